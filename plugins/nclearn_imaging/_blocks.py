"""A picture as the cosine transforms of overlapping 8×8 blocks, in four bands of frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nclearn_imaging._drawings import blank
from nclearn_imaging._filters import box_max, box_mean, cosines

SIDE = 8
# The blocks start 2 and 6 pixels into JPEG's, whose own high frequencies are mostly zero.
_FIRST, _STRIDE = 2, 4
_RADII = np.hypot(*np.indices((SIDE, SIDE))).ravel()
# From coarse to fine, in half-cycles across a block. Each is about an octave.
BANDS = [
    (low < _RADII) & (high >= _RADII) for low, high in ((0, 1.5), (1.5, 3), (3, 5.5), (5.5, 10))
]
# How much each band counts when the flattest places are sought. The coarsest holds mere shading
# too, and the finest is left out so that the choice does not bias it.
_BUSYNESS = np.array([0.3, 1, 1, 0], np.float32)
_NEAR_BLANK = 6  # pixels; the edges of a drawing are no measure of noise
_MOST_UNKNOWN = 0.8  # the share of guessed pixels at which a block is a hole
# Clipping a share p of Gaussian noise leaves (1 − p)^0.78 of its deviation, within 3% up to
# p = 0.7. Guessing a share p of the pixels leaves about (1 − p)^0.65.
_CLIPPING, _GUESSING = 0.78, 0.65


@dataclass(frozen=True)
class Blocks:
    """The blocks that can show noise. The arrays have the axes (blocks, channels, ...).

    Attributes
    ----------
    spectra : array
        The 64 coefficients, made up for any guessed pixels.
    black, white : array
        The shares of pixels at each end of the range.
    busyness : array of shape (blocks,)
        The energy in the ring of blocks around. It leaves the block itself a fair sample.
    share : float
        How much of the picture the blocks stand for.
    """

    spectra: np.ndarray
    black: np.ndarray
    white: np.ndarray
    busyness: np.ndarray
    share: float

    @classmethod
    def of(cls, planes: np.ndarray, unknown: np.ndarray) -> "Blocks":
        """From planes at least `SIDE` pixels wide, whose `unknown` pixels hold guesses."""
        spectra = _cut(planes) @ np.kron(cosines(SIDE), cosines(SIDE)).T
        energy = band_energies(spectra.mean(axis=3)) @ _BUSYNESS
        ring = 25 * box_mean(energy, 2) - 9 * box_mean(energy, 1)

        guessed = _shares(unknown)
        usable = (_shares(box_max(blank(planes), _NEAR_BLANK))[..., 0] == 0) & (
            guessed.max(axis=3) < _MOST_UNKNOWN
        )
        kept = (1 - guessed[usable]) ** _GUESSING
        spectra = spectra[usable]
        spectra[..., 1:] /= kept[..., None]
        black, white = (_shares((planes == end) & ~unknown)[usable] for end in (0, 1))
        return cls(spectra, black, white, ring[usable], float(usable.mean()))

    def __len__(self) -> int:
        return len(self.spectra)

    @property
    def means(self) -> np.ndarray:
        return self.spectra[..., 0] / SIDE


def band_energies(spectra: np.ndarray) -> np.ndarray:
    """The mean square in each band. White noise gives its variance in all four."""
    weights = np.array([band / band.sum() for band in BANDS], np.float32)
    return np.square(spectra) @ weights.T


def left_by_clipping(share: np.ndarray) -> np.ndarray:
    """The part of a Gaussian deviation that is left once `share` of the pixels are clipped."""
    return np.maximum(1 - share, 1 / SIDE**2) ** _CLIPPING


def _windows(planes: np.ndarray) -> np.ndarray:
    first_y, first_x = (min(_FIRST, length - SIDE) for length in planes.shape[-2:])
    return sliding_window_view(planes, (SIDE, SIDE), (2, 3))[
        :, :, first_y::_STRIDE, first_x::_STRIDE
    ]


def _cut(planes: np.ndarray) -> np.ndarray:
    """The blocks, with the axes (slices, down, across, channels, pixels)."""
    windows = np.moveaxis(_windows(planes), 1, 3)
    return windows.reshape(*windows.shape[:4], SIDE**2)


def _shares(marks: np.ndarray) -> np.ndarray:
    """The share of marked pixels in each block, with the axes (slices, down, across, channels)."""
    if not marks.any():
        return np.zeros(np.moveaxis(_windows(marks), 1, 3).shape[:4], np.float32)
    return np.count_nonzero(_cut(marks), axis=-1).astype(np.float32) / SIDE**2
