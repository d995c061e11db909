"""Ratings that stay on Dask's workers: once in ranges of users, and once in ranges of items."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from nclearn import InputError
from nclearn.remote import Parts, row_blocks
from nclearn_completion import _ids, _inputs
from nclearn_completion._entries import Ratings, Rows

MOST_REMEMBERED = (
    5_000_000  # ratings; who rated what grows with the data, which the client must not
)


def read(X: Any, y: Any, weights: Any) -> tuple["RemoteRatings", np.ndarray, np.ndarray]:
    """As `_inputs.read`. X has the users and items, and the ratings too if `y` is None."""
    if not hasattr(X, "npartitions") or not hasattr(X, "columns") or X.shape[1] != 2 + (y is None):
        raise InputError(
            "from Dask, X is a DataFrame of users, items and, unless y is given, ratings"
        )
    frame = X.assign(
        **{f"_{name}": c for name, c in (("y", y), ("weight", weights)) if c is not None}
    )
    frames = Parts.of(lambda block: block, row_blocks(frame))
    found = frames.fetch(
        lambda f: [_ids.number(f.iloc[:, side], "user or item")[1] for side in (0, 1)]
    )
    users, items = (
        _ids.number(np.concatenate([ids for ids in side if len(ids)] or side), "")[1]
        for side in zip(*found, strict=True)
    )
    numbered = Parts.of(partial(_numbered, _ids.index(users), _ids.index(items)), frames.handles)
    by_user = _regrouped(numbered)
    ratings = RemoteRatings(
        (by_user, _regrouped(Parts.of(_transposed, by_user.handles))), (len(users), len(items))
    )
    if not len(ratings):
        raise InputError("there are no ratings, or none with a weight above zero")
    _inputs.note_repeats(sum(numbered.fetch(len)) - len(ratings))
    return ratings, users, items


def _numbered(users: Any, items: Any, frame: Any) -> Ratings:
    rows, columns = (
        _ids.find(frame.iloc[:, side], known, "") for side, known in enumerate((users, items))
    )
    weights = frame.iloc[:, 3] if frame.shape[1] > 3 else None
    return _inputs.checked(rows, columns, frame.iloc[:, 2], weights, (len(users), len(items)))


def _transposed(ratings: Ratings) -> Ratings:
    return replace(ratings, rows=ratings.columns, columns=ratings.rows, shape=ratings.shape[::-1])


def _regrouped(parts: Parts) -> Parts:
    """The same ratings in as many parts, each holding a range of whole rows."""
    counts = np.cumsum(sum(parts.fetch(lambda r: np.bincount(r.rows, minlength=r.shape[0]))))
    cuts = np.searchsorted(counts, np.linspace(0, counts[-1:].sum(), len(parts) + 1)[1:-1])
    ranges = pairwise(np.unique([0, *cuts, len(counts)]).tolist())
    pieces = [Parts.of(partial(_between, *span), parts.handles).handles for span in ranges]
    return Parts.of(_joined, pieces)


def _between(first: int, end: int, ratings: Ratings) -> Ratings:
    return replace(
        ratings.subset((ratings.rows >= first) & (ratings.rows < end)), span=(first, end)
    )


def _joined(pieces: list[Ratings]) -> Ratings:
    names = ["rows", "columns", "values"] + ["weights"] * (pieces[0].weights is not None)
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in names
    }
    return _inputs.without_repeats(replace(pieces[0], **arrays))


def _held_out(share: float, seed: int, held: bool, flipped: bool, ratings: Ratings) -> Ratings:
    """Chosen by a hash of user and item, on which both copies of a rating agree."""
    users, items = (ratings.columns, ratings.rows) if flipped else (ratings.rows, ratings.columns)
    keys = (users.astype(np.uint64) << np.uint64(32) | items.astype(np.uint64)) + np.uint64(seed)
    for _ in range(2):
        keys = (keys ^ keys >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return ratings.subset((keys / 2.0**64 < share) == held)


def _grouped(offset: float, dtype: type, ratings: Ratings) -> Rows:
    first, end = ratings.span
    return Rows(
        ratings.rows - first,
        ratings.columns,
        ratings.values - offset,
        ratings.weights,
        end - first,
        dtype,
    )


@dataclass(frozen=True)
class RemoteRatings:
    """Acts as `Ratings` does. In the second copy, rows and columns have changed places."""

    copies: tuple[Parts, Parts]
    shape: tuple[int, int]

    def __len__(self) -> int:
        return sum(self.copies[0].fetch(len))

    def mean(self) -> float:
        def sums(r: Ratings) -> np.ndarray:
            weights = np.ones(len(r)) if r.weights is None else r.weights
            return np.array([weights @ r.values, weights.sum()])

        return float(np.divide(*np.sum(self.copies[0].fetch(sums), axis=0)))

    def extremes(self) -> np.ndarray:
        return np.concatenate(self.copies[0].fetch(Ratings.extremes))

    def pattern(self) -> sparse.csr_array | None:
        if len(self) > MOST_REMEMBERED:
            return None
        first, *others = self.copies[0].fetch(Ratings.pattern)
        return sum(others, first)

    def sides(self, offset: float, dtype: type) -> tuple[Any, Any]:
        rows, columns = (
            RemoteRows(Parts.of(partial(_grouped, offset, dtype), copy.handles))
            for copy in self.copies
        )
        return rows, columns

    def split(self, share: float, seed: int) -> tuple["RemoteRatings", "RemoteRatings"]:
        def side(held: bool) -> RemoteRatings:
            first, second = (
                Parts.of(partial(_held_out, share, seed, held, bool(k)), copy.handles)
                for k, copy in enumerate(self.copies)
            )
            return replace(self, copies=(first, second))

        return side(False), side(True)


class RemoteRows:
    """Acts as `Rows` does: each part runs the same kernels on its range of rows."""

    def __init__(self, parts: Parts) -> None:
        counts, lengths = zip(*parts.fetch(lambda rows: (rows.counts, len(rows))), strict=True)
        self._parts, self.counts = parts, np.concatenate(counts)
        self.mean_weight = float(self.counts.sum()) / max(sum(lengths), 1)
        self._ranges = [slice(*span) for span in pairwise(np.cumsum([0, *map(len, counts)]))]

    def pull(
        self, own: np.ndarray, other: np.ndarray, table: np.ndarray, keep: float = 1.0
    ) -> tuple[np.ndarray, float]:
        calls = [
            partial(Rows.pull, own=own[rows], other=other, table=table, keep=keep)
            for rows in self._ranges
        ]
        pulled, squares = zip(*self._parts.fetch(calls), strict=True)
        return np.vstack(pulled), sum(squares)

    def regress(
        self,
        own: np.ndarray,
        other: np.ndarray,
        ridge: np.ndarray,
        diagonal: np.ndarray,
        steps: int,
        relaxation: float,
    ) -> np.ndarray:
        call = partial(Rows.regress, other=other, steps=steps, relaxation=relaxation)
        calls = [
            partial(call, own=own[rows], ridge=ridge[rows], diagonal=diagonal[rows])
            for rows in self._ranges
        ]
        return np.vstack(self._parts.fetch(calls))
