"""The weighted loss of a linear model, as a function of a point in `Coordinates`."""

import sys
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from scipy.special import logsumexp

from nclearn import InputError, Loss
from nclearn.kernels import in_threads
from nclearn_linear._solving.design import Coordinates, DesignMatrix
from nclearn_linear._solving.risk_sets import Cox, RiskSets
from nclearn_linear._solving.sample_losses import least_values
from nclearn_parts._losses import Squared

if TYPE_CHECKING:
    from nclearn_linear._solving.remote import RemoteSamples

T = TypeVar("T")


@dataclass(frozen=True)
class Samples:
    """Features, targets with a row for each output, and weights."""

    matrix: DesignMatrix
    y: np.ndarray
    weights: np.ndarray
    block: int = 0  # which of several, on a cluster
    offsets: np.ndarray | None = None  # added to the margins

    def __sizeof__(self) -> int:
        """For Dask, which otherwise takes samples for small, and moves them between workers."""
        return sys.getsizeof(self.matrix) + self.y.nbytes + self.weights.nbytes

    def local(self) -> "Samples":
        return self

    def mapped(self, step: Callable[["Samples"], "Samples"]) -> "Samples":
        return step(self)

    def collect(self, function: Callable[["Samples"], T], blocks: int | None = None) -> list[T]:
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

    def offset_level(self) -> float:
        """The logarithm of Σ weight·exp(offset), which a Poisson model's intercept makes up for."""
        assert self.offsets is not None
        return float(logsumexp(self.offsets, b=self.weights)) if self.weights.any() else -np.inf

    def total_weight(self) -> float:
        return float(self.weights.sum())

    def weighted(self, factors: np.ndarray | float) -> "Samples":
        """A fold is the same rows with other weights, so that cross-validation copies nothing."""
        return replace(self, weights=self.weights * factors)

    def take(self, rows: np.ndarray) -> "Samples":
        matrix = DesignMatrix(self.matrix.X[rows])
        offsets = None if self.offsets is None else self.offsets[rows]
        return Samples(matrix, self.y[:, rows], self.weights[rows], offsets=offsets)

    def loss(
        self, sample_loss: Loss, coordinates: Coordinates, ridge: np.ndarray | None
    ) -> "LinearLoss":
        if isinstance(sample_loss, Cox):
            sample_loss = RiskSets(sample_loss.follow_up(), self.y[0], self.weights)
        return LinearLoss(self, sample_loss, coordinates, ridge)


class LinearLoss:
    """Σ weight·(sample_loss(margins, y) − the least that it could be) + ½Σ ridge·x²."""

    def __init__(
        self,
        samples: Samples,
        sample_loss: Loss,
        coordinates: Coordinates,
        ridge: np.ndarray | None,
    ) -> None:
        self.samples, self.sample_loss = samples, sample_loss
        self.coordinates, self.ridge = coordinates, ridge
        self._cache: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=4)  # points, margins
        # On a path, each fit starts where the last was scored.
        self._last_value: tuple[np.ndarray | None, float] = None, 0.0
        self._last_gradient: tuple[np.ndarray | None, np.ndarray] = None, np.zeros(0)
        self._least = float(least_values(sample_loss, samples.y) @ samples.weights)
        if sample_loss.bound is not None:  # else solvers that need a bound are refused
            self.lipschitz = LipschitzBound(samples, sample_loss.bound, coordinates, ridge)

    def margins(self, x: np.ndarray) -> np.ndarray:
        if (margins := self._cached_margins(x)) is None:
            offsets, margins = self.samples.offsets, self.product(x)
            self.remember(x, margins := margins if offsets is None else margins + offsets)
        return margins

    def remember(self, x: np.ndarray, margins: np.ndarray) -> None:
        """Take these for the margins of `x`, from a caller that has them already."""
        self._cache.appendleft((x, margins))

    def extrapolate(self, y: np.ndarray, x: np.ndarray, last: np.ndarray, factor: float) -> None:
        """Take note that y = x + factor·(x − last)."""
        new, old = self._cached_margins(x), self._cached_margins(last)
        if new is not None and old is not None:
            self.remember(y, new + factor * (new - old))

    def _cached_margins(self, x: np.ndarray) -> np.ndarray | None:
        return next((margins for point, margins in self._cache if point is x), None)

    def product(self, x: np.ndarray) -> np.ndarray:
        coefficients, intercepts = self.coordinates.model(x)
        return self.samples.matrix.times(coefficients) + intercepts[:, None]

    def value(self, x: np.ndarray) -> float:
        point, total = self._last_value
        if point is not x:
            losses = self.sample_loss.value(self.margins(x), self.samples.y)[0]
            self._last_value = x, (total := np.einsum("i,i", losses, self.samples.weights))
        ridge = 0.0 if self.ridge is None else np.sum(self.ridge * x**2) / 2
        return float(total - self._least + ridge)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        point, gradient = self._last_gradient
        if point is not x:
            derivatives = (
                self.sample_loss.derivative(self.margins(x), self.samples.y) * self.samples.weights
            )
            self._last_gradient = x, (gradient := self.gradient_from(derivatives, x))
        return gradient.copy()

    def gradient_from(self, derivatives: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The gradient at `x`, from that in the margins."""
        products = self.samples.matrix.transposed_times(derivatives)
        gradient = self.coordinates.gradient(products, derivatives.sum(axis=1))
        return gradient if self.ridge is None else gradient + self.ridge * x

    def blocks(self, count: int) -> list["LinearLoss"]:
        if isinstance(self.sample_loss, RiskSets):
            raise InputError("Cox's likelihood is no sum over rows, which admm and svrg need")
        (used,) = np.nonzero(self.samples.weights)
        count = min(count, len(used))
        ridge = None if self.ridge is None else self.ridge / count
        # Taking turns, in case the rows are sorted.
        parts = (self.samples.take(used[first::count]) for first in range(count))
        return [part.loss(self.sample_loss, self.coordinates, ridge) for part in parts]

    def on_blocks(
        self, function: Callable[..., T], blocks: Sequence["LinearLoss"], arguments: Sequence[tuple]
    ) -> list[T]:
        return in_threads(lambda k: function(blocks[k], *arguments[k]), range(len(blocks)))


@dataclass
class LipschitzBound:
    """When called, the loss's largest curvature times the features' largest variance."""

    samples: "Samples | RemoteSamples"
    curvature: float
    coordinates: Coordinates
    ridge: np.ndarray | None

    def __call__(self) -> float:
        ridge = 0.0 if self.ridge is None else float(self.ridge.max())
        return 1.1 * self._variance * self.curvature + ridge  # the power method comes from below

    @cached_property
    def _variance(self) -> float:
        squared = self.samples.loss(Squared(), self.coordinates, None)
        v = np.random.default_rng(0).normal(size=(1, self.samples.shape[1] + 1))
        at_zero, size = squared.gradient(np.zeros_like(v))[:1], 0.0
        factor = 1 + np.linalg.norm(at_zero)  # far enough out that subtracting loses no digits
        for _ in range(20):
            v = (squared.gradient(v * (factor / np.linalg.norm(v)))[:1] - at_zero) / factor
            last, size = size, float(np.linalg.norm(v))
            if size <= 1.002 * last:
                break
        return size
