"""The penalties that tuning chooses among."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from nclearn import Penalty

_FIXED_POINT_STEPS = 8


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
        member, slope = self.default, self.default.slope(alpha)
        for _ in range(_FIXED_POINT_STEPS if alpha else 0):
            member = at_slope(slope)
            slope = math.sqrt(slope * member.slope(alpha))
        return member
