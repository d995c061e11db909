"""What a problem can offer to a solver.

A solver lists the protocols that it needs. A problem offers one when it, its loss or its
regularizer has the protocol's methods; nothing needs to inherit from these classes.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

__all__ = [
    "Blocks",
    "Gradient",
    "LowRank",
    "Neighbours",
    "NewtonSteps",
    "NonconvexProx",
    "Separable",
    "Smooth",
]


@runtime_checkable
class Smooth(Protocol):
    """A loss with a gradient. It is all that the shipped solvers need of a loss."""

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The gradient of the loss."""


@runtime_checkable
class Gradient(Smooth, Protocol):
    """A smooth loss that bounds its curvature. The shipped solvers take the bound as a hint."""

    def lipschitz(self) -> float:
        """A bound on the Lipschitz constant of the gradient."""


@runtime_checkable
class NonconvexProx(Protocol):
    """The prox of the whole regularizer, not only of its convex part."""

    def nonconvex_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The global minimiser of ½‖x − v‖² + step·regularizer(x)."""


@runtime_checkable
class Separable(Protocol):
    """A convex part that is a weighted ℓ1 norm."""

    def thresholds(self) -> np.ndarray | float:
        """The weight of each |xᵢ|."""


@runtime_checkable
class Blocks(Protocol):
    """A loss that is a sum over samples, which may be on other machines."""

    def blocks(self, count: int) -> Sequence[Any]:
        """Handles to about `count` losses that add up to this one."""

    def on_blocks(
        self, function: Callable[..., Any], blocks: Sequence[Any], arguments: Sequence[tuple]
    ) -> list[Any]:
        """`function(loss, *arguments)` for each block's loss, computed where that block is."""


@runtime_checkable
class NewtonSteps(Protocol):
    """A problem that knows its Hessian well enough to take proximal Newton steps itself."""

    def newton_steps(self) -> Iterator[Any]:
        """The states, as from `Solver.iterate`."""


@runtime_checkable
class LowRank(Protocol):
    """A problem in a matrix that is too large to form, such as matrix completion.

    A point has the attributes `U`, `sigma` and `V` of the matrix U diag(sigma) Vᵀ, and carries any
    biases along. The regularizer's proxes take a vector of singular values.
    """

    def gradient_operator(self, x: Any) -> Any:
        """The gradient of the loss in the matrix, as a SciPy `LinearOperator`."""

    def with_factors(self, x: Any, left: np.ndarray, right: np.ndarray) -> Any:
        """The point after `x` with the matrix left·rightᵀ, cut to the highest rank allowed."""

    def stationarity(self, x: Any) -> float:
        """How far `x` is from stationary: the residual for its `State`."""


@runtime_checkable
class Neighbours(Protocol):
    """A problem that knows where else to start, in search of a lower stationary point."""

    def neighbours(self, x: Any, cheap: bool = False) -> Iterator[Any]:
        """Starts near the stationary point `x`, the most promising first.

        With `cheap`, only those that cost a fraction of a solve to find.
        """

    def weakened(self, factor: float) -> Any:
        """The same problem, with alpha times `factor`."""
