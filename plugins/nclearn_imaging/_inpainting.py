"""Smooth guesses for missing pixels, for the better methods to start from."""

import numpy as np


def rough_fill(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Each missing pixel gets the mean of the smallest aligned square around it with known ones."""
    if not missing.any():
        return planes
    known = np.where(missing, np.float32(0), planes)
    height, width = planes.shape[1:]
    if height == width == 1:
        return known
    padding = (0, 0), (0, height % 2), (0, width % 2)
    sums, counts = (
        a[:, ::2, ::2] + a[:, 1::2, ::2] + a[:, ::2, 1::2] + a[:, 1::2, 1::2]
        for a in (np.pad(known, padding), np.pad(~missing, padding).astype(np.float32))
    )
    coarse = rough_fill(sums / np.maximum(counts, 1), counts == 0)
    if (counts == 0).mean() > 0.02:  # large holes would be blocky
        coarse = _relax(coarse, counts == 0, 10)
    return np.where(missing, coarse.repeat(2, axis=1).repeat(2, axis=2)[:, :height, :width], planes)


def smooth_fill(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The missing pixels that about minimise the squared Laplacian."""
    steps = int(6 + 30 * missing.mean())
    return (
        np.clip(_relax(rough_fill(planes, missing), missing, steps), 0, 1)
        if missing.any()
        else planes
    )


def _laplacian(planes: np.ndarray) -> np.ndarray:
    padded = np.pad(planes, ((0, 0), (1, 1), (1, 1)), mode="edge")
    return (
        padded[:, :-2, 1:-1]
        + padded[:, 2:, 1:-1]
        + padded[:, 1:-1, :-2]
        + padded[:, 1:-1, 2:]
        - 4 * planes
    )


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
