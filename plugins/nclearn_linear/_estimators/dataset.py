"""Rows of features, with whatever else `fit` takes for each."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from nclearn_linear._arguments import Matrix


class Dataset(NamedTuple):
    """Rows that were read from a file may lack some targets, which are NaN, or all of them."""

    X: Matrix | pd.DataFrame
    y: np.ndarray
    weights: np.ndarray | None = None
    offsets: np.ndarray | None = None
    groups: np.ndarray | None = None  # of rows that belong together
    table: pd.DataFrame | None = None  # as it was read, with its ids and its gaps
    skipped: int = 0  # rows that the file had besides, without a target

    def rows(self, chosen: np.ndarray) -> "Dataset":
        """Those at which `chosen` is not zero, without the `table`."""
        kept = np.flatnonzero(chosen)
        X = self.X.iloc[kept] if isinstance(self.X, pd.DataFrame) else self.X[kept]
        weights, offsets, groups = (
            None if values is None else values[kept]
            for values in (self.weights, self.offsets, self.groups)
        )
        return Dataset(X, self.y[kept], weights, offsets, groups)

    def column(self, feature: int) -> np.ndarray:
        if sparse.issparse(self.X):
            return sparse.csc_array(self.X[:, [feature]]).toarray()[:, 0]
        return np.asarray(self.X)[:, feature]

    def fit_arguments(self) -> dict[str, np.ndarray]:
        """The keyword arguments of an estimator's `fit`."""
        given = {"sample_weight": self.weights, "offset": self.offsets, "groups": self.groups}
        return {name: values for name, values in given.items() if values is not None}
