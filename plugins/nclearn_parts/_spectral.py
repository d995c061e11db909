"""`Spectral`: any penalty on the singular values of a matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nclearn import Entrywise, InputError, Penalty, Regularizer
from nclearn._operators import real_array

_OBLONG = 3  # from this ratio of the sides, the Gram matrix is the quicker way
_LOST_IN_GRAM = 1e-7  # of the largest singular value: squaring leaves only rounding below this


class Spectral(Regularizer):
    """Σ P(σₖ(x); alpha), for a dense matrix x. With ℓ1 it is the nuclear norm.

    Whatever is asked of it is done to the singular values, and the singular vectors stay. With the
    solver "auto", an iteration takes one factorisation.

    Parameters
    ----------
    penalty : str or Penalty
    alpha : float
    """

    def __init__(self, penalty: str | Penalty, alpha: float) -> None:
        self._on_values = Entrywise(penalty, alpha)
        self._last: tuple[Any, Any] = None, None  # the last prox, and its singular values
        if not self._on_values.is_convex:  # the others would factorise for the concave part too
            self.solvers = ("gist",)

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

    def _mapped(self, function: Callable[[np.ndarray], np.ndarray], v: Any) -> np.ndarray:
        x, sigma = _on_spectrum(function, _matrix(v))
        self._last = x.copy(), np.abs(sigma)
        return x

    def _singular_values(self, x: Any) -> np.ndarray:
        x, (last, sigma) = _matrix(x), self._last
        if np.array_equal(x, last):
            return sigma
        # A trial step may have overflowed, and the solver must get to know that it failed.
        if not np.isfinite(x).all():
            return np.array([np.inf])
        return _by_gram(x)[0] if _is_oblong(x) else np.linalg.svdvals(x)


def _on_spectrum(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> tuple[Any, Any]:
    """The matrix with that function of its singular values, and those values."""
    if not _is_oblong(x):
        U, sigma, Vt = np.linalg.svd(x, full_matrices=False)
        return U * (changed := function(sigma)) @ Vt, changed
    sigma, V = _by_gram(x)
    kept = (changed := function(sigma)) != 0
    shrinking = (
        (V[:, kept] * (changed[kept] / sigma[kept])).astype(x.dtype),
        V[:, kept].T.astype(x.dtype),
    )
    order = [*shrinking, x] if len(x) < x.shape[1] else [x, *shrinking]
    return np.linalg.multi_dot(order), changed


def _is_oblong(x: np.ndarray) -> bool:
    return 0 < _OBLONG * min(x.shape) <= max(x.shape)


def _by_gram(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values, and the singular vectors along the shorter side."""
    wide = (x if len(x) < x.shape[1] else x.T).astype(float, copy=False)
    squares, vectors = np.linalg.eigh(wide @ wide.T)
    return np.sqrt(np.where(squares > _LOST_IN_GRAM**2 * squares[-1], squares, 0)), vectors


def _matrix(x: Any) -> np.ndarray:
    x = real_array(x, "x")
    if x.ndim != 2:
        raise InputError(f"Spectral needs a matrix, but x has the shape {x.shape}")
    return x
