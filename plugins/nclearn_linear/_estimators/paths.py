"""Warm-started paths of falling strengths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nclearn import Penalty
from nclearn_linear._solving.task import Task
from nclearn_linear._solving.walk import Rows, Walk, can_walk, slope_tables

FAINT = 0.1  # evidence, below which only collinear features have more to give
_FAST_FALL = 0.01  # of the training loss, from one strength to the next

Strengths = Sequence[tuple[Penalty, float]]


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


def follow(task: Task, path: Path | Strengths, scouting: bool = True) -> Iterator[np.ndarray]:
    """The solutions along a path."""
    x = task.null[0]
    for penalty, alpha in path:
        yield (x := task.fit(penalty, alpha, x, scouting=scouting).solution)


def until_explained(task: Task, path: Path) -> list[np.ndarray]:
    """The exact solutions, while there is evidence for more or the loss still falls fast."""
    points, last = [], np.inf
    for x in follow(task, path, scouting=False):
        points.append(x)
        evidence, loss = task.evidence(x), task.loss.value(x)
        if not evidence or (evidence < FAINT and loss > (1 - _FAST_FALL) * last):
            break
        last = loss
    return points


def end_of(task: Task, strengths: Strengths) -> np.ndarray:
    """The solution at the last strength, roughly."""
    if not can_walk(task.loss.samples, task.recipe):
        *_, last = follow(task, strengths)
        return last
    tables = slope_tables(strengths, task.typical_size)
    return Walk(task, Rows.of(task.loss.samples, task), task.typical_size).advance(tables)[0][-1]
