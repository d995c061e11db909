"""Choosing the factor model's hyperparameters by the nDCG of its lists on held-out events."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from nclearn import Penalty, solve
from nclearn_completion._lists.confidence import ConfidenceWeights
from nclearn_completion._lists.factor_model import ImplicitFactorModel
from nclearn_completion._lists.folds import HELD_OUT, ValidationFold
from nclearn_completion._lists.implicit_als import (
    DEFAULT_CONFIDENCE,
    ImplicitALS,
    ImplicitLoss,
    ImplicitProblem,
    ImplicitWeighting,
)
from nclearn_completion._lists.ranking import FEWEST_USERS
from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._search import Progress, hill_climb, is_clear_gain, path_dtype

DEFAULT_POPULARITY = 0.5
_DEFAULT_SLOPE = 0.4  # of `ImplicitLoss.top_singular_value`
_DEPTH = 30  # nDCG@30 prefers the same settings as nDCG@10, and is less noisy
_FIRST_SWEEPS, _SWEEPS = 8, 3  # from a cold and from a warm start
_STANDARD_ERRORS = 1.0  # by which a step must gain; otherwise small sets follow their noise
_MOST_TRIALS = 20
PATH_DTYPE = path_dtype("ndcg")


class ImplicitGridPoint(NamedTuple):
    """A point on the grid, in steps from the default slope, popularity and confidence."""

    slope: int = 0
    popularity: int = 0
    confidence: int = 0

    def weighting(self, popularity: float | None) -> ImplicitWeighting:
        if popularity is None:
            popularity = DEFAULT_POPULARITY + self.popularity / 4
        return ImplicitWeighting(DEFAULT_CONFIDENCE * 2.5**self.confidence, popularity)

    def slope_for(self, loss: ImplicitLoss) -> float:
        return _DEFAULT_SLOPE * 1.2**self.slope * loss.top_singular_value


_LIMITS = ImplicitGridPoint(slope=15, popularity=2, confidence=4)


@dataclass(frozen=True)
class ImplicitTrial:
    """A grid point, with each fold's solution and model, and each validation user's nDCG."""

    point: ImplicitGridPoint
    solutions: list[Factorisation]
    factor_models: list[ImplicitFactorModel]
    ndcg: np.ndarray


@dataclass
class ImplicitSearch:
    """Coordinate search on the grid. Each fit is warm-started from the best so far."""

    folds: list[ValidationFold]
    confidences: ConfidenceWeights
    at_slope: Callable[[float], Penalty]
    popularity: float | None
    rank: int
    seed: int
    records: dict[ImplicitGridPoint, tuple[float, ...]] = field(default_factory=dict)

    def run(self, thorough: bool, progress: Progress) -> ImplicitTrial:
        """The best trial. Unless `thorough`, only the default point is tried."""
        if not self.folds:
            return ImplicitTrial(ImplicitGridPoint(), [], [], np.zeros(0))
        best = self._try(ImplicitGridPoint(), None)
        names = ["slope", "popularity", "confidence", "slope"]
        if self.popularity is not None:
            names.remove("popularity")
        for done, name in enumerate(names if thorough and len(best.ndcg) >= FEWEST_USERS else []):
            for step in (1, -1):
                best = hill_climb(best, partial(self._next_trial, name, step), _is_better)
            progress((done + 1) / len(names))
        return best

    def _next_trial(self, name: str, step: int, best: ImplicitTrial) -> Iterator[ImplicitTrial]:
        """The trial one step along a coordinate, if it is new and within the limits."""
        place = getattr(best.point, name) + step
        point = best.point._replace(**{name: place})
        is_new = len(self.records) < _MOST_TRIALS and point not in self.records
        if is_new and abs(place) <= getattr(_LIMITS, name):
            yield self._try(point, best)

    def _try(self, point: ImplicitGridPoint, earlier: ImplicitTrial | None) -> ImplicitTrial:
        weighting = point.weighting(self.popularity)
        # With fewer pairs the noise is larger relative to the signal, so the slope must be too.
        slope = point.slope_for(self.folds[0].loss(weighting)) / np.sqrt(1 - HELD_OUT)
        penalty = self.at_slope(slope)
        alpha, solutions, factor_models = penalty.alpha_for(slope), [], []
        for k, fold in enumerate(self.folds):
            start, sweeps = (earlier.solutions[k], _SWEEPS) if earlier else (None, _FIRST_SWEEPS)
            loss = fold.loss(weighting)
            problem = ImplicitProblem(loss, penalty, alpha, self.rank, start, self.seed)
            x = solve(problem, ImplicitALS(), tol=0, max_iter=sweeps, warn=False).solution
            solutions.append(x)
            factor_models.append(ImplicitFactorModel.of(problem, x, self.confidences))
        ndcg = np.concatenate([*map(_ndcg, self.folds, factor_models)])
        theta, mean = getattr(penalty, "theta", np.nan), ndcg.mean() if len(ndcg) else np.nan
        self.records[point] = alpha, theta, weighting.popularity, solutions[0].rank, mean
        return ImplicitTrial(point, solutions, factor_models, ndcg)


def _is_better(trial: ImplicitTrial, best: ImplicitTrial) -> bool:
    return is_clear_gain(trial.ndcg - best.ndcg, _STANDARD_ERRORS)


def _ndcg(fold: ValidationFold, factor_model: ImplicitFactorModel) -> np.ndarray:
    items = factor_model.items * fold.rating_factors[:, None]
    hits = fold.evaluator.hits(lambda users: factor_model.users[users] @ items.T, _DEPTH)
    return fold.evaluator.ndcg(hits)
