"""Variance stabilisation by a generalised Anscombe transform, and its unbiased inverse."""

from dataclasses import dataclass

import numpy as np

from nclearn.kernels import in_threads, kernel, spans
from nclearn_imaging._filters import subsample
from nclearn_imaging._noise import Noise

# Of a photon's variance, added so that the lowest counts are not overstretched. Anscombe's 3/8
# leaves a dark background smoother than it need be.
_ANSCOMBE = 0.15
# Of the typical deviation; bounds the transform's slope where speckle vanishes.
_LEAST_DEVIATION = 0.03
_ENOUGH_PIXELS, _CHUNK = 400_000, 2**17
_MOST_KNOTS, _BUCKETS = 64, 4096
_FEW_PIXELS = 100  # an intensity with only this many pixels gets half of its correction


@dataclass(frozen=True)
class VarianceStabiliser:
    """The transform ∫dI/σ(I), under which the noise has a constant variance.

    Attributes
    ----------
    noise : Noise
    levels, mapped : array or None
        Intensities and their transforms; None if the variance is constant already.
    gain : float
        The factor by which the transform scales the noise at the typical intensity.
    """

    noise: Noise
    levels: np.ndarray | None = None
    mapped: np.ndarray | None = None
    gain: float = 1.0

    @classmethod
    def of(cls, noise: Noise) -> "VarianceStabiliser":
        curve, steps = noise.curve, np.geomspace(1e-5, 2e6, 300)
        if curve.is_constant:
            return cls(noise)
        levels = np.unique(np.r_[curve.origin - steps, np.linspace(0, 1, 65), curve.origin + steps])
        typical = float(curve.variance(noise.typical))
        extra = _ANSCOMBE * curve.linear**2 + _LEAST_DEVIATION**2 * typical
        deviations = np.sqrt(curve.variance((levels[1:] + levels[:-1]) / 2) + extra)
        mapped = np.r_[0, np.cumsum(np.diff(levels) / deviations)]
        black, white = np.interp([0, 1], levels, mapped)
        # A logarithm leaves speckle this much stronger than its slope alone would say.
        gain = float(np.sqrt((1 + curve.quadratic / 2) / typical) / (white - black))
        return cls(noise, levels, (mapped - black) / (white - black), gain)

    def forward(self, planes: np.ndarray) -> np.ndarray:
        if self.levels is None or self.mapped is None:
            return planes
        return _interpolate(planes, self.levels, self.mapped)

    def inverse(self, restored: np.ndarray, noisy: np.ndarray) -> np.ndarray:
        """The unbiased inverse, which corrects for the transform's curvature or for clipping."""
        if self.levels is None or self.mapped is None:
            return _unclipped(restored, self.noise)
        # To second order, the curvature lowers a mean by a quarter of the variance's slope.
        bias = np.gradient(self.noise.curve.variance(self.levels), self.levels) / 4
        brightness = self.levels + bias
        found = subsample(restored, _ENOUGH_PIXELS)
        residuals = subsample(noisy, _ENOUGH_PIXELS) - _interpolate(found, self.mapped, brightness)
        knots, means = _mean_by_level(residuals, found, self.gain * self.noise.sigma)
        unbiased = brightness + np.interp(self.mapped, knots, means)
        return _interpolate(restored, self.mapped, unbiased)


def _mean_by_level(
    residuals: np.ndarray, levels: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Levels that are `width` apart, and the mean residual of the pixels around each.

    Adding it keeps the mean brightness whatever the shape of the noise. A narrower `width` would
    bring back noise, since each level still holds a little of its own pixel's.
    """
    width = max(width, 1 / _MOST_KNOTS)
    below, above = np.divmod(levels.clip(0, 1) / width, 1)

    def linear_binning(values: np.ndarray) -> np.ndarray:
        whole, upper = (np.bincount(below.astype(int), part) for part in (values, values * above))
        return np.r_[whole - upper, 0] + np.r_[0, upper]

    means = linear_binning(residuals) / (linear_binning(np.ones_like(above)) + _FEW_PIXELS)
    return width * np.arange(len(means)), means


def _unclipped(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """Declipping: the values whose mean is `planes` once Gaussian noise is added and clipped."""
    deviation = np.sqrt(noise.curve.constant)
    if not deviation or (noise.floor is None and noise.ceiling is None):
        return planes
    draws = np.linspace(-4, 4, 81)
    density = np.exp(-(draws**2) / 2)
    true = np.linspace(0, 1, 200)
    seen = np.clip(true[:, None] + deviation * draws, noise.floor, noise.ceiling)
    means = seen @ (density / density.sum())
    # Beyond the range there is nothing to undo; bright stars may lie there.
    return np.where((planes < 0) | (planes > 1), planes, _interpolate(planes, means, true))


def _interpolate(values: np.ndarray, keys: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """As `np.interp`, but values from 0 to 1 find their keys in a step or two."""
    found, flat = np.empty(values.size, np.float32), values.ravel()
    starts = np.r_[0, np.searchsorted(keys, np.linspace(0, 1, _BUCKETS + 1)), len(keys)]
    slopes = np.r_[np.diff(outputs) / np.maximum(np.diff(keys), 1e-300), 0]
    parts = [slice(*span) for span in spans(len(flat), _CHUNK)]
    in_threads(
        lambda part: _interpolate_chunk(flat[part], keys, starts, outputs, slopes, found[part]),
        parts,
    )
    return found.reshape(values.shape)


@kernel
def _interpolate_chunk(
    values: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    outputs: np.ndarray,
    slopes: np.ndarray,
    found: np.ndarray,
) -> None:
    for i, value in enumerate(values):
        bucket = int(min(value * _BUCKETS + 1, _BUCKETS + 1)) if value > 0 else 0
        low, high = max(starts[bucket] - 1, 0), starts[bucket + 1]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if keys[middle] <= value else (low, middle)
        found[i] = outputs[low] + slopes[low] * (max(value, keys[0]) - keys[low])
