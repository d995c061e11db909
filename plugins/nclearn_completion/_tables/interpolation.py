"""Interpolation in time, blended into the fills as far as it lowers the held-out error."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nclearn_completion._search import is_clear_gain
from nclearn_tables import dates
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.names import find_column
from nclearn_tables.schema import Schema
from nclearn_tables.series import read_times, series_of

_SKIPS = np.array([1, 2, 4, 8, 16, 32])  # the distances, in steps, at which weights are fitted
_SLACK = 0.75  # of a step, since months are not all alike
_FEWEST = 20  # cells on which a weight may be fitted
# Interpolation must gain this share of the squared error, and so many standard errors.
_CLEAR_GAIN, _STANDARD_ERRORS = 0.05, 2.0


@dataclass(frozen=True)
class Timeline:
    """Each row's time in steps, on one axis. Different series are more than `span` apart."""

    places: np.ndarray
    span: float

    def neighbours(
        self, values: np.ndarray, rows: np.ndarray, skips: ArrayLike = (0, 0)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The known values before and after each row, at least `skips` away; and how far."""
        (known,) = np.nonzero(~np.isnan(values))
        known = known[np.argsort(self.places[known], kind="stable")]
        times, here = np.r_[-np.inf, self.places[known], np.inf], self.places[rows]
        found = np.r_[0, values[known], 0]
        skips = np.array(skips)
        back, on = np.where(skips > 0, np.maximum(skips - 1 + _SLACK, 1e-6), 0)
        before = np.searchsorted(times, here - back, "right").clip(1) - 1
        after = np.searchsorted(times, here + on).clip(max=len(times) - 1)
        distances = np.array([here - times[before], times[after] - here])
        return found[np.array([before, after])], np.where(distances > self.span, np.inf, distances)

    def interpolate(
        self, values: np.ndarray, rows: np.ndarray, skips: ArrayLike = (0, 0)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The linearly interpolated values, and their variances under a unit random walk."""
        (earlier, later), distances = self.neighbours(values, rows, skips)
        back, on = 1 / np.maximum(distances, 1e-6)
        with np.errstate(divide="ignore"):
            return (back * earlier + on * later) / np.maximum(back + on, 1e-300), 1 / (back + on)


@dataclass(frozen=True)
class TimeAxis:
    """The column of the times, or None for the index; and that which names each row's series."""

    column: Hashable
    form: str | None
    series_column: Hashable
    step: float = 1.0

    saved_as: ClassVar = {"series_column": "owner"}

    @classmethod
    def of(cls, frame: pd.DataFrame, schema: Schema, names_count: bool) -> "TimeAxis | None":
        if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.is_unique:
            column = series_column = form = None
        elif found := series_of(frame, schema, names_count):
            column, series_column = found
            is_number = holds_numbers(frame[column]) and schema.kinds[column] != "date"
            form = None if is_number else dates.read(frame[column]).format
        else:
            return None
        if not (timeline := cls(column, form, series_column).timeline(frame)):
            return None
        steps = np.diff(np.unique(timeline.places))
        steps = steps[steps <= timeline.span]
        return cls(column, form, series_column, float(np.median(steps))) if len(steps) else None

    def timeline(self, frame: object) -> Timeline | None:
        """None if these rows come without their times."""
        if not isinstance(frame, pd.DataFrame):
            return None
        wanted = self.column, self.series_column
        names = [find_column(frame, name) for name in wanted if name is not None]
        if None in names or (self.column is None and frame.index.dtype.kind not in "MO"):
            return None
        written = frame.index.to_series() if self.column is None else frame[names[0]]
        times, _ = read_times(written, self.form)
        if np.isnan(times).all():
            return None
        places = (times - np.nanmin(times)) / self.step
        span = float(np.nanmax(places))
        series = 0 if self.series_column is None else frame[names[-1]].factorize()[0]
        is_alone = np.isnan(places) | (series < 0)  # such a row is a series of its own
        series = np.where(is_alone, len(frame) + np.arange(len(frame)), series)
        return Timeline(np.nan_to_num(places) + series * (3 * span + 2 * _SKIPS[-1]), span)


@dataclass(frozen=True)
class TimeInterpolation:
    """For each feature, the weight of the interpolated value as a function of its variance.

    The function is piecewise linear through `variances` and `weights`, and is 0 beyond them.
    """

    axis: TimeAxis
    variances: np.ndarray
    weights: np.ndarray

    saved_as: ClassVar = {"axis": "clock", "variances": "reaches"}

    @classmethod
    def of(
        cls,
        axis: TimeAxis,
        timeline: Timeline,
        table: np.ndarray,
        rows: np.ndarray,
        others: np.ndarray,
    ) -> "TimeInterpolation | None":
        """`others` has the estimates of these `rows`' cells from their other columns."""
        variances = np.tile(_SKIPS / 2, (table.shape[1], 1))
        weights = np.zeros(variances.shape)
        for feature, values in enumerate(table.T):
            known = ~np.isnan(values[rows] + others[:, feature])
            for k, skip in enumerate(_SKIPS):
                estimate, variance = timeline.interpolate(values, rows[known], (skip, skip))
                if (near := np.isfinite(variance)).sum() < _FEWEST:
                    break
                truth, rival = values[rows[known]][near], others[known, feature][near]
                variances[feature, k] = np.median(variance[near])
                weights[feature, k] = _weight(truth - rival, estimate[near] - rival)
                if not weights[feature, k]:
                    break
        variances = np.maximum.accumulate(variances, axis=1)
        return cls(axis, variances, weights) if weights.any() else None

    def blended(
        self,
        timeline: Timeline,
        table: np.ndarray,
        feature: int,
        rows: np.ndarray,
        others: np.ndarray,
        skips: ArrayLike = (0, 0),
    ) -> np.ndarray:
        """`others`, the estimates of a feature in these rows, moved towards its neighbours."""
        if not self.weights[feature].any():
            return others
        estimate, variance = timeline.interpolate(table[:, feature], rows, skips)
        weight = np.interp(variance, self.variances[feature], self.weights[feature], right=0)
        return others + weight * (estimate - others)


def _weight(errors: np.ndarray, moves: np.ndarray) -> float:
    """The least-squares weight in [0, 1] of `moves` on `errors`; or 0 if it gains too little."""
    weight = float(np.clip(errors @ moves / max(moves @ moves, 1e-300), 0, 1))
    gains = errors**2 - (errors - weight * moves) ** 2
    is_large = gains.mean() > _CLEAR_GAIN * np.mean(errors**2)
    return weight if is_large and is_clear_gain(gains, _STANDARD_ERRORS) else 0.0
