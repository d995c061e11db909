"""The line of stages that restores one tile, once the noise is measured.

    mark the pixels that say nothing → make the noise even → restore, scale by scale → undo that
    → put back

No stage asks what kind of noise it has: each reads the part of `Noise` that concerns it, and does
nothing where that part is zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nclearn import Denoiser, NoisyPicture
from nclearn_imaging._filters import ramp
from nclearn_imaging._inpainting import smooth_fill, with_medians
from nclearn_imaging._measuring import impulses, salt
from nclearn_imaging._measuring.drawings import drawn
from nclearn_imaging._measuring.measure import hot_pixels
from nclearn_imaging._noise import Noise
from nclearn_imaging._scale import Scale
from nclearn_imaging._stages.evening import Tones
from nclearn_imaging._stages.scales import restore_by_scales

Report = Callable[[float], None]  # takes the share that is done

_RIM = 0.04  # a suspect this near its estimate, beside a highlight, is that highlight's rim
# A pair is where something starts and where it is full. Many rounds repay noise that is white
# and plain to see; on blotchy noise, two come within 0.1 dB of seven.
_WHITENESS, _VISIBILITY = (0.7, 0.95), (2 / 255, 7 / 255)
_HEAVY_EFFORT = 0.45  # hurried rounds leave worms in heavy noise
_FAINT_EFFORT = 0.05  # white noise that hardly shows is an instrument's, with faint things to find
_HEAVY = 0.05, 0.12  # of the contrast


@dataclass(frozen=True)
class Plan:
    """Everything that is decided once for a picture, or for one of its separate channels.

    `noise` is on the scale from 0 to 1; `strength` multiplies the level that the method is told,
    and `chroma_strength` that of the hues once more. Where one is 0, that part stays as it is.
    """

    scale: Scale
    noise: Noise
    tones: Tones
    method: Denoiser
    strength: float = 1.0
    chroma_strength: float = 1.0

    def apply(
        self, tile: np.ndarray, missing: np.ndarray, report: Report = lambda done: None
    ) -> np.ndarray:
        """The tile restored. Pixels that are judged sound keep every bit."""
        absent = self.scale.absent(tile)
        if not missing.any() and (self.noise.kind == "none" or absent.all()):
            return tile
        given = self.scale.to_unit(tile, missing | absent)
        marked, rims = _mark(given, missing, absent, self.noise)
        even = _make_even(marked, self.tones, self.noise, self.strength or 1.0, report)
        restored = restore_by_scales(even, self.method, self.noise, self.chroma_strength or 1.0)
        restored = self.tones.undo(restored, marked.planes)
        if not (self.strength and self.chroma_strength):
            restored = _in_part(marked, restored, brightness=bool(self.strength))
        kept = (_untouched(given, marked, even, restored, rims) | absent) & ~missing
        sound = marked.planes == given
        low, high = given.min(initial=0, where=sound), given.max(initial=1, where=sound)
        values = self.scale.from_unit(restored.clip(low, high), tile.dtype, self.noise.curve.grows)
        return np.where(kept, tile, values)


def share_of(report: Report, number: int, count: int) -> Report:
    """The report for one of `count` equal parts of the work."""
    return lambda done: report((number + done) / count)


def _mark(
    given: np.ndarray, missing: np.ndarray, absent: np.ndarray, noise: Noise
) -> tuple[NoisyPicture, np.ndarray]:
    """The picture with a guess for each pixel that says nothing, and the rims among those.

    Areas with no data are filled smoothly and then pass for known, so that no time goes into them.
    """
    seen, suspects, rims = given, *np.zeros((2, *given.shape), bool)
    if noise.pepper or noise.salt:
        seen, suspects, rims = salt.judge(
            np.where(missing | absent, np.float32(0.5), given), noise.pepper, noise.salt
        )
    planes = smooth_fill(seen, missing | absent | suspects)
    hot = hot_pixels(planes, noise) & ~(missing | absent)
    if hot.any():  # too few to be worth a method's while
        planes = with_medians(planes, hot)
    unknown = suspects & ~absent | missing
    # Where other noise is clipped, a black or white suspect may yet turn out to be just noisy.
    silent = missing if noise.sigma else unknown
    if unknown.any():
        seen = np.where(silent, np.float32("nan"), np.where(absent | hot, planes, seen))
    else:
        seen = planes
    if noise.random:
        ground = impulses.without_impulses(planes, noise.random)
        hit = impulses.suspects(planes, ground, noise.sigma)
        planes, unknown = np.where(hit, ground, planes), unknown | hit
    marked = NoisyPicture(
        planes=planes,
        sigma=noise.sigma,
        unknown=unknown,
        seen=seen,
        impulses=noise.random,
        contrast=noise.contrast,
        effort=1.0,
        report=lambda done: None,
    )
    return marked, rims


def _make_even(
    picture: NoisyPicture, tones: Tones, noise: Noise, strength: float, report: Report
) -> NoisyPicture:
    """Even in brightness. Colours are evened at each scale, since their noise differs by scale."""
    sigma = tones.gain * noise.sigma
    visibility = max(ramp(tones.gain * noise.chroma / noise.contrast, *_VISIBILITY), _FAINT_EFFORT)
    white = ramp(1 - noise.blotchiness, *_WHITENESS)
    heavy = ramp(noise.sigma / noise.contrast, *_HEAVY)
    planes = tones.even(picture.planes)
    return replace(
        picture,
        planes=planes,
        seen=tones.even(picture.seen) if picture.unknown.any() else planes,
        sigma=strength * sigma,
        contrast=tones.gain * picture.contrast,
        effort=max(white * visibility, _HEAVY_EFFORT * heavy) if sigma else 1.0,
        report=report,
    )


def _in_part(marked: NoisyPicture, restored: np.ndarray, brightness: bool) -> np.ndarray:
    """The picture with only the change in its brightness, or only that in its hues."""
    change = restored - marked.planes
    shared = change.mean(axis=1, keepdims=True)
    return np.where(
        marked.unknown, restored, marked.planes + (shared if brightness else change - shared)
    )


def _untouched(
    given: np.ndarray,
    marked: NoisyPicture,
    even: NoisyPicture,
    restored: np.ndarray,
    rims: np.ndarray,
) -> np.ndarray:
    """The pixels that keep their values: those without noise, and those that were drawn."""
    if marked.sigma:
        return drawn(even.planes, even.sigma) & (marked.planes == given)
    sound = restored == given if marked.impulses else marked.seen == given
    return sound | rims & (np.abs(restored - given) < _RIM)
