"""Measuring the noise that is on every pixel, once impulses are out of the way."""

from dataclasses import replace

import numpy as np

from nclearn_imaging import _impulses
from nclearn_imaging._blocks import SIDE, Blocks
from nclearn_imaging._curve import Curve, camera_curve, photon_curve
from nclearn_imaging._drawings import roughness
from nclearn_imaging._filters import halved
from nclearn_imaging._inpainting import smooth_fill
from nclearn_imaging._noise import BLOTCHY, Hints, Noise
from nclearn_imaging._spectrum import Spectrum, ramp, white_level, whole_deviation

# Noise is believed more and more between two deviations: in grey levels, from what rounding and
# dithering give; and as shares of the contrast, from what smooth shading in floats measures.
_ROUNDING, _FAINT = (0.6, 1.1), (1e-4, 2e-4)
# Where impulses or holes are the job, the other pixels either keep every bit or do not, and the
# former is much the better up to this share of the contrast, which a photograph's grain reaches.
_OWN_GRAIN = 6.5 / 255
_UNSEEN = 0.3  # in grey levels: removing less would change next to no pixel
_LEAST_SHARE = 0.02, 0.05  # of the blocks, to be free of the blank areas that drawings have
_FEWEST_BLOCKS, _BLOCKS_FOR_BLOTCHES = 12, (200, 450)
_ROUGH = 0.4, 0.8  # second differences, in deviations
_DROWNS_TEXTURE = 5 / 255, 10 / 255  # fine noise so strong that its changes with brightness show
_MANY_IMPULSES = 0.02
_LUMA_TO_CHROMA = 1 / 6  # at least; any less and patches are shrunk beyond float32's precision


def with_grain(
    noise: Noise,
    planes: np.ndarray,
    missing: np.ndarray,
    step: float,
    rough_sigma: float,
    hints: Hints,
) -> Noise:
    """`noise` with that part added. `step` is the distance between grey levels."""
    believed = hints.sure or hints.sigma is not None
    least = _OWN_GRAIN * noise.contrast if noise.rate or hints.has_holes else 0.0
    if noise.rate and not believed and rough_sigma < 0.75 * least:  # spares the closer look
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
        told = _at_level(found, hints.sigma, hints.sigma)
        is_white = told.curve.is_level and told.blotchiness <= BLOTCHY
        return replace(told, curve=Curve(hints.sigma**2)) if is_white else told
    if believed:
        return found
    belief = (level >= least) * ramp(level / noise.contrast, *_FAINT) * ramp(share, *_LEAST_SHARE)
    if not found.curve.grows:  # few photons make few levels, but black and white alone are dither
        belief *= ramp(level / step, *_ROUNDING) * (step < 1)
    # A pattern can have any spectrum, but unlike noise it is smooth from pixel to pixel. So are
    # blotches, which are therefore believed only where there were enough blocks to choose from.
    blotches = (found.blotchiness > BLOTCHY) * ramp(len(blocks or ()), *_BLOCKS_FOR_BLOTCHES)
    belief *= max(blotches, ramp(roughness(planes, missing, found.curve.variance), *_ROUGH))
    belief *= belief * level > _UNSEEN * step
    return _at_level(found, belief * found.sigma, belief * found.chroma)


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
    white = white or (spectrum.is_independent and hints.kind != "camera")
    found = _white(noise, spectrum) if white else _blotchy(noise, spectrum, hints)
    if found.blotchiness <= BLOTCHY:
        return found
    belief = ramp(spectrum.luma[2] / noise.contrast, *_DROWNS_TEXTURE)
    shape = camera_curve(blocks, belief)
    shape = shape.times(1 / float(shape.variance(noise.typical)))
    found = _blotchy(noise, Spectrum.of(blocks, shape) if belief else spectrum, hints)
    if found.blotchiness <= BLOTCHY:  # the blotches were the texture of some brightnesses
        return _white(noise, spectrum)
    # A camera clips before its tone curve, so what clipping did cannot be worked out.
    return replace(found, curve=shape.times(found.curve.constant), floor=None, ceiling=None)


def _growing(noise: Noise, blocks: Blocks, curve: Curve) -> Noise:
    """The level is the curve's, since the flattest places may have had next to no photons."""
    spectrum = Spectrum.of(blocks, curve)
    found = _white(noise, spectrum)
    factor = float(np.sqrt(curve.variance(noise.typical) / found.curve.constant))
    return replace(noise, sigma=factor * found.sigma, chroma=factor * found.chroma, curve=curve)


def _white(noise: Noise, spectrum: Spectrum) -> Noise:
    levels = white_level(spectrum.luma), white_level(spectrum.chroma)
    if spectrum.is_independent:  # the hues are then the better measure of both
        levels = levels[1], levels[1]
    if noise.random and levels[0] >= _OWN_GRAIN * noise.contrast:
        # JPEG turns impulses into ripples, which spare the flattest places.
        levels = max(levels[0], float(spectrum.wider[3])), levels[1]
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


def _at_level(noise: Noise, sigma: float, chroma: float) -> Noise:
    """The same kind of noise at another strength."""
    if not sigma:
        return Noise(noise.pepper, noise.salt, noise.random, contrast=noise.contrast)
    curve = noise.curve.times((sigma / noise.sigma) ** 2) if noise.sigma else Curve(sigma**2)
    return replace(noise, sigma=sigma, chroma=chroma, curve=curve)
