"""Choosing the penalty's strength and shape, and the weighting, on held-out entries."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nclearn import Penalty, Solver, get_penalty, solve
from nclearn_completion._low_rank.distributed_array import DistributedArray
from nclearn_completion._low_rank.entries import SparseRows
from nclearn_completion._low_rank.factors import Factorisation, subspace_iteration
from nclearn_completion._low_rank.loss import COLUMNS, ROWS, CompletionLoss
from nclearn_completion._low_rank.penalty_family import PenaltyFamily, alpha_for
from nclearn_completion._low_rank.problem import CompletionProblem
from nclearn_completion._search import Progress, hill_climb, path_dtype
from nclearn_completion._settings import CompletionSettings

# The grid. The penalty's slope at zero, c, is _SLOPE_RATIO**level times the least that leaves X
# zero. The slope halves at _BEND·_BEND_RATIO**shape times c/(the mean curvature), which is the
# smallest singular value that could stand out from the noise.
_SLOPE_RATIO, _DEEPEST = 0.92, 110
_BEND, _BEND_RATIO, _SHAPES = 0.5, 2.0, range(-4, 5)
_PATH_TOLERANCE, _PATH_ITERATIONS = 0.07, 10  # warm-started trials need only a rough solution
_MOST_GROWTH = 16  # components in one trial; more means overfitting, and would only cost time
_GAIN = 1e-4  # the least relative fall of the error that counts
PATH_DTYPE = path_dtype("rmse")


def grid_penalty(family: PenaltyFamily, loss: CompletionLoss, shape: int, slope: float) -> Penalty:
    """The member of the family with the grid's `shape`, for this slope at zero."""
    return family.at_slope(_BEND * _BEND_RATIO**shape / loss.mean_curvatures(ROWS).mean(), slope)


class RatingGridPoint(NamedTuple):
    popularity: float
    level: int
    shape: int


@dataclass(frozen=True)
class RatingTrial:
    point: RatingGridPoint
    slope: float
    x: Factorisation
    rmse: float


def largest_slope(loss: CompletionLoss, start: Factorisation, seed: int) -> float:
    """The least slope at zero for which X stays zero."""
    # On Dask, Lanczos's method would fetch a vector of users at each step.
    if isinstance(start.U, DistributedArray):
        values, _ = subspace_iteration(
            lambda table: loss.residual_product(start, ROWS, table)[0],
            lambda table: loss.residual_product(start, COLUMNS, table)[0],
            np.random.default_rng(seed).normal(size=(loss.shape[COLUMNS], 8)),
            steps=5,
        )
        return float(values.max(initial=0)) or 1.0
    unpenalised = CompletionProblem(loss, get_penalty("l1"), 0.0, seed=seed)
    return unpenalised.top_singular_triple(start)[1] or 1.0


@dataclass
class RatingSearch:
    """Follows a warm-started path of slopes, then hill-climbs the grid from its best point."""

    loss: CompletionLoss
    start: Factorisation
    held_out: SparseRows
    settings: CompletionSettings
    popularities: list[float]
    solver: str | Solver
    progress: Progress

    def __post_init__(self) -> None:
        self.family, self.seed = self.settings.family, self.settings.seed
        self.max_rank = self.settings.max_rank or math.inf
        self.records: dict[RatingGridPoint, tuple[float, ...]] = {}
        self._weighted = {p: self.loss.with_popularity(p) for p in self.popularities}
        self._largest = largest_slope(self._weighted[self.popularities[0]], self.start, self.seed)

    def run(self) -> RatingTrial:
        return hill_climb(
            self._descend(),
            lambda best: (self._try(point, best.x) for point in self._neighbours(best)),
            lambda trial, best: trial.rmse < best.rmse * (1 - _GAIN),
        )

    def _descend(self) -> RatingTrial:
        """The best trial along a path of decreasing slopes, which ends when it overfits."""
        best = trial = self._try(RatingGridPoint(self.popularities[0], 0, 0), self.start)
        # The factor by which the held-out RMSE may rise by chance.
        chance = 1 + 0.15 * (self.held_out.counts.sum() / self.held_out.mean_weight) ** -0.5
        stride = 3
        while trial.point.level < _DEEPEST and not self._is_exact(trial):
            last = trial
            trial = self._try(last.point._replace(level=last.point.level + stride), last.x)
            stride = 6 if trial.rmse < 0.9 * last.rmse else 2
            # The error may rise a little before the next component enters, so allow more there.
            if trial.x.rank > best.x.rank:
                overfits = trial.rmse > best.rmse * chance
            else:
                overfits = min(trial.rmse, last.rmse) > best.rmse * chance**4
            if trial.rmse < best.rmse * (1 - _GAIN):
                best = trial
            elif overfits or trial.x.rank >= min(best.x.rank + 8, self.max_rank):
                break
        return best

    def _neighbours(self, best: RatingTrial) -> list[RatingGridPoint]:
        """The untried neighbours. Less concavity, or more weighting, goes with a smaller slope."""
        if self._is_exact(best):
            return []
        popularity, level, shape = best.point
        moves = [(1, 0), (-1, 0)] + [(1, 1), (-1, -1), (0, -1)] * self.family.free
        near = [(popularity, level + down, shape + straighter) for down, straighter in moves]
        for other in self.popularities:
            shift = round(4 * (other - popularity))
            near.append((other, level + shift, shape + shift // 2 * self.family.free))
        untried = (RatingGridPoint(*point) for point in near if point not in self.records)
        return [p for p in untried if 0 <= p.level <= _DEEPEST and p.shape in _SHAPES]

    def stable_rank(self, best: RatingTrial) -> int | None:
        """The rank of `best` if it held while the slope halved, so that more is only noise.

        With an infinite slope, alpha does little but set the rank, which is then always kept.
        """
        if not self.family.default.has_finite_slope:
            return best.x.rank
        levels = [
            level
            for (popularity, level, _), (*_, rank, _) in self.records.items()
            if popularity == best.point.popularity and rank == best.x.rank > 0
        ]
        return best.x.rank if _SLOPE_RATIO ** np.ptp(levels or 0) < 0.5 else None

    def _is_exact(self, trial: RatingTrial) -> bool:
        """Whether so little is left to explain that the rest is rounding."""
        return trial.rmse <= 1e-4 * next(iter(self.records.values()))[-1]

    def _try(self, point: RatingGridPoint, start: Factorisation) -> RatingTrial:
        popularity, level, shape = point
        loss, slope = self._weighted[popularity], self._largest * _SLOPE_RATIO**level
        penalty = grid_penalty(self.family, loss, shape, slope)
        max_rank = min(self.max_rank, start.rank + _MOST_GROWTH)
        alpha = alpha_for(penalty, slope, loss.step)
        problem = CompletionProblem(loss, penalty, alpha, int(max_rank), start, self.seed)
        x = start
        if level:
            x = solve(
                problem, self.solver, tol=_PATH_TOLERANCE, max_iter=_PATH_ITERATIONS, warn=False
            ).solution
        left, right = loss.augmented_factors(x)
        squares = self.held_out.residual_product(left, right, right[:, :0])[1]
        trial = RatingTrial(point, slope, x, math.sqrt(squares / self.held_out.counts.sum()))
        theta = getattr(penalty, "theta", np.nan)
        self.records[point] = alpha, theta, popularity, x.rank, trial.rmse
        self.progress(1 - 0.9 ** len(self.records))
        return trial
