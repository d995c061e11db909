"""Regularizers that stand in for another: its convex majorant, and a weaker one."""

import numpy as np

from nclearn import Regularizer
from nclearn.protocols import NonconvexProx, Separable
from nclearn_solvers._descent import dot


class Scaled(Regularizer):
    """factor·regularizer."""

    def __init__(self, whole: Regularizer, factor: float) -> None:
        self._whole, self._factor = whole, factor
        self.has_finite_slope = getattr(whole, "has_finite_slope", True)
        if isinstance(whole, NonconvexProx):
            self.nonconvex_prox = lambda v, step: whole.nonconvex_prox(v, factor * step)
        if isinstance(whole, Separable):
            self.thresholds = lambda: factor * whole.thresholds()

    def value(self, x: np.ndarray) -> float:
        return self._factor * self._whole.value(x)

    def convex_value(self, x: np.ndarray) -> float:
        return self._factor * self._whole.convex_value(x)

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        return self._factor * self._whole.concave_gradient(x)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self._whole.prox(v, self._factor * step)

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        return self._whole.inexact_prox(v, self._factor * step, gap)


class Linearised(Regularizer):
    """A regularizer with its concave part replaced by the tangent at `x`, by default at zero."""

    def __init__(self, whole: Regularizer, x: np.ndarray | None = None) -> None:
        self._whole, self._tangent, self._offset = whole, None, 0.0
        if x is not None:
            self._tangent = whole.concave_gradient(x)
            self._offset = whole.value(x) - whole.convex_value(x) - dot(self._tangent, x)

    def value(self, x: np.ndarray) -> float:
        return self.convex_value(x) + dot(self.concave_gradient(x), x) + self._offset

    def convex_value(self, x: np.ndarray) -> float:
        return self._whole.convex_value(x)

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        return np.zeros_like(x) if self._tangent is None else self._tangent

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self._whole.prox(v, step)

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        return self._whole.inexact_prox(v, step, gap)
