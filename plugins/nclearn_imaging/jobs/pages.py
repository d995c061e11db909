"""Splitting a file's pages into stacks for a job, and joining the results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from nclearn import InputError
from nclearn_files.images.picture import Compression, Picture
from nclearn_imaging._denoising import in_page_order
from nclearn_imaging._display import orientation_of
from nclearn_imaging._pipeline.configuration import UnusedOptions, notes_on
from nclearn_imaging._progress import ProgressCallback
from nclearn_tables.notes import option


class StackResult(NamedTuple):
    """The restored pages of one stack, and what was done: as JSON and as a line of text."""

    pages: list[np.ndarray]
    findings: dict[str, object]
    summary: str
    unused: UnusedOptions
    advice: str = ""
    kernel: np.ndarray | None = None
    remarks: tuple[str, ...] = ()

    @property
    def notes(self) -> list[str]:
        return [*notes_on(self.unused), *self.remarks]


# It takes a stack's pages, the file's no-data value and its JPEG compression.
StackJob = Callable[
    [list[np.ndarray], float | None, Compression | None, ProgressCallback], StackResult
]
StackTask = Callable[[ProgressCallback], StackResult]


@runtime_checkable
class Orientable(Protocol):
    """A job whose options refer to the picture as a viewer shows it."""

    def oriented(self, orientation: int) -> StackJob:
        """The job for pages that are stored with this EXIF orientation."""


@dataclass(frozen=True)
class PageStacks:
    """A file's picture, and the indices of its pages grouped into stacks."""

    picture: Picture
    stacks: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, picture: Picture, stack: bool | None) -> "PageStacks":
        """`stack` says whether the pages are slices of one stack; None leaves it to the file."""
        numbers = tuple(range(len(picture.pages)))
        if stack is False:
            return cls(picture, tuple((number,) for number in numbers))
        if not stack or any(len(declared) > 1 for declared in picture.stacks):
            return cls(picture, picture.stacks)
        if len({(page.shape, page.dtype) for page in picture.pages}) > 1:
            raise InputError(f"{option('stack=True', '--stack')} needs pages of one size and depth")
        return cls(picture, (numbers,))

    def tasks(self, job: StackJob) -> list[StackTask]:
        """One for each stack. Each holds only its own pages, so that it can go to a worker."""
        pages, known = self.picture.pages, (self.picture.no_data, self.picture._compression)
        return [
            partial(self._job_for(job, stack[0]), [pages[k] for k in stack], *known)
            for stack in self.stacks
        ]

    def _job_for(self, job: StackJob, page: int) -> StackJob:
        return (
            job.oriented(orientation_of(self.picture, page)) if isinstance(job, Orientable) else job
        )

    def restored(self, results: list[StackResult]) -> Picture:
        pages = in_page_order(self.stacks, [result.pages for result in results])
        return replace(self.picture, pages=pages)

    def by_page(self, results: list[StackResult]) -> tuple[StackResult, ...]:
        """For each page, the result of its stack."""
        return in_page_order(self.stacks, [[result] * len(result.pages) for result in results])
