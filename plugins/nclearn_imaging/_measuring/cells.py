"""A picture as cells of 16×16 pixels, and the statistics of each that tell noise from detail.

They say nothing by themselves: `network` weighs them. After a change here, its weights must be
fitted again with `make weights`.
"""

from functools import reduce

import numpy as np

from nclearn_imaging._filters import cosines, neighbours

SIDE = 16
_DOWN, _ACROSS = np.indices((SIDE, SIDE)).reshape(2, -1)
_RADII = np.hypot(_DOWN, _ACROSS)
# From coarse to fine, in half-cycles across a cell. Shading leaks into the coefficients on the axes
# of the cosine transform, so those belong to no band.
_EDGES = 1, 2.3, 4.3, 7, 11, 15.5, 22
_ON_AXIS = _DOWN * _ACROSS == 0
_IN_BAND = (np.digitize(_RADII, _EDGES) == np.arange(1, len(_EDGES))[:, None]) & ~_ON_AXIS
BANDS = len(_IN_BAND)
BAND_SHARES = _IN_BAND.sum(axis=1) / _IN_BAND.sum()  # of all frequencies
# The first statistics are the bands' levels in brightness and in hue. Then come these two.
LEVELS = 2 * BANDS
BRIGHTNESS, IS_FLAT = LEVELS, LEVELS + 1

_NOTHING = 1e-6  # of the contrast; keeps logarithms finite
_JUMPS = 0.05, 0.2  # of the range: how far a faint and a stark speck stand out


def statistics_of(planes: np.ndarray, contrast: float) -> np.ndarray:
    """For planes from 0 to 1, an array with the axes (slices, down, across, statistics)."""
    height, width = (length // SIDE * SIDE for length in planes.shape[2:])
    planes = planes[..., :height, :width]
    cells = _cut(planes)
    spectra = _spectra(cells) / np.float32(contrast)
    # The mean root of the coefficients' sizes hardly feels an edge, which is strong in few of them.
    levels = 2 * np.log(_by_colour(_band_means(np.sqrt(np.abs(spectra)))) + _NOTHING**0.5)
    peaks = np.log(_by_colour(_band_means(np.square(spectra))) + _NOTHING**2) / 2 - levels
    means = cells.mean(axis=-1)
    parts = [
        levels,
        means.mean(axis=-1),
        ~(cells != cells[..., :1]).any(axis=(-1, -2)),
        np.sqrt(means.std(axis=-1)),
        peaks,
        *_directions(spectra[..., 0, :]),
        *_colours(spectra),
        *_grain(planes.mean(axis=1, keepdims=True) / np.float32(contrast)),
        *(np.log1p(counts(marks)) / 2 for marks in _marks(planes)),
    ]
    return np.concatenate([p.reshape(*cells.shape[:3], -1) for p in parts], -1, dtype=np.float32)


def energies(planes: np.ndarray) -> np.ndarray:
    """Each cell's mean squares in the bands of brightness and of hue; white noise's variance."""
    return _by_colour(_band_means(np.square(_spectra(_cut(planes)))))


def counts(marks: np.ndarray) -> np.ndarray:
    """How many pixels are marked in each cell, in all channels together."""
    slices, channels, height, width = marks.shape
    down, across = height // SIDE, width // SIDE
    rows = marks[..., : down * SIDE, : across * SIDE].reshape(slices, channels, down, SIDE, -1)
    columns = rows.view(np.uint8).sum(axis=3, dtype=np.uint8).sum(axis=1, dtype=np.float32)
    return columns.reshape(slices, down, across, SIDE).sum(axis=-1)


def _cut(planes: np.ndarray) -> np.ndarray:
    """The whole cells, with the axes (slices, down, across, channels, pixels)."""
    slices, channels, height, width = planes.shape
    down, across = height // SIDE, width // SIDE
    whole = planes[..., : down * SIDE, : across * SIDE]
    cells = whole.reshape(slices, channels, down, SIDE, across, SIDE).transpose(0, 2, 4, 1, 3, 5)
    return cells.reshape(slices, down, across, channels, SIDE**2)


def _spectra(cells: np.ndarray) -> np.ndarray:
    """The cosine transform of each cell, which turns the channels into brightness and hues too."""
    mixed = cosines(cells.shape[-2]) @ cells
    squares = (mixed - mixed[..., :1]).reshape(-1, SIDE, SIDE)
    return (cosines(SIDE) @ squares @ cosines(SIDE).T).reshape(cells.shape)


def _mean_over(values: np.ndarray, members: np.ndarray) -> np.ndarray:
    weights = (members / members.sum(axis=-1, keepdims=True)).astype(np.float32)
    return (values.reshape(-1, SIDE**2) @ weights.T).reshape(*values.shape[:-1], -1)


def _band_means(values: np.ndarray) -> np.ndarray:
    return _mean_over(values, _IN_BAND)


def _by_colour(bands: np.ndarray) -> np.ndarray:
    """The bands of brightness, then those of the hues together. A grey picture's are zero."""
    hues = bands[..., 1:, :].sum(axis=-2) / max(bands.shape[-2] - 1, 1)
    return np.concatenate([bands[..., 0, :], hues], axis=-1)


def _directions(spectra: np.ndarray) -> list[np.ndarray]:
    """At middle and at high frequencies, how much the energy depends on the direction."""
    angles = np.arctan2(_DOWN, _ACROSS) / (np.pi / 2)
    sectors = np.where(_ON_AXIS, 3 + (_DOWN == 0), np.minimum(3 * angles, 2).astype(int))
    found = []
    for ring in ((_RADII > 3) & (_RADII <= 9), (_RADII > 9) & (_RADII <= 16)):
        members = ring & (sectors == np.arange(5)[:, None])
        logs = np.log(_mean_over(np.square(spectra), members) + _NOTHING**2) / 2
        steep, diagonal, shallow, upright, level = np.moveaxis(logs, -1, 0)
        found += [
            np.abs(steep - shallow),
            (steep + shallow) / 2 - diagonal,
            np.maximum(upright, level) - diagonal,
        ]
    return found


def _colours(spectra: np.ndarray) -> list[np.ndarray]:
    """In three ranges of frequency, how far the hues follow brightness, and how far they differ.

    The edge of a thing changes all together, and a camera's noise mostly does not.
    """
    if spectra.shape[-2] == 1:
        return [np.zeros((*spectra.shape[:-2], 3), np.float32)] * 2
    ranges = _IN_BAND[::2] | _IN_BAND[1::2]
    powers = _mean_over(np.square(spectra), ranges) + _NOTHING**2
    shared = _mean_over(spectra[..., :1, :] * spectra[..., 1:, :], ranges)
    brightness, hues = powers[..., :1, :], powers[..., 1:, :]
    explained = (shared**2 / brightness).sum(axis=-2) / hues.sum(axis=-2)
    return [2 * np.sqrt(explained), np.log(hues.max(axis=-2) / hues.min(axis=-2)) / 2]


def _grain(grey: np.ndarray) -> list[np.ndarray]:
    """How far the finest detail is from Gaussian, from even across the cell, and from aimless."""
    up, left, right, down = neighbours(grey)[:4]
    fine, dy, dx = (
        _cut(values)[..., 0, :]
        for values in (grey - (up + left + right + down) / 4, down - up, right - left)
    )
    fine /= np.sqrt(np.square(fine).mean(axis=-1, keepdims=True)) + _NOTHING
    squares = np.square(fine)
    tiles = np.arange(16)[:, None] == (_DOWN // 4 * 4 + _ACROSS // 4)
    xx, yy, xy = (_mean_over(product, tiles) for product in (dx * dx, dy * dy, dx * dy))
    slopes = xx + yy + _NOTHING**2
    local = np.log(_mean_over(squares, tiles) + 0.01)
    return [
        np.arcsinh(np.mean(squares * fine, axis=-1)),
        np.log(np.square(squares).mean(axis=-1) + 1),
        local.std(axis=-1),
        local.min(axis=-1) / 2,
        np.log(slopes).std(axis=-1),
        3 * np.mean(np.hypot(xx - yy, 2 * xy) / slopes, axis=-1),
        3 * np.hypot((xx - yy).sum(axis=-1), 2 * xy.sum(axis=-1)) / slopes.sum(axis=-1),
    ]


def _marks(planes: np.ndarray) -> list[np.ndarray]:
    """The pixels that repeat a neighbour; and bright and dark specks of several kinds."""
    around = neighbours(planes)
    highest, lowest = reduce(np.maximum, around), reduce(np.minimum, around)
    found = [(planes == around[0]) & (planes == around[1])]
    for jump, to_end in ((planes - highest, 1 - planes), (lowest - planes, planes)):
        faint, stark = (jump > least for least in _JUMPS)
        at_end, near_end = to_end <= 0, (to_end > 0) & (to_end < _JUMPS[0])
        on_calm_ground = faint & (jump > 2 * (highest - lowest))
        found += [faint, stark, on_calm_ground, at_end, near_end, stark & at_end, stark & near_end]
    return found
