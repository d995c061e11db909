"""What the linear estimators share: checking arguments, tuning, fitting, and predicting margins."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from nclearn import InputError, Loss, Penalty, Result, check_choice, check_number, get_penalty
from nclearn.kernels import serial_blas
from nclearn.remote import is_dask, require_on_workers
from nclearn_linear._arguments import FEATURES, offsets_of, weights_of
from nclearn_linear._estimators import bending, raw
from nclearn_linear._estimators.checking import Table, cross_check
from nclearn_linear._estimators.curves import Curves
from nclearn_linear._estimators.folds import make_folds
from nclearn_linear._estimators.paths import Path, until_explained
from nclearn_linear._estimators.prepared import Prepared, without_empty_columns
from nclearn_linear._estimators.terms import Terms
from nclearn_linear._estimators.together import row_groups
from nclearn_linear._estimators.tuning import RULES, TRIAL, Choice, Trial, Tuner
from nclearn_linear._solving import remote
from nclearn_linear._solving.design import Matrix
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.task import Recipe, Task
from nclearn_linear._solving.walk import is_modest
from nclearn_linear._structures.entries import Entries, Structure
from nclearn_linear._structures.groups import InGroups
from nclearn_parts._groups import Groups
from nclearn_tables.schema import Schema, from_state

Progress = Callable[[float], None]
Encoder = Callable[[Any, np.ndarray], tuple[np.ndarray, np.ndarray]]

# Few rows are dealt into folds several times; once, the luck of the deal costs 5% of the loss.
_ENOUGH_ROWS, _MOST_REPEATS = 1000, 4
_TUNING_SHARE = 0.9  # of the work, for the progress


class SparseLinearModel(BaseEstimator):
    """Subclasses have the arguments of `SparseLinearRegression`, and turn y into targets."""

    penalty: Any
    loss: Any
    alpha: Any
    theta: Any
    solver: Any
    groups: Any = None
    group_weights: Any
    l1_ratio: float
    penalty_weights: Any
    ridge: Any
    curves: bool = False
    fit_intercept: bool
    standardize: bool | str
    rule: str
    positive: bool
    cv: Any
    tol: float
    max_iter: int | None
    warm_start: bool
    n_jobs: int | None
    random_state: Any
    kinds: Any = None
    coef_: np.ndarray
    deviations_: np.ndarray

    saved_state: ClassVar[dict[str, str]] = {
        "n_features_in": "n_features_in_",
        "feature_names_in": "feature_names_in_",
        "coef": "coef_",
        "intercept": "intercept_",
        "alpha": "alpha_",
        "theta": "theta_",
        "path": "_trials",
        "standardize": "standardize_",
        "deviations": "deviations_",
        "converged": "converged_",
        "n_iter": "n_iter_",
        "objective": "objective_",
        "history": "history_",
        "unusual_loss": "_unusual_loss",
        "schema": "_schema_",  # how a table or file became features
        "ridge": "_tuned_ridge",
        "curves": "_curves",
    }
    # The loss that was fitted, if predictions need it. The usual ones are spelled out.
    _unusual_loss: Loss | None = None
    _schema_: dict[str, Any] | None = None
    _tuned_ridge: float | None = None
    _ridge_spares = False  # whether a given ridge, like a tuned one, skips unpenalised features
    _curves: dict[str, Any] | None = None  # a `Curves` as plain values, and its coefficients

    @property
    def ridge_(self) -> float:
        check_is_fitted(self)
        return float(self.ridge) if self._tuned_ridge is None else self._tuned_ridge

    @property
    def path_(self) -> np.ndarray:
        return self._trials.view((Trial, self._trials.dtype))

    @property
    def curved_(self) -> bool:
        check_is_fitted(self)
        return self._curves is not None

    @property
    def schema_(self) -> Schema | None:
        check_is_fitted(self)
        return self._guesses()

    def _set_arguments(self, arguments: dict[str, Any]) -> None:
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _targets(self, y: Any, weights: np.ndarray) -> tuple[Loss, Encoder]:
        """The link, and the function from y and weights to the targets and the final weights."""
        raise NotImplementedError

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        groups: Any = None,
        progress: Progress | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array, sparse matrix, DataFrame or Dask collection
            A DataFrame with text, dates or gaps goes through a `nclearn.tables.TableEncoder`.
        y, sample_weight : array of shape (n,)
        offset : array of shape (n,), optional
            For regression: added to the margins. With Poisson's loss, the log of the exposure.
        groups : array of shape (n,), optional
            Labels of rows that belong together, for `cv`. No fold divides them. By default, and
            with a note, these are the rows of an id that repeats, or else copies of a row.
        progress : callable, optional
            Called with an estimate of the share of the work that is done.
        """
        with serial_blas():
            data = self._grouped(self._prepare(X, y, sample_weight, offset), X, groups)
            progress = progress or (lambda done: None)
            if self.curves:
                self._fit_curves(data, progress)
            else:
                self._keep(*self._tune_and_fit(data, progress), data)
        return self

    def path(
        self, X: Any, y: Any, sample_weight: Any = None, *, alphas: Any = None, offset: Any = None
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
        twin, penalty = clone(self), self._given_penalty()
        if self.standardize == "auto":
            twin.standardize = getattr(self, "standardize_", False)
        if self._tunes_ridge():
            twin._fix_ridge(self._tuned_ridge or 0.0)
        with serial_blas():
            data = twin._prepare(X, y, sample_weight, offset)
            task = Task(data.samples, data.recipe)
            if alphas is None:
                points = until_explained(task, path := Path(penalty, task.slopes()))
                alphas = [alpha for _, alpha in islice(path, len(points))]
            else:
                points = [task.origin]
                for alpha in alphas:
                    points.append(task.fit(penalty, alpha, points[-1]).solution)
                del points[0]
        models = [twin._shaped(task, x, data) for x in points]
        return np.array(alphas, float), *(np.array(part) for part in zip(*models, strict=True))  # type: ignore[return-value]

    def cross_check(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, groups: Any = None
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
        check_is_fitted(self)
        if is_dask(X):
            raise InputError("cross_check takes local data")
        given, X, y = X, self._features(X), self._outcomes(y)
        if groups is None and isinstance(self.cv, Integral):
            groups = row_groups(given, X, y if y.ndim == 1 else y[:, 1], self.schema_)
        weights = weights_of(sample_weight, len(y), "sample_weight")
        more = offsets_of(offset, len(y)), None if groups is None else np.asarray(groups)
        return cross_check(self, self._groups(), Table(X, y, weights, *more))

    def terms(self, X: Any) -> dict[tuple[str, ...], np.ndarray]:
        """What each chosen column, or pair of columns, adds to the margin of each row.

        The keys are one name or two. With `intercept_`, the values sum to the margins; with more
        than two classes they have a column for each. This is how to read a model with `curves`.
        """
        check_is_fitted(self)
        terms = self._terms().by_column(self._features(X), raw.column_names(self))
        return {key: term[:, 0] if term.shape[1] == 1 else term for key, term in terms.items()}

    def _outcomes(self, y: Any) -> np.ndarray:
        return np.ravel(y)

    def _tunes_ridge(self) -> bool:
        return isinstance(self.ridge, str) and self.ridge == "auto"

    def _fix_ridge(self, tuned: float) -> None:
        """Take the ridge that a twin has tuned, on the same features."""
        self.ridge, self._ridge_spares = tuned, True

    def _grouped(self, data: Prepared, given: Any, groups: Any) -> Prepared:
        is_dealt = isinstance(self.alpha, str) and isinstance(self.cv, Integral)
        if groups is None and is_dealt and data.X is not None:
            groups = row_groups(given, data.X, data.y, self._guesses())
        return replace(data, groups=groups)

    def _guesses(self) -> Schema | None:
        guesses = (self._schema_ or {}).get("guesses")
        return from_state(guesses) if guesses else None

    def _given_penalty(self) -> Penalty:
        return get_penalty(self.penalty, theta=None if self.theta == "auto" else self.theta)

    def _prepare(self, X: Any, y: Any, sample_weight: Any, offset: Any = None) -> Prepared:
        if not (isinstance(self.alpha, str) and self.alpha == "auto"):
            check_number("alpha", self.alpha, at_least=0)
        if not self._tunes_ridge():
            check_number("ridge", self.ridge, at_least=0)
        check_number("tol", self.tol, at_least=0)
        check_choice("rule", self.rule, RULES)
        if isinstance(self.standardize, str) and self.standardize != "auto":
            raise InputError(f'standardize is True, False or "auto", not {self.standardize!r}')
        if offset is not None and is_classifier(self):
            raise InputError("an offset goes with regression, not with classes")
        for name in ("_schema_", "_tuned_ridge", "_curves"):
            self.__dict__.pop(name, None)
        if self.kinds and not isinstance(X, pd.DataFrame):
            raise InputError("kinds names columns, so X must be a pandas DataFrame")
        if self.kinds or raw.is_raw(X):
            self._schema_ = raw.schema_of(X, self.kinds)
            X = raw.encoded(self._schema_, X)
        if is_dask(X):
            (link, samples), y = self._remote_samples(X, y, sample_weight, offset), None
            _, structure, kept = self._structure(np.zeros((0, samples.shape[1])))
            X = None
        else:
            X, y = validate_data(self, X, y, y_numeric=not is_classifier(self), **FEATURES)
            weights = weights_of(sample_weight, len(y), "sample_weight")
            if not weights.any():
                raise InputError("every sample weight is zero")
            link, encode = self._targets(y, weights)
            used, structure, kept = self._structure(X)
            samples = Samples(Matrix(used), *encode(y, weights), offsets=offsets_of(offset, len(y)))
        recipe = Recipe(
            link,
            structure,
            self.fit_intercept,
            self.standardize != "auto" and bool(self.standardize),
            0.0 if self._tunes_ridge() else self.ridge,
            self.solver,
            self.tol,
            self.max_iter,
            is_classifier(self),
            positive=bool(self.positive),
            has_offsets=offset is not None,
        )
        penalised = self._penalty_weights()[kept] > 0
        if self._ridge_spares:
            recipe = replace(recipe, ridge=recipe.ridge * penalised)
        return Prepared(samples, recipe, kept, y, self.n_features_in_, penalised, X)

    def _penalty_weights(self) -> np.ndarray:
        return weights_of(self.penalty_weights, self.n_features_in_, "penalty_weights")

    def _remote_samples(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> tuple[Loss, Any]:
        require_on_workers(penalty=self.penalty, solver=self.solver, link=self.loss)
        if X.ndim != 2 or y is None:
            raise InputError("fit needs a two-dimensional X, and y")
        no_rows = (
            pd.DataFrame(columns=X.columns) if hasattr(X, "columns") else np.zeros((1, X.shape[1]))
        )
        validate_data(self, no_rows, skip_check_array=True)
        placed = remote.place(X, y, sample_weight, offset)
        totals = placed.fetch(remote.label_totals) if is_classifier(self) else [([], [])]
        link, encode = self._targets(*map(np.concatenate, zip(*totals, strict=True)))
        return link, remote.RemoteSamples.of(placed, encode)

    def _structure(self, X: Any) -> tuple[Any, Structure, np.ndarray | slice]:
        weights = self._penalty_weights()
        if self.groups is None:
            X, kept = without_empty_columns(X)
            return X, Entries(weights[kept]), kept
        columns = getattr(self, "feature_names_in_", None)
        groups = Groups.of(self._groups(), self.group_weights, self.l1_ratio, weights, columns)
        return X, InGroups(groups), slice(None)

    def _groups(self) -> Any:
        return raw.with_categories(self.groups, self._schema_)

    def _tune_and_fit(self, data: Prepared, progress: Progress) -> tuple[Task, Result]:
        task, rescale = Task(data.samples, data.recipe), self.standardize == "auto"
        chosen = self._tune(data, task, lambda share: progress(_TUNING_SHARE * share), rescale)
        return chosen.task, self._finish(chosen, progress)

    def _fit_curves(self, data: Prepared, progress: Progress) -> None:
        bending.check_can_bend(data)
        if not isinstance(self.alpha, str):
            raise InputError('curves are kept only if they validate, so they need alpha="auto"')
        folds = self._repeated_folds(data)

        def tune(own: Prepared, stage: int) -> Choice:
            def report(share: float) -> None:
                progress(_TUNING_SHARE * (stage + share) / bending.STAGES)

            rescale = self.standardize == "auto" and own is data
            return self._tune(own, Task(own.samples, own.recipe), report, rescale, folds)

        curves, expanded, chosen = bending.best_stage(data, self._penalty_weights(), tune)
        self._trials = chosen.trials
        self._keep(chosen.task, self._finish(chosen, progress), expanded)
        if curves:
            self.coef_, further = np.split(self.coef_, [data.width], axis=-1)
            self._curves = {"basis": vars(curves), "coefficients": np.atleast_2d(further)}
            self.deviations_ = self.deviations_[: data.width]

    def _finish(self, chosen: Choice, progress: Progress) -> Result:
        done = _TUNING_SHARE if len(self.path_) else 0.0
        self.alpha_, self.theta_ = float(chosen.alpha), getattr(chosen.penalty, "theta", None)
        result = chosen.task.fit(
            chosen.penalty,
            chosen.alpha,
            chosen.start,
            progress=lambda share: progress(done + (1 - done) * share),
        )
        if self._tunes_ridge():
            self._tuned_ridge = float(np.max(chosen.task.recipe.ridge))
        return result

    def _tune(
        self, data: Prepared, task: Task, progress: Progress, rescale: bool, folds: Any = None
    ) -> Choice:
        """What to fit with, and a point to start from."""
        if isinstance(self.alpha, str):
            tuner = self._tuner(data, progress, folds)
            ridged = data.penalised if self._tunes_ridge() else None
            chosen = tuner.choose(tuner.better_scaled(task) if rescale else task, self.rule, ridged)
        else:
            start = self._warm_point(task, data.kept)
            chosen = Choice(task, self._given_penalty(), self.alpha, start, np.zeros(0, TRIAL))
        self._trials = chosen.trials
        return chosen

    def _tuner(self, data: Prepared, progress: Progress, dealt: Any = None) -> Tuner:
        penalty = self._given_penalty()
        free = self.theta == "auto" and isinstance(self.penalty, str) and hasattr(penalty, "theta")
        folds, repeats = dealt or self._repeated_folds(data)
        return Tuner(data.samples, folds, penalty, free, self.n_jobs, repeats, progress)

    def _repeated_folds(self, data: Prepared) -> tuple[list[Any], int]:
        repeats = 1
        if isinstance(self.cv, Integral) and is_modest(data.samples, data.recipe):
            rows = np.count_nonzero(data.samples.weights)
            repeats = int(np.clip(_ENOUGH_ROWS // rows, 1, _MOST_REPEATS))
        return self._folds(data, repeats), repeats

    def _folds(self, data: Prepared, repeats: int = 1) -> list[Any]:
        random = check_random_state(self.random_state)
        options = self.cv, data.recipe.classifies, random, data.groups
        return [fold for _ in range(repeats) for fold in make_folds(data.samples, data.y, *options)]

    def _warm_point(self, task: Task, kept: np.ndarray | slice) -> np.ndarray | None:
        if not (self.warm_start and hasattr(self, "coef_")):
            return None
        coefficients = np.atleast_2d(self.coef_)
        if coefficients.shape != (len(task.origin), self.n_features_in_):
            raise InputError("warm_start needs the same features and classes as the last fit")
        return task.coordinates.point(coefficients[:, kept], np.atleast_1d(self.intercept_))

    def _shaped(self, task: Task, x: np.ndarray, data: Prepared) -> tuple[Any, Any]:
        coefficients = np.zeros((len(x), data.width))
        coefficients[:, data.kept], intercepts = task.coordinates.model(x)
        coefficients += 0.0  # no negative zeros
        return (
            (coefficients, intercepts) if is_classifier(self) else (coefficients[0], intercepts[0])
        )

    def _keep(self, task: Task, result: Result, data: Prepared) -> None:
        self.coef_, self.intercept_ = self._shaped(task, result.solution, data)
        self.standardize_, self.deviations_ = task.recipe.standardize, np.zeros(data.width)
        self.deviations_[data.kept] = task.deviations
        self.converged_, self.n_iter_ = result.converged, result.iterations
        self.objective_, self.history_ = result.objective, result.history

    def _margins(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        margins = self._terms().margins(self._features(X)) + self.intercept_
        return margins if self.coef_.ndim > 1 else margins[:, 0]

    def _terms(self) -> Terms:
        straight = np.atleast_2d(self.coef_)
        if not self._curves:
            return Terms(straight, None)
        return Terms(np.c_[straight, self._curves["coefficients"]], Curves(**self._curves["basis"]))

    def _features(self, X: Any) -> Any:
        X = raw.encoded(self._schema_, X)
        if self._schema_ and not hasattr(self, "feature_names_in_") and hasattr(X, "columns"):
            X = X.to_numpy()  # it learnt from Dask's blocks, which had no names
        return validate_data(self, X, reset=False, **FEATURES)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
