"""DC proximal Newton with the exact Hessian, on a working set that grows as needed.

Each step looks at every feature, so the residual is that of the whole problem. The blocks that are
nonzero, and the worst violators among the rest, go into a quadratic model, which coordinate descent
minimises with the penalty replaced by a weighted convex one. Several classes take turns.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from nclearn import Loss, State
from nclearn_linear._solving import descent_kernels
from nclearn_linear._solving.quadratic import CentredColumns, Quadratic
from nclearn_linear._solving.sample_losses import OutputLoss, each_output, positive_curvature
from nclearn_linear._structures.partition import Partition

if TYPE_CHECKING:
    from nclearn_linear._solving.problem import NewtonProblem

_FIRST_SET, _FIRST_BLOCKS = 128, 10  # features, and at least this many blocks
_FORCING = 0.1  # each model is solved to this share of the violation
_MOST_WORK = 2e7  # multiplications, beyond the first few passes over one model
_ARMIJO = 1e-4
_DAMPING = 0.25  # after a shortened step; each full one halves it


class WorkingSetNewton:
    def __init__(self, problem: "NewtonProblem", partition: Partition) -> None:
        self._problem, self._loss, self._partition = problem, problem.loss, partition
        self._units = problem.units[partition.members]
        self._passes, self._damping = 10.0, 0.0

    def __iter__(self) -> Iterator[State]:
        problem, x, stalls = self._problem, self._problem.start, 0
        objective, previous, momentum = problem.objective(x), x, 0.0
        while stalls < 3:
            gradient = self._loss.gradient(x)
            checks = [self._violations(w, g) for w, g in zip(x, gradient, strict=True)]
            worst = max(np.abs(gradient[:, -1]).max(), *(c[0].max(initial=0) for c in checks))
            yield State(x, objective, worst / problem.unit)

            margins, x = self._loss.margins(x).copy(), x.copy()
            turns = each_output(self._loss.sample_loss, margins, self._loss.samples.y)
            for k, output in enumerate(turns):
                self._improve(x[k], margins[k], output, gradient[k], *checks[k], worst)
            self._loss.remember(x, margins)
            before, objective = objective, problem.objective(x)
            stalls = stalls + 1 if objective >= before else 0
            if len(x) > 1:  # taking turns zigzags, so extrapolate along the last round
                momentum = min(0.95, 0.5 + momentum / 2)
                ahead, previous = x + momentum * (x - previous), x
                ahead[:, :-1] *= ahead[:, :-1] * x[:, :-1] > 0
                if (reached := problem.objective(ahead)) < objective:
                    x, objective = ahead, reached
                else:
                    momentum = 0.0

    def _violations(self, x: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        whole, w = self._partition, x[self._partition.members]
        return descent_kernels.violations(
            gradient[whole.members], w, whole.starts, *whole.slopes(w), self._units, whole.positive
        )

    def _working_set(self, violations: np.ndarray, active: np.ndarray) -> np.ndarray:
        (waiting,) = np.nonzero((violations > 0) & ~active)
        # The set may double, but a model with more features than rows is slow and soon shrinks.
        per_block = max(len(self._units), 1) / max(len(active), 1)
        growth = min(int(active.sum()), int(self._loss.samples.shape[0] / 6 / per_block))
        room = max(_FIRST_BLOCKS, int(_FIRST_SET / per_block), growth)
        if len(waiting) > room:
            waiting = waiting[np.argpartition(-violations[waiting], room)[:room]]
        return np.sort(np.r_[np.flatnonzero(active), waiting])

    def _improve(
        self,
        x: np.ndarray,
        margins: np.ndarray,
        output: OutputLoss,
        gradient: np.ndarray,
        violations: np.ndarray,
        active: np.ndarray,
        worst: float,
    ) -> None:
        """One Newton step for one output, changing `x` and `margins` in place."""
        loss, samples = self._loss, self._loss.samples
        sample_loss, z, y = output
        if len(samples.y) > 1:  # the earlier turns have changed the gradient
            derivatives = sample_loss.derivative(z, y) * samples.weights
            (gradient,) = loss.gradient_from(derivatives[None], x[None])

        part = self._partition.take(chosen := self._working_set(violations, active))
        start, slope = x[part.members], gradient[part.members]
        curvatures = self._curvatures(sample_loss, z, y) * samples.weights
        centred = CentredColumns(loss, part.members, sample_loss, curvatures)
        model = Quadratic(loss, part, start, (slope, gradient[-1]), centred, self._passes)
        # While blocks that matter are still outside, solving the model well would be wasted.
        left_out = np.delete(violations, chosen).max(initial=0)
        tolerance = max(_FORCING * worst, 0.3 * left_out) / self._units.max(initial=1)
        candidates = self._minimise(model, tolerance) if len(start) else [start]

        before = self._cost(sample_loss, z, y, part, start)
        for w in candidates:
            direction = np.zeros_like(x)
            direction[part.members], direction[-1] = model.step(w)
            margin_change = loss.product(direction[None])[0]
            slope_along = float(np.einsum("j,j", gradient, direction))
            predicted = min(slope_along + part.value(w) - part.value(start), 0)
            # Only the last candidate is sure to be a direction of descent, so only it is shortened.
            for step in 0.5 ** np.arange(40 if w is candidates[-1] else 1):
                moved = start + step * (w - start)
                after = self._cost(sample_loss, z + step * margin_change, y, part, moved)
                if after - before <= _ARMIJO * step * predicted + 1e-15 * abs(before):
                    self._damping = self._damping / 2 if step == 1 else _DAMPING
                    x += step * direction
                    margins += step * margin_change
                    return

    def _curvatures(self, sample_loss: Loss, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A row that is far on the wrong side has a slope but hardly any curvature.

        The model would send its margin far off, and the line search would then shorten the step
        for all rows. So once that has happened, no row may ask for more than 1/damping.
        """
        curvatures = positive_curvature(sample_loss, z, y)
        if not (sample_loss.binary and self._damping):
            return curvatures
        return np.maximum(curvatures, self._damping * np.abs(sample_loss.derivative(z, y)))

    def _minimise(self, model: Quadratic, tolerance: float) -> list[np.ndarray]:
        """The model's minimisers with the penalty reweighted many times, and weighted once."""
        concave = not self._partition.entries.is_convex
        budget = int(min(max(12, _MOST_WORK / (model.pass_cost + 1)), 5000))
        used = model.descend(budget // 2, tolerance)
        once = model.w.copy()
        for _ in range(20 if concave else 0):
            used += (more := model.descend(max(2, budget // 8), tolerance))
            if more == 1 or used >= budget:
                break
        self._passes = max(1.5 * used, self._passes / 2)
        return [model.w, once] if concave else [once]

    def _cost(
        self, sample_loss: Loss, z: np.ndarray, y: np.ndarray, part: Partition, w: np.ndarray
    ) -> float:
        """The terms of the objective that a step can change."""
        cost = np.einsum("i,i", sample_loss.value(z, y), self._loss.samples.weights) + part.value(w)
        ridge = self._loss.ridge
        return float(cost if ridge is None else cost + np.sum(ridge[part.members] * w**2) / 2)
