"""The loss on unlabelled rows, and its guard against putting them all in one class."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from nclearn import Penalty, Result
from nclearn_linear._design import Matrix
from nclearn_linear._links import Logistic, sigmoid, softplus
from nclearn_linear._loss import Samples
from nclearn_linear._task import Recipe, Task

_ANCHOR = 1.0  # the weight that holds the mean margin, relative to that of all rows


@dataclass(frozen=True)
class Transductive(Logistic):
    """For the labelled rows, then the unlabelled ones, then one row that is their mean.

    The first get the logistic loss. The second get T, a bump at a margin of zero. The last gets a
    squared loss, whose target sets where the boundary cuts the unlabelled rows.
    """

    bound: ClassVar[float] = 1.0
    labelled: int

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        u = z[..., self.labelled : -1]
        bump = 1 + softplus(-u - 1) + softplus(u - 1) - softplus(-u) - softplus(u)
        return self._joined(super().value, z, y, bump, (z - y)[..., -1:] ** 2 / 2)

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        u = z[..., self.labelled : -1]
        bump = sigmoid(u - 1) + sigmoid(u + 1) - 2 * sigmoid(u)
        return self._joined(super().derivative, z, y, bump, (z - y)[..., -1:])

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        # That of T's convex part would do, but T's own is far smaller, and steps can be longer.
        u, logistic = z[..., self.labelled : -1], super().curvature
        return self._joined(
            logistic,
            z,
            y,
            0.1 * (logistic(u - 1, u) + logistic(u + 1, u)),
            np.ones_like(z[..., -1:]),
        )

    def _joined(self, logistic: Any, z: np.ndarray, y: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        first = logistic(z[..., : self.labelled], y[..., : self.labelled])
        return np.concatenate([first, *rest], axis=-1)


def stack(labelled: Any, unlabelled: Any) -> Any:
    """The rows that `Transductive` expects."""
    parts = [labelled, unlabelled, np.reshape(np.asarray(unlabelled.mean(axis=0)), (1, -1))]
    if sparse.issparse(labelled) or sparse.issparse(unlabelled):
        return sparse.vstack([sparse.csr_array(part) for part in parts])
    return np.vstack(parts)


class Transduction:
    """Fits to stacked rows, all in the same coordinates, so that each can start from the last."""

    def __init__(self, stacked: Any, labelled: Samples, recipe: Recipe) -> None:
        self._first, self._count = (
            len(labelled.weights),
            stacked.shape[0] - len(labelled.weights) - 1,
        )
        self._weights = labelled.weights / labelled.weights.sum()
        self._y = np.c_[labelled.y, np.zeros((1, self._count + 1))]
        self._matrix, self._recipe = (
            Matrix(stacked),
            replace(recipe, link=Transductive(self._first)),
        )
        self.task = Task(self._samples(1.0, 0.0), self._recipe)
        share = float(self._weights @ labelled.y[0])
        error = np.sqrt(share * (1 - share) * np.sum(self._weights**2))
        self._balance = share - error / 2, share + error / 2

    def _samples(self, gamma: float, anchor: float) -> Samples:
        weights = np.r_[self._weights, np.full(self._count, gamma / self._count), anchor]
        return Samples(self._matrix, self._y, weights)

    def _margins(self, x: np.ndarray) -> np.ndarray:
        """Those of the unlabelled rows, shifted until the classes are in balance."""
        margins = self.task.loss.margins(x)[0, self._first : -1]
        share = np.mean(margins > 0)
        wanted = np.clip(share, *self._balance)
        return margins if wanted == share else margins - np.quantile(margins, 1 - wanted)

    def fit(
        self,
        penalty: Penalty,
        alpha: float,
        gamma: float,
        x: np.ndarray,
        final: bool = False,
        **changes: Any,
    ) -> Result:
        """Solve from `x`, holding the unlabelled rows' mean margin where balance at `x` puts it."""
        self._y[0, -1] = self._margins(x).mean()
        samples = self._samples(gamma, _ANCHOR * (1 + gamma) if gamma else 0.0)
        self.task.reweight(samples, replace(self._recipe, **changes))
        return self.task.fit(penalty, alpha, x, scouting=not final)

    def disagreement(self, x: np.ndarray, other: np.ndarray) -> float:
        """The share of unlabelled rows that two models class differently."""
        return float(np.mean((self._margins(x) > 0) != (self._margins(other) > 0)))

    def guessed(self, x: np.ndarray, gamma: float) -> Samples:
        """All rows as if labelled, the unlabelled ones by `x`."""
        y = self._y.copy()
        y[0, self._first :] = np.r_[self._margins(x) > 0, 0]
        return replace(self._samples(gamma, 0.0), y=y)
