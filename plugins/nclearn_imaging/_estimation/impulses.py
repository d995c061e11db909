"""Detecting random-valued impulse noise, and hot or dead pixels."""

import numpy as np

from nclearn_imaging._filters import median_filter, neighbours
from nclearn_imaging._noise import NoiseCurve

_ENOUGH_PIXELS = 130_000
# Random impulses are counted where they would show: on flat mid-tones.
_MID_TONES = 0.1, 0.9
_FLAT_SHARE = 0.4  # of the places, those whose neighbours agree best
_TEXTURED = 0.3  # neighbours that differ by more do not predict the pixel between them
_LEAST_MID_TONES = 0.15  # with a smaller share of mid-tones, all tones are used
_LEAST_JUMP = 0.2  # detail in photographs seldom jumps so far in one pixel
_JUMP_IN_SIGMAS = 4.5
_SHARED = 0.05  # a value so near a neighbour's is more likely part of a line than an impulse
_HIGHEST_RATE = 0.8
# Quantiles of |x| for a standard normal x, and the deviation of x less the median of eight more.
_QUARTER, _THREE_TENTHS, _AGAINST_MEDIAN = 0.319, 0.385, 1.08
_GOLDEN = 0.6180339887  # its multiples cover [0, 1) evenly

_CANDIDATE_SIGMAS = 3
# The distance from the median that marks an impulse where there is no other noise.
_CANDIDATE_DISTANCE = 0.08
_DENSE = 0.25  # from this rate on, one pass of the median leaves clusters

_NEIGHBOURS_IN_SIGMAS = 3  # how far noise alone sets the neighbours apart
_STEEPNESS = 4  # a hot pixel stands out by this many times what its neighbours differ
_THRESHOLD_CAP = 2  # on an edge, the threshold rises by at most this many times `least`
_UP_THE_PEAK = 0.2
_HALO = 0.12  # a lens spreads a star's light: its sides get more than this share of its peak
_ANY_NOISE = NoiseCurve(0.1**2)


def random_impulse_rate(planes: np.ndarray, known: np.ndarray, step: float) -> tuple[float, float]:
    """The share of random-valued impulses, and a Gaussian deviation that they do not distort.

    Both come from the distances of pixels to their neighbours' median, in flat places. Selecting
    those by the neighbours alone does not bias the pixel itself. `step` is the quantisation step:
    with few grey levels, as in low counts, equal pixels do not show that a place is flat.
    """
    rows = (..., slice(None, None, 1 + planes.size // _ENOUGH_PIXELS), slice(None))
    around = np.sort(np.stack([n[rows] for n in neighbours(planes)], axis=-1), axis=-1)
    own, background = planes[rows], (around[..., 3] + around[..., 4]) / 2
    spread, usable = around[..., 5] - around[..., 2], known[rows]
    middle = usable & (background > _MID_TONES[0]) & (background < _MID_TONES[1])
    on_middle = np.mean(middle & (spread < _TEXTURED)) > _LEAST_MID_TONES
    usable = middle if on_middle else usable
    if not usable.any() or not np.any((own > 0) & (own < 1)):
        return 0.0, 0.0
    flat = usable & (spread <= np.quantile(spread[usable], _FLAT_SHARE))
    own, background, around = own[flat], background[flat], around[flat]
    distances = np.abs(own - background)
    jump = max(_LEAST_JUMP, _JUMP_IN_SIGMAS * max(np.quantile(distances, 0.25) / _QUARTER, step))

    def stands_out(values: np.ndarray) -> np.ndarray:
        unshared = np.abs(around - values[:, None]).min(axis=1) > _SHARED
        return (np.abs(values - background) > jump) & unshared

    # Not every impulse is detectable, so divide by the count that uniform values would give.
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


def impulse_candidates(planes: np.ndarray, background: np.ndarray, sigma: float) -> np.ndarray:
    """The pixels that are farther from `background` than Gaussian noise would take them."""
    return np.abs(planes - background) > (_CANDIDATE_SIGMAS * sigma or _CANDIDATE_DISTANCE)


def isolated_outliers(
    planes: np.ndarray, curve: NoiseCurve, least: float, sigmas: float
) -> np.ndarray:
    """The hot and dead pixels, single or in pairs.

    They differ from flat surroundings by at least `least`, and by `sigmas` deviations.
    """
    beside = neighbours(planes)
    excess = beside[0] + beside[1]
    for near in beside[2:4]:
        excess += near
    excess = planes - excess / 4
    places = np.flatnonzero(np.abs(excess) > 0.7 * least)  # a hot neighbour takes a quarter off
    *outer, y, x = np.unravel_index(places, planes.shape)
    around = np.array([near[*outer, y, x] for near in beside])
    # Shot noise has a long tail, so its level is read partway up the peak.
    background, peak = np.median(around, axis=0), excess[*outer, y, x]
    raised = background + _UP_THE_PEAK * peak.clip(0, 1)
    sigma = np.sqrt(np.maximum(curve.variance(background), curve.variance(raised)))
    sign, least_here = np.sign(peak), np.maximum(least, sigmas * sigma)
    around = sign * around

    # The highest neighbour may be hot as well, and the lowest dead.
    ranked = np.sort(around, axis=0)
    height = sign * planes[*outer, y, x] - ranked[-2]
    unevenness = np.maximum(ranked[-2] - ranked[1] - _NEIGHBOURS_IN_SIGMAS * sigma, 0)
    sides, corners = (np.sort(part, axis=0)[:3].mean(axis=0) for part in (around[:4], around[4:]))
    isolated = np.zeros(planes.shape, bool)
    isolated[*outer, y, x] = (
        height > least_here + np.minimum(_STEEPNESS * unevenness, _THRESHOLD_CAP * least)
    ) & (sides - corners < np.maximum(2 * sigma, _HALO * height))
    return isolated


def extreme_outliers(planes: np.ndarray) -> np.ndarray:
    """The hot and dead pixels that lie far outside the range from 0 to 1, whatever the noise."""
    far = (planes < -1) | (planes > 2)
    return far & isolated_outliers(planes, _ANY_NOISE, 0.5, 0) if far.any() else far
