"""Choosing the scale, the penalty's shape, the ridge and the strength by cross-validation."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from nclearn import Entrywise, NclearnWarning, Penalty
from nclearn_linear._estimators.paths import Path, Strengths, end_of
from nclearn_linear._estimators.validation import Curve, Validation
from nclearn_linear._solving.task import Task
from nclearn_linear._solving.walk import is_modest

TRIAL = np.dtype([(name, float) for name in ("alpha", "theta", "loss", "curve", "se", "ridge")])
RULES = ("best", "1se")

# The sizes at which a penalty's slope may halve, in units of the coefficient that would explain
# about all of the target on its own.
_BENDS = (1e4, 3.0, 0.3, 0.03)
# The ridge for a slope of 1, in the same units. In glmnet's terms, alpha is 1/4, 1/13 and 1/49.
_RIDGES = (3.0, 12.0, 48.0)
_ALIKE = 1.5  # features whose deviations are within this ratio gain nothing from standardising
_CLEARLY = 0.25  # standard errors of the difference, by which standardising must win
_FOR_RIDGE = 0.25  # and a ridge, which keeps more features
_AS_GOOD = 1e-3  # a loss within this share of the least
_SLACK, _MOST_SLACK = 0.5, 0.01  # standard errors and share of the loss, paid for fewer features
_WITHOUT_FOLDS = 8  # strengths down the path


class Trial(np.void):  # type: ignore[misc]  # as np.record does
    """A row of `path_`. Programs unpack it into four names, so any further field is had by name."""

    def __iter__(self) -> Iterator[float]:
        return iter(self.item()[:4])


@dataclass(frozen=True)
class Choice:
    task: Task
    penalty: Penalty
    alpha: float
    start: np.ndarray | None
    trials: np.ndarray
    curve: Curve | None = None

    def beats(self, other: "Choice", errors: float, share: float) -> bool:
        """On the same folds, by so many standard errors and that share of the loss."""
        if not (self.curve and other.curve):
            return False
        return _gains_clearly(self.curve, other.curve, errors, share)


class Tuner:
    """`free` says whether the penalty's shape is ours to choose."""

    def __init__(
        self,
        samples: Any,
        folds: list[Any],
        penalty: Penalty,
        free: bool,
        n_jobs: int | None,
        repeats: int,
        progress: Callable[[float], None],
    ) -> None:
        self._samples, self._folds, self._penalty, self._free = samples, folds, penalty, free
        self._validation, self._progress = Validation(samples, folds, n_jobs, repeats), progress
        self._curves: dict[tuple[Task, float], Curve] = {}

    def better_scaled(self, given: Task) -> Task:
        """`given`, unless standardising its features is clearly better."""
        spreads = given.scaling.spreads[given.scaling.spreads > 0]
        if not self._folds or spreads.max(initial=0) <= _ALIKE * spreads.min(initial=np.inf):
            return given
        standardised = Task(self._samples, replace(given.recipe, standardize=True))
        ours, theirs = (self._curve(task, self._bends(task)[0]) for task in (given, standardised))
        return standardised if _gains_clearly(theirs, ours, _CLEARLY, _AS_GOOD) else given

    def choose(self, task: Task, rule: str, ridged: Any = None) -> Choice:
        """If a ridge is to be tuned too, `ridged` marks the features that it is on."""
        if not self._folds:
            strengths = [*islice(Path(self._penalty, task.slopes()), _WITHOUT_FOLDS)]
            return _choice(task, strengths, np.zeros(0, TRIAL))
        straightest = self._curve(task, self._bends(task)[0])
        tasks = {} if ridged is None else self._ridges(task, ridged)
        curves = [curve for curve in tasks if _gains_clearly(curve, straightest, _FOR_RIDGE, 0)]
        if not curves:
            curves = self._shapes(task)
            tasks = dict.fromkeys(curves, task) | tasks
            if self._bends(task) == _BENDS:  # else no shape is nearly straight, to fall back on
                curves = [curve for curve in curves if _is_safe(curve, straightest)]
        trials = _trials(tasks if straightest in tasks else {straightest: task} | tasks)
        best = min(curves, key=lambda curve: curve.mean.min())
        _warn_if_unfinished(best.mean)
        if rule == "1se":
            curve, place = best, _within_an_error(best)
        elif tasks[best] is not task or Entrywise(*best.strengths[0]).is_convex:
            curve, place = best, int(best.mean.argmin())
        else:
            curve, place = _sparsest(curves, best)
        return _choice(tasks[curve], curve.strengths[: place + 1], trials, curve)

    def _ridges(self, task: Task, ridged: Any) -> dict[Curve, Task]:
        """Each has more of a ridge than the last, for as long as that helps."""
        bend, unit = self._bends(task)[0], (task.margin_spread or 1.0) * task.typical_size
        least, tasks = self._curve(task, bend).mean.min(), {}
        for ridge in _RIDGES:
            own = task.with_ridge(ridged * ridge / unit)
            tasks[curve := self._curve(own, bend)] = own
            if not curve.mean.min() < least:
                break
            least = curve.mean.min()
        return tasks

    def _shapes(self, task: Task) -> list[Curve]:
        """Each is bent more than the last, for as long as that does no harm."""
        curves = [self._curve(task, self._bends(task)[0])]
        for bend in self._bends(task)[1:] if self._free else ():
            least = min(curve.mean.min() for curve in curves)
            curves.append(self._curve(task, bend))
            if curves[-1].mean.min() > _raised(least, _MOST_SLACK):
                break
        return curves[::-1]

    def _bends(self, task: Task) -> tuple[float, ...]:
        """Nearly straight is the safest on few rows, and the slowest on much data."""
        return _BENDS if is_modest(self._samples, task.recipe) else _BENDS[1:]

    def _curve(self, task: Task, bend: float) -> Curve:
        if (task, bend) not in self._curves:
            size = bend * (task.margin_spread or 1.0) * task.typical_size
            path = Path(self._penalty, task.slopes(), size if self._free else None)
            done, expected = len(self._curves), 1 + (len(_BENDS) if self._free else 1)
            self._curves[task, bend] = self._validation.curve(
                task.recipe,
                path,
                task.typical_size,
                lambda share: self._progress(min((done + share) / expected, 1)),
            )
        return self._curves[task, bend]


def _choice(task: Task, strengths: Strengths, trials: np.ndarray, curve: Any = None) -> Choice:
    penalty, alpha = strengths[-1]
    return Choice(task, penalty, alpha, end_of(task, strengths), trials, curve)


def _trials(tasks: dict[Curve, Task]) -> np.ndarray:
    records = []
    for number, (curve, task) in enumerate(tasks.items()):
        errors = curve.error(curve.losses)
        for loss, error, (penalty, alpha) in zip(curve.mean, errors, curve.strengths, strict=True):
            ridge = np.max(task.ridge_at(penalty.slope(alpha)))
            records.append((alpha, getattr(penalty, "theta", np.nan), loss, number, error, ridge))
    return np.array(records, TRIAL)


def _gains_clearly(curve: Curve, other: Curve, errors: float, share: float) -> bool:
    gains = other.best - curve.best
    return bool(other.weights @ gains > max(errors * other.error(gains), share * other.mean.min()))


def _raised(loss: float, share: float) -> float:
    return loss + share * abs(loss)  # a perfect fit may round to below zero


def _is_safe(curve: Curve, straightest: Curve) -> bool:
    """Whether a shape is surely no worse. Bent ones vary more, and would often win by luck."""
    excess = curve.best - straightest.best
    return not curve.weights @ excess + curve.error(excess) > _MOST_SLACK * abs(
        straightest.mean.min()
    )


def _warn_if_unfinished(losses: np.ndarray) -> None:
    if len(losses) > 1 and _raised(losses[-1], _AS_GOOD) < losses[:-1].min():
        message = (
            "the held-out loss was still falling at the last point of the path; the features may "
            "determine the target, or a smaller alpha may be better"
        )
        warnings.warn(message, NclearnWarning, stacklevel=6)


def _within_an_error(curve: Curve) -> int:
    good = curve.mean.min() + curve.error(curve.best)
    # The first point has no features on the whole data, though it has some in a fold.
    return 0 if curve.weights @ curve.baselines <= good else int(np.argmax(curve.mean <= good))


def _sparsest(curves: list[Curve], best: Curve) -> tuple[Curve, int]:
    """Of the points that cannot be told from the best, the one with the fewest features.

    A concave penalty's curve has long flat stretches, where the least loss is a matter of luck.
    """
    least, candidates = best.mean.min(), []
    for number, curve in enumerate(curves):
        errors = np.nan_to_num(curve.error(curve.losses - best.best[:, None]))
        slack = np.clip(_SLACK * errors, _AS_GOOD * abs(least), _MOST_SLACK * abs(least))
        sizes = curve.weights @ curve.sizes
        good = np.flatnonzero(curve.mean <= least + slack)
        candidates += [(sizes[place], curve.mean[place], number, int(place)) for place in good]
    *_, number, place = min(candidates)
    curve = curves[number]
    # As above, the first point is empty on the whole data, however well it did in the folds.
    if place == 0 and curve.weights @ curve.baselines > _raised(least, _MOST_SLACK):
        place = min(1, len(curve.strengths) - 1)
    return curve, place
