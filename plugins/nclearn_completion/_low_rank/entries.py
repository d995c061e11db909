"""The observed entries of a matrix, as coordinates and as compressed rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol, Self, TypeVar

import numpy as np
from scipy import sparse

from nclearn.kernels import in_threads
from nclearn_completion._low_rank import kernels

_LANES = 8  # tables are padded to whole vector registers
_WORTH_A_THREAD = 10_000  # fewer entries than this do not repay starting a thread
_MOST_SPANS = 32  # independent of the number of threads, so that sums always round alike

T = TypeVar("T")


def sort_by_row(rows: np.ndarray, height: int) -> tuple[np.ndarray, np.ndarray]:
    """The stable order that sorts entries by row, and the place where each row then starts."""
    # SciPy's conversion is a counting sort. With a column for each entry, it merges none of them.
    positions = np.arange(len(rows), dtype=np.int32 if len(rows) < 2**31 else np.int64)
    grouped = sparse.csr_array(
        (np.ones(len(rows), bool), (rows, positions)), shape=(height, max(len(rows), 1))
    )
    return grouped.indices, grouped.indptr.astype(np.int64)


class SparseRows:
    """Weighted entries in compressed rows. Entry (i, j) is predicted by own[i]·other[j].

    `lengths` has each row's number of entries, and `counts` the sum of their weights.
    """

    def __init__(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        values: np.ndarray,
        weights: np.ndarray | None,
        height: int,
        dtype: type = np.float64,
    ) -> None:
        order, pointers = sort_by_row(rows, height)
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
        """Without this, Dask takes the object for small and moves it between workers."""
        return sum(array.nbytes for array in self.entries)

    def transposed(self, width: int) -> "SparseRows":
        """The entries by column. Each column lists its rows in order, for cache locality."""
        pointers, columns, values, weights = self.entries
        rows = np.repeat(np.arange(len(self.counts), dtype=np.int32), np.diff(pointers))
        return SparseRows(columns.view(np.int32), rows, values, weights, width, self.dtype)

    def residual_product(
        self, own: np.ndarray, other: np.ndarray, table: np.ndarray, value_scale: float = 1.0
    ) -> tuple[np.ndarray, float]:
        """(w∘r) @ table and Σ w·r², for the residuals r = value_scale·value − prediction."""
        width = table.shape[1]
        own, other, table = self._padded(own), self._padded(other), self._padded(table)
        out: np.ndarray = np.zeros((len(own), table.shape[1]), self.dtype)
        arguments = out, self.entries, self.dtype(value_scale), own, other, table
        squares = in_threads(lambda span: kernels.residual_product(*arguments, *span), self.spans())
        return out[:, :width].astype(float), sum(squares)

    def weighted_sums(self, table: np.ndarray) -> np.ndarray:
        """Σⱼ w·table[j] for each row."""
        own, other = -np.ones((len(self.counts), 1)), np.ones((len(table), 1))
        return self.residual_product(own, other, table, value_scale=0.0)[0]  # each residual is 1

    def regress(
        self,
        own: np.ndarray,
        other: np.ndarray,
        ridge: np.ndarray,
        diagonal: np.ndarray,
        steps: int,
        relaxation: float = 1.0,
    ) -> np.ndarray:
        """`own` moved towards the minimiser of ½Σ w·r² + ½Σ ridge∘own²; see the kernel."""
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


def uniform_hash(keys: np.ndarray, seed: int) -> np.ndarray:
    """A pseudo-random number in [0, 1) for each key, which depends only on the key and seed."""
    mixed = keys.astype(np.uint64) + np.uint64(seed)
    for _ in range(2):
        mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return mixed / 2.0**64


class RatingSource(Protocol):
    """What fitting needs of the entries, whether they are in memory or on Dask's workers."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def __len__(self) -> int: ...

    def mean(self) -> float:
        """The weighted mean of the values."""

    def mapped(self, function: Callable[["Ratings"], "Ratings"]) -> Self:
        """The entries after `function` is applied to each partition."""

    def total(self, function: Callable[["Ratings"], T]) -> T:
        """The sum of `function` over the partitions."""

    def sample_rows(self, most: int, seed: int) -> "Ratings":
        """All entries of a random sample of the rows, about `most` entries in all."""

    def extremes(self) -> np.ndarray:
        """Some values, among them the two lowest and the two highest."""

    def in_memory(self) -> "Ratings | None":
        """All the entries; or None, with a note, if they are too many to fetch."""

    def sides(self, offset: float, dtype: type) -> tuple[SparseRows, SparseRows]:
        """The values less `offset`, grouped by row and by column."""

    def split(self, share: float, seed: int) -> tuple[Self, Self]:
        """The entries to train on, and the `share` that is held out."""


@dataclass(frozen=True)
class Ratings:
    """A `RatingSource` in memory: parallel arrays of rows, columns, values and weights."""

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

    def pair_keys(self) -> np.ndarray:
        """One integer for each entry, which identifies its row and column."""
        return self.rows.astype(np.int64) * self.shape[1] + self.columns

    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def mapped(self, function: Callable[["Ratings"], "Ratings"]) -> "Ratings":
        return function(self)

    def total(self, function: Callable[["Ratings"], T]) -> T:
        return function(self)

    def in_memory(self) -> "Ratings":
        return self

    def sample_rows(self, most: int, seed: int) -> "Ratings":
        if len(self) <= most:
            return self
        return self.subset(uniform_hash(self.rows, seed) < most / len(self)).without_empty_rows()

    def without_empty_rows(self) -> "Ratings":
        kept, rows = np.unique(self.rows, return_inverse=True)
        return replace(self, rows=rows.astype(np.int32), shape=(len(kept), self.shape[1]))

    def extremes(self) -> np.ndarray:
        if len(self) <= 4:
            return self.values
        return np.partition(self.values, [1, len(self) - 2])[[0, 1, -2, -1]]

    def sides(self, offset: float, dtype: type) -> tuple[SparseRows, SparseRows]:
        values = (self.values - offset).astype(dtype, copy=False)
        rows = SparseRows(self.rows, self.columns, values, self.weights, self.shape[0], dtype)
        return rows, rows.transposed(self.shape[1])

    def split(self, share: float, seed: int) -> tuple["Ratings", "Ratings"]:
        held = np.zeros(len(self), bool)
        held[np.random.default_rng(seed).choice(len(self), int(share * len(self)), False)] = True
        return self.subset(~held), self.subset(held)

    def subset(self, chosen: np.ndarray) -> "Ratings":
        weights, times = (None if a is None else a[chosen] for a in (self.weights, self.times))
        entries = self.rows[chosen], self.columns[chosen], self.values[chosen]
        return Ratings(*entries, weights, self.shape, times, self.span)


def concatenated(pieces: list[Ratings]) -> Ratings:
    """The entries of all the pieces, with the shape of the first."""
    first = pieces[0]

    def column(name: str) -> np.ndarray:
        return np.concatenate([getattr(piece, name) for piece in pieces])

    weights = None if first.weights is None else column("weights")
    times = None if first.times is None else column("times")
    entries = column("rows"), column("columns"), column("values")
    return Ratings(*entries, weights, first.shape, times, first.span)


def latest_per_pair(ratings: Ratings) -> Ratings:
    """One rating for each user and item: the latest, or without times the one listed last."""
    pairs = ratings.pair_keys()
    if np.diff(np.sort(pairs)).all():
        return ratings
    order = np.lexsort([pairs] if ratings.times is None else [ratings.times, pairs])
    return ratings.subset(np.sort(order[np.r_[np.diff(pairs[order]) != 0, True]]))


def summed_per_pair(given: Ratings) -> Ratings:
    """One count for each user and item, if it is above zero. A weight multiplies its count."""
    _, first, groups = np.unique(given.pair_keys(), return_index=True, return_inverse=True)
    counts = np.bincount(groups, given.values * (1 if given.weights is None else given.weights))
    return replace(given.subset(first), values=counts, weights=None, times=None).subset(counts > 0)


def without_returns(given: Ratings) -> Ratings:
    """The counts above zero, except those of pairs that returns have cancelled."""
    if given.weights is not None:
        given = replace(given, values=given.values * given.weights, weights=None)
    if (given.values > 0).all():
        return given
    stands = np.isin(given.pair_keys(), summed_per_pair(given).pair_keys())
    return given.subset((given.values > 0) & stands)


def zero_padded(table: np.ndarray, length: int) -> np.ndarray:
    """A copy with rows of zeros appended, up to `length` rows."""
    return np.concatenate([table, np.zeros((length - len(table), *table.shape[1:]), table.dtype)])
