"""`TotalVariation`: any penalty on the differences between neighbours."""

from typing import Any

import numpy as np

from nclearn import Entrywise, InputError, Penalty, Regularizer
from nclearn_parts._arrays import real_array
from nclearn_parts._line_kernels import fuse
from nclearn_parts._planes import PlaneVariation

_TIGHT = 1e-10  # the relative duality gap that counts as exact
_MOST_SWEEPS = 500


class TotalVariation(Regularizer):
    """Σ P(|difference|; alpha), over the neighbours along every axis of x.

    In one dimension it is the fused lasso, whose prox is exact: neighbours that fuse are equal. In
    more, the prox is iterative, and they are equal only to the solver's tolerance.

    Parameters
    ----------
    penalty : str or Penalty
    alpha : float
    """

    def __init__(self, penalty: str | Penalty, alpha: float) -> None:
        self._edges = Entrywise(penalty, alpha)
        self._shape: tuple[int, ...] = ()
        self._solver: Any = None  # holds the duals, which serve the next point of that shape

    def value(self, x: np.ndarray) -> float:
        return sum(map(self._edges.value, _differences(x)))

    def convex_value(self, x: np.ndarray) -> float:
        return sum(map(self._edges.convex_value, _differences(x)))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        gradient = np.zeros(np.shape(x))
        for axis, steps in enumerate(_differences(x)):
            gradient -= np.diff(self._edges.concave_gradient(steps), axis=axis, prepend=0, append=0)
        return gradient

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self.inexact_prox(v, step, _TIGHT * step * self.convex_value(v))[0]

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        v = _with_axes(v).astype(float)
        if v.shape != self._shape:
            self._shape, self._solver = v.shape, self._solver_for(v.shape)
        x, reached = self._solver.inexact_prox(v[None] if v.ndim == 2 else v, step, gap)
        return x.reshape(v.shape), reached

    def _solver_for(self, shape: tuple[int, ...]) -> Any:
        if len(shape) != 2:
            return _AxisByAxis(shape, float(self._edges.thresholds()))
        return PlaneVariation(np.zeros((1, *shape)), Entrywise("l1", 0.0), self._edges)


class _AxisByAxis:
    """Block ascent on the dual: each axis in turn is solved exactly, with the others' held.

    An axis's dual is kept as what it takes from v. Its gap is bound·Σ|differences| − ⟨that, x⟩.
    """

    def __init__(self, shape: tuple[int, ...], slope: float) -> None:
        self._taken, self._slope, self._step = np.zeros((len(shape), *shape)), slope, 1.0

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        self._taken *= step / self._step
        self._step, bound, x = step, step * self._slope, v - self._taken.sum(axis=0)
        for _ in range(_MOST_SWEEPS):
            for axis, taken in enumerate(self._taken):
                whole = x + taken
                lines = np.ascontiguousarray(np.moveaxis(whole, axis, -1))
                fused = fuse(lines.reshape(-1, lines.shape[-1]), bound)
                x = np.moveaxis(fused.reshape(lines.shape), -1, axis)
                taken[...] = whole - x
            if v.ndim == 1:
                return x, 0.0
            reached = bound * sum(np.abs(steps).sum() for steps in _differences(x))
            if (reached := reached - np.sum((v - x) * x)) <= gap:
                break
        return np.ascontiguousarray(x), max(float(reached), 0.0)


def _with_axes(x: Any) -> np.ndarray:
    x = real_array(x, "x")
    if not x.ndim or not x.size:
        raise InputError(
            f"TotalVariation needs an array with entries, but x has the shape {x.shape}"
        )
    return x


def _differences(x: Any) -> list[np.ndarray]:
    x = _with_axes(x)
    return [np.diff(x, axis=axis) for axis in range(x.ndim)]
