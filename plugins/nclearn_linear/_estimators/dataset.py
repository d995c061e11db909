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

    def rows(self, chosen: np.ndarray) -> "Dataset":
        """Those at which `chosen` is not zero."""
        kept = np.flatnonzero(chosen)
        X = self.X.iloc[kept] if isinstance(self.X, pd.DataFrame) else self.X[kept]
        return Dataset(X, self.y[kept], *(None if v is None else v[kept] for v in self[2:]))

    def column(self, feature: int) -> np.ndarray:
        if sparse.issparse(self.X):
            return sparse.csc_array(self.X[:, [feature]]).toarray()[:, 0]
        return np.asarray(self.X)[:, feature]

    def fit_arguments(self) -> dict[str, np.ndarray]:
        """The keyword arguments of an estimator's `fit`."""
        given = {"sample_weight": self.weights, "offset": self.offsets, "groups": self.groups}
        return {name: values for name, values in given.items() if values is not None}
