"""Small filters on planes. SciPy's are slower, and take longer to import than these take to run."""

from typing import Any

import numpy as np


def neighbours(planes: np.ndarray, border: Any = "reflect") -> list[np.ndarray]:
    """Each pixel's neighbours, the four beside it, then the diagonals."""
    padded = np.pad(planes, ((0, 0), (1, 1), (1, 1)), border)
    height, width = planes.shape[1:]
    shifts = (0, 1), (1, 0), (1, 2), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2)
    return [padded[:, y : y + height, x : x + width] for y, x in shifts]


def box_mean(planes: np.ndarray, radius: int) -> np.ndarray:
    """The mean over the square around each pixel, mirrored at the borders."""
    side = 2 * radius + 1
    sums = np.pad(
        planes.astype(np.float32), ((0, 0), (radius, radius), (radius, radius)), "symmetric"
    )
    for _ in range(2):
        length = sums.shape[1] - 2 * radius
        if side <= 7:
            sums = sum((sums[:, k : k + length] for k in range(1, side)), sums[:, :length])
        else:
            running = np.cumsum(np.pad(sums, ((0, 0), (1, 0), (0, 0))), axis=1, dtype=float)
            sums = (running[:, side:] - running[:, :length]).astype(np.float32)
        sums = sums.swapaxes(1, 2)
    return sums / side**2


def _middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def median_filter(planes: np.ndarray) -> np.ndarray:
    """Each pixel's median over its 3×3 neighbourhood, mirrored at the borders."""
    padded = np.pad(planes, ((0, 0), (1, 1), (1, 1)), mode="reflect")
    up, here, down = padded[:, :-2], padded[:, 1:-1], padded[:, 2:]
    low, high = np.minimum(np.minimum(up, here), down), np.maximum(np.maximum(up, here), down)
    middle = _middle(up, here, down)
    # With each column of three sorted, only these three values can be the median of the nine.
    return _middle(
        np.maximum(np.maximum(low[..., :-2], low[..., 1:-1]), low[..., 2:]),
        _middle(middle[..., :-2], middle[..., 1:-1], middle[..., 2:]),
        np.minimum(np.minimum(high[..., :-2], high[..., 1:-1]), high[..., 2:]),
    )


def cosines(length: int) -> np.ndarray:
    """The orthonormal cosine transform. Across three colours, it gives brightness and two hues."""
    basis = np.cos(np.pi * np.outer(np.arange(length), np.arange(length) + 0.5) / length)
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)
