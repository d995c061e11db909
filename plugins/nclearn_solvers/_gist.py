"""General iterative shrinkage and thresholding: Gong, Zhang, Lu, Huang & Ye (2013)."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nclearn import Problem, Solver, State, check_number
from nclearn.protocols import NonconvexProx, Smooth
from nclearn_solvers._descent import (
    LONGEST,
    SHORTEST,
    dot,
    fails_by_rounding,
    first_step,
    shorter_step,
)

_SIGMA = 1e-5


@dataclass(frozen=True)
class GIST(Solver):
    """Barzilai-Borwein steps with the nonconvex prox.

    Parameters
    ----------
    memory : int
        A step must improve on the worst of this many iterates; 1 makes the method monotone.
    """

    needs: ClassVar[tuple[type, ...]] = (Smooth, NonconvexProx)
    memory: int = 5

    def __post_init__(self) -> None:
        check_number("memory", self.memory, at_least=1, whole=True)

    def gradient(self, problem: Problem, x: np.ndarray) -> np.ndarray:
        return problem.loss.gradient(x)

    def prox(self, regularizer: Any, v: np.ndarray, step: float) -> np.ndarray:
        return regularizer.nonconvex_prox(v, step)

    def iterate(self, problem: Problem) -> Iterator[State]:
        x, step = problem.start, (safe := first_step(problem))
        shortest, longest = SHORTEST * safe, LONGEST * safe
        gradient = self.gradient(problem, x)
        recent = deque([problem.objective(x)], maxlen=self.memory)
        while True:
            while True:
                trial = self.prox(problem.regularizer, x - step * gradient, step)
                shift, objective = trial - x, problem.objective(trial)
                if objective <= max(recent) - _SIGMA / (2 * step) * dot(shift, shift):
                    break
                if step <= safe and _is_trusted(problem, x, trial, step, objective):
                    break
                if step < shortest:
                    return
                step = shorter_step(step, safe)
            safe = min(safe, step)
            x, last_gradient, gradient = trial, gradient, self.gradient(problem, trial)
            change = gradient - last_gradient
            yield State(x, objective, problem.residual(change - shift / step))

            recent.append(objective)
            curvature = dot(shift, change)
            step = dot(shift, shift) / curvature if curvature > 0 else 2 * step
            step = min(max(step, safe), longest)


def _is_trusted(
    problem: Problem, x: np.ndarray, trial: np.ndarray, step: float, objective: float
) -> bool:
    """Whether a short step stands although the objective did not fall."""
    return bool(problem.step) or (
        math.isfinite(objective)
        and fails_by_rounding(problem, problem.loss.gradient(x), trial, trial - x, step)
    )
