"""Salt and pepper: how much there is, and which black and white pixels are the picture's own."""

import numpy as np

from nclearn.kernels import kernel
from nclearn_imaging._filters import box_mean, neighbours

_CELL = 32
_NEARLY_BLACK = 0.04
_REACH, _TAIL = 3.5, 1.5  # in deviations of other noise: how far it goes, and its last stretch
_LEAST_RATE = 3e-4  # on mid-tones
_LEAST_RATE_ON_EXTREMES = 0.012  # sparser specks on black or white are stars, or the dots of text


def _specks(marked: np.ndarray, around: int = 8) -> np.ndarray:
    """The marked pixels that have no marked neighbour."""
    return marked & ~np.logical_or.reduce(neighbours(marked, "constant")[:around])


def find_rates(planes: np.ndarray, known: np.ndarray, step: float) -> tuple[float, float]:
    """The shares of pepper and of salt, in the parts of the picture that have them.

    `step` is the distance between neighbouring grey levels.
    """
    between = (planes > 0) & (planes < 1)
    share = box_mean(between, 2)
    ground = np.where(
        share > 0.1, box_mean(planes * between, 2) / np.maximum(share, 0.1), box_mean(planes, 2)
    )
    roughness = max(_roughness(planes, between), step) if between.any() else 0.0
    pepper = _rate(planes, ground, known, roughness)
    salt = _rate(1 - planes, 1 - ground, known, roughness)
    # Where one kind could not show, as pepper on a dark picture, it is taken to match the other.
    return (salt or 0.0) if pepper is None else pepper, (pepper or 0.0) if salt is None else salt


def _roughness(planes: np.ndarray, between: np.ndarray) -> float:
    """About the deviation of any other noise, from pixels two apart that are not black or white."""
    rows = slice(None, None, 1 + planes.size // 50_000)
    pairs = between[..., rows, 2:] & between[..., rows, :-2]
    differences = (planes[..., rows, 2:] - planes[..., rows, :-2])[pairs]
    return float(np.median(np.abs(differences))) if pairs.any() else 0.0


def _rate(
    planes: np.ndarray, ground: np.ndarray, known: np.ndarray, roughness: float
) -> float | None:
    """The share of pepper, or None if too little of the picture is bright enough to show it.

    Clipped noise, low counts of photons and fine dark detail give black specks too. But those
    are on a ground within reach of black, and come with specks that are nearly black.
    """
    visible, black = (ground > max(0.3, _REACH * roughness)) & known, planes <= 0
    tail = min(max(_NEARLY_BLACK, _TAIL * roughness), 0.3)
    if visible.mean() < 0.03:
        return None
    apart = _specks(planes < max(0.1, tail), 4) & visible
    specks = apart & black
    nearly = apart & (planes < tail) & ~black
    middle = visible & (ground < 0.8)
    alone = _specks(planes < 0.1) & specks
    on_middle = np.sum(alone & middle) > max(2, _LEAST_RATE * middle.sum())
    if specks.sum() <= 4 * nearly.sum() or not (on_middle or _dense(alone, specks, visible)):
        return 0.0

    areas, blacks, counts = (_per_cell(marks) for marks in (visible, black & visible, specks))
    shares = blacks / np.maximum(areas, 1)
    typical = np.quantile(shares, 0.5, weights=counts, method="inverted_cdf")
    if typical * _CELL**2 < 16:  # too few to a cell to tell noisy cells from clean ones
        return float(counts.sum() / areas.sum())
    alike = (shares >= typical / 2) & (shares <= typical * 1.5)
    if np.all(black | (planes >= 1)) and (typical > 0.15 or areas[alike].sum() < 0.6 * areas.sum()):
        return 0.0  # pure black and white with dense or uneven specks is a dithered picture
    return float(min(blacks[alike].sum() / areas[alike].sum(), 0.495))


def _dense(alone: np.ndarray, specks: np.ndarray, visible: np.ndarray) -> bool:
    """Whether some part of the picture is thick with specks."""
    areas = _per_cell(visible)
    crowded = (_per_cell(alone) > 2 * _LEAST_RATE_ON_EXTREMES * areas + 2) | (
        _per_cell(specks) > 0.06 * areas + 2
    )
    return bool(
        alone.sum() > _LEAST_RATE_ON_EXTREMES * areas.sum()
        or areas[crowded].sum() > 0.1 * areas.sum()
    )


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
    kinds = black + 2 * white.astype(np.uint8)
    chances = np.array(
        [[1 - pepper - salt, pepper, salt], [0, 1 - salt, salt], [0, pepper, 1 - pepper]]
    )
    costs = -np.log(np.maximum(chances, 1e-6))
    across, down = _runs(kinds, costs), _runs(kinds.swapaxes(-1, -2), costs).swapaxes(-1, -2)
    in_black, in_white = (across == 1) | (down == 1), (across == 2) | (down == 2)

    hit = ((black & ~in_black & (pepper > 0)) | (white & ~in_white & (salt > 0))) & _noisy_areas(
        planes, pepper, salt
    )
    # Beside the picture's own black, a black pixel may as well be the end of a stroke.
    own = [np.logical_or.reduce(neighbours(kind & ~hit)[:4]) & kind for kind in (black, white)]
    beside = hit & (own[0] | own[1])
    mended = hit & (in_black | in_white) & ~beside
    return np.where(mended, 1 - planes, planes), hit & ~mended, beside


def _noisy_areas(planes: np.ndarray, pepper: float, salt: float) -> np.ndarray:
    """Where stark, lone specks are not far rarer than the rates predict."""
    around = 8 if max(pepper, salt) < 0.15 else 4
    expected = min(rate * (1 - rate) ** around for rate in (pepper, salt) if rate)
    specks = (planes <= 0) & _specks(planes < 0.25, around) | (planes >= 1) & _specks(
        planes > 0.75, around
    )
    noisy = np.ones_like(specks)
    # The small window finds a sharp boundary, and the large one is not fooled by a few stars.
    for count, least in ((40, 0.15), (160, 0.25)):
        radius = int(np.sqrt(count / expected) / 2)
        if np.prod(np.minimum(2 * radius + 1, planes.shape[-2:])) * expected > 0.7 * count:
            noisy &= box_mean(specks, radius) >= least * expected
    return noisy


def _runs(kinds: np.ndarray, costs: np.ndarray) -> np.ndarray:
    planes = np.ascontiguousarray(kinds).reshape(-1, *kinds.shape[-2:])
    return _label_runs(planes, costs).reshape(kinds.shape)


@kernel
def _label_runs(kinds: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Along each row, the likeliest stretches of other (0), black (1) and white (2) ground.

    This is Viterbi's algorithm; costs[ground, kind] is −log of a pixel's chance on that ground.
    """
    changes = ((0.0, 8.0, 8.0), (8.0, 0.0, 5.5), (8.0, 5.5, 0.0))
    labels, came_from = np.empty_like(kinds), np.empty((kinds.shape[2], 3), np.uint8)
    totals, before = np.empty(3), np.empty(3)
    for c in range(kinds.shape[0]):
        for i in range(kinds.shape[1]):
            totals[0], totals[1], totals[2] = 0.0, 8.0, 8.0
            for j in range(kinds.shape[2]):
                before[0], before[1], before[2] = totals[0], totals[1], totals[2]
                for ground in range(3):
                    best = ground
                    for last in range(3):
                        if (
                            before[last] + changes[last][ground]
                            < before[best] + changes[best][ground]
                        ):
                            best = last
                    came_from[j, ground] = best
                    totals[ground] = (
                        before[best] + changes[best][ground] + costs[ground, kinds[c, i, j]]
                    )
            ground = (
                0
                if totals[0] <= min(totals[1], totals[2]) + 8
                else 1
                if totals[1] < totals[2]
                else 2
            )
            for j in range(kinds.shape[2] - 1, -1, -1):
                labels[c, i, j], ground = ground, came_from[j, ground]
    return labels
