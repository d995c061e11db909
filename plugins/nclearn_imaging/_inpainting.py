"""Quick inpainting of missing pixels, as a start for the denoising methods."""

import numpy as np

from nclearn_imaging._filters import downsample, neighbours


def rough_fill(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Push-pull inpainting: fill each hole from a pyramid of the known pixels' means."""
    if not missing.any():
        return planes
    known = np.where(missing, np.float32(0), planes)
    height, width = planes.shape[-2:]
    if height == width == 1:
        return known
    sums, shares = downsample(known), downsample((~missing).astype(np.float32))
    holes = shares == 0
    coarse = rough_fill(sums / np.maximum(shares, 0.25), holes)
    if holes.mean() > 0.02:  # large holes would be blocky
        coarse = _biharmonic_steps(coarse, holes, 10)
    blocks = coarse.repeat(2, axis=-2).repeat(2, axis=-1)
    return np.where(missing, blocks[..., :height, :width], planes)


def smooth_fill(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Biharmonic inpainting: the missing pixels roughly minimise the squared Laplacian."""
    if not missing.any():
        return planes
    steps = int(6 + 30 * missing.mean())
    filled = _biharmonic_steps(rough_fill(planes, missing), missing, steps)
    return np.where(missing, filled.clip(0, 1), planes)


def median_fill(planes: np.ndarray, isolated: np.ndarray) -> np.ndarray:
    """Replace a few isolated pixels by the median of their neighbours."""
    filled, places = planes.copy(), np.nonzero(isolated)
    filled[places] = np.median([near[places] for near in neighbours(planes)], axis=0)
    return filled


def _laplacian(planes: np.ndarray) -> np.ndarray:
    up, left, right, down = neighbours(planes, "edge")[:4]
    return up + left + right + down - 4 * planes


def _biharmonic_steps(x: np.ndarray, missing: np.ndarray, steps: int) -> np.ndarray:
    """Conjugate gradients on the biharmonic equation, over the missing pixels."""
    residual = direction = -_laplacian(_laplacian(x)) * missing
    size = float(np.sum(residual**2))
    for _ in range(steps):
        product = _laplacian(_laplacian(direction)) * missing
        if (curvature := float(np.sum(direction * product))) < 1e-20:
            break
        x, residual = x + size / curvature * direction, residual - size / curvature * product
        last, size = size, float(np.sum(residual**2))
        direction = residual + size / last * direction
    return x
