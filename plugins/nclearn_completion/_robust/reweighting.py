"""Iteratively reweighted least squares, in which large residuals get small weights.

An outlier costs the penalty, and what is left of its residual r is squared. Minimising over the
outlier leaves a robust loss, whose weight in a least-squares step is 1 − prox(r)/r.
"""

import numpy as np

from nclearn import Penalty
from nclearn.kernels import in_threads, kernel, spans
from nclearn_completion._low_rank.penalty_family import alpha_for

_ENTRIES = 4096  # of the table of weights
_PRODUCTS_AT_ONCE = 2**22


def weight_table(penalty: Penalty) -> np.ndarray:
    """A lookup table of weights, evenly spaced in r/(1 + r), for a threshold of 1."""
    places = np.arange(1, _ENTRIES) / _ENTRIES
    sizes = places / (1 - places)
    return np.r_[1 - penalty.prox(sizes, 1.0, alpha_for(penalty, 1.0, 1.0)) / sizes, 0.0]


@kernel
def _weigh(
    values: np.ndarray,
    known: np.ndarray,
    thresholds: np.ndarray,
    table: np.ndarray,
    fitted: np.ndarray,
    weighted: np.ndarray,
) -> None:
    """`fitted` becomes the weights, and `weighted` their products with the values."""
    last = len(table) - 1
    for i in range(len(values)):
        for j in range(values.shape[1]):
            size = abs(values[i, j] - fitted[i, j])
            weight = table[min(int(len(table) * size / (size + thresholds[i])), last)] * known[i, j]
            fitted[i, j], weighted[i, j] = weight, weight * values[i, j]


class MaskedMatrix:
    """A matrix with missing entries, which are 0 in `values` and False in `known`."""

    def __init__(self, matrix: np.ndarray, table: np.ndarray) -> None:
        self.known = ~np.isnan(matrix, order="C")
        self.values, self._table = np.where(self.known, np.ascontiguousarray(matrix), 0), table
        self._weighted = np.empty_like(self.values)

    def weights(
        self, scores: np.ndarray, components: np.ndarray, thresholds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights under this fit and these rows' thresholds, and the weighted values."""
        fitted = scores @ components

        def weigh(span: tuple[int, int]) -> None:
            rows = slice(*span)
            own = self.values[rows], self.known[rows], thresholds[rows]
            _weigh(*own, self._table, fitted[rows], self._weighted[rows])

        in_threads(weigh, spans(len(fitted), 16))
        return fitted, self._weighted


def regress(
    weights: np.ndarray, weighted: np.ndarray, basis: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """Each row's weighted least squares on the rows of `basis`, with a tiny ridge to `last`."""
    rank, width = basis.shape
    grams, stride = np.zeros((len(weights), rank * rank)), max(_PRODUCTS_AT_ONCE // rank**2, 1)
    for first in range(0, width, stride):
        some = basis[:, first : first + stride]
        grams += weights[:, first : first + stride] @ (some[:, None] * some).reshape(rank**2, -1).T
    ridge = np.finfo(basis.dtype).eps * 10 * np.sum(basis**2, axis=1, dtype=float) + 1e-300
    right_sides = weighted @ basis.T + ridge * last
    solved = np.linalg.solve(grams.reshape(-1, rank, rank) + np.diag(ridge), right_sides[..., None])
    return solved[..., 0].astype(basis.dtype)
