"""What the searches for hyperparameters have in common, and how they report progress."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

T = TypeVar("T")
Progress = Callable[[float], None]  # is called with the share of the work that is done


def within(progress: Progress, first: float, last: float) -> Progress:
    """The progress of a stage that takes up this stretch of the whole."""
    return lambda done: progress(first + (last - first) * done)


def hill_climb(
    start: T, neighbours: Callable[[T], Iterable[T]], is_better: Callable[[T, T], bool]
) -> T:
    """Move to the first neighbour that `is_better(neighbour, current)`, until there is none.

    If `neighbours` is a generator, those after the first better one are never evaluated.
    """
    best = start
    while True:
        better = next((trial for trial in neighbours(best) if is_better(trial, best)), None)
        if better is None:
            return best
        best = better


def is_clear_gain(gains: np.ndarray, standard_errors: float) -> bool:
    """A paired test: whether the mean gain exceeds so many of its standard errors."""
    return bool(gains.mean() > standard_errors * gains.std() / np.sqrt(len(gains)))


def path_dtype(score: str) -> np.dtype:
    """The dtype of `path_`, which has a record for each trial."""
    return np.dtype([(name, float) for name in ("alpha", "theta", "popularity", "rank", score)])
