"""Measuring the noise in samples of a picture, on the scale from 0 to 1."""

from dataclasses import replace

import numpy as np

from nclearn_imaging import _impulses, _salt
from nclearn_imaging._drawings import drawn
from nclearn_imaging._grain import with_grain
from nclearn_imaging._inpainting import rough_fill, smooth_fill
from nclearn_imaging._noise import BLOTCHY, Hints, Noise
from nclearn_imaging._scale import contrast, level_step

_FEWEST_PIXELS = 100
_LEAST_RANDOM_RATE = 0.006  # clean photographs measure up to this, from their glints and specks
_FALSE_RATE = 0.1  # and Gaussian noise adds about this many times its deviation
_LEAST_HOT = 0.25  # of the contrast; fainter specks may be the picture's own
# Deviations above the neighbours: more than Gaussian noise ever gives; and enough once the noise
# is known to have such outliers.
_SURELY_HOT, _LIKELY_HOT = 6, 2.5
_FEWEST_HOT = 3


def measure(planes: np.ndarray, missing: np.ndarray, hints: Hints) -> Noise:
    """Measure whatever `hints` leave open: first the impulses, then what is left between them."""
    if hints.kind == "none" or missing.all():
        return Noise()
    stray = _impulses.stray_pixels(planes) & ~missing
    missing = missing | stray
    planes = rough_fill(planes, missing)
    step = level_step(planes[~missing])
    enough = np.sum(~missing) >= _FEWEST_PIXELS * planes.shape[1]
    impulses = hints.kind in ("salt-pepper", "impulse", "mixed") or (
        hints.kind == "auto" and hints.rate != 0 and (enough or bool(hints.rate))
    )
    noise = Noise()
    if impulses and hints.kind != "impulse":
        noise = _salt_and_pepper(planes, missing, step, hints)
    if noise.rate:
        planes, suspects, _ = _salt.judge(planes, noise.pepper, noise.salt)
        missing = missing | suspects
    planes = smooth_fill(planes, missing)

    random, rough_sigma = _impulses.random_rate(planes, ~missing, step)
    if impulses and hints.kind != "salt-pepper":
        noise = _with_random_impulses(noise, random, rough_sigma, hints)
    noise = replace(noise, contrast=contrast(planes))

    if hints.kind not in ("salt-pepper", "impulse") and (enough or hints.sure or hints.sigma):
        noise = with_grain(noise, planes, missing, step, rough_sigma, hints)
    if noise.random or noise.blotchiness > BLOTCHY:  # lone pixels are then just part of the noise
        return noise
    hot = hot_pixels(planes, noise) & ~missing | stray
    # Skewed noise throws up a lone pixel now and then. Those are removed too, but are no finding.
    telling = hot.sum() >= _FEWEST_HOT or stray.any()
    return replace(noise, hot=float(hot.mean())) if telling else noise


def hot_pixels(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """Where there is no other noise, only pixels far outside the range count as hot or dead."""
    if not noise.sigma:
        return _impulses.stray_pixels(planes)
    sigmas = _LIKELY_HOT if noise.hot or noise.blotchiness > BLOTCHY else _SURELY_HOT
    lone = _impulses.lone_pixels(planes, noise.curve, _LEAST_HOT * noise.contrast, sigmas)
    if not lone.any():
        return lone
    dots = drawn(planes, noise.sigma) & (planes >= 0) & (planes <= 1)  # as of text
    return lone & ~dots


def _salt_and_pepper(planes: np.ndarray, missing: np.ndarray, step: float, hints: Hints) -> Noise:
    pepper, salt = _salt.find_rates(planes, ~missing, step)
    if hints.kind == "salt-pepper" and not pepper + salt:
        pepper, salt = (float(np.clip(np.mean(planes == end), 1e-3, 0.05)) for end in (0, 1))
    return _at_rate(Noise(pepper, salt), hints.rate if hints.kind == "salt-pepper" else None)


def _with_random_impulses(noise: Noise, rate: float, rough_sigma: float, hints: Hints) -> Noise:
    if rate < _LEAST_RANDOM_RATE + _FALSE_RATE * rough_sigma:
        wanted = (hints.sure or hints.rate) and not noise.rate
        rate = max(rate, _LEAST_RANDOM_RATE) if wanted else 0.0
    return _at_rate(replace(noise, random=rate), hints.rate)


def _at_rate(noise: Noise, rate: float | None) -> Noise:
    if rate is None or not noise.rate:
        return noise
    factor = rate / noise.rate
    return Noise(factor * noise.pepper, factor * noise.salt, factor * noise.random)
