"""The network's input: features of each cell of 16×16 pixels that tell noise from texture.

After a change here, the network's weights must be fitted again with `make weights`.
"""

from functools import reduce

import numpy as np

from nclearn_imaging._filters import dct_matrix, neighbours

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
# The first features are the bands' log levels in luma and in chroma. Then come these two.
LEVELS = 2 * BANDS
BRIGHTNESS, IS_FLAT = LEVELS, LEVELS + 1

_EPSILON = 1e-6  # of the contrast; keeps logarithms finite
_JUMPS = 0.05, 0.2  # of the range: how far a faint and a strong outlier stand out


def cell_features(planes: np.ndarray, contrast: float) -> np.ndarray:
    """For planes from 0 to 1, an array with the axes (slices, down, across, features)."""
    height, width = (length // SIDE * SIDE for length in planes.shape[2:])
    planes = planes[..., :height, :width]
    cells = cells_of(planes)
    spectra = _spectra(cells) / np.float32(contrast)
    # The mean square root of the magnitudes is robust to an edge, which is strong in few of them.
    levels = 2 * np.log(_luma_and_chroma(_band_means(np.sqrt(np.abs(spectra)))) + _EPSILON**0.5)
    peaks = np.log(_luma_and_chroma(_band_means(np.square(spectra))) + _EPSILON**2) / 2 - levels
    means = cells.mean(axis=-1)
    parts = [
        levels,
        means.mean(axis=-1),
        ~(cells != cells[..., :1]).any(axis=(-1, -2)),
        np.sqrt(means.std(axis=-1)),
        peaks,
        *_anisotropy(spectra[..., 0, :]),
        *_chroma_features(spectra),
        *_fine_detail_features(planes.mean(axis=1, keepdims=True) / np.float32(contrast)),
        *(np.log1p(counts(mask)) / 2 for mask in _outlier_masks(planes)),
    ]
    return np.concatenate([p.reshape(*cells.shape[:3], -1) for p in parts], -1, dtype=np.float32)


def energies(planes: np.ndarray) -> np.ndarray:
    """Each cell's band energies in luma and in chroma. White noise gives its variance."""
    return _luma_and_chroma(_band_means(np.square(_spectra(cells_of(planes)))))


def counts(mask: np.ndarray) -> np.ndarray:
    """How many pixels are marked in each cell, in all channels together."""
    slices, channels, height, width = mask.shape
    down, across = height // SIDE, width // SIDE
    rows = mask[..., : down * SIDE, : across * SIDE].reshape(slices, channels, down, SIDE, -1)
    columns = rows.view(np.uint8).sum(axis=3, dtype=np.uint8).sum(axis=1, dtype=np.float32)
    return columns.reshape(slices, down, across, SIDE).sum(axis=-1)


def cells_of(planes: np.ndarray) -> np.ndarray:
    """The whole cells, with the axes (slices, down, across, channels, pixels)."""
    slices, channels, height, width = planes.shape
    down, across = height // SIDE, width // SIDE
    whole = planes[..., : down * SIDE, : across * SIDE]
    cells = whole.reshape(slices, channels, down, SIDE, across, SIDE).transpose(0, 2, 4, 1, 3, 5)
    return cells.reshape(slices, down, across, channels, SIDE**2)


def _spectra(cells: np.ndarray) -> np.ndarray:
    """The DCT of each cell, and across the channels, which gives luma and chroma."""
    mixed = dct_matrix(cells.shape[-2]) @ cells
    squares = (mixed - mixed[..., :1]).reshape(-1, SIDE, SIDE)
    return (dct_matrix(SIDE) @ squares @ dct_matrix(SIDE).T).reshape(cells.shape)


def _mean_over(values: np.ndarray, members: np.ndarray) -> np.ndarray:
    weights = (members / members.sum(axis=-1, keepdims=True)).astype(np.float32)
    return (values.reshape(-1, SIDE**2) @ weights.T).reshape(*values.shape[:-1], -1)


def _band_means(values: np.ndarray) -> np.ndarray:
    return _mean_over(values, _IN_BAND)


def _luma_and_chroma(bands: np.ndarray) -> np.ndarray:
    """The luma's bands, then the mean of the chroma's. The latter are zero for a grey picture."""
    chroma = bands[..., 1:, :].sum(axis=-2) / max(bands.shape[-2] - 1, 1)
    return np.concatenate([bands[..., 0, :], chroma], axis=-1)


def _anisotropy(spectra: np.ndarray) -> list[np.ndarray]:
    """At middle and at high frequencies, how much the energy depends on the direction."""
    angles = np.arctan2(_DOWN, _ACROSS) / (np.pi / 2)
    sectors = np.where(_ON_AXIS, 3 + (_DOWN == 0), np.minimum(3 * angles, 2).astype(int))
    found = []
    for ring in ((_RADII > 3) & (_RADII <= 9), (_RADII > 9) & (_RADII <= 16)):
        members = ring & (sectors == np.arange(5)[:, None])
        logs = np.log(_mean_over(np.square(spectra), members) + _EPSILON**2) / 2
        steep, diagonal, shallow, vertical, horizontal = np.moveaxis(logs, -1, 0)
        found += [
            np.abs(steep - shallow),
            (steep + shallow) / 2 - diagonal,
            np.maximum(vertical, horizontal) - diagonal,
        ]
    return found


def _chroma_features(spectra: np.ndarray) -> list[np.ndarray]:
    """In three frequency ranges, the chroma's correlation with luma, and its channels' imbalance.

    An edge changes luma and chroma together, and camera noise mostly does not.
    """
    if spectra.shape[-2] == 1:
        return [np.zeros((*spectra.shape[:-2], 3), np.float32)] * 2
    ranges = _IN_BAND[::2] | _IN_BAND[1::2]
    powers = _mean_over(np.square(spectra), ranges) + _EPSILON**2
    shared = _mean_over(spectra[..., :1, :] * spectra[..., 1:, :], ranges)
    luma, chroma = powers[..., :1, :], powers[..., 1:, :]
    explained = (shared**2 / luma).sum(axis=-2) / chroma.sum(axis=-2)
    return [2 * np.sqrt(explained), np.log(chroma.max(axis=-2) / chroma.min(axis=-2)) / 2]


def _fine_detail_features(grey: np.ndarray) -> list[np.ndarray]:
    """The fine detail's skewness, kurtosis and stationarity, and the gradients' coherence."""
    up, left, right, down = neighbours(grey)[:4]
    fine, dy, dx = (
        cells_of(values)[..., 0, :]
        for values in (grey - (up + left + right + down) / 4, down - up, right - left)
    )
    fine /= np.sqrt(np.square(fine).mean(axis=-1, keepdims=True)) + _EPSILON
    squares = np.square(fine)
    tiles = np.arange(16)[:, None] == (_DOWN // 4 * 4 + _ACROSS // 4)
    xx, yy, xy = (_mean_over(product, tiles) for product in (dx * dx, dy * dy, dx * dy))
    slopes = xx + yy + _EPSILON**2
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


def _outlier_masks(planes: np.ndarray) -> list[np.ndarray]:
    """Masks of the pixels that repeat their neighbours, and of bright and dark outliers."""
    around = neighbours(planes)
    highest, lowest = reduce(np.maximum, around), reduce(np.minimum, around)
    found = [(planes == around[0]) & (planes == around[1])]
    for jump, to_end in ((planes - highest, 1 - planes), (lowest - planes, planes)):
        faint, strong = (jump > least for least in _JUMPS)
        at_end, near_end = to_end <= 0, (to_end > 0) & (to_end < _JUMPS[0])
        on_flat_background = faint & (jump > 2 * (highest - lowest))
        found += [faint, strong, on_flat_background]
        found += [at_end, near_end, strong & at_end, strong & near_end]
    return found
