"""Undoing a known blur, tile by tile."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from nclearn import Denoiser
from nclearn.kernels import serial_blas
from nclearn_imaging._filters import box_max, box_mean
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._restoring.blur import Shot
from nclearn_imaging._restoring.prior import FIRST_LEVEL, alternate, denoised
from nclearn_imaging._stages.line import Report, share_of
from nclearn_imaging._stages.tiles import cuts

_TILE, _MARGIN = 1100, 48  # beside the kernel's own side
_ROUNDS, _HURRIED_ROUNDS = 10, 7
_FIRST_STEPS, _STEPS, _HURRIED_STEPS = 25, 12, 6  # of conjugate gradients
_SMOOTHNESS, _HUE_SMOOTHNESS = 300.0, 2000.0  # times the noise's variance, on squared differences
_LAST_LEVEL, _HUE_LEVEL = 1.5, 2.0  # times the noise's deviation
_DARK, _RIM = 0.6, 3  # around a lamp, as a share of white; and the pixels beside its streak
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
            ends = np.linspace(0, length, -(-length // _TILE) + 1).astype(int)
            along.append(cuts(ends.tolist(), reach + _MARGIN))
        return [tuple(zip(*both, strict=True)) for both in product(*along)]

    def apply(self, planes: np.ndarray, clipped: np.ndarray, report: Report) -> np.ndarray:
        """A lamp's streak stays: its brightness is unknown, and undoing it would make ripples."""
        surroundings = box_mean(planes.mean(axis=0), max(self.kernel.shape) // 2)
        lamps = box_max(clipped.any(axis=0) & (surroundings < _DARK), _RIM)
        if not lamps.any():
            return self._undone(planes, clipped, None, report)
        without = smooth_fill(planes, np.broadcast_to(lamps, planes.shape))
        sharp = self._undone(without, clipped, lamps, report)
        return sharp + box_mean(lamps, 1) * (planes - sharp)

    def _undone(self, planes: np.ndarray, clipped: np.ndarray, lamps: Any, report: Report) -> Any:
        """Colours get the whole loop for their brightness, where the eye finds the detail."""
        with serial_blas():
            if len(planes) != 3:
                shares = [share_of(report, k, len(planes)) for k in range(len(planes))]
                return np.array([*map(partial(self._grey, lamps), planes, clipped, shares)])
            grey = planes.mean(axis=0)
            sharp = self._grey(
                lamps, grey, clipped.min(axis=0), lambda done: report(_GREY_SHARE * done)
            )
            shot = Shot(planes[:2] - grey, self.kernel, ignored=lamps)
            hues = shot.smooth(_HUE_SMOOTHNESS * self.sigma**2, _STEPS)[shot.canvas.frame]
            colours = sharp + np.concatenate([hues, -hues.sum(axis=0, keepdims=True)])
            colours = denoised(self.method, colours, _HUE_LEVEL * self.sigma, 0.0)
            report(1.0)
            return colours + (sharp - colours.mean(axis=0))

    def _grey(
        self, lamps: Any, plane: np.ndarray, clipped: np.ndarray, report: Report
    ) -> np.ndarray:
        shot = Shot(plane[None], self.kernel, clipped[None] if clipped.any() else None, lamps)
        start = shot.smooth(_SMOOTHNESS * self.sigma**2, _FIRST_STEPS)
        is_hurried = self.effort < 0.5
        rounds, steps = (_HURRIED_ROUNDS, _HURRIED_STEPS) if is_hurried else (_ROUNDS, _STEPS)
        levels = np.geomspace(FIRST_LEVEL, min(_LAST_LEVEL * self.sigma, FIRST_LEVEL), rounds)
        fit = partial(shot.near, steps=steps)
        scene = alternate(fit, start, self.sigma, levels, self.method, self.effort, report)
        return scene[shot.canvas.frame][0]
