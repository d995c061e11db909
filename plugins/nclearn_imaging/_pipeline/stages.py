"""The stages that restore one tile, once the noise is estimated.

    detect impulses → stabilise the variance → denoise, scale by scale → invert the transform
    → restore the untouched pixels

No stage asks what kind of noise it has: each reads the part of `Noise` that concerns it, and does
nothing where that part is zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from nclearn import Denoiser, NoisyPicture
from nclearn_imaging._estimation import impulses, salt_and_pepper
from nclearn_imaging._estimation.estimator import hot_pixels
from nclearn_imaging._estimation.graphics import graphics_mask
from nclearn_imaging._filters import ramp
from nclearn_imaging._inpainting import median_fill, smooth_fill
from nclearn_imaging._intensity import IntensityRange
from nclearn_imaging._noise import Noise
from nclearn_imaging._pipeline.multiscale import restore_multiscale
from nclearn_imaging._pipeline.stabilisation import VarianceStabiliser
from nclearn_imaging._progress import ProgressCallback, ignore_progress

_RIM = 0.04  # an impulse candidate beside a highlight, and this near its estimate, is kept
# The effort ramps up between the two values of each pair. Many rounds pay off on white, clearly
# visible noise; on correlated noise, two come within 0.1 dB of seven.
_WHITENESS, _VISIBILITY = (0.7, 0.95), (2 / 255, 7 / 255)
_HEAVY_EFFORT = 0.45  # fewer rounds leave artefacts in heavy noise
_FAINT_EFFORT = 0.05  # faint white noise is usually an instrument's, with faint signals in it
_HEAVY = 0.05, 0.12  # of the contrast


@dataclass(frozen=True)
class ChannelPipeline:
    """Everything that is decided once for a picture, or for one of its separate channels.

    `noise` is on the scale from 0 to 1. `strength` multiplies the level that the method is given,
    and `chroma_strength` that of the chroma once more. Where one is 0, that part is unchanged.
    """

    intensity: IntensityRange
    noise: Noise
    stabiliser: VarianceStabiliser
    method: Denoiser
    strength: float = 1.0
    chroma_strength: float = 1.0

    def apply(
        self, tile: np.ndarray, missing: np.ndarray, report: ProgressCallback = ignore_progress
    ) -> np.ndarray:
        """The restored tile. Pixels that are judged uncorrupted keep their exact values."""
        no_data = self.intensity.no_data_mask(tile)
        if not missing.any() and (self.noise.kind == "none" or no_data.all()):
            return tile
        given = self.intensity.normalise(tile, missing | no_data)
        prefilled, rims = _detect_outliers(given, missing, no_data, self.noise)
        stabilised = self._stabilise(prefilled, report)
        restored = restore_multiscale(
            stabilised, self.method, self.noise, self.chroma_strength or 1.0
        )
        restored = self.stabiliser.inverse(restored, prefilled.planes)
        if self.noise.texture:
            restored = restored + np.float32(self.noise.texture) * (prefilled.planes - restored)
        if not (self.strength and self.chroma_strength):
            restored = _luma_or_chroma_only(prefilled, restored, luma=bool(self.strength))
        kept = (_untouched(given, prefilled, stabilised, restored, rims) | no_data) & ~missing
        intact = prefilled.planes == given
        low, high = given.min(initial=0, where=intact), given.max(initial=1, where=intact)
        values = self.intensity.denormalise(
            restored.clip(low, high), tile.dtype, self.noise.curve.grows
        )
        return np.where(kept, tile, values)

    def _stabilise(self, picture: NoisyPicture, report: ProgressCallback) -> NoisyPicture:
        """Stabilise the variance and set the effort. Chroma is equalised later, at each scale."""
        noise, gain = self.noise, self.stabiliser.gain
        sigma, planes = gain * noise.sigma, self.stabiliser.forward(picture.planes)
        visibility = max(ramp(gain * noise.chroma / noise.contrast, *_VISIBILITY), _FAINT_EFFORT)
        white = ramp(1 - noise.blotchiness, *_WHITENESS)
        heavy = ramp(noise.sigma / noise.contrast, *_HEAVY)
        return replace(
            picture,
            planes=planes,
            seen=self.stabiliser.forward(picture.seen) if picture.unknown.any() else planes,
            sigma=(self.strength or 1.0) * sigma,
            contrast=gain * picture.contrast,
            effort=max(white * visibility, _HEAVY_EFFORT * heavy) if sigma else 1.0,
            report=report,
        )


def _detect_outliers(
    given: np.ndarray, missing: np.ndarray, no_data: np.ndarray, noise: Noise
) -> tuple[NoisyPicture, np.ndarray]:
    """Detect impulses and hot pixels, and inpaint them together with the missing pixels.

    Also returns the impulse candidates that may be the rim of a highlight. Areas with no data are
    inpainted and then treated as known, so that the method spends no time on them.
    """
    seen, candidates, rims = given, *np.zeros((2, *given.shape), bool)
    if noise.pepper or noise.salt:
        seen, candidates, rims = salt_and_pepper.detect_salt_and_pepper(
            np.where(missing | no_data, np.float32(0.5), given), noise.pepper, noise.salt
        )
    planes = smooth_fill(seen, missing | no_data | candidates)
    hot = hot_pixels(planes, noise) & ~(missing | no_data)
    if hot.any():  # they are so few that a median will do
        planes = median_fill(planes, hot)
    unknown = candidates & ~no_data | missing
    # Where other noise is clipped, a black or white candidate may turn out to be just noisy.
    discarded = missing if noise.sigma else unknown
    if unknown.any():
        seen = np.where(discarded, np.float32("nan"), np.where(no_data | hot, planes, seen))
    else:
        seen = planes
    if noise.random:
        background = impulses.without_impulses(planes, noise.random)
        hit = impulses.impulse_candidates(planes, background, noise.sigma)
        planes, unknown = np.where(hit, background, planes), unknown | hit
    prefilled = NoisyPicture(
        planes=planes,
        sigma=noise.sigma,
        unknown=unknown,
        seen=seen,
        impulses=noise.random,
        contrast=noise.contrast,
        effort=1.0,
        report=ignore_progress,
    )
    return prefilled, rims


def _luma_or_chroma_only(prefilled: NoisyPicture, restored: np.ndarray, luma: bool) -> np.ndarray:
    """The picture with only the change in its luma applied, or only that in its chroma."""
    change = restored - prefilled.planes
    shared = change.mean(axis=1, keepdims=True)
    return np.where(
        prefilled.unknown, restored, prefilled.planes + (shared if luma else change - shared)
    )


def _untouched(
    given: np.ndarray,
    prefilled: NoisyPicture,
    stabilised: NoisyPicture,
    restored: np.ndarray,
    rims: np.ndarray,
) -> np.ndarray:
    """The pixels that keep their values: uncorrupted ones, and synthetic graphics."""
    if prefilled.sigma:
        return graphics_mask(stabilised.planes, stabilised.sigma) & (prefilled.planes == given)
    intact = restored == given if prefilled.impulses else prefilled.seen == given
    return intact | rims & (np.abs(restored - given) < _RIM)
