"""`TransductiveLogisticRegression`: equation 19 of Rakotomamonjy, Flamary & Gasso (2016)."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from nclearn import InputError, Penalty, Solver, check_number, get_penalty
from nclearn.kernels import serial_blas
from nclearn.remote import is_dask, require_on_workers
from nclearn_linear._estimators.base import Progress
from nclearn_linear._estimators.classifier import SparseLogisticRegression
from nclearn_linear._estimators.paths import Path
from nclearn_linear._estimators.prepared import Prepared
from nclearn_linear._estimators.unlabelled import Transduction, joined, joined_remotely, stack
from nclearn_linear._estimators.validation import Validation
from nclearn_linear._solving.task import Recipe, Task
from nclearn_linear._structures.entries import Structure

_STAGES = (0, 1 / 27, 1 / 9, 1 / 3, 1)  # shares of gamma
_DRIFT, _MOST_WEAKENINGS = 0.03, 5
_PILOT_RIDGE = 0.05  # times the rows' variance, per labelled row


class TransductiveLogisticRegression(SparseLogisticRegression):
    """Binary logistic regression that also pushes its boundary away from unlabelled rows.

    Minimises mean log loss + gamma·mean T(unlabelled margins) + Σ P(|wⱼ|; alpha), where T is a
    smooth bump at zero. Left alone, T is least when all rows are far on one side, so a quadratic
    term holds the boundary where the unlabelled rows have about the labelled rows' class balance.

    The start decides which minimum is found. A pilot model, for which gamma rises in steps, guesses
    the labels, and the fit starts from the supervised model of those guesses. The pilot is a ridge
    model, in which many weak features can vote, unless a sparse one cross-validates clearly better.

    Parameters
    ----------
    gamma : float
        The weight of all unlabelled rows together, against 1 for the labelled ones.

    The others are those of `SparseLogisticRegression`, but for `loss`. `alpha="auto"`
    cross-validates on the labels and the guesses, then weakens until the fit keeps 97% of the
    guesses.

    Attributes
    ----------
    transduction_ : array
        The classes given to the unlabelled rows; empty if those are in a Dask collection.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> y = np.arange(200) % 2
    >>> X = np.random.default_rng(0).normal(size=(200, 5)) + 3 * y[:, None]
    >>> model = nclearn.TransductiveLogisticRegression().fit(X[:10], y[:10], X_unlabeled=X[10:])
    >>> bool(np.mean(model.transduction_ == y[10:]) > 0.95)
    True

    References
    ----------
    Rakotomamonjy, Flamary & Gasso (2016), DC proximal Newton for nonconvex optimization problems.
    """

    saved_state = SparseLogisticRegression.saved_state | {"transduction": "transduction_"}

    def __init__(
        self,
        penalty: str | Penalty = "lsp",
        alpha: float | str = "auto",
        theta: float | str = "auto",
        solver: str | Solver = "auto",
        *,
        groups: Any = None,
        group_weights: Any = None,
        l1_ratio: float = 0.0,
        gamma: float = 10.0,
        class_weight: Any = None,
        penalty_weights: Any = None,
        ridge: float = 0.0,
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        rule: str = "best",
        positive: bool = False,
        cv: int = 5,
        tol: float = 1e-4,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        kinds: Any = None,
    ) -> None:
        self._set_arguments(locals())

    gamma: float
    loss, warm_start = "logistic", False

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        X_unlabeled: Any = None,
        groups: Any = None,
        progress: Progress | None = None,
    ) -> Self:
        """Fit to labelled and unlabelled rows. Any value in `y`, −1 too, is a label."""
        check_number("gamma", self.gamma, at_least=0)
        check_number("ridge", self.ridge, at_least=0)
        report = progress or (lambda done: None)
        semi = X_unlabeled is not None and (
            is_dask(X_unlabeled) or np.shape(X_unlabeled)[:1] != (0,)
        )
        if semi and is_dask(X):  # the labelled rows are the few
            X, y, sample_weight = (a.compute() if is_dask(a) else a for a in (X, y, sample_weight))
        with serial_blas():
            data = self._grouped(self._prepare(X, y, sample_weight), X, groups)
            if len(self.classes_) != 2:
                raise InputError(
                    f"Only binary classification is supported; y has {len(self.classes_)} classes"
                )
            if semi and self.gamma > 0:
                self._transduce(data, *self._joined(data, X, X_unlabeled), report)
            else:
                self._keep(*self._tune_and_fit(data, report), data)
        self.transduction_ = (
            self.predict(X_unlabeled) if semi and not is_dask(X_unlabeled) else self.classes_[:0]
        )
        return self

    def _joined(self, labelled: Prepared, X: Any, others: Any) -> tuple[Any, Structure, Any]:
        X = self._features(X)
        if is_dask(others):
            require_on_workers(penalty=self.penalty, solver=self.solver)
            if others.shape[1] != X.shape[1]:
                raise InputError(f"X_unlabeled has {others.shape[1]} features, X {X.shape[1]}")
            return joined_remotely(X, labelled.samples, others), *self._structure(
                np.zeros((0, X.shape[1]))
            )[1:]
        others = self._features(others)
        stacked, structure, kept = self._structure(
            stack(X, others, np.asarray(others.mean(axis=0)).reshape(1, -1))
        )
        return joined(stacked, labelled.samples), structure, kept

    def _transduce(
        self,
        labelled: Prepared,
        everything: Any,
        structure: Structure,
        kept: Any,
        progress: Progress,
    ) -> None:
        check_number("with unlabelled rows, cv", self.cv, at_least=2, whole=True)
        labelled = self._rescaled(labelled)
        recipe = replace(labelled.recipe, structure=structure)
        transduction = Transduction(everything, labelled.samples, recipe)

        pilot = self._pilot(labelled, transduction)
        progress(0.2)
        guessed = transduction.guessed(pilot, self.gamma)
        data = Prepared(guessed, recipe, kept, getattr(guessed, "y", [None])[0], labelled.width)
        supervised = _OnGuesses(guessed, recipe, self.gamma)
        penalty, alpha, x = self._fit_guesses(data, supervised, progress)
        alpha, moved = self._keep_to_guesses(transduction, supervised, penalty, alpha, x)
        result = transduction.fit(penalty, alpha, self.gamma, moved, final=True)

        self.alpha_, self.theta_ = float(alpha), getattr(penalty, "theta", None)
        self._keep(transduction.task, result, data)

    def _rescaled(self, labelled: Prepared) -> Prepared:
        """The labelled rows settle "auto". In sparse data, they have too few of most features."""
        if not self.standardize == self.alpha == "auto" or not labelled.samples.matrix.is_dense:
            return labelled
        task = Task(labelled.samples, labelled.recipe)
        return replace(
            labelled, recipe=self._tuner(labelled, lambda done: None).better_scaled(task).recipe
        )

    def _fit_guesses(
        self, data: Prepared, supervised: "_OnGuesses", progress: Progress
    ) -> tuple[Penalty, float, np.ndarray]:
        """The penalty, its strength, and the model that takes the guesses for labels."""
        chosen = self._tune(data, supervised.task, lambda done: progress(0.2 + 0.7 * done), False)
        penalty, alpha, start = chosen.penalty, chosen.alpha, chosen.start
        if len(self.path_):  # then the strengths are the task's, not the user's
            alpha = penalty.alpha_for(penalty.slope(alpha) * supervised.total_weight)
            self.path_["alpha"] *= supervised.total_weight
        return penalty, alpha, supervised.fit(penalty, alpha, start)

    def _keep_to_guesses(
        self,
        transduction: Transduction,
        supervised: "_OnGuesses",
        penalty: Penalty,
        alpha: float,
        x: np.ndarray,
    ) -> tuple[float, np.ndarray]:
        """Go on from `x` with T, and weaken a tuned strength until the result stays near `x`.

        T likes any wide gap, so a strong penalty trades the guesses for a cheaper split.
        """
        for _ in range(_MOST_WEAKENINGS):
            start = transduction.task.coordinates.point(*supervised.task.coordinates.model(x))
            moved = transduction.fit(penalty, alpha, self.gamma, start).solution
            if not len(self.path_) or transduction.disagreement(start, moved) <= _DRIFT:
                break
            alpha = penalty.alpha_for(penalty.slope(alpha) / 3)
            x = supervised.fit(penalty, alpha, x)
        return alpha, moved

    def _pilot(self, labelled: Prepared, transduction: Transduction) -> np.ndarray:
        spreads, share = transduction.task.scaling.spreads, _PILOT_RIDGE / len(labelled.y)
        slope = self._sparse_pilot_slope(labelled, share * float(spreads @ spreads))
        # Halfway to standardising: common features would drown the rest, and rare ones are noisy.
        ridge = 0.0 if slope else share * spreads.sum() * spreads
        changes: dict[str, Any] = {"solver": "auto" if slope else "scp", "ridge": ridge}
        x, l1 = transduction.task.origin, get_penalty("l1")
        for gamma in self.gamma * np.array(_STAGES):
            x = transduction.fit(l1, slope * (1 + gamma / 3), gamma, x, **changes).solution
        return x

    def _sparse_pilot_slope(self, labelled: Prepared, ridge: float) -> float:
        """The best ℓ1 strength for the labelled rows, or 0 unless it clearly beats a ridge."""
        samples, recipe = labelled.samples, replace(labelled.recipe, solver="auto")
        folds, slopes = self._folds(labelled), Task(samples, recipe).slopes()

        def losses(slopes: np.ndarray, **changes: Any) -> np.ndarray:
            path = Path(get_penalty("l1"), slopes)
            return Validation(samples, folds, 1).curve(replace(recipe, **changes), path).mean

        sparse = losses(slopes)
        dense = min(losses(np.zeros(1), ridge=ridge * share)[0] for share in (1, 0.03))
        return float(slopes[sparse.argmin()]) if sparse.min() < 0.8 * dense else 0.0

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


class _OnGuesses:
    """The supervised fit to labels and guesses, at the strengths of the transductive one.

    The guesses weigh gamma and the labels 1. A task divides by that total, so its strengths are
    smaller by the same factor.
    """

    def __init__(self, guessed: Any, recipe: Recipe, gamma: float) -> None:
        self.total_weight = 1 + gamma
        self.task = Task(guessed, replace(recipe, ridge=recipe.ridge / self.total_weight))

    def fit(self, penalty: Penalty, alpha: float, start: np.ndarray | None) -> np.ndarray:
        own = penalty.alpha_for(penalty.slope(alpha) / self.total_weight)
        return self.task.fit(penalty, own, start, scouting=True).solution
