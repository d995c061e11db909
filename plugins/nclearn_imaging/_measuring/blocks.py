"""A picture as the cosine transforms of overlapping 8×8 blocks, in four bands of frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nclearn_imaging._filters import box_max, box_mean, cosines
from nclearn_imaging._measuring.drawings import blank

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
_QUIET = 0.4  # of the faintest noise: a block with less lies in a caption bar or a frame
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
    """

    spectra: np.ndarray
    black: np.ndarray
    white: np.ndarray
    busyness: np.ndarray

    @classmethod
    def of(cls, planes: np.ndarray, unknown: np.ndarray, faintest: float) -> "Blocks":
        """The `unknown` pixels hold guesses, and the noise is `faintest` or more."""
        spectra = _cut(planes) @ np.kron(cosines(SIDE), cosines(SIDE)).T
        energy = band_energies(spectra.mean(axis=3)) @ _BUSYNESS
        ring = 25 * box_mean(energy, 2) - 9 * box_mean(energy, 1)

        guessed = _shares(unknown)
        usable = (_shares(box_max(blank(planes), _NEAR_BLANK))[..., 0] == 0) & (
            guessed.max(axis=3) < _MOST_UNKNOWN
        )
        spectra[..., 1:] /= np.maximum(1 - guessed[..., None], 1 / SIDE**2) ** _GUESSING
        black, white = (_shares((planes == end) & ~unknown) for end in (0, 1))
        least = (_QUIET * faintest * left_by_clipping(black + white)) ** 2
        quiet = (np.mean(spectra[..., 1:] ** 2, axis=-1) < least).all(axis=-1)
        usable &= ~box_max(quiet, 2)
        return cls(spectra[usable], black[usable], white[usable], ring[usable])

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
    return sliding_window_view(planes, (SIDE, SIDE), (2, 3))[:, :, _FIRST::_STRIDE, _FIRST::_STRIDE]


def _cut(planes: np.ndarray) -> np.ndarray:
    """The blocks, with the axes (slices, down, across, channels, pixels)."""
    windows = np.moveaxis(_windows(planes), 1, 3)
    return windows.reshape(*windows.shape[:4], SIDE**2)


def _shares(marks: np.ndarray) -> np.ndarray:
    """The share of marked pixels in each block, with the axes (slices, down, across, channels)."""
    if not marks.any():
        return np.zeros(np.moveaxis(_windows(marks), 1, 3).shape[:4], np.float32)
    return np.count_nonzero(_cut(marks), axis=-1).astype(np.float32) / SIDE**2
