"""From what a user passes to `fit`, to numbered ratings."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import check_random_state

from nclearn import InputError
from nclearn_completion import _ids
from nclearn_completion._low_rank.entries import Ratings
from nclearn_tables.frames import as_pandas
from nclearn_tables.series import read_times

# Rows of a user's and an item's id.
Pairs: TypeAlias = np.ndarray | pd.DataFrame | Sequence[Sequence[Hashable]]


def seed_of(random_state: int | np.random.RandomState | None) -> int:
    return check_random_state(random_state).randint(2**31)


def id_columns(X: Pairs) -> tuple[np.ndarray | pd.Series, np.ndarray | pd.Series]:
    """The users and the items of an (n, 2) array, list or DataFrame."""
    X = as_pandas(X)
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
    users, items = np.asarray(X).T
    return users, items


def numbers(values: ArrayLike, length: int, what: str) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"each {what} must be a number: {error}") from None
    if array.shape not in ((length,), (length, 1)):
        raise InputError(f"expected a {what} for each of {length} rows, not shape {array.shape}")
    if not (finite := np.isfinite(array.ravel())).all():
        raise InputError(f"the {what} in row {finite.argmin()} is missing or infinite")
    return array.ravel()


def read(
    X: Any, y: ArrayLike | None, sample_weight: ArrayLike | None, times: ArrayLike | None
) -> tuple[Ratings, np.ndarray, np.ndarray]:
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
    """As `read`, for a table's known cells. Rows and columns are numbered as they first occur."""
    known = ~np.isnan(table)
    (users,), (items,) = (np.nonzero(known.any(axis=axis)) for axis in (1, 0))
    items = items[np.argsort(known.argmax(axis=0)[items], kind="stable")]
    numbers = np.zeros(table.shape[1], np.int32)
    numbers[items] = np.arange(len(items))
    rows = np.repeat(np.arange(len(users), dtype=np.int32), known.sum(axis=1)[users])
    columns = np.broadcast_to(numbers, table.shape)[known]
    return Ratings(rows, columns, table[known], None, (len(users), len(items))), users, items


def has_values(X: object, y: object) -> bool:
    return y is not None or sparse.issparse(X)


def numbered_times(times: ArrayLike | None) -> tuple[np.ndarray | None, str | None]:
    """Numbers or days, and the format if they were dates."""
    return (None, None) if times is None else read_times(time_column(times))


def time_column(times: ArrayLike) -> pd.Series:
    if np.ndim(times := as_pandas(times)) != 1:
        raise InputError(f"expected a time for each row, not the shape {np.shape(times)}")
    return pd.Series(times)


def checked(
    rows: np.ndarray,
    columns: np.ndarray,
    y: ArrayLike,
    weights: ArrayLike | None,
    shape: tuple[int, int],
    times: ArrayLike | None,
) -> Ratings:
    """The validated entries, without those of zero weight. Dates become days, or NaN."""
    values, days = numbers(y, len(rows), "rating"), None
    if times is not None:
        if np.shape(times) != (len(rows),):
            raise InputError(f"expected a time for each of {len(rows)} rows, not {np.shape(times)}")
        days, _ = read_times(pd.Series(times))
    if weights is None:
        return Ratings(rows, columns, values, None, shape, days)
    weights = numbers(weights, len(rows), "weight")
    if weights.min(initial=0) < 0:
        raise InputError(f"the weight in row {weights.argmin()} is negative")
    return Ratings(rows, columns, values, weights, shape, days).subset(weights > 0)
