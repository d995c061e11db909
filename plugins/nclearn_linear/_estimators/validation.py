"""The held-out loss along a path. The folds go side by side, and their mean says when to stop."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from nclearn.kernels import in_threads, serial_blas
from nclearn.remote import require_on_workers
from nclearn_linear._estimators.paths import FAINT, Path, Strengths
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.task import Recipe, Task
from nclearn_linear._solving.walk import Rows, Walk, can_walk, slope_tables

# Entries, below which threads would only queue for the interpreter.
_WORTH_THREADS, _WORTH_COMPILED_THREADS, _WORTH_WIDE_THREADS = 100_000, 8000, 300_000
# Strengths that the folds take at a time, where each call has a cost of its own.
_COMPILED_STRETCH, _SHIPPED_STRETCH = 8, 4
_WIDE_STRETCHES = 5, 1  # such paths end early, and each step costs more than the last
_USUAL_LENGTH = 25  # of a path, for the progress
_PATIENCE = 3  # strengths in a row at which a growing model is clearly worse
_WORSE, _MUCH_WORSE = 1.01, 1.2
_STALL, _STALL_LENGTH = 1e-3, 4  # the training loss's fall over so many strengths


@dataclass(frozen=True, eq=False)
class Curve:
    """A row for each fold: its mean held-out loss and its number of features at each strength.

    `baselines` are the losses with no features. The rows were dealt into folds `repeats` times.
    """

    strengths: Strengths
    losses: np.ndarray
    sizes: np.ndarray
    baselines: np.ndarray
    weights: np.ndarray
    repeats: int

    @cached_property
    def mean(self) -> np.ndarray:
        return np.nan_to_num(self.weights @ self.losses, nan=np.inf, posinf=np.inf)

    def error(self, losses: np.ndarray) -> Any:
        """The standard error of the folds' weighted mean of these."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = self.weights @ (losses - self.weights @ losses) ** 2
        return np.sqrt(squares / max(len(losses) / self.repeats - 1, 1))

    @property
    def best(self) -> np.ndarray:
        """The folds' losses where their mean is least."""
        return self.losses[:, self.mean.argmin()]


class _Course:
    """What has been seen along a path, and whether it is worth going on."""

    def __init__(self, width: int, patience: int) -> None:
        self._patience = patience
        self._chance = np.sqrt(2 * np.log(width)) + 2  # the evidence that noise alone can give
        self._training: list[float] = []
        self._least, self._size_at_least, self._strikes = np.inf, 0.0, 0

    def ends_at(self, held_out: float, training: float, size: float, evidence: float) -> bool:
        self._training.append(training)
        falling = held_out < self._least * (1 - _STALL)
        if held_out <= self._least:
            self._least, self._size_at_least, self._strikes = held_out, size, 0
        elif not held_out <= _WORSE * self._least and size > self._size_at_least:
            self._strikes += 1 + (held_out > _MUCH_WORSE * self._least)
        overfits = self._strikes >= self._patience and evidence < self._chance
        stalled = training >= (1 - _STALL) * self._training[-_STALL_LENGTH - 1 :][0]
        return overfits or not evidence or (evidence < FAINT and stalled and not falling)


class _Stepping:
    """One fold, by any solver."""

    def __init__(self, task: Task, held_out: Any) -> None:
        self._task, self._x, self.weight = task, None, held_out.total_weight()
        self._judge = held_out.loss(task.recipe.link, task.coordinates, None)
        self.baseline = self._judge.value(task.origin) / (self.weight or 1.0)

    def advance(self, strengths: Strengths) -> tuple["_Stepping", Any]:
        """Itself, since it may be a copy in another process; and what `_Course.ends_at` takes."""
        task, found = self._task, []
        with serial_blas():
            for penalty, alpha in strengths:
                start = task.null[0] if self._x is None else self._x
                self._x = x = task.fit(penalty, alpha, start, scouting=True).solution
                held_out = self._judge.value(x) / (self.weight or 1.0)
                found.append((held_out, task.loss.value(x), _size(x), task.evidence(x)))
        return self, found


class _Walking:
    """One fold, in compiled code."""

    def __init__(self, task: Task, training: Rows, judge: Rows, unit: float) -> None:
        self._walk, self._judge = Walk(task, training, unit), judge
        self.weight, self.baseline = judge.total_weight, judge.losses(task.origin[None])[0]

    def advance(self, tables: np.ndarray) -> tuple["_Walking", Any]:
        points, losses, evidence = self._walk.advance(tables)
        return self, np.transpose([self._judge.losses(points), losses, _size(points), evidence])


def _size(x: np.ndarray) -> Any:
    return x[..., :-1].any(axis=-2).sum(axis=-1)


class Validation:
    """Every strength of every path sees the same folds."""

    def __init__(
        self, samples: Any, folds: Sequence[Any], n_jobs: int | None, repeats: int = 1
    ) -> None:
        self._samples, self._n_jobs, self._repeats = samples, n_jobs, repeats
        self._sides = [[samples.mapped(side) for side in fold] for fold in folds]
        self._backend = type(get_active_backend(prefer="threads")[0]).__name__
        self._recipe: Recipe | None = None
        self._tasks: list[Task] = []
        self._rows: list[list[Rows]] = []

    def curve(
        self,
        recipe: Recipe,
        path: Path,
        unit: float = 1.0,
        progress: Callable[[float], None] = lambda done: None,
    ) -> Curve:
        """`unit` is a typical penalised size."""
        compiled = can_walk(self._samples, recipe)
        if self._backend == "DaskDistributedBackend":
            require_on_workers(penalty=path.penalty, solver=recipe.solver, link=recipe.link)
        folds = self._folds(recipe, unit, compiled)
        weights, baselines = np.transpose([(fold.weight, fold.baseline) for fold in folds])
        weights /= weights.sum() or 1.0
        # With a ridge the curve is smooth, and its far end is dear.
        patience = 1 if np.any(recipe.ridge_per_slope) else _PATIENCE
        course, strengths, seen = _Course(self._samples.shape[1], patience), [], []
        for strength, found in self._along(folds, path, unit, compiled):
            strengths.append(strength)
            seen.append(found)
            progress(min(len(seen) / _USUAL_LENGTH, 1))
            if course.ends_at(*weights @ found):
                break
        losses, _, sizes, _ = np.transpose(seen)
        return Curve(strengths, losses, sizes, baselines, weights, self._repeats)

    def _folds(self, recipe: Recipe, unit: float, compiled: bool) -> list[Any]:
        if recipe is not self._recipe:
            self._recipe, self._tasks = recipe, [Task(rows, recipe) for rows, _ in self._sides]
        both = list(zip(self._tasks, self._sides, strict=True))
        if not compiled:
            return [_Stepping(task, held_out) for task, (_, held_out) in both]
        self._rows = self._rows or [[Rows.of(side, task) for side in sides] for task, sides in both]
        return [
            _Walking(task, rows[0], rows[1], unit)
            for task, rows in zip(self._tasks, self._rows, strict=True)
        ]

    def _along(
        self, folds: list[Any], path: Path, unit: float, compiled: bool
    ) -> Iterator[tuple[Any, np.ndarray]]:
        """Each strength, and a row of findings for each fold."""
        ahead, lengths = iter(path), self._stretches(compiled)
        while stretch := [*islice(ahead, next(lengths))]:
            given = slope_tables(stretch, unit) if compiled else stretch
            folds, found = map(list, zip(*self._advanced(folds, given, compiled), strict=True))
            yield from zip(stretch, np.transpose(found, (1, 0, 2)), strict=True)

    def _stretches(self, compiled: bool) -> Iterator[int]:
        """How many strengths the folds take at a time. Those past the path's end are wasted."""
        if not compiled:
            return repeat(1 if self._backend == "ThreadingBackend" else _SHIPPED_STRETCH)
        height, width = self._samples.shape
        return chain(_WIDE_STRETCHES, repeat(2)) if width > height else repeat(_COMPILED_STRETCH)

    def _advanced(self, folds: list[Any], given: Any, compiled: bool) -> list[Any]:
        jobs = (delayed(fold.advance)(given) for fold in folds)
        if not isinstance(self._samples, Samples):  # threads only overlap the waiting for workers
            return Parallel(self._n_jobs or len(folds), "threading")(jobs)
        if self._backend != "ThreadingBackend" or not (compiled or self._n_jobs in (None, 1)):
            return Parallel(self._n_jobs or -1, prefer="threads")(jobs)
        worth = _WORTH_COMPILED_THREADS / len(self._samples.y) if compiled else _WORTH_THREADS
        if compiled and self._samples.shape[1] > self._samples.shape[0]:
            worth = _WORTH_WIDE_THREADS
        if self._n_jobs == 1 or self._samples.entries <= worth:
            return [fold.advance(given) for fold in folds]
        return in_threads(lambda fold: fold.advance(given), folds)
