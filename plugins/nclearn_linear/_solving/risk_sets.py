"""Cox's partial likelihood (1972), as a loss of the margins.

It is Poisson's loss for the events, with each row's exposure set to the cumulative hazard that
suits the margins best. So Poisson's derivative is its own, and Poisson's curvature bounds its own
from above, which is all that Newton steps need.

The times at which rows end are numbered in order, one stratum after another. A row is at risk from
one of those times to another, which covers both late entry and strata.
"""

from dataclasses import dataclass

import numpy as np

from nclearn import Loss
from nclearn.kernels import kernel
from nclearn_parts._losses import Poisson

_TINY = 1e-300

# The number of each row's first time at risk and of its last, and whether ties follow Efron (1977).
FollowUp = tuple[np.ndarray, np.ndarray, bool]


@dataclass(frozen=True, eq=False)
class Cox(Poisson):
    """The fields of a `FollowUp`. It becomes a loss once the rows' weights say who is at risk."""

    first: np.ndarray
    last: np.ndarray
    efron: bool

    def follow_up(self, rows: np.ndarray | slice = slice(None)) -> FollowUp:
        return self.first[rows], self.last[rows], self.efron


class RiskSets(Loss):
    """The targets are 1 for an event. Margins have the rows along their last axis.

    Weighted, the values sum to the negative log likelihood, less the least that it could be.
    """

    def __init__(self, follow_up: FollowUp, events: np.ndarray, weights: np.ndarray) -> None:
        self.follow_up, self._events, self._weights = follow_up, events, weights

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        shifted = self._shifted(z)
        risks, logs, last = np.exp(shifted, order="C"), np.empty(z.shape), self.follow_up[1]
        for point in np.ndindex(z.shape[:-1]):
            logs[point] = hazard_steps(risks[point], *self._rows(), True)[2][last]
        return np.where(self._events * self._weights > 0, logs - shifted, 0.0)

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.curvature(z, y) - y

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The number of events that the model expects of each row."""
        return np.apply_along_axis(self._expected, -1, z)

    def baseline_hazards(self, z: np.ndarray) -> np.ndarray:
        """The hazard for a margin of 0 at each numbered time."""
        hazards, _, _ = hazard_steps(np.exp(self._shifted(z)), *self._rows(), False)
        return hazards * np.exp(-z[self._weights > 0].max())

    def _expected(self, z: np.ndarray) -> np.ndarray:
        risks = np.exp(self._shifted(z))
        return risks * cumulative_hazards(risks, *self._rows())

    def _shifted(self, z: np.ndarray) -> np.ndarray:
        z = np.where(self._weights > 0, z, -np.inf)
        return z - z.max(axis=-1, keepdims=True, initial=-1e300)

    def _rows(self) -> tuple[np.ndarray, np.ndarray, FollowUp]:
        return self._events, self._weights, self.follow_up


@kernel
def hazard_steps(
    risks: np.ndarray, events: np.ndarray, weights: np.ndarray, follow_up: FollowUp, with_logs: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each time: the hazard; the part of it that those who fail then are spared; and the mean
    logarithm of the risk that is left over the weight that is still to fail.

    By Efron's rule tied rows leave the risk set a fraction at a time, and by Breslow's all at once.
    """
    first, last, efron = follow_up
    count = 0
    for time in last:  # compiles much sooner than last.max()
        count = max(count, time + 1)
    ending, starting, failing, failed, tied = np.zeros((5, count))
    for i in range(len(risks)):
        risk = weights[i] * risks[i]
        ending[last[i]] += risk
        starting[first[i]] += risk
        if events[i] * weights[i] > 0:
            failing[last[i]] += risk
            failed[last[i]] += weights[i]
            tied[last[i]] += 1

    hazards, spared, logs = np.zeros((3, count))
    at_risk = 0.0
    for time in range(count - 1, -1, -1):
        at_risk += ending[time]
        steps = int(tied[time] if efron else min(tied[time], 1.0))
        for step in range(steps):
            gone = step / steps
            left = max(max(at_risk, failing[time]) - gone * failing[time], _TINY)
            hazards[time] += failed[time] / steps / left
            spared[time] += failed[time] / steps / left * gone
            if with_logs:
                logs[time] += np.log(left / (failed[time] * (1 - gone))) / steps
        at_risk = max(at_risk - starting[time], 0.0)
    return hazards, spared, logs


@kernel
def cumulative_hazards(
    risks: np.ndarray, events: np.ndarray, weights: np.ndarray, follow_up: FollowUp
) -> np.ndarray:
    """The baseline hazard that each row meets while it is at risk."""
    first, last, _ = follow_up
    hazards, spared, _ = hazard_steps(risks, events, weights, follow_up, False)
    totals = np.zeros(len(hazards) + 1)
    for time in range(len(hazards)):
        totals[time + 1] = totals[time] + hazards[time]
    met = np.empty(len(risks))
    for i in range(len(risks)):
        met[i] = max(totals[last[i] + 1] - totals[first[i]] - events[i] * spared[last[i]], 0.0)
    return met
