"""The `lowrank` method: three ways in which low-rank groups of patches restore a picture."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nclearn import Denoiser, NoisyPicture, Penalty, get_penalty
from nclearn.kernels import serial_blas
from nclearn_imaging._filters import box_mean, neighbours
from nclearn_imaging._methods.patches import Grouping, Groups, removal_polynomial
from nclearn_imaging._methods.stacks import slices_alike
from nclearn_imaging._methods.tv import TV

THINNEST = 12  # pixels across, for patches

# Unless a reason is given, these values are those that did best on the development pictures.
_GREY_SIZE, _DEEP_SIZE = 6, 4  # patches are narrower when each holds several channels or slices

# Noise on every pixel:
_SHAPE = 0.9, 0.33  # the penalty's slope at zero and where it has halved, in units of noise's reach
_UNDERRATED = 0.97  # overrating white noise costs more than underrating it
_FEEDBACK = 0.08  # of what the last round removed (Osher et al. 2005)
_LEFT = 0.31  # of the noise that has not been removed, what the next round is told
_COUNTED, _LEAST_LEFT = 0.8, 0.01  # removed variance is partly detail, so some noise is always left
_FEWEST_ROUNDS, _MOST_ROUNDS, _MOST_GREY_ROUNDS = 2, 7, 9  # rounds on grey are cheaper
_MEMBERS = 90, 45  # in the first and the last round: a cleaner picture has fewer good matches
_FEW_ROUNDS, _FEW_MEMBERS = 0.5, 48  # up to this effort, groups are of one size
# Below this effort, small groups of wide patches do as well in a third of the time.
_LITTLE_EFFORT, _WIDE_PATCHES = 0.1, Grouping(size=8, count=24, stride=8)
_HURRIED_MEMBERS = 24, 16  # for colour, and for blotches, which get no effort at all
_TERMS = {False: 9, True: 6}  # of the polynomial, by whether hurried; six lose 0.02 dB
_FIRST_GREY_SPAN = 16  # from a wider window, the first round gathers patches with like blotches
_HEAVY = 0.13  # from this deviation on, small colour patches match mostly noise
_SOUND_IN_SIGMAS = 3.3  # a suspect nearer than this to the estimate is just noisy

# Unknown pixels. A pair is a value for next to none of them, and what it gains when all are.
_FILL_ROUNDS, _FIRST_DETAIL, _LAST_DETAIL = (8, 10), (0.006, 0.05), (0.003, 0.008)
_FILL_STEP, _FILL_MOMENTUM = 1.1, 0.35
_FILL_MEMBERS, _REGROUP_EVERY = 100, 3

# Random impulses:
_IMPULSE_ROUNDS, _IMPULSE_DETAILS, _IMPULSE_STEP = 10, (0.055, 0.005), 1.2
_SOUND_AT_FIRST, _SURELY_SOUND = 0.02, 0.9  # a distance from the start; a probability
_DOUBTFUL_VOTE, _DOUBTFUL_ERROR = 0.05, 0.25  # lets a wrongly rejected patch of detail come back
_PRIOR_VOTES, _PRIOR_ERROR, _LEAST_SPREAD = 0.25, 0.01, 4e-4  # keep the spread from collapsing
_SPREAD, _CAUTION = 0.85, 4  # both rise with the rate, since keeping an impulse costs the more


@dataclass(frozen=True)
class LowRank(Denoiser):
    """Shrinks the singular values of groups of similar patches, all channels together.

    Attributes
    ----------
    penalty : str or Penalty
        On the singular values, in units of the largest that noise would give. A name gets a shape
        that suits.
    strength : float
        A factor on the noise level.
    """

    penalty: str | Penalty = "lsp"
    strength: float = 1.0

    def restore(self, picture: NoisyPicture) -> np.ndarray:
        with serial_blas():
            if picture.sigma:
                return self._remove_grain(picture)
            return self._remove_impulses(picture) if picture.impulses else self._fill(picture)

    def _remove_grain(self, picture: NoisyPicture) -> np.ndarray:
        """Shrink, feed back a little of what was removed, shrink what noise is left, and so on."""
        sigma = _UNDERRATED * self.strength * picture.sigma
        polynomial = self._polynomial(*_SHAPE, hurried=not picture.effort)
        groupings, unknown = _groupings(picture), picture.unknown
        x = z = picture.planes
        level: np.ndarray | float = sigma
        for k, grouping in enumerate(groupings):
            if k:
                z = x + _FEEDBACK * np.where(unknown, 0, picture.seen - x)
                level = _LEFT * _noise_left(picture, z, sigma)
            x = z - Groups.find(x, grouping, k).removed(z, level, polynomial)
            if picture.impulses or unknown.any():
                far = ~(np.abs(picture.seen - x) <= _SOUND_IN_SIGMAS * picture.sigma)
                unknown = far if picture.impulses else far & unknown
            picture.report((k + 1) / len(groupings))
        return x

    def _fill(self, picture: NoisyPicture) -> np.ndarray:
        """Move each unknown pixel to what its groups predict, as ever finer detail counts."""
        x = last = picture.planes
        if not (share := float(picture.unknown.mean())):
            return x
        rounds, first, finest = (
            a + b * share for a, b in (_FILL_ROUNDS, _FIRST_DETAIL, _LAST_DETAIL)
        )
        details = np.geomspace(first, finest, round(rounds))
        distances = self._distances(picture, details)
        for k in range(len(details)):
            moved = x - _FILL_STEP * distances(x, k) + _FILL_MOMENTUM * (x - last)
            last, x = x, np.where(picture.unknown, np.clip(moved, 0, 1), x)
            picture.report((k + 1) / len(details))
        return x

    def _remove_impulses(self, picture: NoisyPicture) -> np.ndarray:
        """Mix each pixel with its prediction by the chance that it is sound.

        Pixels that are very likely sound end up unchanged.
        """
        known = ~np.isnan(picture.seen)
        y = np.where(known, picture.seen, picture.planes)
        # Pure black or white pixels side by side are a frame or a stroke, not impulses.
        own = known & (y % 1 == 0) & np.logical_or.reduce([y == near for near in neighbours(y)])
        x = np.where(own, y, TV().restore(replace(picture, report=lambda done: None)))
        sound = (known & (np.abs(y - x) < _SOUND_AT_FIRST)).astype(np.float32)
        distances = self._distances(picture, np.geomspace(*_IMPULSE_DETAILS, _IMPULSE_ROUNDS))
        for k in range(_IMPULSE_ROUNDS):
            predicted = x - _IMPULSE_STEP * distances(x, k)
            rate = self.strength * picture.impulses
            sound = _chance_of_being_sound(np.abs(y - predicted), sound, known, rate)
            sound[own] = 1
            x = predicted + sound * (y - predicted)
            picture.report((k + 1) / _IMPULSE_ROUNDS)
        return np.where(sound > _SURELY_SOUND, y, x)

    def _distances(
        self, picture: NoisyPicture, details: np.ndarray
    ) -> Callable[[np.ndarray, int], np.ndarray]:
        """A function for each pixel's distance, in round k, from what the others predict.

        `details` are the faintest that count in each round, as shares of the contrast.
        """
        polynomial = self._polynomial(1.0, 1.0)
        slices, channels = picture.planes.shape[:2]
        depth = min(slices, slices_alike(picture), 4 if channels == 1 else 2)
        size = _GREY_SIZE if depth == channels == 1 else _DEEP_SIZE
        grouping = Grouping(size, _FILL_MEMBERS, size - 1, depth)
        found: list[Groups] = []

        def distances(x: np.ndarray, k: int) -> np.ndarray:
            if k % _REGROUP_EVERY == 0:
                found[:] = [Groups.find(x, grouping, k)]
            level = details[k] * picture.contrast * self.strength
            return found[0].removed(x, level, polynomial, as_leverage=True)

        return distances

    def _polynomial(self, slope: float, bend: float, hurried: bool = False) -> np.ndarray:
        penalty = get_penalty(self.penalty)
        if isinstance(self.penalty, str):
            penalty = penalty.bent_at(bend, slope)
        return removal_polynomial(penalty, penalty.alpha_for(slope), _TERMS[hurried])


def _noise_left(picture: NoisyPicture, z: np.ndarray, sigma: float) -> np.ndarray | float:
    """The deviation of the noise that is still in z, around each pixel.

    Blotches, which get little effort, vary by less than `sigma`; so what is gone tells nothing.
    """
    if picture.effort <= _FEW_ROUNDS:
        return sigma
    gone = np.where(picture.unknown, sigma**2, np.square(picture.seen - z)).mean(axis=1)
    return np.sqrt(np.abs(sigma**2 - _COUNTED * box_mean(gone, 3)) + _LEAST_LEFT * sigma**2)


def _groupings(picture: NoisyPicture) -> list[Grouping]:
    """The patches and groups for each round.

    More rounds on a sparse grid that shifts do better, for the time, than a few on a dense one.
    """
    slices, channels = picture.planes.shape[:2]
    depth = min(slices, slices_alike(picture))
    if 0 < picture.effort < _LITTLE_EFFORT and channels == 1:
        return [replace(_WIDE_PATCHES, depth=depth)] * _FEWEST_ROUNDS
    if picture.effort < _LITTLE_EFFORT:
        size = _WIDE_PATCHES.size if channels == 1 else _DEEP_SIZE
        first, last = (Grouping(size, count, size, depth) for count in _HURRIED_MEMBERS)
        return [replace(first, span=_FIRST_GREY_SPAN) if channels == 1 else first, last]
    if depth == channels == 1:
        size, most = _GREY_SIZE, _MOST_GREY_ROUNDS
    else:
        size, most = _DEEP_SIZE + int(picture.sigma > _HEAVY), _MOST_ROUNDS
    rounds = max(round(picture.effort * most), _FEWEST_ROUNDS)
    few = picture.effort <= _FEW_ROUNDS
    counts = np.full(rounds, _FEW_MEMBERS) if few else np.linspace(*_MEMBERS, rounds)
    return [Grouping(size, int(count), size, depth) for count in counts]


def _chance_of_being_sound(
    errors: np.ndarray, sound: np.ndarray, known: np.ndarray, rate: float
) -> np.ndarray:
    """Bayes' rule. An impulse is uniform. A sound pixel's error follows Student's t with four
    degrees of freedom, scaled by the errors of the sound pixels in the 5×5 around it.
    """
    votes = sound + np.float32(_DOUBTFUL_VOTE) * (known & (errors < _DOUBTFUL_ERROR))
    total, count = (25 * box_mean(a, 2) - a for a in (votes * errors, votes))
    typical = (total + _PRIOR_VOTES * _PRIOR_ERROR) / (count + _PRIOR_VOTES)
    spread = (_SPREAD + rate) * typical + _LEAST_SPREAD
    density = 3 / 8 / spread * (1 + (errors / spread) ** 2 / 4) ** -2.5
    odds = (1 + _CAUTION * rate) * rate / max(1 - rate, 0.05)
    return known * density / (density + odds)
