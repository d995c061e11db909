"""Any of the regularizers, with the coefficients kept from being negative."""

import numpy as np

from nclearn import Regularizer
from nclearn.protocols import NonconvexProx


class Positive(Regularizer):
    """The regularizers grow with each |xᵢ|, so the constrained prox is the prox of max(v, 0).

    The last column of a point, the intercept, is free.
    """

    def __init__(self, free: Regularizer) -> None:
        self._free, self.has_finite_slope = free, free.has_finite_slope
        if isinstance(free, NonconvexProx):
            self.nonconvex_prox = lambda v, step: free.nonconvex_prox(clipped(v), step)

    def value(self, x: np.ndarray) -> float:
        return self._free.value(x)

    def convex_value(self, x: np.ndarray) -> float:
        return self._free.convex_value(x)

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        return self._free.concave_gradient(x)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return clipped(self._free.prox(clipped(v), step))

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        x, reached = self._free.inexact_prox(clipped(v), step, gap)
        return clipped(x), reached


def clipped(x: np.ndarray) -> np.ndarray:
    return np.hstack([np.maximum(x[:, :-1], 0), x[:, -1:]])
