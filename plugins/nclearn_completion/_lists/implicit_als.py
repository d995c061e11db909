"""Implicit-feedback ALS (Hu, Koren & Volinsky 2008), with a penalty on the singular values.

With zᵤᵢ = Xᵤᵢ/(scaleᵤ·scaleᵢ), and w = confidence × the pair's confidence weight, it minimises

    ½Σ (1 + w)(1 − z)² over the observed pairs + ½Σ z² over all others
    + strength·Σ P(σₖ(X); alpha).

Up to a constant, the loss is ½Σ z² over every pair, which takes only the factors' Gram matrices,
plus ½Σ w(1 + 1/w − z)² over the observed pairs. So a sweep is the ridge regressions of `als`, with
the other side's Gram matrix added to the ridge.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import eigh

from nclearn import Entrywise, Penalty, Problem, Solver, State
from nclearn_completion._low_rank.distributed_array import map_rows
from nclearn_completion._low_rank.entries import Ratings, RatingSource
from nclearn_completion._low_rank.factors import Factorisation, subspace_iteration
from nclearn_completion._low_rank.loss import COLUMNS, ROWS

DEFAULT_CONFIDENCE = 4.0
# The best slope grows about as this power of 1 + confidence. `strength` absorbs that, so that
# one alpha suits every confidence.
_STRENGTH_POWER = 0.6
_EXTRA_COUNT = 5  # keeps the scales of rare users and items from vanishing
_LEAST_WEIGHT = 1e-3  # for 1/w to be safe in single precision
# The conjugate-gradient steps and the over-relaxation, in the first sweep and in later ones.
_FIRST, _LATER = (3, 1.0), (2, 1.5)
_NEGLIGIBLE = 1e-3  # singular values below this share of the largest are dropped


@dataclass(frozen=True)
class ImplicitWeighting:
    """The multiplier of the confidence weights, and the penalty's exponent on the counts."""

    confidence: float
    popularity: float

    @property
    def strength(self) -> float:
        return ((1 + self.confidence) / (1 + DEFAULT_CONFIDENCE)) ** _STRENGTH_POWER

    def weighted(self, observed: Ratings) -> Ratings:
        weights = np.maximum(self.confidence * observed.values, _LEAST_WEIGHT)
        return replace(observed, values=1 + 1 / weights, weights=weights)

    def squared_scales(self, lengths: np.ndarray | int) -> np.ndarray:
        return (lengths + _EXTRA_COUNT) ** self.popularity


class ImplicitLoss:
    """The implicit-feedback loss, for entries whose values are their confidence weights."""

    def __init__(self, observed: RatingSource, weighting: ImplicitWeighting) -> None:
        entries = observed.mapped(weighting.weighted)
        self.weighting, self.shape = weighting, observed.shape
        self.sides = entries.sides(0.0, np.float32)
        self._constant = entries.total(lambda part: part.values.sum())
        powers = [weighting.squared_scales(side.lengths) for side in self.sides]
        self.typical = [
            np.average(power, weights=side.lengths)
            for power, side in zip(powers, self.sides, strict=True)
        ]
        rows, columns = (np.sqrt(p / t) for p, t in zip(powers, self.typical, strict=True))
        self.scales = rows, columns

    def factors(self, x: Factorisation) -> list[np.ndarray]:
        """The users' and the items' factors, whose product is z."""
        roots = np.sqrt(x.sigma)
        return [
            map_rows(_float32_factors, vectors, roots, scale)
            for vectors, scale in zip((x.U, x.V), self.scales, strict=True)
        ]

    def value(self, x: Factorisation) -> float:
        left, right = self.factors(x)
        all_pairs = float(np.sum((left.T @ left) * (right.T @ right)))
        observed = self.sides[ROWS].residual_product(left, right, right[:, :0])[1]
        return (all_pairs + observed - self._constant) / 2

    @cached_property
    def top_singular_value(self) -> float:
        """The top singular value of the scaled confidence weights, the unit of the slopes."""
        rows, columns = (scale[:, None] for scale in self.scales)
        values, _ = subspace_iteration(
            lambda table: self.sides[ROWS].weighted_sums(table / columns) / rows,
            lambda table: self.sides[COLUMNS].weighted_sums(table / rows) / columns,
            self.sides[COLUMNS].lengths[:, None],
            steps=3,
        )
        return float(values[0]) / self.weighting.confidence


def _float32_factors(vectors: np.ndarray, roots: np.ndarray, scales: np.ndarray) -> np.ndarray:
    table = np.multiply(vectors, roots, dtype=np.float32)
    table /= scales.astype(np.float32)[:, None]
    return table


class ImplicitProblem(Problem):
    """The implicit-feedback loss plus the spectral penalty.

    It starts from the item factors of the `earlier` solution, with random ones added up to `rank`.
    """

    loss: ImplicitLoss

    def __init__(
        self,
        loss: ImplicitLoss,
        penalty: Penalty,
        alpha: float,
        rank: int,
        earlier: Factorisation | None,
        seed: int,
    ) -> None:
        self.spectrum = Entrywise(penalty, alpha)
        zero = Factorisation.zero(loss.scales)
        known = earlier or zero
        items, missing = len(zero.V), min(rank, *loss.shape) - known.rank
        fresh = np.random.default_rng(seed).normal(0, items**-0.5, (items, max(missing, 0)))
        size = np.median(known.sigma) if known.rank else penalty.slope(alpha) or 1.0
        sigma = np.r_[known.sigma, np.full(fresh.shape[1], size)]
        U, V = np.outer(zero.biases[ROWS], sigma), np.c_[known.V, fresh]
        super().__init__(loss, self.spectrum, Factorisation(U, sigma, V, zero.biases))

    def slopes(self, x: Factorisation) -> np.ndarray:
        return self.loss.weighting.strength * self.spectrum.slopes(x.sigma)

    def objective(self, x: Factorisation) -> float:
        return self.loss.value(x) + self.loss.weighting.strength * self.spectrum.value(x.sigma)


@dataclass(frozen=True)
class ImplicitALS(Solver):
    """Alternating least squares. The residual is the objective's relative change in a sweep."""

    needs: ClassVar = ()
    max_iter: ClassVar[int] = 100

    def iterate(self, problem: ImplicitProblem) -> Iterator[State]:
        x, objective, steps = problem.start, np.inf, _FIRST
        while True:
            x, last = _sweep(problem, x, *steps), objective
            objective, steps = problem.objective(x), _LATER
            yield State(x, objective, abs(last - objective) / max(objective, 1e-300))


def _sweep(
    problem: ImplicitProblem, x: Factorisation, steps: int, relaxation: float
) -> Factorisation:
    if not x.rank:
        return x
    loss, slopes = problem.loss, np.diag(problem.slopes(x))
    tables = loss.factors(x)
    for side in (ROWS, COLUMNS):
        own, other = tables[side], tables[1 - side]
        # In these coordinates the slopes and the Gram matrix are both diagonal, and sum to one.
        both = other.T @ other + slopes
        both += np.eye(x.rank) * (1e-6 * np.trace(both) / x.rank or 1.0)
        shares, basis = eigh(slopes, both)
        own, other = own @ np.float32(both @ basis), other @ np.float32(basis)
        counts = loss.sides[1 - side].counts.astype(np.float32)
        mean_squares = counts @ other**2 / counts.sum()
        ridge = map_rows(_ridges, loss.scales[side], shares.clip(0, 1))
        diagonal = ridge + np.outer(loss.sides[side].counts.astype(np.float32), mean_squares)
        tables[side] = loss.sides[side].regress(own, other, ridge, diagonal, steps, relaxation)
        tables[side] = tables[side] @ np.float32(basis.T)
    x = x.with_product(*(t * s[:, None] for t, s in zip(tables, loss.scales, strict=True)))
    return x.with_components(x.sigma > _NEGLIGIBLE * x.sigma.max(initial=0))


def _ridges(scales: np.ndarray, shares: np.ndarray) -> np.ndarray:
    ridges = np.outer(np.float32(scales**2), np.float32(shares))
    ridges += np.float32(1 - shares)
    return ridges
