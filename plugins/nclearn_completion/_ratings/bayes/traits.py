"""What the items that a user rated say about them, whatever the ratings; and vice versa."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_completion._low_rank.entries import Rows
from nclearn_completion._low_rank.factors import leading_values
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS

_COMPONENTS = 100  # 50 lose 0.05% of RMSE, and 200 gain nothing
_DAMPING = 0.35  # a row that is met often says less, by this power of its count
_EMPHASIS = 0.5  # the power of its singular value that weights a component
_CONSTANT = 3.0  # large, so that the ridge leaves the intercept nearly free


@dataclass(frozen=True)
class Traits:
    """A row's traits: its entries' `embedding` summed, its log count, and a constant."""

    embedding: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(cls, sides: tuple[Rows, Rows], random: np.random.Generator) -> tuple["Traits", "Traits"]:
        """Those of the users and of the items, from the leading components of who rated what."""
        rows, columns = (np.maximum(side.lengths, 1)[:, None] ** -_DAMPING for side in sides)

        def times(table: np.ndarray) -> np.ndarray:
            return sides[ROWS].sums(table * columns) * rows

        start = random.normal(size=(len(columns), min(_COMPONENTS, len(rows), len(columns))))
        values, right = leading_values(
            times, lambda table: sides[COLUMNS].sums(table * rows) * columns, start, steps=3
        )
        left, weights = times(right) / values, (values / values[0]) ** _EMPHASIS
        return (
            cls._standardised(right * columns * weights, sides[ROWS]),
            cls._standardised(left * rows * weights, sides[COLUMNS]),
        )

    @classmethod
    def _standardised(cls, embedding: np.ndarray, rows: Rows) -> "Traits":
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

    def of_rows(self, rows: Rows) -> np.ndarray:
        lengths = np.maximum(rows.lengths, 1)
        sums = rows.sums(self.embedding) * (lengths**0.5 / np.maximum(rows.counts, 1e-300))[:, None]
        table = (np.column_stack([sums, np.log(lengths)]) - self.centre) / self.scale
        return np.column_stack([table, np.full(len(table), _CONSTANT)]).astype(np.float32)
