"""Working through a large picture in overlapping tiles, so that memory does not grow with it."""

from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from nclearn_imaging._filters import box_mean
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._methods import Plan

# A pixel's result hardly depends on what lies beyond its search window, so tiles need no blending.
TILE, MARGIN = 900, 24
_SAMPLE = 256


def find_missing(planes: np.ndarray, mask: np.ndarray | None) -> np.ndarray | None:
    """The masked pixels and those that are not finite, or None if there are none."""
    if planes.dtype.kind == "f":
        mask = ~np.isfinite(planes) if mask is None else mask | ~np.isfinite(planes)
    return mask if mask is not None and mask.any() else None


def samples(shape: tuple[int, ...]) -> list[tuple[slice, ...]]:
    """The whole picture or, if it is large, sixteen crops spread over it, to measure noise on."""
    if shape[1] * shape[2] <= 16 * _SAMPLE**2:
        return [(slice(None),)]
    axes = []
    for length in shape[1:]:
        count = min(4, max(1, length // _SAMPLE))
        middles = (np.arange(count) + 0.5) * length / count
        axes.append(
            [
                slice(first, first + _SAMPLE)
                for first in np.maximum(middles - _SAMPLE / 2, 0).astype(int)
            ]
        )
    return list(product([slice(None)], *axes))


def boundaries(length: int) -> list[int]:
    count = -(-length // TILE)
    return [length * part // count for part in range(count + 1)]


def _cuts(length: int) -> list[tuple[slice, slice, slice]]:
    """For each tile: what it reads, what it is answerable for, and where that lies within it."""
    return [
        (
            slice(low := max(first - MARGIN, 0), min(end + MARGIN, length)),
            slice(first, end),
            slice(first - low, end - low),
        )
        for first, end in pairwise(boundaries(length))
    ]


def run(
    plan: Plan,
    planes: np.ndarray,
    missing: np.ndarray | None,
    out: np.ndarray,
    progress: Callable[[float], None],
) -> list[float]:
    """Fill `out`, and return how much each iteration changed the first tile."""
    tiles = list(product(_cuts(planes.shape[1]), _cuts(planes.shape[2])))
    stride = 1 + max(planes.shape[1:]) // TILE
    overview = None
    if missing is not None and len(tiles) > 1:  # tiles must agree on a hole that they share
        holes = missing[:, ::stride, ::stride]
        overview = smooth_fill(plan.scale.to_unit(planes[:, ::stride, ::stride], holes), holes)

    changes: list[float] = []
    for number, ((rows, own_rows, inner_rows), (columns, own_columns, inner_columns)) in enumerate(
        tiles
    ):

        def report(share: float, change: float, number: int = number) -> None:
            changes.extend([] if number else [change])
            progress((number + share) / len(tiles))

        tile = planes[:, rows, columns]
        holes = np.zeros(tile.shape, bool) if missing is None else missing[:, rows, columns]
        if overview is not None and (deep := box_mean(holes, MARGIN // 3) > 0.999).any():
            guess = overview[:, np.r_[rows][:, None] // stride, np.r_[columns] // stride]
            tile, holes = (
                np.where(deep, plan.scale.from_unit(guess, tile.dtype), tile),
                holes & ~deep,
            )
        out[:, own_rows, own_columns] = plan.apply(tile, holes, report)[
            :, inner_rows, inner_columns
        ]
    return changes
