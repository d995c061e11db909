"""Measuring the noise in samples of a picture, on the scale from 0 to 1."""

from dataclasses import replace

import numpy as np

from nclearn.kernels import in_threads
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._measuring.cells import SIDE
from nclearn_imaging._measuring.drawings import drawn
from nclearn_imaging._measuring.grain import with_grain
from nclearn_imaging._measuring.impulses import (
    lone_pixels,
    random_rate,
    stray_pixels,
    suspects,
    without_impulses,
)
from nclearn_imaging._measuring.network import Reading
from nclearn_imaging._measuring.salt import find_rates, judge
from nclearn_imaging._noise import BLOTCHY, Hints, Noise
from nclearn_imaging._scale import contrast, level_step

_FEWEST_PIXELS = 100
_LIKELY = 0.8  # the chance from which impulses are believed, since removing them takes glints too
_LEAST_RATE = 0.003  # of random impulses, if there are any
_LEAST_HOT = 0.25  # of the contrast; fainter specks may be the picture's own
# Deviations above the neighbours: more than Gaussian noise ever gives; and enough once the noise
# is known to have such outliers.
_SURELY_HOT, _LIKELY_HOT = 6, 2.5
_FEWEST_HOT = 3


def measure(planes: np.ndarray, missing: np.ndarray, hints: Hints) -> Noise:
    """Measure whatever `hints` leave open: first the impulses, then what is left between them."""
    too_few = np.sum(~missing) < _FEWEST_PIXELS * planes.shape[1]
    if hints.kind == "none" or missing.all() or (too_few and not (hints.sure or hints.rate)):
        return Noise()
    stray = stray_pixels(planes) & ~missing
    size = planes.size
    planes, missing = _wide_enough(planes), _wide_enough(missing | stray)
    planes = smooth_fill(planes, missing)
    step, bulk = level_step(planes[~missing]), contrast(planes)
    reading = Reading.of(planes, missing, step, bulk)

    noise = _salt_and_pepper(planes, missing, step, hints, reading)
    if noise.rate:
        planes, hit, _ = judge(planes, noise.pepper, noise.salt)
        missing = missing | hit
        planes = smooth_fill(planes, missing)
        bulk = contrast(planes)
        reading = Reading.of(planes, missing, step, bulk)
    noise = replace(noise, contrast=bulk)

    if _has_random_impulses(noise, hints, reading):
        rate, deviation = random_rate(planes, ~missing, step)
        noise = replace(noise, random=max(rate, _LEAST_RATE))
        missing = missing | suspects(planes, without_impulses(planes, noise.random), deviation)
        planes = smooth_fill(planes, missing)
        reading = Reading.of(planes, missing, step, bulk)
    noise = _at_rate(noise, hints.rate)

    if hints.kind not in ("salt-pepper", "impulse"):
        noise = with_grain(noise, reading, planes, missing, step, hints)
    if planes.size > 2 * size:  # its extremes pile up only because they were copied
        noise = replace(noise, floor=None, ceiling=None)
    if noise.random or noise.blotchiness > BLOTCHY:  # lone pixels are then just part of the noise
        return noise
    hot = np.sum(hot_pixels(planes, noise) & ~missing)
    # Skewed noise throws up a lone pixel now and then. Those are removed too, but are no finding.
    if hot < _FEWEST_HOT and not stray.any():
        return noise
    return replace(noise, hot=float(hot / planes.size + stray.mean()))


def hot_pixels(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """Where there is no other noise, only pixels far outside the range count as hot or dead."""
    if not noise.sigma:
        return stray_pixels(planes)
    sigmas = _LIKELY_HOT if noise.hot or noise.blotchiness > BLOTCHY else _SURELY_HOT
    least, parts = _LEAST_HOT * noise.contrast, np.split(planes, planes.shape[1], axis=1)
    lone = np.hstack(in_threads(lambda one: lone_pixels(one, noise.curve, least, sigmas), parts))
    if not lone.any():
        return lone
    dots = drawn(planes, noise.sigma) & (planes >= 0) & (planes <= 1)  # as of text
    return lone & ~dots


def _wide_enough(planes: np.ndarray) -> np.ndarray:
    """A picture that is thinner than a cell is cut into pieces, which are laid side by side."""
    if planes.shape[2] > planes.shape[3] < SIDE:
        planes = planes.swapaxes(2, 3)
    if (pieces := -(-SIDE // planes.shape[2])) == 1:
        return planes
    length = pieces * max(planes.shape[3] // pieces, SIDE)
    long = np.take(planes, range(length), axis=3, mode="wrap")
    return np.concatenate(np.split(long, pieces, axis=3), axis=2)


def _salt_and_pepper(
    planes: np.ndarray, missing: np.ndarray, step: float, hints: Hints, reading: Reading
) -> Noise:
    is_found = _is_open(hints) and reading.chances["salt-pepper"] > _LIKELY
    if not is_found and hints.kind != "salt-pepper":
        return Noise()
    pepper, salt = find_rates(planes, ~missing, step)
    if hints.kind == "salt-pepper" and not pepper + salt:
        pepper, salt = (float(np.clip(np.mean(planes == end), 1e-3, 0.05)) for end in (0, 1))
    return Noise(pepper, salt)


def _has_random_impulses(noise: Noise, hints: Hints, reading: Reading) -> bool:
    is_told = hints.kind in ("impulse", "mixed") or (hints.kind == "auto" and bool(hints.rate))
    return (is_told and not noise.rate) or (
        _is_open(hints) and reading.chances["impulse"] > _LIKELY
    )


def _is_open(hints: Hints) -> bool:
    """Whether the user has left it open if there are impulses, and of which kind."""
    return hints.kind == "mixed" or (hints.kind == "auto" and hints.rate != 0)


def _at_rate(noise: Noise, rate: float | None) -> Noise:
    if rate is None or not noise.rate:
        return noise
    factor = rate / noise.rate
    return replace(
        noise, pepper=factor * noise.pepper, salt=factor * noise.salt, random=factor * noise.random
    )
