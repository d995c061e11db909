"""The DCT of overlapping 8×8 blocks, in four frequency bands."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nclearn_imaging._estimation.graphics import flat_centres
from nclearn_imaging._filters import box_max, box_mean, dct_matrix

SIDE = 8
# The blocks are offset by 2 and 6 pixels from JPEG's, whose high frequencies are mostly zero.
_FIRST, _STRIDE = 2, 4
_RADII = np.hypot(*np.indices((SIDE, SIDE))).ravel()
# From coarse to fine, in half-cycles across a block. Each is about an octave.
BANDS = [
    (low < _RADII) & (high >= _RADII) for low, high in ((0, 1.5), (1.5, 3), (3, 5.5), (5.5, 10))
]
# Each band's weight in the measure of texture. The coarsest also holds mere shading, and the finest
# is left out so that selecting flat blocks does not bias the estimate from it.
_TEXTURE_WEIGHTS = np.array([0.3, 1, 1, 0], np.float32)
_GRAPHICS_MARGIN = 6  # pixels; edges of graphics would be taken for noise
_QUIET = 0.4  # of the faintest noise: a block with less lies in a caption bar or a frame
_MOST_UNKNOWN = 0.8  # a block with this share of inpainted pixels is left out
# Clipping a share p of Gaussian noise leaves (1 − p)^0.78 of its deviation, within 3% up to p =
# 0.7. Inpainting a share p of the pixels leaves about (1 − p)^0.65.
_CLIPPING, _INPAINTING = 0.78, 0.65


@dataclass(frozen=True)
class DctBlocks:
    """The blocks that are usable for estimation. The arrays have the axes (blocks, channels, ...).

    Attributes
    ----------
    spectra : array
        The 64 coefficients, scaled up to compensate for inpainted pixels.
    black, white : array
        The shares of pixels at each end of the range.
    texture : array of shape (blocks,)
        The energy in the ring of blocks around. Selecting by it does not bias the block itself.
    """

    spectra: np.ndarray
    black: np.ndarray
    white: np.ndarray
    texture: np.ndarray

    @classmethod
    def of(cls, planes: np.ndarray, unknown: np.ndarray, faintest: float) -> "DctBlocks":
        """The `unknown` pixels are inpainted. `faintest` is a lower bound on the noise level."""
        spectra = _blocks(planes) @ np.kron(dct_matrix(SIDE), dct_matrix(SIDE)).T
        energy = band_energies(spectra.mean(axis=3)) @ _TEXTURE_WEIGHTS
        ring = 25 * box_mean(energy, 2) - 9 * box_mean(energy, 1)

        inpainted = _shares(unknown)
        usable = (_shares(box_max(flat_centres(planes), _GRAPHICS_MARGIN))[..., 0] == 0) & (
            inpainted.max(axis=3) < _MOST_UNKNOWN
        )
        spectra[..., 1:] /= np.maximum(1 - inpainted[..., None], 1 / SIDE**2) ** _INPAINTING
        black, white = (_shares((planes == end) & ~unknown) for end in (0, 1))
        least = (_QUIET * faintest * clipping_attenuation(black + white)) ** 2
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


def clipping_attenuation(share: np.ndarray) -> np.ndarray:
    """The part of a Gaussian deviation that is left once `share` of the pixels are clipped."""
    return np.maximum(1 - share, 1 / SIDE**2) ** _CLIPPING


def _windows(planes: np.ndarray) -> np.ndarray:
    return sliding_window_view(planes, (SIDE, SIDE), (2, 3))[:, :, _FIRST::_STRIDE, _FIRST::_STRIDE]


def _blocks(planes: np.ndarray) -> np.ndarray:
    """The blocks, with the axes (slices, down, across, channels, pixels)."""
    windows = np.moveaxis(_windows(planes), 1, 3)
    return windows.reshape(*windows.shape[:4], SIDE**2)


def _shares(mask: np.ndarray) -> np.ndarray:
    """The share of marked pixels in each block, with the axes (slices, down, across, channels)."""
    if not mask.any():
        return np.zeros(np.moveaxis(_windows(mask), 1, 3).shape[:4], np.float32)
    return np.count_nonzero(_blocks(mask), axis=-1).astype(np.float32) / SIDE**2
