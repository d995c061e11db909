"""`Spectral`: any penalty on the singular values of a matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nclearn import Entrywise, InputError, Penalty, Regularizer
from nclearn_parts._arrays import real_array


class Spectral(Regularizer):
    """Σ P(σₖ(x); alpha), for a dense matrix x. With ℓ1 it is the nuclear norm.

    Whatever is asked of it is done to the singular values, and the singular vectors stay.

    Parameters
    ----------
    penalty : str or Penalty
    alpha : float
    """

    def __init__(self, penalty: str | Penalty, alpha: float) -> None:
        self._on_values = Entrywise(penalty, alpha)

    def value(self, x: np.ndarray) -> float:
        return self._on_values.value(self._singular_values(x))

    def convex_value(self, x: np.ndarray) -> float:
        return self._on_values.convex_value(self._singular_values(x))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        if self._on_values.is_convex:
            return np.zeros_like(x)
        return self._mapped(self._on_values.concave_gradient, x)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self._mapped(lambda sigma: self._on_values.prox(sigma, step), v)

    def nonconvex_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The global minimiser of ½‖x − v‖² + step·value(x)."""
        return self._mapped(lambda sigma: self._on_values.nonconvex_prox(sigma, step), v)

    def _singular_values(self, x: Any) -> np.ndarray:
        x = _matrix(x)
        # A trial step may have overflowed, and the solver must get to know that it failed.
        return np.linalg.svdvals(x) if np.isfinite(x).all() else np.array([np.inf])

    def _mapped(self, function: Callable[[np.ndarray], np.ndarray], x: Any) -> np.ndarray:
        U, sigma, Vt = np.linalg.svd(_matrix(x), full_matrices=False)
        return U * function(sigma) @ Vt


def _matrix(x: Any) -> np.ndarray:
    x = real_array(x, "x")
    if x.ndim != 2:
        raise InputError(f"Spectral needs a matrix, but x has the shape {x.shape}")
    return x
