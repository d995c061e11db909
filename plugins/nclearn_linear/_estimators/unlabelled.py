"""The loss on unlabelled rows, and its guard against putting them all in one class."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from nclearn import Penalty, Result
from nclearn.remote import Parts
from nclearn_linear._arguments import DaskTable, Matrix
from nclearn_linear._solving.design import Coordinates, DesignMatrix
from nclearn_linear._solving.fitter import FitOptions, Fitter
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.remote import AnySamples, RemoteSamples, place
from nclearn_parts._losses import Logistic, sigmoid, softplus

UNLABELLED, ANCHOR = 0.5, -1.0  # targets that mark those rows, and the one row that is their mean
_MOST_MARGINS = 50_000  # of a block, to estimate the balance from


@dataclass(frozen=True)
class Transductive(Logistic):
    """The logistic loss; T, a bump at a margin of zero; and, for the anchor, a squared loss.

    The anchor's `target` is the unlabelled rows' mean margin, and so sets where the boundary is.
    """

    bound: ClassVar[float | None] = 1.0
    target: float

    def value(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        bump = 1 + softplus(-z - 1) + softplus(z - 1) - softplus(-z) - softplus(z)
        return _by_kind(y, super().value(z, y), bump, (z - self.target) ** 2 / 2)

    def derivative(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        bump = sigmoid(z - 1) + sigmoid(z + 1) - 2 * sigmoid(z)
        return _by_kind(y, super().derivative(z, y), bump, z - self.target)

    def curvature(self, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        # That of T's convex part would do, but T's own is far smaller, and steps can be longer.
        logistic = partial(super().curvature, y=y)
        return _by_kind(y, logistic(z), 0.1 * (logistic(z - 1) + logistic(z + 1)), 1.0)


def _by_kind(
    y: np.ndarray, labelled: np.ndarray, unlabelled: np.ndarray, anchor: np.ndarray | float
) -> np.ndarray:
    return np.where(y == UNLABELLED, unlabelled, np.where(y == ANCHOR, anchor, labelled))


def stack(*parts: Matrix) -> Matrix:
    if any(map(sparse.issparse, parts)):
        return sparse.vstack([sparse.csr_array(part) for part in parts])
    return np.vstack(parts)


def joined(stacked: Matrix, labelled: Samples) -> Samples:
    """For the labelled rows, then any unlabelled ones, then the anchor."""
    count = stacked.shape[0] - labelled.shape[0] - 1
    y = np.r_[labelled.y[0], np.full(count, UNLABELLED), ANCHOR][None]
    weights = np.r_[labelled.normalised().weights, np.zeros(count + 1)]
    return Samples(DesignMatrix(stacked), y, weights)


def joined_remotely(X: Matrix, labelled: Samples, unlabelled: DaskTable) -> RemoteSamples:
    """The same for unlabelled rows in a Dask collection, which stay where they are."""
    others = RemoteSamples.of(
        place(unlabelled, None, None), lambda _, w: (np.full((1, len(w)), UNLABELLED), w)
    )
    head = replace(joined(stack(X, others.summary()[1][None]), labelled), block=len(others.parts))
    parts = Parts([*Parts.of(lambda _: head, [0]).handles, *others.parts.handles])
    return RemoteSamples(parts, (head.shape[0] + others.shape[0], head.shape[1]))


class Transduction:
    """Fits to joined rows, all in the same coordinates, so that each can start from the last."""

    def __init__(self, all_rows: AnySamples, labelled: Samples, options: FitOptions) -> None:
        self._all, self._count = all_rows, all_rows.shape[0] - labelled.shape[0] - 1
        self._options = replace(options, sample_loss=Transductive(0.0), all_labelled=False)
        self.fitter = Fitter(self._weighted(1.0, 0.0), self._options)
        weights = labelled.normalised().weights
        share = float(weights @ labelled.y[0])
        error = np.sqrt(share * (1 - share) * np.sum(weights**2))
        self._balance = share - error / 2, share + error / 2

    def _weighted(self, gamma: float, anchor: float) -> AnySamples:
        return self._all.mapped(partial(_reweighted, gamma / self._count, anchor))

    def _margins(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """Those of the unlabelled rows, and the cut at which their classes are in balance."""
        blocks = self._all.collect(partial(_some_margins, self.fitter.coordinates, x))
        margins = np.concatenate(blocks)
        share = np.mean(margins > 0)
        wanted = np.clip(share, *self._balance)
        return margins, 0.0 if wanted == share else float(np.quantile(margins, 1 - wanted))

    def fit(
        self,
        penalty: Penalty,
        alpha: float,
        gamma: float,
        x: np.ndarray,
        final: bool = False,
        **changes: Any,
    ) -> Result:
        """Solve from `x`, holding the unlabelled rows' mean margin where it gives balance now."""
        margins, cut = self._margins(x)
        options = replace(self._options, sample_loss=Transductive(margins.mean() - cut), **changes)
        self.fitter.reweight(self._weighted(gamma, 1 + gamma if gamma else 0.0), options)
        return self.fitter.fit(penalty, alpha, x, loose=not final)

    def disagreement(self, x: np.ndarray, other: np.ndarray) -> float:
        """The share of unlabelled rows that two models class differently."""
        return float(np.mean(np.greater(*self._margins(x)) != np.greater(*self._margins(other))))

    def pseudo_labelled(self, x: np.ndarray, gamma: float) -> AnySamples:
        """All rows as if labelled, the unlabelled ones by `x`."""
        return self._weighted(gamma, 0.0).mapped(
            partial(_pseudo_label, self.fitter.coordinates, x, self._margins(x)[1])
        )


def _reweighted(unlabelled: float, anchor: float, samples: Samples) -> Samples:
    return replace(
        samples, weights=_by_kind(samples.y[0], samples.weights, np.array(unlabelled), anchor)
    )


def _some_margins(coordinates: Coordinates, x: np.ndarray, samples: Samples) -> np.ndarray:
    margins = samples.loss(Logistic(), coordinates, None).margins(x)[samples.y == UNLABELLED]
    return margins[:: 1 + len(margins) // _MOST_MARGINS]


def _pseudo_label(coordinates: Coordinates, x: np.ndarray, cut: float, samples: Samples) -> Samples:
    margins = samples.loss(Logistic(), coordinates, None).margins(x)
    return replace(samples, y=_by_kind(samples.y, samples.y, margins > cut, 0.0))
