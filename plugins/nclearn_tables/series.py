"""When things happened, and which rows of a table follow one another in time."""

from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables import dates as _dates
from nclearn_tables import vocabulary as _vocabulary
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.schema import Schema

_NEARLY_ALL = 0.95  # of the rows have a moment of their own, within their series
_MOST_TRIED = 10  # columns that may name the series


def as_times(column: pd.Series, form: str | None = None) -> np.ndarray:
    """Numbers as they are, and dates as days since 1970. A missing time is NaN."""
    if column.dtype.kind == "m":
        return (column / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan)
    if holds_numbers(column) and form is None:
        times = column.to_numpy(float, na_value=np.nan)
        if np.isinf(times).any():
            raise InputError(f"the time in row {np.isinf(times).argmax()} is infinite")
        return times
    codes, distinct = column.factorize()
    cells = pd.Series(distinct.to_timestamp() if hasattr(distinct, "to_timestamp") else distinct)
    cells = cells.astype(object) if cells.dtype == "category" else cells
    days = _dates.as_days(cells, form or date_form(cells))
    if len(days) and np.isnan(days).all():
        raise InputError(f"times are dates or numbers, and {cells.iloc[0]!r} is neither")
    return np.r_[days, np.nan][codes]


def date_form(column: pd.Series) -> str:
    return (_dates.formats(column) or [_dates.ISO])[0]


def series_of(table: pd.DataFrame, schema: Schema, names_count: bool) -> tuple[Any, Any] | None:
    """The column of times; and if they repeat, the one that says which series a row is of."""
    dated = [name for name, kind in schema.kinds.items() if kind == "date"]
    counted = [
        name
        for name, kind in schema.kinds.items()
        if names_count and kind in ("number", "count") and _is_a_time(name)
    ]
    owners = [name for name, kind in schema.kinds.items() if kind in ("category", "id", "count")]
    for time in (name for name in dated + counted if name in table):
        for owner in [None, *(name for name in owners[:_MOST_TRIED] if name in table)]:
            keys = [time] if owner is None else [time, owner]
            if owner != time and _are_distinct(table[keys]):
                return time, owner
    return None


def _is_a_time(name: Any) -> bool:
    said = _vocabulary.words(name)
    return bool(said) and set(said) <= {*_vocabulary.TIMES, "t", "period", "quarter"}


def _are_distinct(keys: pd.DataFrame) -> bool:
    has_series = keys.shape[1] == 1 or keys.iloc[:, 1].nunique() <= len(keys) / 3
    return has_series and len(keys.dropna().drop_duplicates()) >= _NEARLY_ALL * len(keys)
