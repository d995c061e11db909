"""Smooth guesses for missing pixels, for the better methods to start from."""

import numpy as np

from nclearn_imaging._filters import halved, neighbours


def rough_fill(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Each missing pixel gets the mean of the smallest aligned square around it with known ones."""
    if not missing.any():
        return planes
    known = np.where(missing, np.float32(0), planes)
    height, width = planes.shape[-2:]
    if height == width == 1:
        return known
    sums, shares = halved(known), halved((~missing).astype(np.float32))
    holes = shares == 0
    coarse = rough_fill(sums / np.maximum(shares, 0.25), holes)
    if holes.mean() > 0.02:  # large holes would be blocky
        coarse = _relax(coarse, holes, 10)
    blocks = coarse.repeat(2, axis=-2).repeat(2, axis=-1)
    return np.where(missing, blocks[..., :height, :width], planes)


def smooth_fill(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The missing pixels that about minimise the squared Laplacian."""
    if not missing.any():
        return planes
    steps = int(6 + 30 * missing.mean())
    return np.where(
        missing, np.clip(_relax(rough_fill(planes, missing), missing, steps), 0, 1), planes
    )


def with_medians(planes: np.ndarray, lone: np.ndarray) -> np.ndarray:
    """Each of a few lone pixels replaced by the median of its neighbours."""
    filled, places = planes.copy(), np.nonzero(lone)
    filled[places] = np.median([near[places] for near in neighbours(planes)], axis=0)
    return filled


def _laplacian(planes: np.ndarray) -> np.ndarray:
    up, left, right, down = neighbours(planes, "edge")[:4]
    return up + left + right + down - 4 * planes


def _relax(x: np.ndarray, missing: np.ndarray, steps: int) -> np.ndarray:
    """Conjugate gradients."""
    residual = direction = -_laplacian(_laplacian(x)) * missing
    size = float(np.sum(residual**2))
    for _ in range(steps):
        bent = _laplacian(_laplacian(direction)) * missing
        if (curvature := float(np.sum(direction * bent))) < 1e-20:
            break
        x, residual = x + size / curvature * direction, residual - size / curvature * bent
        last, size = size, float(np.sum(residual**2))
        direction = residual + size / last * direction
    return x
