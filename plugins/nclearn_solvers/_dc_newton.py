"""DC proximal Newton: Algorithm 1 of Rakotomamonjy, Flamary & Gasso (2016)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nclearn import Solver, State, check_choice, check_number
from nclearn.protocols import NewtonSteps, Separable, Smooth
from nclearn_solvers._descent import ProximalGradient, dot, next_momentum
from nclearn_solvers._lbfgs import LBFGS
from nclearn_solvers._newton_kernels import forward_backward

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
        regularizer, fallback = problem.regularizer, ProximalGradient(problem, line_search=False)
        state = fallback.step_from(problem.start)
        x, objective, residual = state.x, state.objective, state.residual
        metric, loss_gradient = LBFGS(self.memory, 1 / fallback.step), problem.loss.gradient(x)
        has_exact_zeros = True
        while True:
            gradient = loss_gradient + regularizer.concave_gradient(x)
            shift = regularizer.prox(x - fallback.step * gradient, fallback.step) - x
            # After a shortened step, entries are only near zero, and the run must not end there.
            residual = max(
                problem.residual(shift) / fallback.step, 0 if has_exact_zeros else residual
            )
            yield State(x, objective, residual)

            goal = _proximal_newton_point(problem, metric, x, gradient, shift)
            predicted = dot(gradient, goal - x)
            predicted += regularizer.convex_value(goal) - regularizer.convex_value(x)
            for step in 0.5 ** np.arange(20 if predicted < 0 else 0):
                trial = goal if step == 1 else x + step * (goal - x)
                if (reached := problem.objective(trial)) - objective <= _ARMIJO * step * predicted:
                    has_exact_zeros = step == 1  # the test above is the paper's rule (17)
                    break
            else:
                state, metric = fallback.step_from(x), LBFGS(self.memory, 1 / fallback.step)
                trial, reached, has_exact_zeros = state.x, state.objective, True
            new_gradient = problem.loss.gradient(trial)
            # Entries that rest at zero are outside the space in which the next steps are taken.
            moving = (trial != 0) | (x != 0)
            metric.remember(trial - x, (new_gradient - loss_gradient) * moving)
            x, objective, loss_gradient = trial, reached, new_gradient


def _proximal_newton_point(
    problem: Any, metric: LBFGS, x: np.ndarray, gradient: np.ndarray, plain_shift: np.ndarray
) -> np.ndarray:
    """Accelerated forward-backward steps on the quadratic model."""
    if isinstance(problem.regularizer, Separable):
        # Only the nonzeros, and the entries that a plain step would move, take part.
        places, z = np.flatnonzero((x != 0) | (plain_shift != 0)), np.array(x, float, order="C")
        thresholds = np.broadcast_to(problem.regularizer.thresholds(), x.shape)
        given = (np.asarray(whole.flat[places], float) for whole in (x, gradient, thresholds))
        hessian = tuple(metric.hessian(places))
        z.flat[places] = forward_backward(*given, hessian, _INNER_ACCURACY, _INNER_STEPS)
        return z.astype(x.dtype, copy=False)
    hessian, z, ahead, t, first = metric.hessian(slice(None)), x, x, 1.0, None
    for _ in range(_INNER_STEPS):
        target = ahead - (gradient + hessian.times(ahead - x)) / hessian.largest
        last, z = z, problem.regularizer.prox(target, 1 / hessian.largest)
        length = np.abs(z - ahead).max()
        if length <= _INNER_ACCURACY * (first := length if first is None else first):
            break
        t, last_t = next_momentum(t), t
        ahead = z + (last_t - 1) / t * (z - last)
    return z
