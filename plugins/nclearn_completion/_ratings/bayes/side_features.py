"""Side features of users and items, from who rated what and regardless of the values."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_completion._low_rank.entries import SparseRows
from nclearn_completion._low_rank.factors import subspace_iteration
from nclearn_completion._low_rank.loss import COLUMNS, ROWS

_COMPONENTS = 100  # 50 lose 0.05% of RMSE, and 200 gain nothing
_DAMPING = 0.35  # a row with many entries is downweighted by this power of their number
_EMPHASIS = 0.5  # the power of its singular value that weights a component
_CONSTANT = 3.0  # large, so that the ridge leaves the intercept nearly free


@dataclass(frozen=True)
class SideFeatures:
    """A row's features: the sum of `embedding` over its entries, its log count, and a constant."""

    embedding: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(
        cls, sides: tuple[SparseRows, SparseRows], random: np.random.Generator
    ) -> tuple["SideFeatures", "SideFeatures"]:
        """The users' and the items' features, from a truncated SVD of who rated what."""
        rows, columns = (np.maximum(side.lengths, 1)[:, None] ** -_DAMPING for side in sides)

        def times(table: np.ndarray) -> np.ndarray:
            return sides[ROWS].weighted_sums(table * columns) * rows

        def transposed_times(table: np.ndarray) -> np.ndarray:
            return sides[COLUMNS].weighted_sums(table * rows) * columns

        start = random.normal(size=(len(columns), min(_COMPONENTS, len(rows), len(columns))))
        values, right = subspace_iteration(times, transposed_times, start, steps=3)
        left, weights = times(right) / values, (values / values[0]) ** _EMPHASIS
        return (
            cls._standardised(right * columns * weights, sides[ROWS]),
            cls._standardised(left * rows * weights, sides[COLUMNS]),
        )

    @classmethod
    def _standardised(cls, embedding: np.ndarray, rows: SparseRows) -> "SideFeatures":
        """The components together have a variance of one, and so has the log count."""
        width = embedding.shape[1] + 1
        raw = cls(embedding.astype(np.float32), np.zeros(width), np.ones(width))
        table = raw.of_rows(rows)[:, :-1].astype(float)
        variances, squares = table.var(axis=0), np.mean(table**2, axis=0)
        for sums in (variances, squares):
            sums[:-1] = sums[:-1].sum()
        # Where every row has the same entries, what varies is rounding.
        scale = np.where(variances > 1e-8 * squares, np.sqrt(variances), np.inf)
        return replace(raw, centre=table.mean(axis=0), scale=scale)

    def of_rows(self, rows: SparseRows) -> np.ndarray:
        lengths = np.maximum(rows.lengths, 1)
        normalisers = lengths**0.5 / np.maximum(rows.counts, 1e-300)
        sums = rows.weighted_sums(self.embedding) * normalisers[:, None]
        table = (np.column_stack([sums, np.log(lengths)]) - self.centre) / self.scale
        return np.column_stack([table, np.full(len(table), _CONSTANT)]).astype(np.float32)
