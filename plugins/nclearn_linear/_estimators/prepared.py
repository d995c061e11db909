"""The training data, checked and ready for tasks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from nclearn_linear._solving.task import Recipe

_WORTH_NARROWING = 0.9  # the share of columns in use, below which the others are dropped


@dataclass(frozen=True)
class Prepared:
    """The samples have the columns `kept` of all `width` features; those `penalised` are True."""

    samples: Any
    recipe: Recipe
    kept: np.ndarray | slice
    y: Any
    width: int
    penalised: Any = True
    X: Any = None  # every feature, unless the rows are on a cluster
    groups: Any = None  # of rows


def without_empty_columns(X: Any) -> tuple[Any, np.ndarray | slice]:
    """And the columns that are kept. Hashed features and vocabularies leave most of them empty."""
    if not sparse.issparse(X):
        return X, slice(None)
    X = sparse.csc_array(X)
    (used,) = np.nonzero(np.diff(X.indptr))
    if not 0 < len(used) < _WORTH_NARROWING * X.shape[1]:
        return X, slice(None)
    pointers = np.r_[X.indptr[used], X.indptr[-1]]
    return sparse.csc_array((X.data, X.indices, pointers), (X.shape[0], len(used))), used
