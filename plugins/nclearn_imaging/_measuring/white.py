"""The level of noise that is new in every pixel, from the finest detail in the flattest places.

The network says that noise is of this kind. These plain estimates of its strength are then exact
at any depth and range, and with many pixels guessed.
"""

import numpy as np

from nclearn_imaging._curve import Curve
from nclearn_imaging._filters import cosines
from nclearn_imaging._measuring.blocks import BANDS, Blocks, band_energies, left_by_clipping

MEDIAN_SIZE = 0.6745  # of a standard normal value
_FLATTEST, _FEWEST_BLOCKS = 0.05, 60  # a share; and enough for 3% of error in a deviation
_MOST_CLIPPED, _FEWEST_SOUND = 0.1, 0.25  # of a block's pixels, unless fewer blocks meet that
_SLOWEST_TEXTURE = 0.3  # at most this share of its energy is left in the next band
_ALIKE = 1.2  # brightness and hues that differ by less have the same noise

_BINS = 12  # of brightness, narrower in the dark, where a microscope's picture mostly is
_FEWEST_IN_BIN = 4  # blocks that speak for it; they are its flattest third
_MOST_WHITE = 0.03  # the share of a block's pixels; photon noise has no rule for clipping
_GOOD_FIT = 0.12  # the error in a bin's deviation that chance explains
_FAR_BELOW, _FAR_ABOVE = 2, 5  # deviations in the darkest blocks, from where the variance vanishes


def white_levels(blocks: Blocks, curve: Curve) -> tuple[float, float]:
    """The deviations in brightness and in hue, relative to a curve of brightness."""
    clipped = blocks.black * curve.is_level + blocks.white  # a curve has seen black as it is
    expected = np.sqrt(curve.variance(blocks.means) + 1e-12) * left_by_clipping(clipped)
    worst = clipped.max(axis=1)
    sound = worst <= max(_MOST_CLIPPED, np.quantile(worst, _FEWEST_SOUND))
    busyness = (blocks.busyness / np.mean(expected**2, axis=1))[sound]
    count = max(int(_FLATTEST * sound.sum()), _FEWEST_BLOCKS)
    chosen = np.flatnonzero(sound)[np.argsort(busyness)[:count]]
    channels = blocks.spectra.shape[1]
    sizes = np.abs(cosines(channels) @ (blocks.spectra[chosen] / expected[chosen, :, None]))
    luma, hues = _level(sizes[:, 0]), _level(sizes[:, 1:] if channels > 1 else sizes)
    # The hues have less texture, and so are the better measure of noise that both have.
    return (hues, hues) if max(luma, hues) < _ALIKE * min(luma, hues) else (luma, hues)


def _level(sizes: np.ndarray) -> float:
    """What the three finer bands are falling towards: Aitken's extrapolation.

    It is exact for level noise under texture that loses the same share from each band to the next.
    Medians serve, since texture is strong in few coefficients.
    """
    coarse, middle, fine = (
        float(np.median(sizes[..., band]) / MEDIAN_SIZE) ** 2 for band in BANDS[1:]
    )
    first_fall, second_fall = coarse - middle, max(middle - fine, 0)
    ratio = min(second_fall / first_fall, _SLOWEST_TEXTURE) if first_fall > 0 else 0
    floor = max(fine - second_fall * ratio / (1 - ratio), fine / 4)
    return float(np.sqrt(min(floor, max(coarse, middle)))) + 1e-9


def photon_curve(blocks: Blocks, step: float) -> Curve | None:
    """The variance of the finest noise, as it grows with brightness; None if too little shows it.

    `step` is the distance between grey levels. The curve's origin is a detector's dark level.
    Counts begin where their variance would vanish. If pixels lie far below that, the noise in the
    dark is the electronics', and the light begins with the darkest blocks. So it does if even those
    lie far above: a curve that went on falling would only stretch dark outliers into specks.
    """
    brightness, variance = _bins(blocks)
    if not len(brightness):
        return None
    errors = np.abs(np.log(np.maximum(step * brightness, 1e-30) / variance))
    if np.quantile(errors, 2 / 3) < _GOOD_FIT:
        return Curve(linear=step)  # each level is one photon
    darkest, deviation = float(brightness[0]), np.sqrt(variance[0])
    first = _fit(brightness, variance, darkest)
    vanishing = max(darkest - first.constant / (first.linear or 1e-30), 0.0)
    if vanishing > _FAR_BELOW * deviation or darkest - vanishing > _FAR_ABOVE * deviation:
        return first
    return _fit(brightness, variance, vanishing)


def bin_numbers(brightness: np.ndarray) -> np.ndarray:
    places = np.sqrt((brightness - brightness.min()) / (np.ptp(brightness) or 1))
    return np.minimum(places * _BINS, _BINS - 1).astype(int)


def _bins(blocks: Blocks) -> np.ndarray:
    """For each range of brightness, its mean and the finest variance of its flattest blocks.

    White noise in one band says nothing of the others, so choosing by those is fair.
    """
    sound = blocks.white <= max(_MOST_WHITE, blocks.white.min())
    brightness, energies = blocks.means[sound], band_energies(blocks.spectra[sound])
    numbers, by_flatness = bin_numbers(brightness), np.argsort(energies[:, 0] + energies[:, 1])
    members = [by_flatness[numbers[by_flatness] == number] for number in range(_BINS)]
    flattest = [m[: len(m) // 3] for m in members if len(m) // 3 >= _FEWEST_IN_BIN]
    found = [
        (brightness[m].mean(), energies[m, 3].mean()) for m in flattest if energies[m, 3].any()
    ]
    return np.array(found, float).reshape(-1, 2).T


def _fit(brightness: np.ndarray, variance: np.ndarray, origin: float) -> Curve:
    """Nonnegative least squares on relative errors, counting little what lies far above."""
    from scipy.optimize import nnls  # slow to import, and level noise does without

    t = np.maximum(brightness - origin, 0)
    design, trust = t[:, None] ** np.arange(3) / variance[:, None], np.ones(len(t))
    for _ in range(4):
        amounts, _ = nnls(design * trust[:, None], trust)
        texture = np.maximum(1 - design @ amounts, 0)
        trust = 1 / (1 + (texture / (2 * _GOOD_FIT)) ** 2)
    constant, linear, quadratic = amounts.tolist()
    return Curve(constant, linear, quadratic, origin)
