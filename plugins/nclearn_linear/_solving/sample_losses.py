"""What linear models need of a `Loss` beyond its methods, and the loss of several classes.

Targets and margins have a row for each output and a column for each sample.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nclearn import Loss
from nclearn_linear._solving.risk_sets import RiskSets
from nclearn_parts._losses import Logistic, Squared

_BORROWED = 0.05  # of the mean curvature, for rows that have none

OutputLoss = tuple[Loss, np.ndarray, np.ndarray]


def log_sum_exp(z: np.ndarray) -> np.ndarray:
    top = z.max(axis=0)
    return top + np.log(np.exp(z - top).sum(axis=0))


def least_values(sample_loss: Loss, y: np.ndarray) -> np.ndarray:
    """What each sample costs at best. Above that, losses can be compared by their ratio."""
    if isinstance(sample_loss, Squared | Logistic | RiskSets):  # known, which spares the work
        return np.zeros(y.shape[1])
    return sample_loss.value(sample_loss.best_margin(y), y)[0]


def positive_curvature(sample_loss: Loss, z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Where a loss is straight or concave, a quadratic model would have no minimum."""
    curvatures = sample_loss.curvature(z, y)
    if curvatures.min() > 0:
        return curvatures
    return np.where(curvatures > 0, curvatures, _BORROWED * np.abs(curvatures).mean() or 1.0)


def each_output(sample_loss: Loss, margins: np.ndarray, y: np.ndarray) -> Iterator[OutputLoss]:
    """Each output's loss, margins and targets, with the other outputs' margins held fixed.

    The caller may change an output's margins in its turn, which those that follow then see.
    """
    if len(margins) == 1:
        yield sample_loss, margins[0], y[0]
        return
    # The others' sum has two parts, since subtracting from a total would lose digits.
    later = np.full(margins.shape, -np.inf)
    np.logaddexp.accumulate(margins[:0:-1], out=later[-2::-1])
    earlier = later[-1]
    for own, targets, rest in zip(margins, y, later, strict=True):
        yield Logistic(), own - np.logaddexp(earlier, rest), targets
        earlier = np.logaddexp(earlier, own)


@dataclass(frozen=True)
class Multinomial(Logistic):
    """For one-hot targets. In one class's margin it is `Logistic`, offset by the others'."""

    bound: ClassVar[float | None] = 0.5

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (log_sum_exp(z) - np.sum(y * z, axis=0))[None]

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(z - log_sum_exp(z)) - y

    def best_margin(self, y: np.ndarray) -> np.ndarray:
        logs = np.log(np.maximum(y, 1e-10))
        return logs - logs.mean()
