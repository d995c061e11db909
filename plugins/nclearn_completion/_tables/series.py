"""Filling a hole from its neighbours in time, as far as that does better than the other columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nclearn_tables.kinds import holds_numbers
from nclearn_tables.names import find_column
from nclearn_tables.schema import Schema
from nclearn_tables.series import as_times, date_form, series_of

_SKIPS = np.array([1, 2, 4, 8, 16, 32])  # steps to the neighbours, at which the weights are found
_SLACK = 0.75  # of a step, since months are not all alike
_FEWEST = 20  # cells to judge a column by
_CLEAR_GAIN, _SURE = 0.05, 2.0  # as a share of the squared error, and in standard errors


@dataclass(frozen=True)
class Timeline:
    """Each row's place in steps. Those of different series are more than `span` apart."""

    places: np.ndarray
    span: float

    def gaps(self, values: np.ndarray, rows: np.ndarray, skips: Any = (0, 0)) -> tuple[Any, ...]:
        """The known values before and after each row, at least `skips` away; and how far."""
        (known,) = np.nonzero(~np.isnan(values))
        known = known[np.argsort(self.places[known], kind="stable")]
        line, here = np.r_[-np.inf, self.places[known], np.inf], self.places[rows]
        found = np.r_[0, values[known], 0]
        back, on = (
            np.where(skip > 0, np.maximum(skip - 1 + _SLACK, 1e-6), 0) for skip in np.array(skips)
        )
        before = np.searchsorted(line, here - back, "right").clip(1) - 1
        after = np.searchsorted(line, here + on).clip(max=len(line) - 1)
        distances = np.array([here - line[before], line[after] - here])
        return found[before], found[after], *np.where(distances > self.span, np.inf, distances)

    def between(self, values: np.ndarray, rows: np.ndarray, skips: Any = (0, 0)) -> tuple[Any, Any]:
        """The interpolated values; and their reach, with which a random walk's variance grows."""
        earlier, later, *distances = self.gaps(values, rows, skips)
        back, on = 1 / np.maximum(distances, 1e-6)
        with np.errstate(divide="ignore"):
            return (back * earlier + on * later) / np.maximum(back + on, 1e-300), 1 / (back + on)


@dataclass(frozen=True)
class Clock:
    """The column of a table's times, or None for its index; and that of each row's series."""

    column: Any
    form: str | None
    owner: Any
    step: float = 1.0

    @classmethod
    def of(cls, frame: pd.DataFrame, schema: Schema, names_count: bool) -> "Clock | None":
        if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.is_unique:
            column = owner = form = None
        elif found := series_of(frame, schema, names_count):
            column, owner = found
            is_number = holds_numbers(frame[column]) and schema.kinds[column] != "date"
            form = None if is_number else date_form(frame[column])
        else:
            return None
        if not (line := cls(column, form, owner).timeline(frame)):
            return None
        steps = np.diff(np.unique(line.places))
        steps = steps[steps <= line.span]
        return cls(column, form, owner, float(np.median(steps))) if len(steps) else None

    def timeline(self, frame: Any) -> Timeline | None:
        """None if these rows come without their times."""
        if not isinstance(frame, pd.DataFrame):
            return None
        names = [find_column(frame, name) for name in (self.column, self.owner) if name is not None]
        if None in names or (self.column is None and frame.index.dtype.kind not in "MO"):
            return None
        times = as_times(
            frame.index.to_series() if self.column is None else frame[names[0]], self.form
        )
        if np.isnan(times).all():
            return None
        places = (times - np.nanmin(times)) / self.step
        span = float(np.nanmax(places))
        series = np.zeros(len(frame)) if self.owner is None else frame[names[-1]].factorize()[0]
        series = np.where(
            np.isnan(places) | (series < 0), len(frame) + np.arange(len(frame)), series
        )
        return Timeline(np.nan_to_num(places) + series * (3 * span + 2 * _SKIPS[-1]), span)


@dataclass(frozen=True)
class Series:
    """For each feature, the weight of the interpolated value at some reaches; beyond them, none."""

    clock: Clock
    reaches: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls, clock: Clock, line: Timeline, table: np.ndarray, rows: np.ndarray, others: np.ndarray
    ) -> "Series | None":
        """`others` has the estimates of these `rows`' cells from their other columns."""
        reaches = np.tile(_SKIPS / 2, (table.shape[1], 1))
        weights = np.zeros(reaches.shape)
        for feature, values in enumerate(table.T):
            known = ~np.isnan(values[rows] + others[:, feature])
            for k, skip in enumerate(_SKIPS):
                estimate, reach = line.between(values, rows[known], (skip, skip))
                if (near := np.isfinite(reach)).sum() < _FEWEST:
                    break
                truth, rival = values[rows[known]][near], others[known, feature][near]
                reaches[feature, k] = np.median(reach[near])
                weights[feature, k] = _weight(truth - rival, estimate[near] - rival)
                if not weights[feature, k]:
                    break
        return (
            cls(clock, np.maximum.accumulate(reaches, axis=1), weights) if weights.any() else None
        )

    def blended(
        self,
        line: Timeline,
        table: np.ndarray,
        feature: int,
        rows: np.ndarray,
        others: np.ndarray,
        skips: Any = (0, 0),
    ) -> np.ndarray:
        """`others`, the estimates of a feature in these rows, moved towards its neighbours."""
        if not self.weights[feature].any():
            return others
        estimate, reach = line.between(table[:, feature], rows, skips)
        weight = np.interp(reach, self.reaches[feature], self.weights[feature], right=0)
        return others + weight * (estimate - others)


def _weight(errors: np.ndarray, moves: np.ndarray) -> float:
    """How much of the moves best undoes the errors; none, unless that clearly helps."""
    weight = float(np.clip(errors @ moves / max(moves @ moves, 1e-300), 0, 1))
    gains = errors**2 - (errors - weight * moves) ** 2
    bar = max(_CLEAR_GAIN * np.mean(errors**2), _SURE * gains.std() / np.sqrt(len(gains)))
    return weight if gains.mean() > bar else 0.0
