"""The mean of many posterior draws, compressed to one low-rank model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nclearn_completion._low_rank import kernels
from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.factors import Factorisation, orthonormal
from nclearn_completion._low_rank.loss import COLUMNS, ROWS, CompletionLoss
from nclearn_completion._ratings.bayes.sampler import GibbsSampler

_WORKING_RANK = 64  # of the running sum of the draws
_DRAWS_AT_ONCE = 16  # between two compressions of that sum
_KEPT_ENERGY = 0.999  # the share of the squared singular values that the result keeps


@dataclass(frozen=True)
class BiasedFactors:
    """A rating is mean + both biases + the product of the factors, which are U√σ and V√σ."""

    factors: tuple[np.ndarray, np.ndarray]
    sigma: np.ndarray
    biases: tuple[np.ndarray, np.ndarray]
    mean: float

    @classmethod
    def of(cls, loss: CompletionLoss, x: Factorisation, centre: float) -> "BiasedFactors":
        """A solution of the penalised problem, whose ratings had `centre` subtracted."""
        left, right = (np.array(table[:, : x.rank]) for table in loss.augmented_factors(x))
        biases = np.asarray(x.biases[ROWS]), x.biases[COLUMNS]
        return cls((left, right), x.sigma, biases, centre + x.offset)

    def predict(self, entries: Ratings) -> np.ndarray:
        rows, columns = entries.rows, entries.columns
        products = kernels.predict(rows, columns, *self.factors)
        return products + self.mean + self.biases[ROWS][rows] + self.biases[COLUMNS][columns]

    def rescaled(self, centre: float, unit: float) -> "BiasedFactors":
        left, right = (table * np.sqrt(unit) for table in self.factors)
        biases = self.biases[ROWS] * unit, self.biases[COLUMNS] * unit
        return BiasedFactors((left, right), self.sigma * unit, biases, centre + self.mean * unit)


def posterior_mean(
    sampler: GibbsSampler, draws: int, max_rank: int, tick: Callable[[], None]
) -> BiasedFactors:
    """The mean of the sampler's next draws, truncated to a low rank.

    The truncation weights each row by its number of entries, so it loses most where predictions are
    seldom needed.
    """
    roots = [np.sqrt(side.rows.lengths + 1, dtype=np.float32)[:, None] for side in sampler.sides]
    pending: list[tuple[np.ndarray, np.ndarray]] = []
    for done in range(1, draws + 1):
        left, right = sampler.sweep()
        pending.append((left * (roots[ROWS] / draws), right * roots[COLUMNS]))
        if done % _DRAWS_AT_ONCE == 0 or done == draws:
            pending = [_compressed(*map(np.hstack, zip(*pending, strict=True)))]
        tick()
    left, right = (t.astype(float) / root for t, root in zip(pending[0], roots, strict=True))

    mean, biases = 0.0, (np.zeros(len(left)), np.zeros(len(right)))
    if sampler.biases:
        middle, centre = left.mean(axis=0), right.mean(axis=0)
        left, right = left - middle, right - centre
        mean, biases = float(middle @ centre), (left @ centre, right @ middle)
    x = Factorisation.zero(biases).with_product(left * roots[ROWS], right * roots[COLUMNS])
    is_needed = np.cumsum(x.sigma**2) - x.sigma**2 < _KEPT_ENERGY * np.sum(x.sigma**2)
    x = x.with_components(is_needed & (np.arange(x.rank) < max_rank))
    x = x.with_product(x.U * x.sigma / roots[ROWS], x.V / roots[COLUMNS])
    return BiasedFactors((x.U * np.sqrt(x.sigma), x.V * np.sqrt(x.sigma)), x.sigma, biases, mean)


def _compressed(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factors of the working rank with nearly the same product, by subspace iteration."""
    basis = right[:, :_WORKING_RANK]
    for _ in range(2):
        image = _float32_basis(left @ (right.T @ basis))
        basis = _float32_basis(right @ (left.T @ image))
    return left @ (right.T @ basis), basis


def _float32_basis(table: np.ndarray) -> np.ndarray:
    return orthonormal(table.astype(float)).astype(np.float32)
