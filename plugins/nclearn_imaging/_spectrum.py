"""How strong the noise is, from the spectrum of a picture's flattest places.

Whatever is left there is noise or texture, and the shape of the spectrum tells which.

    texture        falls evenly from band to band, as a power of the frequency
    white noise    is level in all four bands
    blotchy noise  is level in the coarse bands, then drops: demosaicing, noise reduction, JPEG and
                   enlarging all take away the finest noise

Patches are shrunk as if the noise were white and as strong as its level part. Whitening it first
gains nothing, since what emptied the fine bands of noise emptied them of detail too.
"""

from dataclasses import dataclass

import numpy as np

from nclearn_imaging._blocks import BANDS, Blocks, left_by_clipping
from nclearn_imaging._curve import Curve
from nclearn_imaging._filters import cosines

_MEDIAN_SIZE = 0.6745  # of a standard normal value
_FLATTEST, _FLATTER = 0.05, 0.25  # the shares of the blocks that give the shape, and the level
_FEWEST_BLOCKS = 60  # about 3% of error in a deviation
_MOST_CLIPPED = 0.1, 0.6  # the share of a block's pixels; the second if few blocks meet the first
_MOST_UNEVEN = 1.6  # what the larger part has beyond this factor over the flattest is texture
_SLOWEST_TEXTURE = 0.3  # at most this share of its energy is left in the next band

# The values below were fitted to pictures of known truth; docs/benchmarks.md says which. Levels are
# shares of the picture's contrast, and a pair is where some evidence starts and where it is full.
_EIGHT_BIT = 1 / 220  # one level of a typical photograph
# Noise that shows itself as level: how far the coarsest band may exceed the second, by ratio.
_LEVELNESS = 1.3, 1.65
_FILM_GRAIN = 2 * _EIGHT_BIT, 6 * _EIGHT_BIT  # clean photographs are level too, but this faintly
_TOP_MISSING = 0.75  # without its finest part, noise does the harm of this much of its level
_UNDER_TEXTURE = 0.85  # the same, for a level that is extrapolated from the three coarser bands
_DROPS_AT_ALL = 1.1, 1.35  # the third band over the finest; else it is white noise and texture
# Overrating heavy noise costs little, and underrating it leaves worms; so it gets this much more.
_HEAVY, _GENEROUS = (8 * _EIGHT_BIT, 30 * _EIGHT_BIT), 0.5
# Noise that a camera has smoothed: the drop from the second band to the finest, in logarithms,
# less this share of the fall before it, which texture would have continued.
_DROP, _CONTINUED = (0.75, 1.25), 0.55
_ABOVE_ROUNDING = 1.5 * _EIGHT_BIT, 2.2 * _EIGHT_BIT  # JPEG makes such a drop of any picture
_ALL_TEXTURE = 16 * _EIGHT_BIT, 32 * _EIGHT_BIT  # so much texture means that no place is flat
# The camera smoothed the flattest places most, so the rest is noisier than they are: by a factor
# where they are faint, and by a fixed amount at most.
_SEEN, _HIDDEN, _MOST_HIDDEN = 0.85, 2.1, 11 * _EIGHT_BIT
_CHROMA_VOUCHES = 1.2  # noise beyond that amount blotches the colours too; texture does not
# Noise that a camera has sharpened, too, has the shape of film grain, but is stronger.
_COLOURFUL = 0.35, 0.65  # chroma's fall across all the bands, over luma's second band
_NOT_WHITE = 1.25, 1.6  # the second band over the finest
_STEEP = 1.6, 2.0  # the coarsest band over the second, where texture takes over
_ABOVE_GRAIN = 3.5 * _EIGHT_BIT, 6 * _EIGHT_BIT
_CHROMA_OF_TEXTURE = 0.8  # at most this much of luma's, in the coarsest band
_NO_GRADIENT = 0.15, 0.3  # the second band over the coarsest; a smooth ramp has the latter alone
# Noise that each channel gets by itself: how far the hues' second band may exceed their finest, and
# how far brightness and hue may differ. A camera goes far beyond the first.
_LEVEL_HUES, _ALIKE = 1.15, 1.2
_ENLARGED = 0.12  # below this ratio of the third band to the first, the noise is coarser still


def ramp(value: float, start: float, end: float) -> float:
    """0 up to `start`, 1 from `end` on, and a straight line between."""
    return float(np.clip((value - start) / (end - start), 0, 1))


@dataclass(frozen=True)
class Spectrum:
    """Deviations in the four bands, coarse to fine, relative to a curve of brightness.

    Attributes
    ----------
    luma, chroma : array
        In the flattest places. Without colours, `chroma` is `luma`.
    wider : array
        Luma over a larger part of the picture.
    channels : int
    """

    luma: np.ndarray
    chroma: np.ndarray
    wider: np.ndarray
    channels: int

    @classmethod
    def of(cls, blocks: Blocks, curve: Curve) -> "Spectrum":
        clipped = blocks.black * curve.is_level + blocks.white  # a curve has seen black as it is
        expected = np.sqrt(curve.variance(blocks.means) + 1e-12) * left_by_clipping(clipped)
        worst = clipped.max(axis=1)
        sound = worst <= _MOST_CLIPPED[0]
        if sound.mean() < _FLATTER:
            sound = worst <= max(_MOST_CLIPPED[1], np.quantile(worst, _FLATTER))
        busyness = (blocks.busyness / np.mean(expected**2, axis=1))[sound]
        order = np.flatnonzero(sound)[np.argsort(busyness)]
        flattest, flatter = (
            max(int(share * len(order)), _FEWEST_BLOCKS) for share in (_FLATTEST, _FLATTER)
        )
        chosen = order[:flatter]
        channels = blocks.spectra.shape[1]
        sizes = np.abs(cosines(channels) @ (blocks.spectra[chosen] / expected[chosen, :, None]))

        def deviations(sizes: np.ndarray) -> np.ndarray:
            # A median, since texture is sparse: it is strong in few coefficients.
            return np.array([np.median(sizes[..., band]) for band in BANDS]) / _MEDIAN_SIZE + 1e-9

        luma = deviations(sizes[:flattest, 0])
        chroma = deviations(sizes[:flattest, 1:]) if channels > 1 else luma
        return cls(luma, chroma, np.minimum(deviations(sizes[:, 0]), _MOST_UNEVEN * luma), channels)

    @property
    def is_enlarged(self) -> bool:
        return bool(self.luma[2] < _ENLARGED * self.luma[0])

    @property
    def is_independent(self) -> bool:
        """Whether the hues, which have little texture, show white noise as strong as luma's."""
        _, second, _, finest = self.chroma
        weaker, stronger = sorted(map(white_level, (self.luma, self.chroma)))
        return self.channels > 1 and second < _LEVEL_HUES * finest and stronger < _ALIKE * weaker

    def plain_blotches(self, contrast: float) -> float:
        """The strength of blotchy noise whose level part can be seen."""
        coarsest, second = self.luma[:2]
        level = _TOP_MISSING * second * (1 - ramp(coarsest / second, *_LEVELNESS))
        level = max(level, _UNDER_TEXTURE * _floor(*self.luma[:3]))
        level *= ramp(self.luma[2] / self.luma[3], *_DROPS_AT_ALL)
        heavy = ramp(level / contrast, *_HEAVY) * ramp(second / self.luma[3], *_NOT_WHITE)
        generous = 1 + _GENEROUS * heavy
        return generous * float(level) * ramp(level / contrast, *_FILM_GRAIN)

    def smoothed_blotches(self, contrast: float, sure: bool) -> float:
        """The strength of noise that a camera has partly removed; `sure` if the user says so."""
        coarsest, second, _, finest = self.luma
        fall = np.log(coarsest / second)
        belief = ramp(np.log(second / finest) - _CONTINUED * fall, *_DROP)
        belief *= ramp(second / contrast, *_ABOVE_ROUNDING)
        belief *= 1 - ramp(coarsest * fall / contrast, *_ALL_TEXTURE)
        level = np.hypot(_SEEN * self.wider[1], self._hidden(contrast))
        vouched = _MOST_HIDDEN * contrast + _CHROMA_VOUCHES * self.chroma[0]
        return (1.0 if sure else belief) * float(min(level, vouched))

    def sharpened_blotches(self, contrast: float) -> float:
        """The same where sharpening has refilled the finest band, and the colours must tell."""
        coarsest, second, _, finest = self.luma
        belief = ramp((self.chroma[0] - self.chroma[3]) / second, *_COLOURFUL)
        belief *= ramp(second / finest, *_NOT_WHITE)
        belief *= ramp(second / contrast, *_ABOVE_GRAIN) * (1 - ramp(coarsest / second, *_STEEP))
        return belief * self._hidden(contrast)

    def _hidden(self, contrast: float) -> float:
        return min(_HIDDEN * float(self.wider[1]), _MOST_HIDDEN * contrast)

    def chroma_blotches(self) -> float:
        """The coarsest chroma, beyond what goes with the texture that luma shows."""
        excess = self.chroma[0] ** 2 - (_CHROMA_OF_TEXTURE * self.luma[0]) ** 2
        belief = (self.channels > 1) * ramp(self.chroma[1] / self.chroma[0], *_NO_GRADIENT)
        return belief * float(np.sqrt(max(excess, 0)))

    def chroma_drop(self) -> float:
        """How far the hues' noise falls towards the finest band, as when JPEG halves them."""
        coarsest, second, _, finest = self.chroma
        return (self.channels > 1) * ramp(second / finest, *_NOT_WHITE) * float(coarsest - finest)

    def per_pixel(self, luma: float, chroma: float) -> float:
        """The deviation in one channel, from those in brightness and in hue."""
        return float(np.sqrt((luma**2 + (self.channels - 1) * chroma**2) / self.channels))


def white_level(bands: np.ndarray) -> float:
    """The finest band less its texture, which is never all of it, and less what JPEG adds."""
    return min(max(_floor(*bands[1:]), float(bands[3]) / 2), float(bands[1:3].max()))


def _floor(coarse: float, middle: float, fine: float) -> float:
    """The level that three successive bands are falling towards: Aitken's extrapolation.

    It is exact for level noise under texture that loses the same share from each band to the next.
    """
    first_fall, second_fall = coarse**2 - middle**2, max(middle**2 - fine**2, 0)
    ratio = min(second_fall / first_fall, _SLOWEST_TEXTURE) if first_fall > 0 else 0
    return float(np.sqrt(max(fine**2 - second_fall * ratio / (1 - ratio), 0)))


def whole_deviation(bands: np.ndarray) -> float:
    """The deviation over all frequencies, if the three finer bands are noise."""
    counts = [band.sum() for band in BANDS]
    return float(np.sqrt(np.average(np.square(bands[[1, 1, 2, 3]]), weights=counts)))
