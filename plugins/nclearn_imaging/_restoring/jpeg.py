"""Repairing a JPEG: denoise, and then keep each coefficient near the value that the file stores."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from nclearn import Denoiser
from nclearn_imaging._filters import box_mean, cosines, pad
from nclearn_imaging._noise import Noise
from nclearn_imaging._restoring.prior import denoised
from nclearn_imaging._stages.line import Report

if TYPE_CHECKING:
    from nclearn_files.images.picture import Compression

BLOCK = 8
TO_YCC = np.array(
    [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32
)
# These did best on the development pictures. The error is like noise whose deviation is a power
# of the lowest frequencies' mean step.
_FACTOR, _POWER = 1.65, 0.555
_HUE_SHARE = 0.7  # of that deviation, in the hues
_SLACK = 0.33  # of a step. The truth is within a half, but more often near the middle.
_FLAT = (2 / 255) ** 2  # a variance of the brightness that says nothing of the hues
_HUE_DETAIL = 0.4  # of what the brightness predicts, for the hues between the stored ones
_OUTWEIGHS = 1.2  # times the compression's error, from which measured noise is the greater harm
_FINEST = 1.7 / 255  # an error below this is not worth a repair


def error_of(steps: np.ndarray) -> float:
    return _FACTOR * float(steps[:3, :3].mean()) ** _POWER / 255


def is_the_harm(compression: "Compression", noise: Noise) -> bool:
    """Whether the compression did more to the picture than the noise that was measured in it."""
    error = error_of(compression.steps[0])
    shows = error > _FINEST or max(compression.subsampling) > 1
    return shows and not noise.rate and noise.sigma / 255 < _OUTWEIGHS * error


@dataclass(frozen=True)
class Repair:
    """Takes the place of `Plans`, for tiles that start where the file's blocks do."""

    compression: "Compression"
    method: Denoiser
    effort: float
    is_thread_safe: bool

    def apply(self, tile: np.ndarray, missing: np.ndarray, report: Report) -> np.ndarray:
        (_, channels, height, width), steps = tile.shape, self.compression.steps
        planes = tile[0].astype(np.float32) / 255
        planes = np.tensordot(TO_YCC, planes, 1) if channels == 3 else planes
        luma = denoised(self.method, planes[:1], error_of(steps[0]), self.effort)
        restored = _near(luma[0], planes[0], steps[0])[None]
        report(0.7)
        if channels == 3:
            hues = self._hues(restored, planes[1:])
            restored = np.tensordot(np.linalg.inv(TO_YCC), np.concatenate([restored, hues]), 1)
        report(1.0)
        return np.rint(255 * restored.clip(0, 1)).astype(np.uint8)[None, :, :height, :width]

    def _hues(self, luma: np.ndarray, decoded: np.ndarray) -> np.ndarray:
        """Denoised at the size at which they are stored, in groups that the brightness finds."""
        factors, steps = self.compression.subsampling, self.compression.steps[1:]
        stored, guide = _as_stored(decoded, factors), _reduced(luma, factors)
        hues = stored
        if min(stored.shape[1:]) >= 2 * BLOCK:
            basis, sigma = cosines(3), _HUE_SHARE * error_of(steps[0])
            mixed = np.tensordot(basis.T, np.concatenate([guide, stored]), 1)
            hues = np.tensordot(basis[1:], denoised(self.method, mixed, sigma, self.effort), 1)
            hues = np.array([_near(*one) for one in zip(hues, stored, steps, strict=True)])
        if max(factors) == 1:
            return hues
        # Between the stored hues, they follow the brightness as they do nearby.
        fine, own = guide - box_mean(guide, 1), hues - box_mean(hues, 1)
        slopes = box_mean(own * fine, 2) / (box_mean(fine**2, 2) + np.float32(_FLAT))
        detail = luma - _enlarged(guide, factors, luma.shape)
        slopes = _enlarged(np.float32(_HUE_DETAIL) * slopes, factors, luma.shape, exact=False)
        return _enlarged(hues, factors, luma.shape) + slopes * detail


def _near(restored: np.ndarray, decoded: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The nearest plane whose coefficients are within the slack of the decoded ones."""
    height, width = decoded.shape
    change = pad(restored - decoded, ((0, -height % BLOCK), (0, -width % BLOCK)), "edge")
    blocks = change.reshape(-1, BLOCK, change.shape[1] // BLOCK, BLOCK).swapaxes(1, 2)
    basis, slack = cosines(BLOCK), np.float32(_SLACK / 255 * steps)
    blocks = basis.T @ (basis @ blocks @ basis.T).clip(-slack, slack) @ basis
    return decoded + blocks.swapaxes(1, 2).reshape(change.shape)[:height, :width]


def _reduced(planes: np.ndarray, factors: tuple[int, int]) -> np.ndarray:
    """The means over boxes of this height and width, as an encoder takes them."""
    extra = [(0, -side % factor) for side, factor in zip(planes.shape[1:], factors, strict=True)]
    planes, (tall, wide) = pad(planes, extra, "edge"), factors
    total: Any = sum(planes[:, y::tall, x::wide] for y, x in np.ndindex(factors))
    return total / np.float32(tall * wide)


def _as_stored(decoded: np.ndarray, factors: tuple[int, int]) -> np.ndarray:
    """A decoder interpolates hues that were halved, and repeats the others."""
    small = _reduced(decoded, factors)
    for axis in (1, 2) if max(factors) == 2 else ():
        small = _unsmoothed(small, axis) if factors[axis - 1] == 2 else small
    return small


def _unsmoothed(planes: np.ndarray, axis: int) -> np.ndarray:
    """Doubling linearly and halving again leaves 3/4 of a value in place. This undoes it."""
    found = planes
    for _ in range(4):
        found = np.float32(4 / 3) * (planes - sum(_beside(found, axis)) / np.float32(8))
    return found


def _beside(planes: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    places = np.arange(planes.shape[axis])
    return planes.take(places - 1, axis, mode="clip"), planes.take(places + 1, axis, mode="clip")


def _enlarged(
    planes: np.ndarray, factors: tuple[int, int], shape: tuple[int, ...], exact: bool = True
) -> np.ndarray:
    """By doubling linearly. If `exact`, so that the means over the boxes are `planes` again."""
    for axis, factor in enumerate(factors, 1):
        for _ in range(factor.bit_length() - 1):
            source = _unsmoothed(planes, axis) if exact else planes
            halves = [0.75 * source + 0.25 * near for near in _beside(source, axis)]
            sides = [2 * side if k == axis else side for k, side in enumerate(planes.shape)]
            planes = np.stack(halves, axis + 1).reshape(sides)
    return planes[:, : shape[1], : shape[2]]
