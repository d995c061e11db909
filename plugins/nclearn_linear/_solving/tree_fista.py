"""Accelerated proximal steps for the convex tree lasso on a dense table, each in one kernel.

The general solvers take the same steps, but spend over half of their time between the products.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nclearn import Problem, Regularizer, Solver, State
from nclearn.kernels import kernel
from nclearn_linear._solving.loss import LinearLoss
from nclearn_parts._group_kernels import norms, shrink
from nclearn_parts._group_regularizers import NestedGroups
from nclearn_parts._losses import Squared

_GROWTH = 1.2  # of the step, which is halved when it is too long
_MOST_ENTRIES = 1_000_000  # beyond, the products take all the time, and are shared among threads


def suits(loss: object, regularizer: Regularizer) -> bool:
    return (
        type(regularizer) is NestedGroups
        and regularizer.as_convex_tree() is not None
        and isinstance(loss, LinearLoss)
        and type(loss.sample_loss) is Squared
        and loss.ridge is None
        and loss.samples.matrix.is_dense
        and loss.samples.entries <= _MOST_ENTRIES
    )


@dataclass(frozen=True)
class TreeFISTA(Solver):
    """FISTA (Beck & Teboulle 2009), restarted when its momentum points uphill."""

    def iterate(self, problem: Problem) -> Iterator[State]:
        loss, x = problem.loss, np.ascontiguousarray(problem.start)
        samples, coordinates = loss.samples, loss.coordinates
        rows = samples.matrix.X.T, np.ascontiguousarray(samples.weights)
        scale = coordinates.centre, coordinates.factors, coordinates.intercept
        assert isinstance(problem.regularizer, NestedGroups)
        tree = problem.regularizer.as_convex_tree()
        residuals = (loss.margins(problem.start) - samples.y)[0]
        ahead, residuals_ahead, step, age = x, residuals, 1.0, 0
        while True:
            last, last_residuals = x, residuals
            x, residuals, step, objective = _step(ahead, residuals_ahead, step, rows, scale, tree)
            shift, progress = x - ahead, x - last
            yield State(x, objective, problem.residual(shift) / step)
            age = 0 if np.vdot(shift, progress) < 0 else age + 1
            momentum = age / (age + 3)
            ahead, residuals_ahead = (
                x + momentum * progress,
                residuals + momentum * (residuals - last_residuals),
            )


@kernel
def _step(
    start: np.ndarray, residuals: np.ndarray, step: float, rows: tuple, scale: tuple, tree: tuple
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The next point, its residuals, the length of the step, and the objective."""
    (Xt, weights), (centre, factors, intercept), (members, starts, radii) = rows, scale, tree
    weighted, width = weights * residuals, len(centre)
    products, total = np.dot(Xt, weighted), weighted.sum()
    x, change = np.empty_like(start), np.empty(width)
    step *= 2 * _GROWTH
    for _ in range(200):
        step /= 2
        for j in range(width):
            x[0, j] = start[0, j] - step * (products[j] - total * centre[j]) * factors[j]
        x[0, width] = start[0, width] - step * total * intercept
        shrink(x, members, starts, step * radii)
        level = x[0, width] - start[0, width]
        moved = level**2
        for j in range(width):
            change[j] = (x[0, j] - start[0, j]) * factors[j]
            level, moved = level - change[j] * centre[j], moved + (x[0, j] - start[0, j]) ** 2
        margin_change = np.dot(change, Xt) + level
        if step * np.dot(weights * margin_change, margin_change) <= moved:
            break
    residuals = residuals + margin_change
    objective = np.dot(weights * residuals, residuals) / 2 + np.dot(
        radii, norms(x, members, starts)
    )
    return x, residuals, step if moved else step / _GROWTH, objective
