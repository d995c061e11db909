"""Ignoring warnings in one thread.

`warnings.catch_warnings` puts back the whole process's filters as it found them. Two threads that
overlap in it leave one's filter installed for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _InThisThread:
    """Stands where a filter has its pattern for the message."""

    def __init__(self, start: str) -> None:
        self.start = start
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return self.thread == threading.get_ident() and message.startswith(self.start)


@contextmanager
def ignoring(*categories: type[Warning], start: str = "") -> Iterator[None]:
    """Ignore this thread's warnings of these categories, or of all, that begin with `start`."""
    pattern = _InThisThread(start)
    ours = [("ignore", pattern, category, None, 0) for category in categories or [Warning]]
    filters: Any = warnings.filters
    filters[:0] = ours
    try:
        yield
    finally:
        pattern.thread = None  # another thread may have copied the list meanwhile
        for entry in ours:
            with suppress(ValueError):
                filters.remove(entry)
