"""Pixels that were replaced by random values, and hot or dead ones."""

import numpy as np

from nclearn_imaging._curve import Curve
from nclearn_imaging._filters import median_filter, neighbours

_ENOUGH_PIXELS = 130_000
# Random impulses are counted where they would show: on calm mid-tones.
_MID_TONES = 0.1, 0.9
_CALM_SHARE = 0.4  # of the places, those whose neighbours agree best
_BUSY = 0.3  # neighbours that differ by more say nothing of the pixel between them
_LEAST_MID_TONES = 0.15  # with a smaller share of the picture, all tones have to serve
_LEAST_JUMP = 0.2  # detail in photographs seldom jumps so far in one pixel
_JUMP_IN_SIGMAS = 4.5
_SHARED = 0.05  # a value so near a neighbour's is more likely part of a line than an impulse
_HIGHEST_RATE = 0.8
# Quantiles of |x| for a standard normal x, and the deviation of x less the median of eight more.
_QUARTER, _THREE_TENTHS, _AGAINST_MEDIAN = 0.319, 0.385, 1.08
_GOLDEN = 0.6180339887  # its multiples cover [0, 1) evenly

_SUSPECT_IN_SIGMAS = 3
_SUSPECT = 0.08  # the distance from the median that marks an impulse where there is no other noise
_DENSE = 0.25  # from this rate on, one pass of the median leaves clusters

_NEIGHBOURS_IN_SIGMAS = 3  # how far noise alone sets the neighbours apart
_STEEPNESS = 4  # a hot pixel stands out by this many times what its neighbours differ
_HIGHEST_BAR = 2  # but on an edge, this many times the least height more will do
_UP_THE_PEAK = 0.2
_HALO = 0.12  # a lens spreads a star's light: its sides get more than this share of its peak
_ANY_NOISE = Curve(0.1**2)


def random_rate(planes: np.ndarray, known: np.ndarray, step: float) -> tuple[float, float]:
    """The share of random-valued impulses, and a Gaussian deviation that they do not distort.

    Both come from how far pixels are from their neighbours' median where those agree. Choosing
    places by the neighbours alone leaves the pixel itself a fair sample. `step` is the distance
    between grey levels: where there are few, as in low counts, equal pixels do not mean calm.
    """
    rows = (..., slice(None, None, 1 + planes.size // _ENOUGH_PIXELS), slice(None))
    around = np.sort(np.stack([n[rows] for n in neighbours(planes)], axis=-1), axis=-1)
    own, ground = planes[rows], (around[..., 3] + around[..., 4]) / 2
    spread, usable = around[..., 5] - around[..., 2], known[rows]
    middle = usable & (ground > _MID_TONES[0]) & (ground < _MID_TONES[1])
    on_middle = np.mean(middle & (spread < _BUSY)) > _LEAST_MID_TONES
    usable = middle if on_middle else usable
    if not usable.any() or not np.any((own > 0) & (own < 1)):
        return 0.0, 0.0
    calm = usable & (spread <= np.quantile(spread[usable], _CALM_SHARE))
    own, ground, around = own[calm], ground[calm], around[calm]
    distances = np.abs(own - ground)
    jump = max(_LEAST_JUMP, _JUMP_IN_SIGMAS * max(np.quantile(distances, 0.25) / _QUARTER, step))

    def stands_out(values: np.ndarray) -> np.ndarray:
        unshared = np.abs(around - values[:, None]).min(axis=1) > _SHARED
        return (np.abs(values - ground) > jump) & unshared

    # Not every impulse shows, so the count is set against that of evenly spread trial values.
    trials = (np.arange(len(own)) * _GOLDEN) % 1
    found, possible = stands_out(own), stands_out(trials)
    rate = min(found.sum() / max(possible.sum(), 1), _HIGHEST_RATE)
    deviation = np.quantile(distances, 0.3 * (1 - rate)) / _THREE_TENTHS / _AGAINST_MEDIAN
    return float(rate), float(deviation)


def without_impulses(planes: np.ndarray, rate: float) -> np.ndarray:
    """A median filter that is strong enough for the rate."""
    for _ in range(1 if rate < _DENSE else 3):
        planes = median_filter(planes)
    return planes


def suspects(planes: np.ndarray, ground: np.ndarray, sigma: float) -> np.ndarray:
    """The pixels that are farther from `ground` than Gaussian noise would take them."""
    return np.abs(planes - ground) > (_SUSPECT_IN_SIGMAS * sigma or _SUSPECT)


def lone_pixels(planes: np.ndarray, curve: Curve, least: float, sigmas: float) -> np.ndarray:
    """The hot and dead pixels, single or in pairs.

    They lie beyond flat surroundings by at least `least`, and by `sigmas` deviations.
    """
    beside = neighbours(planes)
    excess = beside[0] + beside[1]
    for near in beside[2:4]:
        excess += near
    excess = planes - excess / 4
    places = np.flatnonzero(np.abs(excess) > 0.7 * least)  # a hot neighbour takes a quarter off
    *outer, y, x = np.unravel_index(places, planes.shape)
    around = np.array([near[*outer, y, x] for near in beside])
    # Noise that grows with brightness has a long tail, so it is taken some way up the peak.
    foot, peak = np.median(around, axis=0), excess[*outer, y, x]
    raised = foot + _UP_THE_PEAK * peak.clip(0, 1)
    sigma = np.sqrt(np.maximum(curve.variance(foot), curve.variance(raised)))
    sign, least_here = np.sign(peak), np.maximum(least, sigmas * sigma)
    around = sign * around

    # The highest neighbour may be hot as well, and the lowest dead.
    ranked = np.sort(around, axis=0)
    height = sign * planes[*outer, y, x] - ranked[-2]
    unevenness = np.maximum(ranked[-2] - ranked[1] - _NEIGHBOURS_IN_SIGMAS * sigma, 0)
    sides, corners = (np.sort(part, axis=0)[:3].mean(axis=0) for part in (around[:4], around[4:]))
    lone = np.zeros(planes.shape, bool)
    lone[*outer, y, x] = (
        height > least_here + np.minimum(_STEEPNESS * unevenness, _HIGHEST_BAR * least)
    ) & (sides - corners < np.maximum(2 * sigma, _HALO * height))
    return lone


def stray_pixels(planes: np.ndarray) -> np.ndarray:
    """The hot and dead pixels that lie far outside the range from 0 to 1, whatever the noise."""
    far = (planes < -1) | (planes > 2)
    return far & lone_pixels(planes, _ANY_NOISE, 0.5, 0) if far.any() else far
