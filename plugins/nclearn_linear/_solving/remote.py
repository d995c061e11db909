"""Samples that stay on Dask's workers, and the loss that sums over their blocks."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from nclearn import InputError, Loss
from nclearn.remote import Parts, is_dask, row_blocks
from nclearn_linear._arguments import FEATURES, DaskTable, Matrix, offsets_of, weights_of
from nclearn_linear._solving.design import Coordinates, DesignMatrix
from nclearn_linear._solving.loss import LinearLoss, LipschitzBound, Samples

T = TypeVar("T")
Step = Callable[[Samples], Samples]


def as_array(data: Any) -> Any:
    """A Dask DataFrame or Series as a Dask array, and anything else as it is."""
    return data.to_dask_array(lengths=True) if hasattr(data, "to_dask_array") else data


def place(
    X: DaskTable, y: ArrayLike | None, weights: ArrayLike | None, offsets: ArrayLike | None = None
) -> Parts:
    """`Samples` for each of X's blocks, whose `y` is not encoded. The rest may be local or None."""
    import dask.array

    X = as_array(X)
    X = X[:].compute_chunk_sizes() if np.isnan(X.shape[0]) else X
    columns = []
    for name, given in (("y", y), ("sample_weight", weights), ("offset", offsets)):
        if given is None:
            columns.append([None] * X.numblocks[0])
            continue
        column = as_array(given)
        if not is_dask(column):
            column = dask.array.from_array(np.asarray(column), X.chunks[:1])
        column = column[:].compute_chunk_sizes() if np.isnan(column.shape[0]) else column
        if column.shape != X.shape[:1]:
            raise InputError(f"{name} has the shape {column.shape}, but X has {X.shape[0]} rows")
        columns.append(row_blocks(column.rechunk(X.chunks[:1])))
    filled = np.flatnonzero(X.chunks[0])
    return Parts.of(
        _checked, *([blocks[k] for k in filled] for blocks in (row_blocks(X), *columns))
    )


def _checked(
    X: Matrix, y: np.ndarray | None, weights: np.ndarray | None, offsets: np.ndarray | None
) -> Samples:
    X = X.to_scipy_sparse() if hasattr(X, "to_scipy_sparse") else X  # from the sparse package
    y = np.zeros(X.shape[0]) if y is None else y
    return Samples(
        DesignMatrix(check_array(X, **FEATURES)),
        check_array(y, ensure_2d=False, dtype=None, input_name="y"),
        weights_of(weights, X.shape[0], "sample_weight"),
        offsets=offsets_of(offsets, X.shape[0]),
    )


def label_totals(block: Samples) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels of a block, and the total weight of each."""
    labels, codes = np.unique(block.y, return_inverse=True)
    return labels, np.bincount(codes, block.weights)


def _on_block(steps: tuple[Step, ...], function: Callable[[Samples], T], samples: Samples) -> T:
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
        cls,
        placed: Parts,
        encode: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    ) -> "RemoteSamples":
        def encoded(block: Samples, number: int) -> Samples:
            y, weights = encode(block.y, block.weights)
            return replace(block, y=y, weights=weights, block=number)

        parts = Parts.of(encoded, placed.handles, range(len(placed)))
        heights, widths = zip(*parts.fetch(lambda samples: samples.shape), strict=True)
        return cls(parts, (sum(heights), widths[0]))

    def local(self) -> Samples:
        raise InputError("this needs local data, not a Dask collection")

    def mapped(self, step: Step) -> "RemoteSamples":
        return replace(self, steps=(*self.steps, step))

    def collect(self, function: Callable[[Samples], T], blocks: int | None = None) -> list[T]:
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
        pooled_squares = squares.sum(axis=0) + totals @ (means - mean) ** 2
        return totals.sum(), mean, pooled_squares, totals @ targets / totals.sum()

    def loss(
        self, sample_loss: Loss, coordinates: Coordinates, ridge: np.ndarray | None
    ) -> "RemoteLoss":
        return RemoteLoss(self, sample_loss, coordinates, ridge)


AnySamples = Samples | RemoteSamples


class RemoteLoss:
    """Acts as `LinearLoss` does. A visit to the workers brings both the value and the gradient."""

    def __init__(
        self,
        samples: RemoteSamples,
        sample_loss: Loss,
        coordinates: Coordinates,
        ridge: np.ndarray | None,
    ) -> None:
        self.samples, self.sample_loss = samples, sample_loss
        self.coordinates, self.ridge = coordinates, ridge
        self._known: deque[tuple[np.ndarray, float, np.ndarray]] = deque(maxlen=3)
        if sample_loss.bound is not None:
            self.lipschitz = LipschitzBound(samples, sample_loss.bound, coordinates, ridge)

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

    def blocks(self, count: int) -> Sequence[object]:
        return self.samples.parts.handles

    def on_blocks(
        self, function: Callable[..., T], blocks: Sequence[object], arguments: Sequence[tuple]
    ) -> list[T]:
        ridge = None if self.ridge is None else self.ridge / len(self.samples.parts)
        visit = partial(_with_loss, function, (self.sample_loss, self.coordinates, ridge))
        return Parts(blocks).fetch(
            [partial(_on_block, self.samples.steps, partial(visit, rest)) for rest in arguments]
        )


def _with_loss(function: Callable[..., T], terms: tuple, arguments: tuple, samples: Samples) -> T:
    return function(samples.loss(*terms), *arguments)


def _value_and_gradient(loss: LinearLoss, x: np.ndarray) -> tuple[float, np.ndarray]:
    return loss.value(x), loss.gradient(x)
