"""Following a path in compiled code, where Python would take longer than the arithmetic.

It serves tuning on dense tables of moderate size with the usual losses. The final fit, and all
other tuning, takes the steps of `newton`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nclearn import Penalty
from nclearn_linear._solving import walk_kernels as kernels
from nclearn_linear._solving.links import Multinomial, least_values
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.risk_sets import Cox, RiskSets
from nclearn_linear._solving.task import SCOUTING, Recipe, Task
from nclearn_linear._structures.entries import Entries
from nclearn_parts._losses import Logistic, Poisson, Squared

_LINKS = {
    Squared: kernels.SQUARED,
    Logistic: kernels.LOGISTIC,
    Multinomial: kernels.LOGISTIC,
    Poisson: kernels.POISSON,
    Cox: kernels.COX,
}
_MOST_ENTRIES = 4_000_000  # each fold has a copy
_SIZES = 2 ** np.arange(-kernels.OCTAVES, kernels.OCTAVES, 1 / kernels.STEPS_PER_OCTAVE)


def is_modest(samples: Any, recipe: Recipe) -> bool:
    """Whether paths are cheap enough for more folds and shapes, whatever the loss and container."""
    return (
        isinstance(samples, Samples)
        and samples.shape[0] * samples.shape[1] <= _MOST_ENTRIES
        and isinstance(recipe.structure, Entries)
        and recipe.solver == "auto"
    )


def can_walk(samples: Any, recipe: Recipe) -> bool:
    return is_modest(samples, recipe) and samples.matrix.is_dense and type(recipe.link) in _LINKS


def slope_tables(strengths: Sequence[tuple[Penalty, float]], unit: float) -> np.ndarray:
    """Each strength's slope at zero, and at sizes far below and above `unit`."""
    sizes = np.r_[0, _SIZES[1:] * unit]
    return np.array([penalty.derivative(sizes, alpha) for penalty, alpha in strengths], float)


@dataclass(frozen=True)
class Rows:
    """The rows that have weight, in a task's coordinates, which do not depend on `standardize`."""

    Z: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray
    link: Any
    total_weight: float

    @classmethod
    def of(cls, samples: Samples, task: Task) -> "Rows":
        (kept,), coordinates = np.nonzero(samples.weights), task.coordinates
        link = task.recipe.link
        if isinstance(link, Cox):
            kept = kept[np.argsort(link.times[kept], kind="stable")]
        Z = np.full((samples.shape[1] + 1, len(kept)), float(coordinates.intercept))
        np.subtract(samples.matrix.X.T.take(kept, axis=1), coordinates.centre[:, None], out=Z[:-1])
        Z[:-1] *= coordinates.factors[:, None]
        y, weights = (
            samples.y.take(kept, axis=1),
            samples.weights[kept] / (samples.total_weight() or 1),
        )
        offsets = np.zeros(len(kept)) if samples.offsets is None else samples.offsets[kept]
        if isinstance(link, Cox):
            link = RiskSets(link.times[kept], y[0], weights)
        if type(link) is Squared and len(kept) > 2 * len(Z):
            # A triangle with the same sums of squares stands for all the rows.
            weighted = np.vstack([Z, y - offsets]) * np.sqrt(weights)
            R = np.transpose(np.linalg.qr(weighted.T, mode="r")).copy()
            Z, y, weights, offsets = R[:-1], R[-1:], np.ones(len(R)), np.zeros(len(R))
        return cls(Z, y, weights, offsets, link, samples.total_weight())

    def losses(self, points: np.ndarray) -> np.ndarray:
        """The mean loss of each point."""
        flat = points.reshape(-1, len(self.Z))
        (used,) = np.nonzero(flat.any(axis=0))
        margins = (flat[:, used] @ self.Z[used]).reshape(len(points), *self.y.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.link.value(margins.transpose(1, 0, 2) + self.offsets, self.y[:, None])
        return (values[0] - least_values(self.link, self.y)) @ self.weights


class Walk:
    """One task's way along one path. `unit` is that of the path's tables."""

    def __init__(self, task: Task, rows: Rows, unit: float) -> None:
        recipe, sizes = task.recipe, task.scaling.sizes
        assert isinstance(recipe.structure, Entries)
        self._task, self._rows, self._x = task, rows, task.origin.copy()
        self._margins = self._x[:, -1:] * rows.Z[-1] + rows.offsets
        self._gradients = np.full_like(self._x, np.inf)  # so that all are looked at first
        scales = np.outer([1 / unit, 1], np.append(recipe.structure.weights * sizes, 0))
        positive = np.append(np.full(len(sizes), recipe.positive), False)
        self._features = scales, positive

    def advance(self, tables: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points at the next strengths, their training losses, and their `Task.evidence`."""
        task, rows = self._task, self._rows
        points, steepest = np.empty((len(tables), *self._x.shape)), np.empty(len(tables))
        tolerances = SCOUTING * task.recipe.tol * np.array([*map(task.unit, tables[:, 0].tolist())])
        self._x, self._margins = self._x.copy(), self._margins.copy()  # joblib ships them read-only
        self._gradients = self._gradients.copy()
        state = self._x, self._margins, self._gradients, _LINKS[type(task.recipe.link)]
        ties = rows.link.first_tied if isinstance(rows.link, RiskSets) else np.zeros(0, np.int64)
        ridges, squares = np.zeros((len(tables), len(rows.Z))), task.scaling.sizes**2
        for ridge, slope in zip(ridges, tables[:, 0].tolist(), strict=True):
            ridge[:-1] = task.ridge_at(slope) * squares
        given = (rows.Z, rows.y, rows.weights, ties), *self._features, ridges, tables, tolerances
        kernels.walk(points, steepest, *state, *given)
        losses = rows.losses(points)
        return (
            points,
            losses,
            np.array([*map(task.evidence_of, losses.tolist(), steepest.tolist())]),
        )
