"""What `Rows` is to local ratings: the users' and the items' side of ratings on Dask.

Each worker holds a range of users, and does their regressions itself. An item's regression spans
all workers, so the client does it from their sums. Only tables of items travel.
"""

import operator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from nclearn.remote import Parts
from nclearn_completion._low_rank.entries import Ratings, Rows
from nclearn_completion._low_rank.tall import Tall, from_parts, on_parts


def sides(ratings: Parts, offset: float, dtype: type, gathered: bool) -> tuple[Any, Any]:
    users = _Users(Parts.of(partial(_grouped, offset, dtype), ratings.handles), gathered)
    return users, _Items(users)


def _grouped(offset: float, dtype: type, ratings: Ratings) -> tuple[Rows, Rows]:
    first, end = ratings.span
    values = ratings.values - offset
    rows = Rows(ratings.rows - first, ratings.columns, values, ratings.weights, end - first, dtype)
    return rows, rows.transposed(ratings.shape[1])


class _Users:
    """For solvers that need whole tables, results can be `gathered` on the client."""

    def __init__(self, parts: Parts, gathered: bool) -> None:
        sizes = parts.fetch(lambda both: (len(both[0].counts), len(both[0]), both[0].counts.sum()))
        heights, lengths, weights = zip(*sizes, strict=True)
        self.parts, self._gathered = parts, gathered
        self._bounds = np.cumsum([0, *heights]).tolist()
        self.mean_weight = float(sum(weights)) / max(sum(lengths), 1)
        self.counts = self._result(np.zeros(0), lambda both: both[0].counts, parts)
        self.lengths = self._result(np.zeros(0), lambda both: both[0].lengths, parts)

    def pull(
        self, own: Any, other: np.ndarray, table: np.ndarray, keep: float = 1.0
    ) -> tuple[Any, float]:
        results = on_parts(
            lambda both, *given: both[0].pull(*given),
            self.parts,
            self.shared(own),
            other,
            table,
            keep,
        )
        squares = sum(results.fetch(operator.itemgetter(1)))
        return self._result(np.zeros((0, table.shape[1])), operator.itemgetter(0), results), squares

    def sums(self, table: np.ndarray) -> Any:
        results = on_parts(lambda both, table: both[0].sums(table), self.parts, table)
        return self._result(np.zeros((0, table.shape[1])), np.asarray, results)

    def regress(self, own: Any, other: np.ndarray, ridge: Any, diagonal: Any, *steps: float) -> Any:
        tables = self.shared(own), other, self.shared(ridge), self.shared(diagonal)
        results = on_parts(
            lambda both, *given: both[0].regress(*given), self.parts, *tables, *steps
        )
        return self._result(np.zeros((0, own.shape[1]), own.dtype), np.asarray, results)

    def shared(self, table: Any) -> Any:
        """A table of users, shared out among the workers."""
        if isinstance(table, Tall):
            return table
        blocks = [table[first:end] for first, end in pairwise(self._bounds)]
        return Parts.of(lambda both, block: block(), self.parts.handles, [b.copy for b in blocks])

    def _result(self, empty: np.ndarray, function: Any, parts: Parts) -> Any:
        tall = Tall(self._bounds[-1], empty, function, parts)
        return np.asarray(tall) if self._gathered else tall


class _Items:
    def __init__(self, users: _Users) -> None:
        self._users, self.mean_weight = users, users.mean_weight
        sizes = users.parts.fetch(lambda both: (both[1].counts, both[1].lengths))
        self.counts, self.lengths = np.sum(sizes, axis=0)

    def pull(self, own: np.ndarray, other: Any, table: Any, keep: float = 1.0) -> tuple[Any, Any]:
        tables = own, self._users.shared(other), self._users.shared(table)
        results = from_parts(
            lambda both, *given: both[1].pull(*given), self._users.parts, *tables, keep
        )
        pulled, squares = zip(*results, strict=True)
        return sum(pulled), sum(squares)

    def sums(self, table: Any) -> Any:
        table = self._users.shared(table)
        return sum(from_parts(lambda both, table: both[1].sums(table), self._users.parts, table))

    def regress(
        self,
        own: np.ndarray,
        other: Any,
        ridge: np.ndarray,
        diagonal: np.ndarray,
        steps: int,
        relaxation: float = 1.0,
    ) -> np.ndarray:
        """The conjugate gradients of `_kernels.regress`, for all items at once."""

        def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.sum(a * b, axis=1, keepdims=True)

        def ratio(a: Any, b: np.ndarray) -> np.ndarray:
            return np.divide(a, b, out=np.zeros(b.shape), where=b > 0)

        scaling = ratio(1.0, diagonal)
        residual = self.pull(own, other, other)[0] - ridge * own
        direction, move, size = np.zeros(own.shape), np.zeros(own.shape), np.zeros((len(own), 1))
        for _ in range(steps):
            last, size = size, dots(residual, scaling * residual)
            direction = scaling * residual + ratio(size, last) * direction
            bent = self.pull(direction, other, other, keep=0.0)[0] - ridge * direction
            length = ratio(size, -dots(direction, bent))
            move, residual = move + length * direction, residual + length * bent
        return (own + relaxation * move).astype(own.dtype)
