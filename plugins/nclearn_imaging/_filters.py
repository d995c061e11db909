"""Small filters along the last two axes.

SciPy's are slower, and take longer to import than these take to run.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nclearn.kernels import in_threads, kernel

PadMode = Literal["constant", "edge", "reflect", "symmetric"]


def pad(planes: np.ndarray, width: ArrayLike, border: PadMode) -> np.ndarray:
    """`np.pad` on the last two axes only."""
    return np.pad(
        planes, [(0, 0)] * (planes.ndim - 2) + list(np.broadcast_to(width, (2, 2))), border
    )


def neighbours(planes: np.ndarray, border: PadMode = "reflect") -> list[np.ndarray]:
    """Each pixel's neighbours, the four beside it, then the diagonals."""
    padded = pad(planes, 1, border)
    height, width = planes.shape[-2:]
    shifts = (0, 1), (1, 0), (1, 2), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2)
    return [padded[..., y : y + height, x : x + width] for y, x in shifts]


def box_mean(planes: np.ndarray, radius: int) -> np.ndarray:
    """The mean over the square around each pixel, mirrored at the borders."""
    side = 2 * radius + 1
    sums = pad(planes.astype(np.float32), radius, "symmetric")
    for _ in range(2):
        length = sums.shape[-2] - 2 * radius
        if side <= 7:
            rows = (sums[..., k : k + length, :] for k in range(1, side))
            sums = sum(rows, sums[..., :length, :])
        else:
            running = np.cumsum(pad(sums, ((1, 0), (0, 0)), "constant"), axis=-2, dtype=float)
            sums = (running[..., side:, :] - running[..., :length, :]).astype(np.float32)
        sums = sums.swapaxes(-1, -2)
    return sums / side**2


def box_max(planes: np.ndarray, radius: int) -> np.ndarray:
    """The maximum over the square around each pixel. It dilates a mask by `radius`."""
    return _box_extreme(np.maximum, planes, radius)


def box_min(planes: np.ndarray, radius: int) -> np.ndarray:
    """The minimum over the square around each pixel. It erodes a mask by `radius`."""
    return _box_extreme(np.minimum, planes, radius)


def _box_extreme(pick: np.ufunc, planes: np.ndarray, radius: int) -> np.ndarray:
    found, covered = pad(planes, radius, "edge"), 1
    while step := min(covered, 2 * radius + 1 - covered):  # each pass doubles the square
        found = pick(found[..., :-step, :], found[..., step:, :])
        found = pick(found[..., :-step], found[..., step:])
        covered += step
    return found


def _median_of_three(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def median_filter(planes: np.ndarray) -> np.ndarray:
    """Each pixel's median over its 3×3 neighbourhood, mirrored at the borders."""
    found = np.empty(planes.shape, planes.dtype)
    padded = pad(planes, 1, "reflect")

    def fill(plane: tuple[int, ...]) -> None:  # one at a time, it stays in the processor's cache
        found[plane] = _medians(padded[plane])

    in_threads(fill, np.ndindex(planes.shape[:-2]))
    return found


def _medians(padded: np.ndarray) -> np.ndarray:
    up, here, down = padded[..., :-2, :], padded[..., 1:-1, :], padded[..., 2:, :]
    low, high = np.minimum(np.minimum(up, here), down), np.maximum(np.maximum(up, here), down)
    middle = _median_of_three(up, here, down)
    # With each column of three sorted, only these three values can be the median of the nine.
    return _median_of_three(
        np.maximum(np.maximum(low[..., :-2], low[..., 1:-1]), low[..., 2:]),
        _median_of_three(middle[..., :-2], middle[..., 1:-1], middle[..., 2:]),
        np.minimum(np.minimum(high[..., :-2], high[..., 1:-1]), high[..., 2:]),
    )


def downsample(planes: np.ndarray) -> np.ndarray:
    """The means of 2×2 pixels. White noise stays white, at half the deviation."""
    height, width = planes.shape[-2:]
    if height % 2 or width % 2:
        planes = pad(planes, ((0, height % 2), (0, width % 2)), "edge")
    rows = planes[..., ::2, :] + planes[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) / 4


def upsample(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `downsample` by bilinear interpolation, to the height and width in `shape`."""
    large = np.empty((*planes.shape[:-2], *shape[-2:]), np.float32)
    small = pad(planes, 1, "edge")
    in_threads(
        lambda plane: _upsample_plane(small[plane], large[plane]), np.ndindex(large.shape[:-2])
    )
    return large


@kernel
def _upsample_plane(small: np.ndarray, large: np.ndarray) -> None:
    row = np.empty(small.shape[1], np.float32)
    for y in range(len(large)):
        near, far = small[1 + y // 2], small[y // 2 + 2 * (y % 2)]
        for x in range(len(row)):
            row[x] = 0.75 * near[x] + 0.25 * far[x]
        for x in range(large.shape[1]):
            large[y, x] = 0.75 * row[1 + x // 2] + 0.25 * row[x // 2 + 2 * (x % 2)]


def subsample(values: np.ndarray, enough: int) -> np.ndarray:
    """A flat sample of fewer than `enough` values, with a stride that meets every channel."""
    return values.ravel()[:: 1 + 6 * (values.size // enough)]


def ramp(value: float, start: float, end: float) -> float:
    """0 up to `start`, 1 from `end` on, and a straight line between."""
    return float(np.clip((value - start) / (end - start), 0, 1))


def dct_matrix(length: int) -> np.ndarray:
    """The orthonormal DCT-II. Across three colours, it gives luma and two chroma channels."""
    basis = np.cos(np.pi * np.outer(np.arange(length), np.arange(length) + 0.5) / length)
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)
