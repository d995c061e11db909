"""Working through a large picture in overlapping tiles, so that memory does not grow with it."""

import threading
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple, Protocol

import numpy as np

from nclearn import Denoiser
from nclearn.kernels import in_threads, thread_count
from nclearn.remote import is_dask
from nclearn_imaging._filters import box_min
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._intensity import IntensityRange
from nclearn_imaging._progress import ProgressCallback

TILE = 1400  # the side of a single picture's; a stack's are narrower, and hold as many pixels
_NARROWEST = 0.25  # of that, or the margins would take most of the time
_SLICES = 16
_MOST_AT_ONCE = 4  # tiles, each of which takes a quarter of a gigabyte
# A pixel's result hardly depends on what lies beyond its search window, so tiles need no blending.
MARGINS = 3, 0, 32, 32
_ALIGNMENT = 32  # tiles agree on the pixels of a coarser scale, and on a JPEG's blocks
_CROP, _CROPS = 128, 48  # many small crops find more of a picture's brightnesses than a few large


class Tile(NamedTuple):
    read: tuple[slice, ...]  # with the margins
    written: tuple[slice, ...]
    inner: tuple[slice, ...]  # where `written` lies within `read`


class TileRestorer(Protocol):
    """What `run` applies to each tile: a `DenoisePipeline` or a `JpegDeblocker`."""

    @property
    def method(self) -> Denoiser: ...

    def apply(
        self, tile: np.ndarray, missing: np.ndarray, report: ProgressCallback
    ) -> np.ndarray: ...


def find_missing(planes: Any, mask: Any, no_data: float | None) -> Any:
    """The pixels to fill in: the masked, and those not finite, unless that means no data."""
    can_lack = planes.dtype.kind == "f" or is_dask(planes)
    missing = ~np.isfinite(planes) if can_lack else np.zeros(planes.shape, bool)
    if no_data is not None and not np.isfinite(no_data):
        missing = missing & ~(np.isnan(planes) if np.isnan(no_data) else planes == no_data)
    missing = missing if mask is None else missing | mask
    return missing if is_dask(missing) else np.ascontiguousarray(missing)


def sample_crops(planes: Any) -> Any:
    """The whole picture or, if it is large, crops from all over it, to measure the noise on."""
    slices, _, height, width = planes.shape
    if slices * height * width <= 1.5 * _CROPS * _CROP**2:
        return planes
    tall, wide = min(height, _CROP), min(width, _CROP)
    count = _CROPS * _CROP**2 // (tall * wide)
    # The multiples of these numbers fill a cube evenly (Roberts 2018).
    places = (0.5 + np.arange(count)[:, None] * [0.549700, 0.819173, 0.671044]) % 1
    corners = (places * [slices, height - tall + 1, width - wide + 1]).astype(int)
    corners[:, 1:] -= corners[:, 1:] % 8  # JPEG's blocks then lie alike in all of them
    return np.stack(
        [planes[z, :, y : y + tall, x : x + wide] for z, y, x in corners.tolist()]
    ).copy()


def boundaries(shape: tuple[int, ...]) -> list[list[int]]:
    """Where the tiles begin and end, along each axis."""
    slices, channels, *sides = shape
    longest = int(TILE * max(min(slices, _SLICES) ** -0.5, _NARROWEST))
    found = [_even_parts(slices, _SLICES, 1), [0, channels]]
    return found + [_even_parts(side, longest, _ALIGNMENT) for side in sides]


def _even_parts(length: int, longest: int, alignment: int) -> list[int]:
    count = -(-length // longest)
    return [length * part // count // alignment * alignment for part in range(count)] + [length]


def overlapping_tiles(bounds: list[list[int]], margins: Sequence[int]) -> list[Tile]:
    """The tiles between these bounds on each axis, with a margin for each axis."""
    along_axes = product(*map(_axis_slices, bounds, margins))
    return [Tile(*zip(*slices, strict=True)) for slices in along_axes]


def _axis_slices(bounds: list[int], margin: int) -> list[tuple[slice, slice, slice]]:
    return [
        (
            slice(low := max(first - margin, 0), min(end + margin, bounds[-1])),
            slice(first, end),
            slice(first - low, end - low),
        )
        for first, end in pairwise(bounds)
    ]


def run(
    restorer: TileRestorer,
    planes: np.ndarray,
    missing: np.ndarray,
    out: np.ndarray,
    report: ProgressCallback,
) -> None:
    """Restore `planes` into `out`, tile by tile."""
    tiles = overlapping_tiles(boundaries(planes.shape), MARGINS)
    overview = _Overview(planes, missing) if len(tiles) > 1 and missing.any() else None
    shares, stopped = [0.0] * len(tiles), threading.Event()

    def restore(number: int) -> None:
        def advance(share: float) -> None:
            if stopped.is_set():  # by Ctrl-C or an error in another thread
                raise _Stopped
            shares[number] = share
            report(sum(shares) / len(tiles))

        read, written, inner = tiles[number]
        tile, holes = planes[read], missing[read]
        if overview:
            tile, holes = overview.fill_deep_holes(tile, holes, read)
        try:
            out[written] = restorer.apply(tile, holes, advance)[inner]
        except _Stopped:
            pass
        except BaseException:
            stopped.set()
            raise

    # One tile for each thread also parallelises the code between the kernels. The tiles that are
    # left over run one at a time, on all threads.
    threads = thread_count()
    side_by_side = restorer.method.thread_safe and threads <= _MOST_AT_ONCE
    first_shared = len(tiles) - len(tiles) % threads if side_by_side else 0
    try:
        in_threads(restore, range(first_shared))
        for number in range(first_shared, len(tiles)):
            restore(number)
    finally:
        stopped.set()


class _Stopped(Exception):
    pass


class _Overview:
    """A small copy of the picture, filled in, so that tiles agree on a hole that they share."""

    def __init__(self, planes: np.ndarray, missing: np.ndarray) -> None:
        self._stride = 1 + max(planes.shape[2:]) // TILE
        small, holes = (a[..., :: self._stride, :: self._stride] for a in (planes, missing))
        intensity = IntensityRange.of(small, holes, None)
        self._filled = intensity.denormalise(
            smooth_fill(intensity.normalise(small, holes), holes), planes.dtype
        )

    def fill_deep_holes(
        self, tile: np.ndarray, holes: np.ndarray, place: tuple[slice, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        deep = box_min(holes, MARGINS[-1] // 4)
        rows, columns = (np.r_[part] // self._stride for part in place[2:])
        guess = self._filled[place[0], :, rows[:, None], columns]
        return np.where(deep, guess, tile), holes & ~deep
