"""Choosing between a straight model, one with hinges, and one with pairwise products too."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nclearn import InputError
from nclearn_linear._estimators.hinges import KNOT_COUNTS, HingeBasis, dense, quantile_knots
from nclearn_linear._estimators.training_data import TrainingData
from nclearn_linear._estimators.tuning import TunedFit
from nclearn_linear._solving.design import DesignMatrix
from nclearn_linear._solving.loss import LinearLoss
from nclearn_linear._solving.risk_sets import RiskSets
from nclearn_linear._structures.entries import EntrywiseStructure

STAGES = 5  # straight, hinges, more knots twice, and pairs
# Standard errors of the difference, by which a model must beat the simpler one. Pairs need more:
# their factors were fitted on the rows that score them.
_FOR_HINGES, _FOR_PAIRS = 1.0, 2.0
_LEAST_GAIN = 0.01  # of the loss
# More knots cost a cross-validation, so they are tried only where they promise this share of the
# residuals' variance, after a charge for each knot that is three times what chance gives it.
_LEAST_PROMISE, _KNOT_CHARGE = 0.1, 3.0
_CHANCE_GAIN = 15.0  # times a row's mean loss: the 99% point of χ² for five needless hinges
_LONG_TAIL = 5.0  # standard deviations from the mean, which a normal sample does not reach
_MOST_ENTRIES = 20_000_000  # of a sparse matrix, once dense


class Expansion(NamedTuple):
    curves: HingeBasis | None
    data: TrainingData
    chosen: TunedFit

    def loss(self) -> LinearLoss:
        samples = self.data.samples.local().normalised()
        return samples.loss(self.data.options.sample_loss, self.chosen.fitter.coordinates, None)

    def coefficients(self) -> np.ndarray:
        assert self.chosen.start is not None
        coefficients = np.zeros((len(self.chosen.start), self.data.width))
        coefficients[:, self.data.kept] = self.chosen.fitter.coordinates.model(self.chosen.start)[0]
        return coefficients


def check_curves_apply(data: TrainingData) -> None:
    if data.X is None:
        raise InputError("curves need local data, not a Dask collection")
    if data.options.positive or not isinstance(data.options.structure, EntrywiseStructure):
        raise InputError("curves go with neither groups nor positive")
    if data.options.max_features is not None:
        raise InputError("curves add features of their own, so they do not go with max_features")
    if sparse.issparse(data.X) and data.X.shape[0] * data.width > _MOST_ENTRIES:
        raise InputError("curves need dense features, and this sparse matrix is too large for that")


def best_expansion(
    data: TrainingData, weights: np.ndarray, tune: Callable[[TrainingData, int], TunedFit]
) -> Expansion:
    """`tune` takes data and the number of the stage. `weights` are the features' in the penalty."""
    assert data.X is not None
    X = dense(data.X)
    seen = X[data.samples.local().weights > 0]

    def better_of(best: Expansion, curves: HingeBasis, number: int, errors: float) -> Expansion:
        expanded = _expanded(data, curves.expand(X), weights)
        chosen = tune(expanded, number)
        is_better = chosen.beats(best.chosen, errors, _LEAST_GAIN * _noise_share(best))
        return Expansion(curves, expanded, chosen) if is_better else best

    best, counts = Expansion(None, data, tune(data, 0)), np.full(data.width, KNOT_COUNTS[0])
    if len((hinges := HingeBasis.of(seen, counts)).knots):
        best = better_of(best, hinges, 1, _FOR_HINGES)
    if best.chosen.start is None:
        return best
    for number in 2, 3:  # a large curve's misfit may hide a smaller one's
        coarser, wanted = best, _wanted_knots(best, X, np.unique(hinges.sources))
        if (wanted > counts).any():
            counts = np.maximum(counts, wanted)
            best = better_of(best, HingeBasis.of(seen, counts), number, _FOR_HINGES)
        if best is coarser:
            break
    paired = (best.curves or hinges.straight()).paired(seen, best.coefficients())
    if len(paired.pairs):
        best = better_of(best, paired, 4, _FOR_PAIRS)
    if best.curves:
        return best._replace(curves=replace(best.curves, slopes=_straight_slopes(best, X)))
    return best


def _noise_share(fit: Expansion) -> float:
    """The share of the held-out loss that gains are measured against.

    Cox's loss has about log(rows at risk) for each event, whatever the model, and so grows with the
    study. One for each event is on the scale of the other losses.
    """
    loss, curve = fit.loss(), fit.chosen.curve
    if not (isinstance(loss.sample_loss, RiskSets) and curve):
        return 1.0
    events = loss.samples.y[0] @ loss.samples.weights
    return float(events / max(curve.mean.min(), events))


def _wanted_knots(fit: Expansion, X: np.ndarray, bendable: np.ndarray) -> np.ndarray:
    """For each feature, the number of knots whose bins best explain the residuals, or 0."""
    assert fit.chosen.start is not None
    loss, wanted = fit.loss(), np.zeros(X.shape[1], int)
    seen = loss.samples.weights > 0
    residuals = loss.sample_loss.derivative(loss.margins(fit.chosen.start), loss.samples.y)[:, seen]
    weights = loss.samples.weights[seen]
    variance = np.sum(residuals**2 @ weights)
    for j in bendable:
        column, most = X[seen, j], _LEAST_PROMISE * variance
        for count in KNOT_COUNTS[1:]:
            knots = quantile_knots(column, count)
            bins = np.searchsorted(knots, column)
            sums = np.array([np.bincount(bins, weights * own) for own in residuals])
            explained = np.sum(sums**2 / np.bincount(bins, weights))
            promise = explained - _KNOT_CHARGE * len(knots) * variance * (weights @ weights)
            if promise > most:
                wanted[j], most = count, promise
    return wanted


def _straight_slopes(fit: Expansion, X: np.ndarray) -> np.ndarray:
    """Each output's slope in the features whose effect is straight, and 0 in the others.

    An effect is straight if an unclipped line fits as well as all the feature's terms, but for
    chance. A feature with a long tail is left level: too few rows show its effect out there, and
    a wrong line would do much harm.
    """
    assert fit.curves and fit.chosen.start is not None and fit.data.X is not None
    loss, coefficients, expanded = fit.loss(), fit.coefficients(), dense(fit.data.X)
    margins, y, weights = loss.margins(fit.chosen.start), loss.samples.y, loss.samples.weights
    fitted = loss.sample_loss.value(margins, y)[0]
    chance = _CHANCE_GAIN * _noise_share(fit) * loss.value(fit.chosen.start) * (weights @ weights)
    used, parents = np.flatnonzero(coefficients.any(axis=0)), fit.curves.parents()
    slopes, seen = np.zeros((len(margins), X.shape[1])), weights > 0
    for j in range(X.shape[1]):
        own = [k for k in used if parents[k] == [[j]]]
        if not own:
            continue
        centre = expanded[:, j] @ weights
        clipped = expanded[:, j] - centre
        variance = weights @ clipped**2
        if np.abs(X[seen, j] - centre).max() > _LONG_TAIL * np.sqrt(variance):
            continue
        slope = coefficients[:, own] @ ((weights * clipped) @ expanded[:, own]) / variance
        involved = [k for k in used if any(j in factor for factor in parents[k])]
        effect = coefficients[:, involved] @ expanded[:, involved].T
        change = np.outer(slope, X[:, j] - centre) - effect + (effect @ weights)[:, None]
        straightened = loss.sample_loss.value(margins + change * seen, y)[0]
        if (straightened - fitted) @ weights <= chance:
            slopes[:, j] = slope
    return slopes


def _expanded(data: TrainingData, X: np.ndarray, weights: np.ndarray) -> TrainingData:
    """A feature that is forced in keeps only its straight part free."""
    weights = np.r_[weights, np.ones(X.shape[1] - len(weights))]
    ridge = np.max(data.options.ridge) * (weights > 0 if np.ndim(data.options.ridge) else 1)
    options = replace(
        data.options, structure=EntrywiseStructure(weights), standardize=True, ridge=ridge
    )
    samples = replace(data.samples.local(), matrix=DesignMatrix(X))
    width, penalised = len(weights), weights > 0
    return TrainingData(
        samples, options, slice(None), data.y, width, penalised, X, data.groups, data.outcomes
    )
