"""The `lowrank` method: nonlocal low-rank denoising, inpainting and impulse removal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nclearn import Denoiser, NoisyPicture, Penalty
from nclearn.kernels import serial_blas
from nclearn_imaging._filters import box_mean, neighbours
from nclearn_imaging._methods.patches import GroupingOptions, PatchGroups, removal_polynomial
from nclearn_imaging._methods.shrinkage import calibrated
from nclearn_imaging._methods.stacks import patch_depth
from nclearn_imaging._methods.tv import TV
from nclearn_imaging._progress import ignore_progress

THINNEST = 12  # pixels across, for patches

# Unless a reason is given, these values are those that did best on the development pictures.
_GREY_SIZE, _DEEP_SIZE = 6, 4  # patches are narrower when each holds several channels or slices

# Gaussian noise:
_SHAPE = 0.9, 0.33  # log-sum's slope at zero and where it halves, in the units of `penalty`
_FILL_SHAPE = 1.0, 1.0  # the same for inpainting and impulses
_SIGMA_FACTOR = 0.97  # overestimating white noise costs more than underestimating it
# Iterative regularisation: the share of the residual added back (Osher et al. 2005).
_FEEDBACK = 0.08
_RESIDUAL_FACTOR = 0.31  # on the estimate of the remaining noise, for the next round
# What was removed is partly detail, so some noise always remains.
_REMOVED_NOISE_SHARE, _LEAST_RESIDUAL = 0.8, 0.01
_FEWEST_ROUNDS, _MOST_ROUNDS, _MOST_GREY_ROUNDS = 2, 7, 9  # rounds on grey are cheaper
_GROUP_SIZES = 90, 45  # in the first and the last round: a cleaner picture has fewer good matches
_MODERATE_EFFORT, _SMALL_GROUP = 0.5, 48  # up to this effort, groups are of one size
# Below this effort, small groups of wide patches do as well in a third of the time.
_LITTLE_EFFORT, _WIDE_PATCHES = 0.1, GroupingOptions(size=8, count=24, stride=8)
_FAST_GROUP_SIZES = 24, 16  # for colour, and for correlated noise, whose effort is 0
_TERMS = {False: 9, True: 6}  # of the polynomial, by whether it must be fast; six lose 0.02 dB
_FIRST_GREY_SPAN = 16  # in a wider window, the first round would match the correlated noise
_HEAVY = 0.13  # from this deviation on, small colour patches match mostly noise
_INLIER_SIGMAS = 3.3  # an impulse candidate this near the estimate is just noisy

# Inpainting. Each pair (a, b) stands for a + b · (the share of unknown pixels).
_FILL_ROUNDS, _FIRST_LEVEL, _LAST_LEVEL = (8, 10), (0.006, 0.05), (0.003, 0.008)
_FILL_STEP, _FILL_MOMENTUM = 1.1, 0.35
_FILL_GROUP, _REGROUP_EVERY = 100, 3

# Random impulses:
_IMPULSE_ROUNDS, _IMPULSE_LEVELS, _IMPULSE_STEP = 10, (0.055, 0.005), 1.2
_FIRST_INLIER_DISTANCE, _SURE_INLIER = 0.02, 0.9  # a distance from the start; a probability
_OUTLIER_WEIGHT, _OUTLIER_ERROR = 0.05, 0.25  # lets wrongly rejected detail be accepted again
_PRIOR_WEIGHT, _PRIOR_ERROR, _LEAST_SPREAD = 0.25, 0.01, 4e-4  # keep the spread from collapsing
_SPREAD, _ODDS_GROWTH = 0.85, 4  # both rise with the rate, since keeping an impulse costs the more


@dataclass(frozen=True)
class LowRank(Denoiser):
    """Shrinks the singular values of groups of similar patches, all channels together.

    Attributes
    ----------
    penalty : str or Penalty
        On the singular values, in units of the largest that noise would give. A name gets a shape
        that suits. Its slope at zero may be infinite.
    strength : float
        A factor on the noise level.
    """

    penalty: str | Penalty = "lsp"
    strength: float = 1.0

    thread_safe = True
    strength_is_factor = True
    pyramid_mode = "subsampled-chroma"

    def restore(self, picture: NoisyPicture) -> np.ndarray:
        with serial_blas():
            if picture.sigma:
                return self._remove_gaussian(picture)
            return self._remove_impulses(picture) if picture.impulses else self._fill(picture)

    def _remove_gaussian(self, picture: NoisyPicture) -> np.ndarray:
        """Iterative regularisation: shrink, add back a little of the residual, and repeat."""
        sigma = _SIGMA_FACTOR * self.strength * picture.sigma
        polynomial = removal_polynomial(*self._noise_shrinkage, _TERMS[not picture.effort])
        groupings, unknown = _groupings(picture), picture.unknown
        x = z = picture.planes
        level: np.ndarray | float = sigma
        for k, grouping in enumerate(groupings):
            if k:
                z = x + _FEEDBACK * np.where(unknown, 0, picture.seen - x)
                level = _RESIDUAL_FACTOR * _residual_noise(picture, z, sigma)
            x = z - PatchGroups.find(x, grouping, k).removed(z, level, polynomial)
            if picture.impulses or unknown.any():
                far = ~(np.abs(picture.seen - x) <= _INLIER_SIGMAS * picture.sigma)
                unknown = far if picture.impulses else far & unknown
            picture.report((k + 1) / len(groupings))
        return x

    def _fill(self, picture: NoisyPicture) -> np.ndarray:
        """Inpaint: move each unknown pixel to its groups' prediction, at a falling noise level."""
        x = last = picture.planes
        if not (share := float(picture.unknown.mean())):
            return x
        rounds, first, finest = (
            a + b * share for a, b in (_FILL_ROUNDS, _FIRST_LEVEL, _LAST_LEVEL)
        )
        levels = np.geomspace(first, finest, round(rounds))
        residuals = self._leave_one_out(picture, levels)
        for k in range(len(levels)):
            moved = x - _FILL_STEP * residuals(x, k) + _FILL_MOMENTUM * (x - last)
            last, x = x, np.where(picture.unknown, np.clip(moved, 0, 1), x)
            picture.report((k + 1) / len(levels))
        return x

    def _remove_impulses(self, picture: NoisyPicture) -> np.ndarray:
        """Blend each pixel with its prediction, by the probability that it is an inlier.

        Pixels that are almost surely inliers end up unchanged.
        """
        known = ~np.isnan(picture.seen)
        y = np.where(known, picture.seen, picture.planes)
        # Pure black or white pixels side by side are a frame or a stroke, not impulses.
        graphics = (
            known & (y % 1 == 0) & np.logical_or.reduce([y == near for near in neighbours(y)])
        )
        x = np.where(graphics, y, TV().restore(replace(picture, report=ignore_progress)))
        inlier = (known & (np.abs(y - x) < _FIRST_INLIER_DISTANCE)).astype(np.float32)
        residuals = self._leave_one_out(picture, np.geomspace(*_IMPULSE_LEVELS, _IMPULSE_ROUNDS))
        for k in range(_IMPULSE_ROUNDS):
            predicted = x - _IMPULSE_STEP * residuals(x, k)
            rate = self.strength * picture.impulses
            inlier = _inlier_probability(np.abs(y - predicted), inlier, known, rate)
            inlier[graphics] = 1
            x = predicted + inlier * (y - predicted)
            picture.report((k + 1) / _IMPULSE_ROUNDS)
        return np.where(inlier > _SURE_INLIER, y, x)

    def _leave_one_out(
        self, picture: NoisyPicture, levels: np.ndarray
    ) -> Callable[[np.ndarray, int], np.ndarray]:
        """A function that gives each pixel's leave-one-out residual in round k.

        `levels` are the noise levels that the rounds assume, as shares of the contrast.
        """
        polynomial = removal_polynomial(*self._fill_shrinkage)
        slices, channels = picture.planes.shape[:2]
        depth = min(slices, patch_depth(picture), 4 if channels == 1 else 2)
        size = _GREY_SIZE if depth == channels == 1 else _DEEP_SIZE
        grouping = GroupingOptions(size, _FILL_GROUP, size - 1, depth)
        found: list[PatchGroups] = []

        def residuals(x: np.ndarray, k: int) -> np.ndarray:
            if k % _REGROUP_EVERY == 0:
                found[:] = [PatchGroups.find(x, grouping, k)]
            level = levels[k] * picture.contrast * self.strength
            return found[0].removed(x, level, polynomial, as_leverage=True)

        return residuals

    @cached_property
    def _noise_shrinkage(self) -> tuple[Penalty, float]:
        return calibrated(self.penalty, *_SHAPE)

    @cached_property
    def _fill_shrinkage(self) -> tuple[Penalty, float]:
        return calibrated(self.penalty, *_FILL_SHAPE, filling=True)


def _residual_noise(picture: NoisyPicture, z: np.ndarray, sigma: float) -> np.ndarray | float:
    """The deviation of the noise that is still in z, around each pixel.

    At low effort this is `sigma`: correlated noise varies by less than its equivalent white level,
    so the residual does not show how much of it is left.
    """
    if picture.effort <= _MODERATE_EFFORT:
        return sigma
    removed = np.where(picture.unknown, sigma**2, np.square(picture.seen - z)).mean(axis=1)
    return np.sqrt(
        np.abs(sigma**2 - _REMOVED_NOISE_SHARE * box_mean(removed, 3)) + _LEAST_RESIDUAL * sigma**2
    )


def _groupings(picture: NoisyPicture) -> list[GroupingOptions]:
    """The patches and groups for each round.

    More rounds on a sparse grid that shifts do better, for the time, than a few on a dense one.
    """
    slices, channels = picture.planes.shape[:2]
    depth = min(slices, patch_depth(picture))
    if 0 < picture.effort < _LITTLE_EFFORT and channels == 1:
        return [replace(_WIDE_PATCHES, depth=depth)] * _FEWEST_ROUNDS
    if picture.effort < _LITTLE_EFFORT:
        size = _WIDE_PATCHES.size if channels == 1 else _DEEP_SIZE
        first, last = (GroupingOptions(size, count, size, depth) for count in _FAST_GROUP_SIZES)
        return [replace(first, span=_FIRST_GREY_SPAN) if channels == 1 else first, last]
    if depth == channels == 1:
        size, most = _GREY_SIZE, _MOST_GREY_ROUNDS
    else:
        size, most = _DEEP_SIZE + int(picture.sigma > _HEAVY), _MOST_ROUNDS
    rounds = max(round(picture.effort * most), _FEWEST_ROUNDS)
    few = picture.effort <= _MODERATE_EFFORT
    counts = np.full(rounds, _SMALL_GROUP) if few else np.linspace(*_GROUP_SIZES, rounds)
    return [GroupingOptions(size, int(count), size, depth) for count in counts]


def _inlier_probability(
    errors: np.ndarray, inlier: np.ndarray, known: np.ndarray, rate: float
) -> np.ndarray:
    """The posterior probability that each pixel is not an impulse.

    An impulse is uniform. An inlier's error follows Student's t with four degrees of freedom,
    scaled by the errors of the inliers in the 5×5 pixels around it.
    """
    weights = inlier + np.float32(_OUTLIER_WEIGHT) * (known & (errors < _OUTLIER_ERROR))
    total, count = (25 * box_mean(a, 2) - a for a in (weights * errors, weights))
    typical = (total + _PRIOR_WEIGHT * _PRIOR_ERROR) / (count + _PRIOR_WEIGHT)
    spread = (_SPREAD + rate) * typical + _LEAST_SPREAD
    density = 3 / 8 / spread * (1 + (errors / spread) ** 2 / 4) ** -2.5
    odds = (1 + _ODDS_GROWTH * rate) * rate / max(1 - rate, 0.05)
    return known * density / (density + odds)
