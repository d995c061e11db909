"""A denoising method as a prior, and the loop that alternates it with the data."""

from collections.abc import Callable

import numpy as np

from nclearn import Denoiser, NoisyPicture
from nclearn_imaging._stages.line import Report
from nclearn_imaging._stages.scales import checked

# From the denoised planes and a weight, to the minimiser of ‖Ax − y‖² + weight·‖x − planes‖².
Fit = Callable[[np.ndarray, float], np.ndarray]

FIRST_LEVEL = 49 / 255  # this and the next are those of Zhang et al. (2021)
_TRADE = 0.23
# Up to so many pixels, a method is asked for so much effort. Large pictures would take minutes.
_EFFORTS = {300_000: 1.0, 700_000: 0.3}
LEAST_EFFORT = 0.05


def effort_for(pixels: int) -> float:
    return next((effort for most, effort in _EFFORTS.items() if pixels <= most), LEAST_EFFORT)


def denoised(method: Denoiser, planes: np.ndarray, sigma: float, effort: float) -> np.ndarray:
    """`planes` are (channels, height, width), on a scale of about 0 to 1."""
    given = np.ascontiguousarray(planes[None], np.float32)
    picture = NoisyPicture(
        planes=given,
        sigma=float(sigma),
        unknown=np.zeros(given.shape, bool),
        seen=given,
        impulses=0.0,
        contrast=1.0,
        effort=effort,
        report=lambda done: None,
    )
    return checked(method, picture)[0]


def alternate(
    fit: Fit,
    start: np.ndarray,
    sigma: float,
    levels: np.ndarray,
    method: Denoiser,
    effort: float,
    report: Report = lambda done: None,
) -> np.ndarray:
    """Half-quadratic splitting: fit the data near the last result, then denoise, and so on."""
    planes = start
    for done, level in enumerate(levels, 1):
        fitted = fit(planes, _TRADE * (sigma / level) ** 2)
        # The first rounds only lay out the large shapes.
        planes = denoised(method, fitted, level, effort if 2 * done > len(levels) else LEAST_EFFORT)
        report(done / len(levels))
    return planes
