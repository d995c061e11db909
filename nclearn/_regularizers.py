"""Regularizers: a penalty put on a structure, and split into a convex and a concave part."""

from abc import ABC, abstractmethod

import numpy as np

from nclearn._errors import check_number
from nclearn._penalty import Penalty


class Regularizer(ABC):
    """A sum of penalties on sizes, redistributed as by Yao & Kwok (2018).

    With c = P′(0), each P(size) is the convex c·size plus the rest, P(size) − c·size, which is
    concave and smooth. Solvers take the prox of the first and the gradient of the second.
    """

    @abstractmethod
    def value(self, x: np.ndarray) -> float:
        """Σ P(size)."""

    @abstractmethod
    def convex_value(self, x: np.ndarray) -> float:
        """Σ c·size."""

    @abstractmethod
    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        """The gradient of Σ [P(size) − c·size]."""

    @abstractmethod
    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The minimiser of ½‖x − v‖² + step·convex_value(x)."""

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        """The prox solved until its duality gap is at most `gap`, and the gap reached.

        A regularizer whose prox is iterative overrides this, and keeps its dual variables from
        one call to the next.
        """
        return self.prox(v, step), 0.0


class Entrywise(Regularizer):
    """Σ P(weightᵢ·|xᵢ|; alpha). A weight of zero leaves an entry free.

    `is_convex` says whether the concave part is zero, so that work on it can be spared.
    """

    def __init__(
        self, penalty: str | Penalty, alpha: float, weights: np.ndarray | None = None
    ) -> None:
        check_number("alpha", alpha, at_least=0)
        if isinstance(penalty, str | type) or not hasattr(penalty, "slope"):
            from nclearn._registry import get_penalty  # which imports this module

            penalty = get_penalty(penalty)
        self.penalty, self.alpha, self.weights = penalty, float(alpha), weights
        self._slope = penalty.slope(alpha)
        with np.errstate(all="ignore"):
            self.is_convex = bool(penalty.derivative(np.array([1e30]), alpha)[0] >= self._slope)
        self._thresholds = self._slope if weights is None else self._slope * weights

    def value(self, x: np.ndarray) -> float:
        return float(np.sum(self.penalty.value(self._weigh(np.abs(x)), self.alpha)))

    def convex_value(self, x: np.ndarray) -> float:
        return self._slope * float(np.sum(self._weigh(np.abs(x))))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        if self.is_convex:
            return np.zeros_like(x)
        shortfall = self.slopes(x) - self.thresholds()
        return np.copysign(shortfall, -x)  # the shortfall is ≤ 0, and 0 where x is

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        reach = step * self.thresholds()
        return v - np.clip(v, -reach, reach)

    def nonconvex_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The global minimiser of ½‖x − v‖² + step·value(x)."""
        if self.weights is None:
            return self.penalty.prox(v, step, self.alpha)
        shrunk = self.penalty.prox(self.weights * v, step * self.weights**2, self.alpha)
        return np.divide(shrunk, self.weights, out=v.astype(float), where=self.weights > 0)

    def thresholds(self) -> np.ndarray | float:
        """The weight of each |xᵢ| in the convex part."""
        return self._thresholds

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The weights of the ℓ1 norm that touches the regularizer from above at `x`."""
        return self._weigh(self.penalty.derivative(self._weigh(np.abs(x)), self.alpha))

    def _weigh(self, values: np.ndarray) -> np.ndarray:
        return values if self.weights is None else self.weights * values
