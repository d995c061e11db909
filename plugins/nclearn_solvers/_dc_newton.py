"""DC proximal Newton: Algorithm 1 of Rakotomamonjy, Flamary & Gasso (2016)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nclearn import Problem, Solver, State, check_choice, check_number
from nclearn.protocols import NewtonSteps, Smooth
from nclearn_solvers._descent import ProximalGradient, dot, next_momentum
from nclearn_solvers._lbfgs import LBFGS

_ARMIJO = 1e-4
_INNER_STEPS, _INNER_ACCURACY = 100, 0.1


@dataclass(frozen=True)
class DCNewton(Solver):
    """Minimise a quadratic model of the loss plus the convex part, and search along the result.

    Parameters
    ----------
    metric : "auto" or "lbfgs"
        "auto" uses the exact Hessian where the problem offers `NewtonSteps`, and else L-BFGS.
    memory : int
        Of L-BFGS.
    """

    needs: ClassVar = (Smooth,)
    max_iter: ClassVar[int] = 3000
    metric: str = "auto"
    memory: int = 5

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, ["auto", "lbfgs"])
        check_number("memory", self.memory, at_least=1, whole=True)

    def iterate(self, problem: Any) -> Iterator[State]:
        if self.metric == "auto" and problem.offers(NewtonSteps):
            yield from problem.newton_steps()
            return
        regularizer, probe = problem.regularizer, ProximalGradient(problem, line_search=False)
        x, metric = problem.start, LBFGS(self.memory, 1 / probe.step)
        objective, loss_gradient = problem.objective(x), problem.loss.gradient(x)
        while True:
            gradient = loss_gradient + regularizer.concave_gradient(x)
            # The plain step's zeros are exact; those of a shortened Newton step are not.
            yield (plain := probe.step_from(x))

            direction = _proximal_newton_point(problem, metric, x, gradient, plain.residual) - x
            predicted_change = dot(gradient, direction)
            predicted_change += regularizer.convex_value(x + direction) - regularizer.convex_value(
                x
            )
            for step in 0.5 ** np.arange(20 if predicted_change < 0 else 0):
                trial = x + step * direction
                if (
                    problem.objective(trial) - objective <= _ARMIJO * step * predicted_change
                ):  # rule (17)
                    break
            else:
                trial, metric = plain.x, LBFGS(self.memory, 1 / probe.step)
            objective, new_gradient = problem.objective(trial), problem.loss.gradient(trial)
            metric.remember(trial - x, new_gradient - loss_gradient)
            x, loss_gradient = trial, new_gradient


def _proximal_newton_point(
    problem: Problem, metric: LBFGS, x: np.ndarray, gradient: np.ndarray, residual: float
) -> np.ndarray:
    """Accelerated forward-backward steps on the quadratic model."""
    times, largest = metric.hessian()
    z, ahead, t = x, x, 1.0
    for _ in range(_INNER_STEPS):
        last, z = (
            z,
            problem.regularizer.prox(ahead - (gradient + times(ahead - x)) / largest, 1 / largest),
        )
        if problem.residual(z - ahead) * largest <= _INNER_ACCURACY * residual:
            break
        t, last_t = next_momentum(t), t
        ahead = z + (last_t - 1) / t * (z - last)
    return z
