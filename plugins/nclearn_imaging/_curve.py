"""How the noise's variance depends on brightness."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Curve:
    """A pixel's variance at the brightness `origin` + t, which is a sum of kinds of noise.

    Attributes
    ----------
    constant : float
        From the electronics.
    linear : float
        Times t, from counting photons: it is the brightness of one photon.
    quadratic : float
        Times t², from speckle.
    table : tuple of pairs
        More variance, interpolated between brightnesses. A camera's tone curve and its noise
        reduction follow no law.
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    origin: float = 0.0
    table: tuple[tuple[float, float], ...] = ()

    @property
    def grows(self) -> bool:
        return bool(self.linear or self.quadratic)

    @property
    def is_level(self) -> bool:
        return not self.grows and not self.table

    def variance(self, brightness: np.ndarray | float) -> np.ndarray:
        t = np.maximum(np.asarray(brightness, float) - self.origin, 0)
        listed = np.interp(brightness, *np.transpose(self.table)) if self.table else 0.0
        return self.constant + self.linear * t + self.quadratic * t**2 + listed

    def times(self, factor: float) -> "Curve":
        """With every variance multiplied."""
        terms = factor * self.constant, factor * self.linear, factor * self.quadratic
        return Curve(*terms, self.origin, tuple((at, factor * v) for at, v in self.table))

    def rescaled(self, gain: float, offset: float) -> "Curve":
        """The curve of gain·picture + offset."""
        return Curve(
            self.constant * gain**2,
            self.linear * gain,
            self.quadratic,
            self.origin * gain + offset,
            tuple((at * gain + offset, v * gain**2) for at, v in self.table),
        )
