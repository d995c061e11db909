"""JPEG deblocking: denoise, and then project onto the quantisation constraint set."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from nclearn import Denoiser
from nclearn_files.images.picture import Compression
from nclearn_imaging._filters import box_mean, dct_matrix, pad
from nclearn_imaging._noise import Noise
from nclearn_imaging._progress import ProgressCallback
from nclearn_imaging._restoration.plug_and_play import denoised

BLOCK = 8
_TO_YCBCR = np.array(
    [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32
)
# These did best on the development pictures. The error is like noise whose deviation is a power
# of the lowest frequencies' mean step.
_FACTOR, _POWER = 1.65, 0.555
_CHROMA_SHARE = 0.7  # of that deviation, in the chroma
_SLACK = 0.33  # of a step. The truth is within a half, but more often near the middle.
_FLAT = (2 / 255) ** 2  # regularises the guided filter where the luma is flat
_CHROMA_DETAIL = 0.4  # the weight of the detail that the luma predicts, in upsampled chroma
_OUTWEIGHS = 1.2  # times the compression's error, from which measured noise is the greater harm
_FINEST = 1.7 / 255  # an error below this is not worth a repair


def to_ycbcr(planes: np.ndarray) -> np.ndarray:
    """From RGB on the first axis. A grey picture is its own luma."""
    return np.tensordot(_TO_YCBCR, planes, 1) if len(planes) == 3 else planes


def quantisation_sigma(steps: np.ndarray) -> float:
    """The deviation of the error that a quantisation table causes, on the scale from 0 to 1."""
    return _FACTOR * float(steps[:3, :3].mean()) ** _POWER / 255


def compression_dominates(compression: Compression, noise: Noise) -> bool:
    """Whether the compression did more to the picture than the noise that was measured in it."""
    error = quantisation_sigma(compression.steps[0])
    shows = error > _FINEST or max(compression.subsampling) > 1
    return shows and not noise.rate and noise.sigma / 255 < _OUTWEIGHS * error


@dataclass(frozen=True)
class JpegDeblocker:
    """A `TileRestorer` for tiles that are aligned with the file's blocks."""

    compression: Compression
    method: Denoiser
    effort: float

    def apply(self, tile: np.ndarray, missing: np.ndarray, report: ProgressCallback) -> np.ndarray:
        planes, steps = tile[0].astype(np.float32) / 255, self.compression.steps
        restored = []
        if len(planes) >= 3:  # the colours go together, and any black ink after them
            repair = self._luma_and_chroma if self.compression.has_chroma else self._repaired
            restored, planes, steps = [repair(planes[:3], steps[:3])], planes[3:], steps[3:]
        report(0.7)
        if len(planes):
            restored.append(self._repaired(planes, steps))
        report(1.0)
        return np.rint(255 * np.concatenate(restored).clip(0, 1)).astype(np.uint8)[None]

    def _repaired(self, planes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """For planes that were coded as they are."""
        smooth = denoised(self.method, planes, quantisation_sigma(steps.max(axis=0)), self.effort)
        return np.array([_project(*one) for one in zip(smooth, planes, steps, strict=True)])

    def _luma_and_chroma(self, colours: np.ndarray, steps: np.ndarray) -> np.ndarray:
        planes = to_ycbcr(colours)
        luma = self._repaired(planes[:1], steps[:1])
        chroma = self._chroma(luma, planes[1:], steps[1:]) if steps[1].any() else planes[1:]
        return np.tensordot(np.linalg.inv(_TO_YCBCR), np.concatenate([luma, chroma]), 1)

    def _chroma(self, luma: np.ndarray, decoded: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Denoise the chroma at its stored size, with the luma as a guide, and upsample it."""
        factors = self.compression.subsampling
        stored, guide = _as_stored(decoded, factors), _reduced(luma, factors)
        chroma = stored
        if min(stored.shape[1:]) >= 2 * BLOCK:
            basis, sigma = dct_matrix(3), _CHROMA_SHARE * quantisation_sigma(steps[0])
            mixed = np.tensordot(basis.T, np.concatenate([guide, stored]), 1)
            chroma = np.tensordot(basis[1:], denoised(self.method, mixed, sigma, self.effort), 1)
            chroma = np.array([_project(*one) for one in zip(chroma, stored, steps, strict=True)])
        if max(factors) == 1:
            return chroma
        # Guided upsampling: the chroma's fine detail follows the luma, at the local slope.
        fine, own = guide - box_mean(guide, 1), chroma - box_mean(chroma, 1)
        slopes = box_mean(own * fine, 2) / (box_mean(fine**2, 2) + np.float32(_FLAT))
        detail = luma - _enlarged(guide, factors, luma.shape)
        slopes = _enlarged(np.float32(_CHROMA_DETAIL) * slopes, factors, luma.shape, exact=False)
        return _enlarged(chroma, factors, luma.shape) + slopes * detail


def _project(restored: np.ndarray, decoded: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The nearest plane whose DCT coefficients are within the slack of the decoded ones."""
    height, width = decoded.shape
    change = pad(restored - decoded, ((0, -height % BLOCK), (0, -width % BLOCK)), "edge")
    blocks = change.reshape(-1, BLOCK, change.shape[1] // BLOCK, BLOCK).swapaxes(1, 2)
    basis, slack = dct_matrix(BLOCK), np.float32(_SLACK / 255 * steps)
    blocks = basis.T @ (basis @ blocks @ basis.T).clip(-slack, slack) @ basis
    return decoded + blocks.swapaxes(1, 2).reshape(change.shape)[:height, :width]


def _reduced(planes: np.ndarray, factors: tuple[int, int]) -> np.ndarray:
    """The means over boxes of this height and width, as an encoder takes them."""
    extra = [(0, -side % factor) for side, factor in zip(planes.shape[1:], factors, strict=True)]
    planes, (tall, wide) = pad(planes, extra, "edge"), factors
    total = reduce(np.add, (planes[:, y::tall, x::wide] for y, x in np.ndindex(factors)))
    return total / np.float32(tall * wide)


def _as_stored(decoded: np.ndarray, factors: tuple[int, int]) -> np.ndarray:
    """Recover the subsampled chroma. A decoder interpolates a factor of 2, and repeats others."""
    small = _reduced(decoded, factors)
    for axis in (1, 2) if max(factors) == 2 else ():
        small = _unsmoothed(small, axis) if factors[axis - 1] == 2 else small
    return small


def _unsmoothed(planes: np.ndarray, axis: int) -> np.ndarray:
    """Invert the smoothing [1, 6, 1]/8 that linear upsampling and downsampling again cause."""
    found = planes
    for _ in range(4):
        found = np.float32(4 / 3) * (planes - sum(_neighbours_along(found, axis)) / np.float32(8))
    return found


def _neighbours_along(planes: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    places = np.arange(planes.shape[axis])
    return planes.take(places - 1, axis, mode="clip"), planes.take(places + 1, axis, mode="clip")


def _enlarged(
    planes: np.ndarray, factors: tuple[int, int], shape: tuple[int, ...], exact: bool = True
) -> np.ndarray:
    """Linear upsampling. If `exact`, the means over the boxes are `planes` again."""
    for axis, factor in enumerate(factors, 1):
        for _ in range(factor.bit_length() - 1):
            source = _unsmoothed(planes, axis) if exact else planes
            halves = [0.75 * source + 0.25 * near for near in _neighbours_along(source, axis)]
            sides = [2 * side if k == axis else side for k, side in enumerate(planes.shape)]
            planes = np.stack(halves, axis + 1).reshape(sides)
    return planes[:, : shape[1], : shape[2]]
