"""A table's standardised rows as draws from a mixture of Gaussians, fitted by EM.

A hole's fill is its conditional mean (Ghahramani & Jordan 1994). With few columns that beats a
point estimate of the row's factors, which overfits the few cells that the row has.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nclearn_completion._tables import kernels

_CELLS_AT_ONCE = 2**19
_RIDGES = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6)
_STEPS, _FINAL_STEPS = 4, 8  # of EM for one Gaussian: at each ridge, and on all the cells
# Mixtures follow curved data. Several rough ones, averaged with the one Gaussian, do better than
# one that has converged: 3% better than the Gaussian alone, over eight tables.
_MIXTURES, _MIXTURE_STEPS, _LLOYD_STEPS = 3, 3, 3
_MIXTURES_SHARE = 0.75
_MOST_GAUSSIANS = 16
_RIDGE_SHARE = 0.1  # of the one Gaussian's ridge, which `_PULL` brings in as well
_PULL = 0.3  # rows for each column, by which a covariance is drawn towards the overall one
_SOFTENING = 0.7  # the power of the likelihoods, which are too sure of themselves
_MOST_ROWS, _MOST_MIXED_ROWS = 50_000, 5000
# One Gaussian takes some 50 passes over the rows, and the mixtures 250 more. So that a fit takes
# seconds and not minutes, a slower pass does without the mixtures, or leaves it to the low rank.
_SECONDS_FOR_A_PRODUCT = 3e-10
_SLOWEST_PASS_OF_MIXTURES, SLOWEST_PASS = 0.06, 0.2


class Mixture(NamedTuple):
    """The first axis of each array runs over the Gaussians."""

    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @classmethod
    def standard(cls, width: int) -> "Mixture":
        return cls(np.ones(1), np.zeros((1, width)), np.eye(width)[None])

    def filled(self, table: np.ndarray) -> np.ndarray:
        result = np.empty(table.shape)
        tall = max(1, _CELLS_AT_ONCE // self.means.size)
        for first in range(0, len(table), tall):
            some = table[first : first + tall]
            rows, chances, _ = self.expected(some, np.zeros((len(self.shares), len(some))))
            result[first : first + tall] = np.einsum("kn,knd->nd", chances, rows)
        return result

    def expected(
        self, table: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each Gaussian: the filled rows, their chances to be its own, and their doubt."""
        missing, precisions = np.isnan(table), np.linalg.inv(self.covariances)
        offsets = np.ascontiguousarray(np.where(missing, 0.0, table - self.means[:, None]))
        pulls, doubts = offsets @ precisions, np.zeros(precisions.shape)
        chances = np.ones(weights.shape)
        for k, precision in enumerate(precisions):
            chances[k] = kernels.condition(
                offsets[k], pulls[k], missing, precision, weights[k], doubts[k]
            )
        if len(self.shares) > 1:
            chances += (np.log(self.shares) + np.linalg.slogdet(precisions)[1] / 2)[:, None]
        chances = np.exp(_SOFTENING * (chances - chances.max(axis=0)))
        return offsets + self.means[:, None], chances / chances.sum(axis=0), doubts


def seconds_for_a_pass(table: np.ndarray) -> float:
    """Roughly, for one Gaussian on the rows that the mixtures get. A row costs its holes' cube."""
    holes = np.isnan(table[:_MOST_MIXED_ROWS]).sum(axis=1).astype(float)
    return _SECONDS_FOR_A_PRODUCT * float(np.sum(holes**3 + table.shape[1] ** 2))


def best_ridge(training: np.ndarray, error: Callable[[Mixture], float]) -> tuple[float, Mixture]:
    """Lower the ridge while the `error` of one Gaussian falls. Returns it, and that Gaussian."""
    best, least = (_RIDGES[0], Mixture.standard(training.shape[1])), np.inf
    for ridge in _RIDGES:
        gaussian = _single(training[:_MOST_ROWS], best[1], ridge, _STEPS)
        if (found := error(gaussian)) >= least:
            break
        best, least = (ridge, gaussian), found
    return best


def ensemble(
    table: np.ndarray, start: Mixture, ridge: float, random: np.random.Generator
) -> list[Mixture]:
    """One Gaussian, and then the mixtures, if they are affordable. The rows are in random order."""
    overall = _single(table[:_MOST_ROWS], start, ridge, _FINAL_STEPS)
    some = table[:_MOST_MIXED_ROWS]
    count = min(int(np.sqrt(len(some)) / 2), _MOST_GAUSSIANS)
    if count < 2 or seconds_for_a_pass(some) > _SLOWEST_PASS_OF_MIXTURES:
        return [overall]
    return [overall, *(_several(some, overall, count, ridge, random) for _ in range(_MIXTURES))]


def estimate(models: Sequence[Mixture], table: np.ndarray) -> np.ndarray:
    overall, *others = (model.filled(table) for model in models)
    return overall + _MIXTURES_SHARE * (sum(others) / len(others) - overall) if others else overall


def _single(table: np.ndarray, start: Mixture, ridge: float, steps: int) -> Mixture:
    """One Gaussian, whose covariance has `ridge` added to its diagonal."""
    weights = np.ones((1, len(table)))
    for _ in range(steps):
        (rows,), _, (doubt,) = start.expected(table, weights)
        mean = rows.mean(axis=0)
        rows -= mean
        covariance = (rows.T @ rows + doubt) / len(rows) + ridge * np.eye(len(mean))
        start = Mixture(start.shares, mean[None], covariance[None])
    return start


def _several(
    table: np.ndarray, overall: Mixture, count: int, ridge: float, random: np.random.Generator
) -> Mixture:
    """Each covariance is drawn towards the `overall` one, as by `pull` more rows."""
    pull = _PULL * table.shape[1]
    chances, centres = _clusters(table, count, random)
    shares, covariances = chances.mean(axis=1) + 1e-9, overall.covariances.repeat(count, axis=0)
    rows, _, doubts = Mixture(shares, centres, covariances).expected(table, chances)
    for step in range(_MIXTURE_STEPS):
        sizes = chances.sum(axis=1) + 1e-9
        means = (chances[:, None] @ rows)[:, 0] / sizes[:, None]
        offsets = (rows - means[:, None]) * np.sqrt(chances)[..., None]
        scatters = offsets.transpose(0, 2, 1) @ offsets + doubts + pull * overall.covariances
        covariances = scatters / (sizes + pull)[:, None, None] + _RIDGE_SHARE * ridge * np.eye(
            means.shape[1]
        )
        mixture = Mixture(sizes / len(table), means, covariances)
        if step < _MIXTURE_STEPS - 1:
            rows, chances, doubts = mixture.expected(table, chances)
    return mixture


def _clusters(
    table: np.ndarray, count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A few steps of k-means on the known cells: a 0/1 row for each cluster, and the centres."""
    known, rows = 1.0 - np.isnan(table), np.nan_to_num(table)
    centres = rows[random.choice(len(rows), count, replace=False)]
    for _ in range(_LLOYD_STEPS):
        nearest = np.argmax(2 * rows @ centres.T - known @ centres.T**2, axis=1)
        members = (nearest == np.arange(count)[:, None]).astype(float)
        centres = members @ rows / np.maximum(members @ known, 1)
    return members, centres
