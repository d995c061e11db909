"""Alternating ridge regressions, with a rank that grows and shrinks by several at a time.

For X = ABᵀ, Σ P(σₖ) lies below its tangent Σ P′(σₖ)·(‖Aₖ‖² + ‖Bₖ‖²)/2 + constant, and touches it at
the balanced factors U√σ and V√σ. So ridge regressions for A and then B, followed by an SVD, lower
the objective.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nclearn import Solver, State
from nclearn_completion._low_rank.factors import Factors, orthonormal, outside
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS, Misfit
from nclearn_completion._low_rank.problem import Completion, LowRankModel

_STEPS = 2  # of conjugate gradients for each regression
_RELAXATION = 1.5  # any factor below 2 still descends; overshooting speeds up the zigzag
_PROBES = 8


def _ridge_terms(
    misfit: Misfit, side: int, slopes: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ridge and the Hessian's approximate diagonal for one side's table in `Misfit.tables`."""
    rank = len(slopes)
    on_bias, free = np.zeros(rank + 3), np.arange(rank + 3) < rank
    if misfit.bias_ridges:
        on_bias[rank + side], free[rank + side] = misfit.bias_ridges[side], True
    ridge = np.outer(misfit.scales[side] ** 2, np.r_[slopes, 0, 0, 0]) + on_bias
    counts = misfit.sides[1 - side].counts
    mean_squares = counts @ other**2 / counts.sum()
    return ridge, np.outer(misfit.sides[side].counts, mean_squares * free) + ridge


@dataclass(frozen=True)
class ALS(Solver):
    """Alternating least squares on reweighted factors."""

    needs: ClassVar = (LowRankModel,)
    max_iter: ClassVar[int] = 2000

    def iterate(self, problem: Completion) -> Iterator[State]:
        x, scout = problem.start, _Scout(problem)
        if not x.rank:
            x = scout.extend(x)[0]
        while True:
            x = _sweep(problem, x)
            assessment = problem.assess(x)
            smaller = problem.pruned(x, assessment.pulls[ROWS])
            larger, excess = scout.extend(smaller, assessment.residual)
            yield State(x, assessment.objective, max(assessment.residual, excess))
            x = larger


def _sweep(problem: Completion, x: Factors) -> Factors:
    misfit, slopes = problem.loss, problem.spectrum.slopes(x.sigma)
    tables = list(misfit.tables(x))
    for side in (ROWS, COLUMNS):
        own, other = tables[side], tables[1 - side]
        terms = _ridge_terms(misfit, side, slopes, other)
        tables[side] = misfit.sides[side].regress(own, other, *terms, _STEPS, _RELAXATION)
    left, right = (t[:, : x.rank] * s[:, None] for t, s in zip(tables, misfit.scales, strict=True))
    biases = tables[ROWS][:, x.rank].copy(), tables[COLUMNS][:, x.rank + 1].copy()
    return misfit.centred(replace(x, biases=biases)).set_to(left, right)


class _Scout:
    """Follows the leading singular vectors of G outside X's own, by one power step per sweep."""

    def __init__(self, problem: Completion) -> None:
        self._problem = problem
        self._v = np.zeros((problem.loss.shape[COLUMNS], 0))

    def extend(self, x: Factors, unsettled: float = 0.0) -> tuple[Factors, float]:
        """`x` with the directions that lower the objective added, and the residual due to them."""
        problem, misfit = self._problem, self._problem.loss
        if x.rank == problem.max_rank:
            return x, 0.0
        missing = _PROBES - self._v.shape[1]
        v = np.hstack([self._v, problem.random.normal(size=(len(self._v), missing))])
        for _ in range(3 if missing == _PROBES else 1):
            before = orthonormal(outside(x.V, v))
            u = orthonormal(outside(x.U, misfit.pull(x, ROWS, before)[0]))
            v = outside(x.V, misfit.pull(x, COLUMNS, u)[0])
        if not v.any():
            return x, 0.0
        squares, rotation = np.linalg.eigh(v.T @ v)
        order = np.flatnonzero(squares > 1e-12 * squares[-1])[::-1]
        values, u = np.sqrt(squares[order]), u @ rotation[:, order]
        v = v @ rotation[:, order] / values
        # The estimate is from below; how far the vector still turned says by about how much.
        doubt = np.linalg.norm(outside(before, v[:, 0])) ** 2
        excess = problem.excess(x, values[0] * (1 + doubt))

        # While the factors are unsettled, G is large for reasons that more rank would not cure.
        count = min(
            np.sum(values > problem.threshold * (1 + unsettled / 2)), problem.max_rank - x.rank
        )
        self._v = v[:, count:]
        if not count:
            return x, excess
        u, v, gains = u[:, :count], v[:, :count], values[:count] - problem.threshold
        return x.plus(u, gains / misfit.curvatures(u, v), v), excess
