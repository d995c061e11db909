"""Following a path in compiled code, where Python would take longer than the arithmetic.

It serves tuning on dense tables of moderate size with the usual losses. The final fit, and all
other tuning, takes the steps of `newton`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nclearn import Loss, Penalty
from nclearn_linear._solving import path_kernels as kernels
from nclearn_linear._solving.fitter import LOOSE_FACTOR, FitOptions, Fitter
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.remote import AnySamples
from nclearn_linear._solving.risk_sets import Cox, RiskSets
from nclearn_linear._solving.sample_losses import Multinomial, least_values
from nclearn_linear._structures.entries import EntrywiseStructure
from nclearn_parts._losses import Logistic, Poisson, Squared

_FAMILIES = {
    Squared: kernels.SQUARED,
    Logistic: kernels.LOGISTIC,
    Multinomial: kernels.LOGISTIC,
    Poisson: kernels.POISSON,
    Cox: kernels.COX,
}
_NO_FOLLOW_UP = np.zeros(0, np.intp), np.zeros(0, np.intp), False
_MOST_ENTRIES = 4_000_000  # each fold has a copy
_SIZES = 2 ** np.arange(-kernels.OCTAVES, kernels.OCTAVES, 1 / kernels.STEPS_PER_OCTAVE)


def is_small(samples: AnySamples, options: FitOptions) -> bool:
    """Whether paths are cheap enough for more folds and shapes, whatever the loss and container."""
    return (
        isinstance(samples, Samples)
        and samples.shape[0] * samples.shape[1] <= _MOST_ENTRIES
        and isinstance(options.structure, EntrywiseStructure)
        and options.path_solver == "auto"
    )


def has_compiled_path(samples: AnySamples, options: FitOptions, penalty: Penalty) -> bool:
    if not penalty.has_finite_slope:
        return False
    is_dense = isinstance(samples, Samples) and samples.matrix.is_dense
    return is_dense and is_small(samples, options) and type(options.sample_loss) in _FAMILIES


def slope_tables(strengths: Sequence[tuple[Penalty, float]], unit: float) -> np.ndarray:
    """Each strength's slope at zero, and at sizes far below and above `unit`."""
    sizes = np.r_[0, _SIZES[1:] * unit]
    return np.array([penalty.derivative(sizes, alpha) for penalty, alpha in strengths], float)


@dataclass(frozen=True)
class DenseRows:
    """The rows with weight, in a fitter's coordinates, which do not depend on `standardize`."""

    Z: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray
    sample_loss: Loss
    total_weight: float

    @classmethod
    def of(cls, samples: Samples, fitter: Fitter) -> "DenseRows":
        (kept,), coordinates = np.nonzero(samples.weights), fitter.coordinates
        sample_loss = fitter.options.sample_loss
        Z = np.full((samples.shape[1] + 1, len(kept)), float(coordinates.intercept))
        np.subtract(samples.matrix.X.T.take(kept, axis=1), coordinates.centre[:, None], out=Z[:-1])
        Z[:-1] *= coordinates.factors[:, None]
        y = samples.y.take(kept, axis=1)
        weights = samples.weights[kept] / (samples.total_weight() or 1)
        offsets = np.zeros(len(kept)) if samples.offsets is None else samples.offsets[kept]
        if isinstance(sample_loss, Cox):
            sample_loss = RiskSets(sample_loss.follow_up(kept), y[0], weights)
        if type(sample_loss) is Squared and len(kept) > 2 * len(Z):
            # The triangular factor, which has the same sums of squares, stands for all the rows.
            weighted = np.vstack([Z, y - offsets]) * np.sqrt(weights)
            R = np.transpose(np.linalg.qr(weighted.T, mode="r")).copy()
            Z, y, weights, offsets = R[:-1], R[-1:], np.ones(len(R)), np.zeros(len(R))
        return cls(Z, y, weights, offsets, sample_loss, samples.total_weight())

    def losses(self, points: np.ndarray) -> np.ndarray:
        """The mean loss of each point."""
        flat = points.reshape(-1, len(self.Z))
        (used,) = np.nonzero(flat.any(axis=0))
        margins = (flat[:, used] @ self.Z[used]).reshape(len(points), *self.y.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.sample_loss.value(
                margins.transpose(1, 0, 2) + self.offsets, self.y[:, None]
            )
        return (values[0] - least_values(self.sample_loss, self.y)) @ self.weights


class CompiledPath:
    """One fitter's solutions along one path. `unit` is that of the path's tables."""

    def __init__(self, fitter: Fitter, rows: DenseRows, unit: float) -> None:
        options, sizes = fitter.options, fitter.scaling.sizes
        assert isinstance(options.structure, EntrywiseStructure)
        self._fitter, self._rows, self._x = fitter, rows, fitter.origin.copy()
        self._margins = self._x[:, -1:] * rows.Z[-1] + rows.offsets
        self._gradients = np.full_like(self._x, np.inf)  # so that all are looked at first
        scales = np.outer([1 / unit, 1], np.append(options.structure.weights * sizes, 0))
        positive = np.append(np.full(len(sizes), options.positive), False)
        self._features = scales, positive

    def advance(self, tables: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points at the next strengths, their training losses, and their `Fitter.max_score`."""
        fitter, rows = self._fitter, self._rows
        points, steepest = np.empty((len(tables), *self._x.shape)), np.empty(len(tables))
        units = np.array([*map(fitter.unit, tables[:, 0].tolist())])
        tolerances = LOOSE_FACTOR * fitter.options.tol * units
        self._x, self._margins = self._x.copy(), self._margins.copy()  # joblib ships them read-only
        self._gradients = self._gradients.copy()
        state = self._x, self._margins, self._gradients, _FAMILIES[type(fitter.options.sample_loss)]
        loss = rows.sample_loss
        follow_up = loss.follow_up if isinstance(loss, RiskSets) else _NO_FOLLOW_UP
        ridges, squares = np.zeros((len(tables), len(rows.Z))), fitter.scaling.sizes**2
        for ridge, slope in zip(ridges, tables[:, 0].tolist(), strict=True):
            ridge[:-1] = fitter.ridge_at(slope) * squares
        data = rows.Z, rows.y, rows.weights, follow_up
        given = data, *self._features, ridges, tables, tolerances
        kernels.follow_path(points, steepest, *state, *given)
        losses = rows.losses(points)
        max_scores = np.array([*map(fitter.score_of, losses.tolist(), steepest.tolist())])
        return points, losses, max_scores
