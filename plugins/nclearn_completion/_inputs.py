"""From what a user passes to `fit`, to numbered ratings."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nclearn import InputError
from nclearn_completion import _ids
from nclearn_completion._low_rank.entries import Ratings
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.series import as_times


def id_columns(X: Any) -> tuple[Any, Any]:
    """The users and the items of an (n, 2) array, list or DataFrame."""
    if isinstance(X, list | tuple):
        X = pd.DataFrame(list(X), dtype=object) if len(X) else np.empty((0, 2))
    shape = np.shape(X)
    if sparse.issparse(X) or len(shape) != 2 or shape[1] != 2:
        raise InputError(
            f"X must have two columns, user and item ids, not shape {shape}; "
            "to fill the NaNs of a table, use LowRankImputer"
        )
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, 0], X.iloc[:, 1]
    return tuple(np.asarray(X).T)


def numbers(values: Any, length: int, what: str) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"each {what} must be a number: {error}") from None
    if array.shape not in ((length,), (length, 1)):
        raise InputError(f"expected a {what} for each of {length} rows, not shape {array.shape}")
    if not (finite := np.isfinite(array.ravel())).all():
        raise InputError(f"the {what} in row {finite.argmin()} is missing or infinite")
    return array.ravel()


def read(X: Any, y: Any, sample_weight: Any, times: Any) -> tuple[Ratings, np.ndarray, np.ndarray]:
    """The entries, and the user and item ids that their rows and columns stand for.

    Without `y`, each entry's value is 1.
    """
    if sparse.issparse(X):
        if y is not None or times is not None:
            raise InputError(
                "a sparse X holds the ratings itself, so y must be None, and times too"
            )
        stored = X.tocoo()
        X, y = np.column_stack([stored.row, stored.col]), stored.data
    users, items = id_columns(X)
    (rows, user_ids), (columns, item_ids) = _ids.number(users, "user"), _ids.number(items, "item")
    values = np.ones(len(rows)) if y is None else y
    given = checked(rows, columns, values, sample_weight, (len(user_ids), len(item_ids)), times)
    if not len(given):
        raise InputError("there are no ratings, or none with a weight above zero")
    return given, user_ids, item_ids


def cells(table: np.ndarray) -> tuple[Ratings, np.ndarray, np.ndarray]:
    """As `read`, for a table's known cells. Its rows and columns are numbered as they turn up."""
    known = ~np.isnan(table)
    (users,), (items,) = (np.nonzero(known.any(axis=axis)) for axis in (1, 0))
    items = items[np.argsort(known.argmax(axis=0)[items], kind="stable")]
    numbers = np.zeros(table.shape[1], np.int32)
    numbers[items] = np.arange(len(items))
    rows = np.repeat(np.arange(len(users), dtype=np.int32), known.sum(axis=1)[users])
    columns = np.broadcast_to(numbers, table.shape)[known]
    return Ratings(rows, columns, table[known], None, (len(users), len(items))), users, items


def has_values(X: Any, y: Any) -> bool:
    return y is not None or sparse.issparse(X)


def are_dates(times: Any) -> bool:
    return not holds_numbers(pd.Series(times if hasattr(times, "iloc") else np.ravel(times)))


def checked(
    rows: np.ndarray, columns: np.ndarray, y: Any, weights: Any, shape: tuple[int, int], times: Any
) -> Ratings:
    """Without the ratings of zero weight. Dates become days, and a missing time NaN."""
    values = numbers(y, len(rows), "rating")
    if times is not None:
        if np.shape(times) != (len(rows),):
            raise InputError(f"expected a time for each of {len(rows)} rows, not {np.shape(times)}")
        times = as_times(pd.Series(times))
    if weights is None:
        return Ratings(rows, columns, values, None, shape, times)
    weights = numbers(weights, len(rows), "weight")
    if weights.min(initial=0) < 0:
        raise InputError(f"the weight in row {weights.argmin()} is negative")
    return Ratings(rows, columns, values, weights, shape, times).subset(weights > 0)
