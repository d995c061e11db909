"""Arrays with a row for each user, which stay on Dask's workers in ranges of users.

A `Tall` takes the NumPy operations that `als` and the ranking use, so those are written once.
Operations on rows are only noted down; a sum over the rows runs them all, in one task for each
part, and brings back its small result.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from nclearn.remote import Parts


class _Call(NamedTuple):
    """A function of constants, of other calls, and of the parts that its leaves name."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class _Leaf(NamedTuple):
    key: int


def _evaluate(call: _Call, keys: Sequence[int], *blocks: Any) -> Any:
    given = dict(zip(keys, blocks, strict=True))
    done: dict[int, Any] = {}

    def value(node: Any) -> Any:
        if isinstance(node, _Leaf):
            return given[node.key]
        if not isinstance(node, _Call):
            return node
        if id(node) not in done:
            done[id(node)] = node.function(*map(value, node.arguments))
        return done[id(node)]

    return value(call)


def on_parts(function: Callable[..., Any], *arguments: Any) -> Parts:
    """`function` of each part's share of the arguments that are `Tall` or `Parts`, kept there."""
    call, sources = _noted(function, arguments)
    handles = [parts.handles for parts in sources.values()]
    return Parts.of(partial(_evaluate, call, list(sources)), *handles)


def from_parts(function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """The same, brought to the client."""
    call, sources = _noted(function, arguments)
    together = Parts(list(zip(*(parts.handles for parts in sources.values()), strict=True)))
    keys = list(sources)
    return together.fetch(lambda blocks: _evaluate(call, keys, *blocks))


def _noted(
    function: Callable[..., Any], arguments: Sequence[Any]
) -> tuple[_Call, dict[int, Parts]]:
    nodes: list[Any] = []
    sources: dict[int, Parts] = {}
    for argument in arguments:
        if isinstance(argument, Tall):
            sources |= argument._sources
            argument = argument._call
        elif isinstance(argument, Parts):
            sources[id(argument)] = argument
            argument = _Leaf(id(argument))
        nodes.append(argument)
    return _Call(function, tuple(nodes)), sources


def by_rows(function: Callable[..., np.ndarray], *arguments: Any) -> Any:
    """`function(*arguments)`, for a function that treats each row of its arrays on its own."""
    talls = [argument for argument in arguments if isinstance(argument, Tall)]
    if not talls:
        return function(*arguments)
    empty = function(*(a._empty if isinstance(a, Tall) else a for a in arguments))
    return Tall(len(talls[0]), empty, function, *arguments)


class Tall(NDArrayOperatorsMixin):
    """`function` of the `arguments` on each part, stacked. `empty` is such a block with no rows."""

    def __init__(
        self, height: int, empty: np.ndarray, function: Callable[..., Any], *arguments: Any
    ) -> None:
        self.shape, self.dtype, self._empty = (height, *empty.shape[1:]), empty.dtype, empty
        self._call, self._sources = _noted(function, arguments)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Tall":
        """Columns; or the rows of a `Tall` mask, of which only sums and means make sense."""
        return by_rows(operator.getitem, self, index)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.concatenate(from_parts(np.asarray, self), dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.matmul and isinstance(inputs[1], Tall):
            return _Transposed(inputs[0]) @ inputs[1]
        return by_rows(ufunc, *inputs)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.hstack, np.column_stack):
            return by_rows(lambda *blocks: function(blocks), *arguments[0])
        if function in (np.outer, np.ones_like, np.zeros_like):
            return by_rows(partial(function, **options), *arguments)
        if function in (np.sum, np.mean):
            return getattr(self, function.__name__)(**options)
        if function is np.average:
            return (self @ options["weights"]) / options["weights"].sum()
        return NotImplemented

    @property
    def T(self) -> "_Transposed":
        return _Transposed(self)

    def copy(self) -> "Tall":
        return self

    def astype(self, dtype: Any) -> "Tall":
        return by_rows(np.ndarray.astype, self, dtype)

    def sum(self, axis: int | None = None) -> Any:
        return sum(from_parts(np.sum, self, axis))

    def mean(self) -> float:
        total, count = np.sum(from_parts(lambda block: (block.sum(), block.size), self), axis=0)
        return float(total / count)

    def var(self) -> float:
        return ((self - self.mean()) ** 2).mean()


class _Transposed(NamedTuple):
    table: Tall

    def __matmul__(self, other: Tall) -> Any:
        return sum(from_parts(lambda left, right: left.T @ right, self.table, other))
