"""The terms of a model with curves, by the user's columns, and their shapes in words."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.encoding import FeatureEncoding

if TYPE_CHECKING:
    from nclearn_linear._estimators.base import SparseLinearModel

_SLIGHT = 0.1  # of a curve's range; a smaller turn is not mentioned


class PartialEffect(NamedTuple):
    """What a column or a pair adds to the margin, which for classes is that `of_class`.

    Attributes
    ----------
    size : float
        Its standard deviation over the rows.
    curve : Series or None
        Its centred value by the column's value or category; None for a pair.
    """

    columns: tuple[str, ...]
    size: float
    curve: pd.Series | None
    of_class: object

    def shape(self, as_hazard_ratio: bool) -> str:
        """Such as "rises until 40, then falls; spans 2.1"."""
        if (curve := self.curve) is None:
            return "in a pair"
        whose = "" if self.of_class is None else f"for {self.of_class}, "
        span = curve.max() - curve.min()
        size = f"hazard ratio {np.exp(span):.3g}" if as_hazard_ratio else f"spans {span:.4g}"
        if curve.index.dtype.kind != "f":
            return f"{whose}highest at {curve.idxmax()}, lowest at {curve.idxmin()}; {size}"
        turns = _turning_points(curve.to_numpy())
        moves = ["rises" if curve.iloc[b] > curve.iloc[a] else "falls" for a, b in pairwise(turns)]
        ends = [*(f" until {curve.index[turn]:.4g}, then " for turn in turns[1:-1]), f"; {size}"]
        return whose + "".join(move + end for move, end in zip(moves, ends, strict=False))


def partial_effects(
    model: SparseLinearModel, data: Dataset, class_index: int | None
) -> list[PartialEffect]:
    """The largest first. Of several classes, each is by default for the one that it moves most."""
    encoding, effects = model._feature_encoding(), []
    owners = np.array(encoding.column_names())
    for columns, margins in model.terms(data.X).items():
        of_class = None
        if is_classifier(model):
            by_class = margins if margins.ndim > 1 else np.c_[-margins, margins]
            output = by_class.std(axis=0).argmax() if class_index is None else class_index
            margins, of_class = by_class[:, output], model.classes_[output]
        features = np.flatnonzero((owners == columns[0]) & (len(columns) == 1)).tolist()
        centred = margins - margins.mean()
        curve = _curve(centred, features, encoding, data) if features else None
        effects.append(PartialEffect(columns, centred.std(), curve, of_class))
    return sorted(effects, key=lambda effect: -effect.size)


def _curve(
    margins: np.ndarray, features: list[int], encoding: FeatureEncoding, data: Dataset
) -> pd.Series:
    values = np.column_stack([data.column(feature) for feature in features])
    column, category = encoding.features()[features[0]]
    if category is None:
        return pd.Series(margins).groupby(values[:, 0].astype(float)).mean()
    assert encoding.columns
    if values.shape[1] == 1:  # of two categories, only the second has a feature
        values = np.c_[1 - values, values]
    known, names = values.max(axis=1) == 1, np.array(encoding.columns[column], object)
    return pd.Series(margins[known]).groupby(names[values[known].argmax(axis=1)]).mean()


def _turning_points(heights: np.ndarray) -> list[int]:
    """The places of the peaks and troughs, the first and the last among them."""
    turns: list[int] = []
    least, low, high, direction = _SLIGHT * np.ptp(heights), 0, 0, 0
    for place, height in enumerate(heights):
        low = place if height < heights[low] else low
        high = place if height > heights[high] else high
        if direction <= 0 and height - heights[low] > least:
            turns, direction, high = [*turns, low], 1, place
        elif direction >= 0 and heights[high] - height > least:
            turns, direction, low = [*turns, high], -1, place
    return [*turns, high if direction > 0 else low]
