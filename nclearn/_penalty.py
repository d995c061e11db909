"""The penalty: one scalar function, from which every structured regularizer is made."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nclearn._errors import InputError

# Where the generic prox looks for minima, as fractions of |v|: closer together towards zero,
# where penalties bend most.
_GRID = np.concatenate([[0.0], np.geomspace(1e-9, 1 / 64, 16), np.linspace(2 / 64, 1, 63)])
_CHUNK = 4096


@dataclass(frozen=True)
class Penalty(ABC):
    """A concave, nondecreasing function P(t; alpha) of a size t ≥ 0, with P(0) = 0.

    A subclass is a frozen dataclass whose fields hold the shape, and writes `value` and
    `derivative`. The strength `alpha` is an argument, so that one object serves a whole path.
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
        shrunk = np.empty_like(sizes)
        for first in range(0, sizes.size, _CHUNK):
            chunk = slice(first, first + _CHUNK)
            shrunk[chunk] = self._search(sizes[chunk], steps[chunk], alpha)
        return np.copysign(shrunk.reshape(v.shape), v)

    def slope(self, alpha: float) -> float:
        """P′(0; alpha): the weight of the convex norm that the penalty starts out as."""
        if alpha == 0:
            return 0.0
        with np.errstate(all="ignore"):
            slope = float(np.ravel(self.derivative(np.zeros(1), alpha))[0])
        if not 0 < slope < math.inf:
            raise InputError(f"{self!r} needs a finite, positive slope at zero, not {slope}")
        return slope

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
        nearest is taken; a penalty without that field is returned as it is.
        """

        def still_steep(penalty: Penalty, at: float) -> bool:
            return bool(
                penalty.derivative(np.array([at]), penalty.alpha_for(slope))[0] >= slope / 2
            )

        usual = getattr(self, "theta", None)
        if usual is None or (still_steep(self, 0.99 * size) and not still_steep(self, 1.01 * size)):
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

    def _search(self, size: np.ndarray, step: np.ndarray, alpha: float) -> np.ndarray:
        """Bracket each local minimum on a grid, bisect it, and keep the lowest, or zero."""
        grid = size[:, None] * _GRID
        rising = grid - size[:, None] + step[:, None] * self.derivative(grid, alpha) >= 0
        rising[:, -1] = True
        entry, cell = np.nonzero(~rising[:, :-1] & rising[:, 1:])
        low, high = grid[entry, cell], grid[entry, cell + 1]
        target, weight = size[entry], step[entry]
        for _ in range(50):
            middle = (low + high) / 2
            past = middle - target + weight * self.derivative(middle, alpha) >= 0
            low, high = np.where(past, low, middle), np.where(past, middle, high)

        gain = high * (target - high / 2) - weight * self.value(high, alpha)  # over x = 0
        best = np.zeros_like(size)
        np.maximum.at(best, entry, gain)
        shrunk = np.zeros_like(size)
        wins = (gain > 0) & (gain == best[entry])
        shrunk[entry[wins]] = high[wins]
        return shrunk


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
