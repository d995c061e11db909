"""Salt-and-pepper noise: its density, and telling it from the picture's own black and white."""

import numpy as np

from nclearn.kernels import kernel
from nclearn_imaging._filters import box_mean, neighbours

_ENOUGH_PIXELS = 50_000
_FEW_GREYS = 0.1  # with fewer grey pixels around, the background is black or white

# Only pepper is counted directly. Salt is counted as the pepper of the negative.
_DARKEST_BACKGROUND = 0.3  # on a darker background, pepper does not show
_NOISE_SIGMAS = 3.5  # in deviations: how far other noise goes
_LEAST_VISIBLE = 0.03  # the share of the picture that must be bright enough to show specks
_HIGHEST_RATE = 0.495  # of each kind, so that some pixels remain uncorrupted

# Noise may cover only a part of the picture, so it is counted in squares of this side.
_CELL = 32
_FEWEST_IN_CELL = 16  # fewer specks cannot tell a noisy cell from a clean one
_DENSE = 0.15  # from this rate on, specks touch at their corners by chance

_ISOLATION_GAP = 0.25  # a speck has no neighbour within this distance of its own end of the range
# Pairs of the number of specks that a window should hold, and the share of that number which marks
# it as noisy. The small window finds a sharp boundary, and the large one ignores a few stars.
_WINDOWS = (40, 0.15), (160, 0.25)
_FILLED = 0.7  # of those specks must still be expected, where the picture cuts a window short

_OTHER, _BLACK, _WHITE = 0, 1, 2
# −log of the probability that a black or white run begins or ends, or turns into its opposite.
_RUN_COST, _FLIP_COST = 8.0, 5.5


def _isolated(marked: np.ndarray, around: int = 8) -> np.ndarray:
    """The marked pixels that have no marked neighbour."""
    return marked & ~np.logical_or.reduce(neighbours(marked, "constant")[:around])


def salt_and_pepper_rates(
    planes: np.ndarray, known: np.ndarray, step: float
) -> tuple[float, float]:
    """The shares of pepper and of salt, in the parts of the picture that have them.

    `step` is the distance between neighbouring grey levels.
    """
    between = (planes > 0) & (planes < 1)
    share = box_mean(between, 2)
    greys = box_mean(planes * between, 2) / np.maximum(share, _FEW_GREYS)
    background = np.where(share > _FEW_GREYS, greys, box_mean(planes, 2))
    noise_level = max(_noise_level(planes, between), step) if between.any() else 0.0
    pepper = _rate(planes, background, known, noise_level)
    salt = _rate(1 - planes, 1 - background, known, noise_level)
    # Where one kind could not show, as pepper on a dark picture, it is taken to match the other.
    return (salt or 0.0) if pepper is None else pepper, (pepper or 0.0) if salt is None else salt


def _noise_level(planes: np.ndarray, between: np.ndarray) -> float:
    """About the deviation of any other noise, from pixels two apart that are not black or white."""
    rows = slice(None, None, 1 + planes.size // _ENOUGH_PIXELS)
    pairs = between[..., rows, 2:] & between[..., rows, :-2]
    differences = (planes[..., rows, 2:] - planes[..., rows, :-2])[pairs]
    return float(np.median(np.abs(differences))) if pairs.any() else 0.0


def _rate(
    planes: np.ndarray, background: np.ndarray, known: np.ndarray, noise_level: float
) -> float | None:
    """The share of pepper, or None if too little of the picture is bright enough to show it.

    It is the share of black pixels in those cells whose density is near the median speck's.
    """
    visible = (background > max(_DARKEST_BACKGROUND, _NOISE_SIGMAS * noise_level)) & known
    black = planes <= 0
    if visible.mean() < _LEAST_VISIBLE:
        return None
    areas, blacks, counts = (_per_cell(visible & m) for m in (visible, black, _isolated(black, 4)))
    if not counts.any():
        return 0.0
    shares = blacks / np.maximum(areas, 1)
    typical = np.quantile(shares, 0.5, weights=counts, method="inverted_cdf")
    if typical * _CELL**2 < _FEWEST_IN_CELL:
        return float(counts.sum() / areas.sum())
    alike = (shares >= typical / 2) & (shares <= typical * 1.5)
    return float(min(blacks[alike].sum() / areas[alike].sum(), _HIGHEST_RATE))


def _per_cell(mask: np.ndarray) -> np.ndarray:
    counts = mask.astype(np.int32)
    for axis in (-1, -2):
        counts = np.add.reduceat(counts, np.arange(0, mask.shape[axis], _CELL), axis)
    return counts.ravel()


def detect_salt_and_pepper(
    planes: np.ndarray, pepper: float, salt: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the picture with impulses on black or white areas flipped back, and two masks.

    The first marks the remaining impulses, and the second those of them that touch the picture's
    own black or white. A black or white pixel is the picture's own if there is no noise around it,
    or if it lies in a run that is too long for chance.
    """
    black, white = planes <= 0, planes >= 1
    kinds = _BLACK * black.astype(np.uint8) + _WHITE * white.astype(np.uint8)
    probabilities = np.array(
        [[1 - pepper - salt, pepper, salt], [0, 1 - salt, salt], [0, pepper, 1 - pepper]]
    )
    costs = -np.log(np.maximum(probabilities, 1e-6))
    across, down = _runs(kinds, costs), _runs(kinds.swapaxes(-1, -2), costs).swapaxes(-1, -2)
    in_black, in_white = (
        (across == background) | (down == background) for background in (_BLACK, _WHITE)
    )

    hit = (black & ~in_black & (pepper > 0)) | (white & ~in_white & (salt > 0))
    hit &= _noisy_areas(planes, pepper, salt)
    # Beside the picture's own black, a black pixel may as well be the end of a stroke.
    own = [np.logical_or.reduce(neighbours(kind & ~hit)[:4]) & kind for kind in (black, white)]
    beside = hit & (own[0] | own[1])
    flipped = hit & (in_black | in_white) & ~beside
    return np.where(flipped, 1 - planes, planes), hit & ~flipped, beside


def _noisy_areas(planes: np.ndarray, pepper: float, salt: float) -> np.ndarray:
    """The areas where isolated black or white pixels are about as dense as the rates predict."""
    around = 8 if max(pepper, salt) < _DENSE else 4
    expected = min(rate * (1 - rate) ** around for rate in (pepper, salt) if rate)
    isolated = (planes <= 0) & _isolated(planes < _ISOLATION_GAP, around)
    isolated |= (planes >= 1) & _isolated(planes > 1 - _ISOLATION_GAP, around)
    noisy = np.ones_like(isolated)
    for count, least in _WINDOWS:
        radius = int(np.sqrt(count / expected) / 2)
        if np.prod(np.minimum(2 * radius + 1, planes.shape[-2:])) * expected > _FILLED * count:
            noisy &= box_mean(isolated, radius) >= least * expected
    return noisy


def _runs(kinds: np.ndarray, costs: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(kinds).reshape(-1, kinds.shape[-1])
    return _label_runs(rows, costs).reshape(kinds.shape)


@kernel
def _label_runs(kinds: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Segment each row into runs of black, white and other background, by the Viterbi algorithm.

    costs[background, kind] is −log of the probability of such a pixel on that background. Beyond
    both ends of a row the background is other.
    """
    changes = (
        (0.0, _RUN_COST, _RUN_COST),
        (_RUN_COST, 0.0, _FLIP_COST),
        (_RUN_COST, _FLIP_COST, 0.0),
    )
    height, width = kinds.shape
    labels, came_from = np.empty_like(kinds), np.empty((width, 3), np.uint8)
    totals, before = np.empty(3), np.empty(3)
    for i in range(height):
        totals[_OTHER], totals[_BLACK], totals[_WHITE] = changes[_OTHER]
        for j in range(width):
            before[0], before[1], before[2] = totals[0], totals[1], totals[2]
            for background in range(3):
                best, least = background, before[background]
                for last in range(3):
                    if before[last] + changes[last][background] < least:
                        best, least = last, before[last] + changes[last][background]
                came_from[j, background] = best
                totals[background] = least + costs[background, kinds[i, j]]
        background = _BLACK if totals[_BLACK] < totals[_WHITE] else _WHITE
        if totals[_OTHER] <= totals[background] + _RUN_COST:
            background = _OTHER
        for j in range(width - 1, -1, -1):
            labels[i, j], background = background, came_from[j, background]
    return labels
