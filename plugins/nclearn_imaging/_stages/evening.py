"""Making noise alike at every brightness and in every colour, and undoing that."""

from dataclasses import dataclass

import numpy as np

from nclearn.kernels import in_threads, kernel, spans
from nclearn_imaging._filters import thinned
from nclearn_imaging._noise import Noise

# Of a photon's variance, added so that the lowest counts are not overstretched. Anscombe's 3/8
# leaves a dark background smoother than it need be.
_ANSCOMBE = 0.15
_QUIETEST = 0.03  # of the typical deviation: where speckle vanishes, the stretching ends
_ENOUGH_PIXELS, _CHUNK = 400_000, 2**17
_MOST_KNOTS, _BUCKETS = 64, 4096
_FEW_PIXELS = 100  # a brightness with only this many gets half of its correction


@dataclass(frozen=True)
class Tones:
    """A map of brightness, ∫dI/σ(I), under which noise is level; and the way back.

    Attributes
    ----------
    noise : Noise
    levels, mapped : array or None
        Brightnesses and their images, unless the noise is level as it is.
    gain : float
        What the map does to the noise at the typical brightness.
    """

    noise: Noise
    levels: np.ndarray | None = None
    mapped: np.ndarray | None = None
    gain: float = 1.0

    @classmethod
    def of(cls, noise: Noise) -> "Tones":
        curve, steps = noise.curve, np.geomspace(1e-5, 2e6, 300)
        if curve.is_level:
            return cls(noise)
        levels = np.unique(np.r_[curve.origin - steps, np.linspace(0, 1, 65), curve.origin + steps])
        typical = float(curve.variance(noise.typical))
        extra = _ANSCOMBE * curve.linear**2 + _QUIETEST**2 * typical
        deviations = np.sqrt(curve.variance((levels[1:] + levels[:-1]) / 2) + extra)
        mapped = np.r_[0, np.cumsum(np.diff(levels) / deviations)]
        black, white = np.interp([0, 1], levels, mapped)
        # A logarithm leaves speckle this much stronger than its slope alone would say.
        gain = float(np.sqrt((1 + curve.quadratic / 2) / typical) / (white - black))
        return cls(noise, levels, (mapped - black) / (white - black), gain)

    def even(self, planes: np.ndarray) -> np.ndarray:
        if self.levels is None or self.mapped is None:
            return planes
        return _look_up(planes, self.levels, self.mapped)

    def undo(self, restored: np.ndarray, noisy: np.ndarray) -> np.ndarray:
        """The true brightness, for which a method's mean of mapped or clipped values is biased."""
        if self.levels is None or self.mapped is None:
            return _unclipped(restored, self.noise)
        # To second order, the bend of the map lowers a mean by a quarter of the variance's slope.
        lowered = np.gradient(self.noise.curve.variance(self.levels), self.levels) / 4
        brightness = self.levels + lowered
        found = thinned(restored, _ENOUGH_PIXELS)
        residuals = thinned(noisy, _ENOUGH_PIXELS) - _look_up(found, self.mapped, brightness)
        knots, means = _mean_by_level(residuals, found, self.gain * self.noise.sigma)
        return _look_up(restored, self.mapped, brightness + np.interp(self.mapped, knots, means))


def _mean_by_level(
    residuals: np.ndarray, levels: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Levels that are `width` apart, and the mean residual of the pixels around each.

    Adding it keeps the mean brightness whatever the shape of the noise. A narrower `width` would
    bring back noise, since each level still holds a little of its own pixel's.
    """
    width = max(width, 1 / _MOST_KNOTS)
    below, above = np.divmod(levels.clip(0, 1) / width, 1)

    def shared_out(values: np.ndarray) -> np.ndarray:
        whole, upper = (np.bincount(below.astype(int), part) for part in (values, values * above))
        return np.r_[whole - upper, 0] + np.r_[0, upper]

    means = shared_out(residuals) / (shared_out(np.ones_like(above)) + _FEW_PIXELS)
    return width * np.arange(len(means)), means


def _unclipped(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """The values whose mean is `planes` once Gaussian noise is added to them and cut off."""
    deviation = np.sqrt(noise.curve.constant)
    if not deviation or (noise.floor is None and noise.ceiling is None):
        return planes
    draws = np.linspace(-4, 4, 81)
    chances = np.exp(-(draws**2) / 2)
    true = np.linspace(0, 1, 200)
    seen = np.clip(true[:, None] + deviation * draws, noise.floor, noise.ceiling)
    means = seen @ (chances / chances.sum())
    # Beyond the range there is nothing to undo; bright stars may lie there.
    return np.where((planes < 0) | (planes > 1), planes, _look_up(planes, means, true))


def _look_up(values: np.ndarray, keys: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """As `np.interp`, but values from 0 to 1 find their keys in a step or two."""
    found, flat = np.empty(values.size, np.float32), values.ravel()
    starts = np.r_[0, np.searchsorted(keys, np.linspace(0, 1, _BUCKETS + 1)), len(keys)]
    slopes = np.r_[np.diff(answers) / np.maximum(np.diff(keys), 1e-300), 0]
    parts = [slice(*span) for span in spans(len(flat), _CHUNK)]
    in_threads(
        lambda part: _interpolate(flat[part], keys, starts, answers, slopes, found[part]), parts
    )
    return found.reshape(values.shape)


@kernel
def _interpolate(
    values: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    answers: np.ndarray,
    slopes: np.ndarray,
    found: np.ndarray,
) -> None:
    for i, value in enumerate(values):
        bucket = int(min(value * _BUCKETS + 1, _BUCKETS + 1)) if value > 0 else 0
        low, high = max(starts[bucket] - 1, 0), starts[bucket + 1]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if keys[middle] <= value else (low, middle)
        found[i] = answers[low] + slopes[low] * (max(value, keys[0]) - keys[low])
