"""The held-out loss along a path. The folds go side by side, and their mean says when to stop."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from nclearn import Penalty
from nclearn.kernels import in_threads, serial_blas
from nclearn.remote import require_on_workers
from nclearn_linear._estimators.folds import Fold
from nclearn_linear._estimators.paths import NEGLIGIBLE_SCORE, PenaltyPath, Strengths
from nclearn_linear._solving.compiled_path import (
    CompiledPath,
    DenseRows,
    has_compiled_path,
    slope_tables,
)
from nclearn_linear._solving.fitter import FitOptions, Fitter
from nclearn_linear._solving.loss import Samples
from nclearn_linear._solving.remote import AnySamples

# Entries, below which threads would only queue for the interpreter.
_WORTH_THREADS, _WORTH_COMPILED_THREADS, _WORTH_WIDE_THREADS = 100_000, 8000, 300_000
# Strengths that the folds take at a time, where each call has a cost of its own.
_COMPILED_BATCH, _REMOTE_BATCH = 8, 4
_WIDE_BATCHES = 5, 1  # such paths end early, and each step costs more than the last
_MANY_CLASSES = 20  # from which one strength costs far more than the call
_USUAL_LENGTH = 25  # of a path, for the progress
_PATIENCE = 3  # strengths in a row at which a growing model is clearly worse
_WORSE, _MUCH_WORSE = 1.01, 1.2
_STALL, _STALL_LENGTH = 1e-3, 4  # the training loss's fall over so many strengths


@dataclass(frozen=True, eq=False)
class ValidationCurve:
    """A row for each fold: its mean held-out loss and its number of features at each strength.

    `baselines` are the losses with no features. The rows were split into folds `repeats` times.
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

    def error(self, losses: np.ndarray) -> np.ndarray:
        """The standard error of the folds' weighted mean of these."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = self.weights @ (losses - self.weights @ losses) ** 2
        return np.sqrt(squares / max(len(losses) / self.repeats - 1, 1))

    @property
    def best(self) -> np.ndarray:
        """The folds' losses where their mean is least."""
        return self.losses[:, self.mean.argmin()]


class _EarlyStopping:
    """What has been seen along a path, and whether it is worth going on."""

    def __init__(self, width: int, patience: int) -> None:
        self._patience = patience
        self._score_by_chance = np.sqrt(2 * np.log(width)) + 2  # what noise alone can give
        self._training_losses: list[float] = []
        self._least, self._size_at_least, self._worse_count = np.inf, 0.0, 0

    def ends_at(self, held_out: float, training: float, size: float, max_score: float) -> bool:
        """`size` counts coefficients, which with several classes grow after every feature is in."""
        self._training_losses.append(training)
        falling = held_out < self._least * (1 - _STALL)
        if held_out <= self._least:
            self._least, self._size_at_least, self._worse_count = held_out, size, 0
        elif not held_out <= _WORSE * self._least and size > self._size_at_least:
            self._worse_count += 1 + (held_out > _MUCH_WORSE * self._least)
        overfits = self._worse_count >= self._patience and max_score < self._score_by_chance
        stalled = training >= (1 - _STALL) * self._training_losses[-_STALL_LENGTH - 1 :][0]
        return (
            overfits or not max_score or (max_score < NEGLIGIBLE_SCORE and stalled and not falling)
        )


class _GeneralFold:
    """One fold, by any solver."""

    def __init__(self, fitter: Fitter, held_out: AnySamples) -> None:
        self._fitter, self._x, self.weight = fitter, None, held_out.total_weight()
        self._held_out = held_out.loss(fitter.options.sample_loss, fitter.coordinates, None)
        self.baseline = self._held_out.value(fitter.origin) / (self.weight or 1.0)

    def advance(self, strengths: Strengths) -> tuple["_GeneralFold", np.ndarray]:
        """Itself, as it may be a copy in another process; and a row of figures for each strength.

        They are the held-out and the training loss, `_sizes`, and `Fitter.max_score`.
        """
        fitter, found = self._fitter, []
        with serial_blas():
            for penalty, alpha in strengths:
                start = fitter.null[0] if self._x is None else self._x
                self._x = x = fitter.fit(penalty, alpha, start, loose=True).solution
                held_out = self._held_out.value(x) / (self.weight or 1.0)
                found.append((held_out, fitter.loss.value(x), *_sizes(x), fitter.max_score(x)))
        return self, np.array(found)


class _CompiledFold:
    """One fold, in compiled code."""

    def __init__(
        self, fitter: Fitter, training: DenseRows, held_out: DenseRows, unit: float
    ) -> None:
        self._path, self._held_out = CompiledPath(fitter, training, unit), held_out
        self.weight, self.baseline = held_out.total_weight, held_out.losses(fitter.origin[None])[0]

    def advance(self, tables: np.ndarray) -> tuple["_CompiledFold", np.ndarray]:
        points, losses, max_score = self._path.advance(tables)
        held_out = self._held_out.losses(points)
        return self, np.transpose([held_out, losses, *_sizes(points), max_score])


_FoldPath = _GeneralFold | _CompiledFold


def _sizes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of features and of coefficients in use."""
    is_used = x[..., :-1] != 0
    return is_used.any(axis=-2).sum(axis=-1), is_used.sum(axis=(-2, -1))


class CrossValidation:
    """Every strength of every path sees the same folds."""

    def __init__(
        self, samples: AnySamples, folds: Sequence[Fold], n_jobs: int | None, repeats: int = 1
    ) -> None:
        self.samples, self._n_jobs, self._repeats = samples, n_jobs, repeats
        self._sides = [[samples.mapped(side) for side in fold] for fold in folds]
        self.has_folds = bool(folds)
        self._backend = type(get_active_backend(prefer="threads")[0]).__name__
        self._options: FitOptions | None = None
        self._fitters: list[Fitter] = []
        self._rows: list[list[DenseRows]] = []

    def curve(
        self,
        options: FitOptions,
        path: PenaltyPath,
        unit: float = 1.0,
        progress: Callable[[float], None] = lambda done: None,
    ) -> ValidationCurve:
        """`unit` is a typical penalised size."""
        compiled = has_compiled_path(self.samples, options, path.penalty)
        if self._backend == "DaskDistributedBackend":
            require_on_workers(
                penalty=path.penalty, solver=options.solver, link=options.sample_loss
            )
        folds = self._folds(options, unit, compiled)
        weights, baselines = np.transpose([(fold.weight, fold.baseline) for fold in folds])
        weights /= weights.sum() or 1.0
        # With a ridge the curve is smooth, and its far end is slow to fit.
        patience = 1 if np.any(options.ridge_per_slope) else _PATIENCE
        stopping, strengths, seen = _EarlyStopping(self.samples.shape[1], patience), [], []
        for strength, found in self._along(folds, path, unit, compiled):
            strengths.append(strength)
            seen.append(found)
            progress(min(len(seen) / _USUAL_LENGTH, 1))
            held_out, training, features, coefficients, score = weights @ found
            # The first point beyond the limit still counts, since the final fit is cut down to it.
            is_too_large = features > (options.max_features or np.inf)
            if stopping.ends_at(held_out, training, coefficients, score) or is_too_large:
                break
        losses, _, sizes, *_ = np.transpose(seen)
        return ValidationCurve(strengths, losses, sizes, baselines, weights, self._repeats)

    def _folds(self, options: FitOptions, unit: float, compiled: bool) -> list[_FoldPath]:
        if options is not self._options:
            self._options = options
            self._fitters = [Fitter(rows, options) for rows, _ in self._sides]
        both = list(zip(self._fitters, self._sides, strict=True))
        if not compiled:
            return [_GeneralFold(fitter, held_out) for fitter, (_, held_out) in both]
        self._rows = self._rows or [
            [DenseRows.of(side.local(), fitter) for side in sides] for fitter, sides in both
        ]
        return [
            _CompiledFold(fitter, rows[0], rows[1], unit)
            for fitter, rows in zip(self._fitters, self._rows, strict=True)
        ]

    def _along(
        self, folds: list[_FoldPath], path: PenaltyPath, unit: float, compiled: bool
    ) -> Iterator[tuple[tuple[Penalty, float], np.ndarray]]:
        """Each strength, and for each fold the figures of its `advance`."""
        ahead, lengths = iter(path), self._batch_sizes(compiled)
        while batch := [*islice(ahead, next(lengths))]:
            given = slope_tables(batch, unit) if compiled else batch
            folds, found = map(list, zip(*self._advanced(folds, given, compiled), strict=True))
            yield from zip(batch, np.transpose(found, (1, 0, 2)), strict=True)

    def _batch_sizes(self, compiled: bool) -> Iterator[int]:
        """How many strengths the folds take at a time. Those past the path's end are wasted."""
        if not compiled:
            return repeat(1 if self._backend == "ThreadingBackend" else _REMOTE_BATCH)
        height, width = self.samples.shape
        if len(self.samples.local().y) >= _MANY_CLASSES:
            return repeat(1)
        return chain(_WIDE_BATCHES, repeat(2)) if width > height else repeat(_COMPILED_BATCH)

    def _advanced(
        self, folds: list[_FoldPath], given: Any, compiled: bool
    ) -> list[tuple[_FoldPath, np.ndarray]]:
        jobs = (delayed(fold.advance)(given) for fold in folds)
        if not isinstance(self.samples, Samples):  # threads only overlap the waiting for workers
            return Parallel(self._n_jobs or len(folds), "threading")(jobs)
        if self._backend != "ThreadingBackend" or not (compiled or self._n_jobs in (None, 1)):
            return Parallel(self._n_jobs or -1, prefer="threads")(jobs)
        worth = _WORTH_COMPILED_THREADS / len(self.samples.y) if compiled else _WORTH_THREADS
        if compiled and self.samples.shape[1] > self.samples.shape[0]:
            worth = _WORTH_WIDE_THREADS
        if self._n_jobs == 1 or self.samples.entries <= worth:
            return [fold.advance(given) for fold in folds]
        return in_threads(lambda fold: fold.advance(given), folds)
