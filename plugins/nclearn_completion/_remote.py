"""Ratings that stay on Dask's workers, in ranges of users."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn.remote import Parts, is_dask, row_blocks
from nclearn_completion import _ids, _inputs
from nclearn_completion._low_rank import remote_sides
from nclearn_completion._low_rank.entries import Ratings, SparseRows, T, concatenated, uniform_hash
from nclearn_tables.notes import note
from nclearn_tables.series import read_times

if TYPE_CHECKING:
    import dask.dataframe as dd

# With more events the model does not keep who rated what, so that the client's memory is bounded.
MOST_KEPT_EVENTS = 5_000_000


def read(
    X: Any, y: object, weights: object, times: object
) -> tuple[RemoteRatings, np.ndarray, np.ndarray]:
    """As `_inputs.read`. X has the users and items, and may have the ratings if `y` is None."""
    widths = (2, 3) if y is None else (2,)
    if not hasattr(X, "npartitions") or not hasattr(X, "columns") or X.shape[1] not in widths:
        raise InputError(
            "from Dask, X is a DataFrame of users, items and, unless y is given, any ratings"
        )
    more = {"_y": y if has_values(X, y) else 1.0, "_weight": weights, "_time": times}
    frame = X.assign(**{name: column for name, column in more.items() if column is not None})
    frames = Parts.of(lambda block: block, row_blocks(frame))
    found = frames.fetch(lambda f: [_ids.number(f.iloc[:, k], "user or item")[1] for k in (0, 1)])
    users, items = (
        _ids.number(np.concatenate([ids for ids in side if len(ids)] or side), "")[1]
        for side in zip(*found, strict=True)
    )
    numbered = Parts.of(partial(_numbered, _ids.index(users), _ids.index(items)), frames.handles)
    if not sum(numbered.fetch(len)):
        raise InputError("there are no ratings, or none with a weight above zero")
    return RemoteRatings(_regrouped(numbered), (len(users), len(items))), users, items


def has_values(X: dd.DataFrame, y: object) -> bool:
    return y is not None or X.shape[1] == 3


def numbered_times(times: dd.Series | None) -> tuple[dd.Series | None, str | None]:
    """As for local times. The first partition says how dates are written."""
    if times is None or not is_dask(times) or times.dtype.kind in "iuf":
        return times, None
    _, form = read_times(times.partitions[0].compute())
    return times.map_partitions(_as_days, form, meta=(times.name, float)), form


def _as_days(times: pd.Series, form: str | None) -> pd.Series:
    return pd.Series(read_times(times, form)[0], times.index, name=times.name)


def note_limits(automatic: bool, uses_als: bool) -> None:
    if automatic:
        note(
            "on Dask the ratings are predicted by the penalised fit; "
            "the average that refines it, by 1 to 3%, runs only locally"
        )
    if not uses_als:
        note("only als keeps the users' factors on the workers; this solver sends them all")


def _numbered(users: pd.Index, items: pd.Index, frame: pd.DataFrame) -> Ratings:
    rows, columns = _ids.find(frame.iloc[:, 0], users, ""), _ids.find(frame.iloc[:, 1], items, "")
    shape, weights, times = (len(users), len(items)), frame.get("_weight"), frame.get("_time")
    return _inputs.checked(rows, columns, frame.iloc[:, 2], weights, shape, times)


def _regrouped(parts: Parts) -> Parts:
    """The same ratings in as many parts, each holding a range of whole rows."""
    counts = np.cumsum(sum(parts.fetch(lambda r: np.bincount(r.rows, minlength=r.shape[0]))))
    cuts = np.searchsorted(counts, np.linspace(0, counts[-1:].sum(), len(parts) + 1)[1:-1])
    ranges = pairwise(np.unique([0, *cuts, len(counts)]).tolist())
    pieces = [Parts.of(partial(_between, *span), parts.handles).handles for span in ranges]
    return Parts.of(concatenated, pieces)


def _between(first: int, end: int, ratings: Ratings) -> Ratings:
    inside = (ratings.rows >= first) & (ratings.rows < end)
    return replace(ratings.subset(inside), span=(first, end))


@dataclass(frozen=True)
class RemoteRatings:
    """A `RatingSource` on Dask. Users' factors stay there too, unless they are `gathered`."""

    parts: Parts
    shape: tuple[int, int]
    gathered: bool = False

    def __len__(self) -> int:
        return self.total(len)

    def mapped(self, function: Callable[[Ratings], Ratings]) -> RemoteRatings:
        return replace(self, parts=Parts.of(function, self.parts.handles))

    def total(self, function: Callable[[Ratings], T]) -> T:
        first, *others = self.parts.fetch(function)
        return sum(others, first)

    def mean(self) -> float:
        def sums(r: Ratings) -> np.ndarray:
            weights = np.ones(len(r)) if r.weights is None else r.weights
            return np.array([weights @ r.values, weights.sum()])

        return float(operator.truediv(*self.total(sums)))

    def sample_rows(self, most: int, seed: int) -> Ratings:
        share = most / len(self)
        pieces = self.parts.fetch(lambda r: r.subset(uniform_hash(r.rows, seed) < share))
        some = concatenated(pieces)
        return some if share >= 1 else some.without_empty_rows()

    def extremes(self) -> np.ndarray:
        return np.concatenate(self.parts.fetch(Ratings.extremes))

    def in_memory(self) -> Ratings | None:
        if len(self) <= MOST_KEPT_EVENTS:
            return concatenated(self.parts.fetch(lambda part: part))
        note(
            f"above {MOST_KEPT_EVENTS:,} events on Dask, lists come from the low-rank model alone: "
            "neighbours, what comes next, recent taste, the trend and repeats are left out"
        )
        return None

    def sides(self, offset: float, dtype: type) -> tuple[SparseRows, SparseRows]:
        return remote_sides.sides(self.parts, offset, dtype, self.gathered)

    def split(self, share: float, seed: int) -> tuple[RemoteRatings, RemoteRatings]:
        return (
            self.mapped(lambda r: r.subset(uniform_hash(r.pair_keys(), seed) >= share)),
            self.mapped(lambda r: r.subset(uniform_hash(r.pair_keys(), seed) < share)),
        )
