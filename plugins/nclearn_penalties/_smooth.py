"""Penalties that bend everywhere. Their prox problems have at most one minimum above zero."""

from dataclasses import dataclass

import numpy as np

from nclearn import Penalty, check_number
from nclearn_penalties._candidates import ClosedForm


@dataclass(frozen=True)
class LogSum(ClosedForm):
    """α·log(1 + t/θ) (Candès, Wakin & Boyd 2008)."""

    theta: float = 1.0

    def __post_init__(self) -> None:
        check_number("theta of lsp", self.theta, above=0)

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha * np.log1p(t / self.theta)

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha / (self.theta + t)

    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> list[np.ndarray]:
        # The larger root of (x − size)(θ + x) + step·α, in a form that does not cancel.
        total, push = size + self.theta, step * alpha
        return [size - 2 * push / (total + np.sqrt(total**2 - 4 * push))]


@dataclass(frozen=True)
class Geman(ClosedForm):
    """αt/(θ + t) (Geman & Yang 1995)."""

    theta: float = 1.0

    def __post_init__(self) -> None:
        check_number("theta of geman", self.theta, above=0)

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha * t / (self.theta + t)

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha * self.theta / (self.theta + t) ** 2

    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> list[np.ndarray]:
        # θ + x is the largest root of the cubic u³ − (size + θ)u² + step·αθ.
        total, push = size + self.theta, step * alpha * self.theta
        root = total / 3 * (1 + 2 * np.cos(np.arccos(1 - 13.5 * push / total**3) / 3))
        return [size - push / root**2]


@dataclass(frozen=True)
class Laplace(ClosedForm):
    """α(1 − exp(−t/θ)) (Trzasko & Manduca 2009)."""

    theta: float = 1.0

    def __post_init__(self) -> None:
        check_number("theta of laplace", self.theta, above=0)

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return -alpha * np.expm1(-t / self.theta)

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return alpha / self.theta * np.exp(-t / self.theta)

    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> list[np.ndarray]:
        from scipy.special import lambertw  # slow to import, and only this prox needs it

        pull = step * self.derivative(size, alpha) / self.theta
        return [size + self.theta * lambertw(-pull).real]


@dataclass(frozen=True)
class Lp(Penalty):
    """α((t + ε)^θ − ε^θ): the ℓp quasi-norm, whose slope at zero is finite unless ε is 0."""

    theta: float = 0.5
    epsilon: float = 0.01

    def __post_init__(self) -> None:
        check_number("theta of lp", self.theta, above=0, below=1)
        check_number("epsilon of lp", self.epsilon, at_least=0)

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        if not self.epsilon:
            return alpha * t**self.theta
        return alpha * self.epsilon**self.theta * np.expm1(self.theta * np.log1p(t / self.epsilon))

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return alpha * self.theta * (t + self.epsilon) ** (self.theta - 1) if alpha else 0.0 * t
