"""What a problem can offer to a solver.

A solver lists the protocols that it needs. A problem offers one when it, its loss or its
regularizer has the protocol's methods; nothing needs to inherit from these classes.
"""

from typing import Protocol, runtime_checkable

import numpy as np

__all__ = ["Gradient", "NonconvexProx"]


@runtime_checkable
class Gradient(Protocol):
    """A smooth loss."""

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The gradient of the loss."""

    def lipschitz(self) -> float:
        """A bound on the Lipschitz constant of the gradient."""


@runtime_checkable
class NonconvexProx(Protocol):
    """The prox of the whole regularizer, not only of its convex part."""

    def nonconvex_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The global minimiser of ½‖x − v‖² + step·regularizer(x)."""
