"""Warm-started paths of falling strengths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nclearn import Penalty
from nclearn_linear._solving.compiled_path import (
    CompiledPath,
    DenseRows,
    has_compiled_path,
    slope_tables,
)
from nclearn_linear._solving.fitter import Fitter

NEGLIGIBLE_SCORE = 0.1  # a `max_score` below which only collinear features have more to give
_FAST_FALL = 0.01  # of the training loss, from one strength to the next

Strengths = Sequence[tuple[Penalty, float]]


@dataclass(frozen=True)
class PenaltyPath:
    """Falling slopes at zero, and the size at which the slope has halved, if that is to be set."""

    fitter: Fitter
    penalty: Penalty
    slopes: np.ndarray
    halving_size: float | None = None

    def __iter__(self) -> Iterator[tuple[Penalty, float]]:
        penalty = self.penalty
        for slope in self.slopes:
            penalty = penalty.bent_at(self.halving_size, slope) if self.halving_size else penalty
            yield penalty, self.fitter.alpha_for(penalty, slope)


def follow(fitter: Fitter, path: PenaltyPath | Strengths, loose: bool) -> Iterator[np.ndarray]:
    """The solutions along a path."""
    x = fitter.null[0]
    for penalty, alpha in path:
        yield (x := fitter.fit(penalty, alpha, x, loose=loose).solution)


def until_explained(fitter: Fitter, path: PenaltyPath) -> list[np.ndarray]:
    """The exact solutions, while some feature still has a score or the loss still falls fast."""
    points, last = [], np.inf
    for x in follow(fitter, path, loose=False):
        points.append(x)
        max_score, loss = fitter.max_score(x), fitter.loss.value(x)
        if not max_score or (max_score < NEGLIGIBLE_SCORE and loss > (1 - _FAST_FALL) * last):
            break
        last = loss
    return points


def last_solution(fitter: Fitter, strengths: Strengths) -> np.ndarray:
    """The solution at the last strength, roughly."""
    if not has_compiled_path(fitter.loss.samples, fitter.options, strengths[0][0]):
        *_, last = follow(fitter, strengths, loose=True)
        return last
    tables = slope_tables(strengths, fitter.typical_size)
    rows = DenseRows.of(fitter.loss.samples.local(), fitter)
    points, _, _ = CompiledPath(fitter, rows, fitter.typical_size).advance(tables)
    return points[-1]
