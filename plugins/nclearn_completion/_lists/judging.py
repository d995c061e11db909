"""Lists of the best items, and how good they were."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from nclearn.kernels import in_threads, serial_blas
from nclearn_completion._low_rank import kernels

_SCORES_AT_ONCE = 2**20
_SHORT = 300  # lists up to this length are quicker kept in order than sorted out of all scores


def best_items(
    scores: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, met: sparse.csr_array, n: int
) -> np.ndarray:
    """For each of `rows`, the `n` columns with the highest `scores` that it has not `met`.

    A row of −1 has met nothing. A list that runs out of columns ends in −1.
    """
    n = min(n, met.shape[1])

    def best_of(some: np.ndarray) -> np.ndarray:
        (known,) = np.nonzero(some >= 0)
        table, seen = scores(some), met[some[known]].tocoo()
        table[known[seen.row], seen.col] = -np.inf
        if n <= _SHORT:
            return kernels.highest(table, n)
        best = np.argsort(-table, axis=1, kind="stable")[:, :n]
        return np.where(np.isinf(np.take_along_axis(table, best, 1)), -1, best)

    batch = max(1, _SCORES_AT_ONCE // met.shape[1])
    batches = [rows[first : first + batch] for first in range(0, len(rows), batch)]
    with serial_blas():
        return np.vstack([np.empty((0, n), int), *in_threads(best_of, batches)])


class Judge:
    """Scores lists by the (row, column) pairs that were wanted. A column of −1 can never be hit."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, met: sparse.csr_array) -> None:
        self.rows, places, self._wanted = np.unique(rows, return_inverse=True, return_counts=True)
        self._met, self._stride = met, met.shape[1] + 1
        self._pairs = np.sort(places.astype(np.int64) * self._stride + columns)

    def hits(self, scores: Callable[[np.ndarray], np.ndarray], n: int) -> np.ndarray:
        best = best_items(scores, self.rows, self._met, n)
        pairs = np.arange(len(best))[:, None] * self._stride + best
        found = self._pairs[np.searchsorted(self._pairs, pairs).clip(max=len(self._pairs) - 1)]
        return (found == pairs) & (best >= 0)

    def ndcg(self, hits: np.ndarray) -> np.ndarray:
        """Each row's hits, discounted by the log of their place, over the most possible."""
        discounts = 1 / np.log2(np.arange(2, hits.shape[1] + 2))
        ideal = np.cumsum(discounts)[np.minimum(self._wanted, hits.shape[1]) - 1]
        return hits @ discounts / ideal

    def report(
        self, scores: Callable[[np.ndarray], np.ndarray], counts: np.ndarray, n: int
    ) -> dict[str, float]:
        """nDCG and recall of the lists by `scores`, and of the lists of the most popular."""
        if not len(self.rows):
            return {}
        ours = self.hits(scores, n)
        popular = self.hits(lambda rows: np.tile(np.float32(counts), (len(rows), 1)), n)
        return {
            "ndcg": float(self.ndcg(ours).mean()),
            "recall": float(np.mean(ours.sum(axis=1) / self._wanted)),
            "popular_ndcg": float(self.ndcg(popular).mean()),
            "popular_recall": float(np.mean(popular.sum(axis=1) / self._wanted)),
        }
