"""Splitting a file's pages into stacks, and joining the restored ones."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from nclearn import InputError
from nclearn_files.images.picture import Compression, Picture
from nclearn_imaging._display import orientation_of
from nclearn_tables.notes import option


@dataclass(frozen=True)
class PageStack:
    """Pages that are restored together. It holds no others, so that it can go to a worker."""

    numbers: tuple[int, ...]
    pages: list[np.ndarray]
    no_data: float | None
    compression: Compression | None
    orientation: int  # as in EXIF


def page_stacks(picture: Picture, stack: bool | None = None) -> list[PageStack]:
    """`stack` says whether the pages are slices of one stack; None leaves it to the file."""
    groups, pages = picture.stacks, picture.pages
    if stack is False:
        groups = tuple((number,) for number in range(len(pages)))
    elif stack and all(len(group) == 1 for group in groups):
        if len({(page.shape, page.dtype) for page in pages}) > 1:
            raise InputError(f"{option('stack=True', '--stack')} needs pages of one size and depth")
        groups = (tuple(range(len(pages))),)
    declared = picture.no_data, picture._compression
    return [
        PageStack(group, [pages[k] for k in group], *declared, orientation_of(picture, group[0]))
        for group in groups
    ]


def with_pages(
    picture: Picture, groups: Iterable[Iterable[int]], restored: Iterable[Iterable[np.ndarray]]
) -> Picture:
    """The picture with new pages, which come in groups of these numbers."""
    pages = dict(zip(chain(*groups), chain(*restored), strict=True))
    return replace(picture, pages=tuple(pages[number] for number in sorted(pages)))
