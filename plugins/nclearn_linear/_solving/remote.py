"""Samples that stay on Dask's workers, and the loss that sums over their blocks."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_array

from nclearn import InputError, Loss
from nclearn.remote import Parts, is_dask, row_blocks
from nclearn_linear._arguments import FEATURES, offsets_of, weights_of
from nclearn_linear._solving.design import Coordinates, Matrix
from nclearn_linear._solving.loss import Bound, Samples

Step = Callable[[Samples], Samples]


def place(X: Any, y: Any, weights: Any, offsets: Any = None) -> Parts:
    """Checked (matrix, y, weights, offsets) for each block. All but X may be local, or None."""
    import dask.array

    X = X if hasattr(X, "chunks") else X.to_dask_array(lengths=True)
    X = X[:].compute_chunk_sizes() if np.isnan(X.shape[0]) else X
    columns = []
    for name, column in (("y", y), ("sample_weight", weights), ("offset", offsets)):
        if column is None:
            columns.append([None] * X.numblocks[0])
            continue
        if hasattr(column, "to_dask_array"):
            column = column.to_dask_array(lengths=True)
        column = (
            column[:]
            if is_dask(column)
            else dask.array.from_array(np.asarray(column), X.chunks[:1])
        )
        column = column.compute_chunk_sizes() if np.isnan(column.shape[0]) else column
        if column.shape != X.shape[:1]:
            raise InputError(f"{name} has the shape {column.shape}, but X has {X.shape[0]} rows")
        columns.append(row_blocks(column.rechunk(X.chunks[:1])))
    filled = np.flatnonzero(X.chunks[0])
    return Parts.of(
        _checked, *([blocks[k] for k in filled] for blocks in (row_blocks(X), *columns))
    )


def _checked(X: Any, y: Any, weights: Any, offsets: Any) -> tuple[Matrix, Any, np.ndarray, Any]:
    X = X.to_scipy_sparse() if hasattr(X, "to_scipy_sparse") else X  # from the sparse package
    y = y if y is None else check_array(y, ensure_2d=False, dtype=None, input_name="y")
    return (
        Matrix(check_array(X, **FEATURES)),
        y,
        weights_of(weights, X.shape[0], "sample_weight"),
        offsets_of(offsets, X.shape[0]),
    )


def label_totals(block: tuple[Matrix, Any, np.ndarray, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels of a block, and the total weight of each."""
    labels, codes = np.unique(block[1], return_inverse=True)
    return labels, np.bincount(codes, block[2])


def _on_block(steps: tuple[Step, ...], function: Callable[[Samples], Any], samples: Samples) -> Any:
    for step in steps:
        samples = step(samples)
    return function(samples)


@dataclass(frozen=True)
class RemoteSamples:
    """Acts as `Samples` does. Changes of weights or labels are `steps`, redone on each visit."""

    parts: Parts
    shape: tuple[int, int]
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(
        cls, placed: Parts, encode: Callable[[Any, np.ndarray], tuple[np.ndarray, np.ndarray]]
    ) -> "RemoteSamples":
        parts = Parts.of(
            lambda block, n: Samples(block[0], *encode(*block[1:3]), n, block[3]),
            placed.handles,
            range(len(placed)),
        )
        heights, widths = zip(*parts.fetch(lambda samples: samples.shape), strict=True)
        return cls(parts, (sum(heights), widths[0]))

    def mapped(self, step: Step) -> "RemoteSamples":
        return replace(self, steps=(*self.steps, step))

    def collect(self, function: Callable[[Samples], Any], blocks: int | None = None) -> list[Any]:
        return Parts(self.parts.handles[:blocks]).fetch(partial(_on_block, self.steps, function))

    def total_weight(self) -> float:
        return sum(self.collect(Samples.total_weight))

    def normalised(self) -> "RemoteSamples":
        return self.mapped(partial(Samples.weighted, factors=1 / self.total_weight()))

    def summary(self) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        found = [summary for summary in self.collect(Samples.summary) if summary[0]]
        if not found:
            raise InputError("every sample weight is zero")
        totals, means, squares, targets = map(np.array, zip(*found, strict=True))
        mean = totals @ means / totals.sum()
        return (
            totals.sum(),
            mean,
            squares.sum(axis=0) + totals @ (means - mean) ** 2,
            totals @ targets / totals.sum(),
        )

    def loss(self, link: Loss, coordinates: Coordinates, ridge: np.ndarray | None) -> "RemoteLoss":
        return RemoteLoss(self, link, coordinates, ridge)


class RemoteLoss:
    """Acts as `LinearLoss` does. A visit to the workers brings both the value and the gradient."""

    def __init__(
        self, samples: RemoteSamples, link: Loss, coordinates: Coordinates, ridge: np.ndarray | None
    ) -> None:
        self.samples, self.link, self.coordinates, self.ridge = samples, link, coordinates, ridge
        self._known: deque[tuple[np.ndarray, float, np.ndarray]] = deque(maxlen=3)
        if link.bound is not None:
            self.lipschitz = Bound(samples, link.bound, coordinates, ridge)

    def _evaluate(self, x: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        for known in self._known:
            if known[0] is x:
                return known
        blocks = self.blocks(0)
        values, gradients = zip(
            *self.on_blocks(_value_and_gradient, blocks, [(x,)] * len(blocks)), strict=True
        )
        self._known.append((x, sum(values), np.sum(gradients, axis=0)))
        return self._known[-1]

    def value(self, x: np.ndarray) -> float:
        return self._evaluate(x)[1]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(x)[2]

    def blocks(self, count: int) -> Sequence[Any]:
        return self.samples.parts.handles

    def on_blocks(
        self, function: Callable[..., Any], blocks: Sequence[Any], arguments: Sequence[tuple]
    ) -> list[Any]:
        ridge = None if self.ridge is None else self.ridge / len(self.samples.parts)
        visit = partial(_with_loss, function, (self.link, self.coordinates, ridge))
        return Parts(blocks).fetch(
            [partial(_on_block, self.samples.steps, partial(visit, rest)) for rest in arguments]
        )


def _with_loss(
    function: Callable[..., Any], terms: tuple, arguments: tuple, samples: Samples
) -> Any:
    return function(samples.loss(*terms), *arguments)


def _value_and_gradient(loss: Any, x: np.ndarray) -> tuple[float, np.ndarray]:
    return loss.value(x), loss.gradient(x)
