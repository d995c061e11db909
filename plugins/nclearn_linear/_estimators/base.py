"""What the linear estimators share: checking arguments, tuning, fitting, and predicting margins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.utils.validation import check_is_fitted, validate_data

from nclearn import InputError, Loss, Penalty, Result, check_number, get_penalty
from nclearn.kernels import serial_blas
from nclearn.remote import is_dask, require_on_workers
from nclearn_linear._arguments import FEATURES, weights_of
from nclearn_linear._estimators import raw
from nclearn_linear._estimators.folds import make_folds
from nclearn_linear._estimators.paths import Path, cross_validate, follow
from nclearn_linear._solving import remote
from nclearn_linear._solving.design import Matrix
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.task import Recipe, Task
from nclearn_linear._structures.entries import Entries, Structure
from nclearn_linear._structures.groups import InGroups
from nclearn_parts._groups import Groups

Progress = Callable[[float], None]
Encoder = Callable[[Any, np.ndarray], tuple[np.ndarray, np.ndarray]]
# The sizes at which a penalty's slope may halve, in units of the coefficient that would explain
# about all of the target on its own.
_BENDS = (0.03, 0.3, 3.0)
_TRIAL = np.dtype([(name, float) for name in ("alpha", "theta", "loss", "curve")])


@dataclass(frozen=True)
class Prepared:
    """The training data as tasks take it; `kept` are the columns of X that it still has."""

    samples: Any
    recipe: Recipe
    kept: np.ndarray | slice
    y: Any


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
    ridge: float
    fit_intercept: bool
    standardize: bool
    cv: Any
    tol: float
    max_iter: int | None
    warm_start: bool
    n_jobs: int | None
    random_state: Any

    saved_state: ClassVar[dict[str, str]] = {
        "n_features_in": "n_features_in_",
        "feature_names_in": "feature_names_in_",
        "coef": "coef_",
        "intercept": "intercept_",
        "alpha": "alpha_",
        "theta": "theta_",
        "path": "path_",
        "converged": "converged_",
        "n_iter": "n_iter_",
        "objective": "objective_",
        "history": "history_",
        "unusual_loss": "_unusual_loss",
        "schema": "_schema_",  # how a table or file became features
    }
    # The loss that was fitted, if predictions need it. The usual ones are spelled out.
    _unusual_loss: Loss | None = None
    _schema_: dict[str, Any] | None = None

    def _set_arguments(self, arguments: dict[str, Any]) -> None:
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _targets(self, y: Any, weights: np.ndarray) -> tuple[Loss, Encoder]:
        """The link, and the function from y and weights to the targets and the final weights."""
        raise NotImplementedError

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, progress: Progress | None = None
    ) -> Self:
        """Fit the model. `progress` is called with an estimate of the share of the work done."""
        with serial_blas():
            data = self._prepare(X, y, sample_weight)
            task, result = self._tune_and_fit(data, progress or (lambda done: None))
        self._keep(task, result, data)
        return self

    def path(
        self, X: Any, y: Any, sample_weight: Any = None, *, alphas: Any = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The models along falling strengths, each started from the last. This is no `fit`.

        By default the path runs from the least alpha that leaves every penalised coefficient zero
        until nothing is left to explain.

        Returns
        -------
        alphas, coefficients, intercepts : array
            The last two have an entry for each alpha, shaped like `coef_` and `intercept_`.
        """
        twin, penalty = clone(self), self._given_penalty()
        with serial_blas():
            data = twin._prepare(X, y, sample_weight)
            task = Task(data.samples, data.recipe)
            if alphas is None:
                path = Path(penalty, task.slopes())
                points = [x for x, _ in follow(task, path, scouting=False)]
                alphas = [alpha for _, alpha in path][: len(points)]
            else:
                points = [task.origin]
                for alpha in alphas:
                    points.append(task.fit(penalty, alpha, points[-1]).solution)
                del points[0]
        models = [twin._shaped(task, x, data.kept) for x in points]
        return np.array(alphas, float), *(np.array(part) for part in zip(*models, strict=True))  # type: ignore[return-value]

    def _given_penalty(self) -> Penalty:
        return get_penalty(self.penalty, theta=None if self.theta == "auto" else self.theta)

    def _prepare(self, X: Any, y: Any, sample_weight: Any) -> Prepared:
        if not (isinstance(self.alpha, str) and self.alpha == "auto"):
            check_number("alpha", self.alpha, at_least=0)
        check_number("ridge", self.ridge, at_least=0)
        check_number("tol", self.tol, at_least=0)
        self.__dict__.pop("_schema_", None)
        if raw.is_raw(X):
            self._schema_ = raw.schema_of(X)
            X = raw.encoded(self._schema_, X)
        if is_dask(X):
            (link, samples), y = self._remote_samples(X, y, sample_weight), None
            _, structure, kept = self._structure(np.zeros((0, samples.shape[1])))
        else:
            X, y = validate_data(self, X, y, y_numeric=not is_classifier(self), **FEATURES)
            weights = weights_of(sample_weight, len(y), "sample_weight")
            if not weights.any():
                raise InputError("every sample weight is zero")
            link, encode = self._targets(y, weights)
            X, structure, kept = self._structure(X)
            samples = Samples(Matrix(X), *encode(y, weights))
        options = (
            self.fit_intercept,
            self.standardize,
            self.ridge,
            self.solver,
            self.tol,
            self.max_iter,
            is_classifier(self),
        )
        return Prepared(samples, Recipe(link, structure, *options), kept, y)

    def _remote_samples(self, X: Any, y: Any, sample_weight: Any) -> tuple[Loss, Any]:
        require_on_workers(penalty=self.penalty, solver=self.solver, link=self.loss)
        if X.ndim != 2 or y is None:
            raise InputError("fit needs a two-dimensional X, and y")
        no_rows = X._meta if hasattr(X, "columns") else np.zeros((1, X.shape[1]))
        validate_data(self, no_rows, skip_check_array=True)
        placed = remote.place(X, y, sample_weight)
        totals = placed.fetch(remote.label_totals) if is_classifier(self) else [([], [])]
        link, encode = self._targets(*map(np.concatenate, zip(*totals, strict=True)))
        return link, remote.RemoteSamples.of(placed, encode)

    def _structure(self, X: Any) -> tuple[Any, Structure, np.ndarray | slice]:
        weights = weights_of(self.penalty_weights, X.shape[1], "penalty_weights")
        kept: np.ndarray | slice = slice(None)
        if self.groups is not None:
            columns = getattr(self, "feature_names_in_", None)
            return (
                X,
                InGroups(
                    Groups.of(
                        raw.with_categories(self.groups, self._schema_),
                        self.group_weights,
                        self.l1_ratio,
                        weights,
                        columns,
                    )
                ),
                kept,
            )
        if sparse.issparse(X):  # hashed features, and other vocabularies, leave most columns empty
            X = sparse.csc_array(X)
            (used,) = np.nonzero(np.diff(X.indptr))
            if 0 < len(used) < 0.9 * X.shape[1]:
                pointers = np.r_[X.indptr[used], X.indptr[-1]]
                X, kept = (
                    sparse.csc_array((X.data, X.indices, pointers), (X.shape[0], len(used))),
                    used,
                )
        return X, Entries(weights[kept]), kept

    def _tune_and_fit(self, data: Prepared, progress: Progress) -> tuple[Task, Result]:
        task = Task(data.samples, data.recipe)
        penalty, alpha, start = self._tune(data, task, lambda share: progress(0.9 * share))
        done = 0.9 if len(self.path_) else 0.0
        result = task.fit(
            penalty, alpha, start, progress=lambda share: progress(done + (1 - done) * share)
        )
        self.alpha_, self.theta_ = float(alpha), getattr(penalty, "theta", None)
        return task, result

    def _tune(
        self, data: Prepared, task: Task, progress: Progress
    ) -> tuple[Penalty, float, np.ndarray | None]:
        """The penalty and strength to fit with, and a point to start from."""
        self.path_ = np.zeros(0, _TRIAL)
        if not isinstance(self.alpha, str):
            return self._given_penalty(), self.alpha, self._warm_point(task, data.kept)
        path = self._best_path(data, task, progress)
        *_, (start, _) = follow(task, path)
        *_, (penalty, alpha) = path
        return penalty, alpha, start

    def _best_path(self, data: Prepared, task: Task, progress: Progress) -> Path:
        """The path that cross-validates best, cut off at its best strength."""
        penalty = self._given_penalty()
        plain = Path(penalty, task.slopes())
        if not (folds := self._folds(data)):
            return replace(plain, slopes=plain.slopes[:8])
        validate = partial(cross_validate, data.samples, data.recipe, folds, self.n_jobs)
        if self.theta == "auto" and isinstance(self.penalty, str) and hasattr(penalty, "theta"):
            size = (task.margin_spread or 1.0) * task.typical_size
            paths = [replace(plain, bend=bend * size) for bend in _BENDS]
            curves = validate(paths[1:], lambda share: progress(0.8 * share))
            if curves[0].min() <= curves[1].min():  # bending helps, so more of it may
                curves = validate(paths[:1], lambda share: progress(0.8 + 0.2 * share)) + curves
            paths = paths[-len(curves) :]
        else:
            paths, curves = [plain], validate([plain], progress)
        records = [
            (alpha, getattr(member, "theta", np.nan), loss, number)
            for number, (path, curve) in enumerate(zip(paths, curves, strict=True))
            for loss, (member, alpha) in zip(curve, path, strict=False)
        ]
        self.path_ = np.array(records, _TRIAL)
        # Of the models that are as good as the best, the most concave and most penalised.
        least = self.path_["loss"].min()
        good = least + 0.001 * abs(least)  # a perfect fit may round to below zero
        path, curve = next((p, c) for p, c in zip(paths, curves, strict=True) if c.min() <= good)
        return replace(path, slopes=path.slopes[: np.argmax(curve <= good) + 1])

    def _folds(self, data: Prepared) -> list[Any]:
        return make_folds(data.samples, data.y, self.cv, is_classifier(self), self.random_state)

    def _warm_point(self, task: Task, kept: np.ndarray | slice) -> np.ndarray | None:
        if not (self.warm_start and hasattr(self, "coef_")):
            return None
        coefficients = np.atleast_2d(self.coef_)
        if coefficients.shape != (len(task.origin), self.n_features_in_):
            raise InputError("warm_start needs the same features and classes as the last fit")
        return task.coordinates.point(coefficients[:, kept], np.atleast_1d(self.intercept_))

    def _shaped(self, task: Task, x: np.ndarray, kept: np.ndarray | slice) -> tuple[Any, Any]:
        coefficients = np.zeros((len(x), self.n_features_in_))
        coefficients[:, kept], intercepts = task.coordinates.model(x)
        coefficients += 0.0  # no negative zeros
        return (
            (coefficients, intercepts) if is_classifier(self) else (coefficients[0], intercepts[0])
        )

    def _keep(self, task: Task, result: Result, data: Prepared) -> None:
        self.coef_, self.intercept_ = self._shaped(task, result.solution, data.kept)
        self.converged_, self.n_iter_ = result.converged, result.iterations
        self.objective_, self.history_ = result.objective, result.history

    def _margins(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self._features(X) @ self.coef_.T + self.intercept_

    def _features(self, X: Any) -> Any:
        X = raw.encoded(self._schema_, X)
        if self._schema_ and not hasattr(self, "feature_names_in_") and hasattr(X, "columns"):
            X = X.to_numpy()  # it learnt from Dask's blocks, which had no names
        return validate_data(self, X, reset=False, **FEATURES)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
