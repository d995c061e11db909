"""Which directories of a TIFF hold its pictures, and which of those are neighbours in a stack."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from nclearn import InputError

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage, TiffPageSeries

# Kinds of file whose makers declare axes or pyramids. For others tifffile would only guess.
_FLAVOURS_WITH_AXES = (
    "shaped",
    "ome",
    "imagej",
    "lsm",
    "stk",
    "fluoview",
    "scanimage",
    "svs",
    "qpi",
    "scn",
)


@dataclass
class TiffDirectory:
    """An image file directory (IFD), which is one plane unless it is a volume or heads a stack."""

    page: TiffPage
    series: TiffPageSeries | None = None  # the series that starts here, if one does
    stacks: list[tuple[int, int]] = field(default_factory=list)  # of each plane, where declared

    @property
    def contents(self) -> TiffPage | TiffPageSeries:
        """The page; or its series, if more planes follow without directories of their own."""
        return self.series if self.series is not None and self.series.is_truncated else self.page

    @property
    def samples(self) -> int:
        return self.contents.size

    @property
    def planes(self) -> int:
        return self.page.imagedepth * self.samples // max(self.page.size, 1)


def find_pictures(file: TiffFile, pages: list[TiffPage]) -> tuple[list[TiffDirectory], list[str]]:
    """Return the directories that hold pictures, and words for those that are left out."""
    families = [[page, *(sub.aspage() for sub in page.pages or ())] for page in pages]
    all_series = _declared_series(file)
    overviews = {
        page.offset
        for series in all_series
        if series.kind != "shaped"
        for level in series.levels[1:]
        for page in level
        if page is not None
    }
    largest = max(_area(page) for family in families for page in family)
    directories: dict[int, TiffDirectory] = {}
    left_out = []
    for family in families:
        for page in family:
            reduced = page.is_reduced or page.offset in overviews
            if _area(page) < (largest if reduced else max(map(_area, family))):
                left_out.append("the thumbnails and overviews, which are smaller copies")
            elif page.is_mask and page is not pages[0]:
                left_out.append("the separate transparency mask")
            else:
                directories[page.offset] = TiffDirectory(page)
    for series in all_series:
        _mark_stacks(series, directories)
    return list(directories.values()), list(dict.fromkeys(left_out))


def _area(page: TiffPage) -> int:
    return page.imagewidth * page.imagelength


def _declared_series(file: TiffFile) -> list[TiffPageSeries]:
    if not any(getattr(file, f"is_{kind}") for kind in _FLAVOURS_WITH_AXES):
        return []
    try:
        return [series for series in file.series if series.kind not in ("generic", "uniform")]
    except Exception:  # The pages are whole; a note will say that the description was left out.
        return []


def _mark_stacks(series: TiffPageSeries, directories: dict[int, TiffDirectory]) -> None:
    """Assign the planes to stacks along the series' Z axis, or failing that its T axis."""
    members = [None if page is None else directories.get(page.offset) for page in series]
    if not (first := next(filter(None, members), None)):
        return
    first.series = series
    count = len(members) * first.planes
    axes, shape = series.axes, series.shape
    if first.page.imagedepth > 1 and axes.startswith("S"):  # the samples belong to each plane
        axes, shape = axes[1:], shape[1:]
    outer = next((n for n in range(len(shape)) if math.prod(shape[:n]) == count), 0)
    if "Y" in axes[:outer] and "X" in axes:
        raise InputError(
            f"its axes are {axes}, and its pages are not planes of Y and X; "
            "save it with Y and X as the last axes"
        )
    long_axes = {axes[axis]: axis for axis in range(outer) if shape[axis] > 1}
    along = long_axes.get("Z", long_axes.get("T"))
    if along is None:
        return
    # A stack is named by where its series starts in the file, and where it starts in the series.
    starts = np.arange(count).reshape(shape[:outer]).take([0], along)
    numbers = np.broadcast_to(starts, shape[:outer]).reshape(len(members), -1).tolist()
    for member, own in zip(members, numbers, strict=True):
        if member:
            member.stacks = [(first.page.offset, number) for number in own]
