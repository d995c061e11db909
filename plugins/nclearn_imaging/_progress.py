"""Callbacks for a progress bar."""

from collections.abc import Callable

ProgressCallback = Callable[[float], None]  # takes the share of the work that is done


def ignore_progress(done: float) -> None:
    pass


def progress_of_part(report: ProgressCallback, number: int, count: int) -> ProgressCallback:
    """The callback for one of `count` equal parts of the work."""
    return lambda done: report((number + done) / count)
