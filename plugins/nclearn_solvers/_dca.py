"""The DC algorithm, multi-stage (CCCP) or in one step: Pham Dinh & Le Thi (1997)."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

from nclearn import Problem, Solver, State
from nclearn.protocols import Smooth
from nclearn_solvers._descent import ProximalGradient
from nclearn_solvers._inexact_nmapg import InexactNmAPG
from nclearn_solvers._surrogates import Linearised

_STAGE_ACCURACY = 0.1  # each stage cuts the residual by this factor
_STAGE_LIMIT = 1000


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
            stage.regularizer, stage.start = Linearised(problem.regularizer, state.x), state.x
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
