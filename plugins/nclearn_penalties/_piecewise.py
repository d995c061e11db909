"""Penalties made of straight and parabolic pieces."""

from dataclasses import dataclass

import numpy as np

from nclearn import check_number
from nclearn_penalties._candidates import ClosedForm


@dataclass(frozen=True)
class L1(ClosedForm):
    """αt: the convex lasso (Tibshirani 1996)."""

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha * t

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha + 0.0 * t

    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> list[np.ndarray]:
        return [size - step * alpha]


@dataclass(frozen=True)
class L0(ClosedForm):
    """α for any t above 0, which counts the nonzeros. Its prox is hard thresholding."""

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha * np.sign(t)

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return np.where(t > 0, 0.0, np.inf if alpha else 0.0)

    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> list[np.ndarray]:
        return [size]


@dataclass(frozen=True)
class CappedL1(ClosedForm):
    """α·min(t, θ) (T. Zhang 2010)."""

    theta: float = 1.0

    def __post_init__(self) -> None:
        check_number("theta of capped-l1", self.theta, above=0)

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha * np.minimum(t, self.theta)

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return (alpha + 0.0 * t) * (t < self.theta)

    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> list[np.ndarray]:
        return [size - step * alpha, size]


@dataclass(frozen=True)
class MCP(ClosedForm):
    """The minimax concave penalty: αt − t²/(2θ) up to t = θα, then flat (C.-H. Zhang 2010)."""

    theta: float = 3.0

    def __post_init__(self) -> None:
        check_number("theta of mcp", self.theta, above=1)

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        t = np.minimum(t, self.theta * alpha)
        return t * (alpha - t / (2 * self.theta))

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return np.maximum(alpha - t / self.theta, 0)

    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> list[np.ndarray]:
        return [(size - step * alpha) / (1 - step / self.theta), size]


@dataclass(frozen=True)
class SCAD(ClosedForm):
    """αt up to t = α, then a parabola that is flat from t = θα on (Fan & Li 2001)."""

    theta: float = 3.7

    def __post_init__(self) -> None:
        check_number("theta of scad", self.theta, above=2)

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        t = np.minimum(t, self.theta * alpha)
        return alpha * t - np.maximum(t - alpha, 0) ** 2 / (2 * (self.theta - 1))

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return np.clip((self.theta * alpha - t) / (self.theta - 1), 0, alpha)

    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> list[np.ndarray]:
        bend = step / (self.theta - 1)
        return [size - step * alpha, (size - bend * self.theta * alpha) / (1 - bend), size]
