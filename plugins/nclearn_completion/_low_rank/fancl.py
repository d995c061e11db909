"""Proximal gradient with a partial SVD (FaNCL): Yao, Kwok & Zhong (2015)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nclearn import Solver, State
from nclearn.protocols import LowRank, NonconvexProx
from nclearn_completion._low_rank.factors import Factorisation, orthonormal, project_out
from nclearn_completion._low_rank.loss import COLUMNS, ROWS
from nclearn_completion._low_rank.problem import CompletionProblem

_SPARE = 5  # singular vectors that are tracked beyond the current rank
_MOST_HALVINGS, _GROWTH = 40, 1.2  # of the step: in one line search, and after it


@dataclass(frozen=True)
class FaNCL(Solver):
    """Shrink the singular values of X + step·G, found by a warm-started power step."""

    needs: ClassVar = (LowRank, NonconvexProx)
    max_iter: ClassVar[int] = 5000

    def iterate(self, problem: CompletionProblem) -> Iterator[State]:
        loss, x = problem.loss, problem.start
        spare = problem.random.normal(size=(loss.shape[COLUMNS], _SPARE))
        step = loss.step
        while True:
            x = problem.with_best_biases(x)
            assessment = problem.assess(x)
            # The basis includes U, so that the projected step can always return X itself.
            product = np.c_[assessment.products[ROWS], loss.residual_product(x, ROWS, spare)[0]]
            outside = orthonormal(project_out(x.U, project_out(x.U, product)))
            basis = np.c_[x.U, outside][:, : len(x.U)]
            inside = (basis.T @ x.U * x.sigma) @ x.V.T
            descent = loss.residual_product(x, COLUMNS, basis)[0].T
            beyond_rank = project_out(x.V, descent[x.rank :].T).T
            _, values, vt = np.linalg.svd(beyond_rank, full_matrices=False)
            largest = values.max(initial=0)
            if not x.rank:  # the spare vectors are still random, and underestimate the residual
                largest = max(largest, problem.top_singular_triple(x)[1])
            residual = max(assessment.residual, problem.rank_residual(x, largest))
            yield State(x, assessment.objective, residual)
            spare = vt[:_SPARE].T if len(vt) else spare

            # Recomputed as for the trials, since in float32 the order of summing changes the value.
            current = problem.objective(x)
            for _ in range(_MOST_HALVINGS):
                trial = _shrink(problem, x, basis, inside + step * descent, step)
                if problem.objective(trial) <= current:
                    break
                step /= 2
            else:
                return
            x, step = trial, _GROWTH * step


def _shrink(
    problem: CompletionProblem, x: Factorisation, basis: np.ndarray, target: np.ndarray, step: float
) -> Factorisation:
    """The prox of basis·target: the penalty's prox on each singular value."""
    P, sigma, Vt = np.linalg.svd(target, full_matrices=False)
    sigma = problem.spectrum.nonconvex_prox(sigma, step)
    sigma[problem.max_rank :] = 0
    return replace(x, U=basis @ P, sigma=sigma, V=Vt.T).with_components(sigma > 0)
