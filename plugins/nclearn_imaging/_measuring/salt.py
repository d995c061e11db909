"""Salt and pepper: how much there is, and which black and white pixels are the picture's own."""

import numpy as np

from nclearn.kernels import kernel
from nclearn_imaging._filters import box_mean, neighbours

_ENOUGH_PIXELS = 50_000
_FEW_GREYS = 0.1  # with a smaller share of them around, black and white are the ground itself

# Pepper is counted, and salt as the pepper of the negative.
_SHOWS = 0.3  # on a darker ground a speck does not show
_REACH = 3.5  # in deviations: how far other noise goes
_LEAST_VISIBLE = 0.03  # the share of the picture that must be bright enough to show specks
_HIGHEST_RATE = 0.495  # of each kind, so that some pixels are left to be sound

# Noise may cover only a part of the picture, so it is counted in squares of this side.
_CELL = 32
_FEWEST_IN_CELL = 16  # fewer specks cannot tell a noisy cell from a clean one
_DENSE = 0.15  # from this rate on, specks touch at their corners by chance

_STARK = 0.25  # a speck has no neighbour within this distance of its own end of the range
# A window wide enough for so many specks, and the share of them that makes it noisy. The small
# one finds a sharp boundary, and the large one is not fooled by a few stars.
_WINDOWS = (40, 0.15), (160, 0.25)
_FILLED = 0.7  # of those specks must still be expected, where the picture cuts a window short

_OTHER, _BLACK, _WHITE = 0, 1, 2
# −log of the chance that a run of black or white begins or ends, or turns into its opposite.
_RUN_COST, _FLIP_COST = 8.0, 5.5


def _specks(marked: np.ndarray, around: int = 8) -> np.ndarray:
    """The marked pixels that have no marked neighbour."""
    return marked & ~np.logical_or.reduce(neighbours(marked, "constant")[:around])


def find_rates(planes: np.ndarray, known: np.ndarray, step: float) -> tuple[float, float]:
    """The shares of pepper and of salt, in the parts of the picture that have them.

    `step` is the distance between neighbouring grey levels.
    """
    between = (planes > 0) & (planes < 1)
    share = box_mean(between, 2)
    greys = box_mean(planes * between, 2) / np.maximum(share, _FEW_GREYS)
    ground = np.where(share > _FEW_GREYS, greys, box_mean(planes, 2))
    roughness = max(_roughness(planes, between), step) if between.any() else 0.0
    pepper = _rate(planes, ground, known, roughness)
    salt = _rate(1 - planes, 1 - ground, known, roughness)
    # Where one kind could not show, as pepper on a dark picture, it is taken to match the other.
    return (salt or 0.0) if pepper is None else pepper, (pepper or 0.0) if salt is None else salt


def _roughness(planes: np.ndarray, between: np.ndarray) -> float:
    """About the deviation of any other noise, from pixels two apart that are not black or white."""
    rows = slice(None, None, 1 + planes.size // _ENOUGH_PIXELS)
    pairs = between[..., rows, 2:] & between[..., rows, :-2]
    differences = (planes[..., rows, 2:] - planes[..., rows, :-2])[pairs]
    return float(np.median(np.abs(differences))) if pairs.any() else 0.0


def _rate(
    planes: np.ndarray, ground: np.ndarray, known: np.ndarray, roughness: float
) -> float | None:
    """The share of pepper, or None if too little of the picture is bright enough to show it.

    It is that of black pixels in the cells that are like the cell of the typical speck.
    """
    visible, black = (ground > max(_SHOWS, _REACH * roughness)) & known, planes <= 0
    if visible.mean() < _LEAST_VISIBLE:
        return None
    areas, blacks, counts = (_per_cell(visible & m) for m in (visible, black, _specks(black, 4)))
    if not counts.any():
        return 0.0
    shares = blacks / np.maximum(areas, 1)
    typical = np.quantile(shares, 0.5, weights=counts, method="inverted_cdf")
    if typical * _CELL**2 < _FEWEST_IN_CELL:
        return float(counts.sum() / areas.sum())
    alike = (shares >= typical / 2) & (shares <= typical * 1.5)
    return float(min(blacks[alike].sum() / areas[alike].sum(), _HIGHEST_RATE))


def _per_cell(marks: np.ndarray) -> np.ndarray:
    counts = marks.astype(np.int32)
    for axis in (-1, -2):
        counts = np.add.reduceat(counts, np.arange(0, marks.shape[axis], _CELL), axis)
    return counts.ravel()


def judge(
    planes: np.ndarray, pepper: float, salt: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The picture with the specks on its black and white areas mended, and the other suspects.

    A black or white pixel is the picture's own if there is no noise around it, or if it lies in a
    run of its kind that is too long for chance. Third come the suspects that touch such pixels.
    """
    black, white = planes <= 0, planes >= 1
    kinds = _BLACK * black.astype(np.uint8) + _WHITE * white.astype(np.uint8)
    chances = np.array(
        [[1 - pepper - salt, pepper, salt], [0, 1 - salt, salt], [0, pepper, 1 - pepper]]
    )
    costs = -np.log(np.maximum(chances, 1e-6))
    across, down = _runs(kinds, costs), _runs(kinds.swapaxes(-1, -2), costs).swapaxes(-1, -2)
    in_black, in_white = ((across == ground) | (down == ground) for ground in (_BLACK, _WHITE))

    hit = (black & ~in_black & (pepper > 0)) | (white & ~in_white & (salt > 0))
    hit &= _noisy_areas(planes, pepper, salt)
    # Beside the picture's own black, a black pixel may as well be the end of a stroke.
    own = [np.logical_or.reduce(neighbours(kind & ~hit)[:4]) & kind for kind in (black, white)]
    beside = hit & (own[0] | own[1])
    mended = hit & (in_black | in_white) & ~beside
    return np.where(mended, 1 - planes, planes), hit & ~mended, beside


def _noisy_areas(planes: np.ndarray, pepper: float, salt: float) -> np.ndarray:
    """Where stark, lone specks are not far rarer than the rates predict."""
    around = 8 if max(pepper, salt) < _DENSE else 4
    expected = min(rate * (1 - rate) ** around for rate in (pepper, salt) if rate)
    specks = (planes <= 0) & _specks(planes < _STARK, around)
    specks |= (planes >= 1) & _specks(planes > 1 - _STARK, around)
    noisy = np.ones_like(specks)
    for count, least in _WINDOWS:
        radius = int(np.sqrt(count / expected) / 2)
        if np.prod(np.minimum(2 * radius + 1, planes.shape[-2:])) * expected > _FILLED * count:
            noisy &= box_mean(specks, radius) >= least * expected
    return noisy


def _runs(kinds: np.ndarray, costs: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(kinds).reshape(-1, kinds.shape[-1])
    return _label_runs(rows, costs).reshape(kinds.shape)


@kernel
def _label_runs(kinds: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Along each row, the likeliest stretches of other, black and white ground.

    This is Viterbi's algorithm; costs[ground, kind] is −log of a pixel's chance on that ground.
    Beyond both ends of a row the ground is other.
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
            for ground in range(3):
                best, least = ground, before[ground]
                for last in range(3):
                    if before[last] + changes[last][ground] < least:
                        best, least = last, before[last] + changes[last][ground]
                came_from[j, ground] = best
                totals[ground] = least + costs[ground, kinds[i, j]]
        ground = _BLACK if totals[_BLACK] < totals[_WHITE] else _WHITE
        if totals[_OTHER] <= totals[ground] + _RUN_COST:
            ground = _OTHER
        for j in range(width - 1, -1, -1):
            labels[i, j], ground = ground, came_from[j, ground]
    return labels
