"""Proximal gradient with a partial SVD (FaNCL): Yao, Kwok & Zhong (2015)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nclearn import Solver, State
from nclearn_completion._low_rank.factors import Factors, orthonormal, outside
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS
from nclearn_completion._low_rank.problem import Completion, LowRankModel

_SPARE = 5  # directions followed beyond the current rank


@dataclass(frozen=True)
class FaNCL(Solver):
    """Shrink the singular values of X + step·G, found by a warm-started power step."""

    needs: ClassVar = (LowRankModel,)
    max_iter: ClassVar[int] = 5000

    def iterate(self, problem: Completion) -> Iterator[State]:
        misfit, x = problem.loss, problem.start
        spare = problem.random.normal(size=(misfit.shape[COLUMNS], _SPARE))
        step = 1 / misfit.sides[ROWS].mean_weight
        while True:
            x = problem.with_best_biases(x)
            assessment = problem.assess(x)
            # Projecting on a basis that holds U keeps X itself among the candidates.
            pulled = np.c_[assessment.pulls[ROWS], misfit.pull(x, ROWS, spare)[0]]
            basis = np.c_[x.U, orthonormal(outside(x.U, outside(x.U, pulled)))][:, : len(x.U)]
            inside, force = (basis.T @ x.U * x.sigma) @ x.V.T, misfit.pull(x, COLUMNS, basis)[0].T
            _, values, vt = np.linalg.svd(outside(x.V, force[x.rank :].T).T, full_matrices=False)
            residual = max(assessment.residual, problem.excess(x, values.max(initial=0)))
            if not x.rank:  # the spare directions have had no time to find the steepest
                residual = max(residual, problem.excess(x, problem.steepest_pair(x)[1]))
            yield State(x, assessment.objective, residual)
            spare = vt[:_SPARE].T if len(vt) else spare

            # Both sides come from one sum, since float32 rounds each order of summing differently.
            bar = problem.objective(x)
            for _ in range(40):
                trial = _shrink(problem, x, basis, inside + step * force, step)
                if problem.objective(trial) <= bar:
                    break
                step /= 2
            else:
                return
            x, step = trial, 1.2 * step


def _shrink(
    problem: Completion, x: Factors, basis: np.ndarray, target: np.ndarray, step: float
) -> Factors:
    """The prox of basis·target: the penalty's prox on each singular value."""
    P, sigma, Vt = np.linalg.svd(target, full_matrices=False)
    sigma = problem.spectrum.nonconvex_prox(sigma, step)
    sigma[problem.max_rank :] = 0
    return replace(x, U=basis @ P, sigma=sigma, V=Vt.T).keeping(sigma > 0)
