"""The DC algorithm, multi-stage (CCCP) or in one step: Pham Dinh & Le Thi (1997)."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

import numpy as np

from nclearn import Problem, Regularizer, Solver, State
from nclearn.protocols import Smooth
from nclearn_solvers._descent import ProximalGradient, dot
from nclearn_solvers._inexact_nmapg import InexactNmAPG

_STAGE_ACCURACY = 0.1  # each stage cuts the residual by this factor
_STAGE_LIMIT = 1000


class _Linearised(Regularizer):
    """A regularizer whose concave part is replaced by its tangent at `x`."""

    def __init__(self, whole: Regularizer, x: np.ndarray) -> None:
        self._whole, self._tangent = whole, whole.concave_gradient(x)
        self._offset = whole.value(x) - whole.convex_value(x) - dot(self._tangent, x)

    def value(self, x: np.ndarray) -> float:
        return self.convex_value(x) + dot(self._tangent, x) + self._offset

    def convex_value(self, x: np.ndarray) -> float:
        return self._whole.convex_value(x)

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        return self._tangent

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self._whole.prox(v, step)

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        return self._whole.inexact_prox(v, step, gap)


@dataclass(frozen=True)
class DCA(Solver):
    """Linearise the concave part, solve the convex rest, and repeat."""

    needs: ClassVar = (Smooth,)
    max_iter: ClassVar[int] = 500

    def iterate(self, problem: Problem) -> Iterator[State]:
        probe = ProximalGradient(problem, line_search=False)
        state = probe.step_from(problem.start, 0.01 * abs(problem.objective(problem.start)))
        while True:
            yield state
            stage = copy.copy(problem)
            stage.regularizer, stage.start = _Linearised(problem.regularizer, state.x), state.x
            goal = _STAGE_ACCURACY * state.residual
            convex_solver = InexactNmAPG(first_gap=min(state.residual, 0.02) or 0.02)
            for inner in islice(convex_solver.iterate(stage), _STAGE_LIMIT):
                if inner.residual <= goal:
                    break
            # A plain step measures the residual of the true problem.
            state = probe.step_from(inner.x, goal * abs(inner.objective))


@dataclass(frozen=True)
class OneStepDCA(Solver):
    """Also linearise the loss, less (ρ/2)‖x‖², so that the convex rest is a single prox.

    Parameters
    ----------
    line_search : bool
        Search for ρ. Phan, Le & Le Thi (2018) fix it just above L.
    """

    needs: ClassVar = (Smooth,)

    line_search: bool = True

    def iterate(self, problem: Problem) -> Iterator[State]:
        stepper, x = ProximalGradient(problem, self.line_search), problem.start
        while True:
            yield (move := stepper.step_from(x))
            x = move.x
