"""What the linear estimators share: checking arguments, tuning, fitting, and predicting margins."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.utils import Tags, check_random_state
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object
from sklearn.utils.validation import check_is_fitted, validate_data

from nclearn import (
    InputError,
    Loss,
    Penalty,
    Problem,
    Result,
    Solver,
    check_choice,
    check_number,
    get_penalty,
)
from nclearn.kernels import serial_blas
from nclearn.remote import is_dask, require_on_workers
from nclearn_files.prediction import PredictionRequest, Predictions
from nclearn_linear._arguments import (
    CV,
    FEATURES,
    Baselines,
    Columns,
    DaskTable,
    Features,
    Kinds,
    Matrix,
    Seed,
    offsets_of,
    weights_of,
)
from nclearn_linear._estimators import curve_selection, nested_cv
from nclearn_linear._estimators.cross_validation import CrossValidation
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.encoding import EXCLUDED, Contrast, FeatureEncoding, is_raw
from nclearn_linear._estimators.folds import Fold, make_folds
from nclearn_linear._estimators.hinges import HingeBasis
from nclearn_linear._estimators.paths import PenaltyPath, until_explained
from nclearn_linear._estimators.row_groups import given_groups, row_groups
from nclearn_linear._estimators.scoring import Scoring
from nclearn_linear._estimators.terms import Terms
from nclearn_linear._estimators.training_data import TrainingData, without_empty_columns
from nclearn_linear._estimators.tuning import RULES, PathRecord, TunedFit, Tuner
from nclearn_linear._inference.evidence import Evidence, check_size, evidence_of
from nclearn_linear._inference.likelihood import Likelihood, LinearFit
from nclearn_linear._solving import remote
from nclearn_linear._solving.compiled_path import is_small
from nclearn_linear._solving.design import DesignMatrix
from nclearn_linear._solving.fitter import FitOptions, Fitter
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.search import search_further
from nclearn_linear._structures.entries import EntrywiseStructure, Structure
from nclearn_linear._structures.groups import GroupStructure
from nclearn_parts._group_input import GroupsLike, GroupWeights
from nclearn_parts._groups import Groups
from nclearn_tables.frames import as_pandas
from nclearn_tables.notes import note
from nclearn_tables.schema import Schema

Progress = Callable[[float], None]
EncodeTargets = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
RepeatedFolds = tuple[list[Fold], int]  # and how many times the rows were split

# With few rows, cross-validation is repeated: the luck of a single split costs 5% of the loss.
_ENOUGH_ROWS, _MOST_REPEATS = 1000, 4
_TUNING_SHARE = 0.9  # of the work, for the progress


class SparseLinearModel(BaseEstimator):
    """Subclasses have the arguments of `SparseLinearRegression`, and turn y into targets."""

    penalty: str | Penalty
    loss: str | Loss
    alpha: float | str
    theta: float | str
    solver: str | Solver
    groups: GroupsLike | None = None
    group_weights: GroupWeights
    l1_ratio: float
    penalty_weights: ArrayLike | None
    ridge: float | str
    curves: bool = False
    fit_intercept: bool
    standardize: bool | str
    rule: str
    positive: bool
    cv: CV
    tol: float
    max_iter: int | None
    warm_start: bool
    n_jobs: int | None
    random_state: Seed
    kinds: Kinds = None
    max_features: int | None = None
    unpenalized: Columns = None
    baseline: Baselines = None
    coef_: np.ndarray
    deviations_: np.ndarray

    saved_state: ClassVar[dict[str, str]] = {
        "n_features_in": "n_features_in_",
        "feature_names_in": "feature_names_in_",
        "coef": "coef_",
        "intercept": "intercept_",
        "alpha": "alpha_",
        "theta": "theta_",
        "path": "_path_records",
        "standardize": "standardize_",
        "deviations": "deviations_",
        "converged": "converged_",
        "n_iter": "n_iter_",
        "objective": "objective_",
        "history": "history_",
        "unusual_loss": "_custom_loss",
        "schema": "_encoding_state",
        "ridge": "_tuned_ridge",
        "curves": "_curves",
        "separating": "_separating",
        "row_arguments": "_row_arguments",
    }
    _scoring: ClassVar[Scoring]
    # The loss that was fitted, if predictions need it. Those of the usual losses are built in.
    _custom_loss: Loss | None = None
    _encoding: FeatureEncoding | None = None  # if the features were made from a table or a file
    _tuned_ridge: float | None = None
    _searches = True  # False to retrace a tuned path, which looks for no lower minima either
    _ridge_skips_unpenalised = False  # whether a given ridge does, like a tuned one
    _curves: dict[str, Any] | None = None  # a `HingeBasis` as plain values, and its coefficients
    # The features whose few unusual rows are all of one class: number, usual value and count.
    _separating: list[list[Any]] | None = None
    _row_arguments: list[str] | None = None  # those that `fit` was given, such as "offset"

    @property
    def selected_(self) -> list[Hashable]:
        """The names of the features in use, or for an array their positions."""
        check_is_fitted(self)
        return self._feature_labels(np.flatnonzero(self._terms().chosen()))

    @property
    def ridge_(self) -> float:
        """The ridge that was given or tuned."""
        check_is_fitted(self)
        return float(self.ridge) if self._tuned_ridge is None else self._tuned_ridge

    @property
    def path_(self) -> np.ndarray:
        """A record for each setting that the cross-validation tried."""
        return self._path_records.view((PathRecord, self._path_records.dtype))

    @property
    def curved_(self) -> bool:
        """Whether any curves were kept."""
        check_is_fitted(self)
        return self._curves is not None

    @property
    def schema_(self) -> Schema | None:
        """What each column of a raw table was taken for; None for plain numbers."""
        check_is_fitted(self)
        return self._encoding.schema if self._encoding else None

    @property
    def _encoding_state(self) -> dict[str, object] | None:
        return self._encoding.as_state() if self._encoding else None

    @_encoding_state.setter
    def _encoding_state(self, state: dict[str, object] | None) -> None:
        self._encoding = FeatureEncoding.from_state(state) if state else None

    def _set_arguments(self, arguments: dict[str, object]) -> None:
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _targets(self, y: np.ndarray, weights: np.ndarray) -> tuple[Loss, EncodeTargets]:
        """The loss, and the function from y and weights to the targets and the final weights."""
        raise NotImplementedError

    def fit(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array, sparse matrix, DataFrame or Dask collection
            A DataFrame with text, dates or gaps goes through a `nclearn.tables.TableEncoder`.
        y : array of shape (n,)
            The targets.
        sample_weight : array of shape (n,), optional
            The weight of each row's loss.
        offset : array of shape (n,), optional
            For regression: added to the margins. With Poisson's loss, the log of the exposure.
        groups : array of shape (n,), optional
            Labels of rows that belong together, for `cv`. No fold divides them. By default, and
            with a note, these are the rows of an id that repeats, or else copies of a row.
        progress : callable, optional
            Called with an estimate of the share of the work that is done.
        """
        X, y = as_pandas(X), as_pandas(y)
        groups = self._scoring.matched_sets(y) if groups is None else groups
        with serial_blas():
            data = self._with_row_groups(self._prepare(X, y, sample_weight, offset), X, groups)
            progress = progress or (lambda done: None)
            if self.curves:
                self._fit_curves(data, progress)
            else:
                self._tune_and_fit(data, progress)
        return self

    def path(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        alphas: Iterable[float] | None = None,
        offset: ArrayLike | None = None,
        **follow_up: ArrayLike,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The models along falling strengths, each started from the last. This is no `fit`.

        By default the path runs from the least alpha that leaves every penalised coefficient zero
        until nothing is left to explain. `standardize="auto"` and `ridge="auto"` follow the last
        fit, if any. The path has no curves.

        Returns
        -------
        alphas, coefficients, intercepts : array
            The last two have an entry for each alpha, shaped like `coef_` and `intercept_`.
        """
        other, penalty = self._as_last_fitted(), self._given_penalty()
        with serial_blas():
            data = other._prepare(X, self._with_follow_up(y, follow_up), sample_weight, offset)
            fitter = Fitter(data.samples, data.options)
            if alphas is None:
                path = PenaltyPath(fitter, penalty, fitter.slopes())
                points = until_explained(fitter, path)
                alphas = [alpha for _, alpha in islice(path, len(points))]
            else:
                alphas, points = list(alphas), [fitter.origin]
                for alpha in alphas:
                    points.append(fitter.fit(penalty, alpha, points[-1]).solution)
                del points[0]
        models = [other._coefficients(fitter, x, data) for x in points]
        coefficients, intercepts = zip(*models, strict=True)
        return np.array(alphas, float), np.array(coefficients), np.array(intercepts)

    def problem(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        **follow_up: ArrayLike,
    ) -> Problem:
        """What `fit` would minimise on these rows, for `nclearn.solve` and `nclearn.compare`.

        It is at the given `alpha`, or else at the settings that an earlier `fit` chose. Its points
        are for centred and scaled features; its method `coefficients(x)` turns one into `coef_` and
        `intercept_`.
        """
        if self.curves or self.max_features is not None:
            raise InputError("curves and max_features are no part of a problem; unset them")
        penalty, alpha = self._given_penalty(), self.alpha
        if isinstance(alpha, str):
            if not hasattr(self, "alpha_"):
                raise InputError("problem() needs a number for alpha, or an earlier fit")
            theta = self.theta_ if isinstance(self.penalty, str) else None
            penalty, alpha = get_penalty(self.penalty, theta=theta), self.alpha_
        other = self._as_last_fitted()
        data = other._prepare(X, self._with_follow_up(y, follow_up), sample_weight, offset)
        fitter = Fitter(data.samples, data.options)
        problem = fitter.problem(penalty, alpha, fitter.origin)
        problem.coefficients = lambda x: other._coefficients(fitter, x, data)
        return problem

    def _as_last_fitted(self) -> Self:
        """A clone that has the last fit's choices for `standardize="auto"` and `ridge="auto"`."""
        other = clone(self)
        if self.standardize == "auto":
            other.standardize = getattr(self, "standardize_", False)
        if self._tunes_ridge():
            other._fix_ridge(self._tuned_ridge or 0.0)
        return other

    def cross_check(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **follow_up: ArrayLike,
    ) -> dict[str, Any]:
        """Repeat the fit without each fold of the training data, and score it on that fold.

        The tuning is repeated too, unless the rows are so many that it can flatter the scores but
        little. Rows stay together as in `fit`.

        Returns
        -------
        dict
            "rmse"; Harrell's "concordance"; or "accuracy", "log_loss" and for two classes "auc".
            Each also with "baseline_" in front, for the model with no features. "frequency" is the
            share of the "folds" that chose each feature. "flattered" says whether the tuning saw
            the rows that are scored. It is empty if there are too few rows.
        """
        data = self._dataset(X, y, sample_weight, offset=offset, groups=groups, **follow_up)
        return nested_cv.scores(self, data, nested_cv.held_out_folds(self, data))

    def evidence(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        for_class: object = None,
        **follow_up: ArrayLike,
    ) -> Evidence:
        """Which features have a real effect, and 95% intervals where those hold.

        It takes the arguments that `fit` took, and leaves the model as it is. It covers the
        squared, logistic and Poisson losses and Cox's model, without curves.

        Parameters
        ----------
        for_class : label, optional
            The class whose odds against the rest are meant; by default the second of two.

        Returns
        -------
        Evidence
            Each feature's probability, the credible sets, and the effects with their intervals.

        References
        ----------
        Wang, Sarkar, Carbonetto & Stephens (2020), A simple new approach to variable selection in
        regression, with application to genetic fine mapping.
        """
        data = self._dataset(X, y, sample_weight, offset=offset, groups=groups, **follow_up)
        return self._evidence(data, for_class)

    def _evidence(self, data: Dataset, for_class: object) -> Evidence:
        assert data.weights is not None
        if not data.weights.any():
            raise InputError("every sample weight is zero")
        if self.curved_:
            raise InputError("this model has curves, and evidence covers only straight effects")
        if for_class is not None and not is_classifier(self):
            raise InputError("for_class goes with classes")
        check_size(*data.X.shape)
        labels = self._feature_labels(range(self.n_features_in_))
        likelihood, fit = self._likelihood(data.rows(data.weights), for_class)
        forced = self._penalty_weights() == 0
        with serial_blas():
            return evidence_of(likelihood, fit, forced, labels, self._contrasts())

    def _dataset(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **follow_up: ArrayLike,
    ) -> Dataset:
        """Rows with `fit`'s arguments, as the fitted model sees them."""
        check_is_fitted(self)
        if is_dask(X):
            raise InputError("this takes local data, not a Dask collection")
        X, y = as_pandas(X), as_pandas(y)
        features, targets = self._features(X), np.ravel(self._with_follow_up(y, follow_up))
        count = features.shape[0]
        if len(targets) != count or self._scoring.is_missing(targets).any():
            raise InputError(f"y needs a target for each of X's {count:,} rows")
        given = self._given_row_arguments(targets, sample_weight, offset)
        for name in self._row_arguments or ():
            if name not in given:
                note(f"the model was fitted with {name}=, but these results are without it")
        groups = self._scoring.matched_sets(targets) if groups is None else given_groups(groups)
        if groups is None and isinstance(self.cv, Integral):
            groups = row_groups(X, features, self._scoring.labels(targets), self.schema_)
        if groups is not None and np.shape(groups) != (count,):
            raise InputError(f"groups needs a label for each of {count:,} rows")
        if sparse.issparse(features):
            features = sparse.csr_array(features)
        elif hasattr(self, "feature_names_in_"):
            features = pd.DataFrame(features, columns=self.feature_names_in_, copy=False)
        return Dataset(
            features,
            targets,
            weights_of(sample_weight, count, "sample_weight"),
            offsets_of(offset, count),
            None if groups is None else np.asarray(groups),
            X if isinstance(X, pd.DataFrame) else None,
        )

    def terms(self, X: Features) -> dict[tuple[str, ...], np.ndarray]:
        """What each chosen column, or pair of columns, adds to the margin of each row.

        The keys are one name or two. With `intercept_`, the values sum to the margins; with more
        than two classes they have a column for each. This is how to read a model with `curves`.
        """
        check_is_fitted(self)
        encoding = self._feature_encoding()
        names = encoding.column_names()
        if encoding.columns is None and encoding.first_index is None:  # an array's
            names = [f"x{name}" for name in names]
        terms = self._terms().by_column(self._features(X), names)
        return {key: term[:, 0] if term.shape[1] == 1 else term for key, term in terms.items()}

    def _predict_file(self, request: PredictionRequest) -> Predictions:
        from nclearn_linear.jobs.predicting import predict_file  # which imports the readers

        return predict_file(self, self._feature_encoding(), self._scoring, request)

    def _feature_encoding(self) -> FeatureEncoding:
        names = getattr(self, "feature_names_in_", None)
        return self._encoding or FeatureEncoding.of_numbers(self.n_features_in_, names)

    def _feature_labels(self, features: Iterable[int]) -> list[Hashable]:
        """Their names, or their positions if they have none."""
        encoding = self._feature_encoding()
        is_array = encoding.columns is None and encoding.first_index is None
        return [*map(int, features)] if is_array else [*encoding.names(features)]

    def _largest_effects_first(self) -> np.ndarray:
        """The features that have a coefficient, by its size per standard deviation."""
        coefficients = np.atleast_2d(self.coef_)
        (features,) = np.nonzero(coefficients.any(axis=0))
        sizes = np.abs(coefficients * self.deviations_).max(axis=0)
        return features[np.argsort(-sizes[features], kind="stable")]

    def _with_follow_up(self, y: ArrayLike, follow_up: Mapping[str, ArrayLike]) -> ArrayLike:
        """The targets, with Cox's `entry` and `strata` in them."""
        if follow_up:
            raise InputError(f"{type(self).__name__} takes no {' or '.join(follow_up)}")
        return y

    def _given_row_arguments(
        self, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> list[str]:
        """The names of the optional arguments that have a value for each row."""
        if offset is not None and self._scoring.kind != "regression":
            raise InputError(f"an offset goes with regression, not with {self._scoring.kind}")
        given = {"sample_weight": sample_weight, "offset": offset}
        return [name for name, values in given.items() if values is not None]

    def _likelihood(self, data: Dataset, for_class: object) -> tuple[Likelihood, LinearFit]:
        """The unpenalised model of these rows, and this fit as a point of it."""
        raise NotImplementedError

    def _tunes_ridge(self) -> bool:
        return isinstance(self.ridge, str) and self.ridge == "auto"

    def _fix_ridge(self, tuned: float) -> None:
        """Take the ridge that a clone has tuned, on the same features."""
        self.ridge, self._ridge_skips_unpenalised = tuned, True

    def _with_row_groups(
        self, data: TrainingData, given: Features, groups: ArrayLike | None
    ) -> TrainingData:
        makes_folds = isinstance(self.alpha, str) and isinstance(self.cv, Integral)
        if groups is None and makes_folds and data.X is not None and data.y is not None:
            schema = self._encoding.schema if self._encoding else None
            groups = row_groups(given, data.X, data.y, schema)
        return replace(data, groups=given_groups(groups))

    def _given_penalty(self) -> Penalty:
        return get_penalty(self.penalty, theta=None if self.theta == "auto" else self.theta)

    def _check_parameters(self) -> None:
        if not (isinstance(self.alpha, str) and self.alpha == "auto"):
            check_number("alpha", self.alpha, at_least=0)
        if not self._tunes_ridge():
            check_number("ridge", self.ridge, at_least=0)
        if self.max_features is not None:
            check_number("max_features", self.max_features, at_least=1, whole=True)
        if not isinstance(self.baseline, Mapping | None):
            raise InputError(
                f'baseline is a dict such as {{"arm": "placebo"}}, not {self.baseline!r}'
            )
        check_number("tol", self.tol, at_least=0)
        check_choice("rule", self.rule, RULES)
        if isinstance(self.standardize, str) and self.standardize != "auto":
            raise InputError(f'standardize is True, False or "auto", not {self.standardize!r}')

    def _prepare(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None = None,
    ) -> TrainingData:
        self._check_parameters()
        X, y = as_pandas(X), as_pandas(y)
        self._row_arguments = self._given_row_arguments(y, sample_weight, offset)
        for name in ("_encoding", "_tuned_ridge", "_curves", "_separating"):
            self.__dict__.pop(name, None)
        if (self.kinds or self.baseline) and not isinstance(X, pd.DataFrame):
            raise InputError("kinds and baseline name columns, so X must be a DataFrame")
        if self.kinds or self.baseline or is_raw(X):
            self._encoding = FeatureEncoding.of_table(X, self.kinds, self.baseline)
            X = self._encoding.transform(X)
        samples: remote.AnySamples
        if is_dask(X):
            features = targets = None
            sample_loss, samples = self._remote_samples(X, y, sample_weight, offset)
            _, structure, kept = self._structure(np.zeros((0, samples.shape[1])))
        else:
            is_numeric = not is_classifier(self)
            features, targets = validate_data(self, X, y, y_numeric=is_numeric, **FEATURES)
            weights = weights_of(sample_weight, len(targets), "sample_weight")
            if not weights.any():
                raise InputError("every sample weight is zero")
            sample_loss, encode = self._targets(targets, weights)
            if (is_excluded := self._penalty_weights() == EXCLUDED).any():
                features = features @ sparse.diags_array(1.0 - is_excluded)
            used, structure, kept = self._structure(features)
            offsets = offsets_of(offset, len(targets))
            samples = Samples(DesignMatrix(used), *encode(targets, weights), offsets=offsets)
        options = FitOptions(
            sample_loss,
            structure,
            self.fit_intercept,
            self.standardize != "auto" and bool(self.standardize),
            0.0 if self._tunes_ridge() else float(self.ridge),
            self.solver,
            self.tol,
            self.max_iter,
            is_classifier(self),
            positive=bool(self.positive),
            has_offsets=offset is not None,
            max_features=self.max_features,
        )
        penalised = self._penalty_weights()[kept] > 0
        if self._ridge_skips_unpenalised:
            options = replace(options, ridge=options.ridge * penalised)
        return TrainingData(
            samples, options, kept, targets, self.n_features_in_, penalised, features
        )

    def _penalty_weights(self) -> np.ndarray:
        try:
            weights = weights_of(self.penalty_weights, self.n_features_in_, "penalty_weights")
        except InputError as error:
            raise InputError(f"{error}; unpenalized= takes columns by name") from None
        named = () if self.unpenalized is None else self.unpenalized
        named = [named] if isinstance(named, str | Integral) else list(named)
        if any(isinstance(name, bool | np.bool_) for name in named):
            raise InputError("unpenalized takes names or positions, not a mask of True and False")
        if not named and weights.all():
            return weights
        return self._feature_encoding().unpenalising(weights, named, self._contrasts())

    def _contrasts(self) -> list[Contrast]:
        """Without an intercept, each category has a level of its own and none is a baseline."""
        return self._feature_encoding().contrasts() if self.fit_intercept else []

    def _remote_samples(
        self,
        X: DaskTable,
        y: ArrayLike | None,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None,
    ) -> tuple[Loss, remote.RemoteSamples]:
        require_on_workers(penalty=self.penalty, solver=self.solver, link=self.loss)
        if X.ndim != 2 or y is None:
            raise InputError("fit needs a two-dimensional X, and y")
        is_frame = hasattr(X, "columns")
        no_rows = pd.DataFrame(columns=X.columns) if is_frame else np.zeros((1, X.shape[1]))
        validate_data(self, no_rows, skip_check_array=True)
        placed = remote.place(X, y, sample_weight, offset)
        totals = placed.fetch(remote.label_totals) if is_classifier(self) else [([], [])]
        sample_loss, encode = self._targets(*map(np.concatenate, zip(*totals, strict=True)))
        return sample_loss, remote.RemoteSamples.of(placed, encode)

    def _structure(self, X: Matrix) -> tuple[Matrix, Structure, np.ndarray | slice]:
        weights = self._penalty_weights()
        if self.groups is None:
            X, kept = without_empty_columns(X)
            return X, EntrywiseStructure(weights[kept]), kept
        columns = getattr(self, "feature_names_in_", None)
        groups = Groups.of(
            self._feature_groups(), self.group_weights, self.l1_ratio, weights, columns
        )
        return X, GroupStructure(groups), slice(None)

    def _feature_groups(self) -> object:
        return self._encoding.expand_groups(self.groups) if self._encoding else self.groups

    def _tune_and_fit(self, data: TrainingData, progress: Progress) -> None:
        fitter, rescale = Fitter(data.samples, data.options), self.standardize == "auto"
        chosen = self._tune(data, fitter, lambda share: progress(_TUNING_SHARE * share), rescale)
        self._final_fit(chosen, data, progress)

    def _fit_curves(self, data: TrainingData, progress: Progress) -> None:
        curve_selection.check_curves_apply(data)
        if not isinstance(self.alpha, str):
            raise InputError('curves are kept only if they validate, so they need alpha="auto"')
        folds = self._repeated_folds(data)

        def tune(own: TrainingData, stage: int) -> TunedFit:
            def report(share: float) -> None:
                progress(_TUNING_SHARE * (stage + share) / curve_selection.STAGES)

            rescale = self.standardize == "auto" and own is data
            return self._tune(own, Fitter(own.samples, own.options), report, rescale, folds)

        curves, expanded, chosen = curve_selection.best_expansion(
            data, self._penalty_weights(), tune
        )
        self._path_records = chosen.records
        self._final_fit(chosen, expanded, progress)
        if curves:
            self.coef_, further = np.split(self.coef_, [data.width], axis=-1)
            self._curves = {"basis": vars(curves), "coefficients": np.atleast_2d(further)}
            self.deviations_ = self.deviations_[: data.width]

    def _final_fit(self, chosen: TunedFit, data: TrainingData, progress: Progress) -> None:
        done = _TUNING_SHARE if len(self.path_) else 0.0
        self.alpha_, self.theta_ = float(chosen.alpha), getattr(chosen.penalty, "theta", None)
        result = chosen.fitter.fit(
            chosen.penalty,
            chosen.alpha,
            chosen.start,
            progress=lambda share: progress(done + (1 - done) * share),
        )
        if self._searches and not isinstance(self.alpha, str):
            result = search_further(chosen.fitter, chosen.penalty, chosen.alpha, result)
        if self._tunes_ridge():
            self._tuned_ridge = float(np.max(chosen.fitter.options.ridge))
        self._store(chosen.fitter, result, data)

    def _tune(
        self,
        data: TrainingData,
        fitter: Fitter,
        progress: Progress,
        rescale: bool,
        folds: RepeatedFolds | None = None,
    ) -> TunedFit:
        """What to fit with, and a point to start from."""
        if isinstance(self.alpha, str):
            tuner = self._tuner(data, progress, folds)
            ridge_mask = data.penalised if self._tunes_ridge() else None
            fitter = tuner.better_scaled(fitter) if rescale else fitter
            chosen = tuner.choose(fitter, self.rule, ridge_mask)
        else:
            start = self._warm_point(fitter, data.kept)
            chosen = TunedFit(fitter, self._given_penalty(), self.alpha, start)
        self._path_records = chosen.records
        return chosen

    def _tuner(
        self, data: TrainingData, progress: Progress, given_folds: RepeatedFolds | None = None
    ) -> Tuner:
        penalty = self._given_penalty()
        is_free = self.theta == "auto" and isinstance(self.penalty, str)
        tunes_theta = is_free and hasattr(penalty, "theta") and penalty.has_finite_slope
        folds, repeats = given_folds or self._repeated_folds(data)
        validation = CrossValidation(data.samples, folds, self.n_jobs, repeats)
        return Tuner(validation, penalty, tunes_theta, progress)

    def _repeated_folds(self, data: TrainingData) -> RepeatedFolds:
        repeats = 1
        if isinstance(self.cv, Integral) and is_small(data.samples, data.options):
            rows = np.count_nonzero(data.samples.local().weights)
            repeats = int(np.clip(_ENOUGH_ROWS // rows, 1, _MOST_REPEATS))
        return self._folds(data, repeats), repeats

    def _folds(self, data: TrainingData, repeats: int = 1) -> list[Fold]:
        random = check_random_state(self.random_state)
        splitting = self.cv, data.options.classifies, random, data.groups
        return [
            fold for _ in range(repeats) for fold in make_folds(data.samples, data.y, *splitting)
        ]

    def _warm_point(self, fitter: Fitter, kept: np.ndarray | slice) -> np.ndarray | None:
        if not (self.warm_start and hasattr(self, "coef_")):
            return None
        coefficients = np.atleast_2d(self.coef_)
        if coefficients.shape != (len(fitter.origin), self.n_features_in_):
            raise InputError("warm_start needs the same features and classes as the last fit")
        return fitter.coordinates.point(coefficients[:, kept], np.atleast_1d(self.intercept_))

    def _coefficients(
        self, fitter: Fitter, x: np.ndarray, data: TrainingData
    ) -> tuple[np.ndarray, np.ndarray]:
        coefficients = np.zeros((len(x), data.width))
        coefficients[:, data.kept], intercepts = fitter.coordinates.model(x)
        coefficients += 0.0  # no negative zeros
        if is_classifier(self):
            return coefficients, intercepts
        return coefficients[0], intercepts[0]

    def _store(self, fitter: Fitter, result: Result, data: TrainingData) -> None:
        self.coef_, self.intercept_ = self._coefficients(fitter, result.solution, data)
        self.standardize_, self.deviations_ = fitter.options.standardize, np.zeros(data.width)
        self.deviations_[data.kept] = fitter.deviations
        self.converged_, self.n_iter_ = result.converged, result.iterations
        self.objective_, self.history_ = result.objective, result.history

    def _margins(self, X: Features) -> np.ndarray:
        check_is_fitted(self)
        margins = self._terms().margins(self._features(X)) + self.intercept_
        return margins if self.coef_.ndim > 1 else margins[:, 0]

    def _terms(self) -> Terms:
        straight = np.atleast_2d(self.coef_)
        if not self._curves:
            return Terms(straight, None)
        return Terms(
            np.c_[straight, self._curves["coefficients"]], HingeBasis(**self._curves["basis"])
        )

    def _features(self, X: Features) -> Matrix:
        X = as_pandas(X)
        if self._encoding:
            X = self._encoding.transform(X)
            if isinstance(X, pd.DataFrame) and not hasattr(self, "feature_names_in_"):
                X = X.to_numpy()  # it learnt from Dask's blocks, which had no names
        return validate_data(self, X, reset=False, **FEATURES)

    def get_metadata_routing(self) -> MetadataRequest:
        """Unless `set_fit_request` says otherwise, `fit` asks for `groups` if its `cv` does."""
        request = super().get_metadata_routing()
        if request.fit.requests.get("groups") is None:
            of_splitter = get_routing_for_object(self.cv).split.requests.get("groups")
            request.fit.add_request(param="groups", alias=of_splitter or False)
        return request

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
