"""Measuring the noise in samples of a picture, on the scale from 0 to 1."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn_imaging import _impulses, _salt
from nclearn_imaging._blocks import SIDE, Blocks
from nclearn_imaging._curve import Curve, camera_curve, photon_curve
from nclearn_imaging._drawings import drawn
from nclearn_imaging._filters import halved
from nclearn_imaging._inpainting import rough_fill, smooth_fill
from nclearn_imaging._noise import BLOTCHY, Noise
from nclearn_imaging._scale import contrast, level_step
from nclearn_imaging._spectrum import Spectrum, ramp, white_level, whole_deviation

_FEWEST_PIXELS = 100
_LEAST_RANDOM_RATE = 0.006  # clean photographs measure up to this, from their glints and specks
_FALSE_RATE = 0.1  # and Gaussian noise adds about this many times its deviation
# Noise is believed more and more between two deviations. First, in grey levels, from what rounding
# and dithering give. Then as shares of the contrast: from what smooth shading in floats measures;
# and where impulses or holes are the job, from a photograph's own grain, which is then left.
_ROUNDING = 0.6, 1.1
_FAINT, _FAINT_BESIDE_HOLES = (1e-4, 2e-4), (5 / 255, 8 / 255)
_UNSEEN = 0.3  # in grey levels: removing less would change next to no pixel
_LEAST_SHARE = 0.02, 0.05  # of the blocks, to be free of the blank areas that drawings have
_FEWEST_BLOCKS = 12
_DROWNS_TEXTURE = 5 / 255, 10 / 255  # fine noise so strong that its changes with brightness show
_MANY_IMPULSES = 0.02
_LEAST_HOT = 0.25  # of the contrast; fainter specks may be the picture's own
# Deviations above the neighbours: more than Gaussian noise ever gives; and enough once the noise
# is known to have such outliers.
_SURELY_HOT, _LIKELY_HOT = 6, 2.5
_LUMA_TO_CHROMA = 1 / 6  # at least; any less and patches are shrunk beyond float32's precision


@dataclass(frozen=True)
class Hints:
    """What the user says of the noise. A named kind is believed, however little of it shows."""

    kind: str = "auto"
    sigma: float | None = None
    rate: float | None = None
    has_holes: bool = False

    @property
    def sure(self) -> bool:
        return self.kind != "auto"


def measure(planes: np.ndarray, missing: np.ndarray, hints: Hints) -> Noise:
    """Measure whatever `hints` leave open: first the impulses, then what is left between them."""
    if hints.kind == "none" or missing.all():
        return Noise()
    planes = rough_fill(planes, missing)
    step, enough = (
        level_step(planes[~missing]),
        np.sum(~missing) >= _FEWEST_PIXELS * planes.shape[1],
    )
    impulses = hints.kind in ("salt-pepper", "impulse", "mixed") or (
        hints.kind == "auto" and hints.rate != 0 and (enough or bool(hints.rate))
    )
    noise = Noise()
    if impulses and hints.kind != "impulse":
        noise = _salt_and_pepper(planes, missing, step, hints)
    if noise.rate:
        planes, suspects, _ = _salt.judge(planes, noise.pepper, noise.salt)
        missing = missing | suspects
    planes = smooth_fill(planes, missing)

    random, rough_sigma = _impulses.random_rate(planes, ~missing, step)
    if impulses and hints.kind != "salt-pepper":
        noise = _with_random_impulses(noise, random, rough_sigma, hints)
    noise = replace(noise, contrast=contrast(planes))

    if hints.kind not in ("salt-pepper", "impulse") and (enough or hints.sure or hints.sigma):
        noise = _with_grain(noise, planes, missing, step, rough_sigma, hints)
    if noise.random or noise.blotchiness > BLOTCHY:  # lone pixels are then just part of the noise
        return noise
    return replace(noise, hot=float(np.mean(hot_pixels(planes, noise) & ~missing)))


def hot_pixels(planes: np.ndarray, noise: Noise) -> np.ndarray:
    """Where there is no other noise, only pixels far outside the range count as hot or dead."""
    if not noise.sigma:
        return _impulses.stray_pixels(planes)
    sigmas = _LIKELY_HOT if noise.hot or noise.blotchiness > BLOTCHY else _SURELY_HOT
    lone = _impulses.lone_pixels(planes, noise.curve, _LEAST_HOT * noise.contrast, sigmas)
    if not lone.any():
        return lone
    dots = drawn(planes, noise.sigma) & (planes >= 0) & (planes <= 1)  # as of text
    return lone & ~dots


def _salt_and_pepper(planes: np.ndarray, missing: np.ndarray, step: float, hints: Hints) -> Noise:
    pepper, salt = _salt.find_rates(planes, ~missing, step)
    if hints.kind == "salt-pepper" and not pepper + salt:
        pepper, salt = (float(np.clip(np.mean(planes == end), 1e-3, 0.05)) for end in (0, 1))
    return _at_rate(Noise(pepper, salt), hints.rate if hints.kind == "salt-pepper" else None)


def _with_random_impulses(noise: Noise, rate: float, rough_sigma: float, hints: Hints) -> Noise:
    if rate < _LEAST_RANDOM_RATE + _FALSE_RATE * rough_sigma:
        wanted = (hints.sure or hints.rate) and not noise.rate
        rate = max(rate, _LEAST_RANDOM_RATE) if wanted else 0.0
    return _at_rate(replace(noise, random=rate), hints.rate)


def _at_rate(noise: Noise, rate: float | None) -> Noise:
    if rate is None or not noise.rate:
        return noise
    factor = rate / noise.rate
    return Noise(factor * noise.pepper, factor * noise.salt, factor * noise.random)


def _with_grain(
    noise: Noise,
    planes: np.ndarray,
    missing: np.ndarray,
    step: float,
    rough_sigma: float,
    hints: Hints,
) -> Noise:
    """Add the noise that is on every pixel."""
    believed = hints.sure or hints.sigma is not None
    faint = _FAINT_BESIDE_HOLES if noise.rate or hints.has_holes else _FAINT
    if noise.rate and not believed and rough_sigma < faint[0] * noise.contrast:
        return noise
    if noise.random:
        ground = _impulses.without_impulses(planes, noise.random)
        missing = missing | _impulses.suspects(planes, ground, rough_sigma)
        planes = smooth_fill(planes, missing)
    floor, ceiling = (_cut_off(planes, missing, end) for end in (0.0, 1.0))
    noise = replace(noise, typical=float(np.mean(planes.clip(0, 1))), floor=floor, ceiling=ceiling)

    blocks = Blocks.of(planes, missing) if min(planes.shape[2:]) >= SIDE else None
    if blocks and len(blocks) >= _FEWEST_BLOCKS:
        found, share = _from_blocks(noise, blocks, step, hints), blocks.share
        if found.enlarged:
            found = _with_coarser(found, planes, missing, hints)
    else:  # too small a picture for a spectrum, or all of it drawn
        found = replace(noise, sigma=rough_sigma, chroma=rough_sigma, curve=Curve(rough_sigma**2))
        share = float(blocks is None or blocks.share > 0.5)

    level = max(found.sigma, found.chroma)
    if hints.sigma is not None:
        return _at_level(found, hints.sigma)
    if believed:
        return found
    belief = ramp(level / noise.contrast, *faint) * ramp(share, *_LEAST_SHARE)
    belief *= 1.0 if found.curve.grows else ramp(level / step, *_ROUNDING) * (step < 1)
    belief *= belief * level > _UNSEEN * step
    return _at_level(found, belief * found.sigma, hues=belief * found.chroma)


def _cut_off(planes: np.ndarray, missing: np.ndarray, end: float) -> float | None:
    """That end of the range, if pixels pile up there."""
    return end if np.sum((planes == end) & ~missing) > 2 * planes[..., 0, 0].size + 2 else None


def _from_blocks(noise: Noise, blocks: Blocks, step: float, hints: Hints) -> Noise:
    # Guesses for many impulses have no fine noise, and would pass for blotches.
    white = hints.kind in ("gaussian", "mixed") or (noise.rate > _MANY_IMPULSES and not hints.sure)
    may_grow = hints.kind == "photon" or (hints.kind == "auto" and hints.sigma is None)
    if may_grow and (curve := photon_curve(blocks, step, must_grow=hints.kind == "photon")):
        return _growing(noise, blocks, curve)
    spectrum = Spectrum.of(blocks, Curve(1.0))
    found = _white(noise, spectrum) if white else _blotchy(noise, spectrum, hints)
    if found.blotchiness <= BLOTCHY:
        return found
    # A camera clips before its tone curve, so what clipping did cannot be worked out.
    noise = replace(noise, floor=None, ceiling=None)
    belief = ramp(spectrum.luma[2] / noise.contrast, *_DROWNS_TEXTURE)
    shape = camera_curve(blocks, belief)
    shape = shape.times(1 / float(shape.variance(noise.typical)))
    found = _blotchy(noise, Spectrum.of(blocks, shape) if belief else spectrum, hints)
    return replace(found, curve=shape.times(found.curve.constant))


def _growing(noise: Noise, blocks: Blocks, curve: Curve) -> Noise:
    """The level is the curve's, since the flattest places may have had next to no photons."""
    spectrum = Spectrum.of(blocks, curve)
    found = _white(noise, spectrum)
    factor = float(np.sqrt(curve.variance(noise.typical) / found.curve.constant))
    return replace(noise, sigma=factor * found.sigma, chroma=factor * found.chroma, curve=curve)


def _white(noise: Noise, spectrum: Spectrum) -> Noise:
    levels = white_level(spectrum.luma), white_level(spectrum.chroma)
    return _at_levels(noise, *levels, deviation=spectrum.per_pixel(*levels))


def _blotchy(noise: Noise, spectrum: Spectrum, hints: Hints) -> Noise:
    """The strongest that any reading of the spectrum makes it; white noise is one of them."""
    white, white_hues = white_level(spectrum.luma), white_level(spectrum.chroma)
    luma = max(
        white,
        spectrum.plain_blotches(noise.contrast),
        spectrum.smoothed_blotches(noise.contrast, sure=hints.kind == "camera"),
        spectrum.sharpened_blotches(noise.contrast),
    )
    hues = max(white_hues, spectrum.chroma_blotches())
    blotches = max(luma - white, spectrum.chroma_drop())
    blotchiness = float(min(blotches / max(luma, hues), 1))
    deviations = [
        level + blotchiness * (whole_deviation(bands) - level)
        for level, bands in ((white, spectrum.luma), (white_hues, spectrum.chroma))
    ]
    noise = replace(noise, blotchiness=blotchiness, enlarged=spectrum.is_enlarged)
    return _at_levels(noise, luma, hues, deviation=spectrum.per_pixel(*deviations))


def _at_levels(noise: Noise, luma: float, hues: float, deviation: float) -> Noise:
    # Hues hold so little detail that overrating their noise costs nothing.
    sigma, chroma = max(luma, _LUMA_TO_CHROMA * hues), max(hues, luma)
    return replace(noise, sigma=sigma, chroma=chroma, curve=Curve(deviation**2))


def _with_coarser(noise: Noise, planes: np.ndarray, missing: np.ndarray, hints: Hints) -> Noise:
    """An enlarged picture shows its noise at half the size."""
    if min(planes.shape[2:]) < 4 * SIDE:
        return replace(noise, enlarged=False)
    blocks = Blocks.of(halved(planes), halved(missing.astype(np.float32)) == 1)
    if len(blocks) < _FEWEST_BLOCKS:
        return replace(noise, enlarged=False)
    sigma = 2 * Spectrum.of(blocks, Curve(1.0)).plain_blotches(noise.contrast)
    if sigma <= noise.sigma:
        return replace(noise, enlarged=False)
    return replace(noise, sigma=sigma, chroma=max(noise.chroma, sigma), blotchiness=1.0)


def _at_level(noise: Noise, sigma: float, hues: float | None = None) -> Noise:
    """The same kind of noise at another strength."""
    if not sigma:
        return Noise(noise.pepper, noise.salt, noise.random, contrast=noise.contrast)
    white = (noise.curve.is_level and not noise.blotchiness) or not noise.sigma
    curve = (
        Curve(sigma**2) if white and hues is None else noise.curve.times((sigma / noise.sigma) ** 2)
    )
    return replace(noise, sigma=sigma, chroma=hues or sigma, curve=curve)
