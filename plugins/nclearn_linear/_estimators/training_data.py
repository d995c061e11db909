"""The training data, checked and ready to be fitted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nclearn_linear._arguments import Matrix
from nclearn_linear._solving.fitter import FitOptions
from nclearn_linear._solving.remote import AnySamples

_WORTH_NARROWING = 0.9  # the share of columns in use, below which the others are dropped


@dataclass(frozen=True)
class TrainingData:
    """The samples have the columns `kept` of all `width` features; those `penalised` are True."""

    samples: AnySamples
    options: FitOptions
    kept: np.ndarray | slice
    y: np.ndarray | None  # None, like `X`, if the rows are on a cluster
    width: int
    penalised: np.ndarray | bool = True
    X: Matrix | None = None  # with every feature
    groups: ArrayLike | None = None  # of rows
    outcomes: np.ndarray | None = None  # for Cox, a `survival_array`, of which `y` has the events


def without_empty_columns(X: Matrix) -> tuple[Matrix, np.ndarray | slice]:
    """X without them, and the columns that are kept. Hashed features leave most columns empty."""
    if not sparse.issparse(X):
        return X, slice(None)
    csc = sparse.csc_array(X)
    (used,) = np.nonzero(np.diff(csc.indptr))
    if not 0 < len(used) < _WORTH_NARROWING * X.shape[1]:
        return csc, slice(None)
    pointers = np.r_[csc.indptr[used], csc.indptr[-1]]
    return sparse.csc_array((csc.data, csc.indices, pointers), (X.shape[0], len(used))), used
