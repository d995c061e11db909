"""The users' and the items' side of ratings on Dask, each with the methods of `SparseRows`.

Each worker holds a range of users, and does their regressions itself. An item's regression spans
all workers, so the client does it from their sums. Only the items' factors cross the network.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from nclearn.remote import Parts
from nclearn_completion._low_rank.distributed_array import (
    DistributedArray,
    fetch_from_parts,
    persist_on_parts,
)
from nclearn_completion._low_rank.entries import Ratings, SparseRows
from nclearn_completion._low_rank.loss import COLUMNS, ROWS

UserArray = np.ndarray | DistributedArray  # with a row for each user


def sides(ratings: Parts, offset: float, dtype: type, gathered: bool) -> tuple[Any, Any]:
    users = _Users(Parts.of(partial(_grouped, offset, dtype), ratings.handles), gathered)
    return users, _Items(users)


def _grouped(offset: float, dtype: type, ratings: Ratings) -> tuple[SparseRows, SparseRows]:
    first, end = ratings.span
    values = ratings.values - offset
    rows = SparseRows(
        ratings.rows - first, ratings.columns, values, ratings.weights, end - first, dtype
    )
    return rows, rows.transposed(ratings.shape[1])


def _method(side: int, name: str) -> Callable[..., Any]:
    """For a worker: calls this method of one side of its part."""
    return lambda both, *given: getattr(both[side], name)(*given)


class _Users:
    """If `gathered`, results come back as NumPy arrays, for the solvers that need those."""

    def __init__(self, parts: Parts, gathered: bool) -> None:
        sizes = parts.fetch(lambda both: (len(both[0].counts), len(both[0]), both[0].counts.sum()))
        heights, lengths, weights = zip(*sizes, strict=True)
        self.parts, self._gathered = parts, gathered
        self._bounds = np.cumsum([0, *heights]).tolist()
        self.mean_weight = float(sum(weights)) / max(sum(lengths), 1)
        self.counts = self._result(np.zeros(0), lambda both: both[0].counts, parts)
        self.lengths = self._result(np.zeros(0), lambda both: both[0].lengths, parts)

    def residual_product(
        self, own: UserArray, other: np.ndarray, table: np.ndarray, value_scale: float = 1.0
    ) -> tuple[UserArray, float]:
        given = self.scattered(own), other, table, value_scale
        results = persist_on_parts(_method(ROWS, "residual_product"), self.parts, *given)
        squares = sum(results.fetch(operator.itemgetter(1)))
        return self._result(np.zeros((0, table.shape[1])), operator.itemgetter(0), results), squares

    def weighted_sums(self, table: np.ndarray) -> UserArray:
        results = persist_on_parts(_method(ROWS, "weighted_sums"), self.parts, table)
        return self._result(np.zeros((0, table.shape[1])), np.asarray, results)

    def regress(
        self,
        own: UserArray,
        other: np.ndarray,
        ridge: UserArray,
        diagonal: UserArray,
        *steps: float,
    ) -> UserArray:
        tables = self.scattered(own), other, self.scattered(ridge), self.scattered(diagonal)
        results = persist_on_parts(_method(ROWS, "regress"), self.parts, *tables, *steps)
        return self._result(np.zeros((0, own.shape[1]), own.dtype), np.asarray, results)

    def scattered(self, table: UserArray) -> DistributedArray | Parts:
        """An array with a row for each user, scattered to the workers that hold those users."""
        if isinstance(table, DistributedArray):
            return table
        blocks = [table[first:end] for first, end in pairwise(self._bounds)]
        return Parts.of(lambda both, block: block(), self.parts.handles, [b.copy for b in blocks])

    def _result(
        self, empty: np.ndarray, function: Callable[..., np.ndarray], parts: Parts
    ) -> UserArray:
        array = DistributedArray(self._bounds[-1], empty, function, parts)
        return np.asarray(array) if self._gathered else array


class _Items:
    def __init__(self, users: _Users) -> None:
        self._users, self.mean_weight = users, users.mean_weight
        sizes = users.parts.fetch(lambda both: (both[1].counts, both[1].lengths))
        self.counts, self.lengths = np.sum(sizes, axis=0)

    def residual_product(
        self, own: np.ndarray, other: UserArray, table: UserArray, value_scale: float = 1.0
    ) -> tuple[np.ndarray, float]:
        given = own, self._users.scattered(other), self._users.scattered(table), value_scale
        results = fetch_from_parts(_method(COLUMNS, "residual_product"), self._users.parts, *given)
        product, squares = zip(*results, strict=True)
        return reduce(np.add, product), sum(squares)

    def weighted_sums(self, table: UserArray) -> np.ndarray:
        given = self._users.parts, self._users.scattered(table)
        return reduce(np.add, fetch_from_parts(_method(COLUMNS, "weighted_sums"), *given))

    def regress(
        self,
        own: np.ndarray,
        other: UserArray,
        ridge: np.ndarray,
        diagonal: np.ndarray,
        steps: int,
        relaxation: float = 1.0,
    ) -> np.ndarray:
        """The conjugate gradients of `kernels.regress`, for all items at once."""

        def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.sum(a * b, axis=1, keepdims=True)

        def ratio(a: float | np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.divide(a, b, out=np.zeros(b.shape), where=b > 0)

        scaling = ratio(1.0, diagonal)
        residual = self.residual_product(own, other, other)[0] - ridge * own
        direction, move, size = np.zeros(own.shape), np.zeros(own.shape), np.zeros((len(own), 1))
        for _ in range(steps):
            last, size = size, dots(residual, scaling * residual)
            direction = scaling * residual + ratio(size, last) * direction
            change = self.residual_product(direction, other, other, value_scale=0.0)[0]
            hessian_product = change - ridge * direction
            length = ratio(size, -dots(direction, hessian_product))
            move, residual = move + length * direction, residual + length * hessian_product
        return (own + relaxation * move).astype(own.dtype)
