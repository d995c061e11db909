"""Nested cross-validation: the whole fit is repeated without each fold, and scored on that fold."""

from __future__ import annotations

from contextlib import suppress
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from nclearn import ConvergenceWarning, InputError, NclearnWarning
from nclearn.kernels import ignoring
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.folds import fold_masks
from nclearn_linear._estimators.scoring import HeldOutFold

if TYPE_CHECKING:
    from nclearn_linear._estimators.base import SparseLinearModel

# Choosing alpha on the scored rows flatters a score by about its standard error, which is small on
# many rows. So the tuning is repeated only where that is cheap, or where the rows are few.
_CHEAP = 100_000  # entries
_MANY_CASES, _CASES_FOR_A_FEATURE = 2000, 10
_STRIDE = 3  # of the path's strengths, on the way to a chosen one


def held_out_folds(model: SparseLinearModel, data: Dataset) -> list[HeldOutFold]:
    """`data` holds encoded features, and has weights."""
    assert data.weights is not None
    scoring, retune = model._scoring, _should_retune(model, data)
    splitting = model.cv, scoring.stratifies, model.random_state, data.groups
    splits = fold_masks(data.weights, scoring.labels(data.y), *splitting)
    if isinstance(data.X, pd.DataFrame) and model.groups is None:  # only those need the names
        data = data._replace(X=data.X.to_numpy())
    folds = []
    for masks in splits:
        training, held_out = map(data.rows, masks)
        if not len(held_out.y):
            continue
        # A class with one row can leave its fold's training rows with no other.
        with ignoring(NclearnWarning, ConvergenceWarning), suppress(InputError):
            refitted = _refitted(model, training, retune)
            featureless = training._replace(X=np.zeros((len(training.y), 1)))
            folds.append(HeldOutFold(refitted, held_out, featureless))
    return folds


def scores(model: SparseLinearModel, data: Dataset, folds: list[HeldOutFold]) -> dict[str, Any]:
    """See `SparseLinearModel.cross_check`."""
    with ignoring(NclearnWarning, ConvergenceWarning):
        pooled = model._scoring.cross_validated(model, folds) if folds else {}
    if not pooled:
        return {}
    return pooled | {
        "frequency": np.mean([fold.model._terms().chosen() for fold in folds], axis=0),
        "folds": len(folds),
        "flattered": bool(len(model.path_)) and not _should_retune(model, data),
    }


def _should_retune(model: SparseLinearModel, data: Dataset) -> bool:
    cases = model._scoring.effective_size(data.y)
    if data.groups is not None:
        cases = min(cases, len(np.unique(data.groups)))
    is_cheap = data.X.size * len(np.atleast_2d(model.coef_)) <= _CHEAP
    is_few = cases <= min(_MANY_CASES, _CASES_FOR_A_FEATURE * data.X.shape[1])
    return is_cheap or is_few or model.curves


def _refitted(model: SparseLinearModel, data: Dataset, retune: bool) -> SparseLinearModel:
    cv = model.cv if isinstance(model.cv, Integral) else 5  # a splitter's splits are for all rows
    other = clone(model).set_params(kinds=None, groups=model._feature_groups(), cv=cv)
    other.set_params(penalty_weights=model._penalty_weights(), unpenalized=None, baseline=None)
    if retune or not len(model.path_):
        return other.fit(data.X, data.y, **data.fit_arguments())

    # A concave fit from zero could stop elsewhere than the path did, so it follows the path too.
    other.set_params(standardize=getattr(model, "standardize_", False))
    if model._tunes_ridge():
        other._fix_ridge(model.ridge_)
    other.warm_start, other._searches = True, False
    records = model.path_
    nearest = np.abs(records["alpha"] - model.alpha_).argmin()
    curve = records[records["curve"] == records["curve"][nearest]]
    end = np.abs(curve["alpha"] - model.alpha_).argmin()
    for alpha, theta in curve[["alpha", "theta"]][end::-_STRIDE][::-1].tolist():
        has_theta = isinstance(model.penalty, str) and not np.isnan(theta)
        other.set_params(alpha=alpha, theta=theta if has_theta else "auto")
        other.fit(data.X, data.y, **data.fit_arguments())
    return other
