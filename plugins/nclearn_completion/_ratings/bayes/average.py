"""The mean of many draws, as one model of low rank."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nclearn_completion._low_rank import kernels
from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.factors import Factors, orthonormal
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS
from nclearn_completion._ratings.bayes.sampler import Sampler

_WORKING_RANK = 64
_DRAWS_AT_ONCE = 16
_KEPT_ENERGY = 0.999


@dataclass(frozen=True)
class Average:
    """A rating is mean + both biases + the product of the factors, which are U√σ and V√σ."""

    factors: tuple[np.ndarray, np.ndarray]
    sigma: np.ndarray
    biases: tuple[np.ndarray, np.ndarray]
    mean: float

    def predict(self, entries: Ratings) -> np.ndarray:
        products = kernels.predict(entries.rows, entries.columns, *self.factors)
        return (
            products
            + self.mean
            + self.biases[ROWS][entries.rows]
            + self.biases[COLUMNS][entries.columns]
        )

    def rescaled(self, centre: float, unit: float) -> "Average":
        left, right = (table * np.sqrt(unit) for table in self.factors)
        biases = self.biases[ROWS] * unit, self.biases[COLUMNS] * unit
        return replace(
            self,
            factors=(left, right),
            sigma=self.sigma * unit,
            biases=biases,
            mean=centre + self.mean * unit,
        )


def averaged(sampler: Sampler, draws: int, max_rank: int, tick: Callable[[], None]) -> Average:
    """Each row counts by its entries, so that what is dropped is what is seldom asked for."""
    roots = [np.sqrt(side.rows.lengths + 1, dtype=np.float32)[:, None] for side in sampler.sides]
    pending: list[tuple[np.ndarray, np.ndarray]] = []
    for done in range(1, draws + 1):
        left, right = sampler.sweep()
        pending.append((left * (roots[ROWS] / draws), right * roots[COLUMNS]))
        if done % _DRAWS_AT_ONCE == 0 or done == draws:
            pending = [_compressed(*map(np.hstack, zip(*pending, strict=True)))]
        tick()
    left, right = (
        table.astype(float) / root for table, root in zip(pending[0], roots, strict=True)
    )

    mean, biases = 0.0, (np.zeros(len(left)), np.zeros(len(right)))
    if sampler.biases:
        middle, centre = left.mean(axis=0), right.mean(axis=0)
        left, right = left - middle, right - centre
        mean, biases = float(middle @ centre), (left @ centre, right @ middle)
    x = Factors.zero(biases).set_to(left * roots[ROWS], right * roots[COLUMNS])
    before = np.cumsum(x.sigma**2) - x.sigma**2
    x = x.keeping((before < _KEPT_ENERGY * np.sum(x.sigma**2)) & (np.arange(x.rank) < max_rank))
    x = x.set_to(x.U * x.sigma / roots[ROWS], x.V / roots[COLUMNS])
    return Average((x.U * np.sqrt(x.sigma), x.V * np.sqrt(x.sigma)), x.sigma, biases, mean)


def _compressed(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tables of the working rank with nearly the same product, by power steps from the first."""
    basis = right[:, :_WORKING_RANK]
    for _ in range(2):
        image = _single_basis(left @ (right.T @ basis))
        basis = _single_basis(right @ (left.T @ image))
    return left @ (right.T @ basis), basis


def _single_basis(table: np.ndarray) -> np.ndarray:
    return orthonormal(table.astype(float)).astype(np.float32)
