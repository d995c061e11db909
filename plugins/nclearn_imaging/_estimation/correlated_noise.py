"""Spatially correlated noise: from the predicted spectrum to an equivalent white level.

Demosaicing, noise reduction, JPEG and enlarging all remove the high frequencies of noise. A method
assumes white noise, so it is given a level for each scale of a pyramid.
"""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_imaging._estimation.features import BAND_SHARES
from nclearn_imaging._estimation.network import NoisePrediction
from nclearn_imaging._estimation.white_noise import bin_numbers
from nclearn_imaging._noise import Noise, NoiseCurve

_FEW_CELLS = 3  # an intensity bin with this many cells is shrunk halfway to the overall level
_ENLARGED = 0.25  # the ratio of band 4 to band 1 below which the noise looks enlarged


@dataclass(frozen=True)
class CalibrationFactors:
    """Factors on the bands' deviations, fitted by `benchmarks.calibration.factors`.

    Attributes
    ----------
    full, half, quarter : float
        For luma at those sizes.
    slope_exponent : float
        On the spectrum's slope. Noise in fewer bands gives fewer and larger singular values.
    half_chroma, quarter_chroma : float
        For chroma.
    luma_in_chroma : float
        The share of the luma's level that is added to the chroma's, which holds little detail.
    brightness_exponent : float
        On the variation of the level with intensity.
    """

    full: float = 1.1
    half: float = 0.97
    quarter: float = 0.97
    slope_exponent: float = 0.2
    half_chroma: float = 2.1
    quarter_chroma: float = 1.3
    luma_in_chroma: float = 1.12
    brightness_exponent: float = 0.26


FITTED = CalibrationFactors()


def blotchiness(prediction: NoisePrediction) -> float:
    """How much weaker the two finest bands are than the middle ones, in luma or in chroma."""
    bands = np.array([prediction.luma, prediction.chroma])
    middle, finest = bands[:, 1:3].mean(axis=1), bands[:, 4:].mean(axis=1)
    return float(np.clip((middle - finest).max() / middle.max(), 0, 1))


def camera_noise(noise: Noise, prediction: NoisePrediction, channels: int) -> Noise:
    """Add the predicted correlated noise to `noise`."""
    factors, luma, chroma = FITTED, prediction.luma, prediction.chroma
    luma_pairs, chroma_pairs = (np.sqrt(bands[:-1] * bands[1:]) for bands in (luma, chroma))
    relative = _by_brightness(prediction, factors.brightness_exponent)
    typical = float(np.sqrt(relative.variance(noise.typical)))
    gain = typical * (luma_pairs[1] / luma_pairs[3]) ** factors.slope_exponent
    half, quarter = gain * factors.half * luma_pairs[1], gain * factors.quarter * luma_pairs[0]
    half_chroma = typical * factors.half_chroma * chroma_pairs[1]
    quarter_chroma = typical * factors.quarter_chroma * chroma_pairs[0]
    levels = [  # in luma and in chroma, at full, half and quarter size
        (gain * factors.full * luma_pairs[2], typical * np.sqrt(BAND_SHARES[3:] @ chroma[3:] ** 2)),
        (half, np.hypot(half_chroma, factors.luma_in_chroma * half)),
        (quarter, np.hypot(quarter_chroma, factors.luma_in_chroma * quarter)),
    ]
    sigma, chroma_sigma = float(levels[0][0]), float(max(levels[0][0], typical * chroma_pairs[0]))
    variance = float(BAND_SHARES @ (luma**2 + (channels - 1) * chroma**2)) / channels
    return replace(
        noise,
        sigma=sigma,
        chroma=chroma_sigma,
        blotchiness=blotchiness(prediction),
        enlarged=bool(luma[3] < _ENLARGED * luma[0]),
        scales=tuple(
            (float(own / sigma), float(own_chroma / chroma_sigma)) for own, own_chroma in levels
        ),
        curve=relative.times(variance),
        floor=None,  # a camera clips before its tone curve, so the bias cannot be corrected
        ceiling=None,
    )


def _by_brightness(prediction: NoisePrediction, exponent: float) -> NoiseCurve:
    """The relative variance by intensity, as a table, since a camera's has no parametric form."""
    numbers = bin_numbers(prediction.brightness)
    counts, brightness, logs = (
        np.bincount(numbers, w) for w in (None, prediction.brightness, prediction.local)
    )
    seen = counts > 0
    # Smooth across neighbouring bins.
    sums, weights = (np.convolve(np.pad(a, 1), [0.5, 1, 0.5], "valid") for a in (logs, counts))
    variances = np.exp(2 * exponent * sums / (weights + _FEW_CELLS))[seen]
    centres = brightness[seen] / counts[seen]
    return NoiseCurve(table=tuple(zip(centres.tolist(), variances.tolist(), strict=True)))
