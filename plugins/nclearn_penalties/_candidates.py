"""A prox in closed form: list the local minima, and take the lowest."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nclearn import Penalty


class ClosedForm(Penalty):
    """A penalty that knows where the local minima of its prox problem are.

    The textbook thresholding rules hold only for small steps. Comparing candidates holds for all.
    """

    @abstractmethod
    def candidates(self, size: np.ndarray, step: np.ndarray, alpha: float) -> Sequence[np.ndarray]:
        """Points that include every local minimum above zero. Spare ones and NaN do no harm."""

    def prox(self, v: ArrayLike, step: ArrayLike, alpha: float) -> np.ndarray:
        v, step = np.asarray(v, dtype=float), np.asarray(step, dtype=float)
        size = np.abs(v)
        best, best_gain = np.zeros_like(size), np.zeros_like(size)
        with np.errstate(divide="ignore", invalid="ignore"):
            for candidate in self.candidates(size, step, alpha):
                x = np.clip(candidate, 0, size)
                gain = x * (size - x / 2) - step * self.value(x, alpha)  # over x = 0
                best, best_gain = np.where(gain > best_gain, x, best), np.fmax(gain, best_gain)
        return np.copysign(best, v)
