"""Non-blind deconvolution with a plug-and-play prior, tile by tile."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nclearn import Denoiser
from nclearn.kernels import serial_blas
from nclearn_imaging._filters import box_max, box_mean
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._pipeline.tiles import Tile, overlapping_tiles
from nclearn_imaging._progress import ProgressCallback, progress_of_part
from nclearn_imaging._restoration.convolution import BlurDataTerm
from nclearn_imaging._restoration.plug_and_play import (
    FIRST_LEVEL,
    denoised,
    half_quadratic_splitting,
)

_TILE, _MARGIN = 1100, 48  # beside the kernel's own side
_ROUNDS, _FAST_ROUNDS = 10, 7
_FIRST_STEPS, _STEPS, _FAST_STEPS = 25, 12, 6  # of conjugate gradients
_SMOOTHNESS, _CHROMA_SMOOTHNESS = 300.0, 2000.0  # Tikhonov weights, times the noise's variance
_LAST_LEVEL, _CHROMA_LEVEL = 1.5, 2.0  # times the noise's deviation
# The surroundings of a highlight, as a share of white; and its margin in pixels.
_DARK, _RIM = 0.6, 3
_LUMA_SHARE = 0.75  # of the time for a colour picture


@dataclass(frozen=True)
class NonBlindDeconvolution:
    """`sigma` is the deviation of the noise and of the kernel's error, on the scale from 0 to 1."""

    kernel: np.ndarray
    sigma: float
    method: Denoiser
    effort: float

    def tiles(self, shape: tuple[int, ...]) -> list[Tile]:
        ends = [np.linspace(0, side, -(-side // _TILE) + 1, dtype=int) for side in shape[-2:]]
        margins = [side + _MARGIN for side in self.kernel.shape]
        return overlapping_tiles([bounds.tolist() for bounds in ends], margins)

    def apply(
        self, planes: np.ndarray, clipped: np.ndarray, report: ProgressCallback
    ) -> np.ndarray:
        """Saturated highlights on a dark background are kept, since they would cause ringing."""
        surroundings = box_mean(planes.mean(axis=0), max(self.kernel.shape) // 2)
        highlights = box_max(clipped.any(axis=0) & (surroundings < _DARK), _RIM)
        if not highlights.any():
            return self._deconvolve(planes, clipped, None, report)
        without = smooth_fill(planes, np.broadcast_to(highlights, planes.shape))
        sharp = self._deconvolve(without, clipped, highlights, report)
        return sharp + box_mean(highlights, 1) * (planes - sharp)

    def _deconvolve(
        self,
        planes: np.ndarray,
        clipped: np.ndarray,
        highlights: np.ndarray | None,
        report: ProgressCallback,
    ) -> np.ndarray:
        """Only the luma gets the full iteration, since the eye finds the detail there."""
        with serial_blas():
            if len(planes) != 3:
                shares = [progress_of_part(report, k, len(planes)) for k in range(len(planes))]
                deconvolve = partial(self._deconvolve_plane, highlights)
                return np.array(list(map(deconvolve, planes, clipped, shares)))
            grey = planes.mean(axis=0)
            sharp = self._deconvolve_plane(
                highlights, grey, clipped.min(axis=0), lambda done: report(_LUMA_SHARE * done)
            )
            data_term = BlurDataTerm(planes[:2] - grey, self.kernel, ignored=highlights)
            padded = data_term.tikhonov(_CHROMA_SMOOTHNESS * self.sigma**2, _STEPS)
            chroma = padded[data_term.grid.frame]
            colours = sharp + np.concatenate([chroma, -chroma.sum(axis=0, keepdims=True)])
            colours = denoised(self.method, colours, _CHROMA_LEVEL * self.sigma, 0.0)
            report(1.0)
            return colours + (sharp - colours.mean(axis=0))

    def _deconvolve_plane(
        self,
        highlights: np.ndarray | None,
        plane: np.ndarray,
        clipped: np.ndarray,
        report: ProgressCallback,
    ) -> np.ndarray:
        data_term = BlurDataTerm(
            plane[None], self.kernel, clipped[None] if clipped.any() else None, highlights
        )
        start = data_term.tikhonov(_SMOOTHNESS * self.sigma**2, _FIRST_STEPS)
        is_fast = self.effort < 0.5
        rounds, steps = (_FAST_ROUNDS, _FAST_STEPS) if is_fast else (_ROUNDS, _STEPS)
        levels = np.geomspace(FIRST_LEVEL, min(_LAST_LEVEL * self.sigma, FIRST_LEVEL), rounds)
        fit = partial(data_term.prox, steps=steps)
        scene = half_quadratic_splitting(
            fit, start, self.sigma, levels, self.method, self.effort, report
        )
        return scene[data_term.grid.frame][0]
