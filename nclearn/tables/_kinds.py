"""The one place that decides what a column is."""

from typing import Any

import numpy as np
import pandas as pd

from nclearn.tables import _dates
from nclearn.tables._names import words

MOST_CATEGORIES = 1000
_FEW = 20  # different values, which can be categories however short the table is
_TELLING = 8  # rows, from which it is no chance that all differ or count upwards

_CODES = {"id", "uuid", "guid", "key", "zip", "zipcode", "postcode", "code", "isbn", "phone"}
_ROW_NAMES = {"rownames", "rowname", "row", "index", "idx", "unnamed", "no", "nr", "#", "number"}
_MEASURES = {"year", "month", "week", "day", "hour", "time", "t", "period", "age", "dose", "x"}
_COUNTED = {"count", "counts", "n", "visits", "claims", "cases", "events", "deaths", "accidents"}
_CLASSES = {"class", "label", "type", "category", "digit", "species", "group", "cluster", "stage"}


def column_kinds(table: pd.DataFrame) -> dict[Any, str]:
    """Each column's kind: "number", "count", "category", "date", "id" or "text".

    A count is whole and never negative. Ids are row numbers, codes by their name, and single words
    that seldom repeat; text is the same with spaces in it.
    """
    return {
        name: _kind(column, name, place == 0) for place, (name, column) in enumerate(table.items())
    }


def holds_numbers(column: pd.Series) -> bool:
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) in numeric
    return column.dtype.kind in "iuf"


def _kind(column: pd.Series, name: Any, first: bool) -> str:
    if holds_numbers(column):
        values = column.to_numpy(float, na_value=np.nan)
        return _kind_of_numbers(values[~np.isnan(values)], name, first)
    dated = pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date")
    if dated or (column.dtype != "category" and _dates.formats(column)):
        return "date"
    distinct, given = column.dropna().unique(), column.count()
    all_differ = len(distinct) == given >= _TELLING
    if (
        name != ""
        and not all_differ
        and len(distinct) <= min(MOST_CATEGORIES, max(_FEW, given // 2))
    ):
        return "category"
    return "text" if np.mean([" " in str(cell) for cell in distinct[:100]]) > 0.5 else "id"


def _kind_of_numbers(values: np.ndarray, name: Any, first: bool) -> str:
    if name in ("", "Unnamed: 0"):  # as R and pandas write their row labels
        return "id"
    if not len(values) or values.min() < 0 or (values != np.floor(values)).any():
        return "number"
    said, distinct = words(name), len(np.unique(values))
    if said and said[-1] in _CODES and distinct > 2:
        return "category" if distinct <= min(_FEW, len(values) // 2) else "id"
    if distinct < max(len(values), 3) or _MEASURES & {*said}:
        return "count"
    in_a_run = len(values) >= _TELLING and np.ptp(values) < 1.25 * len(values)
    rising = first and bool(np.all(np.diff(values) > 0))
    named = bool(said) and said[-1] in _ROW_NAMES
    return "id" if named or (in_a_run and (rising or values.min() <= 1)) else "count"


def target_kind(y: Any, name: Any = "") -> str:
    """Whether to predict "classes", a "count" or a "number".

    Counts thin out towards their highest value and vary about as much as their mean, or more.
    Numbered classes, such as digits or grades, do not; nor do those whose `name` says so.
    """
    column = pd.Series(y).dropna()
    if not holds_numbers(column):
        return "classes"
    values = column.to_numpy(float)
    if not len(values) or (values != np.floor(values)).any():
        return "number"
    distinct, counts = np.unique(values, return_counts=True)
    said, few = {*words(name)}, len(distinct) <= min(_FEW, len(values) / 5)
    if len(distinct) <= 2 or (said & _CLASSES and not said & _COUNTED and counts.mean() >= 5):
        return "classes"
    if distinct[0] >= 0 and (said & _COUNTED or _shaped_like_counts(values, counts, few)):
        return "count"
    return "classes" if few else "number"


def _shaped_like_counts(values: np.ndarray, counts: np.ndarray, few: bool) -> bool:
    mean, deviation = values.mean(), values.std()
    if few:
        thin_top = counts[-1] <= max(0.15 * counts.mean(), 1)
        # Beyond the commonest value, counts get rarer; imbalanced classes go up and down.
        tail = counts[counts.argmax() :]
        falling = np.all(tail[1:] <= tail[:-1] + 3 * np.sqrt(tail[:-1] + 1))
        return bool(thin_top and falling and deviation**2 >= 0.6 * mean)
    skewness = np.mean((values - mean) ** 3) / deviation**3
    return bool(
        values.min() <= 1 and skewness > 0.5 and np.median(values) <= 100 and len(values) >= 30
    )
