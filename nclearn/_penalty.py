"""The penalty: one scalar function, from which every structured regularizer is made."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nclearn._errors import InputError

# Where the generic prox looks for minima, as fractions of |v|: closer together towards zero,
# where penalties bend most.
_GRID = np.concatenate([[0.0], np.geomspace(1e-9, 1 / 64, 16), np.linspace(2 / 64, 1, 63)])
_CHUNK = 4096
_MOST_REFINEMENTS, _PRECISION = 60, 1e-14  # of a root of the derivative; relative to |v|
_TINY = 1e-300


@dataclass(frozen=True)
class Penalty(ABC):
    """A concave, nondecreasing function P(t; alpha) of a size t ≥ 0, with P(0) = 0.

    A subclass is a frozen dataclass whose fields hold the shape, and writes `value` and
    `derivative`. The strength `alpha` is an argument, so that one object serves a whole path.

    The slope at zero may be infinite, as that of ℓ0 is. Such a penalty has no convex part, so only
    the solvers that need nothing but its `prox` take it.
    """

    @abstractmethod
    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        """P(t; alpha) for each size in `t`."""

    @abstractmethod
    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        """P′(t; alpha) for each size in `t`; at a kink, either one-sided derivative."""

    def prox(self, v: ArrayLike, step: ArrayLike, alpha: float) -> np.ndarray:
        """The global minimiser of ½(x − v)² + step·P(|x|; alpha), for each entry of `v`.

        `step` is a number, or an array that broadcasts against `v`.
        """
        v, step = np.broadcast_arrays(np.asarray(v, dtype=float), np.asarray(step, dtype=float))
        sizes, steps = np.abs(v).ravel(), step.ravel()
        shrunk = np.zeros_like(sizes)
        # The penalty lies above its chord from 0 to |v|. Where even that gives zero, so does it.
        (nonzero,) = np.nonzero(steps * self.value(sizes, alpha) < sizes**2)
        for first in range(0, nonzero.size, _CHUNK):
            chunk = nonzero[first : first + _CHUNK]
            with np.errstate(divide="ignore", invalid="ignore"):
                shrunk[chunk] = self._search(sizes[chunk], steps[chunk], alpha)
        return np.copysign(shrunk.reshape(v.shape), v)

    @property
    def has_finite_slope(self) -> bool:
        """False if the penalty jumps at zero, or rises from there infinitely fast."""
        with np.errstate(all="ignore"):
            slope = float(np.ravel(self.derivative(np.zeros(1), 1.0))[0])
            return math.isfinite(slope) and bool(
                slope or not self.value(np.array([_TINY]), 1.0)[0] > 0
            )

    def slope(self, alpha: float) -> float:
        """P′(0; alpha): the weight of the convex norm that the penalty starts out as."""
        if alpha == 0:
            return 0.0
        with np.errstate(all="ignore"):
            slope = float(np.ravel(self.derivative(np.zeros(1), alpha))[0])
        if 0 < slope < math.inf:
            return slope
        if self.has_finite_slope:
            raise InputError(f"{self!r} needs a finite, positive slope at zero, not {slope}")
        raise InputError(
            f"{self!r} has an infinite slope at zero, but this method works on the convex part "
            "of a penalty and needs a finite slope; try lsp or laplace with a small theta"
        )

    def alpha_for(self, slope: float) -> float:
        """The strength at which the slope at zero is `slope`."""
        alpha = slope / self.slope(1.0)
        if math.isclose(self.slope(alpha), slope, rel_tol=1e-12):
            return alpha
        low, high = alpha * 1e-12, alpha * 1e12
        for _ in range(60):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.slope(middle) < slope else (low, middle)
        return high

    def bent_at(self, size: float, slope: float) -> "Penalty":
        """This penalty with the `theta` at which a slope of `slope` at zero has halved at `size`.

        That puts differently shaped penalties on one footing. If no valid `theta` does it, the
        nearest is taken; a penalty without that field, or with an infinite slope, is returned as
        it is.
        """

        def still_steep(penalty: Penalty, at: float) -> bool:
            return bool(
                penalty.derivative(np.array([at]), penalty.alpha_for(slope))[0] >= slope / 2
            )

        usual = getattr(self, "theta", None)
        if usual is None or not self.has_finite_slope:
            return self
        if still_steep(self, 0.99 * size) and not still_steep(self, 1.01 * size):
            return self
        found, low, high = self, 1e-15, 1e15
        for _ in range(24):
            theta = math.sqrt(low * high)
            too_straight = theta > usual  # stands if the penalty refuses this theta
            with suppress(ValueError):
                found = replace(self, theta=theta)  # type: ignore[call-arg]
                too_straight = still_steep(found, size)
            low, high = (low, theta) if too_straight else (theta, high)
        return found

    def in_units(self, unit: float) -> "Penalty":
        """unit·P(t/unit): the same slopes, for sizes measured in multiples of `unit`."""
        return _InUnits(self, unit)

    def __str__(self) -> str:
        """Like its `repr`, with numbers of four digits."""
        return re.sub(r"\d+\.\d{4,}", lambda number: f"{float(number[0]):.4g}", repr(self))

    def _search(self, size: np.ndarray, step: np.ndarray, alpha: float) -> np.ndarray:
        """Bracket each local minimum on a grid, refine it, and keep the lowest, or zero."""
        grid = size[:, None] * _GRID
        slopes = grid - size[:, None] + step[:, None] * self.derivative(grid, alpha)
        rising = ~(slopes < 0)
        rising[:, -1] = True
        entry, cell = np.nonzero(~rising[:, :-1] & rising[:, 1:])
        target, weight = size[entry], step[entry]
        x = _root(
            lambda x: x - target + weight * self.derivative(x, alpha),
            (grid[entry, cell], slopes[entry, cell]),
            (grid[entry, cell + 1], slopes[entry, cell + 1]),
            _PRECISION * target,
        )

        gain = x * (target - x / 2) - weight * self.value(x, alpha)  # over x = 0
        best = np.zeros_like(size)
        np.maximum.at(best, entry, gain)
        shrunk = np.zeros_like(size)
        wins = (gain > 0) & (gain == best[entry])
        shrunk[entry[wins]] = x[wins]
        return shrunk


def _root(
    function: Callable[[np.ndarray], np.ndarray],
    low: tuple[np.ndarray, np.ndarray],
    high: tuple[np.ndarray, np.ndarray],
    tolerance: np.ndarray,
) -> np.ndarray:
    """Regula falsi with the Illinois rule, between two (x, function(x)) of opposite signs."""
    (a, at_a), (b, at_b) = low, high
    for _ in range(_MOST_REFINEMENTS):
        if not (is_open := np.abs(at_b) > tolerance).any():
            break
        x = np.where(is_open, b - at_b * (b - a) / (at_b - at_a), b)
        crosses = (at_x := function(x)) * at_b < 0
        a, at_a, b, at_b = np.where(crosses, b, a), np.where(crosses, at_b, at_a / 2), x, at_x
    return b


@dataclass(frozen=True)
class _InUnits(Penalty):
    penalty: Penalty
    unit: float

    def value(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return self.unit * self.penalty.value(t / self.unit, alpha)

    def derivative(self, t: np.ndarray, alpha: float) -> np.ndarray:
        return self.penalty.derivative(t / self.unit, alpha)

    def prox(self, v: ArrayLike, step: ArrayLike, alpha: float) -> np.ndarray:
        v, step = np.divide(v, self.unit), np.divide(step, self.unit)
        return self.unit * self.penalty.prox(v, step, alpha)
