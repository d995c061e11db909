"""Sparse item-to-item graphs: nearest neighbours, and transitions in time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np
from scipy import sparse

from nclearn.kernels import in_threads
from nclearn_completion._lists.events import Events
from nclearn_completion._low_rank.entries import uniform_hash

_KEPT = 200  # edges from an item, so that memory never grows as items × items
_LONGEST = 300  # longer histories are subsampled, since the neighbours cost their square
_PRODUCTS_AT_ONCE = 4_000_000
# RP3beta's exponents (Paudel et al. 2016): of each step's chance, and of the target's popularity.
_STEP, _RARITY = 0.6, 0.4
_WINDOW, _DECAY = 10, 0.75  # a transition spans up to so many events, and decays with each
_SOURCE, _TARGET = 0.5, 0.3  # exponents of the two items' counts, which divide a transition


@dataclass(frozen=True)
class ItemGraphs:
    """Two items × items matrices of weights. Without times there are no transitions."""

    neighbours: sparse.csr_array
    transitions: sparse.csr_array | None

    saved_as: ClassVar = {"transitions": "followers"}

    @classmethod
    def of(cls, events: Events, preferences: np.ndarray) -> "ItemGraphs":
        """`preferences` has a weight for each event."""
        transitions = None if events.times is None else _transitions(events, preferences)
        return cls(_neighbours(events, preferences), transitions)

    def with_items(self, width: int) -> "ItemGraphs":
        transitions = None if self.transitions is None else _padded(self.transitions, width)
        return ItemGraphs(_padded(self.neighbours, width), transitions)


def _neighbours(events: Events, preferences: np.ndarray) -> sparse.csr_array:
    """RP3beta: the chance that a random walk from an item, via a user, ends at each other."""
    taken = events.matrix(preferences)
    taken.sum_duplicates()
    lengths = np.diff(taken.indptr)
    shares = np.repeat(_LONGEST / np.maximum(lengths, 1), lengths)
    taken.data = np.minimum(taken.data, 1) * (uniform_hash(np.arange(taken.nnz), 0) < shares)
    taken.eliminate_zeros()

    users, items = (np.maximum(taken.sum(axis=axis), 1) for axis in (1, 0))
    to_users = _scaled(taken.T.tocsr(), items**-_STEP, np.ones(len(users)))
    to_items = _scaled(taken, users**-_STEP, items**-_RARITY)
    work = np.cumsum((to_users > 0) @ np.diff(taken.indptr).astype(float))
    cuts = np.searchsorted(work, np.arange(_PRODUCTS_AT_ONCE, work[-1], _PRODUCTS_AT_ONCE))
    blocks = in_threads(
        lambda span: _strongest(to_users[span[0] : span[1]] @ to_items, span[0]),
        pairwise(np.unique([0, *cuts, events.width]).tolist()),
    )
    return sparse.csr_array(sparse.vstack(blocks, "csr"))


def _transitions(events: Events, preferences: np.ndarray) -> sparse.csr_array:
    """How often each item came soon after each other one in a user's history."""
    rows, columns, shape = events.rows(), events.columns, (events.width, events.width)
    found = sparse.csr_array(shape, dtype=np.float32)
    for gap in range(1, _WINDOW + 1):
        (first,) = np.nonzero(rows[gap:] == rows[:-gap])
        weights = np.float32(preferences[first] * preferences[first + gap] * _DECAY ** (gap - 1))
        found += sparse.csr_array((weights, (columns[first], columns[first + gap])), shape)
    counts = np.maximum(np.bincount(columns, minlength=events.width), 1.0)
    return _strongest(_scaled(found, counts**-_SOURCE, counts**-_TARGET), 0)


def _scaled(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((np.float32(data), matrix.indices, matrix.indptr), matrix.shape)


def _strongest(graph: sparse.csr_array, first: int) -> sparse.csr_array:
    """Each row's strongest edges, without self-loops. Row 0 is item `first`. It alters `graph`."""
    lengths = np.diff(graph.indptr)
    graph.data[graph.indices == first + np.repeat(np.arange(len(lengths)), lengths)] = 0
    for row in np.flatnonzero(lengths > _KEPT):
        own = graph.data[graph.indptr[row] : graph.indptr[row + 1]]
        own[np.argpartition(own, -_KEPT)[:-_KEPT]] = 0
    graph.eliminate_zeros()
    graph.sort_indices()
    places = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    return sparse.csr_array((graph.data.copy(), *places), graph.shape)


def _padded(graph: sparse.csr_array, width: int) -> sparse.csr_array:
    pointers = np.pad(graph.indptr, (0, width - graph.shape[0]), "edge")
    return sparse.csr_array((graph.data, graph.indices, pointers), (width, width))
