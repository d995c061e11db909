"""Modified orthant-wise quasi-Newton: Gong & Ye (2015), on the redistributed problem."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nclearn import Solver, State, check_number
from nclearn.protocols import Separable, Smooth
from nclearn_solvers._descent import ProximalGradient, dot, first_step
from nclearn_solvers._lbfgs import LBFGS

_ARMIJO = 1e-4
_NEAR_ZERO = 1e-12


@dataclass(frozen=True)
class MOWLQN(Solver):
    """L-BFGS steps that stay in one orthant, and a proximal step where those could jam.

    Parameters
    ----------
    memory : int
        Of L-BFGS.
    """

    needs: ClassVar = (Smooth, Separable)
    memory: int = 10

    def __post_init__(self) -> None:
        check_number("memory", self.memory, at_least=1, whole=True)

    def iterate(self, problem: Any) -> Iterator[State]:
        thresholds, stepper = problem.regularizer.thresholds(), ProximalGradient(problem)
        x, metric = problem.start, LBFGS(self.memory, 1 / first_step(problem))
        objective, gradient = problem.objective(x), problem.smooth_gradient(x)
        while True:
            # The negative of the subgradient of least norm.
            steepest = -gradient - np.where(
                x == 0, np.clip(-gradient, -thresholds, thresholds), thresholds * np.sign(x)
            )
            yield State(x, objective, problem.residual(steepest))

            direction = metric.solve(steepest)
            direction[(x == 0) & (direction * steepest <= 0) & (thresholds > 0)] = 0
            orthant = np.where(x == 0, np.sign(steepest), np.sign(x)) * (thresholds > 0)
            jams = np.any((np.abs(x) <= _NEAR_ZERO) & (x * steepest < 0) & (thresholds > 0))
            for step in 0.5 ** np.arange(0 if jams else 20):
                trial = x + step * direction
                trial[trial * orthant < 0] = 0
                predicted_decrease, reached = dot(steepest, trial - x), problem.objective(trial)
                if predicted_decrease > 0 and reached <= objective - _ARMIJO * predicted_decrease:
                    break
            else:
                move = stepper.step_from(x)
                trial, reached = move.x, move.objective
            new_gradient = problem.smooth_gradient(trial)
            # Entries that rest at zero are outside the space in which the next steps are taken.
            metric.remember(trial - x, (new_gradient - gradient) * ((trial != 0) | (x != 0)))
            x, objective, gradient = trial, reached, new_gradient
