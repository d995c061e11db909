"""Choosing the scale, the penalty's shape, the ridge and the strength by cross-validation."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from nclearn import Entrywise, NclearnWarning, Penalty
from nclearn_linear._estimators.cross_validation import CrossValidation, ValidationCurve
from nclearn_linear._estimators.paths import PenaltyPath, last_solution
from nclearn_linear._solving.compiled_path import is_small
from nclearn_linear._solving.fitter import Fitter

PATH_RECORD = np.dtype(
    [(name, float) for name in ("alpha", "theta", "loss", "curve", "se", "ridge")]
)
RULES = ("best", "1se")

# The sizes at which a penalty's slope may halve, in units of the coefficient that would explain
# about all of the target on its own.
_HALVING_SIZES = (1e4, 3.0, 0.3, 0.03)
# The ridge for a slope of 1, in the same units. In glmnet's terms, alpha is 1/4, 1/13 and 1/49.
_RIDGES = (3.0, 12.0, 48.0)
_ALIKE = 1.5  # features whose deviations are within this ratio gain nothing from standardising
_FOR_STANDARDISING = 0.25  # standard errors of the difference, by which standardising must win
_FOR_RIDGE = 0.25  # and a ridge, which keeps more features
_AS_GOOD = 1e-3  # a loss within this share of the least
_SLACK, _MOST_SLACK = 0.5, 0.01  # standard errors and share of the loss, paid for fewer features
_WITHOUT_FOLDS = 8  # strengths down the path


class PathRecord(np.void):  # type: ignore[misc]  # as np.record does
    """A row of `path_`. Programs unpack it into four names, so further fields are read by name."""

    def __iter__(self) -> Iterator[float]:
        return iter(self.item()[:4])


@dataclass(frozen=True)
class TunedFit:
    """What to fit with, a point to start from, and the cross-validation that chose them."""

    fitter: Fitter
    penalty: Penalty
    alpha: float
    start: np.ndarray | None
    records: np.ndarray = field(default_factory=lambda: np.zeros(0, PATH_RECORD))
    curve: ValidationCurve | None = None

    def beats(self, other: "TunedFit", errors: float, share: float) -> bool:
        """On the same folds, by so many standard errors and that share of the loss."""
        if not (self.curve and other.curve):
            return False
        return _gains_clearly(self.curve, other.curve, errors, share)


@dataclass
class Tuner:
    """`tunes_theta` says whether the penalty's shape is ours to choose."""

    validation: CrossValidation
    penalty: Penalty
    tunes_theta: bool
    progress: Callable[[float], None]
    _curves: dict[tuple[Fitter, float], ValidationCurve] = field(default_factory=dict)

    def better_scaled(self, given: Fitter) -> Fitter:
        """`given`, unless standardising its features is clearly better."""
        spreads = given.scaling.spreads[given.scaling.spreads > 0]
        are_alike = spreads.max(initial=0) <= _ALIKE * spreads.min(initial=np.inf)
        if are_alike or not self.validation.has_folds:
            return given
        standardised = Fitter(self.validation.samples, replace(given.options, standardize=True))
        ours, theirs = self._most_convex(given), self._most_convex(standardised)
        return standardised if _gains_clearly(theirs, ours, _FOR_STANDARDISING, _AS_GOOD) else given

    def choose(
        self, fitter: Fitter, rule: str, ridge_mask: np.ndarray | bool | None = None
    ) -> TunedFit:
        """If a ridge is to be tuned too, `ridge_mask` marks the features that it is on."""
        if not self.validation.has_folds:
            path = PenaltyPath(fitter, self.penalty, fitter.slopes())
            strengths = [*islice(path, _WITHOUT_FOLDS)]
            return TunedFit(fitter, *strengths[-1], last_solution(fitter, strengths))
        most_convex = self._most_convex(fitter)
        fitters = {} if ridge_mask is None else self._ridges(fitter, ridge_mask)
        curves = [curve for curve in fitters if _gains_clearly(curve, most_convex, _FOR_RIDGE, 0)]
        if not curves:
            curves = self._shapes(fitter)
            fitters = dict.fromkeys(curves, fitter) | fitters
            if self._halving_sizes(fitter) == _HALVING_SIZES:  # else none is nearly ℓ1
                curves = [curve for curve in curves if _is_safe(curve, most_convex)]
        records = _path_records(
            fitters if most_convex in fitters else {most_convex: fitter} | fitters
        )
        best = min(curves, key=lambda curve: curve.mean.min())
        if fitter.options.max_features is None:
            _warn_if_unfinished(best.mean)
        if rule == "1se":
            curve, place = best, _one_standard_error(best)
        elif fitters[best] is not fitter or Entrywise(*best.strengths[0]).is_convex:
            curve, place = best, int(best.mean.argmin())
        else:
            curve, place = _sparsest(curves, best)
        start = last_solution(fitters[curve], curve.strengths[: place + 1])
        return TunedFit(fitters[curve], *curve.strengths[place], start, records, curve)

    def _ridges(
        self, fitter: Fitter, ridge_mask: np.ndarray | bool
    ) -> dict[ValidationCurve, Fitter]:
        """Each has more of a ridge than the last, for as long as that helps."""
        unit = (fitter.margin_spread or 1.0) * fitter.typical_size
        least, fitters = self._most_convex(fitter).mean.min(), {}
        for ridge in _RIDGES:
            own = fitter.with_ridge(ridge_mask * ridge / unit)
            fitters[curve := self._most_convex(own)] = own
            if not curve.mean.min() < least:
                break
            least = curve.mean.min()
        return fitters

    def _shapes(self, fitter: Fitter) -> list[ValidationCurve]:
        """Each is more concave than the last, for as long as that does no harm."""
        curves = [self._most_convex(fitter)]
        for halving_size in self._halving_sizes(fitter)[1:] if self.tunes_theta else ():
            least = min(curve.mean.min() for curve in curves)
            curves.append(self._curve(fitter, halving_size))
            if curves[-1].mean.min() > _increased(least, _MOST_SLACK):
                break
        return curves[::-1]

    def _halving_sizes(self, fitter: Fitter) -> tuple[float, ...]:
        """Nearly ℓ1 is the safest on few rows, and the slowest on much data."""
        is_cheap = is_small(self.validation.samples, fitter.options)
        return _HALVING_SIZES if is_cheap else _HALVING_SIZES[1:]

    def _most_convex(self, fitter: Fitter) -> ValidationCurve:
        return self._curve(fitter, self._halving_sizes(fitter)[0])

    def _curve(self, fitter: Fitter, halving_size: float) -> ValidationCurve:
        if (fitter, halving_size) not in self._curves:
            size = halving_size * (fitter.margin_spread or 1.0) * fitter.typical_size
            path = PenaltyPath(
                fitter, self.penalty, fitter.slopes(), size if self.tunes_theta else None
            )
            done, expected = len(self._curves), 1 + (len(_HALVING_SIZES) if self.tunes_theta else 1)
            self._curves[fitter, halving_size] = self.validation.curve(
                fitter.options,
                path,
                fitter.typical_size,
                lambda share: self.progress(min((done + share) / expected, 1)),
            )
        return self._curves[fitter, halving_size]


def _path_records(fitters: dict[ValidationCurve, Fitter]) -> np.ndarray:
    records = []
    for number, (curve, fitter) in enumerate(fitters.items()):
        errors = curve.error(curve.losses)
        for loss, error, (penalty, alpha) in zip(curve.mean, errors, curve.strengths, strict=True):
            ridge = np.max(fitter.ridge_at(fitter.slope_of(penalty, alpha)))
            records.append((alpha, getattr(penalty, "theta", np.nan), loss, number, error, ridge))
    return np.array(records, PATH_RECORD)


def _gains_clearly(
    curve: ValidationCurve, other: ValidationCurve, errors: float, share: float
) -> bool:
    gains = other.best - curve.best
    return bool(other.weights @ gains > max(errors * other.error(gains), share * other.mean.min()))


def _increased(loss: float, share: float) -> float:
    return loss + share * abs(loss)  # a perfect fit may round to below zero


def _is_safe(curve: ValidationCurve, most_convex: ValidationCurve) -> bool:
    """Whether a shape is surely no worse. Concave ones vary more, and often win by luck."""
    excess = curve.best - most_convex.best
    allowed = _MOST_SLACK * abs(most_convex.mean.min())
    return not curve.weights @ excess + curve.error(excess) > allowed


def _warn_if_unfinished(losses: np.ndarray) -> None:
    if len(losses) > 1 and _increased(losses[-1], _AS_GOOD) < losses[:-1].min():
        message = (
            "the held-out loss was still falling at the last point of the path; the features may "
            "determine the target, or a smaller alpha may be better"
        )
        warnings.warn(message, NclearnWarning, stacklevel=6)


def _one_standard_error(curve: ValidationCurve) -> int:
    good = curve.mean.min() + curve.error(curve.best)
    # The first point has no features on the whole data, though it has some in a fold.
    return 0 if curve.weights @ curve.baselines <= good else int(np.argmax(curve.mean <= good))


def _sparsest(curves: list[ValidationCurve], best: ValidationCurve) -> tuple[ValidationCurve, int]:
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
    if place == 0 and curve.weights @ curve.baselines > _increased(least, _MOST_SLACK):
        place = min(1, len(curve.strengths) - 1)
    return curve, place
