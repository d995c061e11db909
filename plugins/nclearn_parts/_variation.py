"""`TotalVariation`: any penalty on the differences between neighbours."""

from collections.abc import Sequence

import numpy as np

from nclearn import Bounds, Entrywise, InputError, Penalty, Regularizer, check_number
from nclearn._duals import IDENTITY, InexactProx, LinearMap
from nclearn._regularizers import Mapped
from nclearn_parts._line_kernels import fuse
from nclearn_parts._planes import PlaneVariation

_MOST_SWEEPS = 500


class TotalVariation(Mapped):
    """Σ P(|difference|; alpha), over the neighbours along some axes of x.

    Along one axis it is the fused lasso, whose prox is exact: neighbours that fuse are equal.
    Otherwise the prox is iterative, and they are equal only to the solver's tolerance.

    Parameters
    ----------
    penalty : str or Penalty
    alpha : float
    axes : int or tuple of int, optional
        By default all. For a colour picture give (0, 1), or its colours are smoothed together.
    isotropic : bool
        Penalise one length at each place, instead of each difference: that of the differences
        along all `axes` and in all channels, which are the other axes. Edges then have no favoured
        direction, and lie in one place in every channel.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> red = np.ones((4, 4, 1)) * [1.0, 0.0, 0.0]
    >>> nclearn.TotalVariation("l1", 1.0, axes=(0, 1)).value(red)
    0.0

    References
    ----------
    Rudin, Osher & Fatemi (1992), Nonlinear total variation based noise removal algorithms.
    """

    def __init__(
        self,
        penalty: str | Penalty,
        alpha: float,
        *,
        axes: int | Sequence[int] | None = None,
        isotropic: bool = False,
    ) -> None:
        super().__init__()
        self._edges, self._isotropic = Entrywise(penalty, alpha), isotropic
        self._given_axes = None if axes is None else np.ravel(axes).tolist()

    def _axes(self, shape: tuple[int, ...]) -> list[int]:
        if not shape or 0 in shape:
            raise InputError(
                f"TotalVariation needs an array with entries, but x has the shape {shape}"
            )
        axes = range(len(shape)) if self._given_axes is None else self._given_axes
        for axis in axes:
            check_number("an axis", axis, at_least=-len(shape), below=len(shape), whole=True)
        if not axes or len({axis % len(shape) for axis in axes}) < len(axes):
            raise InputError(f"axes must name one or more different axes, not {self._given_axes}")
        return [axis % len(shape) for axis in axes]

    def _parts(self, shape: tuple[int, ...]) -> tuple[LinearMap, Regularizer]:
        axes = self._axes(shape)
        channels = [1 + axis for axis in range(len(shape)) if axis not in axes]
        inner = _Lengths(self._edges, (0, *channels)) if self._isotropic else self._edges
        return _differences(axes), inner

    def _as_term(self, shape: tuple[int, ...]) -> tuple[LinearMap, Regularizer]:
        is_exact = len(self._axes(shape)) == 1 and not self._isotropic
        return (IDENTITY, self) if is_exact else self._parts(shape)

    def _solver_for(self, shape: tuple[int, ...]) -> InexactProx:
        axes = self._axes(shape)
        if self._isotropic:
            return super()._solver_for(shape)
        if len(shape) == len(axes) == 2:
            return _OnePlane(shape, self._edges, Bounds())
        return _AxisByAxis(shape, axes, float(self._edges.thresholds()))

    def _solver_within(self, shape: tuple[int, ...], bounds: Bounds) -> InexactProx:
        is_plane = len(shape) == len(self._axes(shape)) == 2 and not self._isotropic
        if is_plane and bounds.low.ndim == bounds.high.ndim == 0:
            return _OnePlane(shape, self._edges, bounds)
        return super()._solver_within(shape, bounds)


def _differences(axes: list[int]) -> LinearMap:
    """To an array like x for each axis, with zeros at that axis's end."""
    ends = [
        ((slice(None),) * a + (slice(-1),), (slice(None),) * a + (slice(1, None),)) for a in axes
    ]

    def forward(x: np.ndarray) -> np.ndarray:
        steps = np.zeros((len(axes), *x.shape), x.dtype)
        for own, (before, after) in zip(steps, ends, strict=True):
            np.subtract(x[after], x[before], out=own[before])
        return steps

    def backward(steps: np.ndarray) -> np.ndarray:
        x = np.zeros(steps.shape[1:])
        for own, (before, after) in zip(steps, ends, strict=True):
            x[after] += own[before]
            x[before] -= own[before]
        return x

    return LinearMap(forward, backward, 4.0 * len(axes))


class _Lengths(Regularizer):
    """A penalty on the Euclidean lengths over some axes."""

    def __init__(self, on_lengths: Entrywise, axes: tuple[int, ...]) -> None:
        self._on_lengths, self._axes = on_lengths, axes

    def _lengths(self, x: np.ndarray) -> np.ndarray:
        return np.sqrt(np.sum(x * x, axis=self._axes, keepdims=True))

    def value(self, x: np.ndarray) -> float:
        return self._on_lengths.value(self._lengths(x))

    def convex_value(self, x: np.ndarray) -> float:
        return self._on_lengths.convex_value(self._lengths(x))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        lengths = self._lengths(x)
        return x * (self._on_lengths.concave_gradient(lengths) / np.where(lengths, lengths, 1))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        thresholds = step * self._on_lengths.thresholds()
        return v * (1 - thresholds / np.maximum(self._lengths(v), thresholds)) if thresholds else v


class _OnePlane:
    def __init__(self, shape: tuple[int, ...], edges: Entrywise, bounds: Bounds) -> None:
        limits = float(bounds.low), float(bounds.high)
        self._planes = PlaneVariation(np.zeros((1, *shape)), Entrywise("l1", 0.0), edges, limits)

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        x, reached = self._planes.inexact_prox(v[None], step, gap)
        return x[0], reached


class _AxisByAxis:
    """Block ascent on the dual: each axis in turn is solved exactly, with the others' held.

    An axis's dual is kept as what it takes from v. Its gap is bound·Σ|differences| − ⟨that, x⟩.
    """

    def __init__(self, shape: tuple[int, ...], axes: list[int], slope: float) -> None:
        self._taken, self._axes = np.zeros((len(axes), *shape)), axes
        self._slope, self._step = slope, 1.0

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        self._taken *= step / self._step
        self._step, bound, x = step, step * self._slope, v - self._taken.sum(axis=0)
        for _ in range(_MOST_SWEEPS):
            for axis, taken in zip(self._axes, self._taken, strict=True):
                whole = x + taken
                lines = np.ascontiguousarray(np.moveaxis(whole, axis, -1))
                fused = fuse(lines.reshape(-1, lines.shape[-1]), bound)
                x = np.moveaxis(fused.reshape(lines.shape), -1, axis)
                taken[...] = whole - x
            if len(self._axes) == 1:
                return np.ascontiguousarray(x), 0.0
            reached = bound * sum(np.abs(np.diff(x, axis=axis)).sum() for axis in self._axes)
            if (reached := reached - np.sum((v - x) * x)) <= gap:
                break
        return np.ascontiguousarray(x), max(float(reached), 0.0)
