"""What the values to be predicted are: classes, counts, ratings or plain numbers."""

from typing import Any

import numpy as np
import pandas as pd

from nclearn_tables.kinds import FEW, holds_numbers
from nclearn_tables.names import find_column
from nclearn_tables.vocabulary import words

TOP_OF_A_SCALE = 10  # grades and stars go no higher
_TARGET_NAMES = "target", "label", "class", "outcome", "y"
_COUNTED = {"count", "counts", "n", "visits", "claims", "cases", "events", "deaths", "accidents"}
_CLASSES = {"class", "label", "type", "category", "digit", "species", "group", "cluster", "stage"}
_ENOUGH = 50  # values, for their shape to say anything
_LEANING, _TRAILING = 0.5, 1.5  # skewness
_PERCENT, _LOW = (
    100,
    5,
)  # counts that stay below the first are mostly below the second


def usual_target(table: pd.DataFrame) -> Any:
    usual = (find_column(table, name) for name in _TARGET_NAMES)
    return next((name for name in usual if name is not None), table.columns[-1])


def target_kind(y: Any, name: Any = "") -> str:
    """Whether to predict "classes", a "count" or a "number".

    A short scale, such as grades from 0 to 4, is classes, unless its `name` says that it counts.
    Longer counts thin out towards their highest value, and vary as much as their mean or more.
    """
    column = pd.Series(y).dropna()
    if not holds_numbers(column):
        return "classes"
    values = column.to_numpy(float)
    if not len(values) or (values != np.floor(values)).any():
        return "number"
    distinct, counts = np.unique(values, return_counts=True)
    said, few = {*words(name)}, len(distinct) <= min(FEW, len(values) / 5)
    if len(distinct) <= 2 or (said & _CLASSES and not said & _COUNTED and counts.mean() >= 5):
        return "classes"
    is_short = few and len(distinct) <= TOP_OF_A_SCALE + 1
    is_shaped = not is_short and _shaped_like_counts(values, counts, few)
    if distinct[0] >= 0 and (said & _COUNTED or is_shaped):
        return "count"
    return "classes" if few else "number"


def _shaped_like_counts(values: np.ndarray, counts: np.ndarray, few: bool) -> bool:
    if few:
        thin_top = counts[-1] <= max(0.15 * counts.mean(), 1)
        # Beyond the commonest value, counts get rarer; imbalanced classes go up and down.
        tail = counts[counts.argmax() :]
        falling = np.all(tail[1:] <= tail[:-1] + 3 * np.sqrt(tail[:-1] + 1))
        return bool(thin_top and falling and values.var() >= 0.6 * values.mean())
    is_low = values.min() <= 1 and np.median(values) <= 100
    return bool(is_low and _skewness(values) > _LEANING and len(values) >= 30)


def _skewness(values: np.ndarray) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def feedback_of(values: np.ndarray) -> tuple[str, str]:
    """Whether a log's values are "ratings" or "implicit"; and any sign that they are counts.

    A short scale is ratings whatever its shape, so that every part of the data gets one answer.
    """
    if (values == 1).all():
        return "implicit", "the values are all 1"
    if len(values) < _ENOUGH or values.min() < 0 or (values % 1).any() or values.max() < 2:
        return "ratings", ""
    if not np.ptp(values) or (skewness := _skewness(values)) <= _LEANING:
        return "ratings", ""
    top, is_low = values.max(), np.median(values) <= _LOW
    if (top > TOP_OF_A_SCALE and is_low) or (top > _PERCENT and skewness > _TRAILING):
        return "implicit", "the values are whole numbers that trail off like counts"
    return "ratings", "the values lean to the low end as counts do" if skewness > _TRAILING else ""
