"""Undoing a known blur, tile by tile."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from nclearn import Denoiser
from nclearn.kernels import serial_blas
from nclearn_imaging._restoring.blur import Shot
from nclearn_imaging._restoring.prior import FIRST_LEVEL, alternate, denoised
from nclearn_imaging._stages.line import Report, share_of

_TILE, _MARGIN = 1100, 48  # beside the kernel's own side
_ROUNDS, _HURRIED_ROUNDS = 10, 7
_FIRST_STEPS, _STEPS, _HURRIED_STEPS = 25, 12, 6  # of conjugate gradients
_SMOOTHNESS, _HUE_SMOOTHNESS = 300.0, 2000.0  # times the noise's variance, on squared differences
_LAST_LEVEL, _HUE_LEVEL = 1.5, 2.0  # times the noise's deviation
_GREY_SHARE = 0.75  # of the time for a colour picture


@dataclass(frozen=True)
class Undoing:
    """`sigma` is the deviation of the noise and of the kernel's error, on the scale from 0 to 1."""

    kernel: np.ndarray
    sigma: float
    method: Denoiser
    effort: float

    def tiles(self, shape: tuple[int, ...]) -> list[tuple[tuple[slice, ...], ...]]:
        """For each: what it reads, what it is answerable for, and where that lies within it."""
        along = []
        for length, reach in zip(shape[-2:], self.kernel.shape, strict=True):
            ends, margin = (
                np.linspace(0, length, -(-length // _TILE) + 1).astype(int),
                reach + _MARGIN,
            )
            along.append(
                [
                    (
                        slice(low := max(a - margin, 0), b + margin),
                        slice(a, b),
                        slice(a - low, b - low),
                    )
                    for a, b in pairwise(ends.tolist())
                ]
            )
        return [tuple(zip(*both, strict=True)) for both in product(*along)]

    def apply(self, planes: np.ndarray, clipped: np.ndarray, report: Report) -> np.ndarray:
        """Colours get the whole loop for their brightness, where the eye finds the detail."""
        with serial_blas():
            if len(planes) != 3:
                shares = [share_of(report, k, len(planes)) for k in range(len(planes))]
                return np.array([*map(self._grey, planes, clipped, shares)])
            grey = planes.mean(axis=0)
            sharp = self._grey(grey, clipped.any(axis=0), lambda done: report(_GREY_SHARE * done))
            shot = Shot(planes[:2] - grey, self.kernel)
            hues = shot.smooth(_HUE_SMOOTHNESS * self.sigma**2, _STEPS)[shot.canvas.frame]
            colours = sharp + np.concatenate([hues, -hues.sum(axis=0, keepdims=True)])
            colours = denoised(self.method, colours, _HUE_LEVEL * self.sigma, 0.0)
            report(1.0)
            return colours + (sharp - colours.mean(axis=0))

    def _grey(self, plane: np.ndarray, clipped: np.ndarray, report: Report) -> np.ndarray:
        shot = Shot(plane[None], self.kernel, clipped[None] if clipped.any() else None)
        start = shot.smooth(_SMOOTHNESS * self.sigma**2, _FIRST_STEPS)
        is_hurried = self.effort < 0.5
        rounds, steps = (_HURRIED_ROUNDS, _HURRIED_STEPS) if is_hurried else (_ROUNDS, _STEPS)
        levels = np.geomspace(FIRST_LEVEL, min(_LAST_LEVEL * self.sigma, FIRST_LEVEL), rounds)
        fit = partial(shot.near, steps=steps)
        scene = alternate(fit, start, self.sigma, levels, self.method, self.effort, report)
        return scene[shot.canvas.frame][0]
