"""Choosing the low-rank model's settings by the quality of its lists on held-out events."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nclearn import Penalty, solve
from nclearn_completion._lists.folds import HELD_OUT, Fold
from nclearn_completion._lists.grades import Grades
from nclearn_completion._lists.interest import (
    USUAL_CONFIDENCE,
    Interest,
    Meetings,
    Sweeps,
    Weighting,
)
from nclearn_completion._lists.taste import Taste
from nclearn_completion._low_rank.factors import Factors

USUAL_POPULARITY = 0.5
_USUAL_SLOPE = 0.4  # of `Meetings.largest_value`
_FEWEST_JUDGED = 50  # users
_DEPTH = 30  # lists this long have their best settings where those of ten do, with less luck
_FIRST_SWEEPS, _SWEEPS = 8, 3
_SURE = 1.0  # standard errors by which a step must gain; without this, small sets wander off
_MOST_TRIALS = 20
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
    tastes: list[Taste]  # of each fold
    path: np.ndarray


@dataclass(frozen=True)
class _Trial:
    setting: Setting
    solutions: list[Factors]  # of each fold
    tastes: list[Taste]
    ndcg: np.ndarray  # of each judged user in each fold


class Search:
    """Walks along one setting at a time while the lists improve. Each fit starts from the best."""

    def __init__(
        self,
        folds: list[Fold],
        grades: Grades,
        at_slope: Callable[[float], Penalty],
        popularity: float | None,
        rank: int,
        seed: int,
    ) -> None:
        self._folds, self._grades, self._at_slope = folds, grades, at_slope
        self._popularity, self._rank, self._seed = popularity, rank, seed
        self._records: dict[Setting, tuple[float, ...]] = {}

    def run(self, thorough: bool, progress: Callable[[float], None]) -> Choice:
        """Unless `thorough`, only the usual setting is tried."""
        if not self._folds:
            return Choice(Setting(), None, [], np.zeros(0, TRIAL))
        best = self._try(Setting(), None)
        names = ["slope", "popularity", "confidence", "slope"]
        if self._popularity is not None:
            names.remove("popularity")
        for done, name in enumerate(names if thorough and len(best.ndcg) >= _FEWEST_JUDGED else []):
            best = self._walk(best, name, 1) or self._walk(best, name, -1) or best
            progress((done + 1) / len(names))
        path = np.array([*self._records.values()], TRIAL)
        return Choice(best.setting, best.solutions[0], best.tastes, path)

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
        slope = setting.slope_for(self._folds[0].meetings(weighting)) / np.sqrt(1 - HELD_OUT)
        penalty = self._at_slope(slope)
        alpha, solutions, tastes = penalty.alpha_for(slope), [], []
        for k, fold in enumerate(self._folds):
            start, sweeps = (earlier.solutions[k], _SWEEPS) if earlier else (None, _FIRST_SWEEPS)
            problem = Interest(
                fold.meetings(weighting), penalty, alpha, self._rank, start, self._seed
            )
            solutions.append(solve(problem, Sweeps(), tol=0, max_iter=sweeps, warn=False).solution)
            tastes.append(Taste.of(problem, solutions[k], self._grades))
        ndcg = np.concatenate([*map(_ndcg, self._folds, tastes)])
        theta, mean = getattr(penalty, "theta", np.nan), ndcg.mean() if len(ndcg) else np.nan
        self._records[setting] = alpha, theta, weighting.popularity, solutions[0].rank, mean
        return _Trial(setting, solutions, tastes, ndcg)


def _ndcg(fold: Fold, taste: Taste) -> np.ndarray:
    items = taste.items * fold.tempering[:, None]
    return fold.judge.ndcg(fold.judge.hits(lambda users: taste.users[users] @ items.T, _DEPTH))
