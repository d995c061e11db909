"""`SparseCoxRegression`."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from nclearn import InputError, Loss, NclearnWarning, Penalty, Result, Solver
from nclearn.remote import by_blocks, is_dask
from nclearn_linear._arguments import CV, Features, Kinds, Seed, weights_of
from nclearn_linear._estimators.base import EncodeTargets, SparseLinearModel
from nclearn_linear._estimators.scoring import SurvivalScoring
from nclearn_linear._estimators.survival import concordant_pairs, survival_targets
from nclearn_linear._estimators.training_data import TrainingData
from nclearn_linear._solving.fitter import Fitter
from nclearn_linear._solving.risk_sets import Cox, RiskSets
from nclearn_parts._group_input import GroupsLike, GroupWeights
from nclearn_parts._losses import Poisson


class SparseCoxRegression(SparseLinearModel):
    """Cox's proportional hazards with a nonconvex penalty, for times that may be censored.

    Minimises the mean negative log partial likelihood + Σ P(weightⱼ·|wⱼ|; alpha) + ½·ridge·‖w‖².
    Ties follow Breslow's rule. `y` has two columns, the time and the event (1, or 0 if censored),
    or is scikit-survival's structured array. Each row is one subject, followed from time 0.

    Parameters
    ----------
    ridge : float or "auto"
        It spares the features whose penalty weight is 0.
    standardize : bool or "auto"
        "auto" does so if `alpha` is "auto" too.

    The other parameters, and the attributes, are those of `SparseLinearRegression`, apart from:

    Attributes
    ----------
    coef_ : array of shape (n_features,)
        The logarithms of the hazard ratios.
    intercept_ : float
        It makes the mean risk of the training rows 0.
    times_, cumulative_hazard_ : array
        The training times, and Breslow's estimate at each for a risk of 0.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> random = np.random.default_rng(0)
    >>> X = random.normal(size=(300, 20))
    >>> lives, followed = random.exponential(np.exp(-X[:, 0])), random.exponential(2, 300)
    >>> y = np.c_[np.minimum(lives, followed), lives <= followed]
    >>> model = nclearn.SparseCoxRegression().fit(X, y)
    >>> int(np.abs(model.coef_).argmax()), model.score(X, y) > 0.7
    (0, True)
    >>> model.predict_survival(X[:3], [0.5, 1.0]).shape
    (3, 2)

    References
    ----------
    Cox (1972), Regression models and life-tables.

    Simon, Friedman, Hastie & Tibshirani (2011), Regularization paths for Cox's proportional hazards
    model via coordinate descent.
    """

    saved_state = SparseLinearModel.saved_state | {
        "times": "times_",
        "cumulative_hazard": "cumulative_hazard_",
    }
    fit_intercept = True  # it changes no likelihood, but centres the features
    _ridge_skips_unpenalised = True
    _scoring = SurvivalScoring()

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
        penalty_weights: ArrayLike | None = None,
        ridge: float | str = "auto",
        curves: bool = False,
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
    ) -> None:
        self._set_arguments(locals())

    @by_blocks
    def predict(self, X: Features) -> np.ndarray:
        """Each row's risk: the logarithm of its hazard against that of the mean training row."""
        return self._margins(X)

    def predict_survival(self, X: Features, times: ArrayLike) -> np.ndarray:
        """The chance of no event by each of the `times`, with a row for each of X."""
        check_is_fitted(self)
        if is_dask(X):
            raise InputError("predict_survival takes local data")
        times = weights_of(np.ravel(times), np.size(times), "times")
        if times.max(initial=0) > self.times_[-1]:
            message = (
                f"nobody was followed beyond {self.times_[-1]:g}, so later chances are too high"
            )
            warnings.warn(message, NclearnWarning, stacklevel=2)
        hazards = np.r_[0, self.cumulative_hazard_][np.searchsorted(self.times_, times, "right")]
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(-np.exp(self.predict(X)[:, None] + np.log(hazards)))

    def score(self, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Harrell's C: the share of pairs in which the higher risk had the earlier event."""
        risks, outcomes = np.asarray(self.predict(X)), survival_targets(y)
        if len(risks) != len(outcomes):
            raise InputError(f"X has {len(risks)} rows, but y has {len(outcomes)}")
        weights = weights_of(sample_weight, len(risks), "sample_weight")
        concordant, comparable = concordant_pairs(risks, outcomes, weights)
        return float(concordant / comparable) if comparable else np.nan

    def _targets(self, y: np.ndarray, weights: np.ndarray) -> tuple[Loss, EncodeTargets]:
        if not y @ weights:
            raise InputError("every time is censored; the model needs some events")
        return Poisson(), lambda events, weights: (np.array(events, float)[None], weights)

    def _prepare(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None = None,
    ) -> TrainingData:
        if is_dask(X) or is_dask(y):
            raise InputError(
                "Cox's model compares each event with all later rows, so it takes no Dask "
                "collection; call .compute() first"
            )
        if offset is not None:
            raise InputError("Cox's model takes no offset")
        outcomes = survival_targets(y)
        data = super()._prepare(X, outcomes["event"], sample_weight)
        options = replace(data.options, sample_loss=Cox(outcomes["time"].copy()), classifies=True)
        if self.standardize == "auto" and isinstance(self.alpha, str):
            options = replace(options, standardize=True)
        return replace(data, options=options)

    def _checked_targets(self, y: ArrayLike) -> np.ndarray:
        return survival_targets(y)

    def _coefficients(
        self, fitter: Fitter, x: np.ndarray, data: TrainingData
    ) -> tuple[np.ndarray, np.ndarray]:
        return super()._coefficients(fitter, np.c_[x[:, :-1], 0], data)

    def _store(self, fitter: Fitter, result: Result, data: TrainingData) -> None:
        super()._store(fitter, result, data)
        samples, sample_loss = data.samples.local(), fitter.options.sample_loss
        assert isinstance(sample_loss, Cox)
        sets = RiskSets(sample_loss.times, samples.y[0], samples.weights)
        hazards = sets.cumulative_hazard(data.X @ self.coef_ + self.intercept_)
        self.times_ = np.unique(sample_loss.times[samples.weights > 0])
        self.cumulative_hazard_ = hazards[np.searchsorted(sets.times, self.times_)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
