"""`LowRankImputer`."""

import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from nclearn import InputError, NclearnWarning, Penalty, Solver
from nclearn_completion._entries import Ratings
from nclearn_completion._estimator import MatrixCompletion


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the NaNs of a table from a low-rank model of its standardised columns.

    Known values are kept. A row with none gets the columns' means, and a column that had none in
    `fit` gets zeros, with a warning. The parameters are those of `MatrixCompletion`.

    Attributes
    ----------
    rank_ : int
    mean_, scale_ : array
        Of each column.
    completion_ : MatrixCompletion
        The model of the standardised table; its items are the column numbers.
    """

    saved_state: ClassVar[dict[str, str]] = {
        "n_features_in": "n_features_in_",
        "feature_names_in": "feature_names_in_",
        "mean": "mean_",
        "scale": "scale_",
        "completion": "completion_",
        "rank": "rank_",
        "n_iter": "n_iter_",
    }

    def __init__(
        self,
        penalty: str | Penalty = "lsp",
        alpha: float | str = "auto",
        theta: float | str = "auto",
        solver: str | Solver = "auto",
        *,
        max_rank: int | None = 100,
        tol: float | None = None,
        max_iter: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.penalty = penalty
        self.alpha = alpha
        self.theta = theta
        self.solver = solver
        self.max_rank = max_rank
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any = None, *, progress: Callable[[float], None] | None = None
    ) -> Self:
        """Learn the columns' factors. `progress` is called with the share of the work done."""
        X = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan")
        known = ~np.isnan(X)
        if not known.any():
            raise InputError("the table has no values at all")
        if (empty := np.flatnonzero(~known.any(axis=0))).size:
            names = ", ".join(self.get_feature_names_out()[empty])
            warnings.warn(
                f"columns without any value are filled with 0: {names}", NclearnWarning, 2
            )
        counts = np.maximum(known.sum(axis=0), 1)
        self.mean_ = np.nansum(X, axis=0) / counts
        spread = np.sqrt(np.nansum((X - self.mean_) ** 2, axis=0) / counts)
        self.scale_ = np.where(spread > 1e-12 * np.abs(self.mean_), spread, 0.0)

        options = self.get_params(deep=False)
        options["solver"] = "als" if self.solver == "auto" else self.solver
        self.completion_ = MatrixCompletion(
            **options, feedback="ratings", biases=False, popularity=0
        )
        self.completion_.fit(np.argwhere(known), self._standardised(X)[known], progress=progress)
        self.completion_._ranked = None  # columns are not recommended
        self.rank_, self.n_iter_ = self.completion_.rank_, self.completion_.n_iter_
        return self

    def transform(self, X: Any) -> np.ndarray:
        """A copy of `X`, of the same or of new rows, with every NaN filled."""
        check_is_fitted(self)
        X = validate_data(
            self, X, dtype=float, ensure_all_finite="allow-nan", reset=False, copy=True
        )
        model, modelled = self.completion_, self.completion_.items_
        (incomplete,) = np.nonzero(np.isnan(X).any(axis=1))
        table = self._standardised(X[incomplete])[:, modelled]
        rows, columns = np.nonzero(~np.isnan(table))
        factors, _ = model._regress(Ratings(rows, columns, table[rows, columns], None, table.shape))
        estimate = np.zeros((len(incomplete), X.shape[1]))
        estimate[:, modelled] = factors @ model.item_factors_.T
        X[incomplete] = np.where(
            np.isnan(X[incomplete]), self.mean_ + self.scale_ * estimate, X[incomplete]
        )
        return X

    def _standardised(self, X: np.ndarray) -> np.ndarray:
        return (X - self.mean_) / np.where(self.scale_ > 0, self.scale_, np.inf)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
