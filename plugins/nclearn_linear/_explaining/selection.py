"""The features that a model selected, in the order in which a reader should meet them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from sklearn.base import is_classifier

from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._explaining import cautions

if TYPE_CHECKING:
    from nclearn_linear._estimators.base import SparseLinearModel


class Selection(NamedTuple):
    """The largest effects come first, and those that rest on few rows last.

    `coefficients` and `effects`, which are per standard deviation, have a row for each output.
    """

    features: np.ndarray
    names: list[str]
    coefficients: np.ndarray
    effects: np.ndarray
    cautions: list[str]


def selection(model: SparseLinearModel, data: Dataset | None) -> Selection:
    """Without the training `data` there are no cautions."""
    coefficients, effects = np.atleast_2d(model.coef_, model.coef_ * model.deviations_)
    (features,), sizes = np.nonzero(coefficients.any(axis=0)), np.abs(effects).max(axis=0)
    features = features[np.argsort(-sizes[features], kind="stable")]
    encoding, notes = model._feature_encoding(), []
    if data:
        rare = cautions.rare_features(data, features, is_classifier(model))
        notes = cautions.leaks(
            data, features, encoding, *model._scoring.classes_and_amounts(data.y)
        )
        notes += [feature.caution(encoding) for feature in rare]
        is_rare = np.isin(features, [feature.feature for feature in rare])
        features = features[np.argsort(is_rare, kind="stable")]
    names = encoding.names(features)
    return Selection(features, names, coefficients[:, features], effects[:, features], notes)
