"""The level of white noise, from the high frequencies of the flattest DCT blocks.

The network only chooses this model. These classical estimates of the level hold at any depth and
range, and with many pixels inpainted.
"""

import numpy as np

from nclearn_imaging._estimation.block_dct import (
    BANDS,
    DctBlocks,
    band_energies,
    clipping_attenuation,
)
from nclearn_imaging._filters import dct_matrix
from nclearn_imaging._noise import NoiseCurve

NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal value
_FLATTEST, _FEWEST_BLOCKS = 0.05, 60  # a share; and enough for 3% of error in a deviation
_MOST_CLIPPED, _FEWEST_UNCLIPPED = 0.1, 0.25  # of a block's pixels, unless fewer blocks meet that
_SLOWEST_TEXTURE = 0.3  # at most this share of its energy is left in the next band
_ALIKE = 1.2  # luma and chroma levels within this ratio are taken to be equal

_BINS = 12  # of brightness, narrower in the dark, where a microscope's picture mostly is
_FEWEST_IN_BIN = 4  # blocks in a bin's flattest third
_MOST_WHITE = 0.03  # the share of a block's pixels; photon noise has no rule for clipping
_GOOD_FIT = 0.12  # the error in a bin's deviation that chance explains
_FAR_BELOW, _FAR_ABOVE = 2, 5  # deviations in the darkest blocks, from where the variance vanishes


def white_levels(blocks: DctBlocks, curve: NoiseCurve) -> tuple[float, float]:
    """The deviations in luma and in chroma, relative to the noise level function."""
    # A fitted curve already includes the clipping at black.
    clipped = blocks.black * curve.is_constant + blocks.white
    expected = np.sqrt(curve.variance(blocks.means) + 1e-12) * clipping_attenuation(clipped)
    worst = clipped.max(axis=1)
    unclipped = worst <= max(_MOST_CLIPPED, np.quantile(worst, _FEWEST_UNCLIPPED))
    texture = (blocks.texture / np.mean(expected**2, axis=1))[unclipped]
    count = max(int(_FLATTEST * unclipped.sum()), _FEWEST_BLOCKS)
    chosen = np.flatnonzero(unclipped)[np.argsort(texture)[:count]]
    channels = blocks.spectra.shape[1]
    sizes = np.abs(dct_matrix(channels) @ (blocks.spectra[chosen] / expected[chosen, :, None]))
    luma, chroma = _level(sizes[:, 0]), _level(sizes[:, 1:] if channels > 1 else sizes)
    # Chroma has less texture, and so gives the better estimate of a level that both share.
    return (chroma, chroma) if max(luma, chroma) < _ALIKE * min(luma, chroma) else (luma, chroma)


def _level(sizes: np.ndarray) -> float:
    """The noise floor that the three finer bands decay towards, by Aitken's extrapolation.

    It is exact for white noise under texture that decays geometrically from band to band. The
    bands' medians are used, since texture is strong in few coefficients.
    """
    coarse, middle, fine = (
        float(np.median(sizes[..., band]) / NORMAL_MAD) ** 2 for band in BANDS[1:]
    )
    first_fall, second_fall = coarse - middle, max(middle - fine, 0)
    ratio = min(second_fall / first_fall, _SLOWEST_TEXTURE) if first_fall > 0 else 0
    floor = max(fine - second_fall * ratio / (1 - ratio), fine / 4)
    return float(np.sqrt(min(floor, max(coarse, middle)))) + 1e-9


def photon_curve(blocks: DctBlocks, step: float) -> NoiseCurve | None:
    """Fit a Poisson-Gaussian noise level function, or return None if there are too few blocks.

    `step` is the distance between grey levels. The curve's origin is the detector's dark level,
    where the fitted variance would vanish. The origin is put at the darkest blocks instead in two
    cases: if pixels lie far below that point, so that read noise dominates in the dark; and if the
    darkest blocks lie far above it, where a falling curve would stretch dark outliers into specks.
    """
    brightness, variance = _bins(blocks)
    if not len(brightness):
        return None
    errors = np.abs(np.log(np.maximum(step * brightness, 1e-30) / variance))
    if np.quantile(errors, 2 / 3) < _GOOD_FIT:
        return NoiseCurve(linear=step)  # each level is one photon
    darkest, deviation = float(brightness[0]), np.sqrt(variance[0])
    first = _fit(brightness, variance, darkest)
    vanishing = max(darkest - first.constant / (first.linear or 1e-30), 0.0)
    if vanishing > _FAR_BELOW * deviation or darkest - vanishing > _FAR_ABOVE * deviation:
        return first
    return _fit(brightness, variance, vanishing)


def bin_numbers(brightness: np.ndarray) -> np.ndarray:
    """Each value's intensity bin."""
    places = np.sqrt((brightness - brightness.min()) / (np.ptp(brightness) or 1))
    return np.minimum(places * _BINS, _BINS - 1).astype(int)


def _bins(blocks: DctBlocks) -> np.ndarray:
    """For each intensity bin, its mean and the finest band's variance in its flattest blocks.

    White noise is independent between bands, so selecting by the coarse ones adds no bias.
    """
    unclipped = blocks.white <= max(_MOST_WHITE, blocks.white.min())
    brightness, energies = blocks.means[unclipped], band_energies(blocks.spectra[unclipped])
    numbers, by_flatness = bin_numbers(brightness), np.argsort(energies[:, 0] + energies[:, 1])
    members = [by_flatness[numbers[by_flatness] == number] for number in range(_BINS)]
    flattest = [m[: len(m) // 3] for m in members if len(m) // 3 >= _FEWEST_IN_BIN]
    found = [
        (brightness[m].mean(), energies[m, 3].mean()) for m in flattest if energies[m, 3].any()
    ]
    return np.array(found, float).reshape(-1, 2).T


def _fit(brightness: np.ndarray, variance: np.ndarray, origin: float) -> NoiseCurve:
    """Iteratively reweighted nonnegative least squares, which discounts bins with texture."""
    from scipy.optimize import nnls  # slow to import, and level noise does without

    t = np.maximum(brightness - origin, 0)
    design, weights = t[:, None] ** np.arange(3) / variance[:, None], np.ones(len(t))
    for _ in range(4):
        amounts, _ = nnls(design * weights[:, None], weights)
        excess = np.maximum(1 - design @ amounts, 0)
        weights = 1 / (1 + (excess / (2 * _GOOD_FIT)) ** 2)
    constant, linear, quadratic = amounts.tolist()
    return NoiseCurve(constant, linear, quadratic, origin)
