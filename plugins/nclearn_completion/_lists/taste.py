"""A fitted model of who would take what."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from nclearn import Penalty, Result, solve
from nclearn.kernels import serial_blas
from nclearn_completion._lists.grades import Grades
from nclearn_completion._lists.interest import Interest, Meetings, Sweeps, Weighting
from nclearn_completion._lists.tuning import TRIAL, Choice, Search, Setting
from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS
from nclearn_completion._ratings.tuning import Family

_MOST_TUNED_ON = 1_000_000  # pairs; of more, a sample of the users stands for all
_BEND = 8  # the slope halves at this many times itself; bending sooner ranks a little worse
_TOLERANCE = 2e-4  # the lists have settled by then
_UNLIMITED_RANK = 200  # with every entry observed, there may be no end to the components
_TUNING_SHARE = 0.75  # of the time
_NUDGE = 1e-6  # of popularity, which orders the items that the factors have no interest in
_LEVELLED = 3  # the largest components are cut to this fraction, or all hits would look alike
_FAMILIAR = 10  # an item with fewer users than this looks like another mostly by chance


@dataclass(frozen=True)
class Ranking:
    """A user's interest in an item is the product of their rows."""

    users: np.ndarray
    items: np.ndarray
    counts: np.ndarray  # of each item's users
    ridges: np.ndarray  # of a user whose squared scale is 1
    weighting: Weighting
    grades: Grades
    validation: dict[str, float]

    def interest(self, rows: np.ndarray) -> np.ndarray:
        """Above zero for every item. For a row of −1, it follows popularity."""
        scores = np.maximum((self.users[rows] * (rows >= 0)[:, None]) @ self.items.T, 0)
        return scores + np.float32(_NUDGE * self.counts / self.counts.max())

    def likeness(self, column: int) -> np.ndarray:
        """The cosine between one item's factors and each item's, less for those seldom met."""
        spreads = np.linalg.norm(self.items, axis=0)
        items = self.items / np.maximum(spreads, spreads.max(initial=0) / _LEVELLED)
        sizes = np.maximum(np.linalg.norm(items, axis=1), 1e-30)
        cosines = items @ (items[column] / sizes[column]) / sizes
        return cosines * np.sqrt(self.counts / (self.counts + _FAMILIAR))

    def newcomer(self, given: Ratings) -> np.ndarray:
        """The factors of a user with these ratings or counts, with the items held fixed."""
        entries = self.weighting.weighted(self.grades.graded(given))
        assert entries.weights is not None
        items = self.items.astype(float)
        theirs = items[entries.columns]
        ridges = self.weighting.squared_scales(len(entries)) * self.ridges
        hessian = items.T @ items + (theirs.T * entries.weights) @ theirs + np.diag(ridges)
        return np.linalg.lstsq(hessian, (1 + entries.weights) @ theirs)[0].astype(np.float32)

    def state(self) -> dict[str, Any]:
        return vars(self) | {"weighting": asdict(self.weighting), "grades": asdict(self.grades)}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Ranking":
        parts: dict[str, Any] = {
            "weighting": Weighting(**state["weighting"]),
            "grades": Grades(**state["grades"]),
        }
        return cls(**state | parts)


@dataclass(frozen=True)
class RankingFit:
    ranking: Ranking
    penalty: Penalty
    alpha: float
    result: Result
    path: np.ndarray


@dataclass(frozen=True)
class RankingSettings:
    """What is None is tuned, or takes its usual value if `alpha` is given."""

    family: Family
    max_rank: int | None
    seed: int
    implicit: bool = False
    alpha: float | None = None
    popularity: float | None = None
    tol: float | None = None
    max_iter: int | None = None

    def fit(self, ratings: Ratings, progress: Callable[[float], None]) -> RankingFit:
        with serial_blas():
            sample = ratings.of_some_rows(_MOST_TUNED_ON, self.seed)
            grades, rank = Grades.of(sample, self.implicit), self.max_rank or _UNLIMITED_RANK
            choice = Choice(Setting(), None, {}, np.zeros(0, TRIAL))
            if self.alpha is None:
                search = Search(sample, grades, self._at_slope, self.popularity, rank, self.seed)
                choice = search.run(lambda done: progress(_TUNING_SHARE * done))
                del search

            weighting = choice.setting.weighting(self.popularity)
            meetings = Meetings(ratings.mapped(grades.graded), weighting)
            if self.alpha is None:
                penalty = self._at_slope(slope := choice.setting.slope_for(meetings))
                alpha = penalty.alpha_for(slope)
            else:
                penalty, alpha = self.family.bent_for(self.alpha, self._at_slope), self.alpha
            problem = Interest(meetings, penalty, alpha, rank, choice.x, self.seed)
            tol = _TOLERANCE if self.tol is None else self.tol
            result = solve(problem, Sweeps(), tol=tol, max_iter=self.max_iter)
            progress(1.0)

        users, items = map(np.asarray, meetings.tables(result.solution))
        ridges = problem.slopes(result.solution) / meetings.typical[ROWS]
        counts = meetings.sides[COLUMNS].lengths
        ranking = Ranking(users, items, counts, ridges, weighting, grades, choice.validation)
        return RankingFit(ranking, penalty, alpha, result, choice.path)

    def _at_slope(self, slope: float) -> Penalty:
        default = self.family.default
        return default.bent_at(_BEND * slope, slope) if self.family.free else default
