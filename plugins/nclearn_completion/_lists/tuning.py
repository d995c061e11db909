"""Choosing the factor model's hyperparameters by the nDCG of its lists on held-out events."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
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
from nclearn_completion._search import hill_climb, is_clear_gain, path_dtype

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
class ImplicitTuning:
    """The best grid point, the first fold's solution there, and the record of all trials."""

    point: ImplicitGridPoint
    x: Factorisation | None
    factor_models: list[ImplicitFactorModel]  # of each fold
    path: np.ndarray


@dataclass(frozen=True)
class _ImplicitTrial:
    point: ImplicitGridPoint
    solutions: list[Factorisation]  # of each fold
    factor_models: list[ImplicitFactorModel]
    ndcg: np.ndarray  # of each validation user in each fold


class ImplicitSearch:
    """Coordinate search on the grid. Each fit is warm-started from the best so far."""

    def __init__(
        self,
        folds: list[ValidationFold],
        confidences: ConfidenceWeights,
        at_slope: Callable[[float], Penalty],
        popularity: float | None,
        rank: int,
        seed: int,
    ) -> None:
        self._folds, self._confidences, self._at_slope = folds, confidences, at_slope
        self._popularity, self._rank, self._seed = popularity, rank, seed
        self._records: dict[ImplicitGridPoint, tuple[float, ...]] = {}

    def run(self, thorough: bool, progress: Callable[[float], None]) -> ImplicitTuning:
        """Unless `thorough`, only the default point is tried."""
        if not self._folds:
            return ImplicitTuning(ImplicitGridPoint(), None, [], np.zeros(0, PATH_DTYPE))
        best = self._try(ImplicitGridPoint(), None)
        names = ["slope", "popularity", "confidence", "slope"]
        if self._popularity is not None:
            names.remove("popularity")
        for done, name in enumerate(names if thorough and len(best.ndcg) >= FEWEST_USERS else []):
            for step in (1, -1):
                best = hill_climb(best, partial(self._next_trial, name, step), _is_better)
            progress((done + 1) / len(names))
        path = np.array([*self._records.values()], PATH_DTYPE)
        return ImplicitTuning(best.point, best.solutions[0], best.factor_models, path)

    def _next_trial(self, name: str, step: int, best: _ImplicitTrial) -> Iterator[_ImplicitTrial]:
        """The trial one step along a coordinate, if it is new and within the limits."""
        place = getattr(best.point, name) + step
        point = best.point._replace(**{name: place})
        is_new = len(self._records) < _MOST_TRIALS and point not in self._records
        if is_new and abs(place) <= getattr(_LIMITS, name):
            yield self._try(point, best)

    def _try(self, point: ImplicitGridPoint, earlier: _ImplicitTrial | None) -> _ImplicitTrial:
        weighting = point.weighting(self._popularity)
        # With fewer pairs the noise is larger relative to the signal, so the slope must be too.
        slope = point.slope_for(self._folds[0].loss(weighting)) / np.sqrt(1 - HELD_OUT)
        penalty = self._at_slope(slope)
        alpha, solutions, factor_models = penalty.alpha_for(slope), [], []
        for k, fold in enumerate(self._folds):
            start, sweeps = (earlier.solutions[k], _SWEEPS) if earlier else (None, _FIRST_SWEEPS)
            problem = ImplicitProblem(
                fold.loss(weighting), penalty, alpha, self._rank, start, self._seed
            )
            solutions.append(
                solve(problem, ImplicitALS(), tol=0, max_iter=sweeps, warn=False).solution
            )
            factor_models.append(ImplicitFactorModel.of(problem, solutions[k], self._confidences))
        ndcg = np.concatenate([*map(_ndcg, self._folds, factor_models)])
        theta, mean = getattr(penalty, "theta", np.nan), ndcg.mean() if len(ndcg) else np.nan
        self._records[point] = alpha, theta, weighting.popularity, solutions[0].rank, mean
        return _ImplicitTrial(point, solutions, factor_models, ndcg)


def _is_better(trial: _ImplicitTrial, best: _ImplicitTrial) -> bool:
    return is_clear_gain(trial.ndcg - best.ndcg, _STANDARD_ERRORS)


def _ndcg(fold: ValidationFold, factor_model: ImplicitFactorModel) -> np.ndarray:
    items = factor_model.items * fold.rating_factors[:, None]
    hits = fold.evaluator.hits(lambda users: factor_model.users[users] @ items.T, _DEPTH)
    return fold.evaluator.ndcg(hits)
