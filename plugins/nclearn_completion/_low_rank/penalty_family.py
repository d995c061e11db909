"""The penalties that tuning chooses among, and the threshold that puts them on one scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from nclearn import Penalty

_FIXED_POINT_STEPS = 8
_BISECTIONS, _WIDEST = 50, 1e60


def threshold(penalty: Penalty, alpha: float, step: float) -> float:
    """The largest gradient that leaves a size at zero.

    That is the slope at zero; or if that is infinite, where a proximal step of `step` jumps.
    """
    if penalty.has_finite_slope or not alpha:
        return penalty.slope(alpha)
    return _least(lambda size: penalty.prox([step * size], step, alpha).any())


def alpha_for(penalty: Penalty, size: float, step: float) -> float:
    """The alpha whose `threshold` is `size`."""
    if penalty.has_finite_slope:
        return penalty.alpha_for(size)
    return _least(lambda alpha: not penalty.prox([step * size], step, alpha).any())


def _least(holds: Callable[[float], object]) -> float:
    low, high = 1 / _WIDEST, _WIDEST
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


@dataclass(frozen=True)
class PenaltyFamily:
    """One penalty; or if `free`, that penalty with any `theta`."""

    default: Penalty
    free: bool

    def at_slope(self, bend: float, slope: float) -> Penalty:
        """The member whose slope halves at `bend` times `slope`, its slope at zero."""
        return self.default.bent_at(bend * slope, slope) if self.free else self.default

    def at_alpha(self, alpha: float, at_slope: Callable[[float], Penalty]) -> Penalty:
        """The member for a given alpha. Its slope depends on its theta, so this iterates."""
        if not self.default.has_finite_slope:
            return self.default
        member, slope = self.default, self.default.slope(alpha)
        for _ in range(_FIXED_POINT_STEPS if alpha else 0):
            member = at_slope(slope)
            slope = math.sqrt(slope * member.slope(alpha))
        return member
