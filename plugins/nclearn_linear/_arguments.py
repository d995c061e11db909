"""The types of what the linear estimators take, and checks of their arrays."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.model_selection import BaseCrossValidator

from nclearn import InputError

if TYPE_CHECKING:
    import dask.array
    import dask.dataframe

Matrix: TypeAlias = np.ndarray | sparse.sparray | sparse.spmatrix
DaskTable: TypeAlias = "dask.array.Array | dask.dataframe.DataFrame"
Features: TypeAlias = "Matrix | pd.DataFrame | DaskTable"
CV: TypeAlias = int | BaseCrossValidator | Iterable[tuple[np.ndarray, np.ndarray]]
Seed: TypeAlias = int | np.random.RandomState | None
Columns: TypeAlias = Iterable[Hashable] | None
Baselines: TypeAlias = Mapping[Hashable, object] | None
Kinds: TypeAlias = Mapping[Hashable, str] | None

FEATURES = {"accept_sparse": ["csr", "csc", "coo"], "dtype": [np.float64, np.float32]}


def finite_numbers(given: ArrayLike, count: int, name: str, advice: str = "") -> np.ndarray:
    """`count` of them. A single one stands for all. `advice` is for those that are not finite."""
    try:
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} must have the shape ({count},), not {values.shape}")
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite{advice}")
    return np.full(count, values)


def weights_of(given: ArrayLike | None, count: int, name: str) -> np.ndarray:
    """`count` weights, all 1 unless they are given."""
    weights = finite_numbers(1.0 if given is None else given, count, name, " and not negative")
    if (weights < 0).any():
        raise InputError(f"{name} must be finite and not negative")
    return weights


def offsets_of(given: ArrayLike | None, count: int) -> np.ndarray | None:
    advice = "; an exposure of 0 has no logarithm, so drop its row"
    return None if given is None else finite_numbers(given, count, "offset", advice)
