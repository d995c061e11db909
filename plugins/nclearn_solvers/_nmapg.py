"""Nonmonotone accelerated proximal gradient: Li & Lin (2015), on the redistributed problem."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from nclearn import Problem, Solver, State, check_number
from nclearn.protocols import Smooth
from nclearn_solvers._descent import Momentum, ProximalGradient


@dataclass(frozen=True)
class NmAPG(Solver):
    """Accelerated steps, checked against a running average of the objective.

    Parameters
    ----------
    eta : float
        The memory of that average; 0 makes the method monotone.
    delta : float
        The decrease that an accelerated step must show.
    """

    needs: ClassVar = (Smooth,)

    eta: float = 0.8
    delta: float = 1e-4

    def __post_init__(self) -> None:
        check_number("eta", self.eta, at_least=0, below=1)
        check_number("delta", self.delta, above=0)

    def iterate(self, problem: Problem) -> Iterator[State]:
        stepper, momentum = ProximalGradient(problem), Momentum(problem.start, problem.loss)
        reference, q = problem.objective(problem.start), 1.0
        while True:
            best = z = stepper.step_from(momentum.y)
            if not z.improves_on(reference, self.delta):
                plain = stepper.step_from(momentum.x)
                best = z if z.objective <= plain.objective else plain
            yield best
            momentum.advance(best.x, z)
            reference = (self.eta * q * reference + best.objective) / (self.eta * q + 1)
            q = self.eta * q + 1
