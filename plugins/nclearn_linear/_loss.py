"""The weighted loss of a linear model, as a function of a point in `Coordinates`."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nclearn.kernels import in_threads
from nclearn_linear._design import Coordinates, Matrix
from nclearn_linear._links import Link, Squared


@dataclass(frozen=True)
class Samples:
    """Features, targets with a row for each output, and weights."""

    matrix: Matrix
    y: np.ndarray
    weights: np.ndarray
    block: int = 0  # which of several, on a cluster

    def __sizeof__(self) -> int:
        """For Dask, which otherwise takes samples for small, and moves them between workers."""
        return sys.getsizeof(self.matrix) + self.y.nbytes + self.weights.nbytes

    def mapped(self, step: Callable[["Samples"], "Samples"]) -> "Samples":
        return step(self)

    def collect(self, function: Callable[["Samples"], Any], blocks: int | None = None) -> list[Any]:
        """The result for each of the first `blocks`. Local samples are one block."""
        return [function(self)]

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.height, self.matrix.width

    @property
    def entries(self) -> int:
        return len(self.matrix.parts[0])

    @cached_property
    def moments(self) -> np.ndarray:
        return self.matrix.moments(self.weights)

    def normalised(self) -> "Samples":
        """With weights that sum to 1."""
        scaled = self.weighted(1 / (total := self.total_weight()))
        vars(scaled)["moments"] = self.moments / [[1], [total]]  # spares a pass over the data
        return scaled

    def summary(self) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The total weight; the features' means and sums of squares; and the targets' means."""
        total = self.total_weight()
        means, squares = self.moments
        return total, means, squares, self.y @ self.weights / (total or 1.0)

    def total_weight(self) -> float:
        return float(self.weights.sum())

    def weighted(self, factors: np.ndarray | float) -> "Samples":
        """A fold is the same rows with other weights, so that cross-validation copies nothing."""
        return replace(self, weights=self.weights * factors)

    def loss(self, link: Link, coordinates: Coordinates, ridge: np.ndarray | None) -> "LinearLoss":
        return LinearLoss(self, link, coordinates, ridge)


class LinearLoss:
    """Σ weight·link(margins, y) + ½Σ ridge·x²."""

    def __init__(
        self, samples: Samples, link: Link, coordinates: Coordinates, ridge: np.ndarray | None
    ) -> None:
        self.samples, self.link, self.coordinates, self.ridge = samples, link, coordinates, ridge
        self.known: tuple[Any, Any] = None, None  # the last point, and its margins

    def margins(self, x: np.ndarray) -> np.ndarray:
        point, margins = self.known
        if point is not x:
            self.known = x, (margins := self.product(x))
        return margins

    def product(self, x: np.ndarray) -> np.ndarray:
        coefficients, intercepts = self.coordinates.model(x)
        return self.samples.matrix.times(coefficients) + intercepts[:, None]

    def value(self, x: np.ndarray) -> float:
        losses = self.link.value(self.margins(x), self.samples.y)[0]
        ridge = 0.0 if self.ridge is None else np.sum(self.ridge * x**2) / 2
        return float(np.einsum("i,i", losses, self.samples.weights) + ridge)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        pulls = self.link.derivative(self.margins(x), self.samples.y) * self.samples.weights
        return self.pull_back(pulls, x)

    def pull_back(self, pulls: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The gradient at `x`, from that in the margins."""
        products = self.samples.matrix.transposed_times(pulls)
        gradient = self.coordinates.gradient(products, pulls.sum(axis=1))
        return gradient if self.ridge is None else gradient + self.ridge * x

    def lipschitz(self) -> float:
        return self._lipschitz

    @cached_property
    def _lipschitz(self) -> float:
        return largest_curvature(self)

    def blocks(self, count: int) -> list["LinearLoss"]:
        X, y, weights = self.samples.matrix.X, self.samples.y, self.samples.weights
        (used,) = np.nonzero(weights)
        count = min(count, len(used))
        ridge = None if self.ridge is None else self.ridge / count
        dealt = (used[first::count] for first in range(count))  # in case the rows are sorted
        parts = (Samples(Matrix(X[rows]), y[:, rows], weights[rows]) for rows in dealt)
        return [part.loss(self.link, self.coordinates, ridge) for part in parts]

    def on_blocks(
        self, function: Callable[..., Any], blocks: Sequence[Any], arguments: Sequence[tuple]
    ) -> list[Any]:
        return in_threads(lambda k: function(blocks[k], *arguments[k]), range(len(blocks)))


def largest_curvature(loss: Any) -> float:
    """A bound on the Hessian: the link's own bound times the features' largest variance."""
    squared = loss.samples.loss(Squared(), loss.coordinates, None)
    v = np.random.default_rng(0).normal(size=(1, loss.samples.shape[1] + 1))
    at_zero, size = squared.gradient(np.zeros_like(v))[:1], 0.0
    reach = 1 + np.linalg.norm(at_zero)  # far enough out that subtracting loses no digits
    for _ in range(20):
        v = (squared.gradient(v * (reach / np.linalg.norm(v)))[:1] - at_zero) / reach
        last, size = size, float(np.linalg.norm(v))
        if size <= 1.002 * last:
            break
    ridge = 0.0 if loss.ridge is None else float(loss.ridge.max())
    return 1.1 * size * loss.link.bound + ridge  # the power method approaches from below
