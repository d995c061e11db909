"""The shipped losses."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nclearn import InputError, Loss, check_number

_OUTLIER_CURVATURE = 0.2  # of that of the parabola that touches Huber's loss from above
_DIMMEST, _WALL = 1e-3, 10.0  # where the photon loss becomes a parabola; its curvature below 0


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


@dataclass(frozen=True)
class Photon(Loss):
    """z − y − y·log(z/y), for counts whose mean is z itself. Keep z ≥ 0 with `Bounds`.

    A solver's trial step may leave those bounds. So far below any likely mean, it goes on as a
    parabola: under a thousandth of the count, or under 0 for a count of 0.
    """

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        inside, below = self._split(z, y)
        ratios = np.where(y > 0, inside / np.where(y > 0, y, 1), 1)
        beyond = below * (self.derivative(inside, y) + below * self.curvature(z, y) / 2)
        return inside - y - y * np.log(ratios) + beyond

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        inside, below = self._split(z, y)
        return 1 - y / np.where(y > 0, inside, 1) + below * self.curvature(z, y)

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        inside, below = self._split(z, y)
        return np.where(y > 0, y / np.where(y > 0, inside, 1) ** 2, _WALL * (below < 0))

    def _split(self, z: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside = np.maximum(z, _DIMMEST * y)
        return inside, z - inside

    def check_targets(self, y: np.ndarray) -> None:
        if np.any(y < 0):
            raise InputError(f"the photon loss needs counts of 0 or more, not {np.min(y):g}")

    def best_margin(self, y: np.ndarray) -> np.ndarray:
        return y

    def predict(self, z: np.ndarray) -> np.ndarray:
        return z
