"""Choosing the ranking model's settings by the quality of its lists on held-out pairs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from nclearn import Penalty, solve
from nclearn_completion._lists.grades import Grades
from nclearn_completion._lists.interest import (
    USUAL_CONFIDENCE,
    Interest,
    Meetings,
    Sweeps,
    Weighting,
)
from nclearn_completion._lists.judging import Judge
from nclearn_completion._low_rank.entries import Ratings, lots
from nclearn_completion._low_rank.factors import Factors

USUAL_POPULARITY = 0.5
_USUAL_SLOPE = 0.4  # of `Meetings.largest_value`
_HELD_OUT = 0.125
_ENOUGH_HELD, _MOST_FOLDS = 8000, 3  # of few pairs, one eighth is too little to judge by
_FEWEST_JUDGED, _MOST_JUDGED = 50, 3000  # users
_DEPTH = 30  # lists this long have their best settings where those of ten do, with less luck
_FIRST_SWEEPS, _SWEEPS = 8, 3
_SURE = 1.0  # standard errors by which a step must gain; without this, small sets wander off
_MOST_TRIALS = 20
_DOUBT = 5  # ratings at the mean, which hold back an item's mean rating
TRIAL = np.dtype([(name, float) for name in ("alpha", "theta", "popularity", "rank", "ndcg")])


class Setting(NamedTuple):
    """Steps away from the usual slope, popularity and confidence."""

    slope: int = 0
    popularity: int = 0
    confidence: int = 0

    def weighting(self, popularity: float | None) -> Weighting:
        if popularity is None:
            popularity = USUAL_POPULARITY + self.popularity / 4
        return Weighting(USUAL_CONFIDENCE * 2.5**self.confidence, popularity)

    def slope_for(self, meetings: Meetings) -> float:
        return _USUAL_SLOPE * 1.2**self.slope * meetings.largest_value


_LIMITS = Setting(slope=15, popularity=2, confidence=4)


@dataclass(frozen=True)
class Choice:
    setting: Setting
    x: Factors | None
    validation: dict[str, float]
    path: np.ndarray


class _Fold:
    """The pairs to train on, and a judge that knows the others."""

    def __init__(self, ratings: Ratings, held: np.ndarray, grades: Grades, seed: int) -> None:
        training = ratings.subset(~held)
        self.meetings = lru_cache(2)(partial(Meetings, grades.graded(training)))
        self.counts = np.bincount(training.columns, minlength=ratings.shape[1])
        # The model of ratings has seen the held-out ones, so the items' means stand in for it.
        surplus = np.bincount(training.columns, training.values - grades.mean, ratings.shape[1])
        means = grades.mean + surplus / (self.counts + _DOUBT)
        self._tempering = np.float32(1 if grades.implicit else grades.tempering(means)[:, None])

        judged = np.bincount(training.rows, minlength=ratings.shape[0]) > 0
        judged &= lots(np.arange(len(judged)), seed + 1) < _MOST_JUDGED / len(judged)
        wanted = ratings.subset(held & grades.liked(ratings.values) & judged[ratings.rows])
        self.judge = Judge(wanted.rows, wanted.columns, training.pattern())

    def scorer(self, weighting: Weighting, x: Factors) -> Callable[[np.ndarray], np.ndarray]:
        users, items = self.meetings(weighting).tables(x)
        items *= self._tempering
        return lambda rows: users[rows] @ items.T


@dataclass(frozen=True)
class _Trial:
    setting: Setting
    solutions: list[Factors]  # of each fold
    ndcg: np.ndarray  # of each judged user in each fold


class Search:
    """Walks along one setting at a time while the lists improve. Each fit starts from the best."""

    def __init__(
        self,
        ratings: Ratings,
        grades: Grades,
        at_slope: Callable[[float], Penalty],
        popularity: float | None,
        rank: int,
        seed: int,
    ) -> None:
        self._at_slope, self._popularity, self._rank, self._seed = at_slope, popularity, rank, seed
        eighths = lots(ratings.pairs(), seed) // _HELD_OUT
        count = min(_MOST_FOLDS, math.ceil(_ENOUGH_HELD / (_HELD_OUT * len(ratings))))
        folds = (_Fold(ratings, eighths == k, grades, seed) for k in range(count))
        self._folds = [fold for fold in folds if len(fold.judge.rows)]
        self._records: dict[Setting, tuple[float, ...]] = {}

    def run(self, progress: Callable[[float], None]) -> Choice:
        if not self._folds:
            return Choice(Setting(), None, {}, np.zeros(0, TRIAL))
        best = self._try(Setting(), None)
        names = ["slope", *["popularity"] * (self._popularity is None), "confidence", "slope"]
        for done, name in enumerate(names if len(best.ndcg) >= _FEWEST_JUDGED else []):
            best = self._walk(best, name, 1) or self._walk(best, name, -1) or best
            progress((done + 1) / len(names))
        weighting = best.setting.weighting(self._popularity)
        reports = [
            fold.judge.report(fold.scorer(weighting, x), fold.counts, 10)
            for fold, x in zip(self._folds, best.solutions, strict=True)
        ]
        validation = {key: float(np.mean([r[key] for r in reports])) for key in reports[0]}
        path = np.array([*self._records.values()], TRIAL)
        return Choice(best.setting, best.solutions[0], validation, path)

    def _walk(self, best: _Trial, name: str, step: int) -> _Trial | None:
        """The end of a run of improvements in one direction, if there is any."""
        place = getattr(best.setting, name) + step
        setting = best.setting._replace(**{name: place})
        spent = len(self._records) >= _MOST_TRIALS
        if spent or setting in self._records or abs(place) > getattr(_LIMITS, name):
            return None
        trial = self._try(setting, best)
        gains = trial.ndcg - best.ndcg
        if gains.mean() <= _SURE * gains.std() / np.sqrt(len(gains)):
            return None
        return self._walk(trial, name, step) or trial

    def _try(self, setting: Setting, earlier: _Trial | None) -> _Trial:
        weighting = setting.weighting(self._popularity)
        # With fewer pairs the noise, which the slope holds back, is larger beside the signal.
        slope = setting.slope_for(self._folds[0].meetings(weighting)) / np.sqrt(1 - _HELD_OUT)
        penalty = self._at_slope(slope)
        alpha, solutions, scores = penalty.alpha_for(slope), [], []
        for k, fold in enumerate(self._folds):
            start, sweeps = (earlier.solutions[k], _SWEEPS) if earlier else (None, _FIRST_SWEEPS)
            problem = Interest(
                fold.meetings(weighting), penalty, alpha, self._rank, start, self._seed
            )
            solutions.append(solve(problem, Sweeps(), tol=0, max_iter=sweeps, warn=False).solution)
            scores.append(
                fold.judge.ndcg(fold.judge.hits(fold.scorer(weighting, solutions[k]), _DEPTH))
            )
        ndcg, theta = np.concatenate(scores), getattr(penalty, "theta", np.nan)
        self._records[setting] = alpha, theta, weighting.popularity, solutions[0].rank, ndcg.mean()
        return _Trial(setting, solutions, ndcg)
