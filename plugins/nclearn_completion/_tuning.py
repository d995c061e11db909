"""Choosing the penalty's strength and shape, and the weighting, on held-out entries."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from nclearn import InputError, Penalty, Solver, State, get_penalty, solve
from nclearn_completion._entries import Rows
from nclearn_completion._factors import Factors
from nclearn_completion._misfit import ROWS, Misfit
from nclearn_completion._problem import Completion

# A setting is a point on a grid. The slope at zero, c, is _SLOPE_RATIO**level of the least that
# leaves X zero. The slope halves at _BEND·_BEND_RATIO**shape times c/density, which is the
# smallest singular value that could stand out from the noise.
_SLOPE_RATIO, _DEEPEST = 0.92, 110
_BEND, _BEND_RATIO, _SHAPES = 0.5, 2.0, range(-4, 5)
_PATH_TOLERANCE, _PATH_ITERATIONS = 0.07, 10
TRIAL = np.dtype([(name, float) for name in ("alpha", "theta", "popularity", "rank", "rmse")])


@dataclass(frozen=True)
class Family:
    """The penalties to choose from: one shape, or every `theta` of a name."""

    default: Penalty
    free: bool

    def member(self, misfit: Misfit, shape: int, strength: Callable[[Penalty], float]) -> Penalty:
        """The member with the grid's `shape`, each being taken at the alpha `strength(member)`."""
        if not self.free:
            return self.default
        reach = _BEND * _BEND_RATIO**shape / misfit.density(ROWS).mean()
        default: Any = self.default
        found, low, high = default, 1e-15, 1e15
        for _ in range(45):
            theta = math.sqrt(low * high)
            too_straight = theta > default.theta  # stands if the penalty refuses this theta
            with suppress(InputError):
                found = replace(default, theta=theta)
                slope = found.slope(alpha := strength(found))
                too_straight = found.derivative(np.array([reach * slope]), alpha)[0] >= slope / 2
            low, high = (low, theta) if too_straight else (theta, high)
        return found


@dataclass(frozen=True)
class Trial:
    popularity: float
    level: int
    shape: int
    slope: float
    penalty: Penalty
    x: Factors
    rmse: float

    def record(self) -> tuple[float, ...]:
        theta = getattr(self.penalty, "theta", np.nan)
        return self.penalty.alpha_for(self.slope), theta, self.popularity, self.x.rank, self.rmse


@dataclass
class Search:
    """Follows a warm-started path for each weighting, then climbs from the best point on them."""

    misfit: Misfit
    start: Factors
    held_out: Rows
    family: Family
    solver: str | Solver
    max_rank: int | None
    seed: int
    progress: Callable[[float], None]

    def __post_init__(self) -> None:
        self.records: dict[tuple[float, int, int], tuple[float, ...]] = {}
        self._setting = cache(self._weighted)

    def run(self, popularities: list[float]) -> Trial:
        best = min(map(self._descend, popularities), key=lambda trial: trial.rmse)
        # A straighter penalty shrinks more, so it pairs with a smaller slope.
        moves = [(1, 0), (-1, 0)] + [(1, 1), (-1, -1), (0, 1), (0, -1)] * self.family.free
        while not self._exact(best):
            for down, straighter in moves:
                level, shape = best.level + down, best.shape + straighter
                new = (best.popularity, level, shape) not in self.records
                if new and 0 <= level <= _DEEPEST and shape in _SHAPES:
                    trial = self._try(best.popularity, level, shape, best.x)
                    if trial.rmse < best.rmse * (1 - 1e-4):
                        best = trial
                        break
            else:
                break
        return best

    def _descend(self, popularity: float) -> Trial:
        best = trial = self._try(popularity, 0, 0, self.start)
        stride = 3
        while trial.level < _DEEPEST and not self._exact(trial):
            last = trial
            trial = self._try(popularity, min(last.level + stride, _DEEPEST), 0, last.x)
            stride = 6 if trial.rmse < 0.9 * last.rmse else 2
            # On the flat stretch before the next rank comes in, a worse score is no reason to stop.
            overfits = trial.rmse > 1.002 * best.rmse and trial.x.rank > best.x.rank
            if trial.rmse < best.rmse:
                best = trial
            elif overfits or trial.x.rank == self.max_rank:
                break
        return best

    def settled_rank(self, best: Trial) -> int | None:
        """The rank of `best`, if it held while the slope halved: then more is only noise."""
        levels = [
            level
            for (popularity, level, _), (*_, rank, _) in self.records.items()
            if popularity == best.popularity and rank == best.x.rank > 0
        ]
        return best.x.rank if _SLOPE_RATIO ** np.ptp(levels or 0) < 0.5 else None

    def _exact(self, trial: Trial) -> bool:
        """Whether so little is left to explain that the rest is rounding."""
        return trial.rmse <= 1e-4 * next(iter(self.records.values()))[-1]

    def _weighted(self, popularity: float) -> tuple[Misfit, float]:
        misfit = self.misfit.weighted(popularity)
        probe = Completion(misfit, get_penalty("l1"), 0.0, seed=self.seed)
        return misfit, probe.steepest_pair(self.start)[1] or 1.0

    def _try(self, popularity: float, level: int, shape: int, start: Factors) -> Trial:
        misfit, largest = self._setting(popularity)
        slope = largest * _SLOPE_RATIO**level
        penalty = self.family.member(misfit, shape, lambda member: member.alpha_for(slope))
        problem = Completion(
            misfit, penalty, penalty.alpha_for(slope), self.max_rank, start, self.seed
        )
        iterations = count(1)

        def enough(state: State) -> bool:
            return next(iterations) >= _PATH_ITERATIONS

        x = (
            solve(problem, self.solver, tol=_PATH_TOLERANCE, callback=enough).solution
            if level
            else start
        )
        left, right = misfit.tables(x)
        squares = self.held_out.pull(left, right, right[:, :0])[1]
        trial = Trial(
            popularity,
            level,
            shape,
            slope,
            penalty,
            x,
            math.sqrt(squares / self.held_out.counts.sum()),
        )
        self.records[popularity, level, shape] = trial.record()
        self.progress(0.85 * (1 - 0.9 ** len(self.records)))
        return trial
