"""`SparseLinearRegression`."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin

from nclearn import InputError, Loss, Penalty, Solver, check_number, get_loss, get_penalty
from nclearn.remote import by_blocks, is_dask
from nclearn_linear._arguments import (
    CV,
    Baselines,
    Columns,
    Features,
    Kinds,
    Seed,
    finite_numbers,
    offsets_of,
)
from nclearn_linear._estimators.base import EncodeTargets, SparseLinearModel
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.scoring import RegressionScoring
from nclearn_linear._estimators.training_data import TrainingData
from nclearn_linear._inference.likelihood import Likelihood, LinearFit
from nclearn_linear._solving import remote
from nclearn_linear._solving.fitter import FitOptions, Fitter
from nclearn_linear._solving.loss import Samples
from nclearn_parts._group_input import GroupsLike, GroupWeights
from nclearn_parts._losses import Huber, Poisson, Squared

# Huber's 1.345 deviations cost 5% of the efficiency on Gaussian noise; a deviation is 1.4826 times
# the median distance from the median.
_DELTA_IN_MEDIANS = 1.345 * 1.4826
_PILOT_SLOPES = 0.3, 0.1, 0.05  # of the least that gives an empty model
_FASTEST_SHRINKING = 0.1  # of delta from one pilot to the next, in case one fits most rows exactly


class SparseLinearRegression(RegressorMixin, SparseLinearModel):
    """Regression with any loss and a nonconvex penalty.

    It minimises:

        mean loss(Xw + b, y) + Σ P(weightⱼ·|wⱼ|; alpha) + ½·ridge·‖w‖²

    Parameters
    ----------
    penalty : str or Penalty
        P, such as "lsp", "mcp", "scad", "l1" or "l0".
    alpha : float or "auto"
        "auto" chooses by cross-validated loss along a warm-started path.
    theta : float or "auto"
        The shape of a named penalty. "auto" chooses it with `alpha`; when `alpha` is given, it is
        the penalty's default.
    solver : str or Solver
        With a given `alpha`, "auto" checks whether adding, dropping or swapping features would
        lower the objective, and if so goes on. "local-search" looks further.
    groups : array, list or dict, optional
        Put the penalty on weight·‖w in the group‖ for each group, given as a label for each
        feature; lists, or a dict, of feature numbers or column names, which may overlap; nested
        lists; or a SciPy linkage. `quadtree` and `tree_from_parents` make such lists. A feature in
        no group, or labelled None, is penalised on its own.
    group_weights : float, array or dict, optional
        By default the root of each group's size. An array follows the sorted labels, or the order
        in which the lists open.
    l1_ratio : float in [0, 1]
        The sparse group lasso: a grouped feature's own size counts this much, and its groups'
        sizes count the rest.
    loss : str or Loss
        "squared" (halved), "huber", "poisson" or a plugin's. In `path_` and `objective_`, each
        row's loss is counted from the least that it could be.
    huber_delta : float or "auto"
        The residual beyond which Huber's loss is linear. "auto" is 1.345 robust standard
        deviations of the residuals of a pilot fit.
    penalty_weights : array of shape (n_features,), optional
        A weight of 0 leaves a feature unpenalised.
    ridge : float or "auto"
        "auto" tunes it along with `alpha`, and spares the unpenalised features. It helps where many
        correlated features each do a little, and keeps more of them. With a given `alpha` it is 0.
    curves : bool
        Let numeric columns bend at five quantiles, then at up to 48, and then let the ten strongest
        columns act in pairs; each step is kept only if it cross-validates clearly better. If one
        is, curves are level beyond a column's 0.5% and 99.5% points while straight effects go on,
        `coef_` holds only the straight parts, and `terms` gives the whole.
    fit_intercept : bool
        Whether to fit b, which is never penalised.
    standardize : bool or "auto"
        Penalise as if each feature had unit variance. `coef_` is still for the features as given.
        "auto" does so if `alpha` is "auto" too and it cross-validates clearly better.
    rule : "best" or "1se"
        Take the strength with the least held-out loss, or the largest within a standard error.
    positive : bool
        Allow no negative coefficient.
    cv : int or splitter
        For a splitter that needs groups of rows, pass them to `fit`.
    tol : float
        On the largest entry of the least subgradient, for features of unit variance, relative to
        the gradient at the empty model.
    max_iter : int, optional
        The most iterations of the final fit; by default the solver's own limit.
    warm_start : bool
        Start from the last fit, when `alpha` is given.
    n_jobs : int, optional
        For cross-validation, which by default has a thread for each core. A joblib backend, such
        as Dask's, is used if one is set.
    random_state : int, RandomState or None
        Seeds the folds. With up to 500 rows and a number for `cv`, they are drawn several times.
    kinds : dict, optional
        What some columns of a DataFrame are, such as ``{"region": "category", "pid": "id"}``.
    max_features : int, optional
        The most features that the model may have, unpenalised ones included. Each category of a
        column counts as one.
    unpenalized : list, optional
        The names of columns, or for an array their positions, that must be in the model, unshrunk.
    baseline : dict, optional
        The category of a column that its others are compared with, as in ``{"arm": "placebo"}``.
        By default it is the first of two; of more, one named like a control, or the commonest.

    Attributes
    ----------
    coef_ : array of shape (n_features,)
        w, for the features as they were given.
    intercept_ : float
        b.
    selected_ : list
        The names of the features in use, or for an array their positions.
    alpha_, theta_, ridge_, huber_delta_ : float
        The settings that were used.
    standardize_, curved_ : bool
        Whether the features were standardised, and whether any curves were kept.
    deviations_ : array of shape (n_features,)
        The features' standard deviations. Times `coef_`, they give effects that can be compared.
    path_ : structured array
        "alpha", "theta" and held-out "loss" of each setting tried on the chosen scale, the number
        of its "curve", the loss's standard error "se", and its "ridge". A row unpacks into the
        first four.
    schema_ : Schema or None
        What each column was taken for; None for plain numbers, about which nothing is guessed.
    converged_ : bool
        Whether the final fit reached `tol`.
    n_iter_ : int
        Its number of iterations.
    objective_ : float
        The value that it reached.
    history_ : structured array
        As in `Result`.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> random = np.random.default_rng(0)
    >>> X = random.normal(size=(200, 50))
    >>> y = 3 * X[:, 0] - 2 * X[:, 7] + 0.1 * random.normal(size=200)
    >>> model = nclearn.SparseLinearRegression().fit(X, y)
    >>> model.coef_[:8].round(1).tolist()
    [3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -2.0]

    References
    ----------
    Rakotomamonjy, Flamary & Gasso (2016), DC proximal Newton for nonconvex optimization problems.
    """

    saved_state = SparseLinearModel.saved_state | {"huber_delta": "huber_delta_"}
    _scoring = RegressionScoring()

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
        loss: str | Loss = "squared",
        huber_delta: float | str = "auto",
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

    def predict(self, X: Features, offset: ArrayLike | None = None) -> np.ndarray:
        """Xw + b + offset, or the target that it stands for: its exponential with Poisson's loss.

        A model that the command fitted with --offset finds that column in a DataFrame.
        """
        margins, loss = self._block_margins(X), self._custom_loss
        if offset is None and self._encoding:
            offset = self._encoding.column_in(X, self._encoding.offset)
        if is_dask(margins):
            if offset is not None:
                margins = margins.compute_chunk_sizes() + remote.as_array(offset)
            return margins.map_blocks(loss.predict, dtype=float) if loss else margins
        if offset is not None:
            margins = margins + offsets_of(offset, len(margins))
        return loss.predict(margins) if loss else margins

    @by_blocks
    def _block_margins(self, X: Features) -> np.ndarray:
        return self._margins(X)

    def _targets(self, y: np.ndarray, weights: np.ndarray) -> tuple[Loss, EncodeTargets]:
        sample_loss = get_loss(self.loss)
        self._custom_loss = None if type(sample_loss) in (Squared, Huber) else sample_loss
        return sample_loss, partial(_as_targets, sample_loss)

    def _likelihood(self, data: Dataset, for_class: object) -> tuple[Likelihood, LinearFit]:
        loss, y = get_loss(self.loss), finite_numbers(data.y, len(data.y), "y")
        if type(loss) not in (Squared, Poisson):
            raise InputError(f"evidence does not cover the loss {self.loss!r}")
        loss.check_targets(y[None])
        is_sparse_count = type(loss) is Poisson and y.sum() < len(y)
        cases = (y.sum(), "events") if is_sparse_count else (len(y), "rows")
        likelihood = Likelihood.of(data, loss, y, self.fit_intercept, *cases)
        return likelihood, (self.coef_, self.intercept_)

    def _prepare(
        self,
        X: Features,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        offset: ArrayLike | None = None,
    ) -> TrainingData:
        data = super()._prepare(X, y, sample_weight, offset)
        self.huber_delta_ = None
        if self.loss != "huber":
            return data
        if self.huber_delta == "auto":  # on a cluster, the first block speaks for all
            (self.huber_delta_,) = data.samples.collect(partial(_pilot_delta, data.options), 1)
        else:
            check_number("huber_delta", self.huber_delta, above=0)
            self.huber_delta_ = float(self.huber_delta)
        return replace(data, options=replace(data.options, sample_loss=Huber(self.huber_delta_)))


def _as_targets(
    sample_loss: Loss, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    targets = np.array(y, float)[None]
    sample_loss.check_targets(targets)
    return targets, weights


def _pilot_delta(options: FitOptions, samples: Samples) -> float:
    """Shrink delta with the residuals of a few ℓ1 fits, too sparse to explain the noise away."""
    y, weights = samples.y[0], samples.weights

    def median(values: np.ndarray) -> float:
        return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))

    def delta_of(residuals: np.ndarray) -> float:
        return _DELTA_IN_MEDIANS * median(np.abs(residuals - median(residuals)))

    delta = delta_of(y) or float(np.abs(y - median(y)).mean()) or 1.0
    for share in _PILOT_SLOPES:
        fitter = Fitter(samples, replace(options, sample_loss=Huber(delta), solver="auto"))
        null, slope = fitter.null
        x = fitter.fit(get_penalty("l1"), share * slope, null, loose=True).solution
        if np.count_nonzero(x) > np.count_nonzero(weights) / 2:
            break
        delta = max(
            delta_of(y - samples.loss(Huber(delta), fitter.coordinates, None).margins(x)[0]),
            _FASTEST_SHRINKING * delta,
        )
    return delta
