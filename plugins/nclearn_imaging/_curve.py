"""How the noise's variance depends on brightness, and finding that from a picture's blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nclearn_imaging._blocks import Blocks, band_energies, left_by_clipping

_BINS = 12  # of brightness, narrower in the dark, where a microscope's picture mostly is
_FEWEST_BLOCKS = 4  # that speak for a bin; they are its flattest third
_MOST_CLIPPED = 0.6  # the share of a block's pixels, for `left_by_clipping` to hold
_MOST_WHITE = 0.03  # the same for photon noise, whose shape that rule does not know
_MOST_UNEVEN = 1.6  # a camera's noise, as a factor on its typical deviation
# Texture makes level noise seem to vary by up to this factor in deviation, between the bins.
_UNEVENNESS = 1.25
_GOOD_FIT = 0.12  # a curve is believed if it comes this close to the typical bin's deviation
# A curve is read off the finest band, so noise has to fill it: in most bins, the next band's
# deviation is at most this many times as large. Texture and processed noise fall more steeply.
_STEEPEST = 1.45
# Bright texture can mimic growth by less than this factor; then the noisiest bin must be level.
_PLAIN_GROWTH, _LEVEL = 2.0, 1.2
_FAR_BELOW, _FAR_ABOVE = 2, 5  # deviations in the darkest blocks, from where the variance vanishes


@dataclass(frozen=True)
class Curve:
    """A pixel's variance at the brightness `origin` + t, which is a sum of kinds of noise.

    Attributes
    ----------
    constant : float
        From the electronics.
    linear : float
        Times t, from counting photons: it is the brightness of one photon.
    quadratic : float
        Times t², from speckle.
    table : tuple of pairs
        More variance, interpolated between brightnesses. A camera's tone curve and its noise
        reduction follow no law.
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    origin: float = 0.0
    table: tuple[tuple[float, float], ...] = ()

    @property
    def grows(self) -> bool:
        return bool(self.linear or self.quadratic)

    @property
    def is_level(self) -> bool:
        return not self.grows and not self.table

    def variance(self, brightness: np.ndarray | float) -> np.ndarray:
        t = np.maximum(np.asarray(brightness, float) - self.origin, 0)
        listed = np.interp(brightness, *np.transpose(self.table)) if self.table else 0.0
        return self.constant + self.linear * t + self.quadratic * t**2 + listed

    def times(self, factor: float) -> "Curve":
        """With every variance multiplied."""
        terms = factor * self.constant, factor * self.linear, factor * self.quadratic
        return Curve(*terms, self.origin, tuple((at, factor * v) for at, v in self.table))

    def rescaled(self, gain: float, offset: float) -> "Curve":
        """The curve of gain·picture + offset."""
        return Curve(
            self.constant * gain**2,
            self.linear * gain,
            self.quadratic,
            self.origin * gain + offset,
            tuple((at * gain + offset, v * gain**2) for at, v in self.table),
        )


@dataclass(frozen=True)
class _Bins:
    """For each range of brightness, its mean and the finest noise of its flattest blocks."""

    brightness: np.ndarray
    variance: np.ndarray
    steepness: np.ndarray

    @classmethod
    def of(cls, brightness: np.ndarray, energies: np.ndarray) -> "_Bins | None":
        """White noise in one band says nothing of the others, so choosing by those is fair."""
        if not len(brightness):
            return None
        places = np.sqrt((brightness - brightness.min()) / (np.ptp(brightness) or 1))
        numbers = np.minimum(places * _BINS, _BINS - 1).astype(int)
        by_flatness = np.argsort(energies[:, 0] + energies[:, 1])
        members = [by_flatness[numbers[by_flatness] == number] for number in range(_BINS)]
        flattest = [m[: len(m) // 3] for m in members if len(m) // 3 >= _FEWEST_BLOCKS]
        flattest = [m for m in flattest if energies[m, 3].any()]
        if not flattest:
            return None
        bands = np.array([energies[m].mean(axis=0, dtype=float) for m in flattest])
        steepness = np.sqrt(bands[:, 2] / bands[:, 3])
        return cls(np.array([brightness[m].mean() for m in flattest]), bands[:, 3], steepness)

    @property
    def is_noise(self) -> bool:
        """Whether noise, and not texture, fills the finest band and makes it vary."""
        if self.unevenness() < _PLAIN_GROWTH:
            return bool(self.steepness[self.variance.argmax()] < _LEVEL)
        return bool(np.median(self.steepness) < _STEEPEST)

    def fit(self, origin: float) -> Curve:
        """Nonnegative least squares on relative errors, counting little what lies far above."""
        from scipy.optimize import nnls  # slow to import, and level noise does without

        t = np.maximum(self.brightness - origin, 0)
        design, trust = t[:, None] ** np.arange(3) / self.variance[:, None], np.ones(len(t))
        for _ in range(4):
            amounts, _ = nnls(design * trust[:, None], trust)
            texture = np.maximum(1 - design @ amounts, 0)
            trust = 1 / (1 + (texture / (2 * _GOOD_FIT)) ** 2)
        constant, linear, quadratic = amounts.tolist()
        return Curve(constant, linear, quadratic, origin)

    def misfit(self, curve: Curve) -> float:
        """The relative error in the deviation that two thirds of the bins stay within."""
        ratios = np.maximum(curve.variance(self.brightness), 1e-30) / self.variance
        return float(np.quantile(np.abs(np.log(ratios)), 2 / 3)) / 2

    def unevenness(self, curve: Curve | None = None) -> float:
        """The largest deviation over the smallest, as measured or by a curve."""
        variance = self.variance if curve is None else curve.variance(self.brightness)
        return float(np.sqrt(variance.max() / max(variance.min(), 1e-30)))


def photon_curve(blocks: Blocks, step: float, must_grow: bool) -> Curve | None:
    """The variance of the finest noise, or None if nothing shows that it grows with brightness.

    `step` is the distance between grey levels. Black is where photon noise ends, but where other
    noise is cut off; so a curve is fitted to the noise as it is seen, and has to beat level noise
    that is made up for the clipping.
    """
    brightness, energies = blocks.means.ravel(), band_energies(blocks.spectra).reshape(-1, 4)
    clipped, white = (blocks.black + blocks.white).ravel(), blocks.white.ravel() > _MOST_WHITE
    sound = clipped < _MOST_CLIPPED
    unclipped = energies / left_by_clipping(clipped)[:, None] ** 2
    as_seen = _Bins.of(brightness[~white], energies[~white])
    as_made = _Bins.of(brightness[sound], unclipped[sound])

    if as_seen and as_seen.misfit(counts := Curve(linear=step)) < _GOOD_FIT / 2:
        return counts
    uneven = as_made is None or as_made.unevenness() > _UNEVENNESS
    if as_seen and (must_grow or (uneven and as_seen.is_noise)):
        curve = _growing_curve(as_seen)
        if must_grow or _explains(curve, as_seen, rival=as_made):
            return curve
    return None


def camera_curve(blocks: Blocks, belief: float) -> Curve:
    """A table of how the two finer bands vary with brightness, about 1 in the typical block.

    Texture passes for noise here, so the table is smoothed and bounded, and `belief` in [0, 1]
    flattens it.
    """
    energies = band_energies(blocks.spectra).reshape(-1, 4)
    energies[:, 3] = energies[:, 2:].mean(axis=1)
    bins = _Bins.of(blocks.means.ravel(), energies)
    if not bins or not belief:
        return Curve(1.0)
    logs = np.log(bins.variance)
    logs = np.median(sliding_window_view(np.pad(logs, 1, "edge"), 3), axis=1)
    logs = np.convolve(np.pad(logs, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    logs -= np.median(np.interp(blocks.means, bins.brightness, logs))
    bound = 2 * np.log(_MOST_UNEVEN)
    variances = np.exp(belief * logs.clip(-bound, bound))
    return Curve(table=tuple(zip(bins.brightness.tolist(), variances.tolist(), strict=True)))


def _growing_curve(bins: _Bins) -> Curve:
    """The origin is a detector's dark level.

    Counts begin where their variance would vanish. If pixels lie far below that, the noise in the
    dark is the electronics', and the light begins with the darkest blocks. So it does if even those
    lie far above: a curve that went on falling would only stretch dark outliers into specks.
    """
    darkest = float(bins.brightness[0])
    first = bins.fit(darkest)
    vanishing = max(darkest - first.constant / (first.linear or 1e-30), 0.0)
    deviation = np.sqrt(bins.variance[0])
    if vanishing > _FAR_BELOW * deviation or darkest - vanishing > _FAR_ABOVE * deviation:
        return first
    return bins.fit(vanishing)


def _explains(curve: Curve, bins: _Bins, rival: _Bins | None) -> bool:
    """Whether the curve varies, and fits well and far better than level noise fits `rival`."""
    level = rival.misfit(Curve(float(np.median(rival.variance)))) if rival else np.inf
    misfit = bins.misfit(curve)
    return bins.unevenness(curve) > _UNEVENNESS and misfit < min(_GOOD_FIT, level / 2)
