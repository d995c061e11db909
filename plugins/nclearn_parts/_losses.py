"""The shipped losses."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nclearn import InputError, Loss, check_number

_OUTLIER_CURVATURE = 0.2  # of that of the parabola that touches Huber's loss from above


def softplus(z: np.ndarray) -> np.ndarray:
    return np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z)))


def sigmoid(z: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.maximum(z, -700)))


@dataclass(frozen=True)
class Squared(Loss):
    """(z − y)²/2."""

    bound: ClassVar[float | None] = 1.0

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (z - y) ** 2 / 2

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return z - y

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.ones_like(z)

    def best_margin(self, y: np.ndarray) -> np.ndarray:
        return y

    def predict(self, z: np.ndarray) -> np.ndarray:
        return z


@dataclass(frozen=True)
class Huber(Squared):
    """(z − y)²/2 up to a distance of `delta`, and linear beyond."""

    delta: float = 1.0

    def __post_init__(self) -> None:
        check_number("delta", self.delta, above=0)

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        clipped = self.derivative(z, y)
        return clipped * (z - y - clipped / 2)

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.clip(z - y, -self.delta, self.delta)

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        # The true zero would leave the model without a minimum when most rows are outliers.
        size = np.maximum(np.abs(z - y), self.delta)
        return np.where(size > self.delta, _OUTLIER_CURVATURE * self.delta / size, 1.0)


@dataclass(frozen=True)
class Logistic(Loss):
    """log(1 + exp z) − yz, for targets of 0 and 1."""

    bound: ClassVar[float | None] = 0.25
    binary: ClassVar[bool] = True

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return softplus(z) - y * z

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return sigmoid(z) - y

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        chance = sigmoid(z)
        return np.maximum(chance * (1 - chance), 1e-10)

    def best_margin(self, y: np.ndarray) -> np.ndarray:
        share = np.clip(y, 1e-10, 1 - 1e-10)
        return np.log(share / (1 - share))

    def predict(self, z: np.ndarray) -> np.ndarray:
        return sigmoid(z)


@dataclass(frozen=True)
class Poisson(Loss):
    """exp z − yz, for counts whose mean is exp z."""

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(z) - y * z

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(z) - y

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(z)

    def check_targets(self, y: np.ndarray) -> None:
        if np.any(y < 0):
            raise InputError(f"the Poisson loss needs targets of 0 or more, not {np.min(y):g}")

    def best_margin(self, y: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(y, 1e-10))

    def predict(self, z: np.ndarray) -> np.ndarray:
        return np.exp(z)
