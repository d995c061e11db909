"""`LowRankImputer`."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from nclearn import ConvergenceWarning, InputError, NclearnWarning, Penalty, Solver, check_choice
from nclearn.kernels import ignoring, serial_blas
from nclearn_completion._inputs import seed_of
from nclearn_completion._settings import chosen_options, spelled
from nclearn_completion._state import saved
from nclearn_completion._tables import gaussians, low_rank, validation
from nclearn_completion._tables.coding import ColumnCoding
from nclearn_completion._tables.interpolation import TimeAxis, TimeInterpolation
from nclearn_completion._tables.skip_patterns import note_skip_patterns
from nclearn_files.prediction import PredictionRequest, Predictions
from nclearn_tables.encoder import ColumnEncoding, TableEncoder
from nclearn_tables.frames import as_pandas, as_polars
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.names import label
from nclearn_tables.notes import note, option
from nclearn_tables.schema import Schema, as_state, from_state

_WIDEST = 150  # features; a full covariance costs their cube
_FEWEST_COLUMNS = 8  # for there to be a low rank worth finding
_TALL = 8  # rows for each feature, from which the low-rank model is not worth a trial
_FOLDS = 8  # of the cells, one of which is held out
_MOST_RETUNED = 10**6  # cells; tuning a larger table again would take long, and change little
_MOST_EVALUATED = 5000  # rows in which cells are held out to choose the model
_LOW_RANK_ONLY = "penalty", "alpha", "theta", "solver"  # giving one of these chooses that model
_MISLEADING = NclearnWarning, ConvergenceWarning  # if they come from a fit that only validates


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the holes of a table from its other cells, with values in the range that was seen.

    A wide table gets a low-rank model of its standardised columns. One of up to 150 columns gets
    the conditional means under mixtures of Gaussians, unless the low-rank model does better on
    held-out cells, or most cells are missing and those would take minutes. In a DataFrame with
    dates, the neighbours in time count too, if that does better on held-out cells.

    In a DataFrame, categories are used and filled, while ids, dates and free text stay as they are.
    Known values are kept. A column of numbers that had none in `fit` gets zeros, with a warning.

    Parameters
    ----------
    penalty, alpha, theta, solver, max_rank, tol, max_iter
        Those of the low-rank model, as in `MatrixCompletion`.
    random_state : int, RandomState or None
        Seeds the choice of held-out cells and the starts of the mixtures.
    kinds : dict or Schema, optional
        What some columns of a DataFrame hold, such as `{"region": "category"}`. By default every
        column of numbers is filled as a number.
    method : "auto", "low-rank" or "mixture"
        "auto" chooses as above, but takes the low-rank model if `penalty`, `alpha`, `theta`,
        `solver` or a `max_rank` below the width is given.

    Attributes
    ----------
    method_ : "mixture" or "low-rank"
        The model that fills.
    model_ : "gaussian" or "low-rank"
        The same, by its earlier name.
    schema_ : Schema or None
        What each column of a DataFrame was taken for.
    mean_, scale_ : array
        Of each feature: a column of numbers, or a category's 0/1 column.
    completion_ : MatrixCompletion
        The low-rank model, whose items are the features' numbers. If it is not the one that fills,
        it is fitted to the filled table.
    rank_ : int
        Its rank.
    time_column_ : str or None
        The column by which neighbours in time are found, if they are used; "" for the index.

    Examples
    --------
    >>> import nclearn
    >>> table = [[x, 2 * x] for x in range(20)] + [[7, float("nan")]]
    >>> nclearn.LowRankImputer().fit_transform(table)[-1].round().tolist()
    [7.0, 14.0]

    References
    ----------
    Ghahramani & Jordan (1994), Supervised learning from incomplete data via an EM approach.
    """

    saved_state: ClassVar[dict[str, str]] = {
        "n_features_in": "n_features_in_",
        "feature_names_in": "feature_names_in_",
        "mean": "mean_",
        "scale": "scale_",
        "completion": "completion_",
        "rank": "rank_",
        "n_iter": "n_iter_",
        "model": "model_",
        "gaussians": "_gaussians",
        "bounds": "_bounds",
        "columns": "_columns",
        "levels": "_levels",
        "schema": "_schema",
        "series": "_saved_interpolation",
    }
    # What a model from an older file lacks.
    _levels: dict[Hashable, np.ndarray] | None = None
    _schema: dict[str, Any] | None = None
    _gaussians: list[tuple[np.ndarray, ...]] | None = None
    _bounds: tuple[ArrayLike, ArrayLike] = -np.inf, np.inf
    _columns: dict[Hashable, ColumnEncoding] | None = None
    _interpolation: TimeInterpolation | None = None
    _saved_interpolation = saved("_interpolation", TimeInterpolation)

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
        random_state: int | np.random.RandomState | None = 0,
        kinds: Mapping[Hashable, str] | Schema | None = None,
        method: str = "auto",
    ) -> None:
        self.penalty = penalty
        self.alpha = alpha
        self.theta = theta
        self.solver = solver
        self.max_rank = max_rank
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.kinds = kinds
        self.method = method

    def fit(
        self,
        X: ArrayLike | pd.DataFrame,
        y: object = None,
        *,
        progress: Callable[[float], None] | None = None,
    ) -> Self:
        """Learn how the columns go together. `progress` is called with the share that is done."""
        check_choice(option("method", "--method"), self.method, ("auto", "low-rank", "mixture"))
        self._columns = self._schema = None
        self.__dict__.pop("_interpolation", None)
        if isinstance(X := as_pandas(X), pd.DataFrame):
            encoder = TableEncoder(fill=False, kinds=self.kinds).fit(X)
            self._columns = ColumnCoding.of(X, encoder).columns
            self._schema = as_state(encoder.schema_)
        elif self.kinds:
            raise InputError("kinds names columns, so X must be a DataFrame")
        table = self._features(X, reset=True)
        self._levels = self._coding().levels(table) if self._columns else None
        counts = len(table) - np.isnan(table).sum(axis=0)
        if not counts.any():
            raise InputError("the table has no values at all")
        if not counts.all():
            names = ", ".join(self._feature_names()[counts == 0])
            note(f"columns without any value are filled with 0: {names}")
        note_skip_patterns(self._coding().values(table))
        lowest, highest = np.fmin.reduce(table), np.fmax.reduce(table)
        self._bounds = np.nan_to_num(lowest), np.nan_to_num(highest)
        self.mean_ = np.nansum(table, axis=0) / np.maximum(counts, 1)
        spread = np.sqrt(np.nansum((table - self.mean_) ** 2, axis=0) / np.maximum(counts, 1))
        self.scale_ = np.where(spread > 1e-12 * np.abs(self.mean_), spread, 0.0)

        table, options = self._standardised(table), self.get_params(deep=False)
        if self.method == "mixture":
            self._check_mixture(table)
        mixture = self.method == "mixture" or (self.method == "auto" and self._may_choose(table))
        with serial_blas():
            self._gaussians = self._fitted_gaussians(table) if mixture else None
            if self._gaussians:
                filled = gaussians.GaussianMixture(*self._gaussians[0]).filled(table)
                self.model_, self.completion_ = "gaussian", low_rank.of_filled(filled, options)
            else:
                self.model_ = "low-rank"
                self.completion_ = low_rank.fitted(table, options, progress)
        self.rank_, self.n_iter_ = self.completion_.rank_, self.completion_.n_iter_
        if self._schema and (interpolation := self._fitted_interpolation(X, table)):
            self._interpolation = interpolation
        return self

    def _fitted_interpolation(
        self, frame: pd.DataFrame, table: np.ndarray
    ) -> TimeInterpolation | None:
        """The interpolation in time; or None if there are no times, or it does not help."""
        assert self.schema_
        is_raw = not all(holds_numbers(column) for _, column in frame.items())
        axis = TimeAxis.of(frame, self.schema_, is_raw or isinstance(self.kinds, Schema))
        if not axis or not (timeline := axis.timeline(frame)):
            return None
        column_of, random = self._coding().column_of, self._random()
        rows = random.permutation(len(table))[: validation.rows_to_evaluate(column_of[-1] + 1) // 2]
        others = validation.leave_one_out(self._estimate, table[rows], column_of, random)
        return TimeInterpolation.of(axis, timeline, table, rows, others)

    def _random(self) -> np.random.Generator:
        return np.random.default_rng(seed_of(self.random_state))

    def _check_mixture(self, table: np.ndarray) -> None:
        mixture, other = spelled("method", "mixture"), spelled("method", "low-rank")
        if table.shape[1] > _WIDEST:
            raise InputError(
                f"{mixture} takes up to {_WIDEST} features, not {table.shape[1]:,}; give {other}"
            )
        if chosen := chosen_options(self, *_LOW_RANK_ONLY, "max_rank", "tol", "max_iter"):
            note(f"{chosen} had no part in {mixture}, and would have in {other}")

    def _may_choose(self, table: np.ndarray) -> bool:
        """Whether the settings leave the model open, and the Gaussians would be quick enough."""
        usual = not chosen_options(self, *_LOW_RANK_ONLY)
        unbounded = self.max_rank in (None, 100) or self.max_rank >= table.shape[1]
        is_narrow = table.shape[1] <= _WIDEST
        is_quick = is_narrow and gaussians.seconds_for_a_pass(table) <= gaussians.SLOWEST_PASS
        return usual and unbounded and is_quick

    def _fitted_gaussians(self, table: np.ndarray) -> list[tuple[np.ndarray, ...]] | None:
        """The ensemble of Gaussian mixtures; or None if the low-rank model validates better."""
        random = self._random()
        table = random.permutation(table)
        training, evaluated = table.copy(), table[:_MOST_EVALUATED]
        hidden = self._cell_folds(evaluated, random) == 0
        training[:_MOST_EVALUATED][hidden] = np.nan

        def error(estimate: Callable[[np.ndarray], np.ndarray]) -> float:
            return float(np.sum((estimate(training[:_MOST_EVALUATED]) - evaluated)[hidden] ** 2))

        ridge, start = gaussians.best_ridge(training, lambda gaussian: error(gaussian.filled))
        is_wide = _FEWEST_COLUMNS <= table.shape[1] > len(table) / _TALL
        if self.method == "auto" and is_wide and not np.isnan(training).all():
            ours = gaussians.ensemble(training, start, ridge, random)
            with ignoring(*_MISLEADING):
                rival = low_rank.fitted(training, self.get_params(deep=False), None)
            if error(partial(low_rank.estimate, rival)) < error(partial(gaussians.estimate, ours)):
                return None
        return [tuple(model) for model in gaussians.ensemble(table, start, ridge, random)]

    def _cell_folds(self, table: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A random fold for each known cell, and −1 for a hole. A category's features share one."""
        column_of = self._coding().column_of
        parts = random.integers(_FOLDS, size=(len(table), column_of[-1] + 1), dtype=np.int8)
        return np.where(np.isnan(table), np.int8(-1), parts[:, column_of])

    @property
    def method_(self) -> str:
        """The model that fills: "mixture" or "low-rank"."""
        check_is_fitted(self)
        return "mixture" if self._gaussians else "low-rank"

    @property
    def schema_(self) -> Schema | None:
        """What each column was taken for, if `fit` had a DataFrame."""
        check_is_fitted(self)
        return from_state(self._schema) if self._schema else None

    @property
    def time_column_(self) -> Hashable:
        """The column of times, "" for the index, or None if neighbours in time are not used."""
        check_is_fitted(self)
        if not self._interpolation:
            return None
        return "" if self._interpolation.axis.column is None else self._interpolation.axis.column

    def transform(self, X: ArrayLike | pd.DataFrame) -> np.ndarray | pd.DataFrame:
        """A copy of `X`, of the same or of new rows, with its holes filled."""
        check_is_fitted(self)
        X = as_pandas(X)
        table = self._filled(self._features(X, reset=False), X)
        if not self._columns:
            return table
        frame = ColumnCoding(self._columns).filled(self._as_frame(X), table)
        # scikit-learn has no public way to ask what `set_output` chose. A test guards this name.
        config = getattr(self, "_sklearn_output_config", {})
        output = config.get("transform", get_config()["transform_output"])
        if output == "polars":
            return as_polars(frame)
        return frame if output == "pandas" else frame.to_numpy()

    def fills(self, X: pd.DataFrame) -> pd.DataFrame:
        """Only what goes into the holes, and NaN elsewhere, as `nclearn complete` writes it.

        Columns are matched by name. Numbers are rounded to as many decimals as their column had,
        or to the nearest of its values if it had only a few. A column that had none is not filled.
        """
        check_is_fitted(self)
        X, coding = as_pandas(X), self._coding()
        if not (self._columns or hasattr(self, "feature_names_in_")):  # it learnt from an array
            numeric = [name for name in X if X[name].dtype.kind in "iuf" and name != ""]
            coding = ColumnCoding(dict.fromkeys(numeric))
            if len(coding.columns) != self.n_features_in_:
                raise InputError(f"the model needs {self.n_features_in_} columns of numbers")
        return coding.fills(X, self._filled(coding.encoded(X), X), self._levels or {})

    def held_out_errors(self, X: ArrayLike | pd.DataFrame) -> pd.DataFrame:
        """How far to trust each column's fills: refit without some rows, and hide their cells.

        Each cell is weighted by its odds of being a hole, given the other columns. What is usually
        missing along with it is hidden too.

        Returns
        -------
        DataFrame
            For each column that can be filled: its "kind", "number" or "category"; its "holes";
            the number of cells "hidden"; their "error", an RMSE or the share of wrong categories;
            and the "baseline", which is the error of the mean or of the commonest category.
        """
        check_is_fitted(self)
        X = as_pandas(X)
        coding, table = self._coding(), self._features(X, reset=False)
        standardised, random = self._standardised(table.copy()), self._random()
        refitted = clone(self).set_params(kinds=None)
        if not self._gaussians and table.size > _MOST_RETUNED:
            tuned = self.completion_
            refitted.set_params(alpha=tuned.alpha_, theta=tuned.theta_ or "auto")

        def refit(training: np.ndarray) -> validation.Fill:
            with ignoring(*_MISLEADING):
                refitted.fit(training)
            return lambda rows: refitted._filled(rows, None)

        column_of = coding.column_of
        rows, estimates, weights = validation.held_out(standardised, column_of, refit, random)
        if self._interpolation and (timeline := self._interpolation.axis.timeline(X)):
            validation.blend_interpolation(
                self._interpolation, timeline, standardised, rows, estimates, random
            )
        estimates = self.mean_ + self.scale_ * estimates
        errors = coding.errors(table[rows], estimates, weights, self.mean_)
        first_features = np.unique(column_of, return_index=True)[1]
        errors["holes"] = np.isnan(table).sum(axis=0)[first_features]
        return errors

    def _predict_file(self, request: PredictionRequest) -> Predictions:
        from nclearn_completion.jobs import holes

        return holes.predict_file(self, request)

    def _coding(self) -> ColumnCoding:
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))
        return ColumnCoding(self._columns or dict.fromkeys(names))

    def _feature_names(self) -> np.ndarray:
        if not self._columns:
            return self.get_feature_names_out()
        return np.array([label(name) for name in self._columns])[self._coding().column_of]

    def _as_frame(self, X: ArrayLike | pd.DataFrame) -> pd.DataFrame:
        if isinstance(X, pd.DataFrame):
            return X
        return pd.DataFrame(X, columns=getattr(self, "feature_names_in_", None)).infer_objects()

    def _features(self, X: ArrayLike | pd.DataFrame, reset: bool) -> np.ndarray:
        """The features, as a new array that the caller may change."""
        if not self._columns:
            return validate_data(
                self, X, dtype=float, ensure_all_finite="allow-nan", reset=reset, copy=True
            )
        validate_data(self, X, skip_check_array=True, reset=reset)
        return ColumnCoding(self._columns).encoded(self._as_frame(X))

    def _filled(self, table: np.ndarray, frame: object) -> np.ndarray:
        """Fill `table` in place. `frame` is what it came from, and may have the rows' times."""
        (incomplete,) = np.nonzero(np.isnan(table).any(axis=1))
        rows = self._standardised(table[incomplete])
        estimate = self.mean_ + self.scale_ * self._estimate(rows)
        if self._interpolation and (timeline := self._interpolation.axis.timeline(frame)):
            for feature, own in enumerate(estimate.T):
                own[:] = self._interpolation.blended(timeline, table, feature, incomplete, own)
        estimate = np.clip(estimate, *self._bounds)
        table[incomplete] = np.where(np.isnan(rows), estimate, table[incomplete])
        return table

    def _estimate(self, rows: np.ndarray) -> np.ndarray:
        """Every cell of these standardised rows, estimated from the row's known cells."""
        with serial_blas():
            if self._gaussians:
                mixtures = [gaussians.GaussianMixture(*arrays) for arrays in self._gaussians]
                return gaussians.estimate(mixtures, rows)
            return low_rank.estimate(self.completion_, rows)

    def _standardised(self, table: np.ndarray) -> np.ndarray:
        """Standardise `table` in place."""
        table -= self.mean_
        table /= np.where(self.scale_ > 0, self.scale_, np.inf)
        return table

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
