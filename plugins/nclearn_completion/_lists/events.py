"""The users' histories of interactions: all that a model keeps of its training data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from nclearn_completion._low_rank.entries import Ratings, sort_by_row, zero_padded


@dataclass(frozen=True)
class Events:
    """Interactions in compressed rows: a user's start at `pointers[user]`, the oldest first.

    `values` are ratings or counts; a model from an older file has none.
    """

    pointers: np.ndarray
    columns: np.ndarray
    width: int
    values: np.ndarray | None = None
    times: np.ndarray | None = None

    @classmethod
    def of(cls, given: Ratings) -> "Events":
        if given.times is None:
            order, pointers = sort_by_row(given.rows, given.shape[0])
        else:
            by_time = np.argsort(given.times, kind="stable")
            by_user, pointers = sort_by_row(given.rows[by_time], given.shape[0])
            order = by_time[by_user]
        times = None if given.times is None else given.times[order]
        columns, values = given.columns[order].astype(np.int32), given.values[order]
        return cls(pointers, columns, given.shape[1], values.astype(np.float32), times)

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "Events":
        return cls(np.zeros(shape[0] + 1, int), np.zeros(0, np.int32), shape[1])

    @property
    def height(self) -> int:
        return len(self.pointers) - 1

    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(self.height, dtype=np.int32), np.diff(self.pointers))

    def as_ratings(self, default: float) -> Ratings:
        """The events as coordinates. If they have no values, each gets `default`."""
        values = np.full(len(self.columns), default) if self.values is None else self.values
        shape = self.height, self.width
        return Ratings(self.rows(), self.columns, values.astype(float), None, shape, self.times)

    def of_users(self, users: np.ndarray) -> "Events":
        """A row for each of `users`, which is empty for an unknown user, −1."""
        starts = self.pointers[users]
        lengths = np.where(users < 0, 0, self.pointers[users + 1] - starts)
        pointers = np.r_[0, lengths.cumsum()]
        places = np.arange(pointers[-1]) + np.repeat(starts - pointers[:-1], lengths)
        values, times = (None if a is None else a[places] for a in (self.values, self.times))
        columns = self.columns[places]
        return replace(self, pointers=pointers, columns=columns, values=values, times=times)

    def with_users(self, users: np.ndarray, theirs: "Events", default: float) -> "Events":
        """With the rows of `theirs` as the histories of `users`, who are sorted and may be new.

        If these events have no values, each gets `default`.
        """
        lengths = np.diff(self.pointers)
        is_given = np.zeros(max(self.height, users[-1] + 1), bool)
        is_given[users] = True
        stays = np.repeat(~is_given[: self.height], lengths)
        lengths = zero_padded(lengths, len(is_given))
        lengths[users] = np.diff(theirs.pointers)
        is_kept = np.repeat(~is_given, lengths)

        def merged(old: np.ndarray, new: np.ndarray | None) -> np.ndarray:
            result = np.empty(len(is_kept), old.dtype)
            result[is_kept], result[~is_kept] = old[stays], new
            return result

        values = np.full(len(stays), default, np.float32) if self.values is None else self.values
        return Events(
            np.r_[0, lengths.cumsum()],
            merged(self.columns, theirs.columns),
            theirs.width,
            merged(values, theirs.values),
            None if self.times is None else merged(self.times, theirs.times),
        )

    def matrix(self, weights: np.ndarray) -> sparse.csr_array:
        """Users by items, with an entry for each event; those of one pair add up."""
        places = self.columns.copy(), self.pointers.astype(np.int32)
        return sparse.csr_array((np.float32(weights), *places), (self.height, self.width))

    def repeated_share(self) -> float:
        """The share of the events whose user had the same item before."""
        taken = self.matrix(np.ones(len(self.columns)))
        taken.sum_duplicates()
        return 1 - taken.nnz / max(len(self.columns), 1)

    def next_times(self, count: int, in_turn: bool) -> np.ndarray | None:
        """Times just after the latest event: increasing if `in_turn`, and otherwise equal."""
        if self.times is None:
            return None
        latest = self.times.max() if len(self.times) else 0.0
        steps = 1 + np.arange(count) if in_turn else np.ones(count)
        return latest + steps * np.spacing(2 * abs(latest) + 1)

    def ages(self) -> np.ndarray:
        """For each event, the number of its user's events that are strictly later."""
        rows, last = self.rows(), np.arange(len(self.columns))
        if self.times is not None and len(rows):
            ends = np.flatnonzero(np.r_[(np.diff(self.times) != 0) | (np.diff(rows) != 0), True])
            last = np.repeat(ends, np.diff(ends, prepend=-1))
        return self.pointers[rows + 1] - 1 - last
