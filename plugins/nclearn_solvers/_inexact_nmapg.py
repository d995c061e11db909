"""nmAPG with inexact proximal steps: Yao & Kwok (2018)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from nclearn import Problem, Solver, State, check_number
from nclearn.protocols import Smooth
from nclearn_solvers._descent import Momentum, ProximalGradient


@dataclass(frozen=True)
class InexactNmAPG(Solver):
    """Accelerated steps whose prox is solved only to a duality gap.

    The k-th gap is at most `first_gap`·`decay`ᵏ of the first objective, a summable sequence. It
    also stays below the last residual, so that the prox never holds up convergence.

    Parameters
    ----------
    first_gap, decay : float
    delta : float
        The decrease that an accelerated step must show.
    """

    needs: ClassVar = (Smooth,)

    first_gap: float = 0.02
    decay: float = 0.95
    delta: float = 1e-4

    def __post_init__(self) -> None:
        check_number("first_gap", self.first_gap, above=0)
        check_number("decay", self.decay, above=0, below=1)
        check_number("delta", self.delta, above=0)

    def iterate(self, problem: Problem) -> Iterator[State]:
        stepper, momentum = ProximalGradient(problem), Momentum(problem.start, problem.loss)
        objective = problem.objective(problem.start)
        error = allowance = self.first_gap * abs(objective)
        while True:
            best = z = stepper.step_from(momentum.y, error)
            if momentum.y is not momentum.x and not z.improves_on(objective, self.delta):
                best = stepper.step_from(momentum.x, error)
            yield best
            momentum.advance(best.x, z)
            objective, allowance = best.objective, allowance * self.decay
            error = min(allowance, best.residual * abs(objective) / 2)
