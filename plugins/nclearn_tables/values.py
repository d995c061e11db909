"""What the values to be predicted are: classes, counts, ratings or plain numbers."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nclearn_tables.kinds import FEW, holds_numbers
from nclearn_tables.names import find_column
from nclearn_tables.vocabulary import word_list, words

TOP_OF_A_SCALE = 10  # grades and stars go no higher
_TARGET_NAMES = "target", "label", "class", "outcome", "y"
_COUNT_WORDS = set(word_list("count counts n visits claims cases events deaths accidents"))
_CLASS_WORDS = set(word_list("class label type category digit species group cluster stage"))
_FEWEST_VALUES = 50  # fewer say nothing about their distribution
_SKEWED, _LONG_TAILED = 0.5, 1.5  # thresholds of skewness
_ROWS_PER_CLASS = 5  # on average; with fewer, the values are more likely measurements
_THIN_TOP = 0.15  # how common the highest count is at most, against the average count
_LEAST_DISPERSION = 0.6  # variance over mean, which is 1 for Poisson counts, less sampling error
_FEWEST_COUNTS, _HIGHEST_MEDIAN = 30, 100  # for counts that are known by their skewness alone
_TOP_OF_PERCENTAGES = 100  # ratings go no higher even on a scale of percentages
_LOW_MEDIAN = 5  # counts that stay within that scale have a median of at most this


def usual_target(table: pd.DataFrame) -> Any:
    """The column with a usual name for a target, or else the last."""
    usual = (find_column(table, name) for name in _TARGET_NAMES)
    return next((name for name in usual if name is not None), table.columns[-1])


def target_kind(y: ArrayLike, name: Hashable = "") -> str:
    """Whether to predict "classes", a "count" or a "number".

    A short scale, such as grades from 0 to 4, is classes, unless its `name` says that it counts.
    Longer counts thin out towards their highest value, and vary as much as their mean or more.

    Parameters
    ----------
    y : array-like
        The targets. Missing ones are ignored.
    name : str, optional
        The name of their column.

    Returns
    -------
    str
        "classes", "count" or "number".
    """
    column = pd.Series(y).dropna()
    if not holds_numbers(column):
        return "classes"
    values = column.to_numpy(float)
    if not len(values) or (values != np.floor(values)).any():
        return "number"
    distinct, counts = np.unique(values, return_counts=True)
    name_words, few = {*words(name)}, len(distinct) <= min(FEW, len(values) / _ROWS_PER_CLASS)
    is_named_class = name_words & _CLASS_WORDS and not name_words & _COUNT_WORDS
    if len(distinct) <= 2 or (is_named_class and counts.mean() >= _ROWS_PER_CLASS):
        return "classes"
    is_short = few and len(distinct) <= TOP_OF_A_SCALE + 1
    is_like_counts = not is_short and _is_distributed_like_counts(values, counts, few)
    if distinct[0] >= 0 and (name_words & _COUNT_WORDS or is_like_counts):
        return "count"
    return "classes" if few else "number"


def _is_distributed_like_counts(values: np.ndarray, counts: np.ndarray, few: bool) -> bool:
    """Whether the values have a tail to the right, as Poisson or overdispersed counts do."""
    if few:
        thin_top = counts[-1] <= max(_THIN_TOP * counts.mean(), 1)
        # Beyond the commonest value, counts get rarer; imbalanced classes go up and down.
        tail = counts[counts.argmax() :]
        falling = np.all(tail[1:] <= tail[:-1] + 3 * np.sqrt(tail[:-1] + 1))
        return bool(thin_top and falling and values.var() >= _LEAST_DISPERSION * values.mean())
    is_low = values.min() <= 1 and np.median(values) <= _HIGHEST_MEDIAN
    return bool(is_low and _skewness(values) > _SKEWED and len(values) >= _FEWEST_COUNTS)


def _skewness(values: np.ndarray) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def feedback_of(values: np.ndarray) -> tuple[str, str]:
    """Whether a log's values are "ratings" or "implicit"; and any sign that they are counts.

    A short scale is ratings however it is distributed, so that every subset gets the same answer.
    """
    if (values == 1).all():
        return "implicit", "the values are all 1"
    if len(values) < _FEWEST_VALUES or values.min() < 0 or (values % 1).any() or values.max() < 2:
        return "ratings", ""
    if not np.ptp(values) or (skewness := _skewness(values)) <= _SKEWED:
        return "ratings", ""
    top, is_low = values.max(), np.median(values) <= _LOW_MEDIAN
    if (top > TOP_OF_A_SCALE and is_low) or (top > _TOP_OF_PERCENTAGES and skewness > _LONG_TAILED):
        return "implicit", "the values are whole numbers that trail off like counts"
    doubt = "the values lean to the low end as counts do" if skewness > _LONG_TAILED else ""
    return "ratings", doubt
