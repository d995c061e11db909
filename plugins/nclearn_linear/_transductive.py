"""`TransductiveLogisticRegression`: equation 19 of Rakotomamonjy, Flamary & Gasso (2016)."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from nclearn import InputError, Penalty, Solver, check_number
from nclearn.kernels import serial_blas
from nclearn_linear._base import FEATURES, Prepared, Progress
from nclearn_linear._classifier import SparseLogisticRegression
from nclearn_linear._design import Matrix
from nclearn_linear._links import Logistic, sigmoid, softplus
from nclearn_linear._loss import LinearLoss, Samples
from nclearn_linear._task import Task

_STAGES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 1, 1)  # shares of gamma
_ANCHOR = 4.0  # the weight that holds the mean margin, against 1 for all labelled rows


@dataclass(frozen=True)
class _Transductive(Logistic):
    """For the labelled rows, then the unlabelled ones, then one row that is their mean.

    The first get the logistic loss. The second get T, a bump at a margin of zero. The last gets a
    squared loss, whose target sets where the boundary cuts the unlabelled rows.
    """

    bound: ClassVar[float] = 1.0
    labelled: int

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        u = z[..., self.labelled : -1]
        bump = 1 + softplus(-u - 1) + softplus(u - 1) - softplus(-u) - softplus(u)
        return self._joined(super().value, z, y, bump, (z - y)[..., -1:] ** 2 / 2)

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        u = z[..., self.labelled : -1]
        bump = sigmoid(u - 1) + sigmoid(u + 1) - 2 * sigmoid(u)
        return self._joined(super().derivative, z, y, bump, (z - y)[..., -1:])

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        # That of T's convex part would do, but T's own is far smaller, and steps can be longer.
        u, logistic = z[..., self.labelled : -1], super().curvature
        return self._joined(
            logistic,
            z,
            y,
            0.1 * (logistic(u - 1, u) + logistic(u + 1, u)),
            np.ones_like(z[..., -1:]),
        )

    def _joined(self, logistic: Any, z: np.ndarray, y: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        first = logistic(z[..., : self.labelled], y[..., : self.labelled])
        return np.concatenate([first, *rest], axis=-1)


class TransductiveLogisticRegression(SparseLogisticRegression):
    """Binary logistic regression that also pushes its boundary away from unlabelled rows.

    Minimises mean log loss + gamma·mean T(unlabelled margins) + Σ P(|wⱼ|; alpha), where T is a
    smooth bump at zero. Left alone, T is least when all rows are far on one side. So gamma rises in
    steps from the supervised model, and at each the boundary is held where it gives the unlabelled
    rows the labelled rows' class balance, to within its sampling error.

    Parameters
    ----------
    gamma : float
        The weight of all unlabelled rows together, against 1 for the labelled ones.

    The others are those of `SparseLogisticRegression`. `alpha="auto"` cross-validates on the
    labelled rows alone.

    Attributes
    ----------
    transduction_ : array
        The classes given to the unlabelled rows.
    """

    def __init__(
        self,
        penalty: str | Penalty = "lsp",
        alpha: float | str = "auto",
        theta: float | str = "auto",
        solver: str | Solver = "auto",
        *,
        gamma: float = 10.0,
        class_weight: Any = None,
        penalty_weights: Any = None,
        ridge: float = 0.0,
        fit_intercept: bool = True,
        standardize: bool = False,
        cv: Any = 5,
        tol: float = 1e-4,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self._set_arguments(locals())

    gamma: float
    warm_start = False

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        X_unlabeled: Any = None,
        progress: Progress | None = None,
    ) -> Self:
        """Fit to labelled and unlabelled rows. Any value in `y`, −1 too, is a label."""
        check_number("gamma", self.gamma, at_least=0)
        report = progress or (lambda done: None)
        with serial_blas():
            data = self._prepare(X, y, sample_weight)
            if len(self.classes_) != 2:
                raise InputError(
                    f"Only binary classification is supported, but y has {len(self.classes_)} classes"
                )
            others = self._unlabelled(X_unlabeled)
            task, result = self._tune_and_fit(data, lambda done: report(done / 3))
            self._keep(task, result, data)
            if others is not None and self.gamma > 0:
                self._transduce(
                    data, validate_data(self, X, reset=False, **FEATURES), others, report
                )
        self.transduction_ = self.classes_[:0] if others is None else self.predict(X_unlabeled)
        return self

    def _unlabelled(self, X: Any) -> Any:
        if X is None or np.shape(X)[:1] == (0,):
            return None
        return validate_data(self, X, reset=False, **FEATURES)

    def _transduce(self, supervised: Prepared, X: Any, others: Any, progress: Progress) -> None:
        labelled, count = X.shape[0], others.shape[0]
        parts = [X, others, np.reshape(np.asarray(others.mean(axis=0, dtype=float)), (1, -1))]
        stacked = (
            sparse.vstack([sparse.csr_array(p) for p in parts])
            if any(map(sparse.issparse, parts))
            else np.vstack(parts)
        )
        stacked, structure, kept = self._structure(stacked)
        weights = supervised.samples.weights / supervised.samples.weights.sum()
        y = np.c_[supervised.samples.y, np.zeros((1, count + 1))]
        everything = Samples(Matrix(stacked), y, np.r_[weights, np.full(count, 1 / count), 0])
        link = _Transductive(labelled)
        task = Task(everything, replace(supervised.recipe, link=link, structure=structure))

        share = float(weights @ y[0, :labelled])
        leeway = np.sqrt(share * (1 - share) * np.sum(weights**2))
        x = task.coordinates.point(self.coef_[:, kept], self.intercept_)
        for stage, part in enumerate(_STAGES, 1):
            margins = task.loss.margins(x)[0, labelled:-1]
            wanted = np.clip(np.mean(margins > 0), max(share - leeway, 0), min(share + leeway, 1))
            y[0, -1] = margins.mean() - np.quantile(margins, 1 - wanted)
            staged = np.r_[weights, np.full(count, part * self.gamma / count), _ANCHOR]
            task.loss = LinearLoss(
                replace(everything, weights=staged), link, task.coordinates, task.loss.ridge
            )
            result = task.fit(self._fitted_penalty, self.alpha_, x, scouting=stage < len(_STAGES))
            x = result.solution
            progress((1 + 2 * stage / len(_STAGES)) / 3)
        self._keep(task, result, replace(supervised, kept=kept))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
