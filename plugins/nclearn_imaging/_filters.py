"""Small filters along the last two axes.

SciPy's are slower, and take longer to import than these take to run.
"""

from typing import Any

import numpy as np


def pad(planes: np.ndarray, width: Any, border: Any) -> np.ndarray:
    """`np.pad` on the last two axes only."""
    return np.pad(
        planes, [(0, 0)] * (planes.ndim - 2) + list(np.broadcast_to(width, (2, 2))), border
    )


def neighbours(planes: np.ndarray, border: Any = "reflect") -> list[np.ndarray]:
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
    """The largest value in the square around each pixel. It widens a mask by `radius`."""
    return _box_extreme(np.maximum, planes, radius)


def box_min(planes: np.ndarray, radius: int) -> np.ndarray:
    """The smallest value in the square around each pixel. It narrows a mask by `radius`."""
    return _box_extreme(np.minimum, planes, radius)


def _box_extreme(pick: np.ufunc, planes: np.ndarray, radius: int) -> np.ndarray:
    found, covered = pad(planes, radius, "edge"), 1
    while step := min(covered, 2 * radius + 1 - covered):  # each pass doubles the square
        found = pick(found[..., :-step, :], found[..., step:, :])
        found = pick(found[..., :-step], found[..., step:])
        covered += step
    return found


def _middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def median_filter(planes: np.ndarray) -> np.ndarray:
    """Each pixel's median over its 3×3 neighbourhood, mirrored at the borders."""
    padded = pad(planes, 1, "reflect")
    up, here, down = padded[..., :-2, :], padded[..., 1:-1, :], padded[..., 2:, :]
    low, high = np.minimum(np.minimum(up, here), down), np.maximum(np.maximum(up, here), down)
    middle = _middle(up, here, down)
    # With each column of three sorted, only these three values can be the median of the nine.
    return _middle(
        np.maximum(np.maximum(low[..., :-2], low[..., 1:-1]), low[..., 2:]),
        _middle(middle[..., :-2], middle[..., 1:-1], middle[..., 2:]),
        np.minimum(np.minimum(high[..., :-2], high[..., 1:-1]), high[..., 2:]),
    )


def halved(planes: np.ndarray) -> np.ndarray:
    """The means of 2×2 pixels. White noise stays white, at half the deviation."""
    height, width = planes.shape[-2:]
    even = pad(planes, ((0, height % 2), (0, width % 2)), "edge")
    rows = even[..., ::2, :] + even[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) / 4


def doubled(planes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The way back from `halved` to `shape`, by linear interpolation."""
    for _ in range(2):
        around = pad(planes, ((1, 1), (0, 0)), "edge") / 4
        rows = np.repeat(0.75 * planes, 2, axis=-2)
        rows[..., ::2, :] += around[..., :-2, :]
        rows[..., 1::2, :] += around[..., 2:, :]
        planes = rows.swapaxes(-1, -2)
    return planes[..., : shape[-2], : shape[-1]]


def thinned(values: np.ndarray, enough: int) -> np.ndarray:
    """A flat sample of fewer than `enough` values. Its stride skips no colour of three or four."""
    return values.ravel()[:: 1 + 6 * (values.size // enough)]


def cosines(length: int) -> np.ndarray:
    """The orthonormal cosine transform. Across three colours, it gives brightness and two hues."""
    basis = np.cos(np.pi * np.outer(np.arange(length), np.arange(length) + 0.5) / length)
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)
