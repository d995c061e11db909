"""What a picture command does with each stack of a file's pages."""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from nclearn_imaging._pages import PageStack, page_stacks, with_pages
from nclearn_imaging._progress import ProgressCallback

__all__ = ["PageStack", "StackJob", "StackReport", "page_stacks", "with_pages"]

Outcome = TypeVar("Outcome")


class StackReport(NamedTuple):
    """The restored pages of one stack, and what was done: as JSON and as text."""

    pages: list[np.ndarray]
    findings: dict[str, object]
    summary: str
    notes: list[str]
    advice: str
    kernel: np.ndarray | None = None


class StackJob(Protocol[Outcome]):
    def run(self, stack: PageStack, report: ProgressCallback) -> Outcome:
        """Restore the stack, perhaps on a worker."""

    def describe(self, done: Outcome) -> StackReport:
        """Call this where the user is: a worker does not know whether to name flags."""
