"""Lazy arrays with a row for each user, which stay on Dask's workers in ranges of users.

A `DistributedArray` supports the NumPy operations that the ALS solvers use, so those are written
once. Row-wise operations only build an expression. A reduction over the rows evaluates it, in one
task for each part, and fetches its small result.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from nclearn.remote import Parts


class _Call(NamedTuple):
    """A node of an expression: a function of constants, of other calls, and of leaves."""

    function: Callable[..., object]
    arguments: tuple[object, ...]


class _Leaf(NamedTuple):
    """Stands for one part's block of the `Parts` with this id."""

    key: int


def _evaluate(call: _Call, keys: Sequence[int], *blocks: object) -> object:
    given = dict(zip(keys, blocks, strict=True))
    done: dict[int, object] = {}

    def value(node: object) -> object:
        if isinstance(node, _Leaf):
            return given[node.key]
        if not isinstance(node, _Call):
            return node
        if id(node) not in done:
            done[id(node)] = node.function(*map(value, node.arguments))
        return done[id(node)]

    return value(call)


def persist_on_parts(function: Callable[..., object], *arguments: object) -> Parts:
    """Apply `function` to each part's block of the arguments, and keep the results there."""
    call, sources = _expression(function, arguments)
    handles = [parts.handles for parts in sources.values()]
    return Parts.of(partial(_evaluate, call, list(sources)), *handles)


def fetch_from_parts(function: Callable[..., object], *arguments: object) -> list[Any]:
    """As `persist_on_parts`, but fetch the results."""
    call, sources = _expression(function, arguments)
    together = Parts(list(zip(*(parts.handles for parts in sources.values()), strict=True)))
    keys = list(sources)
    return together.fetch(lambda blocks: _evaluate(call, keys, *blocks))


def _expression(
    function: Callable[..., object], arguments: Sequence[object]
) -> tuple[_Call, dict[int, Parts]]:
    """The call as an expression, and the `Parts` that its leaves stand for."""
    nodes: list[object] = []
    sources: dict[int, Parts] = {}
    for argument in arguments:
        if isinstance(argument, DistributedArray):
            sources |= argument._sources
            argument = argument._call
        elif isinstance(argument, Parts):
            sources[id(argument)] = argument
            argument = _Leaf(id(argument))
        nodes.append(argument)
    return _Call(function, tuple(nodes)), sources


def map_rows(function: Callable[..., Any], *arguments: object) -> Any:
    """`function(*arguments)`, for a function that treats each row of its arrays on its own."""
    arrays = [argument for argument in arguments if isinstance(argument, DistributedArray)]
    if not arrays:
        return function(*arguments)
    empty = function(*(a._empty if isinstance(a, DistributedArray) else a for a in arguments))
    return DistributedArray(len(arrays[0]), empty, function, *arguments)


class DistributedArray(NDArrayOperatorsMixin):
    """The blocks that `function` of the `arguments` gives on each part, stacked.

    `empty` is such a block with no rows, which gives the width and the dtype.
    """

    def __init__(
        self, height: int, empty: np.ndarray, function: Callable[..., object], *arguments: object
    ) -> None:
        self.shape, self.dtype, self._empty = (height, *empty.shape[1:]), empty.dtype, empty
        self._call, self._sources = _expression(function, arguments)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: object) -> "DistributedArray":
        """Columns; or the rows of a distributed mask, of which only sums and means make sense."""
        return map_rows(operator.getitem, self, index)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.concatenate(fetch_from_parts(np.asarray, self), dtype=dtype)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: object
    ) -> "DistributedArray | np.ndarray":
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.matmul and isinstance(inputs[1], DistributedArray):
            return _Transposed(inputs[0]) @ inputs[1]
        return map_rows(ufunc, *inputs)

    def __array_function__(
        self, function: Callable[..., Any], types: object, arguments: Any, options: Any
    ) -> object:
        if function in (np.hstack, np.column_stack):
            return map_rows(lambda *blocks: function(blocks), *arguments[0])
        if function in (np.outer, np.ones_like, np.zeros_like):
            return map_rows(partial(function, **options), *arguments)
        if function in (np.sum, np.mean):
            return getattr(self, function.__name__)(**options)
        if function is np.average:
            return (self @ options["weights"]) / options["weights"].sum()
        return NotImplemented

    @property
    def T(self) -> "_Transposed":
        return _Transposed(self)

    def copy(self) -> "DistributedArray":
        return self

    def astype(self, dtype: DTypeLike) -> "DistributedArray":
        return map_rows(np.ndarray.astype, self, dtype)

    def sum(self, axis: int | None = None) -> Any:
        return sum(fetch_from_parts(np.sum, self, axis))

    def mean(self) -> float:
        sums = fetch_from_parts(lambda block: (block.sum(), block.size), self)
        total, count = np.sum(sums, axis=0)
        return float(total / count)

    def var(self) -> float:
        return ((self - self.mean()) ** 2).mean()


class _Transposed(NamedTuple):
    table: DistributedArray

    def __matmul__(self, other: DistributedArray) -> Any:
        return sum(fetch_from_parts(lambda left, right: left.T @ right, self.table, other))
