"""Plug-and-play priors: a denoiser in the place of the regularizer's prox."""

from collections.abc import Callable

import numpy as np

from nclearn import Denoiser, NoisyPicture
from nclearn_imaging._pipeline.multiscale import run_method
from nclearn_imaging._progress import ProgressCallback, ignore_progress

# From the denoised planes and a weight, to the minimiser of ‖Ax − y‖² + weight·‖x − planes‖².
DataProx = Callable[[np.ndarray, float], np.ndarray]

FIRST_LEVEL = 49 / 255  # this and the next are those of Zhang et al. (2021)
_REGULARISATION = 0.23
# The effort for pictures of up to so many pixels. At full effort, large ones would take minutes.
_EFFORTS = {300_000: 1.0, 700_000: 0.3}
LEAST_EFFORT = 0.05


def effort_for(pixels: int) -> float:
    return next((effort for most, effort in _EFFORTS.items() if pixels <= most), LEAST_EFFORT)


def denoised(method: Denoiser, planes: np.ndarray, sigma: float, effort: float) -> np.ndarray:
    """Remove white Gaussian noise from (channels, height, width) on a scale of about 0 to 1."""
    given = np.ascontiguousarray(planes[None], np.float32)
    picture = NoisyPicture(
        planes=given,
        sigma=float(sigma),
        unknown=np.zeros(given.shape, bool),
        seen=given,
        impulses=0.0,
        contrast=1.0,
        effort=effort,
        report=ignore_progress,
    )
    return run_method(method, picture)[0]


def half_quadratic_splitting(
    fit: DataProx,
    start: np.ndarray,
    sigma: float,
    levels: np.ndarray,
    method: Denoiser,
    effort: float,
    report: ProgressCallback = ignore_progress,
) -> np.ndarray:
    """Alternate the data term's prox with denoising, at each of the falling noise `levels`."""
    planes = start
    for done, level in enumerate(levels, 1):
        fitted = fit(planes, _REGULARISATION * (sigma / level) ** 2)
        # The first half of the rounds only recover coarse structure, which needs little effort.
        planes = denoised(method, fitted, level, effort if 2 * done > len(levels) else LEAST_EFFORT)
        report(done / len(levels))
    return planes
