"""A table's standardised cells as the entries of a low-rank matrix."""

from typing import Any

import numpy as np

from nclearn import get_penalty
from nclearn_completion import _inputs
from nclearn_completion._estimator import MatrixCompletion
from nclearn_completion._lists.events import Events
from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.summary import FitSummary
from nclearn_completion._model import CompletionModel
from nclearn_completion._ratings.fitting import fit_ratings
from nclearn_completion._ratings.predictor import FoldInRidges, RatingPredictor
from nclearn_completion._ratings.tuning import PATH_DTYPE
from nclearn_completion._search import Progress

_CELLS_AT_ONCE = 2**21
_GAP = 3.0  # a ratio of successive singular values that noise does not produce
_NEGLIGIBLE = 1e-2  # singular values below this share of the largest are dropped


def fitted(
    table: np.ndarray, options: dict[str, Any], progress: Progress | None
) -> MatrixCompletion:
    """Fitted to the cells that are not NaN, with no lists."""
    model, (ratings, rows, columns) = _unfitted(options), _inputs.cells(table)
    predictor, summary = fit_ratings(ratings, model._settings(), progress or (lambda done: None))
    pointers = np.searchsorted(ratings.rows, np.arange(len(rows) + 1))
    parts = CompletionModel(predictor, None, Events(pointers, ratings.columns, len(columns)))
    return model._set_fitted(parts, summary, rows, columns)


def of_filled(filled: np.ndarray, options: dict[str, Any]) -> MatrixCompletion:
    """The penalised fit to a table without holes, which is one prox of its singular values.

    It keeps those above the threshold of Gavish & Donoho (2014) for noise of an unknown size,
    and none below the last spectral gap among them.
    """
    U, values, Vt = np.linalg.svd(filled, full_matrices=False)
    ratio = min(filled.shape) / max(filled.shape)
    noise = np.polyval([0.56, -0.95, 1.82, 1.43], ratio) * np.median(values)
    slope = float(np.clip(noise, _NEGLIGIBLE * values[0], values[0] / 2)) or 1.0
    ratios = values[:-1] / np.maximum(values[1:], _NEGLIGIBLE * values[0] or 1.0)
    if ratios.max(initial=0) > _GAP:
        slope = max(slope, values[np.flatnonzero(ratios > _GAP)[-1]] / _GAP)
    penalty = get_penalty("lsp").bent_at(2 * slope, slope)
    sigma = penalty.prox(values, 1.0, alpha := penalty.alpha_for(slope))
    objective = np.sum((values - sigma) ** 2) / 2 + penalty.value(sigma, alpha).sum()
    sigma = sigma[sigma > 0]

    left, right = (vectors[:, : len(sigma)] * np.sqrt(sigma) for vectors in (U, Vt.T))
    biases = np.zeros(len(left)), np.zeros(len(right))
    ridges = FoldInRidges(penalty.derivative(sigma, alpha))
    predictor = RatingPredictor(left, right, *biases, 0.0, False, (-np.inf, np.inf), ridges)
    history = np.zeros(0, [(name, float) for name in ("seconds", "objective", "residual")])
    settings = alpha, getattr(penalty, "theta", None), 0.0, np.zeros(0, PATH_DTYPE)
    summary = FitSummary(sigma, *settings, True, 1, float(objective), history)
    parts = CompletionModel(predictor, None, Events.none(filled.shape))
    return _unfitted(options)._set_fitted(parts, summary, *map(np.arange, filled.shape))


def _unfitted(options: dict[str, Any]) -> MatrixCompletion:
    options = {name: value for name, value in options.items() if name != "kinds"}
    return MatrixCompletion(**options, biases=False, popularity=0).set_params(method="low-rank")


def estimate(model: MatrixCompletion, table: np.ndarray) -> np.ndarray:
    """Every cell, from each row's regression on the columns' factors."""
    result, batch = np.zeros(table.shape), max(1, _CELLS_AT_ONCE // table.shape[1])
    predictor = model._fitted.predictor
    assert predictor
    for first in range(0, len(table), batch):
        some = table[first : first + batch, model.items_]
        rows, columns = np.nonzero(~np.isnan(some))
        known = Ratings(rows, columns, some[rows, columns], None, some.shape)
        factors, _ = predictor.regress(known)
        result[first : first + batch, model.items_] = factors @ predictor.item_factors.T
    return result
