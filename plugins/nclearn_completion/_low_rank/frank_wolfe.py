"""Frank-Wolfe on the redistributed problem (N2C-FW): Yao & Kwok (2018)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from nclearn import Solver, State
from nclearn.protocols import LowRank
from nclearn_completion._low_rank.factors import Factorisation, project_out, subspace_iteration
from nclearn_completion._low_rank.grassmann import refine
from nclearn_completion._low_rank.loss import COLUMNS, ROWS
from nclearn_completion._low_rank.problem import CompletionProblem

_PROBES = 8  # vectors in the power method; a product with so many costs no more than with one
_POWER_STEPS = 2  # for each Frank-Wolfe step, from the vectors of the last


@dataclass(frozen=True)
class FrankWolfe(Solver):
    """Add the steepest rank-one direction, then refine all factors on Grassmann manifolds.

    It stops when the spectral norm of ∇f̄ is at most c and the refinement has converged.
    """

    needs: ClassVar = (LowRank,)
    max_iter: ClassVar[int] = 500

    def iterate(self, problem: CompletionProblem) -> Iterator[State]:
        x = problem.with_best_biases(problem.start)
        probes = np.zeros((len(x.V), 0))
        while True:
            assessment = problem.assess(x)
            excess = 0.0
            if x.rank < problem.max_rank:
                u, norm, v, probes = _steepest_direction(problem, x, probes)
                excess = problem.rank_residual(x, norm)
            yield State(x, assessment.objective, max(assessment.residual, excess))
            if excess > assessment.residual:  # otherwise refining gains more than a new component
                a, b = _best_combination(problem, x, assessment.products[ROWS], u, norm, v)
                x = x.with_product(np.c_[a * x.U * x.sigma, b * u], np.c_[x.V, v])
            x = problem.with_best_biases(refine(problem, x))
            x = problem.pruned(x, problem.loss.residual_product(x, ROWS, x.V)[0])


def _steepest_direction(
    problem: CompletionProblem, x: Factorisation, probes: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """The top singular triple of −∇f̄ by the block power method, and the next call's `probes`."""
    times, steps = problem.descent_product(x), _POWER_STEPS * (1 if probes.size else 3)
    fresh = problem.random.normal(size=(len(probes), _PROBES - probes.shape[1]))
    start = project_out(x.V, np.c_[probes, fresh])  # along V, the singular values tend to c
    values, probes = subspace_iteration(times, partial(times, side=COLUMNS), start, steps)
    if not len(values):
        return *problem.top_singular_triple(x), probes
    u = times(v := probes[:, :1])
    return u / (norm := float(np.linalg.norm(u))), norm, v, probes


def _best_combination(
    problem: CompletionProblem,
    x: Factorisation,
    product: np.ndarray,
    u: np.ndarray,
    norm: float,
    v: np.ndarray,
) -> tuple[float, float]:
    """The a, b ≥ 0 for which aX + b·uvᵀ minimises a quadratic upper bound of the objective.

    The paper bounds the curvature by L‖X′ − X‖². The loss's exact curvature is as cheap, and is
    smaller by the share of entries that are observed, so that steps are that much longer.
    """
    curvature, left = problem.loss.curvature, x.U * x.sigma
    old, new = curvature(left, x.V), curvature(u, v)
    # By polarisation, with uvᵀ scaled to the size of X so that rounding does not swamp it.
    size = np.sqrt(old / new) if old else 1.0
    cross = (curvature(np.c_[left, size * u], np.c_[x.V, v]) - old - size**2 * new) / (2 * size)
    hessian = np.array([[old, cross], [cross, new]])
    along_x = x.sigma @ (problem.spectrum.slopes(x.sigma) - np.sum(x.U * product, axis=0))
    linear = np.array([along_x, problem.threshold - norm]) - hessian[0]  # expanded around (1, 0)

    # The minimum is inside the quadrant or on one of its edges.
    candidates = [
        np.linalg.lstsq(hessian, -linear)[0],
        np.array([-linear[0] / (old or 1.0), 0.0]),
        np.array([0.0, -linear[1] / new]),
    ]
    a, b = min((np.maximum(p, 0) for p in candidates), key=lambda p: p @ (hessian @ p / 2 + linear))
    return a, b
