"""The model of who met what (Hu, Koren & Volinsky 2008), with a penalty on its spectrum.

With zᵤᵢ = Xᵤᵢ/(scaleᵤ·scaleᵢ), it minimises

    ½Σ (1 + confidence·grade)(1 − z)² over the pairs that met + ½Σ z² over all others
    + strength·Σ P(σₖ(X); alpha).

Up to a constant, the misfit is ½Σ z² over every pair, which takes only the factors' Gram matrices,
plus ½Σ w(1 + 1/w − z)² over the pairs that met, for w = confidence·grade. So a sweep is the ridge
regressions of `als`, with the other side's Gram matrix added to the ridge.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import eigh

from nclearn import Entrywise, Penalty, Problem, Solver, State
from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.factors import Factors, leading_values
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS
from nclearn_completion._low_rank.tall import by_rows

USUAL_CONFIDENCE = 4.0
# The best slope grows about as this power of 1 + confidence. `strength` takes that over, so that
# one alpha suits every confidence.
_STRENGTH_POWER = 0.6
_EXTRA_COUNT = 5  # keeps the scales of rarely met users and items from vanishing
_LEAST_WEIGHT = 1e-3  # for 1/w to be safe in single precision
# Steps of conjugate gradients, and the overshoot that speeds up the zigzag as it does in `als`.
_FIRST, _LATER = (3, 1.0), (2, 1.5)
_NEGLIGIBLE = 1e-3  # a singular value, against the largest


@dataclass(frozen=True)
class Weighting:
    """How much a pair that met counts, and how the penalty is spread over users and items."""

    confidence: float
    popularity: float

    @property
    def strength(self) -> float:
        return ((1 + self.confidence) / (1 + USUAL_CONFIDENCE)) ** _STRENGTH_POWER

    def weighted(self, graded: Ratings) -> Ratings:
        weights = np.maximum(self.confidence * graded.values, _LEAST_WEIGHT)
        return replace(graded, values=1 + 1 / weights, weights=weights)

    def squared_scales(self, lengths: Any) -> Any:
        return (lengths + _EXTRA_COUNT) ** self.popularity


class Meetings:
    """The misfit, for entries whose values are their grades."""

    def __init__(self, graded: Ratings, weighting: Weighting) -> None:
        entries = graded.mapped(weighting.weighted)
        self.weighting, self.shape = weighting, graded.shape
        self.sides = entries.sides(0.0, np.float32)
        self._constant = entries.total(lambda part: part.values.sum())
        powers = [weighting.squared_scales(side.lengths) for side in self.sides]
        self.typical = [
            np.average(power, weights=side.lengths)
            for power, side in zip(powers, self.sides, strict=True)
        ]
        rows, columns = (np.sqrt(p / t) for p, t in zip(powers, self.typical, strict=True))
        self.scales = rows, columns

    def tables(self, x: Factors) -> list[Any]:
        """The users' and the items' factors, whose product is z."""
        roots = np.sqrt(x.sigma)
        return [
            by_rows(_single, vectors, roots, scale)
            for vectors, scale in zip((x.U, x.V), self.scales, strict=True)
        ]

    def value(self, x: Factors) -> float:
        left, right = self.tables(x)
        everywhere = float(np.sum((left.T @ left) * (right.T @ right)))
        return (
            everywhere + self.sides[ROWS].pull(left, right, right[:, :0])[1] - self._constant
        ) / 2

    @cached_property
    def largest_value(self) -> float:
        """The top singular value of the grades over the scales, against which slopes are set."""
        rows, columns = (scale[:, None] for scale in self.scales)
        values, _ = leading_values(
            lambda table: self.sides[ROWS].sums(table / columns) / rows,
            lambda table: self.sides[COLUMNS].sums(table / rows) / columns,
            self.sides[COLUMNS].lengths[:, None],
            steps=3,
        )
        return float(values[0]) / self.weighting.confidence


def _single(vectors: np.ndarray, roots: np.ndarray, scales: np.ndarray) -> np.ndarray:
    table = vectors.astype(np.float32)
    table *= roots.astype(np.float32)
    table /= scales.astype(np.float32)[:, None]
    return table


class Interest(Problem):
    """It starts from the items' part of an earlier answer, filled up to `rank` at random."""

    loss: Meetings

    def __init__(
        self,
        meetings: Meetings,
        penalty: Penalty,
        alpha: float,
        rank: int,
        earlier: Factors | None,
        seed: int,
    ) -> None:
        self.spectrum = Entrywise(penalty, alpha)
        zero = Factors.zero(meetings.scales)
        known = earlier or zero
        items, missing = len(zero.V), min(rank, *meetings.shape) - known.rank
        fresh = np.random.default_rng(seed).normal(0, items**-0.5, (items, max(missing, 0)))
        size = np.median(known.sigma) if known.rank else penalty.slope(alpha) or 1.0
        sigma = np.r_[known.sigma, np.full(fresh.shape[1], size)]
        U = np.outer(zero.biases[ROWS], sigma)
        super().__init__(
            meetings, self.spectrum, Factors(U, sigma, np.c_[known.V, fresh], zero.biases)
        )

    def slopes(self, x: Factors) -> np.ndarray:
        return self.loss.weighting.strength * self.spectrum.slopes(x.sigma)

    def objective(self, x: Factors) -> float:
        return self.loss.value(x) + self.loss.weighting.strength * self.spectrum.value(x.sigma)


@dataclass(frozen=True)
class Sweeps(Solver):
    """The residual is the share by which a sweep lowered the objective."""

    needs: ClassVar = ()
    max_iter: ClassVar[int] = 100

    def iterate(self, problem: Interest) -> Iterator[State]:
        x, objective, steps = problem.start, np.inf, _FIRST
        while True:
            x, last = _sweep(problem, x, *steps), objective
            objective, steps = problem.objective(x), _LATER
            yield State(x, objective, abs(last - objective) / max(objective, 1e-300))


def _sweep(problem: Interest, x: Factors, steps: int, relaxation: float) -> Factors:
    if not x.rank:
        return x
    meetings, slopes = problem.loss, np.diag(problem.slopes(x))
    tables = meetings.tables(x)
    for side in (ROWS, COLUMNS):
        own, other = tables[side], tables[1 - side]
        # In these coordinates the slopes and the Gram matrix are both diagonal, and sum to one.
        both = other.T @ other + slopes
        both += np.eye(x.rank) * (1e-6 * np.trace(both) / x.rank or 1.0)
        shares, turn = eigh(slopes, both)
        own, other = own @ np.float32(both @ turn), other @ np.float32(turn)
        counts = meetings.sides[1 - side].counts.astype(np.float32)
        mean_squares = counts @ other**2 / counts.sum()
        ridge = by_rows(_ridges, meetings.scales[side], shares.clip(0, 1))
        diagonal = ridge + np.outer(meetings.sides[side].counts.astype(np.float32), mean_squares)
        tables[side] = meetings.sides[side].regress(own, other, ridge, diagonal, steps, relaxation)
        tables[side] = tables[side] @ np.float32(turn.T)
    x = x.set_to(*(t * s[:, None] for t, s in zip(tables, meetings.scales, strict=True)))
    return x.keeping(x.sigma > _NEGLIGIBLE * x.sigma.max(initial=0))


def _ridges(scales: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return np.outer(np.float32(scales**2), np.float32(shares)) + np.float32(1 - shares)
