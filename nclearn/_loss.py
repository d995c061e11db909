"""The loss: one function of a margin and a target, for `Misfit` and the linear estimators."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nclearn._errors import InputError

_NUDGE = 1e-5  # relative; about the cube root of the precision, as central differences like
_FLAT = 1e-10  # a slope at which a loss that falls for ever counts as at its least
_REACH, _HALVINGS = 40.0, 64  # of a search in asinh(z), which covers every scale


@dataclass(frozen=True)
class Loss(ABC):
    """A smooth cost of the margin z, which a model computes, given the target y.

    A subclass is a frozen dataclass whose fields hold its options, and writes `value` and
    `derivative`. All methods work entry by entry on arrays of one shape.

    Attributes
    ----------
    bound : float or None
        The largest second derivative, if there is one.
    binary : bool
        Whether it is meant for two classes, given as targets of 0 and 1.
    """

    bound: ClassVar[float | None] = None
    binary: ClassVar[bool] = False

    @abstractmethod
    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The cost. A term that depends on y alone may be left out."""

    @abstractmethod
    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Its derivative in z."""

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Its second derivative in z, for Newton steps; by default from differences."""
        nudge = _NUDGE * (1 + np.abs(z))
        return (self.derivative(z + nudge, y) - self.derivative(z - nudge, y)) / (2 * nudge)

    def check_targets(self, y: np.ndarray) -> None:
        """Raise `InputError` for targets that the loss is not made for."""
        if self.binary and not np.isin(y, (0, 1)).all():
            raise InputError(f"the {type(self).__name__.lower()} loss needs targets of 0 and 1")

    def predict(self, z: np.ndarray) -> np.ndarray:
        """The target that a margin stands for.

        If the derivative is linear in y, as in a generalised linear model, that is the y at which
        it vanishes: exp(z) for Poisson's loss. Otherwise it is z.
        """
        probes = np.linspace(-2, 2, 5)
        at_0, at_1, at_100 = (self.derivative(probes, np.full(5, y)) for y in (0.0, 1.0, 100.0))
        if not np.allclose(at_100 - at_0, 100 * (at_1 - at_0)) or np.any(at_0 == at_1):
            return z
        # The second target is as far out as the answer, so that the difference keeps its digits.
        at_0 = self.derivative(z, np.zeros(np.shape(z)))
        far = 1 + np.abs(at_0)
        return far * at_0 / (at_0 - self.derivative(z, far))

    def best_margin(self, y: np.ndarray) -> np.ndarray:
        """The margin at which each target costs least; by default found by bisection."""
        targets, places = np.unique(y, return_inverse=True)
        low, high = np.full((2, len(targets)), [[-_REACH], [_REACH]])
        with np.errstate(all="ignore"):
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                slope = self.derivative(np.sinh(middle), targets)
                too_high = np.where(np.abs(slope) > _FLAT, slope, middle) > 0
                low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
            found = np.sinh(high)
            # A loss that flattens out far from its target gives the search nothing to go by.
            best = np.where(
                self.value(targets, targets) < self.value(found, targets), targets, found
            )
        return best[places].reshape(np.shape(y))
