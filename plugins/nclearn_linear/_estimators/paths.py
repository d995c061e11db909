"""Warm-started paths, and their held-out losses."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from nclearn import Penalty
from nclearn.kernels import in_threads, serial_blas, thread_count
from nclearn.remote import require_on_workers
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.task import Recipe, Task
from nclearn_linear._solving.walk import Rows, Walk, can_walk, slope_tables

_WORTH_THREADS, _WORTH_COMPILED_THREADS = 100_000, 8000  # entries
_STRETCH = 8  # strengths that the folds walk before they compare notes
_PATIENCE = 3  # strengths in a row at which a growing model is clearly worse
_WORSE, _MUCH_WORSE = 1.01, 1.2
_FAINT = 0.1  # evidence, below which only collinear features have more to give
_STALL, _STALL_LENGTH = 1e-3, 4  # the training loss's fall over so many strengths


@dataclass(frozen=True)
class Path:
    """Falling slopes at zero, and the size at which the slope has halved, if that is to be set."""

    penalty: Penalty
    slopes: np.ndarray
    bend: float | None = None
    _known: list[tuple[Penalty, float]] = field(default_factory=list, init=False, repr=False)

    def __iter__(self) -> Iterator[tuple[Penalty, float]]:
        """Finding a shape takes a search, so each is kept. Threads may find one twice."""
        penalty = self.penalty
        for place, slope in enumerate(self.slopes):
            if place == len(self._known):
                penalty = penalty.bent_at(self.bend, slope) if self.bend else penalty
                self._known[place : place + 1] = [(penalty, penalty.alpha_for(slope))]
            penalty, alpha = self._known[place]
            yield penalty, alpha


class Course:
    """What has been seen along a path, and whether it is worth going on."""

    def __init__(self, width: int) -> None:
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
        overfits = self._strikes >= _PATIENCE and evidence < self._chance
        stalled = training >= (1 - _STALL) * self._training[-_STALL_LENGTH - 1 :][0]
        return overfits or not evidence or (evidence < _FAINT and stalled and not falling)


def follow(task: Task, path: Path, scouting: bool = True) -> Iterator[np.ndarray]:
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
        if not evidence or (evidence < _FAINT and _WORSE * loss > last):
            break
        last = loss
    return points


def end_of(task: Task, path: Path, length: int) -> np.ndarray:
    """The last of the first `length` solutions, roughly."""
    if not can_walk(task.loss.samples, task.recipe):
        return next(islice(follow(task, path), length - 1, None))
    tables = slope_tables([*islice(path, length)], task.typical_size)
    return Walk(task, Rows.of(task.loss.samples, task), task.typical_size).advance(tables)[0][-1]


class Held(NamedTuple):
    """One fold: along the path its mean held-out loss and its number of features."""

    losses: list[float]
    sizes: list[float]
    baseline: float  # the loss with no features
    weight: float


@dataclass(frozen=True)
class Curve:
    """The folds' `Held`, a row each. The rows have been dealt into folds `repeats` times."""

    path: Path
    losses: np.ndarray
    sizes: np.ndarray
    baselines: np.ndarray
    weights: np.ndarray
    repeats: int

    @classmethod
    def of(cls, path: Path, folds: list[Held], repeats: int) -> "Curve":
        losses, sizes, baselines, weights = zip(*folds, strict=True)
        longest = max(map(len, losses))

        def padded(rows: Any) -> np.ndarray:  # a fold that stopped would have done no better
            return np.array([[*row, *row[-1:] * (longest - len(row))] for row in rows])

        shares = np.array(weights) / (sum(weights) or 1.0)
        return cls(path, padded(losses), padded(sizes), np.array(baselines), shares, repeats)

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


class Validation:
    """Cross-validates paths. Every strength of every path sees the same folds."""

    def __init__(
        self, samples: Any, folds: Sequence[Any], n_jobs: int | None, repeats: int = 1
    ) -> None:
        self._repeats = repeats
        self._samples, self._folds, self._n_jobs = samples, folds, n_jobs
        self._rows: dict[int, tuple[Rows, Rows]] = {}
        self._tasks: dict[tuple[int, int], Task] = {}

    def curve(
        self,
        recipe: Recipe,
        path: Path,
        unit: float = 1.0,
        progress: Callable[[float], None] = lambda done: None,
    ) -> Curve:
        """`unit` is a typical penalised size."""
        backend = type(get_active_backend(prefer="threads")[0]).__name__
        on_dask = backend == "DaskDistributedBackend"
        if can_walk(self._samples, recipe) and not on_dask:
            outcomes = self._walked(recipe, path, unit)
        else:
            if on_dask:
                require_on_workers(penalty=path.penalty, solver=recipe.solver, link=recipe.link)
            jobs = (delayed(_followed)(self._samples, recipe, fold, path) for fold in self._folds)
            outcomes = []
            for outcome in self._runner(on_dask)(jobs):
                outcomes.append(outcome)
                progress(len(outcomes) / len(self._folds))
        progress(1.0)
        return Curve.of(path, outcomes, self._repeats)

    def _runner(self, on_dask: bool) -> Parallel:
        if not isinstance(self._samples, Samples):  # threads only overlap the waiting for workers
            return Parallel(self._n_jobs or len(self._folds), "threading", return_as="generator")
        # On little data, threads would only queue for the interpreter.
        threads = thread_count() if self._samples.entries > _WORTH_THREADS else 1
        jobs = self._n_jobs or (-1 if on_dask else threads)
        return Parallel(jobs, prefer="threads", return_as="generator")

    def _walked(self, recipe: Recipe, path: Path, unit: float) -> list[Held]:
        """The folds go side by side, so that it is their mean that says when to stop."""
        folds = range(len(self._folds))
        tasks, training, judges = zip(*(self._fold(recipe, k) for k in folds), strict=True)
        walks = [Walk(task, rows, unit) for task, rows in zip(tasks, training, strict=True)]
        weights = np.array([judge.total_weight for judge in judges])

        def advance(tables: np.ndarray, k: int) -> tuple[np.ndarray, ...]:
            points, own, evidence = walks[k].advance(tables)
            return judges[k].losses(points), own, points[..., :-1].any(axis=1).sum(axis=1), evidence

        def strengths() -> Iterator[np.ndarray]:
            """For each, a row of `advance` for each fold."""
            work, ahead = self._samples.entries * len(tasks[0].origin), iter(path)
            each: Any = in_threads if work > _WORTH_COMPILED_THREADS and self._n_jobs != 1 else map
            while stretch := [*islice(ahead, _STRETCH)]:
                seen = [*each(partial(advance, slope_tables(stretch, unit)), folds)]
                yield from np.transpose(seen, (2, 0, 1))

        course, seen = Course(self._samples.shape[1]), []
        for found in strengths():
            seen.append(found)
            if course.ends_at(*weights @ found / (weights.sum() or 1.0)):
                break
        return [
            Held([*losses], [*sizes], judges[k].losses(tasks[k].origin[None])[0], weights[k])
            for k, (losses, _, sizes, _) in enumerate(np.transpose(seen, (1, 2, 0)))
        ]

    def _fold(self, recipe: Recipe, k: int) -> tuple[Task, Rows, Rows]:
        if (task := self._tasks.get((k, id(recipe)))) is None:
            sides = [side(self._samples) for side in self._folds[k]]
            task = self._tasks[k, id(recipe)] = Task(sides[0], recipe)
            if k not in self._rows:
                self._rows[k] = Rows.of(sides[0], task), Rows.of(sides[1], task)
        return task, *self._rows[k]


def _followed(samples: Any, recipe: Recipe, fold: Any, path: Path) -> Held:
    """A fold on its own, for as long as it is worth going on."""
    training, held_out = (samples.mapped(side) for side in fold)
    with serial_blas():
        task, weight = Task(training, recipe), held_out.total_weight()
        judge, course = held_out.loss(recipe.link, task.coordinates, None), Course(samples.shape[1])
        held = Held([], [], judge.value(task.origin) / (weight or 1.0), weight)
        for x in follow(task, path):
            held.losses.append(judge.value(x) / (weight or 1.0))
            held.sizes.append(int(x[:, :-1].any(axis=0).sum()))
            if course.ends_at(
                held.losses[-1], task.loss.value(x), held.sizes[-1], task.evidence(x)
            ):
                break
        return held
