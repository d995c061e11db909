"""`SparseLogisticRegression`."""

from collections.abc import Hashable
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from nclearn import InputError, Loss, Penalty, Result, Solver, get_loss
from nclearn.remote import by_blocks
from nclearn_linear._arguments import CV, Baselines, Columns, Features, Kinds, Seed, weights_of
from nclearn_linear._estimators.base import EncodeTargets, SparseLinearModel
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.scoring import ClassificationScoring, class_codes, class_place
from nclearn_linear._estimators.training_data import TrainingData
from nclearn_linear._explaining.cautions import rare_features
from nclearn_linear._inference.likelihood import Likelihood, LinearFit
from nclearn_linear._solving.fitter import Fitter
from nclearn_linear._solving.sample_losses import Multinomial, log_sum_exp
from nclearn_parts._group_input import GroupsLike, GroupWeights
from nclearn_parts._losses import Logistic

ClassWeight = dict[Hashable, float] | str | None


class SparseLogisticRegression(ClassifierMixin, SparseLinearModel):
    """Binary or multinomial logistic regression with a nonconvex penalty.

    It minimises:

        mean log loss + Σ P(weightⱼ·|wⱼ|; alpha) + ½·ridge·‖w‖²

    The parameters and attributes that are not listed here are those of `SparseLinearRegression`.

    Parameters
    ----------
    class_weight : dict or "balanced", optional
        Multiplies the sample weights.
    loss : str or Loss
        Any but "logistic" takes two classes, as targets of 0 and 1. A margin's probability is then
        the one for which that margin has the least expected loss.

    Attributes
    ----------
    classes_ : array
        The labels, in sorted order.
    coef_ : array of shape (1, n_features) or (n_classes, n_features)
        With two classes, the one row gives the log odds of the second.
    intercept_ : array of shape (1,) or (n_classes,)
        One for each row of `coef_`.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> X = np.random.default_rng(0).normal(size=(300, 30))
    >>> y = np.where(X[:, 4] + np.random.default_rng(1).normal(0, 0.5, 300) > 0, "ill", "well")
    >>> model = nclearn.SparseLogisticRegression().fit(X, y)
    >>> model.predict(3 * np.eye(30)[[4]]).tolist()
    ['ill']

    References
    ----------
    Rakotomamonjy, Flamary & Gasso (2016), DC proximal Newton for nonconvex optimization problems.
    """

    saved_state: ClassVar[dict[str, str]] = SparseLinearModel.saved_state | {"classes": "classes_"}
    _scoring = ClassificationScoring()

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
        loss: str | Loss = "logistic",
        class_weight: ClassWeight = None,
        penalty_weights: ArrayLike | None = None,
        ridge: float | str = 0.0,
        curves: bool = False,
        fit_intercept: bool = True,
        standardize: bool | str = "auto",
        rule: str = "best",
        positive: bool = False,
        cv: CV = 5,
        tol: float = 1e-4,
        max_iter: int | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        kinds: Kinds = None,
        max_features: int | None = None,
        unpenalized: Columns = None,
        baseline: Baselines = None,
    ) -> None:
        self._set_arguments(locals())

    class_weight: ClassWeight

    @by_blocks
    def decision_function(self, X: Features) -> np.ndarray:
        """The margins: one for each row with two classes, else one for each row and class."""
        margins = self._margins(X)
        return margins[:, 0] if margins.shape[1] == 1 else margins

    @by_blocks
    def predict(self, X: Features) -> np.ndarray:
        """The likeliest class of each row."""
        scores = self._scores(X)
        return self.classes_[scores.argmax(axis=1)]

    @by_blocks
    def predict_log_proba(self, X: Features) -> np.ndarray:
        """The logarithm of `predict_proba`."""
        scores = self._scores(X)
        return scores - log_sum_exp(scores.T)[:, None]

    @by_blocks
    def predict_proba(self, X: Features) -> np.ndarray:
        """The probability of each class, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def _scores(self, X: Features) -> np.ndarray:
        """The logarithms of the classes' probabilities, up to a constant in each row."""
        margins = self._margins(X)
        if loss := self._custom_loss:
            if_first, if_second = (
                loss.derivative(margins, np.full_like(margins, y)) for y in (0, 1)
            )
            return np.log(np.c_[-if_second, if_first].clip(np.finfo(float).tiny))
        return np.c_[np.zeros(len(margins)), margins] if margins.shape[1] == 1 else margins

    def _targets(self, y: np.ndarray, weights: np.ndarray) -> tuple[Loss, EncodeTargets]:
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        factors = self._class_weights(totals := np.bincount(codes, weights))
        if len(present := self.classes_[totals * factors > 0].tolist()) < 2:
            raise InputError(f"y has only one class, {present}; at least two classes are needed")
        sample_loss = get_loss(self.loss)
        self._custom_loss = None if type(sample_loss) is Logistic else sample_loss
        if len(self.classes_) > 2:
            if self._custom_loss:
                raise InputError(
                    f"the loss {self.loss!r} takes two classes; y has {len(self.classes_)}"
                )
            sample_loss = Multinomial()
        return sample_loss, partial(_indicators, self.classes_, factors)

    def _likelihood(self, data: Dataset, for_class: object) -> tuple[Likelihood, LinearFit]:
        """Of one class against the rest."""
        if self._custom_loss:
            raise InputError(f"evidence does not cover the loss {self.loss!r}")
        place = class_place(self.classes_, for_class)
        if ((codes := class_codes(self.classes_, data.y)) < 0).any():
            raise InputError(f"y holds {data.y[codes.argmin()]}, which is none of the classes")
        y = (codes == place).astype(float)
        # With two classes, the first has a margin of zero.
        margins = np.c_[self.coef_, self.intercept_]
        margins = margins if len(margins) > 1 else np.r_[0 * margins, margins]
        odds = margins[place] - np.delete(margins, place, axis=0).mean(axis=0)
        cases = min(y.sum(), len(y) - y.sum()), "rows of the rarer class"
        return Likelihood.of(data, Logistic(), y, self.fit_intercept, *cases), (odds[:-1], odds[-1])

    def _store(self, fitter: Fitter, result: Result, data: TrainingData) -> None:
        super()._store(fitter, result, data)
        if isinstance(data.X, np.ndarray) and data.y is not None and self.coef_.any():
            rare = rare_features(Dataset(data.X, data.y), self._largest_effects_first(), True)
            if separating := [list(feature[:3]) for feature in rare if feature.separates]:
                self._separating = separating

    def _class_weights(self, totals: np.ndarray) -> np.ndarray:
        if self.class_weight is None:
            return np.ones(len(totals))
        if self.class_weight == "balanced":
            return totals.mean() / np.where(totals > 0, totals, np.inf)
        labels = self.classes_.tolist()
        if not isinstance(self.class_weight, dict):
            raise InputError(f'class_weight is a dict or "balanced", not {self.class_weight!r}')
        # A class may be absent from a fold, so only a dict that also misses one is suspect.
        unknown = self.class_weight.keys() - set(labels)
        if unknown and set(labels) - self.class_weight.keys():
            raise InputError(
                f"class_weight names {sorted(unknown, key=str)}, but the classes are {labels}"
            )
        return weights_of(
            [self.class_weight.get(c, 1) for c in labels], len(labels), "class_weight"
        )


def _indicators(
    classes: np.ndarray, factors: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    codes = np.searchsorted(classes, y)
    outputs = [1] if len(classes) == 2 else range(len(classes))
    return np.equal.outer(outputs, codes).astype(float), weights * factors[codes]
