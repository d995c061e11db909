"""Losses as functions of each row's margins z.

Targets and margins have a row for each output and a column for each sample. `curvature` is what
Newton steps use as the second derivative, and `bound` is an upper bound on it.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np


class Link(Protocol):
    bound: ClassVar[float]

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray: ...
    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray: ...
    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray: ...
    def null_margins(self, mean: np.ndarray) -> np.ndarray: ...


def softplus(z: np.ndarray) -> np.ndarray:
    return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))


def sigmoid(z: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.maximum(z, -700)))


def log_sum_exp(z: np.ndarray) -> np.ndarray:
    top = z.max(axis=0)
    return top + np.log(np.exp(z - top).sum(axis=0))


@dataclass(frozen=True)
class Squared:
    bound: ClassVar[float] = 1.0

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (z - y) ** 2 / 2

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return z - y

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.ones_like(z)

    def null_margins(self, mean: np.ndarray) -> np.ndarray:
        return mean


@dataclass(frozen=True)
class Huber(Squared):
    """r²/2 up to |r| = delta, and linear beyond."""

    delta: float

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        clipped = self.derivative(z, y)
        return clipped * (z - y - clipped / 2)

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.clip(z - y, -self.delta, self.delta)

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        # The true zero would leave the model without a minimum when most rows are outliers.
        size = np.maximum(np.abs(z - y), self.delta)
        return np.where(size > self.delta, 0.2 * self.delta / size, 1.0)


@dataclass(frozen=True)
class Logistic:
    """For targets of 0 and 1."""

    bound: ClassVar[float] = 0.25

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return softplus(z) - y * z

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return sigmoid(z) - y

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        chance = sigmoid(z)
        return np.maximum(chance * (1 - chance), 1e-10)

    def null_margins(self, mean: np.ndarray) -> np.ndarray:
        share = np.clip(mean, 1e-10, 1 - 1e-10)
        return np.log(share / (1 - share))


@dataclass(frozen=True)
class Multinomial(Logistic):
    """For one-hot targets. In one class's margin it is `Logistic`, offset by the others'."""

    bound: ClassVar[float] = 0.5

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (log_sum_exp(z) - np.sum(y * z, axis=0))[None]

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(z - log_sum_exp(z)) - y

    def null_margins(self, mean: np.ndarray) -> np.ndarray:
        logs = np.log(np.maximum(mean, 1e-10))
        return logs - logs.mean()
