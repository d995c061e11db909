"""`SparseCoxRegression`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from nclearn import InputError, Loss, Penalty, Result, Solver, check_choice
from nclearn.remote import by_blocks, is_dask
from nclearn_linear._arguments import CV, Baselines, Columns, Features, Kinds, Seed, weights_of
from nclearn_linear._estimators.base import EncodeTargets, Progress, SparseLinearModel
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.scoring import SurvivalScoring
from nclearn_linear._estimators.survival import (
    concordant_pairs,
    numbered_times,
    strata_of,
    stratum_labels,
    survival_targets,
)
from nclearn_linear._estimators.training_data import TrainingData
from nclearn_linear._explaining.cautions import missing_entry
from nclearn_linear._inference.likelihood import Likelihood, LinearFit
from nclearn_linear._solving.fitter import Fitter
from nclearn_linear._solving.risk_sets import Cox, RiskSets
from nclearn_parts._group_input import GroupsLike, GroupWeights
from nclearn_parts._losses import Poisson
from nclearn_tables import survival
from nclearn_tables.frames import as_pandas
from nclearn_tables.names import label, listed
from nclearn_tables.notes import note


class SparseCoxRegression(SparseLinearModel):
    """Cox's proportional hazards with a nonconvex penalty, for times that may be censored.

    It minimises:

        mean negative log partial likelihood + Σ P(weightⱼ·|wⱼ|; alpha) + ½·ridge·‖w‖²

    `y` has two columns, the time and the event (1, or 0 if censored), or is scikit-survival's
    structured array. The methods that take `y` also take `fit`'s `entry` and `strata`. The
    parameters and attributes that are not listed here are those of `SparseLinearRegression`.

    Parameters
    ----------
    ridge : float or "auto"
        It spares the features whose penalty weight is 0.
    standardize : bool or "auto"
        "auto" standardises the features if `alpha` is "auto" too.
    ties : "breslow" or "efron"
        Where many events are tied, Breslow's rule draws the ratios towards 1. The effects of
        `evidence` always follow Efron's.

    Attributes
    ----------
    coef_ : array of shape (n_features,)
        The logarithms of the hazard ratios.
    intercept_ : float
        It makes the mean risk of the training rows 0.
    times_, cumulative_hazard_ : array
        The training times, and the baseline's estimate at each for a risk of 0. With strata, those
        of each follow one another.
    strata_ : array or None
        The stratum of each of `times_`, as text.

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
        "strata": "strata_",
    }
    strata_: np.ndarray | None = None
    ties: str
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
        unpenalized: Columns = None,
        baseline: Baselines = None,
        ties: str = "breslow",
    ) -> None:
        self._set_arguments(locals())

    def fit(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Fit the model. The other arguments are those of `SparseLinearRegression.fit`.

        Parameters
        ----------
        entry : array of shape (n,), optional
            Each row is at risk after this time, and up to its own. That serves for late entry, and
            for a subject's spells as features change; give the subjects as `groups` then.
        strata : array of shape (n,), optional
            Labels. Each stratum has its own baseline hazard, and its rows are compared only with
            each other.
        """
        _refuse_dask(X, y)
        X, y = as_pandas(X), as_pandas(y)
        outcomes = survival_targets(y, entry, strata)
        _note_likely_mistakes(X, y, outcomes)
        return super().fit(
            X, outcomes, sample_weight, offset=offset, groups=groups, progress=progress
        )

    @by_blocks
    def predict(self, X: Features) -> np.ndarray:
        """Each row's risk: the logarithm of its hazard against that of the mean training row."""
        return self._margins(X)

    def predict_survival(
        self, X: Features, times: ArrayLike, *, strata: ArrayLike | None = None
    ) -> np.ndarray:
        """The chance of no event by each of the `times`, with a row for each of X.

        A model with strata needs each row's, or one for all. If the command fitted it, it finds
        that column in a DataFrame.
        """
        check_is_fitted(self)
        if is_dask(X):
            raise InputError("predict_survival takes local data")
        times, risks = weights_of(np.ravel(times), np.size(times), "times"), self.predict(X)
        if strata is None and self._encoding:
            strata = self._encoding.column_in(X, self._encoding.strata)
        if (strata is None) != (self.strata_ is None):
            raise InputError("give strata= if the model was fitted with strata, and only then")
        if times.max(initial=0) > self.times_.max():
            note(f"nobody was followed beyond {self.times_.max():g}, so later chances are too high")
        labels = stratum_labels("" if strata is None else strata, len(risks))
        hazards = np.empty((len(risks), len(times)))
        for stratum, rows in pd.Series(labels).groupby(labels).indices.items():
            hazards[rows] = self._baseline_at(times, stratum)
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(-np.exp(risks[:, None] + np.log(hazards)))

    def _baseline_at(self, times: np.ndarray, stratum: str) -> np.ndarray:
        own = slice(None) if self.strata_ is None else self.strata_ == stratum
        if self.strata_ is not None and not len(self.times_[own]):
            known = listed(np.unique(self.strata_).tolist())
            raise InputError(
                f"the stratum {stratum!r} had no training rows; the strata are {known}"
            )
        places = np.searchsorted(self.times_[own], times, "right")
        return np.r_[0, self.cumulative_hazard_[own]][places]

    def score(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> float:
        """Harrell's C: the share of pairs in which the higher risk had the earlier event."""
        risks, outcomes = np.asarray(self.predict(X)), survival_targets(y, entry, strata)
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
        _refuse_dask(X, y)
        check_choice("ties", self.ties, ["breslow", "efron"])
        outcomes = survival_targets(y)
        data = super()._prepare(X, outcomes["event"], sample_weight, offset)
        self._row_arguments = self._given_row_arguments(outcomes, sample_weight, offset)
        loss = Cox(*numbered_times(outcomes), efron=self.ties == "efron")
        options = replace(data.options, sample_loss=loss, classifies=True)
        if self.standardize == "auto" and isinstance(self.alpha, str):
            options = replace(options, standardize=True)
        return replace(data, options=options, outcomes=outcomes)

    def _with_follow_up(self, y: ArrayLike, follow_up: Mapping[str, ArrayLike]) -> np.ndarray:
        others = {name: own for name, own in follow_up.items() if name not in ("entry", "strata")}
        super()._with_follow_up(y, others)
        _refuse_dask(y)
        return survival_targets(y, **follow_up)

    def _given_row_arguments(
        self, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> list[str]:
        given, y = super()._given_row_arguments(y, sample_weight, offset), np.asarray(y)
        if y.dtype.names and np.isfinite(y["entry"]).any():
            given.append("entry")
        if y.dtype.names and strata_of(y) is not None:
            given.append("strata")
        return given

    def _likelihood(self, data: Dataset, for_class: object) -> tuple[Likelihood, LinearFit]:
        assert data.weights is not None
        if self.strata_ is not None and strata_of(data.y) is None:
            raise InputError("the model was fitted with strata, so give them here too")
        events, weights = data.y["event"].copy(), data.weights / data.weights.mean()
        loss = RiskSets((*numbered_times(data.y), True), events, weights)
        likelihood = Likelihood.of(data, loss, events, True, events.sum(), "events")
        strata = pd.factorize(data.y["stratum"])[0]
        return replace(likelihood, strata=strata), (self.coef_, self.intercept_)

    def _coefficients(
        self, fitter: Fitter, x: np.ndarray, data: TrainingData
    ) -> tuple[np.ndarray, np.ndarray]:
        return super()._coefficients(fitter, np.c_[x[:, :-1], 0], data)

    def _store(self, fitter: Fitter, result: Result, data: TrainingData) -> None:
        super()._store(fitter, result, data)
        samples, sample_loss = data.samples.local(), fitter.options.sample_loss
        assert isinstance(sample_loss, Cox) and data.outcomes is not None
        sets = RiskSets(sample_loss.follow_up(), samples.y[0], samples.weights)
        hazards = sets.baseline_hazards(data.X @ self.coef_ + self.intercept_)
        (used,) = np.nonzero(samples.weights)
        numbers, firsts = np.unique(sample_loss.last[used], return_index=True)
        ending = data.outcomes[used[firsts]]  # a row for each time of each stratum
        totals = pd.Series(hazards[numbers]).groupby(ending["stratum"]).cumsum()
        self.times_, self.cumulative_hazard_ = ending["time"].copy(), totals.to_numpy(copy=True)
        self.strata_ = strata_of(ending)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _refuse_dask(*given: object) -> None:
    if any(map(is_dask, given)):
        raise InputError(
            "Cox's model compares each event with all later rows, so it takes no Dask "
            "collection; call .compute() first"
        )


def _note_likely_mistakes(X: Features, y: ArrayLike, outcomes: np.ndarray) -> None:
    for name, column in y.items() if isinstance(y, pd.DataFrame) else ():
        if survival.names_censoring(name) and np.array_equal(column, outcomes["event"]):
            note(f"{label(name)} = 1 is taken for an event; if it marks censoring, pass 1 minus it")
    if caution := missing_entry(X, outcomes):
        note(caution)
