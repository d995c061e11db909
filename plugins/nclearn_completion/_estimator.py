"""`MatrixCompletion`."""

import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from nclearn import InputError, NclearnWarning, Penalty, Solver, check_number
from nclearn.kernels import serial_blas
from nclearn.remote import by_blocks, is_dask, require_on_workers
from nclearn_completion import _ids, _inputs, _kernels, _remote
from nclearn_completion._entries import Ratings, Rows
from nclearn_completion._fitting import Fit, Settings
from nclearn_completion._misfit import COLUMNS, ROWS

_SCORES_AT_ONCE = 2**22


class MatrixCompletion(RegressorMixin, BaseEstimator):
    """Predict ratings from a low-rank matrix, found by penalising its singular values.

    Minimises ½Σ w(rating − mean − user bias − item bias − Xᵤᵢ)² + Σ P(σₖ(X); alpha), plus ridges
    on the biases that are estimated from the ratings.

    Parameters
    ----------
    penalty : str or Penalty
    alpha : float or "auto"
        "auto" chooses on an eighth of the ratings along a warm-started path, then refits on all.
    theta : float or "auto"
        The shape of a named penalty. "auto" chooses it with `alpha`, or from a given one.
    solver : str or Solver
        "als" (which "auto" takes), "n2c-fw" or "fancl".
    biases : bool
        Without them there is no mean either: the ratings are X itself.
    popularity : float in [0, 1] or "auto"
        Penalise a user's or item's factors in proportion to this power of its number of ratings.
        "auto" chooses 0 or 0.5 with `alpha`, and is 0 when `alpha` is given.
    max_rank : int or None
    tol : float, optional
        On stationarity, relative to the penalty's slope at zero. The default is 0.001 for up to
        20,000 ratings and 0.02 for more.
    max_iter : int, optional
    random_state : int, RandomState or None

    Attributes
    ----------
    rank_ : int
    singular_values_ : array
    users_, items_ : array
        The ids, in the order of the factors and biases.
    user_factors_, item_factors_, user_biases_, item_biases_ : array
    mean_ : float
    alpha_, theta_, popularity_ : float
        The settings that were used.
    path_ : structured array
        "alpha", "theta", "popularity", "rank" and held-out "rmse" of each setting that was tried.
    converged_ : bool
    n_iter_ : int
    objective_ : float
    history_ : structured array
        As in `Result`.
    """

    saved_state: ClassVar[dict[str, str]] = {
        "users": "users_",
        "items": "items_",
        "rank": "rank_",
        "singular_values": "singular_values_",
        "user_factors": "user_factors_",
        "item_factors": "item_factors_",
        "user_biases": "user_biases_",
        "item_biases": "item_biases_",
        "mean": "mean_",
        "alpha": "alpha_",
        "theta": "theta_",
        "popularity": "popularity_",
        "path": "path_",
        "converged": "converged_",
        "n_iter": "n_iter_",
        "objective": "objective_",
        "history": "history_",
        "knows_rated": "_knows_rated",
        "rated": "_rated",
        "bounds": "_bounds",
        "centred": "_centred",
        "unit_weight": "_unit_weight",
        "ridges": "_ridges",
        "bias_ridge": "_bias_ridge",
    }

    def __init__(
        self,
        penalty: str | Penalty = "lsp",
        alpha: float | str = "auto",
        theta: float | str = "auto",
        solver: str | Solver = "auto",
        *,
        biases: bool = True,
        popularity: float | str = "auto",
        max_rank: int | None = 100,
        tol: float | None = None,
        max_iter: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.penalty = penalty
        self.alpha = alpha
        self.theta = theta
        self.solver = solver
        self.biases = biases
        self.popularity = popularity
        self.max_rank = max_rank
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        progress: Callable[[float], None] | None = None,
    ) -> Self:
        """Learn from ratings. Of several for one user and item, the last counts, with a warning.

        Parameters
        ----------
        X : array or DataFrame of shape (n, 2), or sparse matrix
            User and item ids of any type; or a matrix whose stored entries, zeros too, are the
            ratings, and whose row and column numbers are the ids; or a Dask DataFrame, which
            has the ratings as a third column if `y` is None.
        y : array of shape (n,), unless X is sparse
        sample_weight : array of shape (n,), optional
        progress : callable, optional
            Called with an estimate of the share of the work that is done.
        """
        options = self.get_params(deep=False)
        seed = check_random_state(options.pop("random_state")).randint(2**31)
        settings = Settings(**options, seed=seed)
        if is_dask(X):
            require_on_workers(penalty=self.penalty, solver=self.solver)
        read: Any = _remote.read if is_dask(X) else _inputs.read
        ratings, users, items = read(X, y, sample_weight)
        with serial_blas():
            fit = settings.fit(ratings, progress or (lambda done: None))
        self.users_, self.items_ = users, items
        self._keep(fit, ratings)
        return self

    def _keep(self, fit: Fit, ratings: Ratings) -> None:
        x, misfit, result = fit.result.solution, fit.misfit, fit.result
        left, right = misfit.tables(x)
        self.rank_, self.singular_values_ = x.rank, x.sigma
        self.user_factors_, self.item_factors_ = left[:, : x.rank].copy(), right[:, : x.rank].copy()
        self.user_biases_, self.item_biases_ = x.biases
        self.mean_ = fit.centre + x.offset if self.biases else ratings.mean()
        self.alpha_, self.theta_ = fit.alpha, getattr(fit.penalty, "theta", None)
        self.popularity_, self.path_ = fit.popularity, fit.path
        self.converged_, self.n_iter_ = result.converged, result.iterations
        self.objective_, self.history_ = result.objective, result.history

        rated = ratings.pattern()
        self._knows_rated = rated is not None
        self._rated = sparse.csr_array(ratings.shape, dtype=bool) if rated is None else rated
        ends = np.sort(ratings.extremes())
        low, high = ends[:2].tolist().count(ends[0]) > 1, ends[-2:].tolist().count(ends[-1]) > 1
        self._bounds = ends[0] if low else -np.inf, ends[-1] if high else np.inf
        self._centred = bool(self.biases)
        # What `fold_in` needs: the ridges of a user who has no ratings yet.
        self._unit_weight = misfit.sides[ROWS].mean_weight
        counts = misfit.sides[ROWS].counts[0] / self._unit_weight
        scale = misfit.scales[ROWS][0] ** 2 / (counts + 1) ** fit.popularity
        self._ridges = scale * fit.penalty.derivative(x.sigma, fit.alpha)
        self._bias_ridge = misfit.bias_ridges[ROWS] if misfit.bias_ridges else None
        self._indexes: tuple[pd.Index, pd.Index] | None = None

    @by_blocks
    def predict(self, X: Any) -> np.ndarray:
        """The rating for each (user, item); for an unseen id, the mean plus the other's bias.

        Predictions stay within the rating scale: a lowest or highest value that more than one
        training rating had.
        """
        users, items = self._numbers(X)
        both = (users >= 0) & (items >= 0)
        ratings = np.full(len(users), self.mean_)
        ratings += np.where(users >= 0, self.user_biases_[users], 0)
        ratings += np.where(items >= 0, self.item_biases_[items], 0)
        products = _kernels.predict(
            users[both], items[both], self.user_factors_, self.item_factors_
        )
        ratings[both] = products + ratings[both] * self._centred
        return np.clip(ratings, *self._bounds)

    def knows(self, X: Any) -> np.ndarray:
        """For each (user, item), whether the user and whether the item is one of the model's."""
        return np.column_stack(self._numbers(X)) >= 0

    def recommend(self, users: Any, n: int = 10) -> np.ndarray:
        """The ids of the `n` best items that each user has not rated, best first.

        Returns a row for each of a list of users, padded with None if too few items are left, or
        one plain row for a single user. An unseen user gets the items with the highest biases.
        """
        check_number("n", n, at_least=1, whole=True)
        if not self._knows_rated:
            message = (
                f"above {_remote.MOST_REMEMBERED:,} ratings on Dask, the model does not keep who "
                "rated what; rated items are left out only for users that were folded in"
            )
            warnings.warn(message, NclearnWarning, stacklevel=2)
        single = isinstance(users, tuple) or not pd.api.types.is_list_like(users)
        rows = _ids.find([users] if single else list(users), self._index(ROWS), "user")
        n = min(n, len(self.items_))
        best = np.empty((len(rows), n), int)
        batch = max(1, _SCORES_AT_ONCE // len(self.items_))
        for first in range(0, len(rows), batch):
            best[first : first + batch] = self._best_items(rows[first : first + batch], n)
        if single:
            return self.items_[best[best >= 0]]
        return (
            self.items_[best]
            if (best >= 0).all()
            else np.where(best < 0, np.array(None), self.items_[best])
        )

    def _best_items(self, rows: np.ndarray, n: int) -> np.ndarray:
        (known,) = np.nonzero(rows >= 0)
        factors = self.user_factors_[rows]
        factors[rows < 0] = 0 if self._centred else self.user_factors_.mean(axis=0)
        costs = factors @ -self.item_factors_.T - self.item_biases_
        rated = self._rated[rows[known]].tocoo()
        costs[known[rated.row], rated.col] = np.inf
        best = np.argpartition(costs, n - 1, axis=1)[:, :n]
        best = np.take_along_axis(best, np.take_along_axis(costs, best, 1).argsort(1), 1)
        return np.where(np.isinf(np.take_along_axis(costs, best, 1)), -1, best)

    def fold_in(self, user: Any, items: Any, ratings: Any) -> Self:
        """Add a user, or replace one, from their ratings and without refitting.

        Items that the model has not seen say nothing about the user, and are passed over.
        """
        columns = _ids.find(list(items), self._index(COLUMNS), "item")
        values = _inputs.numbers(ratings, len(columns), "rating")
        if len(columns) and columns.max() < 0:
            raise InputError(f"none of the items that user {user!r} rated is in the model")
        given = Ratings(np.zeros_like(columns), columns, values, None, (1, len(self.items_)))
        given = _inputs.without_repeats(given.subset(columns >= 0))
        factors, bias = self._regress(given)

        (row,) = _ids.find([user], self._index(ROWS), "user")
        if row < 0:
            row, self.users_, self._indexes = (
                len(self.users_),
                _ids.appended(self.users_, user),
                None,
            )
        before, after = slice(row), slice(row + 1, None)
        self.user_factors_ = np.r_[self.user_factors_[before], factors, self.user_factors_[after]]
        self.user_biases_ = np.r_[self.user_biases_[before], bias, self.user_biases_[after]]
        self._rated = sparse.vstack(
            [self._rated[before], given.pattern(), self._rated[after]], "csr"
        )
        return self

    def _regress(self, given: Ratings) -> tuple[np.ndarray, np.ndarray]:
        """The factors and bias of each row of new ratings, with the items held fixed."""
        values = given.values - (self.mean_ + self.item_biases_[given.columns]) * self._centred
        rows = Rows(given.rows, given.columns, values, None, given.shape[ROWS])
        other = np.c_[self.item_factors_, np.full(len(self.items_), float(self._centred))]
        ridges = np.outer((rows.counts + 1) ** self.popularity_, self._ridges)
        ridges = np.c_[ridges, np.full(len(ridges), self._bias_ridge or 1.0)] / self._unit_weight
        diagonal = np.outer(rows.counts, np.mean(other**2, axis=0)) + ridges
        own = rows.regress(np.zeros_like(ridges), other, ridges, diagonal, 3 * self.rank_ + 3)
        return own[:, :-1], own[:, -1]

    def _numbers(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        users, items = _inputs.id_columns(X)
        return _ids.find(users, self._index(ROWS), "user"), _ids.find(
            items, self._index(COLUMNS), "item"
        )

    def _index(self, side: int) -> pd.Index:
        check_is_fitted(self)
        indexes = getattr(self, "_indexes", None) or (
            _ids.index(self.users_),
            _ids.index(self.items_),
        )
        self._indexes = indexes
        return indexes[side]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = tags.input_tags.categorical = tags.input_tags.sparse = True
        return tags
