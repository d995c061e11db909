"""`TransductiveLogisticRegression`: equation 19 of Rakotomamonjy, Flamary & Gasso (2016)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from nclearn import InputError, Penalty, Solver, check_number, get_penalty
from nclearn.kernels import serial_blas
from nclearn.remote import is_dask, require_on_workers
from nclearn_linear._arguments import Baselines, Columns, Features, Kinds, Seed
from nclearn_linear._estimators.base import Progress
from nclearn_linear._estimators.classifier import ClassWeight, SparseLogisticRegression
from nclearn_linear._estimators.cross_validation import CrossValidation
from nclearn_linear._estimators.paths import PenaltyPath
from nclearn_linear._estimators.training_data import TrainingData
from nclearn_linear._estimators.unlabelled import Transduction, joined, joined_remotely, stack
from nclearn_linear._solving.fitter import FitOptions, Fitter
from nclearn_linear._solving.remote import AnySamples
from nclearn_linear._structures.entries import Structure
from nclearn_parts._group_input import GroupsLike, GroupWeights
from nclearn_tables.frames import as_pandas

_STAGES = (0, 1 / 27, 1 / 9, 1 / 3, 1)  # shares of gamma
_DRIFT = 0.03  # the share of the pseudo-labels that the final fit may change
_WEAKENING, _MOST_WEAKENINGS = 1 / 3, 5  # of a penalty under which it changes more
_SPARSE_PILOT_LOSS = 0.8  # of the ridge's; few labelled rows make a smaller gain a matter of luck
_PILOT_RIDGE = 0.05  # times the rows' variance, per labelled row


class TransductiveLogisticRegression(SparseLogisticRegression):
    """Binary logistic regression that also pushes its boundary away from unlabelled rows.

    It minimises:

        mean log loss + gamma·mean T(unlabelled margins) + Σ P(|wⱼ|; alpha)

    T is a smooth bump at zero. Left alone, it is least when all rows are far on one side, so a
    quadratic term holds the boundary where the unlabelled rows have about the labelled rows' class
    balance.

    The start decides which minimum is found. A pilot model, for which gamma rises in steps, guesses
    the labels, and the fit starts from the supervised model of those guesses. The pilot is a ridge
    model, in which many weak features can vote, unless a sparse one cross-validates clearly better.

    `alpha="auto"` cross-validates on the labels and the guesses, and then weakens the penalty until
    the fit keeps 97% of the guesses. The other parameters are those of `SparseLogisticRegression`,
    without `loss`, `curves` and `warm_start`.

    Parameters
    ----------
    gamma : float
        The weight of all unlabelled rows together, against 1 for the labelled ones.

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
        groups: GroupsLike | None = None,
        group_weights: GroupWeights = None,
        l1_ratio: float = 0.0,
        gamma: float = 10.0,
        class_weight: ClassWeight = None,
        penalty_weights: ArrayLike | None = None,
        ridge: float = 0.0,
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        rule: str = "best",
        positive: bool = False,
        cv: int = 5,
        tol: float = 1e-4,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        kinds: Kinds = None,
        max_features: int | None = None,
        unpenalized: Columns = None,
        baseline: Baselines = None,
    ) -> None:
        self._set_arguments(locals())

    gamma: float
    loss, warm_start = "logistic", False

    def fit(  # type: ignore[override]
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        X_unlabeled: Features | None = None,
        groups: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Fit to labelled rows and those of `X_unlabeled`. Any value in `y`, −1 too, is a label."""
        check_number("gamma", self.gamma, at_least=0)
        check_number("ridge", self.ridge, at_least=0)
        X, X_unlabeled = as_pandas(X), as_pandas(X_unlabeled)
        report = progress or (lambda done: None)
        is_remote = is_dask(X_unlabeled)
        has_rows = X_unlabeled is not None and (is_remote or np.shape(X_unlabeled)[:1] != (0,))
        if has_rows and is_dask(X):  # the labelled rows are the few
            import dask

            X, y, sample_weight = dask.compute(X, y, sample_weight, traverse=False)
        with serial_blas():
            data = self._with_row_groups(self._prepare(X, y, sample_weight), X, groups)
            if len(self.classes_) != 2:
                raise InputError(
                    f"Only binary classification is supported; y has {len(self.classes_)} classes"
                )
            if has_rows and self.gamma > 0:
                self._transduce(data, *self._joined(data, X, X_unlabeled), report)
            else:
                self._tune_and_fit(data, report)
        is_local = has_rows and not is_remote
        self.transduction_ = self.predict(X_unlabeled) if is_local else self.classes_[:0]
        return self

    def _joined(
        self, labelled: TrainingData, X: Features, others: Features
    ) -> tuple[AnySamples, Structure, np.ndarray | slice]:
        X = self._features(X)
        if is_dask(others):
            require_on_workers(penalty=self.penalty, solver=self.solver)
            if others.shape[1] != X.shape[1]:
                raise InputError(f"X_unlabeled has {others.shape[1]} features, X {X.shape[1]}")
            _, structure, kept = self._structure(np.zeros((0, X.shape[1])))
            return joined_remotely(X, labelled.samples.local(), others), structure, kept
        others = self._features(others)
        anchor = np.asarray(others.mean(axis=0)).reshape(1, -1)
        stacked, structure, kept = self._structure(stack(X, others, anchor))
        return joined(stacked, labelled.samples.local()), structure, kept

    def _transduce(
        self,
        labelled: TrainingData,
        all_rows: AnySamples,
        structure: Structure,
        kept: np.ndarray | slice,
        progress: Progress,
    ) -> None:
        check_number("with unlabelled rows, cv", self.cv, at_least=2, whole=True)
        labelled = self._rescaled(labelled)
        options = replace(labelled.options, structure=structure)
        transduction = Transduction(all_rows, labelled.samples.local(), options)

        pilot = self._pilot(labelled, transduction)
        progress(0.2)
        pseudo_labelled = transduction.pseudo_labelled(pilot, self.gamma)
        targets = getattr(pseudo_labelled, "y", [None])[0]  # none are at hand on a cluster
        data = TrainingData(pseudo_labelled, options, kept, targets, labelled.width)
        supervised = _PseudoLabelFitter(pseudo_labelled, options, self.gamma)
        penalty, alpha, x = self._fit_pseudo_labels(data, supervised, progress)
        alpha, moved = self._stay_near_pseudo_labels(transduction, supervised, penalty, alpha, x)
        result = transduction.fit(penalty, alpha, self.gamma, moved, final=True)

        self.alpha_, self.theta_ = float(alpha), getattr(penalty, "theta", None)
        self._store(transduction.fitter, result, data)

    def _rescaled(self, labelled: TrainingData) -> TrainingData:
        """The labelled rows settle "auto". In sparse data, they have too few of most features."""
        is_tuned = self.standardize == self.alpha == "auto"
        if not (is_tuned and labelled.samples.local().matrix.is_dense):
            return labelled
        tuner = self._tuner(labelled, lambda done: None)
        fitter = tuner.better_scaled(Fitter(labelled.samples, labelled.options))
        return replace(labelled, options=fitter.options)

    def _fit_pseudo_labels(
        self, data: TrainingData, supervised: _PseudoLabelFitter, progress: Progress
    ) -> tuple[Penalty, float, np.ndarray]:
        """The penalty, its strength, and the supervised model of the labels and pseudo-labels."""
        chosen = self._tune(data, supervised.fitter, lambda done: progress(0.2 + 0.7 * done), False)
        penalty, alpha, start = chosen.penalty, chosen.alpha, chosen.start
        if len(self.path_):  # then the strengths are the fitter's, not the user's
            alpha = _scaled(penalty, alpha, supervised.total_weight)
            self.path_["alpha"] *= supervised.total_weight
        return penalty, alpha, supervised.fit(penalty, alpha, start)

    def _stay_near_pseudo_labels(
        self,
        transduction: Transduction,
        supervised: _PseudoLabelFitter,
        penalty: Penalty,
        alpha: float,
        x: np.ndarray,
    ) -> tuple[float, np.ndarray]:
        """Go on from `x` with T, and weaken a tuned strength until the result stays near `x`.

        T likes any wide gap, so a strong penalty trades the pseudo-labels for a cheaper split.
        """
        for _ in range(_MOST_WEAKENINGS):
            start = transduction.fitter.coordinates.point(*supervised.fitter.coordinates.model(x))
            moved = transduction.fit(penalty, alpha, self.gamma, start).solution
            if not len(self.path_) or transduction.disagreement(start, moved) <= _DRIFT:
                break
            alpha = _scaled(penalty, alpha, _WEAKENING)
            x = supervised.fit(penalty, alpha, x)
        return alpha, moved

    def _pilot(self, labelled: TrainingData, transduction: Transduction) -> np.ndarray:
        spreads = transduction.fitter.scaling.spreads
        share = _PILOT_RIDGE / labelled.samples.shape[0]
        slope = self._sparse_pilot_slope(labelled, share * float(spreads @ spreads))
        # Halfway to standardising: common features would drown the rest, and rare ones are noisy.
        ridge = 0.0 if slope else share * spreads.sum() * spreads
        changes: dict[str, Any] = {"solver": "auto" if slope else "scp", "ridge": ridge}
        x, l1 = transduction.fitter.origin, get_penalty("l1")
        for gamma in self.gamma * np.array(_STAGES):
            x = transduction.fit(l1, slope * (1 + gamma / 3), gamma, x, **changes).solution
        return x

    def _sparse_pilot_slope(self, labelled: TrainingData, ridge: float) -> float:
        """The best ℓ1 strength for the labelled rows, or 0 unless it clearly beats a ridge."""
        samples = labelled.samples
        options = replace(labelled.options, solver="auto", max_features=None)
        fitter = Fitter(samples, options)
        folds, slopes = self._folds(labelled), fitter.slopes()

        def losses(slopes: np.ndarray, **changes: Any) -> np.ndarray:
            path = PenaltyPath(fitter, get_penalty("l1"), slopes)
            return CrossValidation(samples, folds, 1).curve(replace(options, **changes), path).mean

        sparse = losses(slopes)
        dense = min(losses(np.zeros(1), ridge=ridge * share)[0] for share in (1, 0.03))
        return float(slopes[sparse.argmin()]) if sparse.min() < _SPARSE_PILOT_LOSS * dense else 0.0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _scaled(penalty: Penalty, alpha: float, factor: float) -> float:
    """The alpha at which the penalty is `factor` times as strong near zero."""
    if not penalty.has_finite_slope:
        return factor * alpha
    return penalty.alpha_for(factor * penalty.slope(alpha))


class _PseudoLabelFitter:
    """The supervised fit to labels and pseudo-labels, at the strengths of the transductive one.

    The pseudo-labels weigh gamma and the labels 1. A fitter divides by that total, so its
    strengths are smaller by the same factor.
    """

    def __init__(self, pseudo_labelled: AnySamples, options: FitOptions, gamma: float) -> None:
        self.total_weight = 1 + gamma
        own = replace(options, ridge=options.ridge / self.total_weight)
        self.fitter = Fitter(pseudo_labelled, own)

    def fit(self, penalty: Penalty, alpha: float, start: np.ndarray | None) -> np.ndarray:
        own = _scaled(penalty, alpha, 1 / self.total_weight)
        return self.fitter.fit(penalty, own, start, loose=True).solution
