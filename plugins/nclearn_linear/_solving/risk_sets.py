"""Cox's partial likelihood (1972), with Breslow's rule for ties, as a loss of the margins.

It is Poisson's loss for the events, with each row's exposure set to the cumulative hazard that
suits the margins best. So Poisson's derivative is its own, and Poisson's curvature bounds its own
from above, which is all that Newton steps need.
"""

from dataclasses import dataclass

import numpy as np

from nclearn import Loss
from nclearn_parts._losses import Poisson

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Cox(Poisson):
    """The rows' times. It becomes a loss once their weights say who is at risk."""

    times: np.ndarray


class RiskSets(Loss):
    """The targets are 1 for an event. Margins have the rows along their last axis.

    Weighted, the values sum to the negative log likelihood, less the least that it could be.
    """

    def __init__(self, times: np.ndarray, events: np.ndarray, weights: np.ndarray) -> None:
        self._order = np.argsort(times, kind="stable")
        self._places, self.times = np.argsort(self._order), times[self._order]
        self.first_tied = np.searchsorted(self.times, self.times)
        self._last_tied = np.searchsorted(self.times, self.times, "right") - 1
        self._weights, self._events = weights[self._order], (weights * events)[self._order]
        self._tied_events = np.bincount(self.first_tied, self._events)[self.first_tied]

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        shifted, at_risk = self._at_risk(z)
        costs = np.log(at_risk / np.maximum(self._tied_events, _TINY) + _TINY) - shifted
        return np.where(self._events > 0, costs, 0.0)[..., self._places]

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.curvature(z, y) - y

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The number of events that the model expects of each row."""
        shifted, at_risk = self._at_risk(z)
        return (np.exp(shifted) * self._hazard(at_risk))[..., self._places]

    def cumulative_hazard(self, z: np.ndarray) -> np.ndarray:
        """Breslow's, for a margin of 0, at each of the sorted `times`."""
        top = z[self._order][self._weights > 0].max()
        return self._hazard(self._at_risk(z)[1]) * np.exp(-top)

    def _at_risk(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By time: the margins less the largest, and the sum of the risks that are left."""
        z = np.where(self._weights > 0, z[..., self._order], -np.inf)
        shifted = z - z.max(axis=-1, keepdims=True, initial=-1e300)
        later = np.cumsum((self._weights * np.exp(shifted))[..., ::-1], axis=-1)[..., ::-1]
        return shifted, np.maximum(later[..., self.first_tied], _TINY)

    def _hazard(self, at_risk: np.ndarray) -> np.ndarray:
        return np.cumsum(self._events / at_risk, axis=-1)[..., self._last_tied]
