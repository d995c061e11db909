"""Choosing between a straight model, one with bends, and one with pairs too."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nclearn import InputError
from nclearn_linear._estimators.curves import Curves, dense
from nclearn_linear._estimators.prepared import Prepared
from nclearn_linear._estimators.tuning import Choice
from nclearn_linear._solving.design import Matrix
from nclearn_linear._structures.entries import Entries

STAGES = 3
# Standard errors of the difference, by which a model must beat the simpler one. Pairs need more:
# their factors were fitted on the rows that judge them.
_FOR_BENDS, _FOR_PAIRS = 1.0, 2.0
_LEAST_GAIN = 0.01  # of the loss
_MOST_ENTRIES = 20_000_000  # of a sparse matrix, once dense


class Stage(NamedTuple):
    curves: Curves | None
    data: Prepared
    chosen: Choice


def check_can_bend(data: Prepared) -> None:
    if data.X is None:
        raise InputError("curves need local data, not a Dask collection")
    if data.recipe.positive or not isinstance(data.recipe.structure, Entries):
        raise InputError("curves go with neither groups nor positive")
    if sparse.issparse(data.X) and data.X.shape[0] * data.width > _MOST_ENTRIES:
        raise InputError("curves need dense features, and this sparse matrix is too large for that")


def best_stage(
    data: Prepared, weights: np.ndarray, tune: Callable[[Prepared, int], Choice]
) -> Stage:
    """`tune` takes data and the number of the stage. `weights` are the features' in the penalty."""
    X = dense(data.X)
    seen = X[data.samples.weights > 0]

    def rival(best: Stage, curves: Curves, number: int, errors: float) -> Stage:
        expanded = _expanded(data, curves.expand(X), weights)
        chosen = tune(expanded, number)
        is_better = chosen.beats(best.chosen, errors, _LEAST_GAIN)
        return Stage(curves, expanded, chosen) if is_better else best

    best = Stage(None, data, tune(data, 0))
    if len((bent := Curves.of(seen)).knots):
        best = rival(best, bent, 1, _FOR_BENDS)
    if best.chosen.start is None:
        return best
    coefficients = np.zeros((len(best.chosen.start), best.data.width))
    coefficients[:, best.data.kept] = best.chosen.task.coordinates.model(best.chosen.start)[0]
    paired = (best.curves or bent.straight()).paired(seen, coefficients)
    return rival(best, paired, 2, _FOR_PAIRS) if len(paired.pairs) else best


def _expanded(data: Prepared, X: np.ndarray, weights: np.ndarray) -> Prepared:
    """A feature that is forced in keeps only its straight part free."""
    weights = np.r_[weights, np.ones(X.shape[1] - len(weights))]
    ridge = np.max(data.recipe.ridge) * (weights > 0 if np.ndim(data.recipe.ridge) else 1)
    recipe = replace(data.recipe, structure=Entries(weights), standardize=True, ridge=ridge)
    samples = replace(data.samples, matrix=Matrix(X))
    return Prepared(samples, recipe, slice(None), data.y, len(weights), weights > 0, X, data.groups)
