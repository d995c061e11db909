"""A table's standardised rows as draws from a mixture of Gaussians, fitted by EM.

A hole's fill is its conditional mean (Ghahramani & Jordan 1994). With few columns that beats a
point estimate of the row's factors, which overfits the few cells that the row has.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nclearn_completion._tables import kernels

_CELLS_AT_ONCE = 2**19
# The candidates for what is added to a covariance's diagonal, in the order in which they are tried.
_RIDGES = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6)
_STEPS, _FINAL_STEPS = 4, 8  # of EM for one Gaussian: at each ridge, and on all the cells
# Mixtures follow curved data. Several rough ones, averaged with the one Gaussian, do better than
# one that has converged: 3% better than the Gaussian alone, over eight tables.
_MIXTURES, _MIXTURE_STEPS, _LLOYD_STEPS = 3, 3, 3
_MIXTURES_SHARE = 0.75
_MOST_GAUSSIANS = 16
_RIDGE_SHARE = 0.1  # of the one Gaussian's ridge, which the shrinkage brings in as well
_SHRINKAGE = 0.3  # pseudo-rows for each column, which shrink a covariance to the overall one
_TEMPERING = 0.7  # tempers the likelihoods, whose responsibilities would be overconfident
_MOST_ROWS, _MOST_MIXED_ROWS = 50_000, 5000
# One Gaussian takes some 50 passes over the rows, and the mixtures 250 more. So that a fit takes
# seconds and not minutes, a slow pass skips the mixtures, and a slower one the Gaussian too.
_SECONDS_FOR_A_PRODUCT = 3e-10
_SLOWEST_PASS_OF_MIXTURES, SLOWEST_PASS = 0.06, 0.2


class GaussianMixture(NamedTuple):
    """The first axis of each array runs over the Gaussians."""

    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @classmethod
    def standard(cls, width: int) -> "GaussianMixture":
        return cls(np.ones(1), np.zeros((1, width)), np.eye(width)[None])

    def filled(self, table: np.ndarray) -> np.ndarray:
        result = np.empty(table.shape)
        batch = max(1, _CELLS_AT_ONCE // self.means.size)
        for first in range(0, len(table), batch):
            some = table[first : first + batch]
            rows, responsibilities, _ = self.e_step(some, np.zeros((len(self.shares), len(some))))
            result[first : first + batch] = np.einsum("kn,knd->nd", responsibilities, rows)
        return result

    def e_step(
        self, table: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The E-step: each Gaussian's filled rows, responsibilities and conditional covariances.

        The covariances are summed over the rows, with that Gaussian's `weights`.
        """
        missing, precisions = np.isnan(table, order="C"), np.linalg.inv(self.covariances)
        offsets = np.ascontiguousarray(np.where(missing, 0.0, table - self.means[:, None]))
        gradients, covariance_sums = offsets @ precisions, np.zeros(precisions.shape)
        log_odds = np.empty(weights.shape)
        for k, precision in enumerate(precisions):
            log_odds[k] = kernels.condition(
                offsets[k], gradients[k], missing, precision, weights[k], covariance_sums[k]
            )
        if len(self.shares) > 1:
            log_odds += (np.log(self.shares) + np.linalg.slogdet(precisions)[1] / 2)[:, None]
        odds = np.exp(_TEMPERING * (log_odds - log_odds.max(axis=0)))
        return offsets + self.means[:, None], odds / odds.sum(axis=0), covariance_sums


def seconds_for_a_pass(table: np.ndarray) -> float:
    """The estimated time of one Gaussian's E-step. A row costs the cube of its holes."""
    holes = np.isnan(table[:_MOST_MIXED_ROWS]).sum(axis=1).astype(float)
    return _SECONDS_FOR_A_PRODUCT * float(np.sum(holes**3 + table.shape[1] ** 2))


def best_ridge(
    training: np.ndarray, error: Callable[[GaussianMixture], float]
) -> tuple[float, GaussianMixture]:
    """Lower the ridge while the `error` of one Gaussian falls. Returns it, and that Gaussian."""
    chosen, gaussian, least = _RIDGES[0], GaussianMixture.standard(training.shape[1]), np.inf
    for ridge in _RIDGES:
        trial = _fit_gaussian(training[:_MOST_ROWS], gaussian, ridge, _STEPS)
        if not (found := error(trial)) < least:
            break
        chosen, gaussian, least = ridge, trial, found
    return chosen, gaussian


def ensemble(
    table: np.ndarray, start: GaussianMixture, ridge: float, random: np.random.Generator
) -> list[GaussianMixture]:
    """One Gaussian, and then the mixtures, if they are affordable. The rows are in random order."""
    overall = _fit_gaussian(table[:_MOST_ROWS], start, ridge, _FINAL_STEPS)
    some = table[:_MOST_MIXED_ROWS]
    count = min(int(np.sqrt(len(some)) / 2), _MOST_GAUSSIANS)
    if count < 2 or seconds_for_a_pass(some) > _SLOWEST_PASS_OF_MIXTURES:
        return [overall]
    return [overall, *(_fit_mixture(some, overall, count, ridge, random) for _ in range(_MIXTURES))]


def estimate(models: Sequence[GaussianMixture], table: np.ndarray) -> np.ndarray:
    """The conditional means, averaged over an `ensemble`."""
    overall, *others = (model.filled(table) for model in models)
    return overall + _MIXTURES_SHARE * (sum(others) / len(others) - overall) if others else overall


def _fit_gaussian(
    table: np.ndarray, start: GaussianMixture, ridge: float, steps: int
) -> GaussianMixture:
    """One Gaussian, whose covariance has `ridge` added to its diagonal."""
    weights = np.ones((1, len(table)))
    for _ in range(steps):
        (rows,), _, (covariance_sum,) = start.e_step(table, weights)
        mean = rows.mean(axis=0)
        rows -= mean
        covariance = (rows.T @ rows + covariance_sum) / len(rows) + ridge * np.eye(len(mean))
        start = GaussianMixture(start.shares, mean[None], covariance[None])
    return start


def _fit_mixture(
    table: np.ndarray,
    overall: GaussianMixture,
    count: int,
    ridge: float,
    random: np.random.Generator,
) -> GaussianMixture:
    """A mixture of `count` Gaussians, each with its covariance shrunk to the `overall` one."""
    pseudo_rows = _SHRINKAGE * table.shape[1]
    responsibilities, centres = _k_means(table, count, random)
    shares = responsibilities.mean(axis=1) + 1e-9
    mixture = GaussianMixture(shares, centres, overall.covariances.repeat(count, axis=0))
    rows, _, covariance_sums = mixture.e_step(table, responsibilities)
    for step in range(_MIXTURE_STEPS):
        sizes = responsibilities.sum(axis=1) + 1e-9
        means = (responsibilities[:, None] @ rows)[:, 0] / sizes[:, None]
        offsets = (rows - means[:, None]) * np.sqrt(responsibilities)[..., None]
        scatters = offsets.transpose(0, 2, 1) @ offsets + covariance_sums
        scatters += pseudo_rows * overall.covariances
        covariances = scatters / (sizes + pseudo_rows)[:, None, None]
        covariances += _RIDGE_SHARE * ridge * np.eye(means.shape[1])
        mixture = GaussianMixture(sizes / len(table), means, covariances)
        if step < _MIXTURE_STEPS - 1:
            rows, responsibilities, covariance_sums = mixture.e_step(table, responsibilities)
    return mixture


def _k_means(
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
