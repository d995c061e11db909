"""The accelerated DC algorithm: Algorithm 2 of Phan, Le & Le Thi (2018)."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from nclearn import Problem, Solver, State, check_number
from nclearn.protocols import Smooth
from nclearn_solvers._descent import ProximalGradient, next_momentum


@dataclass(frozen=True)
class ADCA(Solver):
    """One-step DCA from an extrapolated point, if that is no worse than the last few iterates.

    Parameters
    ----------
    memory : int
        The paper's q.
    line_search : bool
        Search for ρ. The paper fixes it just above L, which on most data is far too cautious.
    """

    needs: ClassVar = (Smooth,)

    memory: int = 5
    line_search: bool = True

    def __post_init__(self) -> None:
        check_number("memory", self.memory, at_least=0, whole=True)

    def iterate(self, problem: Problem) -> Iterator[State]:
        stepper = ProximalGradient(problem, self.line_search)
        x, previous, t = problem.start, problem.start, 1.0
        recent = deque([problem.objective(x)], maxlen=self.memory + 1)
        while True:
            t, last_t = next_momentum(t), t
            z = x + (last_t - 1) / t * (x - previous)
            move = stepper.step_from(z if problem.objective(z) <= max(recent) else x)
            yield move
            x, previous = move.x, x
            recent.append(move.objective)
