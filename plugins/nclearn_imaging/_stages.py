"""The line of stages that restores one tile, once the noise is measured.

    mark the pixels that say nothing → make the noise even → restore, scale by scale → undo that
    → put back

No stage asks what kind of noise it has: each reads the part of `Noise` that concerns it, and does
nothing where that part is zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nclearn import Denoiser, InputError, NoisyPicture
from nclearn_imaging import _impulses, _salt
from nclearn_imaging._drawings import drawn
from nclearn_imaging._evening import Tones, with_hues_scaled
from nclearn_imaging._filters import doubled, halved
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._measuring import hot_pixels
from nclearn_imaging._noise import BLOTCHY, Noise
from nclearn_imaging._scale import Scale
from nclearn_imaging._spectrum import ramp

Report = Callable[[float], None]  # takes the share that is done

_RIM = 0.04  # a suspect this near its estimate, beside a highlight, is that highlight's rim
_SMALLEST_SCALE = 24  # pixels across
# A pair is where something starts and where it is full. Many rounds repay noise that is white
# and plain to see; on blotchy noise, two come within 0.1 dB of seven.
_WHITENESS, _VISIBILITY = (0.7, 0.95), (2 / 255, 7 / 255)
_HEAVY_EFFORT = 0.45  # hurried rounds leave worms in heavy noise
_COARSE_EFFORT = 0.25  # a quarter of the pixels leaves time for more rounds
_HEAVY = 0.09, 0.18  # of the contrast: each calls for one more scale, against worms
# At coarser scales, blotchy noise is this many times as strong as at full size.
_COARSE_LUMA, _COARSE_CHROMA = 0.9, 1.8
_WHOLLY_BLOTCHY = 0.5  # the blotchiness from which those factors hold in full


@dataclass(frozen=True)
class Plan:
    """Everything that is decided once for a picture, or for one of its separate channels.

    `noise` is on the scale from 0 to 1; `strength` multiplies the level that the method is told.
    """

    scale: Scale
    noise: Noise
    tones: Tones
    method: Denoiser
    strength: float = 1.0

    def apply(
        self, tile: np.ndarray, missing: np.ndarray, report: Report = lambda done: None
    ) -> np.ndarray:
        """The tile restored. Pixels that are judged sound keep every bit."""
        absent = self.scale.absent(tile)
        if not missing.any() and (self.noise.kind == "none" or absent.all()):
            return tile
        given = self.scale.to_unit(tile, missing | absent)
        marked, rims = _mark(given, missing, absent, self.noise)
        even = _make_even(marked, self.tones, self.noise, self.strength, report)
        restored = _restore(even, self.method, self.noise, _scales(self.noise))
        restored = self.tones.undo(restored, marked.planes)
        kept = (_untouched(given, marked, even, restored, rims) | absent) & ~missing
        sound = given[~marked.unknown & ~absent]
        low, high = sound.min(initial=0), sound.max(initial=1)
        values = self.scale.from_unit(restored.clip(low, high), tile.dtype, self.noise.curve.grows)
        return np.where(kept, tile, values)


def _mark(
    given: np.ndarray, missing: np.ndarray, absent: np.ndarray, noise: Noise
) -> tuple[NoisyPicture, np.ndarray]:
    """The picture with a guess for each pixel that says nothing, and the rims among those.

    Areas with no data are filled smoothly and then pass for known, so that no time goes into them.
    """
    seen, suspects, rims = given, *np.zeros((2, *given.shape), bool)
    if noise.pepper or noise.salt:
        seen, suspects, rims = _salt.judge(
            np.where(missing | absent, np.float32(0.5), given), noise.pepper, noise.salt
        )
    planes = smooth_fill(seen, missing | absent | suspects)
    lost = missing | hot_pixels(planes, noise)
    unknown = (lost | suspects) & ~absent | missing
    if (lost & ~missing).any():
        planes = smooth_fill(planes, lost)
    # Where other noise is clipped, a black or white suspect may yet turn out to be just noisy.
    silent = lost if noise.sigma else unknown
    seen = np.where(silent, np.float32("nan"), np.where(absent, planes, seen))
    if noise.random:
        ground = _impulses.without_impulses(planes, noise.random)
        hit = _impulses.suspects(planes, ground, noise.sigma)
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
    visibility = ramp(tones.gain * noise.chroma / noise.contrast, *_VISIBILITY)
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


def _scales(noise: Noise) -> int:
    heaviness = sum(noise.chroma > level * noise.contrast for level in _HEAVY)
    return 1 + (noise.blotchiness > BLOTCHY) * (1 + noise.enlarged + heaviness)


def _restore(
    picture: NoisyPicture, method: Denoiser, noise: Noise, scales: int, coarse: bool = False
) -> np.ndarray:
    """Restore, then take the low frequencies from the same picture restored at half the size.

    Patches are too small to tell wide blotches from the picture; halved, those become fine noise.
    """
    last = scales == 1 or min(picture.planes.shape[2:]) < 2 * _SMALLEST_SCALE
    share = 1.0 if last else 0.5
    own = replace(picture, report=lambda done: picture.report(share * done))
    fine = _restore_in_even_colours(own, method, *_factors(noise, coarse))
    if last:
        return fine

    planes = halved(np.where(picture.unknown, fine, picture.planes))
    smaller = NoisyPicture(
        planes=planes,
        sigma=picture.sigma / 2,
        unknown=np.zeros(planes.shape, bool),
        seen=planes,
        impulses=0.0,
        contrast=picture.contrast,
        effort=max(picture.effort, _COARSE_EFFORT),
        report=lambda done: picture.report(share + (1 - share) * done),
    )
    correction = _restore(smaller, method, noise, scales - 1, coarse=True) - halved(fine)
    return fine + doubled(correction, fine.shape)


def _factors(noise: Noise, coarse: bool) -> tuple[float, float]:
    """The noise in brightness and in hue, relative to white noise of `noise.sigma`."""
    hues = noise.chroma / noise.sigma if noise.sigma else 1.0
    blotchy = ramp(noise.blotchiness, 0, _WHOLLY_BLOTCHY) if coarse else 0.0
    return 1 + blotchy * (_COARSE_LUMA - 1), hues * (1 + blotchy * (_COARSE_CHROMA - 1))


def _restore_in_even_colours(
    picture: NoisyPicture, method: Denoiser, luma: float, chroma: float
) -> np.ndarray:
    """Pale the colours until their noise is that of the brightness, restore, and deepen them."""
    pale = with_hues_scaled(picture.planes, luma / chroma)
    seen = picture.seen if pale is picture.planes else picture.seen + (pale - picture.planes)
    even = replace(picture, planes=pale, seen=seen, sigma=luma * picture.sigma)
    return with_hues_scaled(_checked(method, even), chroma / luma)


def _checked(method: Denoiser, picture: NoisyPicture) -> np.ndarray:
    restored = np.asarray(method.restore(picture), np.float32)
    if restored.shape != picture.planes.shape or not np.isfinite(restored).all():
        raise InputError(
            f"the method {type(method).__name__} must return finite values in the shape "
            f"{picture.planes.shape}; it gave the shape {restored.shape}"
        )
    return restored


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
