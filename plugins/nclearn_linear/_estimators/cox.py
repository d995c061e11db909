"""`SparseCoxRegression`."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from nclearn import InputError, Loss, NclearnWarning, Penalty, Result, Solver
from nclearn.remote import by_blocks, is_dask
from nclearn_linear._arguments import weights_of
from nclearn_linear._estimators.base import Encoder, SparseLinearModel
from nclearn_linear._estimators.outcomes import ordered_pairs, outcomes_of
from nclearn_linear._estimators.prepared import Prepared
from nclearn_linear._solving.risk_sets import Cox, RiskSets
from nclearn_linear._solving.task import Task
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
    _ridge_spares = True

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
        penalty_weights: Any = None,
        ridge: float | str = "auto",
        curves: bool = False,
        standardize: bool | str = "auto",
        rule: str = "best",
        positive: bool = False,
        cv: Any = 5,
        tol: float = 1e-4,
        max_iter: int | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Any = 0,
        kinds: Any = None,
    ) -> None:
        self._set_arguments(locals())

    @by_blocks
    def predict(self, X: Any) -> np.ndarray:
        """Each row's risk: the logarithm of its hazard against that of the mean training row."""
        return self._margins(X)

    def predict_survival(self, X: Any, times: Any) -> np.ndarray:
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

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Harrell's C: the share of pairs in which the higher risk had the earlier event."""
        risks, outcomes = np.asarray(self.predict(X)), outcomes_of(y)
        if len(risks) != len(outcomes):
            raise InputError(f"X has {len(risks)} rows, but y has {len(outcomes)}")
        weights = weights_of(sample_weight, len(risks), "sample_weight")
        right, comparable = ordered_pairs(risks, outcomes, weights)
        return float(right / comparable) if comparable else np.nan

    def _targets(self, y: Any, weights: np.ndarray) -> tuple[Loss, Encoder]:
        if not y @ weights:
            raise InputError("every time is censored; the model needs some events")
        return Poisson(), lambda events, weights: (np.array(events, float)[None], weights)

    def _prepare(self, X: Any, y: Any, sample_weight: Any, offset: Any = None) -> Prepared:
        if is_dask(X) or is_dask(y):
            raise InputError(
                "Cox's model compares each event with all later rows, so it takes no Dask "
                "collection; call .compute() first"
            )
        if offset is not None:
            raise InputError("Cox's model takes no offset")
        times, events = outcomes_of(y).T
        data = super()._prepare(X, events, sample_weight)
        recipe = replace(data.recipe, link=Cox(times), classifies=True)
        if self.standardize == "auto" and isinstance(self.alpha, str):
            recipe = replace(recipe, standardize=True)
        return replace(data, recipe=recipe)

    def _outcomes(self, y: Any) -> np.ndarray:
        return outcomes_of(y)

    def _shaped(self, task: Task, x: np.ndarray, data: Prepared) -> tuple[Any, Any]:
        return super()._shaped(task, np.c_[x[:, :-1], 0], data)

    def _keep(self, task: Task, result: Result, data: Prepared) -> None:
        super()._keep(task, result, data)
        samples, link = data.samples, task.recipe.link
        assert isinstance(link, Cox)
        sets = RiskSets(link.times, samples.y[0], samples.weights)
        hazards = sets.cumulative_hazard(data.X @ self.coef_ + self.intercept_)
        self.times_ = np.unique(link.times[samples.weights > 0])
        self.cumulative_hazard_ = hazards[np.searchsorted(sets.times, self.times_)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
