"""What the linear estimators share: checking arguments, tuning, fitting, and predicting margins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from nclearn import InputError, Penalty, Result, check_number, get_penalty
from nclearn.kernels import serial_blas
from nclearn_linear._design import Matrix
from nclearn_linear._groups import Groups
from nclearn_linear._links import Link, Logistic
from nclearn_linear._loss import Samples
from nclearn_linear._paths import Path, cross_validate, follow
from nclearn_linear._structure import Entries, Structure
from nclearn_linear._task import Recipe, Task

Progress = Callable[[float], None]
FEATURES = {"accept_sparse": ["csr", "csc", "coo"], "dtype": [np.float64, np.float32]}
# The sizes at which a penalty's slope may halve, in units of the coefficient that would explain
# about all of the target on its own.
_BENDS = (0.03, 0.3, 3.0)
_TRIAL = np.dtype([(name, float) for name in ("alpha", "theta", "loss", "curve")])


def weights_of(given: Any, count: int, name: str) -> np.ndarray:
    """`count` weights, all 1 unless they are given."""
    try:
        weights = np.array(1.0 if given is None else given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if weights.shape not in ((), (count,)):
        raise InputError(f"{name} must have the shape ({count},), not {weights.shape}")
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise InputError(f"{name} must be finite and not negative")
    return np.full(count, weights)


@dataclass(frozen=True)
class Prepared:
    """The training data as tasks take it; `kept` are the columns of X that it still has."""

    samples: Any
    recipe: Recipe
    kept: np.ndarray | slice
    y: np.ndarray


class SparseLinearModel(BaseEstimator):
    """Subclasses have the arguments of `SparseLinearRegression`, and turn y into targets."""

    penalty: Any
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

    def _set_arguments(self, arguments: dict[str, Any]) -> None:
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _targets(self, y: np.ndarray, weights: np.ndarray) -> tuple[Link, np.ndarray, np.ndarray]:
        """The link, the targets with a row for each output, and the final weights."""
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
        X, y = validate_data(self, X, y, y_numeric=not is_classifier(self), **FEATURES)
        weights = weights_of(sample_weight, len(y), "sample_weight")
        if not weights.any():
            raise InputError("every sample weight is zero")
        link, targets, weights = self._targets(y, weights)
        X, structure, kept = self._structure(X)
        options = (
            self.fit_intercept,
            self.standardize,
            self.ridge,
            self.solver,
            self.tol,
            self.max_iter,
        )
        return Prepared(
            Samples(Matrix(X), targets, weights), Recipe(link, structure, *options), kept, y
        )

    def _structure(self, X: Any) -> tuple[Any, Structure, np.ndarray | slice]:
        weights = weights_of(self.penalty_weights, X.shape[1], "penalty_weights")
        kept: np.ndarray | slice = slice(None)
        if self.groups is not None:
            columns = getattr(self, "feature_names_in_", None)
            return (
                X,
                Groups.of(self.groups, self.group_weights, self.l1_ratio, weights, columns),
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
            spread = 1.0 if isinstance(data.recipe.link, Logistic) else np.sqrt(2 * task.null_loss)
            paths = [
                replace(plain, bend=bend * (spread or 1.0) * task.typical_size) for bend in _BENDS
            ]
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
        good = self.path_["loss"].min() * 1.001
        path, curve = next((p, c) for p, c in zip(paths, curves, strict=True) if c.min() <= good)
        return replace(path, slopes=path.slopes[: np.argmax(curve <= good) + 1])

    def _folds(self, data: Prepared) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each fold, how often each row is in its training part and in its held-out part."""
        y, count = data.y, len(data.y)
        if not isinstance(self.cv, Integral):
            splits = check_cv(self.cv, y, classifier=is_classifier(self)).split(np.zeros(count), y)
            return [
                (np.bincount(a, minlength=count), np.bincount(b, minlength=count))
                for a, b in splits
            ]
        check_number("cv", self.cv, at_least=2, whole=True)
        order = check_random_state(self.random_state).permutation(
            np.flatnonzero(data.samples.weights)
        )
        if is_classifier(self):  # dealing the rows class by class stratifies, however rare a class
            order = order[np.argsort(y[order], kind="stable")]
        dealt = np.full(count, -1)
        dealt[order] = np.arange(len(order)) % self.cv
        return (
            [(dealt != fold, dealt == fold) for fold in range(min(int(self.cv), len(order)))]
            if len(order) > 1
            else []
        )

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
        return validate_data(self, X, reset=False, **FEATURES) @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
