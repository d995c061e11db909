"""`MatrixCompletion`, which checks arguments and translates ids for the fitted model."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from nclearn import InputError, NclearnWarning, Penalty, Problem, Solver, check_choice, check_number
from nclearn.remote import by_blocks, is_dask, require_on_workers
from nclearn_completion import _feedback, _ids, _inputs, _learning, _migrations, _remote
from nclearn_completion._ids import Ids
from nclearn_completion._inputs import Pairs
from nclearn_completion._lists.factor_model import ImplicitFactorModel
from nclearn_completion._lists.ranking import RankingEvaluator, top_items, top_n
from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.loss import COLUMNS, ROWS
from nclearn_completion._low_rank.summary import FitSummary
from nclearn_completion._model import CompletionModel, RankedItems
from nclearn_completion._ratings.fitting import RatingTuner
from nclearn_completion._settings import CompletionSettings, spelled
from nclearn_completion._state import saved
from nclearn_files.prediction import PredictionRequest, Predictions
from nclearn_tables import dates
from nclearn_tables.notes import note, option
from nclearn_tables.schema import Schema, as_state, from_state
from nclearn_tables.series import times_like


def _of_summary(name: str) -> Any:
    return property(lambda model: getattr(model._summary, name))


def _of_ratings(name: str, if_implicit: Callable[[ImplicitFactorModel], object]) -> Any:
    def read(model: "MatrixCompletion") -> object:
        if model._fitted.predictor:
            return getattr(model._fitted.predictor, name)
        return if_implicit(model._fitted.needed_recommender().signals.factor_model)

    return property(read)


def _no_lists() -> str:
    return option("lists=False", "--no-lists")


class MatrixCompletion(RegressorMixin, BaseEstimator):
    """Recommend items and predict ratings, from matrices with a penalty on their singular values.

    One matrix is an implicit-feedback model, fitted to which user interacted with which item.
    Lists add further signals to it, such as each item's neighbours. With ratings, a second matrix
    minimises ½Σ w(rating − mean − user bias − item bias − Xᵤᵢ)² + Σ P(σₖ(X); alpha), plus ridges on
    the biases. `penalty` and `max_rank` hold for both; the other settings and the attributes are
    those of the second if there are ratings, and otherwise of the first.

    Parameters
    ----------
    penalty : str or Penalty
        On the singular values.
    alpha : float or "auto"
        The penalty's strength. "auto" chooses it on an eighth of the ratings, then refits on all.
    theta : float or "auto"
        The shape of a named penalty. "auto" chooses it with `alpha`, or from a given one.
    solver : str or Solver
        "als", "n2c-fw", "fancl" or "local-search"; or a general one such as "gist", which works on
        the dense matrix, of up to 2,000,000 cells. "auto" takes "als", or "fancl" for a penalty
        with an infinite slope.
    feedback : "auto", "ratings" or "implicit"
        Implicit values are counts of clicks, purchases or plays. "auto" takes them so if there are
        no values; and, with `alpha` and `solver` at "auto", if they are all 1 or trail off
        beyond 10. Negative counts are returns, and are subtracted.
    lists : bool
        False fits only the ratings, which is quicker. `recommend` then orders by the predicted
        rating, and the other methods for lists raise an error. Implicit feedback needs True.
        The attribute `lists` is the method; `get_params` has this argument.
    biases : bool
        Give each user and item a bias. Without them there is no mean either, but only X.
    popularity : float in [0, 1] or "auto"
        Penalise a user's or item's factors in proportion to this power of its number of ratings.
        "auto" chooses 0 or 0.5 with `alpha`, and is 0 when `alpha` is given.
    max_rank : int or None
        The most factors that a user or an item may have.
    tol : float, optional
        On stationarity, relative to the penalty's slope at zero. The default is 0.001 for up to
        20,000 ratings and 0.02 for more.
    max_iter : int, optional
        By default the solver's own limit.
    random_state : int, RandomState or None
        Seeds the validation splits, the solvers' starts and the sampler.
    method : "auto", "low-rank" or "bayesian"
        What predicts ratings: the penalised fit, or an average over a Bayesian model with learnt
        priors, which starts from that fit. "auto" keeps whichever validates better; or the first,
        if `alpha` or `solver` is given.

    Attributes
    ----------
    validation_ : dict
        Scores on the held-out part: "rmse" and the mean's "baseline_rmse" for tuned ratings, and
        those of `score_lists`. If timed events repeat, the latter also with "repeats_" in front.
    singular_values_ : array
        Those of the fitted matrix, the largest first.
    users_, items_ : array
        The ids, in the order of the factors and biases.
    user_factors_, item_factors_, user_biases_, item_biases_ : array
        With a row for each user or item. The biases are 0 for implicit feedback.
    mean_ : float
        The rating that is predicted for an unseen user and item.
    alpha_, theta_, popularity_ : float
        The settings that were used.
    path_ : structured array
        "alpha", "theta", "popularity", "rank" and held-out "rmse" or "ndcg" of each setting tried.
    converged_, n_iter_, objective_, history_ : bool, int, float, structured array
        As in `Result`. Like the settings, these are of the penalised fit, where averaging starts.

    Examples
    --------
    >>> import nclearn
    >>> bought = [("ann", "tea"), ("ann", "milk"), ("bob", "tea"), ("bob", "milk"), ("cy", "tea")]
    >>> nclearn.MatrixCompletion().fit(bought).recommend("cy", n=1).tolist()
    ['milk']

    References
    ----------
    Yao & Kwok (2018), Efficient learning with a family of nonconvex regularizers by redistributing
    nonconvexity. Hu, Koren & Volinsky (2008), Collaborative filtering for implicit feedback
    datasets. Paudel et al. (2016), Updatable, accurate, diverse, and scalable recommendations.
    """

    saved_state: ClassVar[dict[str, str]] = {
        "users": "users_",
        "items": "items_",
        "course": "_saved_summary",
        "parts": "_saved_fitted",
        "dated": "_dated",  # whether the times were dates, and are kept as days
        "date_format": "_date_format",  # how those were written
        "schema": "_saved_schema",  # which columns of a file the command took
        "titles": "_titles",  # and the items' titles that it found there
    }
    _summary: FitSummary
    _fitted: CompletionModel
    _saved_summary = saved("_summary", FitSummary)
    _saved_fitted = saved("_fitted", CompletionModel)
    _dated, _date_format = False, dates.ISO
    _schema: Schema | None = None
    _titles: dict[str, str] | None = None
    _with_lists = True
    _migrate = staticmethod(_migrations.migrated)

    def __init__(
        self,
        penalty: str | Penalty = "lsp",
        alpha: float | str = "auto",
        theta: float | str = "auto",
        solver: str | Solver = "auto",
        *,
        feedback: str = "auto",
        lists: bool = True,
        biases: bool = True,
        popularity: float | str = "auto",
        max_rank: int | None = 100,
        tol: float | None = None,
        max_iter: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
        method: str = "auto",
    ) -> None:
        self.penalty = penalty
        self.alpha = alpha
        self.theta = theta
        self.solver = solver
        self.feedback = feedback
        self._with_lists = lists
        self.biases = biases
        self.popularity = popularity
        self.max_rank = max_rank
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.method = method

    # `lists` is both an argument and a method. These two keep the argument from hiding the method.
    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__("_with_lists" if name == "lists" else name, value)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        found = super().get_params(deep)
        return found | {"lists": self._with_lists} if "lists" in found else found

    def fit(
        self,
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        times: ArrayLike | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> Self:
        """Learn from ratings or counts. A pair's latest rating is used; its counts add up.

        Parameters
        ----------
        X : array or DataFrame of shape (n, 2), or sparse matrix
            User and item ids of any type; or a matrix whose stored entries, zeros too, are the
            ratings, and whose row and column numbers are the ids; or a Dask DataFrame, which
            may have the ratings as a third column if `y` is None.
        y : array of shape (n,), optional
            Ratings or counts. Without them, each row of X counts once.
        sample_weight : array of shape (n,), optional
            How much each row counts. A row with a weight of 0 is left out.
        times : array of shape (n,), optional
            Dates or numbers. With them, the lists are tuned to predict the latest events.
        progress : callable, optional
            Called with an estimate of the share of the work that is done.
        """
        check_choice("feedback", self.feedback, _feedback.KINDS)
        if self._with_lists not in (True, False):
            raise InputError(f"lists must be True or False, not {self._with_lists!r}")
        settings, progress = self._settings(), progress or (lambda done: None)
        if is_dask(X):
            require_on_workers(penalty=self.penalty, solver=self.solver)
        source = _remote if is_dask(X) else _inputs
        numbered, date_format = source.numbered_times(times)
        given, users, items = source.read(X, y, sample_weight, numbered)
        has_values = source.has_values(X, y)
        implicit = _feedback.is_implicit(given, self.feedback, has_values, settings.automatic)
        if implicit and not self._with_lists:
            hint = spelled("feedback", "ratings")
            raise InputError(
                f"{_no_lists()} fits only ratings, but this is implicit feedback, whose model is "
                "its lists" + (f"; if the values are ratings, give {hint}" if has_values else "")
            )
        given = _feedback.with_useful_times(given)
        if implicit:
            fitted, summary = _learning.from_counts(given, settings, progress)
        else:
            fitted, summary = _learning.from_ratings(given, settings, progress, self._with_lists)
        self._dated, self._date_format = date_format is not None, date_format or dates.ISO
        return self._set_fitted(fitted, summary, users, items)

    def problem(
        self, X: Any, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Problem:
        """The penalised fit to these ratings, for `nclearn.solve` with any solver.

        It is at the given `alpha`, or else at the settings that an earlier `fit` chose. A solution
        has the attributes `U`, `sigma` and `V`, with users and items in the order of first mention.
        """
        settings = self._settings()
        if is_dask(X) or self.feedback == "implicit" or not _inputs.has_values(X, y):
            raise InputError("problem() takes ratings in memory, not implicit feedback or Dask")
        if self.alpha == "auto":
            if not hasattr(self, "users_") or self.feedback_ == "implicit":
                raise InputError("problem() needs a number for alpha, or an earlier fit to ratings")
            theta = self.theta_ if settings.family.free else self.theta
            chosen = {"alpha": self.alpha_, "theta": theta, "popularity": self.popularity_}
            settings = replace(settings, **chosen)
        ratings = _feedback.without_repeats(_inputs.read(X, y, sample_weight, None)[0])
        tuner = RatingTuner(ratings, settings, np.float64)
        return tuner.problem(ratings, tuner.untuned)

    def _settings(self) -> CompletionSettings:
        options = self.get_params(deep=False)
        del options["feedback"]
        options.pop("lists", None)
        seed = _inputs.seed_of(options.pop("random_state"))
        return CompletionSettings(**options, seed=seed)

    def _set_fitted(
        self, fitted: CompletionModel, summary: FitSummary, users: np.ndarray, items: np.ndarray
    ) -> Self:
        self._fitted, self._summary, self.users_, self.items_ = fitted, summary, users, items
        self.__dict__.pop("_schema", None)  # that of an earlier fit
        self._titles = None
        self._indexes: tuple[pd.Index, pd.Index] | None = None
        return self

    @property
    def _saved_schema(self) -> dict[str, Any] | None:
        return as_state(self._schema) if self._schema else None

    @_saved_schema.setter
    def _saved_schema(self, state: dict[str, Any] | None) -> None:
        self._schema = from_state(state) if state else None

    singular_values_ = _of_summary("singular_values")
    alpha_ = _of_summary("alpha")
    theta_ = _of_summary("theta")
    popularity_ = _of_summary("popularity")
    path_ = _of_summary("path")
    converged_ = _of_summary("converged")
    n_iter_ = _of_summary("n_iter")
    objective_ = _of_summary("objective")
    history_ = _of_summary("history")
    user_factors_ = _of_ratings("user_factors", lambda model: model.users.astype(float))
    item_factors_ = _of_ratings("item_factors", lambda model: model.items.astype(float))
    user_biases_ = _of_ratings("user_biases", lambda model: np.zeros(len(model.users)))
    item_biases_ = _of_ratings("item_biases", lambda model: np.zeros(len(model.items)))
    mean_ = _of_ratings("mean", lambda model: 0.0)

    @property
    def rank_(self) -> int:
        """The number of factors that describe each user and item."""
        return len(self.singular_values_)

    @property
    def feedback_(self) -> str:
        """What the values were taken for: "ratings" or "implicit"."""
        return "ratings" if self._fitted.predictor else "implicit"

    @property
    def method_(self) -> str:
        """What predicts: "low-rank", the penalised fit, or the "bayesian" average."""
        predictor = self._fitted.predictor
        return "bayesian" if predictor and predictor.prior else "low-rank"

    @property
    def signals_(self) -> dict[str, float]:
        """The weight of each signal in the lists without repeats; empty with `lists=False`."""
        return dict(self._fitted.recommender.weights) if self._fitted.recommender else {}

    @property
    def schema_(self) -> Schema | None:
        """What `nclearn complete` took each column of its file for; None after `fit` in Python."""
        check_is_fitted(self)
        return self._schema

    @property
    def validation_(self) -> dict[str, float]:
        """The scores of the ratings and of the lists on the held-out part."""
        check_is_fitted(self)
        parts = filter(None, [self._fitted.predictor, self._fitted.recommender])
        return {name: score for part in parts for name, score in part.validation.items()}

    @by_blocks
    def predict(self, X: Pairs) -> np.ndarray:
        """The rating for each (user, item); for an unseen id, the mean plus the other's bias.

        Predictions stay within the rating scale: a lowest or highest value that more than one
        training rating had. For implicit feedback they are interest, from about 0 to 1.
        """
        users, items = self._numbers(X)
        if self._fitted.predictor:
            return self._fitted.predictor.predict(users, items)
        return self._fitted.needed_recommender().signals.factor_model.predict(users, items)

    def knows(self, X: Pairs) -> np.ndarray:
        """For each (user, item), whether the user and whether the item is one of the model's."""
        return np.column_stack(self._numbers(X)) >= 0

    def recommend(
        self,
        users: Hashable | Ids,
        n: int = 10,
        by: str | None = None,
        *,
        among: Ids | None = None,
        repeats: bool = False,
    ) -> np.ndarray:
        """The ids of the `n` best items for each user, best first.

        Parameters
        ----------
        users : id or list of ids
            An unseen user gets the popular and well liked, or by rating the highest biases.
        n : int
            The length of a list.
        by : "interest" or "rating", optional
            Interest is how likely the user is to take the item, scaled by the chance of liking it.
            It is the default, except with `lists=False` and for a file of version 1.
        among : list of ids, optional
            List only these items, such as those in stock.
        repeats : bool
            Also list items that the user has had before.

        Returns
        -------
        array
            A row for each of a list of users, padded with None if too few items are left, or one
            plain row for a single user.
        """
        rows = self._rows_to_list(_ids.as_list(users), n)
        if by == "interest":
            self._require_lists('by="interest"', "--by interest")
        allowed, scorer = self._allowed(among), self._fitted.scorer(by, repeats)
        best, _ = top_items(scorer, rows, self._fitted.events, n, repeats, allowed)
        if _ids.is_single(users):
            return self.items_[best[best >= 0]]
        return _ids.of_numbers(self.items_, best)

    def lists(
        self, users: Hashable | Ids, n: int = 10, among: Ids | None = None, repeats: bool = False
    ) -> pd.DataFrame:
        """The lists of `recommend` as a table, with the columns user, item, score and because.

        Scores order one user's items, and are not probabilities. "because" is the item of the
        user's that did most for that score, or None where the item is there for being popular.
        """
        self._require_lists("lists()")
        ids = _ids.as_list(users)
        rows = self._rows_to_list(ids, n)
        ranked = self._fitted.explained(rows, n, repeats, self._allowed(among))
        table = self._as_table(ranked)
        table.insert(0, "user", pd.Series(ids).array.take(np.nonzero(ranked.items >= 0)[0]))
        return table

    def suggest(
        self,
        items: Ids,
        n: int = 10,
        ratings: ArrayLike | None = None,
        among: Ids | None = None,
        *,
        explain: bool = False,
    ) -> np.ndarray | pd.DataFrame:
        """The `n` best other items for a visitor who has just taken `items`, in that order.

        The model is not changed. `ratings`, or counts, may go with the items; those that the model
        has not seen are passed over, and with none left the visitor gets the popular ones. The
        result is an array of ids, or with `explain` a table like that of `lists`.
        """
        check_number("n", n, at_least=1, whole=True)
        self._require_lists("suggest()", "--basket")
        given, allowed = self._one_user(_ids.several(items), ratings), self._allowed(among)
        ranked = self._fitted.suggested(given, ratings is not None, n, allowed, explain)
        return self._as_table(ranked) if explain else self.items_[ranked.items[ranked.items >= 0]]

    def similar_items(self, item: Hashable, n: int = 10, *, among: Ids | None = None) -> np.ndarray:
        """The ids of the `n` items whose users are most like those of `item`, the nearest first."""
        check_number("n", n, at_least=1, whole=True)
        self._require_lists("similar_items()", "--item")
        (column,) = _ids.find([item], self._index(COLUMNS), "item")
        if column < 0:
            raise InputError(f"item {item!r} is not in the model")
        similarities = self._fitted.similarities(column)
        similarities[column] = -np.inf
        best, _ = top_n(similarities[None], n, allowed=self._allowed(among))
        return self.items_[best[best >= 0]]

    def score_lists(
        self,
        X: Pairs,
        y: ArrayLike | None = None,
        n: int = 10,
        by: str | None = None,
        *,
        repeats: bool = False,
    ) -> dict[str, float]:
        """How well the lists of `recommend` predict pairs of a user and an item that `fit` lacked.

        With ratings `y`, only those a quarter of a deviation above the training mean are relevant.
        Unseen users are left out; and unless `repeats`, so are pairs that the model knows.

        Returns
        -------
        dict
            "ndcg" and "recall" at `n`, averaged over the users. With "popular_" in front, the same
            for lists of the most popular items; with "recent_", if `fit` had times, for those of
            the recently popular. It is empty if nothing is relevant.
        """
        check_number("n", n, at_least=1, whole=True)
        self._require_lists("score_lists()")
        (rows, columns), recommender = self._numbers(X), self._fitted.needed_recommender()
        relevant = rows >= 0
        if y is not None:
            relevant &= recommender.confidences.liked(_inputs.numbers(y, len(rows), "rating"))
        unseen = len(self.items_) + _ids.number(_inputs.id_columns(X)[1], "item")[0]
        columns = np.where(columns < 0, unseen, columns)
        self._warn_if_events_dropped(stacklevel=3)
        rows, columns = rows[relevant], columns[relevant]
        evaluator = RankingEvaluator(rows, columns, self._fitted.events, repeats)
        return recommender.report(evaluator, self._fitted.scorer(by, repeats), n)

    def score(
        self, X: Pairs, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """R² for ratings, and nDCG@10 for implicit feedback."""
        check_is_fitted(self)
        if self.feedback_ == "implicit":
            return self.score_lists(X, y).get("ndcg", np.nan)
        return super().score(X, y, sample_weight)

    def fold_in(self, user: Hashable, items: Ids, ratings: ArrayLike | None = None) -> Self:
        """Add a user, or replace one, from their ratings or counts and without refitting.

        Items that the model has not seen say nothing about the user, and are passed over.
        """
        check_is_fitted(self)
        if ratings is None and self._fitted.predictor:
            raise InputError("this is a model of ratings, so fold_in needs one for each item")
        given = self._one_user(items := _ids.several(items), ratings)
        if items and not len(given):
            raise InputError(f"none of the items that user {user!r} rated is in the model")
        (row,), users = _ids.extended(self.users_, self._index(ROWS), [user], "user")
        self._fitted = self._fitted.with_events(given, np.array([row]), replacing=True)
        return self._with_ids(users, self.items_)

    def add(self, X: Pairs, y: ArrayLike | None = None, times: ArrayLike | None = None) -> Self:
        """Take in new events without refitting. X, y and times are as for `fit`.

        The users in them are fitted anew, and the trend is brought up to date. A new item is
        listed only as a repeat or for being popular, until the next `fit`. Without `times`, the
        events are the latest. Dates are read in the order of day and month that `fit` found.
        """
        check_is_fitted(self)
        if not self._fitted.knows_events:
            raise InputError("this model does not keep its events, so use fold_in or fit it again")
        if y is None and self._fitted.predictor:
            raise InputError("this is a model of ratings, so add needs one for each row")
        new_users, new_items = _inputs.id_columns(X)
        if not len(new_users):
            return self
        rows, users = _ids.extended(self.users_, self._index(ROWS), new_users, "user")
        columns, items = _ids.extended(self.items_, self._index(COLUMNS), new_items, "item")
        events = self._fitted.events
        if events.times is None and times is not None:
            note("the model was fitted without times, so the new events count in the order given")
        if events.times is None or times is None:
            times = events.next_times(len(rows), in_turn=False)
        else:
            known = self._date_format if self._dated else None
            times = times_like(_inputs.time_column(times), events.times, known)
        changed, rows = np.unique(rows, return_inverse=True)
        values = np.ones(len(rows)) if y is None else y
        given = _inputs.checked(rows, columns, values, None, (len(changed), len(items)), times)
        if events.times is not None:
            _feedback.note_missing_times(given)
            given = _feedback.with_missing_times_at(events.times.min(), given)
        self._fitted = self._fitted.with_events(given, changed, replacing=False)
        return self._with_ids(users, items)

    def _predict_file(self, request: PredictionRequest) -> Predictions:
        from nclearn_completion.jobs import logs

        return logs.predict_file(self, request)

    def _with_ids(self, users: np.ndarray, items: np.ndarray) -> Self:
        """Take these ids, which start with the present ones."""
        self._indexes = (
            _ids.extended_index(self._index(ROWS), users),
            _ids.extended_index(self._index(COLUMNS), items),
        )
        self.users_, self.items_ = users, items
        return self

    def _require_lists(self, call: str, flag: str | None = None) -> None:
        check_is_fitted(self)
        if not (self._fitted.recommender or self._with_lists):
            raise InputError(
                f"{option(call, flag or call)} needs the model of lists, but this one was fitted "
                f"with {_no_lists()} and has only ratings; fit it again without that"
            )

    def _rows_to_list(self, users: list[Hashable], n: int) -> np.ndarray:
        check_number("n", n, at_least=1, whole=True)
        rows = _ids.find(users, self._index(ROWS), "user")
        self._warn_if_events_dropped(stacklevel=4)
        return rows

    def _as_table(self, ranked: RankedItems) -> pd.DataFrame:
        filled = ranked.items >= 0
        because = pd.Series(_ids.of_numbers(self.items_, ranked.because[filled]), dtype=object)
        items, scores = self.items_[ranked.items[filled]], ranked.scores[filled].astype(float)
        return pd.DataFrame({"item": items, "score": scores, "because": because})

    def _one_user(self, items: list[Hashable], ratings: ArrayLike | None) -> Ratings:
        """One user's events with the known items, as the latest. An unrated item is liked."""
        columns = _ids.find(items, self._index(COLUMNS), "item")
        if ratings is None:
            confidences = self._fitted.needed_recommender().confidences
            ratings = np.full(len(columns), 1.0 if confidences.implicit else confidences.high)
        times = self._fitted.events.next_times(len(columns), in_turn=True)
        shape = 1, len(self.items_)
        given = _inputs.checked(np.zeros_like(columns), columns, ratings, None, shape, times)
        return given.subset(columns >= 0)

    def _allowed(self, among: Ids | None) -> np.ndarray | None:
        if among is None:
            return None
        columns = _ids.find(_ids.several(among), self._index(COLUMNS), "item")
        if len(columns) and columns.max() < 0:
            raise InputError(f"none of the {len(columns):,} items to choose among is in the model")
        return np.bincount(columns[columns >= 0], minlength=len(self.items_)) > 0

    def _warn_if_events_dropped(self, stacklevel: int) -> None:
        if not self._fitted.knows_events:
            message = (
                f"above {_remote.MOST_KEPT_EVENTS:,} ratings on Dask, the model does not keep who "
                "rated what; rated items are left out only for users that were folded in"
            )
            warnings.warn(message, NclearnWarning, stacklevel=stacklevel)

    def _numbers(self, X: Pairs) -> tuple[np.ndarray, np.ndarray]:
        users, items = _inputs.id_columns(X)
        rows = _ids.find(users, self._index(ROWS), "user")
        return rows, _ids.find(items, self._index(COLUMNS), "item")

    def _index(self, side: int) -> pd.Index:
        check_is_fitted(self)
        indexes = getattr(self, "_indexes", None)  # a loaded model has none yet
        self._indexes = indexes or (_ids.index(self.users_), _ids.index(self.items_))
        return self._indexes[side]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = tags.input_tags.categorical = tags.input_tags.sparse = True
        return tags
