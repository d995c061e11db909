"""Choosing between Gaussian, photon and camera noise, and estimating its level."""

from dataclasses import replace

import numpy as np

from nclearn_imaging._estimation.block_dct import DctBlocks
from nclearn_imaging._estimation.correlated_noise import blotchiness, camera_noise
from nclearn_imaging._estimation.features import cells_of, counts, energies
from nclearn_imaging._estimation.network import NoisePrediction
from nclearn_imaging._estimation.sample import NoiseSample
from nclearn_imaging._estimation.white_noise import bin_numbers, photon_curve, white_levels
from nclearn_imaging._filters import ramp
from nclearn_imaging._noise import CAMERA_BLOTCHINESS, SLIGHT_NOISE, Noise, NoiseCurve, NoiseHints

# The probabilities of noise at which some of it is removed, and at which all is. Smoothing a clean
# picture does more harm than leaving a noisy one, which the user can see and correct.
_CONFIDENCE_RAMP = 0.5, 0.85
_REPORTED_PROBABILITY = 0.3  # from here on, the user is told of noise that was left
_PHOTON_PROBABILITY = 0.3  # from here on, a noise level function is fitted
_LEAST_VARIATION = 1.25  # the factor by which the fitted deviation must vary over the picture
# When removing impulses or filling holes, noise up to this share of the contrast is left, so that
# the other pixels stay exact. A photograph's own grain reaches this level.
_TOLERATED_NOISE = 6.5 / 255
_QUANTISATION_NOISE = 0.6  # in grey levels: rounding and dithering give this much
_MOST_INPAINTED = 0.02  # inpainted pixels lack fine noise, and so look like correlated noise
_FEWEST_BLOCKS = 12
# In pure noise, the flattest tenth of the cells have about 0.87 of the usual level; in photographs
# of grass or stone, under 0.75. On real cameras' noise they exceed the prediction by 1.3 at most.
_FLATTEST, _EVEN_GRAIN, _LEAST_EXCESS = 0.1, 0.78, 1.4
_MIDDLE_BANDS = slice(2, 4)
# A level that is measured so includes the scene's fine texture. Speckled photographs do best with
# between none and a tenth of the grain left in, and a radar picture with more.
_TEXTURE = 0.07
_LUMA_TO_CHROMA = 1 / 6  # at least; any less and patches are shrunk beyond float32's precision


def fit_noise_model(noise: Noise, sample: NoiseSample, hints: NoiseHints) -> Noise:
    """Add the Gaussian, photon or camera noise of the sample to the impulses in `noise`."""
    prediction = sample.prediction
    probability = 1.0 if hints.assume_noise else 1 - prediction.probabilities["none"]
    if probability < _REPORTED_PROBABILITY:
        return noise
    floor, ceiling = (_clipping_level(sample, end) for end in (0.0, 1.0))
    found = replace(
        noise, typical=float(np.mean(sample.planes.clip(0, 1))), floor=floor, ceiling=ceiling
    )
    is_coarse = hints.kind == "photon" and blotchiness(prediction) > CAMERA_BLOTCHINESS
    if (hints.kind == "camera" or is_coarse) and (excess := _unexplained(sample)) > 1:
        raised = replace(prediction, luma=excess * prediction.luma)
        found = camera_noise(replace(found, texture=_TEXTURE), raised, sample.planes.shape[1])
    elif hints.kind == "camera" or (hints.kind == "auto" and _is_correlated(prediction)):
        found = camera_noise(found, prediction, sample.planes.shape[1])
    else:
        found = _white_noise(found, sample, hints)

    if hints.sigma is not None:
        given = at_level(found, hints.sigma, hints.sigma)
        has_shape = given.scales or given.curve.grows
        return given if has_shape else replace(given, curve=NoiseCurve(hints.sigma**2))
    if hints.assume_noise:
        return found
    level, confidence = max(found.sigma, found.chroma), ramp(probability, *_CONFIDENCE_RAMP)
    if (noise.rate or hints.has_holes) and level < _TOLERATED_NOISE * noise.contrast:
        return noise
    # Noise within one grey level is only rounding, unless the levels count photons.
    if confidence * level < _QUANTISATION_NOISE * sample.step and not found.curve.grows:
        confidence = 0.0
    left = (1 - confidence) * found.sigma > SLIGHT_NOISE * noise.contrast
    scaled = at_level(found, confidence * found.sigma, confidence * found.chroma)
    return replace(scaled, doubted=found.sigma if left else 0.0)


def _is_correlated(prediction: NoisePrediction) -> bool:
    probability = prediction.probabilities
    is_likeliest = probability["camera"] > probability["gaussian"] + probability["photon"]
    is_blotchy = blotchiness(prediction) > CAMERA_BLOTCHINESS
    return is_likeliest and is_blotchy and prediction.inpainted < _MOST_INPAINTED


def _unexplained(sample: NoiseSample) -> float:
    """The factor by which grain that covers the whole picture exceeds the prediction, or else 1.

    The network takes most of a coarse speckle for texture. Once the user has called it noise, what
    even the flattest cells of each brightness hold is noise.
    """
    prediction = sample.prediction
    inpainted = counts(sample.missing)
    intact = inpainted <= np.median(inpainted)
    bands = energies(sample.planes)[intact][:, _MIDDLE_BANDS] / prediction.luma[_MIDDLE_BANDS] ** 2
    levels = np.sqrt(bands.mean(axis=1))
    bins = bin_numbers(cells_of(sample.planes).mean(axis=(-1, -2))[intact])
    floors = {k: np.quantile(levels[bins == k], _FLATTEST) for k in np.unique(bins)}
    floor, usual = np.median([floors[k] for k in bins]), np.median(levels)
    is_grain = floor > _EVEN_GRAIN * usual and floor > _LEAST_EXCESS
    return float(usual) if is_grain else 1.0


def _clipping_level(sample: NoiseSample, end: float) -> float | None:
    """That end of the range if pixels pile up there, and otherwise None."""
    count = np.sum((sample.planes == end) & ~sample.missing)
    return end if count > 2 * sample.planes[..., 0, 0].size + 2 else None


def _white_noise(noise: Noise, sample: NoiseSample, hints: NoiseHints) -> Noise:
    """Add white noise to `noise`, with a variance that is constant or grows with intensity."""
    prediction, blocks, channels = sample.prediction, sample.blocks, sample.planes.shape[1]
    luma, chroma, curve = float(prediction.luma[-1]), float(prediction.chroma[-1]), None
    if len(blocks) >= _FEWEST_BLOCKS:
        may_grow = hints.kind == "auto" and hints.sigma is None
        is_likely = prediction.probabilities["photon"] > _PHOTON_PROBABILITY
        if hints.kind == "photon" or (may_grow and is_likely):
            curve = photon_curve(blocks, sample.step)
        if curve and may_grow and not _is_signal_dependent(curve, blocks):
            curve = None
        luma, chroma = white_levels(blocks, curve or NoiseCurve(1.0))
    variance = (luma**2 + (channels - 1) * chroma**2) / channels
    # The curve sets the level, since the flattest blocks may have had almost no photons.
    gain = float(np.sqrt(curve.variance(noise.typical) / variance)) if curve else 1.0
    # Chroma holds so little detail that overestimating its noise costs nothing.
    sigma, chroma_sigma = gain * max(luma, _LUMA_TO_CHROMA * chroma), gain * max(chroma, luma)
    return replace(noise, sigma=sigma, chroma=chroma_sigma, curve=curve or NoiseCurve(variance))


def _is_signal_dependent(curve: NoiseCurve, blocks: DctBlocks) -> bool:
    least, most = curve.variance(np.quantile(blocks.means, [0.01, 0.99]))
    return bool(most > _LEAST_VARIATION**2 * least)


def at_level(noise: Noise, sigma: float, chroma: float) -> Noise:
    """The same kind of noise at another strength."""
    if not sigma:
        return Noise(noise.pepper, noise.salt, noise.random, contrast=noise.contrast)
    curve = noise.curve.times((sigma / noise.sigma) ** 2) if noise.sigma else NoiseCurve(sigma**2)
    return replace(noise, sigma=sigma, chroma=chroma, curve=curve)
