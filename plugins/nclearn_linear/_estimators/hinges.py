"""The further features that let a linear model bend: hinges, and products of fitted curves."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import sparse

from nclearn_linear._arguments import Matrix

_ENDS = 0.005, 0.995  # quantiles beyond which a curve is level, so that outliers do not tilt it
KNOT_COUNTS = 5, 12, 24, 48  # a column starts with the first
_NEAR = 0.05  # of the distance between the ends; new rows often pass the old extremes by so little
_FEWEST_VALUES = 4  # fewer may be two categories and the blank between them
_PAIRED = 10  # columns


@dataclass(frozen=True)
class HingeBasis:
    """The features are clipped to [low, high]. Hinges and products follow them.

    Hinge h is max(0, signs[h]·(feature sources[h] − knots[h])). A row of `shapes`, less its level,
    makes one column's curve from the features and hinges. `pairs` are of those rows.

    A feature with a straight effect goes on past [low, high] by its column of `slopes`, which has a
    row for each output. `extremes` are the training rows' minima and maxima. Models from earlier
    releases have neither.
    """

    low: np.ndarray
    high: np.ndarray
    sources: np.ndarray
    knots: np.ndarray
    signs: np.ndarray
    shapes: np.ndarray
    levels: np.ndarray
    pairs: np.ndarray
    slopes: np.ndarray | None = None
    extremes: np.ndarray | None = None

    @classmethod
    def of(cls, X: np.ndarray, knot_counts: np.ndarray) -> "HingeBasis":
        """Without pairs. Hinges open outwards, so that a tail can bend on its own."""
        low, high, hinges = X.min(axis=0), X.max(axis=0), []
        for j, column in enumerate(X.T):
            ends = np.quantile(column, _ENDS)
            if len(np.unique(column)) < _FEWEST_VALUES or ends[0] == ends[1]:
                continue
            low[j], high[j] = ends
            knots = quantile_knots(column, knot_counts[j])
            for knot in knots[(low[j] < knots) & (knots < high[j])]:
                hinges.append((j, knot, 1 if np.mean(column <= knot) >= 0.5 else -1))
        sources, knots, signs = np.reshape(hinges, (-1, 3)).T
        no_pairs = np.zeros((0, len(low) + len(knots))), np.zeros(0), np.zeros((0, 2), int)
        extremes = np.array([X.min(axis=0), X.max(axis=0)])
        return cls(low, high, sources.astype(int), knots, signs, *no_pairs, extremes=extremes)

    def straight(self) -> "HingeBasis":
        """Without the hinges that `of` gave it."""
        none, shapes = np.zeros(0), np.zeros((0, len(self.low)))
        return replace(self, sources=np.zeros(0, int), knots=none, signs=none, shapes=shapes)

    def expand(self, X: np.ndarray) -> np.ndarray:
        clipped = np.clip(X, self.low, self.high)
        hinged = np.c_[clipped, np.maximum(self.signs * (clipped[:, self.sources] - self.knots), 0)]
        curves = hinged @ self.shapes.T - self.levels
        return np.c_[hinged, curves[:, self.pairs[:, 0]] * curves[:, self.pairs[:, 1]]]

    def excess(self, X: np.ndarray) -> np.ndarray:
        """What clipping takes off."""
        return X - np.clip(X, self.low, self.high)

    def is_outside(self, X: np.ndarray) -> np.ndarray:
        """Whether each entry is clearly outside the range of the training rows."""
        least, most = (self.low, self.high) if self.extremes is None else self.extremes
        near = _NEAR * (self.high - self.low)
        return (least - near > X) | (most + near < X)

    def paired(self, X: np.ndarray, coefficients: np.ndarray) -> "HingeBasis":
        """With the products of the strongest columns' curves, each of unit deviation."""
        hinged, columns = self.expand(X), _columns(X)
        owners, found = np.r_[columns, columns[self.sources]], []
        for column in np.unique(owners[coefficients.any(axis=0)]):
            own = owners == column
            curves = hinged[:, own] @ coefficients[:, own].T
            output = curves.std(axis=0).argmax()
            if deviation := curves[:, output].std():
                shape = coefficients[output] * own / deviation
                found.append((deviation, shape, curves[:, output].mean() / deviation))
        found = sorted(found, key=lambda curve: -curve[0])[:_PAIRED]
        if len(found) < 2:
            return self
        _, shapes, levels = map(np.array, zip(*found, strict=True))
        pairs = np.array([*combinations(range(len(found)), 2)])
        return replace(self, shapes=shapes, levels=levels, pairs=pairs)

    def parents(self) -> list[list[list[int]]]:
        """For each expanded feature, a list of the given ones behind each of its factors."""
        single = np.r_[np.arange(len(self.low)), self.sources]
        of_shape = [np.unique(single[shape != 0]).tolist() for shape in self.shapes]
        return [[[j]] for j in single.tolist()] + [
            [of_shape[a], of_shape[b]] for a, b in self.pairs
        ]


def quantile_knots(column: np.ndarray, count: int) -> np.ndarray:
    return np.unique(np.quantile(column, (np.arange(count) + 0.5) / count, method="nearest"))


def dense(X: Matrix) -> np.ndarray:
    return np.asarray(sparse.csr_array(X).toarray() if sparse.issparse(X) else X, float)


def _columns(X: np.ndarray) -> np.ndarray:
    """A label for each feature. Neighbours that are never 1 together are one's categories."""
    labels, taken = np.arange(X.shape[1]), None
    for j, feature in enumerate(X.T):
        is_flag = feature.min() == 0 and feature.max() == 1 and len(np.unique(feature)) <= 3
        if is_flag and taken is not None and (taken + feature).max() <= 1 + 1e-9:
            labels[j], taken = labels[j - 1], taken + feature
        else:
            taken = feature if is_flag else None
    return labels
