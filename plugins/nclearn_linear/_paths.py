"""Warm-started paths, and choosing the best point on one by cross-validation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from nclearn import Penalty
from nclearn.kernels import serial_blas, thread_count
from nclearn_linear._links import Logistic
from nclearn_linear._task import Recipe, Task

_PATIENCE = 3  # strengths in a row at which a growing model is clearly worse


@dataclass(frozen=True)
class Path:
    """Falling slopes at zero, and the size at which the slope has halved, if that is to be set."""

    penalty: Penalty
    slopes: np.ndarray
    bend: float | None = None

    def __iter__(self) -> Iterator[tuple[Penalty, float]]:
        penalty = self.penalty
        for slope in self.slopes:
            penalty = penalty.bent_at(self.bend, slope) if self.bend else penalty
            yield penalty, penalty.alpha_for(slope)


def follow(task: Task, path: Path, scouting: bool = True) -> Iterator[np.ndarray]:
    """The solutions along a path, until next to nothing is left to explain."""
    x = task.null[0]
    enough = task.null_loss * (2e-3 if isinstance(task.recipe.link, Logistic) else 1e-8)
    for penalty, alpha in path:
        yield (x := task.fit(penalty, alpha, x, scouting=scouting).solution)
        if task.loss.value(x) <= enough:
            return


def _held_out_losses(
    samples: Any, recipe: Recipe, fold: Any, path: Path
) -> tuple[np.ndarray, float]:
    """The summed loss on a fold's held-out rows along the path, while it keeps falling."""
    training, held_out = (samples.weighted(side) for side in fold)
    with serial_blas():
        task = Task(training, recipe)
        judge = held_out.loss(recipe.link, task.coordinates, None)
        losses: list[float] = []
        strikes = size_at_best = 0
        for x in follow(task, path):
            losses.append(judge.value(x))
            if losses[-1] == min(losses):
                strikes, size_at_best = 0, np.count_nonzero(x)
            elif losses[-1] > 1.01 * min(losses) and np.count_nonzero(x) > size_at_best:
                strikes += 1 + (losses[-1] > 1.2 * min(losses))
            if strikes >= _PATIENCE:
                break
    return np.array(losses), held_out.total_weight()


def cross_validate(
    samples: Any,
    recipe: Recipe,
    folds: Sequence[Any],
    paths: Sequence[Path],
    n_jobs: int | None,
    progress: Callable[[float], None],
) -> list[np.ndarray]:
    """The mean held-out loss along each path. Every strength sees the same folds."""
    jobs = [
        delayed(_held_out_losses)(samples, recipe, fold, path) for path in paths for fold in folds
    ]
    runner = Parallel(n_jobs or thread_count(), prefer="threads", return_as="generator")
    outcomes = []
    for outcome in runner(jobs):
        outcomes.append(outcome)
        progress(len(outcomes) / len(jobs))

    curves = []
    for first in range(0, len(jobs), len(folds)):
        losses, weights = zip(*outcomes[first : first + len(folds)], strict=True)
        longest = max(map(len, losses))
        # A fold that stopped early would have done no better further on.
        padded = [np.pad(loss, (0, longest - len(loss)), mode="edge") for loss in losses]
        curves.append(np.sum(padded, axis=0) / (sum(weights) or 1.0))
    return curves
