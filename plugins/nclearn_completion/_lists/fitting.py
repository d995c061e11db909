"""From events to a `Recommender`: tune the taste, weigh the signals, and fit on everything."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from nclearn import Penalty, solve
from nclearn.kernels import serial_blas
from nclearn_completion._lists.blending import Shortlists, best_trend, best_weights, normalised
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.folds import Fold, folds_of
from nclearn_completion._lists.grades import Grades
from nclearn_completion._lists.interest import Interest, Meetings, Sweeps
from nclearn_completion._lists.judging import Judge
from nclearn_completion._lists.links import Links
from nclearn_completion._lists.recommender import Recommender
from nclearn_completion._lists.signals import Signals
from nclearn_completion._lists.taste import Taste
from nclearn_completion._lists.trend import Trend
from nclearn_completion._lists.tuning import Choice, Search
from nclearn_completion._low_rank.course import Course
from nclearn_completion._ratings.tuning import Family

_MOST_TUNED_ON = 1_000_000  # events; of more, a sample of the users stands for all
_BEND = 8  # the slope halves at this many times itself; bending sooner ranks a little worse
_TOLERANCE = 2e-4  # the lists have settled by then
_UNLIMITED_RANK = 200  # with every entry observed, there may be no end to the components
_TUNING_SHARE = 0.75  # of the time
_USUAL_OWN = 2.0  # against the other signals together, where repeats cannot be validated
_MANY_REPEATS = 0.02  # of the events, from which lists with repeats get weights of their own


@dataclass(frozen=True)
class ListSettings:
    """With `alpha`, nothing is tuned. Unless `thorough`, only the signals' weights are."""

    family: Family
    max_rank: int | None
    seed: int
    implicit: bool = False
    thorough: bool = True
    alpha: float | None = None
    popularity: float | None = None
    tol: float | None = None
    max_iter: int | None = None

    def fit(
        self, given: Any, events: Events | None, progress: Callable[[float], None]
    ) -> tuple[Recommender, Course]:
        """`events` are None if `given` is on a cluster, and too large to be brought here."""
        with serial_blas():
            sample = given.of_some_rows(_MOST_TUNED_ON, self.seed)
            grades = Grades.of(sample, self.implicit)
            folds = []
            if self.alpha is None:
                folds = folds_of(sample, grades, self.seed, several=self.thorough)
            search = Search(folds, grades, self._at_slope, self.popularity, self._rank, self.seed)
            choice = search.run(self.thorough, lambda done: progress(_TUNING_SHARE * done))
            blended = _blended(folds, choice.tastes, linked=events is not None)
            del search, folds
            taste, course = self._taste(given, grades, choice)
            progress(1.0)
            if blended is None:
                return Recommender(_signals(taste, events, None, linked=False)), course
            trend = blended.signals.trend
            signals = _signals(taste, events, trend.half_life if trend else None, linked=True)
            return replace(blended, signals=signals), course

    @property
    def _rank(self) -> int:
        return self.max_rank or _UNLIMITED_RANK

    def _taste(self, given: Any, grades: Grades, choice: Choice) -> tuple[Taste, Course]:
        weighting = choice.setting.weighting(self.popularity)
        meetings = Meetings(given.mapped(grades.by_pair).mapped(grades.graded), weighting)
        if self.alpha is None:
            penalty = self._at_slope(slope := choice.setting.slope_for(meetings))
            alpha = penalty.alpha_for(slope)
        else:
            penalty, alpha = self.family.bent_for(self.alpha, self._at_slope), self.alpha
        problem = Interest(meetings, penalty, alpha, self._rank, choice.x, self.seed)
        tol = _TOLERANCE if self.tol is None else self.tol
        result = solve(problem, Sweeps(), tol=tol, max_iter=self.max_iter)
        course = Course.of(result, penalty, alpha, weighting.popularity, choice.path)
        return Taste.of(problem, result.solution, grades), course

    def _at_slope(self, slope: float) -> Penalty:
        default = self.family.default
        return default.bent_at(_BEND * slope, slope) if self.family.free else default


def _signals(taste: Taste, events: Events | None, half_life: float | None, linked: bool) -> Signals:
    if events is None:
        return Signals(taste)
    links = Links.of(events, taste.grades.pulls(events)) if linked else None
    return Signals(taste, links, None if events.times is None else Trend.of(events, half_life))


def _blended(folds: list[Fold], tastes: list[Taste], linked: bool) -> Recommender | None:
    """The first fold's recommender, with the weights and the scores that all the folds give."""
    if not folds:
        return None
    fitted = []
    for fold, taste in zip(folds, tastes, strict=True):
        signals = _signals(taste, fold.events if linked else None, None, linked)
        if signals.trend:
            judge = fold.judge if len(fold.judge.users) else fold.repeats_judge
            shortlists = Shortlists.of(replace(signals, links=None), judge, fold.tempering)
            trend = best_trend(shortlists, Trend.to_choose_from(fold.events))
            signals = replace(signals, trend=trend)
        fitted.append(signals)

    weights, validation = _validated(folds, fitted, [fold.judge for fold in folds])
    if fitted[0].trend and folds[0].events.repeated_share() >= _MANY_REPEATS:
        repeat_weights, more = _validated(folds, fitted, [fold.repeats_judge for fold in folds])
        validation |= {f"repeats_{name}": score for name, score in more.items()}
    else:
        repeat_weights = normalised(weights | {"own": _USUAL_OWN})
    return Recommender(fitted[0], weights, repeat_weights, validation)


def _validated(
    folds: list[Fold], fitted: list[Signals], judges: list[Judge]
) -> tuple[dict[str, float], dict[str, float]]:
    """The weights, and the scores of the lists that they give."""
    cases = [case for case in zip(folds, fitted, judges, strict=True) if len(case[2].users)]
    shortlists = [Shortlists.of(signals, judge, fold.tempering) for fold, signals, judge in cases]
    weights = best_weights(shortlists, judges[0].repeats)
    reports = []
    for fold, signals, judge in cases:
        model = Recommender(signals, weights, weights)
        reports.append(model.report(judge, partial(_scores, model, fold), 10))
    names = reports[0] if reports else ()
    return weights, {name: float(np.mean([report[name] for report in reports])) for name in names}


def _scores(model: Recommender, fold: Fold, users: np.ndarray) -> np.ndarray:
    return model.scores(model.known(users, fold.events), repeats=False) * fold.tempering
