"""Alternating least squares, with a rank that grows and shrinks by several at a time.

For X = ABᵀ, Σ P(σₖ) is majorised by Σ P′(σₖ)·(‖Aₖ‖² + ‖Bₖ‖²)/2 + constant, with equality at the
balanced factors U√σ and V√σ. So ridge regressions for A and then B, followed by an SVD, lower the
objective.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nclearn import Solver, State
from nclearn.protocols import LowRank
from nclearn_completion._low_rank.factors import Factorisation, orthonormal, project_out
from nclearn_completion._low_rank.loss import COLUMNS, ROWS, CompletionLoss
from nclearn_completion._low_rank.problem import CompletionProblem

_STEPS = 2  # conjugate-gradient steps for each regression
_RELAXATION = 1.5  # over-relaxation speeds up alternation, and descends for any factor below 2
_PROBES = 8  # singular vectors of the gradient that are tracked as candidate components


def _ridge_terms(
    loss: CompletionLoss, side: int, slopes: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ridge, and the Hessian's approximate diagonal, for one side's augmented factors."""
    rank = len(slopes)
    on_bias, free = np.zeros(rank + 3), np.arange(rank + 3) < rank
    if loss.bias_ridges:
        on_bias[rank + side], free[rank + side] = loss.bias_ridges[side], True
    ridge = np.outer(loss.scales[side] ** 2, np.r_[slopes, 0, 0, 0]) + on_bias
    counts = loss.sides[1 - side].counts
    mean_squares = counts @ other**2 / counts.sum()
    return ridge, np.outer(loss.sides[side].counts, mean_squares * free) + ridge


@dataclass(frozen=True)
class ALS(Solver):
    """Alternating least squares on reweighted factors."""

    needs: ClassVar = (LowRank,)
    max_iter: ClassVar[int] = 2000

    def iterate(self, problem: CompletionProblem) -> Iterator[State]:
        x, growth = problem.start, _RankGrowth(problem)
        if not x.rank:
            x = growth.extend(x)[0]
        while True:
            x = _sweep(problem, x)
            assessment = problem.assess(x)
            smaller = problem.pruned(x, assessment.products[ROWS])
            larger, excess = growth.extend(smaller, assessment.residual)
            yield State(x, assessment.objective, max(assessment.residual, excess))
            x = larger


def _sweep(problem: CompletionProblem, x: Factorisation) -> Factorisation:
    loss, slopes = problem.loss, problem.spectrum.slopes(x.sigma)
    tables = list(loss.augmented_factors(x))
    for side in (ROWS, COLUMNS):
        own, other = tables[side], tables[1 - side]
        terms = _ridge_terms(loss, side, slopes, other)
        tables[side] = loss.sides[side].regress(own, other, *terms, _STEPS, _RELAXATION)
    left, right = (t[:, : x.rank] * s[:, None] for t, s in zip(tables, loss.scales, strict=True))
    biases = tables[ROWS][:, x.rank].copy(), tables[COLUMNS][:, x.rank + 1].copy()
    return loss.centred(replace(x, biases=biases)).with_product(left, right)


class _RankGrowth:
    """Adds components along the top singular vectors of G, the negative gradient.

    It tracks those orthogonal to X's own, by one step of subspace iteration for each sweep.
    """

    def __init__(self, problem: CompletionProblem) -> None:
        self._problem = problem
        self._v = np.zeros((problem.loss.shape[COLUMNS], 0))

    def extend(self, x: Factorisation, residual: float = 0.0) -> tuple[Factorisation, float]:
        """`x` with the components that lower the objective, and the residual due to them."""
        problem, loss = self._problem, self._problem.loss
        if x.rank == problem.max_rank:
            return x, 0.0
        missing = _PROBES - self._v.shape[1]
        v = np.hstack([self._v, problem.random.normal(size=(len(self._v), missing))])
        for _ in range(3 if missing == _PROBES else 1):
            before = orthonormal(project_out(x.V, v))
            u = orthonormal(project_out(x.U, loss.residual_product(x, ROWS, before)[0]))
            v = project_out(x.V, loss.residual_product(x, COLUMNS, u)[0])
        if not v.any():
            return x, 0.0
        squares, rotation = np.linalg.eigh(v.T @ v)
        order = np.flatnonzero(squares > 1e-12 * squares[-1])[::-1]
        values, u = np.sqrt(squares[order]), u @ rotation[:, order]
        v = v @ rotation[:, order] / values
        # Subspace iteration underestimates the value, by about the top vector's last change.
        change = np.linalg.norm(project_out(before, v[:, 0])) ** 2
        excess = problem.rank_residual(x, values[0] * (1 + change))

        # Until the factors converge, G is large for reasons that more rank would not cure.
        wanted = np.sum(values > problem.threshold * (1 + residual / 2))
        count = min(wanted, problem.max_rank - x.rank)
        self._v = v[:, count:]
        if not count:
            return x, excess
        u, v, gains = u[:, :count], v[:, :count], values[:count] - problem.threshold
        return x.plus(u, gains / loss.curvatures(u, v), v), excess
