"""Detecting strong JPEG compression, and its quality, from decoded pixels alone."""

from functools import cache
from io import BytesIO

import numpy as np

from nclearn_files.images.picture import Compression
from nclearn_imaging._filters import dct_matrix
from nclearn_imaging._restoration.jpeg import BLOCK, to_ycbcr

_BEST_QUALITY = 65  # above it the harm hardly shows, and the file's own tables are needed
_FEWEST_BLOCKS, _MOST_BLOCKS = 30, 600
_ROUNDING = 2.0  # the most that rounding the pixels moves a coefficient
_AGREEING = 0.7  # of the blocks; in the others, clipping may have moved the coefficients
_JUMP = 3.5  # times the differences beside a block border; interpolated chroma has about 2


def detect_compression(samples: np.ndarray) -> Compression | None:
    """The standard tables of the quality that explains these block-aligned crops, or None."""
    if samples.dtype != np.uint8 or samples.shape[1] not in (1, 3):
        return None
    height, width = (side // BLOCK * BLOCK for side in samples.shape[2:])
    planes = to_ycbcr(samples[:, :, :height, :width].astype(np.float32).swapaxes(0, 1))
    if planes[0].size < _FEWEST_BLOCKS * BLOCK**2:
        return None
    blocks = planes[0].reshape(-1, BLOCK, width // BLOCK, BLOCK).swapaxes(1, 2)
    blocks = blocks.reshape(-1, BLOCK, BLOCK)[:: 1 + planes[0].size // (BLOCK**2 * _MOST_BLOCKS)]
    basis = dct_matrix(BLOCK)
    coefficients = np.unique((basis @ blocks @ basis.T).reshape(len(blocks), -1)[:, 1:], axis=0)
    textured = coefficients[np.abs(coefficients).max(axis=1) > 2 * _ROUNDING]
    for quality in range(1, _BEST_QUALITY + 1) if len(textured) >= _FEWEST_BLOCKS else ():
        steps = _ijg_steps(quality)
        luma_steps = steps[0].ravel()[1:]
        errors = np.abs(textured - np.rint(textured / luma_steps) * luma_steps).max(axis=1)
        if np.mean(errors <= _ROUNDING) >= _AGREEING:
            return Compression(steps[: len(planes)], _subsampling(planes[1:]))
    return None


def _ijg_steps(quality: int) -> np.ndarray:
    """The quantisation tables of a quality, as the Independent JPEG Group's library scales them."""
    percent = 5000 // quality if quality < 50 else 200 - 2 * quality
    return ((_standard_steps() * percent + 50) // 100).clip(1, 255)


@cache
def _standard_steps() -> np.ndarray:
    from PIL import Image, JpegImagePlugin

    Image.new("RGB", (BLOCK, BLOCK)).save(content := BytesIO(), "JPEG", quality=50)
    content.seek(0)
    tables = JpegImagePlugin.JpegImageFile(content).quantization
    return np.array([tables[k] for k in (0, 1, 1)], float).reshape(3, BLOCK, BLOCK)


def _subsampling(chroma: np.ndarray) -> tuple[int, int]:
    """The subsampling factors. Only chroma stored at full size jumps at every block border."""

    def factor(lines: np.ndarray) -> int:
        steps = np.abs(np.diff(lines)).mean(axis=(0, 1, 2))
        before, border, after = (steps[first::BLOCK].mean() for first in (6, 7, 8))
        return 1 if border > _JUMP * (before + after) / 2 else 2

    return (factor(chroma.swapaxes(2, 3)), factor(chroma)) if len(chroma) else (1, 1)
