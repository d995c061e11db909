"""Telling outliers from noise by the residuals, even when most entries are outliers."""

import numpy as np

_CUT = 3.5  # standard deviations
_ACCEPTED, _ROUNDS = 2.5, 20  # deviations, within which residuals are used to estimate the next
# For the size of a standard normal value: its lower quartile, and its median if it is accepted.
_QUARTILE, _ACCEPTED_MEDIAN = 0.319, 0.665


def find_outliers(residuals: np.ndarray, fitted: int, least: float) -> np.ndarray:
    """Which residuals of one signal are beyond its noise. NaN is missing, and so no outlier.

    A code with `fitted` nonzeros makes that many residuals zero, which say nothing of the noise.
    The deviation starts from the lower quartile of the rest, and is then re-estimated from the
    residuals that it accepts. It is never below `least`.
    """
    sizes = np.sort(np.abs(residuals[~np.isnan(residuals)]))[fitted:]
    deviation = sizes[len(sizes) // 4] / _QUARTILE if len(sizes) else 0.0
    for _ in range(_ROUNDS if len(sizes) else 0):
        accepted = np.searchsorted(sizes, _ACCEPTED * deviation, side="right")
        deviation = sizes[accepted // 2] / _ACCEPTED_MEDIAN
    return np.abs(residuals) > _CUT * max(deviation, least)
