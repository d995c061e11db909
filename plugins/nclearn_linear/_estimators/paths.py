"""Warm-started paths, and choosing the best point on one by cross-validation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from nclearn import Penalty
from nclearn.kernels import serial_blas, thread_count
from nclearn.remote import require_on_workers
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.task import Recipe, Task

_WORTH_THREADS = 100_000  # entries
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


def follow(task: Task, path: Path, scouting: bool = True) -> Iterator[tuple[np.ndarray, float]]:
    """The solutions along a path with their `evidence`, until nothing is left to explain."""
    x = task.null[0]
    for penalty, alpha in path:
        x = task.fit(penalty, alpha, x, scouting=scouting).solution
        yield x, (evidence := task.evidence(x))
        if evidence < 0.1:
            return


def _held_out_losses(
    samples: Any, recipe: Recipe, fold: Any, path: Path
) -> tuple[np.ndarray, float]:
    """The summed loss on a fold's held-out rows along the path, while it keeps falling."""
    training, held_out = (samples.mapped(side) for side in fold)
    with serial_blas():
        task = Task(training, recipe)
        judge = held_out.loss(recipe.link, task.coordinates, None)
        losses: list[float] = []
        strikes = size_at_best = 0
        chance = np.sqrt(2 * np.log(samples.shape[1])) + 2
        for x, evidence in follow(task, path):
            losses.append(judge.value(x))
            if losses[-1] == min(losses):
                strikes, size_at_best = 0, int(np.count_nonzero(x))
            elif losses[-1] > 1.01 * min(losses) and np.count_nonzero(x) > size_at_best:
                strikes += 1 + (losses[-1] > 1.2 * min(losses))
            if strikes >= _PATIENCE and evidence < chance:  # else a small feature is yet to come
                break
    return np.array(losses), held_out.total_weight()


def cross_validate(
    samples: Any,
    recipe: Recipe,
    folds: Sequence[Any],
    n_jobs: int | None,
    paths: Sequence[Path],
    progress: Callable[[float], None] = lambda done: None,
) -> list[np.ndarray]:
    """The mean held-out loss along each path. Every strength sees the same folds."""
    jobs = [
        delayed(_held_out_losses)(samples, recipe, fold, path) for path in paths for fold in folds
    ]
    if isinstance(samples, Samples):
        # On little data, threads would only queue for the interpreter.
        threads = thread_count() if samples.entries > _WORTH_THREADS else 1
        if type(get_active_backend(prefer="threads")[0]).__name__ == "DaskDistributedBackend":
            require_on_workers(penalty=paths[0].penalty, solver=recipe.solver, link=recipe.link)
            threads = -1
        runner = Parallel(n_jobs or threads, prefer="threads", return_as="generator")
    else:  # the work is on the workers already, and threads only overlap the waiting
        runner = Parallel(n_jobs or len(folds), backend="threading", return_as="generator")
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
