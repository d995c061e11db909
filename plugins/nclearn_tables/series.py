"""Times, and recognising a table as a time series or as panel data."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables import dates
from nclearn_tables.frames import measured
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.schema import Schema
from nclearn_tables.vocabulary import TIMES, words

_NEARLY_ALL = 0.95  # the share of rows whose time must be unique within their series
_MOST_TRIED = 10  # columns that may name the series


def read_times(column: pd.Series, known: str | None = None) -> tuple[np.ndarray, str | None]:
    """Numbers as they are; or dates as days since 1970, and their format. A missing time is NaN.

    With a `known` format, numbers are dates too.
    """
    if column.dtype.kind == "m":
        return measured(column).to_numpy(float, na_value=np.nan), dates.ISO
    if holds_numbers(column) and known is None:
        times = column.to_numpy(float, na_value=np.nan)
        if np.isinf(times).any():
            raise InputError(f"the time in row {np.isinf(times).argmax()} is infinite")
        return times, None
    found = dates.read(column, known)
    if column.count() and np.isnan(found.days).all():
        first = column.dropna().iloc[:1].tolist()[0]
        if known:
            raise InputError(f"times must be dates, as in fit, and {first!r} is none")
        raise InputError(f"times are dates or numbers, and {first!r} is neither")
    return found


def times_like(column: pd.Series, earlier: np.ndarray, known: str | None) -> np.ndarray:
    """More times on the scale of the `earlier` ones, which were numbers unless a format is `known`.

    Dates, a spreadsheet's serial days and Unix time are converted into one another.
    """
    times, form = read_times(column, known)
    if known is not None:
        return times
    scale, own = dates.scale_of(earlier), dates.DAYS if form else dates.scale_of(times)
    if scale and own and scale != own:
        return (times - own.origin) / own.per_day * scale.per_day + scale.origin
    if form:
        raise InputError("times must be numbers, as in fit")
    return times


def series_of(table: pd.DataFrame, schema: Schema, names_count: bool) -> tuple[Any, Any] | None:
    """The column of times, and for panel data the column that identifies each series; or None."""
    dated = [name for name, kind in schema.kinds.items() if kind == "date"]
    numbered = [
        name
        for name, kind in schema.kinds.items()
        if names_count and kind in ("number", "count") and _is_time_name(name)
    ]
    identifiers = [
        name for name, kind in schema.kinds.items() if kind in ("category", "id", "count")
    ]
    for time in (name for name in dated + numbered if name in table):
        times = table[time].factorize()[0]
        for identifier in [None, *(name for name in identifiers[:_MOST_TRIED] if name in table)]:
            ids = np.zeros_like(times) if identifier is None else table[identifier].factorize()[0]
            # A series has three rows on average, at least.
            has_series = identifier is None or ids.max(initial=-1) + 1 <= len(table) / 3
            if identifier != time and has_series and _are_distinct(times, ids):
                return time, identifier
    return None


def _is_time_name(name: Hashable) -> bool:
    name_words = words(name)
    return bool(name_words) and set(name_words) <= {*TIMES, "t", "period", "quarter"}


def _are_distinct(times: np.ndarray, ids: np.ndarray) -> bool:
    """Whether nearly every row has its own pair of these codes, which are −1 for a gap."""
    pairs = (times * len(ids) + ids)[(times >= 0) & (ids >= 0)]
    return len(pd.unique(pairs)) >= _NEARLY_ALL * len(ids)
