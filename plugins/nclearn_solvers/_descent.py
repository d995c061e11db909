"""The proximal gradient step on the redistributed problem, and Nesterov's momentum."""

import math
from dataclasses import dataclass

import numpy as np

from nclearn import Problem, State

_GROWTH = 1.2
_TOO_SHORT_FOR_THREADS = 5000
# In units of the first step. The second only ends the search from a point where the loss is NaN.
LONGEST, SHORTEST = 1e8, 1e-60
_NUDGE = 1e-4  # relative to the point: far enough for float32, near enough to be local


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """The inner product of arrays of any shape, without waking BLAS's threads."""
    if a.size < _TOO_SHORT_FOR_THREADS:
        return float(np.vdot(a, b))
    return float(np.einsum("i,i", a.ravel(), b.ravel()))


def first_step(problem: Problem) -> float:
    """A step that should descend: the problem's own, else from a bound on the loss's curvature.

    The regularizer's concave part lies below its tangent, and so does not count. A loss that gives
    no bound has its curvature measured at the start.
    """
    if problem.step:
        return problem.step
    bound = problem.loss.lipschitz() if hasattr(problem.loss, "lipschitz") else None
    if bound is None or not math.isfinite(bound):
        x, gradient = problem.start, problem.loss.gradient(problem.start)
        nudge = _NUDGE * (1 + np.linalg.norm(x)) / (np.linalg.norm(gradient) or 1.0) * gradient
        change = problem.loss.gradient(x - nudge) - gradient
        bound = float(np.linalg.norm(change) / (np.linalg.norm(nudge) or 1.0))
    return 0.99 / bound if 0 < bound < math.inf else 0.99


def shorter_step(step: float, safe: float) -> float:
    """Half the step, though stopping at the `safe` one on the way down."""
    return max(step / 2, safe) if step > safe else step / 2


def fails_by_rounding(
    problem: Problem, gradient: np.ndarray, x: np.ndarray, shift: np.ndarray, step: float
) -> bool:
    """Whether a step that did not seem to descend is short enough all the same.

    Near a solution, differences of the loss drown in rounding long before those of its gradient
    do. So this measures the curvature along `shift` from the loss's `gradient` before it.
    """
    change = problem.loss.gradient(x) - gradient
    return not shift.any() or step * abs(dot(change, shift)) <= dot(shift, shift)


def next_momentum(a: float) -> float:
    """The sequence of Beck & Teboulle (2009)."""
    return (1 + math.sqrt(1 + 4 * a * a)) / 2


@dataclass(frozen=True)
class ProximalStep(State):
    """The state that a step led to."""

    shift: np.ndarray
    step: float

    def improves_on(self, reference: float, delta: float) -> bool:
        """Whether the objective is below `reference` by a margin that grows with the shift."""
        return self.objective <= reference - delta / (2 * self.step) * dot(self.shift, self.shift)


class ProximalGradient:
    """Takes proximal gradient steps, and carries the step length from one to the next.

    A step that is too long is halved as often as it takes, unless the problem fixes its own. With
    `line_search`, the next one is tried a little longer.
    """

    def __init__(self, problem: Problem, line_search: bool = True) -> None:
        self.problem = problem
        self.step = self._safe = first_step(problem)
        self._grows = line_search and problem.step is None

    def step_from(self, origin: np.ndarray, error: float | None = None) -> ProximalStep:
        """Step from `origin`. With `error`, the prox may be off by that much in the objective."""
        problem, loss, regularizer = self.problem, self.problem.loss, self.problem.regularizer
        loss_gradient = loss.gradient(origin)
        gradient = loss_gradient + regularizer.concave_gradient(origin)
        before = loss.value(origin)
        if self._grows:
            self.step = min(self.step * _GROWTH, self._safe * LONGEST)

        while True:
            step, target = self.step, origin - self.step * gradient
            if error is None:
                x, gap = regularizer.prox(target, step), 0.0
            else:
                x, gap = regularizer.inexact_prox(target, step, step * error)
            shift, after = x - origin, loss.value(x)
            if problem.step or step < SHORTEST * self._safe:
                break
            if after <= before + dot(loss_gradient, shift) + dot(shift, shift) / (2 * step):
                break
            may_be_rounding = step <= self._safe and math.isfinite(after)
            if may_be_rounding and fails_by_rounding(problem, loss_gradient, x, shift, step):
                break
            self.step = shorter_step(step, self._safe)

        objective = after + regularizer.value(x)
        # A short move proves nothing if the prox was inexact, so its relative gap counts too.
        relative_gap = gap / step / abs(objective) if objective else 0.0
        return ProximalStep(
            x, objective, max(problem.residual(shift) / step, relative_gap), shift, step
        )


class Momentum:
    """The extrapolation of Li & Lin (2015), restarted when it points uphill."""

    def __init__(self, start: np.ndarray, loss: object = None) -> None:
        self.x, self.y, self._a = start, start, 1.0
        # A linear model can derive the margins at y from those that it knows, without a product.
        self._extrapolate_margins = getattr(loss, "extrapolate", lambda *points: None)

    def advance(self, x: np.ndarray, z: ProximalStep) -> None:
        """Go on to the iterate `x`; `z` is the step from `y`, whether or not it was accepted."""
        a, last, progress = self._a, self.x, x - self.x
        self.x = x
        if dot(z.shift, progress) < 0:  # O'Donoghue & Candès (2015)
            self.y, self._a = x, 1.0
            return
        self._a = next_momentum(a)
        self.y = x + (a - 1) / self._a * progress
        if x is not z.x:
            self.y += a / self._a * (z.x - x)
        else:
            self._extrapolate_margins(self.y, x, last, (a - 1) / self._a)
