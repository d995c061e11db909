"""From the network's reading of blotchy noise to the level of white noise that does as much harm.

Demosaicing, noise reduction, JPEG and enlarging all take away the finest noise. A method knows
only white noise, so it is told a level for the picture at full size, at half, and so on.
"""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_imaging._curve import Curve
from nclearn_imaging._measuring.cells import BAND_SHARES
from nclearn_imaging._measuring.network import Reading
from nclearn_imaging._measuring.white import bin_numbers
from nclearn_imaging._noise import Noise

_FEW_CELLS = 3  # a brightness with only this many gets half of its own level
_ENLARGED = 0.25  # the fourth band over the first, below which blotches are several pixels wide


@dataclass(frozen=True)
class Factors:
    """On the bands' deviations. `benchmarks.calibration.factors` fits them.

    Attributes
    ----------
    full, half, quarter : float
        For brightness at those sizes.
    steep : float
        An exponent. Noise that fills fewer bands gathers in fewer singular values, and larger ones.
    half_hues, quarter_hues : float
    shared : float
        The hues get this much of the brightness's level besides, since they hold little detail.
    uneven : float
        An exponent on how the noise varies with brightness.
    """

    full: float = 1.1
    half: float = 0.97
    quarter: float = 0.97
    steep: float = 0.2
    half_hues: float = 2.1
    quarter_hues: float = 1.3
    shared: float = 1.12
    uneven: float = 0.26


FITTED = Factors()


def blotchiness(reading: Reading) -> float:
    """How much weaker the two finest bands are than the middle ones, in brightness or in hue."""
    bands = np.array([reading.luma, reading.hues])
    middle, finest = bands[:, 1:3].mean(axis=1), bands[:, 4:].mean(axis=1)
    return float(np.clip((middle - finest).max() / middle.max(), 0, 1))


def camera_noise(noise: Noise, reading: Reading, channels: int) -> Noise:
    """`noise` with that part added."""
    by, luma, hues = FITTED, reading.luma, reading.hues
    luma_pairs, hue_pairs = (np.sqrt(bands[:-1] * bands[1:]) for bands in (luma, hues))
    shape = _by_brightness(reading, by.uneven)
    typical = float(np.sqrt(shape.variance(noise.typical)))
    gain = typical * (luma_pairs[1] / luma_pairs[3]) ** by.steep
    half, quarter = gain * by.half * luma_pairs[1], gain * by.quarter * luma_pairs[0]
    levels = [
        (gain * by.full * luma_pairs[2], typical * np.sqrt(BAND_SHARES[3:] @ hues[3:] ** 2)),
        (half, np.hypot(typical * by.half_hues * hue_pairs[1], by.shared * half)),
        (quarter, np.hypot(typical * by.quarter_hues * hue_pairs[0], by.shared * quarter)),
    ]
    sigma, chroma = float(levels[0][0]), float(max(levels[0][0], typical * hue_pairs[0]))
    variance = float(BAND_SHARES @ (luma**2 + (channels - 1) * hues**2)) / channels
    return replace(
        noise,
        sigma=sigma,
        chroma=chroma,
        blotchiness=blotchiness(reading),
        enlarged=bool(luma[3] < _ENLARGED * luma[0]),
        scales=tuple((float(own / sigma), float(hue / chroma)) for own, hue in levels),
        curve=shape.times(variance),
        floor=None,  # a camera clips before its tone curve, so what that did cannot be worked out
        ceiling=None,
    )


def _by_brightness(reading: Reading, exponent: float) -> Curve:
    """A table of factors on the variance. A camera's tone curve and its smoothing follow no law."""
    numbers = bin_numbers(reading.brightness)
    counts, brightness, logs = (
        np.bincount(numbers, w) for w in (None, reading.brightness, reading.local)
    )
    seen = counts > 0
    # Each bin borrows from its neighbours.
    sums, weights = (np.convolve(np.pad(a, 1), [0.5, 1, 0.5], "valid") for a in (logs, counts))
    variances = np.exp(2 * exponent * sums / (weights + _FEW_CELLS))[seen]
    return Curve(
        table=tuple(
            zip((brightness[seen] / counts[seen]).tolist(), variances.tolist(), strict=True)
        )
    )
