"""The noise that is on every pixel: which kind it is, how strong, and how far it is believed."""

from dataclasses import replace

import numpy as np

from nclearn_imaging._curve import Curve
from nclearn_imaging._filters import ramp
from nclearn_imaging._measuring.blocks import Blocks
from nclearn_imaging._measuring.blotches import blotchiness, camera_noise
from nclearn_imaging._measuring.network import Reading
from nclearn_imaging._measuring.white import photon_curve, white_levels
from nclearn_imaging._noise import BLOTCHY, SLIGHT, Hints, Noise

# The chance of noise at which some of it is removed, and at which all is. Smoothing a clean picture
# does more harm than leaving a noisy one, which the user can see and mend.
_BELIEVED = 0.5, 0.85
_POSSIBLE = 0.3  # from this chance on, the user is told of noise that was left
_MAYBE_PHOTONS = 0.3  # the chance from which a curve is tried
_UNEVEN = 1.25  # the factor by which its deviation must then vary over the picture
# Where impulses or holes are the job, the other pixels either keep every bit or do not, and the
# former is much the better up to this share of the contrast, which a photograph's grain reaches.
_OWN_GRAIN = 6.5 / 255
_UNSEEN = 0.6  # in grey levels: rounding and dithering give this much
_MANY_GUESSES = 0.02  # they have no fine noise, and would pass for blotches
_FEWEST_BLOCKS = 12
_LUMA_TO_CHROMA = 1 / 6  # at least; any less and patches are shrunk beyond float32's precision


def with_grain(
    noise: Noise,
    reading: Reading,
    planes: np.ndarray,
    missing: np.ndarray,
    step: float,
    hints: Hints,
) -> Noise:
    """`noise` with that part added. `step` is the distance between grey levels."""
    chance = 1.0 if hints.sure else 1 - reading.chances["none"]
    if chance < _POSSIBLE:
        return noise
    floor, ceiling = (_cut_off(planes, missing, end) for end in (0.0, 1.0))
    found = replace(noise, typical=float(np.mean(planes.clip(0, 1))), floor=floor, ceiling=ceiling)
    if hints.kind == "camera" or (hints.kind == "auto" and _is_blotchy(reading)):
        found = camera_noise(found, reading, planes.shape[1])
    else:
        found = _white_noise(found, reading, planes, missing, step, hints)

    if hints.sigma is not None:
        told = _at_level(found, hints.sigma, hints.sigma)
        return (
            told if told.scales or told.curve.grows else replace(told, curve=Curve(hints.sigma**2))
        )
    if hints.sure:
        return found
    level, belief = max(found.sigma, found.chroma), ramp(chance, *_BELIEVED)
    if (noise.rate or hints.has_holes) and level < _OWN_GRAIN * noise.contrast:
        return noise
    if belief * level < _UNSEEN * step and not found.curve.grows:  # few photons make few levels
        belief = 0.0
    left = (1 - belief) * found.sigma > SLIGHT * noise.contrast
    believed = _at_level(found, belief * found.sigma, belief * found.chroma)
    return replace(believed, doubted=found.sigma if left else 0.0)


def _is_blotchy(reading: Reading) -> bool:
    is_likeliest = (
        reading.chances["camera"] > reading.chances["gaussian"] + reading.chances["photon"]
    )
    return is_likeliest and blotchiness(reading) > BLOTCHY and reading.guessed < _MANY_GUESSES


def _cut_off(planes: np.ndarray, missing: np.ndarray, end: float) -> float | None:
    """That end of the range, if pixels pile up there."""
    return end if np.sum((planes == end) & ~missing) > 2 * planes[..., 0, 0].size + 2 else None


def _white_noise(
    noise: Noise,
    reading: Reading,
    planes: np.ndarray,
    missing: np.ndarray,
    step: float,
    hints: Hints,
) -> Noise:
    """`noise` with noise added that is new in every pixel, and level or growing with brightness."""
    luma, hues, channels = float(reading.luma[-1]), float(reading.hues[-1]), planes.shape[1]
    darkest = float(np.exp(reading.local.min())) * min(luma, hues)
    blocks, curve = Blocks.of(planes, missing, darkest), None
    if len(blocks) >= _FEWEST_BLOCKS:
        may_grow = hints.kind == "auto" and hints.sigma is None
        if hints.kind == "photon" or (may_grow and reading.chances["photon"] > _MAYBE_PHOTONS):
            curve = photon_curve(blocks, step)
        if curve and may_grow and not _is_uneven(curve, blocks):
            curve = None
        luma, hues = white_levels(blocks, curve or Curve(1.0))
    variance = (luma**2 + (channels - 1) * hues**2) / channels
    # A curve gives the level, since the flattest places may have had next to no photons.
    gain = float(np.sqrt(curve.variance(noise.typical) / variance)) if curve else 1.0
    # Hues hold so little detail that overrating their noise costs nothing.
    sigma, chroma = gain * max(luma, _LUMA_TO_CHROMA * hues), gain * max(hues, luma)
    return replace(noise, sigma=sigma, chroma=chroma, curve=curve or Curve(variance))


def _is_uneven(curve: Curve, blocks: Blocks) -> bool:
    least, most = curve.variance(np.quantile(blocks.means, [0.01, 0.99]))
    return bool(most > _UNEVEN**2 * least)


def _at_level(noise: Noise, sigma: float, chroma: float) -> Noise:
    """The same kind of noise at another strength."""
    if not sigma:
        return Noise(noise.pepper, noise.salt, noise.random, contrast=noise.contrast)
    curve = noise.curve.times((sigma / noise.sigma) ** 2) if noise.sigma else Curve(sigma**2)
    return replace(noise, sigma=sigma, chroma=chroma, curve=curve)
