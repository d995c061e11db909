"""The observed entries of a matrix, and the two operations that every solver is built from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from nclearn.kernels import in_threads
from nclearn_completion._low_rank import kernels

_LANES = 8  # tables are padded to whole vector registers
_WORTH_A_THREAD = 10_000  # entries
_MOST_SPANS = 32  # whatever the number of threads, so that sums always round alike


class Rows:
    """Weighted entries, grouped by row. Entry (i, j) is predicted by own[i]·other[j]."""

    def __init__(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        values: np.ndarray,
        weights: np.ndarray | None,
        height: int,
        dtype: type = np.float64,
    ) -> None:
        # SciPy's conversion is a counting sort; a column to each entry keeps all of them apart.
        positions = np.arange(len(rows), dtype=np.int32 if len(rows) < 2**31 else np.int64)
        grouped = sparse.csr_array(
            (np.ones(len(rows), bool), (rows, positions)), shape=(height, max(len(rows), 1))
        )
        order, pointers = grouped.indices, grouped.indptr.astype(np.int64)
        self.dtype = dtype
        self.counts = np.bincount(rows, weights, height).astype(float)
        self.mean_weight = float(self.counts.sum()) / max(len(rows), 1)
        self.lengths = np.diff(pointers).astype(float)
        self.entries = (
            pointers,
            columns[order].astype(np.uint32),
            values[order].astype(dtype, copy=False),
            np.ones(len(rows), dtype) if weights is None else weights[order].astype(dtype),
        )

    def __len__(self) -> int:
        return len(self.entries[1])

    def __sizeof__(self) -> int:
        """For Dask, which otherwise takes rows for small, and moves them between workers."""
        return sum(array.nbytes for array in self.entries)

    def transposed(self, width: int) -> "Rows":
        """Grouped by column. Each lists its rows in order, which the cache likes."""
        pointers, columns, values, weights = self.entries
        rows = np.repeat(np.arange(len(self.counts), dtype=np.int32), np.diff(pointers))
        return Rows(columns.view(np.int32), rows, values, weights, width, self.dtype)

    def pull(
        self, own: np.ndarray, other: np.ndarray, table: np.ndarray, keep: float = 1.0
    ) -> tuple[np.ndarray, float]:
        """(w∘r) @ table and Σ w·r², for the residuals r = keep·value − prediction."""
        width = table.shape[1]
        own, other, table = self._padded(own), self._padded(other), self._padded(table)
        out: np.ndarray = np.zeros((len(own), table.shape[1]), self.dtype)
        arguments = out, self.entries, self.dtype(keep), own, other, table
        squares = in_threads(lambda span: kernels.pull(*arguments, *span), self.spans())
        return out[:, :width].astype(float), sum(squares)

    def sums(self, table: np.ndarray) -> np.ndarray:
        """Σⱼ w·table[j] for each row."""
        return self.pull(-np.ones((len(self.counts), 1)), np.ones((len(table), 1)), table, 0.0)[0]

    def regress(
        self,
        own: np.ndarray,
        other: np.ndarray,
        ridge: np.ndarray,
        diagonal: np.ndarray,
        steps: int,
        relaxation: float = 1.0,
    ) -> np.ndarray:
        """`own` moved towards the minimiser of ½Σ w·r² + ½Σ ridge∘own²; see `kernels.regress`."""
        moved = self._padded(own)
        tables = self._padded(other), self._padded(ridge), self._padded(diagonal)
        arguments = moved, self.entries, *tables, steps, relaxation
        in_threads(lambda span: kernels.regress(*arguments, *span), self.spans())
        return moved[:, : own.shape[1]].astype(own.dtype, copy=False)

    def _padded(self, table: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(table), -(-table.shape[1] // _LANES) * _LANES), self.dtype)
        padded[:, : table.shape[1]] = table
        return padded

    def spans(self) -> list[tuple[int, int]]:
        """Ranges of rows with about as many entries each."""
        pointers = self.entries[0]
        count = max(1, min(_MOST_SPANS, pointers[-1] // _WORTH_A_THREAD))
        cuts = np.searchsorted(pointers, np.linspace(0, pointers[-1], count + 1)[1:-1])
        return list(pairwise([0, *cuts.tolist(), len(pointers) - 1]))


def lots(keys: np.ndarray, seed: int) -> np.ndarray:
    """A number in [0, 1) that looks random, and is the same wherever its key turns up."""
    mixed = keys.astype(np.uint64) + np.uint64(seed)
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return mixed / 2.0**64


@dataclass(frozen=True)
class Ratings:
    """Entries as parallel arrays of row numbers, column numbers, values and weights."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    weights: np.ndarray | None
    shape: tuple[int, int]
    times: np.ndarray | None = None
    span: tuple[int, int] = (0, 0)  # on a cluster, the range of rows that this part holds

    def __sizeof__(self) -> int:
        return 24 * len(self)

    def __len__(self) -> int:
        return len(self.values)

    def pairs(self) -> np.ndarray:
        """One number for each entry's row and column."""
        return self.rows.astype(np.int64) * self.shape[1] + self.columns

    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def mapped(self, function: Callable[["Ratings"], "Ratings"]) -> "Ratings":
        """`function` of these ratings. On a cluster, it is applied to each part."""
        return function(self)

    def total(self, function: Callable[["Ratings"], Any]) -> Any:
        """`function` of these ratings. On a cluster, the sum over the parts."""
        return function(self)

    def of_some_rows(self, most: int, seed: int) -> "Ratings":
        """All entries of a random choice of rows, about `most` in all."""
        if len(self) <= most:
            return self
        return self.subset(lots(self.rows, seed) < most / len(self)).without_empty_rows()

    def without_empty_rows(self) -> "Ratings":
        kept, rows = np.unique(self.rows, return_inverse=True)
        return replace(self, rows=rows.astype(np.int32), shape=(len(kept), self.shape[1]))

    def extremes(self) -> np.ndarray:
        """The two lowest and the two highest values, or all if there are no more."""
        if len(self) <= 4:
            return self.values
        return np.partition(self.values, [1, len(self) - 2])[[0, 1, -2, -1]]

    def sides(self, offset: float, dtype: type) -> tuple[Rows, Rows]:
        """The values less `offset`, grouped by row and by column."""
        values = (self.values - offset).astype(dtype, copy=False)
        rows = Rows(self.rows, self.columns, values, self.weights, self.shape[0], dtype)
        return rows, rows.transposed(self.shape[1])

    def split(self, share: float, seed: int) -> tuple["Ratings", "Ratings"]:
        """The entries to train on, and the `share` that is held out."""
        held = np.zeros(len(self), bool)
        held[np.random.default_rng(seed).choice(len(self), int(share * len(self)), False)] = True
        return self.subset(~held), self.subset(held)

    def subset(self, chosen: np.ndarray) -> "Ratings":
        return replace(self, **{name: array[chosen] for name, array in self.arrays().items()})

    def arrays(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if isinstance(part, np.ndarray)}


def joined(pieces: list[Ratings]) -> Ratings:
    arrays = {name: [piece.arrays()[name] for piece in pieces] for name in pieces[0].arrays()}
    whole: dict[str, Any] = {name: np.concatenate(parts) for name, parts in arrays.items()}
    return replace(pieces[0], **whole)


def last_of_each(ratings: Ratings) -> Ratings:
    """Of several ratings of one item by one user, only the latest; or else the one listed last."""
    pairs = ratings.pairs()
    if np.diff(np.sort(pairs)).all():
        return ratings
    order = np.lexsort([pairs] if ratings.times is None else [ratings.times, pairs])
    return ratings.subset(np.sort(order[np.r_[np.diff(pairs[order]) != 0, True]]))


def added_up(given: Ratings) -> Ratings:
    """One count for each user and item, if it is above zero. A weight multiplies its count."""
    _, first, groups = np.unique(given.pairs(), return_index=True, return_inverse=True)
    counts = np.bincount(groups, given.values * (1 if given.weights is None else given.weights))
    return replace(given.subset(first), values=counts, weights=None, times=None).subset(counts > 0)


def standing(given: Ratings) -> Ratings:
    """The counts above zero, but for those whose pair has been cancelled by returns."""
    if given.weights is not None:
        given = replace(given, values=given.values * given.weights, weights=None)
    if (given.values > 0).all():
        return given
    return given.subset((given.values > 0) & np.isin(given.pairs(), added_up(given).pairs()))


def lengthened(table: np.ndarray, length: int) -> np.ndarray:
    """A copy, with zeros for any further rows."""
    return np.concatenate([table, np.zeros((length - len(table), *table.shape[1:]), table.dtype)])
