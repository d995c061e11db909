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


def weights_of(given: ArrayLike | None, count: int, name: str) -> np.ndarray:
    """`count` weights, all 1 unless they are given."""
    try:
        weights = np.array(1.0 if given is None else given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if weights.shape not in ((), (count,)):
        raise InputError(f"{name} must have the shape ({count},), not {weights.shape}")
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise InputError(f"{name} must be finite and not negative")
    return np.full(count, weights)


def offsets_of(given: ArrayLike | None, count: int) -> np.ndarray | None:
    if given is None:
        return None
    try:
        offsets = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"offset must be numbers: {error}") from None
    if offsets.shape not in ((), (count,)):
        raise InputError(f"offset must have the shape ({count},), not {offsets.shape}")
    if not np.isfinite(offsets).all():
        raise InputError(
            "offset must be finite; an exposure of 0 has no logarithm, so drop its row"
        )
    return np.full(count, offsets)
