"""Recognising a colour filter's 2×2 mosaic in a picture of one channel."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# The four colour planes, as indices of (slices, channels, height, width).
PLANES = tuple(np.s_[:, :, y::2, x::2] for y in (0, 1) for x in (0, 1))
LEAST_STRENGTH = 0.35  # fitted by `python -m benchmarks.stripes`

_PATCH, _FEWEST_PATCHES, _LEAST_COMPONENTS = 6, 200, 4
_CELL, _ENOUGH_CELLS, _FEWEST_CELLS = 16, 256, 4
_TAPER = np.hanning(_CELL + 2)[1:-1]  # keeps shading out of the highest frequency
_MEAN_AND_NYQUIST = np.array([_TAPER, _TAPER * (-1) ** np.arange(_CELL)]) / _TAPER.sum()
_COLOURED_SHARE = 0.25  # of the cells must show the pattern; a grey thing shows none
_SPECKS = 0.1  # of the pixels of one colour in a cell, at each end
_FAINT = 0.004  # of the contrast: a grey level, which demosaicing or rounding may leave
# A halftone has few levels. Once it is scanned or compressed it still has a period of more than two
# pixels, or else dots that jump across the contrast, with hardly a pixel in the middle half of it.
_FEWEST_LEVELS, _LONGER_PERIOD = 8, 1.2
_MID_TONES, _FEW_MID_TONES, _DOTS = 0.5, 0.01, 0.1


def is_mosaic(crops: np.ndarray, missing: np.ndarray) -> bool:
    """The crops must start at even rows and columns."""
    return mosaic_strength(crops, missing) > LEAST_STRENGTH


def mosaic_strength(crops: np.ndarray, missing: np.ndarray) -> float:
    """The amplitude of a 2×2 pattern, over the steps between pixels of one colour.

    A mosaic modulates chroma onto the Nyquist frequency along the diagonal, or along both axes
    (Alleysson, Süsstrunk & Hérault 2005). Stripes in alternate columns have one axis only.
    """
    if crops.shape[1] > 1 or min(crops.shape[2:]) < _CELL:
        return 0.0
    cells = _filled(_cells(crops), _cells(missing))
    cells = cells[np.ptp(cells, axis=(1, 2)) > 0]
    if len(cells) < _FEWEST_CELLS or len(np.unique(cells[..., :4, :])) < _FEWEST_LEVELS:
        return 0.0
    low, high = np.quantile(cells[..., :4, :], [0.01, 0.99])
    mid_tones = np.abs(cells - (low + high) / 2) < _MID_TONES * (high - low) / 2
    near, far = _mean_steps(cells, 2), _mean_steps(cells, 4)
    is_periodic = np.mean(near > _LONGER_PERIOD * far) > _COLOURED_SHARE
    if is_periodic or (mid_tones.mean() < _FEW_MID_TONES and near.mean() > _DOTS * (high - low)):
        return 0.0
    spectra = np.abs(_MEAN_AND_NYQUIST @ cells @ _MEAN_AND_NYQUIST.T)
    amplitudes = np.maximum(spectra[:, 1, 1], np.minimum(spectra[:, 0, 1], spectra[:, 1, 0]))
    faint = _FAINT * (high - low) + np.finfo(float).tiny
    return float(np.quantile(amplitudes / (near + faint), 1 - _COLOURED_SHARE))


def noise_bound(crops: np.ndarray, absent: np.ndarray) -> float:
    """The most noise that the mosaic can hold, from the least principal components of its patches.

    In one plane alone, aliased detail looks like noise. The four together tell them apart.
    """
    windows, holes = (
        sliding_window_view(a[:, 0], (_PATCH, _PATCH), (1, 2))[:, ::4, ::4].reshape(-1, _PATCH**2)
        for a in (crops, absent | (crops == crops.min()) | (crops == crops.max()))
    )
    patches = windows[~holes.any(axis=1)].astype(float)
    if len(patches) < _FEWEST_PATCHES:
        return np.inf
    variances = np.linalg.eigvalsh(np.cov(patches.T))[:_LEAST_COMPONENTS]
    shortfall = 1 - np.sqrt(_PATCH**2 / len(patches))  # of a sample's least singular values
    return float(np.sqrt(max(variances.mean(), 0)) / shortfall)


def _cells(crops: np.ndarray) -> np.ndarray:
    """Cells from all over the crops."""
    grid = sliding_window_view(crops[:, 0], (_CELL, _CELL), (1, 2))[:, ::_CELL, ::_CELL]
    count = int(np.prod(grid.shape[:3]))
    chosen = np.linspace(0, count - 1, min(count, _ENOUGH_CELLS)).astype(int)
    return grid[np.unravel_index(chosen, grid.shape[:3])]


def _filled(cells: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """With each hole at the mean of its colour in the cell, and each colour winsorised.

    Neither a mask nor a few hot pixels or stars then make a pattern.
    """
    shape = len(cells), _CELL // 2, 2, _CELL // 2, 2
    known = (np.isfinite(cells) & ~holes).reshape(shape)
    values = np.where(known, cells.reshape(shape), 0).astype(float)
    sums, counts = (a.sum(axis=(1, 3), keepdims=True) for a in (values, known))
    filled = np.where(known, values, sums / np.maximum(counts, 1))
    filled = filled.clip(*np.quantile(filled, [_SPECKS, 1 - _SPECKS], axis=(1, 3), keepdims=True))
    return filled.reshape(cells.shape)[counts.all(axis=(1, 2, 3, 4))]


def _mean_steps(cells: np.ndarray, lag: int) -> np.ndarray:
    down, across = cells[:, lag:] - cells[:, :-lag], cells[..., lag:] - cells[..., :-lag]
    return (np.abs(down).mean(axis=(1, 2)) + np.abs(across).mean(axis=(1, 2))) / 2
