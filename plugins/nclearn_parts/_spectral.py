"""`Spectral`: any penalty on the singular values of a matrix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nclearn import Entrywise, InputError, Penalty, Regularizer
from nclearn._operators import real_array

_OBLONG = 3  # from this ratio of the sides, the Gram matrix is the quicker way
_LOST_IN_GRAM = 1e-7  # of the largest singular value: squaring leaves only rounding below this


class Factorised(NamedTuple):
    """A matrix, its singular values, and the function that gives it other singular values."""

    matrix: np.ndarray
    sigma: np.ndarray
    with_sigma: Callable[[np.ndarray], np.ndarray]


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
        self.has_finite_slope = self._on_values.has_finite_slope
        self._last_prox: Factorised | None = None  # solvers go on to ask about that point
        if not self._on_values.is_convex:  # the others would factorise for the concave part too
            self.solvers = ("gist",)

    def value(self, x: np.ndarray) -> float:
        return self._on_values.value(self._singular_values(x))

    def convex_value(self, x: np.ndarray) -> float:
        return self._on_values.convex_value(self._singular_values(x))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        if self._on_values.is_convex:
            return np.zeros_like(x)
        factors = self._factorise(x)
        return factors.with_sigma(self._on_values.concave_gradient(factors.sigma))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self._shrunk(lambda sigma: self._on_values.prox(sigma, step), v)

    def nonconvex_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The global minimiser of ½‖x − v‖² + step·value(x)."""
        return self._shrunk(lambda sigma: self._on_values.nonconvex_prox(sigma, step), v)

    def _shrunk(self, shrink: Callable[[np.ndarray], np.ndarray], v: np.ndarray) -> np.ndarray:
        factors = self._factorise(v)
        x = factors.with_sigma(sigma := shrink(factors.sigma))
        self._last_prox = Factorised(x.copy(), sigma, factors.with_sigma)
        return x

    def _factorise(self, x: np.ndarray) -> Factorised:
        return self._known(x) or _factorised(_matrix(x))

    def _known(self, x: np.ndarray) -> Factorised | None:
        last = self._last_prox
        return last if last and np.array_equal(x, last.matrix) else None

    def _singular_values(self, x: np.ndarray) -> np.ndarray:
        if factors := self._known(x := _matrix(x)):
            return factors.sigma
        # A trial step may have overflowed, and the solver must get to know that it failed.
        if not np.isfinite(x).all():
            return np.array([np.inf])
        return _by_gram(x)[0] if _is_oblong(x) else np.linalg.svdvals(x)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last_prox": None}


def _factorised(x: np.ndarray) -> Factorised:
    if not _is_oblong(x):
        U, sigma, Vt = np.linalg.svd(x, full_matrices=False)
        return Factorised(x, sigma, lambda new: U * new @ Vt)
    x = x.copy()  # it stands in for the singular vectors along the longer side
    sigma, V = _by_gram(x)

    def with_sigma(new: np.ndarray) -> np.ndarray:
        kept = new != 0
        scaled, transposed = V[:, kept] * (new[kept] / sigma[kept]), V[:, kept].T
        scaling = scaled.astype(x.dtype), transposed.astype(x.dtype)
        return np.linalg.multi_dot([*scaling, x] if len(x) < x.shape[1] else [x, *scaling])

    return Factorised(x, sigma, with_sigma)


def _is_oblong(x: np.ndarray) -> bool:
    return 0 < _OBLONG * min(x.shape) <= max(x.shape)


def _by_gram(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values, and the singular vectors along the shorter side."""
    wide = (x if len(x) < x.shape[1] else x.T).astype(float, copy=False)
    squares, vectors = np.linalg.eigh(wide @ wide.T)
    return np.sqrt(np.where(squares > _LOST_IN_GRAM**2 * squares[-1], squares, 0)), vectors


def _matrix(x: np.ndarray) -> np.ndarray:
    x = real_array(x, "x")
    if x.ndim != 2:
        raise InputError(f"Spectral needs a matrix, but x has the shape {x.shape}")
    return x
