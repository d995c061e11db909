"""For each item, the items that its users take too, and those that they take soon after."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from nclearn.kernels import in_threads
from nclearn_completion._lists.events import Events
from nclearn_completion._low_rank.entries import lots

_KEPT = 200  # links from an item, so that memory never grows as items × items
_LONGEST = 300  # of a user's items count for the neighbours, whose cost grows as their square
_PRODUCTS_AT_ONCE = 4_000_000
# RP3beta's exponents (Paudel et al. 2016): of each step's chance, and of the target's popularity.
_STEP, _RARITY = 0.6, 0.4
_WINDOW, _FADING = 10, 0.75  # how many events later an item still follows, and its loss at each
_SOURCE, _TARGET = 0.5, 0.3  # the powers of the two items' counts that divide a follower's


@dataclass(frozen=True)
class Links:
    """A row for each item that was there at the fit. Without times, nothing follows."""

    neighbours: sparse.csr_array
    followers: sparse.csr_array | None

    @classmethod
    def of(cls, events: Events, pulls: np.ndarray) -> "Links":
        """`pulls` say how far each event speaks for its item."""
        followers = None if events.times is None else _followers(events, pulls)
        return cls(_neighbours(events, pulls), followers)

    def with_items(self, width: int) -> "Links":
        followers = None if self.followers is None else _padded(self.followers, width)
        return Links(_padded(self.neighbours, width), followers)


def _neighbours(events: Events, pulls: np.ndarray) -> sparse.csr_array:
    """The chance that a walk from an item, over one of its users, ends at each other item."""
    taken = events.matrix(pulls)
    taken.sum_duplicates()
    lengths = np.diff(taken.indptr)
    shares = np.repeat(_LONGEST / np.maximum(lengths, 1), lengths)
    taken.data = np.minimum(taken.data, 1) * (lots(np.arange(taken.nnz), 0) < shares)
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


def _followers(events: Events, pulls: np.ndarray) -> sparse.csr_array:
    rows, columns, shape = events.rows(), events.columns, (events.width, events.width)
    found = sparse.csr_array(shape, dtype=np.float32)
    for gap in range(1, _WINDOW + 1):
        (first,) = np.nonzero(rows[gap:] == rows[:-gap])
        weights = np.float32(pulls[first] * pulls[first + gap] * _FADING ** (gap - 1))
        found += sparse.csr_array((weights, (columns[first], columns[first + gap])), shape)
    counts = np.maximum(np.bincount(columns, minlength=events.width), 1.0)
    return _strongest(_scaled(found, counts**-_SOURCE, counts**-_TARGET), 0)


def _scaled(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    data = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((np.float32(data), matrix.indices, matrix.indptr), matrix.shape)


def _strongest(links: sparse.csr_array, first: int) -> sparse.csr_array:
    """In place, for the rows of the items from `first` on. No item links to itself."""
    lengths = np.diff(links.indptr)
    links.data[links.indices == first + np.repeat(np.arange(len(lengths)), lengths)] = 0
    for row in np.flatnonzero(lengths > _KEPT):
        own = links.data[links.indptr[row] : links.indptr[row + 1]]
        own[np.argpartition(own, -_KEPT)[:-_KEPT]] = 0
    links.eliminate_zeros()
    links.sort_indices()
    places = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    return sparse.csr_array((links.data.copy(), *places), links.shape)


def _padded(links: sparse.csr_array, width: int) -> sparse.csr_array:
    pointers = np.pad(links.indptr, (0, width - links.shape[0]), "edge")
    return sparse.csr_array((links.data, links.indices, pointers), (width, width))
