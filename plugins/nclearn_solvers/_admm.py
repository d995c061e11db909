"""Consensus ADMM on the redistributed problem: Yao & Kwok (2018), Hong, Luo & Razaviyayn (2016)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar, Protocol

import numpy as np

from nclearn import Problem, Solver, State, check_number
from nclearn.protocols import Blocks, Smooth
from nclearn_solvers._descent import ProximalGradient, dot
from nclearn_solvers._lbfgs import LBFGS

_LOCAL_STEPS, _LOCAL_ACCURACY = 8, 0.1
_PATIENCE = 10  # iterations between two changes of ρ


class _SmoothLoss(Smooth, Protocol):
    def value(self, x: np.ndarray) -> float: ...


@dataclass(frozen=True)
class ADMM(Solver):
    """Each block of rows fits its own copy of the model; a prox step makes them agree.

    The concave part is linearised at the consensus, so that blocks never need the penalty.

    Parameters
    ----------
    blocks : int
        How many to split the rows into, unless they come in blocks already.
    """

    needs: ClassVar = (Smooth, Blocks)
    max_iter: ClassVar[int] = 2000
    blocks: int = 4

    def __post_init__(self) -> None:
        check_number("blocks", self.blocks, at_least=1, whole=True)

    def iterate(self, problem: Problem) -> Iterator[State]:
        loss, regularizer = problem.loss, problem.regularizer
        blocks, z = loss.blocks(self.blocks), problem.start
        step = 10 * ProximalGradient(problem, line_search=False).step_from(z).step  # 1/(ρ·blocks)
        copies, duals = [z] * len(blocks), np.zeros((len(blocks), *z.shape))
        objective, rises = np.inf, 0
        for iteration in count(1):
            rho = 1 / (step * len(blocks))
            tasks = [(x, z - dual / rho, rho) for x, dual in zip(copies, duals, strict=True)]
            copies = loss.on_blocks(_fit_copy, blocks, tasks)
            mean = np.mean(copies, axis=0) + duals.mean(axis=0) / rho
            last, z = z, regularizer.prox(mean - step * regularizer.concave_gradient(z), step)
            duals += rho * (copies - z)

            before, objective = objective, problem.objective(z)
            subgradient = (
                problem.smooth_gradient(z) + (mean - z) / step - regularizer.concave_gradient(last)
            )
            yield State(z, objective, problem.residual(subgradient))

            # Too small a ρ shows as an objective that swings, too large a one as copies that agree.
            rises += objective > before
            if iteration % _PATIENCE == 0:
                disagreement = np.sqrt(np.mean((copies - z) ** 2))
                if rises > _PATIENCE // 3:
                    step /= 2
                elif disagreement < np.sqrt(np.mean((z - last) ** 2)) and not rises:
                    step *= 2
                rises = 0


def _fit_copy(block: _SmoothLoss, x: np.ndarray, centre: np.ndarray, rho: float) -> np.ndarray:
    """L-BFGS steps from `x` on block(x) + (ρ/2)‖x − centre‖²."""

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        away = x - centre
        return block.value(x) + rho / 2 * dot(away, away), block.gradient(x) + rho * away

    metric, (value, gradient) = LBFGS(10, 10 * rho), evaluate(x)
    enough = _LOCAL_ACCURACY**2 * dot(gradient, gradient)
    for _ in range(_LOCAL_STEPS):
        direction = -metric.solve(gradient)
        for step in 0.25 ** np.arange(10):
            new_value, new_gradient = evaluate(trial := x + step * direction)
            if new_value <= value + 1e-4 * step * dot(gradient, direction):
                break
        else:
            break
        metric.remember(trial - x, new_gradient - gradient)
        x, value, gradient = trial, new_value, new_gradient
        if dot(gradient, gradient) <= enough:
            break
    return x
