"""Choosing the penalty's strength and shape, and the weighting, on held-out entries."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nclearn import Penalty, Solver, get_penalty, solve
from nclearn_completion._low_rank.entries import Rows
from nclearn_completion._low_rank.factors import Factors, leading_values
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS, Misfit
from nclearn_completion._low_rank.problem import Completion
from nclearn_completion._low_rank.tall import Tall

# A setting is a point on a grid. The slope at zero, c, is _SLOPE_RATIO**level of the least that
# leaves X zero. The slope halves at _BEND·_BEND_RATIO**shape times c/density, which is the
# smallest singular value that could stand out from the noise.
_SLOPE_RATIO, _DEEPEST = 0.92, 110
_BEND, _BEND_RATIO, _SHAPES = 0.5, 2.0, range(-4, 5)
_PATH_TOLERANCE, _PATH_ITERATIONS = 0.07, 10
_MOST_GROWTH = 16
_GAIN = 1e-4  # the least relative fall of the error that counts
TRIAL = np.dtype([(name, float) for name in ("alpha", "theta", "popularity", "rank", "rmse")])


@dataclass(frozen=True)
class Family:
    """The penalties to choose from: one shape, or every `theta` of a name."""

    default: Penalty
    free: bool

    def at_slope(self, misfit: Misfit, shape: int, slope: float) -> Penalty:
        """The member with the grid's `shape`."""
        reach = _BEND * _BEND_RATIO**shape / misfit.density(ROWS).mean()
        return self.default.bent_at(reach * slope, slope) if self.free else self.default

    def bent_for(self, alpha: float, at_slope: Callable[[float], Penalty]) -> Penalty:
        """The member for a given strength, whose slope depends on the member that is sought."""
        member, slope = self.default, self.default.slope(alpha)
        for _ in range(8 if alpha else 0):
            member = at_slope(slope)
            slope = math.sqrt(slope * member.slope(alpha))
        return member


class Setting(NamedTuple):
    popularity: float
    level: int
    shape: int


@dataclass(frozen=True)
class Trial:
    setting: Setting
    slope: float
    x: Factors
    rmse: float


def largest_slope(misfit: Misfit, start: Factors, seed: int) -> float:
    """The least slope at zero for which X stays zero."""
    if isinstance(start.U, Tall):  # Lanczos's method would bring a vector of users at each step
        values, _ = leading_values(
            lambda table: misfit.pull(start, ROWS, table)[0],
            lambda table: misfit.pull(start, COLUMNS, table)[0],
            np.random.default_rng(seed).normal(size=(misfit.shape[COLUMNS], 8)),
            steps=5,
        )
        return float(values.max(initial=0)) or 1.0
    return Completion(misfit, get_penalty("l1"), 0.0, seed=seed).steepest_pair(start)[1] or 1.0


@dataclass
class Search:
    """Follows a warm-started path of slopes, then climbs over the grid from its best point."""

    misfit: Misfit
    start: Factors
    held_out: Rows
    family: Family
    popularities: list[float]
    solver: str | Solver
    max_rank: int | None
    seed: int
    progress: Callable[[float], None]

    def __post_init__(self) -> None:
        self.records: dict[Setting, tuple[float, ...]] = {}
        self._weighted = {p: self.misfit.weighted(p) for p in self.popularities}
        self._largest = largest_slope(self._weighted[self.popularities[0]], self.start, self.seed)

    def run(self) -> Trial:
        best = self._descend()
        while not self._exact(best):
            trials = (self._try(setting, best.x) for setting in self._neighbours(best.setting))
            better = next((t for t in trials if t.rmse < best.rmse * (1 - _GAIN)), None)
            if better is None:
                break
            best = better
        return best

    def _descend(self) -> Trial:
        best = trial = self._try(Setting(self.popularities[0], 0, 0), self.start)
        chance = 1 + 0.15 * (self.held_out.counts.sum() / self.held_out.mean_weight) ** -0.5
        stride = 3
        while trial.setting.level < _DEEPEST and not self._exact(trial):
            last = trial
            trial = self._try(last.setting._replace(level=last.setting.level + stride), last.x)
            stride = 6 if trial.rmse < 0.9 * last.rmse else 2
            # The flat stretch before the next rank comes in may rise a little, and must be crossed.
            if trial.x.rank > best.x.rank:
                overfits = trial.rmse > best.rmse * chance
            else:
                overfits = min(trial.rmse, last.rmse) > best.rmse * chance**4
            if trial.rmse < best.rmse * (1 - _GAIN):
                best = trial
            elif overfits or trial.x.rank >= min(best.x.rank + 8, self.max_rank or math.inf):
                break
        return best

    def _neighbours(self, setting: Setting) -> list[Setting]:
        """Those not yet tried. Less bend, or more weighting, pairs with a smaller slope."""
        popularity, level, shape = setting
        moves = [(1, 0), (-1, 0)] + [(1, 1), (-1, -1), (0, -1)] * self.family.free
        near = [Setting(popularity, level + down, shape + straighter) for down, straighter in moves]
        for other in self.popularities:
            shift = round(4 * (other - popularity))
            near.append(Setting(other, level + shift, shape + shift // 2 * self.family.free))
        return [
            s
            for s in near
            if s not in self.records and 0 <= s.level <= _DEEPEST and s.shape in _SHAPES
        ]

    def settled_rank(self, best: Trial) -> int | None:
        """The rank of `best`, if it held while the slope halved: then more is only noise."""
        levels = [
            level
            for (popularity, level, _), (*_, rank, _) in self.records.items()
            if popularity == best.setting.popularity and rank == best.x.rank > 0
        ]
        return best.x.rank if _SLOPE_RATIO ** np.ptp(levels or 0) < 0.5 else None

    def _exact(self, trial: Trial) -> bool:
        """Whether so little is left to explain that the rest is rounding."""
        return trial.rmse <= 1e-4 * next(iter(self.records.values()))[-1]

    def _try(self, setting: Setting, start: Factors) -> Trial:
        popularity, level, shape = setting
        misfit, slope = self._weighted[popularity], self._largest * _SLOPE_RATIO**level
        penalty = self.family.at_slope(misfit, shape, slope)
        # A trial whose rank runs away is overfitting, which is plain before it has cost much.
        max_rank = min(self.max_rank or math.inf, start.rank + _MOST_GROWTH)
        alpha = penalty.alpha_for(slope)
        problem = Completion(misfit, penalty, alpha, int(max_rank), start, self.seed)
        limits: dict[str, Any] = {"tol": _PATH_TOLERANCE, "max_iter": _PATH_ITERATIONS}
        x = solve(problem, self.solver, warn=False, **limits).solution if level else start
        left, right = misfit.tables(x)
        squares = self.held_out.pull(left, right, right[:, :0])[1]
        trial = Trial(setting, slope, x, math.sqrt(squares / self.held_out.counts.sum()))
        theta = getattr(penalty, "theta", np.nan)
        self.records[setting] = alpha, theta, popularity, x.rank, trial.rmse
        self.progress(1 - 0.9 ** len(self.records))
        return trial
