"""Estimating a picture's noise from crops of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nclearn.kernels import in_threads, serial_blas
from nclearn_imaging._estimation.features import SIDE
from nclearn_imaging._estimation.graphics import graphics_mask
from nclearn_imaging._estimation.impulses import (
    extreme_outliers,
    impulse_candidates,
    isolated_outliers,
    random_impulse_rate,
    without_impulses,
)
from nclearn_imaging._estimation.network import NoisePrediction
from nclearn_imaging._estimation.noise_model import at_level, fit_noise_model
from nclearn_imaging._estimation.salt_and_pepper import (
    detect_salt_and_pepper,
    salt_and_pepper_rates,
)
from nclearn_imaging._estimation.sample import NoiseSample
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._intensity import IntensityRange, contrast, level_step
from nclearn_imaging._noise import CAMERA_BLOTCHINESS, Noise, NoiseHints

_FEWEST_PIXELS = 100
_IMPULSE_PROBABILITY = 0.8  # high, since removing impulses also removes small highlights
_LEAST_RATE = 0.003  # of random impulses, if there are any
_LEAST_HOT = 0.25  # of the contrast; fainter specks may be the picture's own
# Thresholds for hot pixels, in deviations above the neighbours: one that Gaussian noise never
# reaches, and one for noise that is known to have such outliers.
_SURELY_HOT, _LIKELY_HOT = 6, 2.5
_FEWEST_HOT = 3
_BRIGHTER = 1.3  # the photon noise of a mosaic's brightest plane, over that of its darkest


@dataclass(frozen=True)
class NoiseEstimator:
    """Estimates the noise in crops of a picture. Estimates under different hints share the work.

    `mosaic_bound` is given for a plane of a mosaic: the most noise that it can hold, in its units.
    """

    crops: np.ndarray
    missing: np.ndarray
    intensity: IntensityRange
    mosaic_bound: float | None = None

    def estimate(self, hints: NoiseHints) -> Noise:
        """Estimate whatever `hints` leave open, on the scale from 0 to 1."""
        known = np.sum(~self._unknown)
        if hints.kind == "none" or not known or self.intensity.black == self.intensity.white:
            return Noise()
        if known < _FEWEST_PIXELS * self.crops.shape[1] and not (hints.assume_noise or hints.rate):
            return Noise()
        with serial_blas():
            if self.mosaic_bound is None or hints.assume_noise or hints.rate:
                return _estimate(*self._sample_and_outliers, hints)
            # Aliased detail also looks like impulses, and like hot pixels.
            noise = _estimate(*self._sample_and_outliers, replace(hints, rate=0))
        noise = replace(noise, aliased=True, hot=float(self._sample_and_outliers[1].mean()))
        bound = self.mosaic_bound / self.intensity.span * (_BRIGHTER if noise.curve.grows else 1)
        return at_level(noise, bound, bound) if noise.sigma > bound else noise

    @cached_property
    def _unknown(self) -> np.ndarray:
        return self.missing | self.intensity.no_data_mask(self.crops)

    @cached_property
    def _sample_and_outliers(self) -> tuple[NoiseSample, np.ndarray]:
        planes = self.intensity.normalise(self.crops, self._unknown)
        outliers = extreme_outliers(planes) & ~self._unknown
        missing = _wide_enough(self._unknown | outliers)
        planes = smooth_fill(_wide_enough(planes), missing)
        step = level_step(planes[~missing])
        return NoiseSample(planes, missing, step, contrast(planes)), outliers


def _estimate(sample: NoiseSample, outliers: np.ndarray, hints: NoiseHints) -> Noise:
    """First the impulses, and then the noise on the pixels between them."""
    noise = _salt_and_pepper(sample, hints)
    if noise.rate:
        planes, hit, _ = detect_salt_and_pepper(sample.planes, noise.pepper, noise.salt)
        sample = sample.without(hit, planes)
        sample = replace(sample, contrast=contrast(sample.planes))
    noise = replace(noise, contrast=sample.contrast)

    if _has_random_impulses(noise, hints, sample.prediction):
        rate, deviation = random_impulse_rate(sample.planes, ~sample.missing, sample.step)
        noise = replace(noise, random=max(rate, _LEAST_RATE))
        background = without_impulses(sample.planes, noise.random)
        hit = impulse_candidates(sample.planes, background, deviation)
        sample = sample.without(hit, sample.planes)
    noise = _at_rate(noise, hints.rate)

    if hints.kind not in ("salt-pepper", "impulse"):
        noise = fit_noise_model(noise, sample, hints)
    if sample.planes.size > 2 * outliers.size:  # a tiny picture was repeated, which is no clipping
        noise = replace(noise, floor=None, ceiling=None)
    if noise.random or noise.blotchiness > CAMERA_BLOTCHINESS:  # these explain any outliers
        return noise
    hot = np.sum(hot_pixels(sample.planes, noise) & ~sample.missing)
    # Skewed noise gives an occasional outlier. Those are removed too, but are not reported.
    if hot < _FEWEST_HOT and not outliers.any():
        return noise
    return replace(noise, hot=float(hot / sample.planes.size + outliers.mean()))


def hot_pixels(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """Without other noise, or amid aliased detail, only pixels far outside the range count."""
    if not noise.sigma or noise.aliased:
        return extreme_outliers(planes)
    sigmas = _LIKELY_HOT if noise.hot or noise.blotchiness > CAMERA_BLOTCHINESS else _SURELY_HOT
    least, parts = _LEAST_HOT * noise.contrast, np.split(planes, planes.shape[1], axis=1)
    isolated = np.hstack(
        in_threads(lambda one: isolated_outliers(one, noise.curve, least, sigmas), parts)
    )
    if not isolated.any():
        return isolated
    # The dots of text and graphics are not hot pixels.
    dots = graphics_mask(planes, noise.sigma) & (planes >= 0) & (planes <= 1)
    return isolated & ~dots


def _wide_enough(planes: np.ndarray) -> np.ndarray:
    """A picture that is thinner than a cell is cut into pieces, which are laid side by side."""
    if planes.shape[2] > planes.shape[3] < SIDE:
        planes = planes.swapaxes(2, 3)
    if (pieces := -(-SIDE // planes.shape[2])) == 1:
        return planes
    length = pieces * max(planes.shape[3] // pieces, SIDE)
    long = np.take(planes, range(length), axis=3, mode="wrap")
    return np.concatenate(np.split(long, pieces, axis=3), axis=2)


def _salt_and_pepper(sample: NoiseSample, hints: NoiseHints) -> Noise:
    is_found = (
        _may_detect(hints) and sample.prediction.probabilities["salt-pepper"] > _IMPULSE_PROBABILITY
    )
    if not is_found and hints.kind != "salt-pepper":
        return Noise()
    pepper, salt = salt_and_pepper_rates(sample.planes, ~sample.missing, sample.step)
    if hints.kind == "salt-pepper" and not pepper + salt:
        shares = [np.mean(sample.planes == end) for end in (0, 1)]
        pepper, salt = np.clip(shares, 1e-3, 0.05).tolist()
    return Noise(pepper, salt)


def _has_random_impulses(noise: Noise, hints: NoiseHints, prediction: NoisePrediction) -> bool:
    is_given = hints.kind in ("impulse", "mixed") or (hints.kind == "auto" and bool(hints.rate))
    return (is_given and not noise.rate) or (
        _may_detect(hints) and prediction.probabilities["impulse"] > _IMPULSE_PROBABILITY
    )


def _may_detect(hints: NoiseHints) -> bool:
    """Whether the user has left the presence and the kind of impulses to be detected."""
    return hints.kind == "mixed" or (hints.kind == "auto" and hints.rate != 0)


def _at_rate(noise: Noise, rate: float | None) -> Noise:
    """Scale the impulses to the rate that the user gave, if any."""
    if rate is None or not noise.rate:
        return noise
    factor = rate / noise.rate
    return replace(
        noise, pepper=factor * noise.pepper, salt=factor * noise.salt, random=factor * noise.random
    )
