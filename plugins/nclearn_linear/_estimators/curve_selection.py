"""Choosing between a straight model, one with hinges, and one with pairwise products too."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nclearn import InputError
from nclearn_linear._estimators.hinges import HingeBasis, dense
from nclearn_linear._estimators.training_data import TrainingData
from nclearn_linear._estimators.tuning import TunedFit
from nclearn_linear._solving.design import DesignMatrix
from nclearn_linear._structures.entries import EntrywiseStructure

STAGES = 3
# Standard errors of the difference, by which a model must beat the simpler one. Pairs need more:
# their factors were fitted on the rows that score them.
_FOR_HINGES, _FOR_PAIRS = 1.0, 2.0
_LEAST_GAIN = 0.01  # of the loss
_MOST_ENTRIES = 20_000_000  # of a sparse matrix, once dense


class Expansion(NamedTuple):
    curves: HingeBasis | None
    data: TrainingData
    chosen: TunedFit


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
        is_better = chosen.beats(best.chosen, errors, _LEAST_GAIN)
        return Expansion(curves, expanded, chosen) if is_better else best

    best = Expansion(None, data, tune(data, 0))
    if len((hinges := HingeBasis.of(seen)).knots):
        best = better_of(best, hinges, 1, _FOR_HINGES)
    if best.chosen.start is None:
        return best
    coefficients = np.zeros((len(best.chosen.start), best.data.width))
    coefficients[:, best.data.kept] = best.chosen.fitter.coordinates.model(best.chosen.start)[0]
    paired = (best.curves or hinges.straight()).paired(seen, coefficients)
    return better_of(best, paired, 2, _FOR_PAIRS) if len(paired.pairs) else best


def _expanded(data: TrainingData, X: np.ndarray, weights: np.ndarray) -> TrainingData:
    """A feature that is forced in keeps only its straight part free."""
    weights = np.r_[weights, np.ones(X.shape[1] - len(weights))]
    ridge = np.max(data.options.ridge) * (weights > 0 if np.ndim(data.options.ridge) else 1)
    options = replace(
        data.options, structure=EntrywiseStructure(weights), standardize=True, ridge=ridge
    )
    samples = replace(data.samples.local(), matrix=DesignMatrix(X))
    return TrainingData(
        samples, options, slice(None), data.y, len(weights), weights > 0, X, data.groups
    )
