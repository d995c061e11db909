"""The proximal gradient step on the redistributed problem, and Nesterov's momentum."""

import math
from dataclasses import dataclass

import numpy as np

from nclearn import Problem, State

_GROWTH = 1.2
_LONGEST = 1e8  # in units of the safe step


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """The inner product of arrays of any shape, without waking BLAS's threads."""
    return float(np.einsum("i,i", a.ravel(), b.ravel()))


def safe_step(problem: Problem) -> float:
    """A step that always descends.

    Only the loss's curvature counts: the regularizer's concave part lies below its tangent.
    """
    return problem.step or 0.99 / (problem.loss.lipschitz() or 1.0)


def next_momentum(a: float) -> float:
    """The sequence of Beck & Teboulle (2009)."""
    return (1 + math.sqrt(1 + 4 * a * a)) / 2


@dataclass(frozen=True)
class Move(State):
    """The state that a step led to."""

    shift: np.ndarray
    step: float

    def improves_on(self, reference: float, delta: float) -> bool:
        """Whether the objective is below `reference` by a margin that grows with the shift."""
        return self.objective <= reference - delta / (2 * self.step) * dot(self.shift, self.shift)


class Descent:
    """Takes proximal gradient steps, and carries the step length from one to the next."""

    def __init__(self, problem: Problem, line_search: bool = True) -> None:
        self.problem = problem
        self.step = self._safe = safe_step(problem)
        self._search = line_search and problem.step is None

    def step_from(self, origin: np.ndarray, error: float | None = None) -> Move:
        """Step from `origin`. With `error`, the prox may be off by that much in the objective."""
        problem, loss, regularizer = self.problem, self.problem.loss, self.problem.regularizer
        loss_gradient = loss.gradient(origin)
        gradient = loss_gradient + regularizer.concave_gradient(origin)
        before = loss.value(origin)
        if self._search:
            self.step = min(self.step * _GROWTH, self._safe * _LONGEST)
        while True:
            step, target = self.step, origin - self.step * gradient
            if error is None:
                x, gap = regularizer.prox(target, step), 0.0
            else:
                x, gap = regularizer.inexact_prox(target, step, step * error)
            shift, after = x - origin, loss.value(x)
            if step <= self._safe:
                break
            if after <= before + dot(loss_gradient, shift) + dot(shift, shift) / (2 * step):
                break
            self.step = max(step / 2, self._safe)

        objective = after + regularizer.value(x)
        # A short move proves nothing if the prox was sloppy, so its relative gap counts too.
        sloppiness = gap / step / abs(objective) if objective else 0.0
        return Move(x, objective, max(problem.residual(shift) / step, sloppiness), shift, step)


class Momentum:
    """The extrapolation of Li & Lin (2015), restarted when it points uphill."""

    def __init__(self, start: np.ndarray) -> None:
        self.x, self.y, self._a = start, start, 1.0

    def advance(self, x: np.ndarray, z: Move) -> None:
        """Go on to the iterate `x`; `z` is the step from `y`, whether or not it was accepted."""
        a, progress = self._a, x - self.x
        self.x = x
        if dot(z.shift, progress) < 0:  # O'Donoghue & Candès (2015)
            self.y, self._a = x, 1.0
            return
        self._a = next_momentum(a)
        self.y = x + (a - 1) / self._a * progress
        if x is not z.x:
            self.y += a / self._a * (z.x - x)
