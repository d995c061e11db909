"""`MatrixCompletion`."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from nclearn import InputError, NclearnWarning, Penalty, Solver, check_choice, check_number
from nclearn.remote import by_blocks, is_dask, require_on_workers
from nclearn.tables import Schema, from_state
from nclearn_completion import _feedback, _ids, _inputs, _learning, _remote
from nclearn_completion._lists.judging import Judge, best_items
from nclearn_completion._lists.taste import Ranking, RankingSettings
from nclearn_completion._low_rank import kernels
from nclearn_completion._low_rank.entries import Ratings, Rows
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS
from nclearn_completion._ratings.bayes.newcomers import Prior
from nclearn_completion._ratings.fitting import Progress, Settings


class MatrixCompletion(RegressorMixin, BaseEstimator):
    """Recommend items and predict ratings, from matrices with a penalty on their singular values.

    One matrix says who would take what, and is fitted to who met what. With ratings, a second
    minimises ½Σ w(rating − mean − user bias − item bias − Xᵤᵢ)² + Σ P(σₖ(X); alpha), plus ridges on
    the biases. `penalty` and `max_rank` hold for both; the other settings and the attributes are
    those of the second if there are ratings, and otherwise of the first.

    Parameters
    ----------
    penalty : str or Penalty
    alpha : float or "auto"
        "auto" chooses on an eighth of the ratings along a warm-started path, then refits on all.
        Unless a solver is named, it also tries an average over a Bayesian model with learnt priors,
        and keeps whichever predicted better.
    theta : float or "auto"
        The shape of a named penalty. "auto" chooses it with `alpha`, or from a given one.
    solver : str or Solver
        "als" (which "auto" takes), "n2c-fw" or "fancl".
    feedback : "auto", "ratings" or "implicit"
        Implicit values are counts of clicks, purchases or plays. "auto" takes them so if there are
        no values; and, with `alpha` and `solver` at "auto", if they are all 1 or trail off
        beyond 10. Negative counts are returns, and are subtracted.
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
    feedback_ : "ratings" or "implicit"
    validation_ : dict
        Scores on the held-out part: "rmse" for tuned ratings, and those of `score_lists`.
    schema_ : Schema or None
        What the command took each column of its file for.
    rank_ : int
    singular_values_ : array
    users_, items_ : array
        The ids, in the order of the factors and biases.
    user_factors_, item_factors_, user_biases_, item_biases_ : array
    mean_ : float
    alpha_, theta_, popularity_ : float
        The settings that were used.
    path_ : structured array
        "alpha", "theta", "popularity", "rank" and held-out "rmse" or "ndcg" of each setting tried.
    converged_ : bool
    n_iter_ : int
    objective_ : float
    history_ : structured array
        As in `Result`. Like the settings, these are of the penalised fit, where averaging starts.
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
        "feedback": "feedback_",
        "validation_rmse": "_validation_rmse",
        "prior": "_prior",
        "ranking": "_saved_ranking",
        "schema": "_schema_",  # which columns of a file the command took
    }
    user_factors_: np.ndarray
    user_biases_: np.ndarray
    _rated: sparse.csr_array
    # What a model from a file of version 1 lacks.
    _validation_rmse: float | None = None
    _prior: dict[str, Any] | None = None
    _schema_: dict[str, Any] | None = None
    _ranked: Ranking | tuple[RankingSettings, Ratings] | None = None

    def __init__(
        self,
        penalty: str | Penalty = "lsp",
        alpha: float | str = "auto",
        theta: float | str = "auto",
        solver: str | Solver = "auto",
        *,
        feedback: str = "auto",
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
        self.feedback = feedback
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
        """Learn from ratings or counts. Of a pair's ratings the last counts; its counts add up.

        Parameters
        ----------
        X : array or DataFrame of shape (n, 2), or sparse matrix
            User and item ids of any type; or a matrix whose stored entries, zeros too, are the
            ratings, and whose row and column numbers are the ids; or a Dask DataFrame, which
            may have the ratings as a third column if `y` is None.
        y : array of shape (n,), optional
            Ratings or counts. Without them, each row of X counts once.
        sample_weight : array of shape (n,), optional
        progress : callable, optional
            Called with an estimate of the share of the work that is done.
        """
        check_choice("feedback", self.feedback, _feedback.KINDS)
        settings, progress = self._settings(), progress or (lambda done: None)
        if is_dask(X):
            require_on_workers(penalty=self.penalty, solver=self.solver)
        source: Any = _remote if is_dask(X) else _inputs
        given, users, items = source.read(X, y, sample_weight)
        if _feedback.is_implicit(given, self.feedback, source.has_values(X, y), settings.automatic):
            learnt = _learning.from_counts(_feedback.counted(given), settings, progress)
        else:
            learnt = _learning.from_ratings(_feedback.without_repeats(given), settings, progress)
        return self._keep(learnt, users, items)

    def _fit_table(self, table: np.ndarray, progress: Progress | None) -> Self:
        """`fit` to the cells that are not NaN, with no lists, and in half the memory."""
        ratings, users, items = _inputs.cells(table)
        learnt = _learning.ratings_alone(ratings, self._settings(), progress or (lambda done: None))
        return self._keep(learnt, users, items)

    def _settings(self) -> Settings:
        options = self.get_params(deep=False)
        del options["feedback"]
        seed = check_random_state(options.pop("random_state")).randint(2**31)
        return Settings(**options, seed=seed)

    def _keep(self, learnt: dict[str, Any], users: np.ndarray, items: np.ndarray) -> Self:
        self.__dict__.update(learnt)
        self.__dict__.pop("_schema_", None)
        self.users_, self.items_ = users, items
        self._indexes: tuple[pd.Index, pd.Index] | None = None
        return self

    @property
    def _ranking(self) -> Ranking | None:
        if isinstance(ranked := self._ranked, tuple):
            self._ranked = ranked = ranked[0].fit(ranked[1], lambda done: None).ranking
        return ranked

    @property
    def _saved_ranking(self) -> dict[str, Any] | None:
        return self._ranking.state() if self._ranking else None

    @_saved_ranking.setter
    def _saved_ranking(self, state: dict[str, Any]) -> None:
        self._ranked = Ranking.restored(state)

    @property
    def _implicit(self) -> bool:
        return getattr(self, "feedback_", "ratings") == "implicit"

    @property
    def schema_(self) -> Schema | None:
        check_is_fitted(self)
        return from_state(self._schema_) if self._schema_ else None

    @property
    def validation_(self) -> dict[str, float]:
        check_is_fitted(self)
        rmse = {} if self._validation_rmse is None else {"rmse": self._validation_rmse}
        return rmse | (self._ranking.validation if self._ranking else {})

    @by_blocks
    def predict(self, X: Any) -> np.ndarray:
        """The rating for each (user, item); for an unseen id, the mean plus the other's bias.

        Predictions stay within the rating scale: a lowest or highest value that more than one
        training rating had. For implicit feedback they are interest, from about 0 to 1.
        """
        users, items = self._numbers(X)
        both = (users >= 0) & (items >= 0)
        ratings = np.full(len(users), self.mean_)
        ratings += np.where(users >= 0, self.user_biases_[users], 0)
        ratings += np.where(items >= 0, self.item_biases_[items], 0)
        products = kernels.predict(users[both], items[both], self.user_factors_, self.item_factors_)
        ratings[both] = products + ratings[both] * self._centred
        return np.clip(ratings, *self._bounds)

    def knows(self, X: Any) -> np.ndarray:
        """For each (user, item), whether the user and whether the item is one of the model's."""
        return np.column_stack(self._numbers(X)) >= 0

    def recommend(self, users: Any, n: int = 10, by: str | None = None) -> np.ndarray:
        """The ids of the `n` best items that each user has not met, best first.

        Parameters
        ----------
        users : id or list of ids
            An unseen user gets the popular and well liked, or by rating the highest biases.
        n : int
        by : "interest" or "rating", optional
            Interest is how likely the user is to take the item, tempered by the predicted rating.
            It is the default, except for a model from a file of version 1, which has only ratings.

        Returns
        -------
        array
            A row for each of a list of users, padded with None if too few items are left, or one
            plain row for a single user.
        """
        check_number("n", n, at_least=1, whole=True)
        single = isinstance(users, tuple) or not pd.api.types.is_list_like(users)
        rows = _ids.find([users] if single else list(users), self._index(ROWS), "user")
        best = best_items(self._scorer(by), rows, self._met(), n)
        if single:
            return self.items_[best[best >= 0]]
        return (
            self.items_[best]
            if (best >= 0).all()
            else np.where(best < 0, np.array(None), self.items_[best])
        )

    def similar_items(self, item: Any, n: int = 10) -> np.ndarray:
        """The ids of the `n` items whose users are most like those of `item`, the nearest first."""
        check_number("n", n, at_least=1, whole=True)
        (column,) = _ids.find([item], self._index(COLUMNS), "item")
        if column < 0:
            raise InputError(f"item {item!r} is not in the model")
        order = np.argsort(-self._needed_ranking().likeness(column), kind="stable")
        return self.items_[order[order != column][:n]]

    def score_lists(
        self, X: Any, y: Any = None, n: int = 10, by: str | None = None
    ) -> dict[str, float]:
        """How well the lists of `recommend` foresee pairs of a user and an item that `fit` lacked.

        With ratings `y`, only those a quarter of a deviation above the training mean are wanted.
        Unseen users, and pairs that the model has met, are left out.

        Returns
        -------
        dict
            "ndcg" and "recall" at `n`, averaged over the users, and "popular_ndcg" and
            "popular_recall" for lists of the most popular items. It is empty if nothing is wanted.
        """
        check_number("n", n, at_least=1, whole=True)
        (rows, columns), ranking, met = self._numbers(X), self._needed_ranking(), self._met()
        wanted = rows >= 0
        if y is not None:
            wanted &= ranking.grades.liked(_inputs.numbers(y, len(rows), "rating"))
        pairs = pd.DataFrame(
            {"row": rows, "item": _ids.number(_inputs.id_columns(X)[1], "item")[0]}
        )
        wanted[wanted] = ~pairs[wanted].duplicated().to_numpy()
        if (both := wanted & (columns >= 0)).any():
            wanted[both] = ~met[rows[both], columns[both]]
        judge = Judge(rows[wanted], columns[wanted], met)
        return judge.report(self._scorer(by), ranking.counts, n)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """R² for ratings, and nDCG@10 for implicit feedback."""
        if self._implicit:
            return self.score_lists(X, y).get("ndcg", np.nan)
        return super().score(X, y, sample_weight)

    def _scorer(self, by: str | None) -> Callable[[np.ndarray], np.ndarray]:
        if by not in (None, "interest", "rating"):
            raise InputError(f"by must be interest or rating, not {by!r}")
        if by == "rating" and self._implicit:
            raise InputError("a model of implicit feedback has no ratings to rank by")
        if by == "rating" or not (by or self._ranked):
            return self._predicted_rows
        ranking = self._needed_ranking()
        if self._implicit:
            return ranking.interest
        return lambda rows: (
            ranking.interest(rows) * ranking.grades.tempering(self._predicted_rows(rows))
        )

    def _predicted_rows(self, rows: np.ndarray) -> np.ndarray:
        factors = self.user_factors_[rows]
        factors[rows < 0] = 0 if self._centred else self.user_factors_.mean(axis=0)
        levels = np.where(rows < 0, 0, self.user_biases_[rows]) + self.mean_ * self._centred
        return factors @ self.item_factors_.T + self.item_biases_ + levels[:, None]

    def _needed_ranking(self) -> Ranking:
        if self._ranking is None:
            raise InputError("this model was saved before nclearn learnt interest; fit it again")
        return self._ranking

    def _met(self) -> sparse.csr_array:
        if not self._knows_rated:
            message = (
                f"above {_remote.MOST_REMEMBERED:,} ratings on Dask, the model does not keep who "
                "rated what; rated items are left out only for users that were folded in"
            )
            warnings.warn(message, NclearnWarning, stacklevel=3)
        return self._rated

    def fold_in(self, user: Any, items: Any, ratings: Any = None) -> Self:
        """Add a user, or replace one, from their ratings or counts and without refitting.

        Items that the model has not seen say nothing about the user, and are passed over.
        """
        columns = _ids.find(list(items), self._index(COLUMNS), "item")
        if ratings is None and not self._implicit:
            raise InputError("this is a model of ratings, so fold_in needs one for each item")
        ratings = np.ones(len(columns)) if ratings is None else ratings
        values = _inputs.numbers(ratings, len(columns), "rating")
        if len(columns) and columns.max() < 0:
            raise InputError(f"none of the items that user {user!r} rated is in the model")
        given = Ratings(np.zeros_like(columns), columns, values, None, (1, len(self.items_)))
        merged = _feedback.added_up if self._implicit else _feedback.last_of_each
        given, ranking = merged(given.subset(columns >= 0)), self._ranking
        interest = ranking.newcomer(given)[None] if ranking else None
        factors, bias = (interest, [0.0]) if self._implicit else self._regress(given)

        (row,) = _ids.find([user], self._index(ROWS), "user")
        if row < 0:
            row = len(self.users_)
            self.users_, self._indexes = _ids.appended(self.users_, user), None
        before, after = slice(row), slice(row + 1, None)
        self.user_factors_ = np.r_[self.user_factors_[before], factors, self.user_factors_[after]]
        self.user_biases_ = np.r_[self.user_biases_[before], bias, self.user_biases_[after]]
        self._rated = sparse.vstack(
            [self._rated[before], given.pattern(), self._rated[after]], "csr"
        )
        if ranking:
            users = np.r_[ranking.users[before], interest, ranking.users[after]]
            self._ranked = replace(ranking, users=users)
        return self

    def _regress(self, given: Ratings) -> tuple[np.ndarray, np.ndarray]:
        """The factors and bias of each row of new ratings, with the items held fixed."""
        values = given.values - (self.mean_ + self.item_biases_[given.columns]) * self._centred
        other = np.c_[self.item_factors_, np.full(len(self.items_), float(self._centred))]
        if self._prior:
            own = Prior.restored(self._prior).posterior_mean(given.columns, values, other)[None]
            return own[:, :-1], own[:, -1]
        rows = Rows(given.rows, given.columns, values, None, given.shape[ROWS])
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
