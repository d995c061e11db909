"""Running a method on a picture at its full size and, for blotchy noise, at smaller ones.

Patches are too small to tell wide blotches from the picture; halved, those become fine noise.
"""

from dataclasses import replace

import numpy as np

from nclearn import Denoiser, InputError, NoisyPicture
from nclearn_imaging._filters import box_mean, doubled, halved
from nclearn_imaging._methods.lowrank import LowRank
from nclearn_imaging._methods.tv import TV
from nclearn_imaging._noise import Noise

_SMALLEST = 24  # pixels across
_TRUST = 0.7  # in the low frequencies from a smaller size; a little of the larger one's helps
_CAUTION = 0.8  # at smaller sizes a plugin's method is told less, since blur costs more there
_HUE_DETAIL = 3  # times the noise's variance: what exceeds it in the finest hues is the picture's


def restore_by_scales(
    picture: NoisyPicture, method: Denoiser, noise: Noise, chroma_strength: float
) -> np.ndarray:
    hues = chroma_strength * (noise.chroma / noise.sigma if noise.sigma else 1.0)
    levels = [(picture.sigma * own, picture.sigma * hues * hue) for own, hue in noise.scales]
    if not levels or not _can_be_halved(picture):
        return _in_even_colours(picture, method, picture.sigma, hues)
    overall = picture.sigma, picture.sigma * hues
    if not isinstance(method, LowRank | TV):  # the levels by scale were fitted for ours
        coarse = _CAUTION * overall[0], _CAUTION * overall[1]
        return _from_fine_to_coarse(picture, method, [overall, coarse, coarse], trust=1.0)
    if picture.planes.shape[1] != 3 or isinstance(method, TV):
        return _from_fine_to_coarse(picture, method, [overall, *levels[1:]])

    # A camera keeps little of the finest hues, so our slow method gets them from half the size on.
    grey = _brightness(_with_share(picture, 0, 0.5))
    restored = checked(method, grey)
    colours = picture.planes - grey.planes
    half = _halved(picture, restored + colours if grey.unknown.any() else picture.planes)
    smaller = _from_fine_to_coarse(half, method, _at_half(levels))
    shades = smaller.mean(axis=1, keepdims=True)
    tints = _with_hue_detail(smaller - shades, colours, levels[0][1])
    return _with_low_frequencies(restored + tints, smaller, _TRUST)


def _from_fine_to_coarse(
    picture: NoisyPicture,
    method: Denoiser,
    levels: list[tuple[float, float]],
    trust: float = _TRUST,
) -> np.ndarray:
    """`levels` are those in brightness and in hue, for this size and for each halving."""
    luma, hues = levels[0]
    if len(levels) == 1 or not _can_be_halved(picture):
        return _in_even_colours(picture, method, luma, hues / luma)
    fine = _in_even_colours(_with_share(picture, 0, 0.5), method, luma, hues / luma)
    smaller = _from_fine_to_coarse(_halved(picture, fine), method, _at_half(levels), trust)
    return _with_low_frequencies(fine, smaller, trust)


def _can_be_halved(picture: NoisyPicture) -> bool:
    return min(picture.planes.shape[2:]) >= 2 * _SMALLEST


def _at_half(levels: list[tuple[float, float]]) -> list[tuple[float, float]]:
    return [(luma / 2, hues / 2) for luma, hues in levels[1:]]


def _with_share(picture: NoisyPicture, first: float, share: float) -> NoisyPicture:
    """Its progress is that share of the whole."""
    return replace(picture, report=lambda done: picture.report(first + share * done))


def _halved(picture: NoisyPicture, guesses: np.ndarray) -> NoisyPicture:
    planes = halved(np.where(picture.unknown, guesses, picture.planes))
    later, none = _with_share(picture, 0.5, 0.5), np.zeros(planes.shape, bool)
    return replace(later, planes=planes, seen=planes, unknown=none, impulses=0.0)


def _brightness(picture: NoisyPicture) -> NoisyPicture:
    planes = picture.planes.mean(axis=1, keepdims=True)
    unknown = np.asarray(picture.unknown.any(axis=1, keepdims=True))
    seen = picture.seen.mean(axis=1, keepdims=True) if unknown.any() else planes
    return replace(picture, planes=planes, seen=seen, unknown=unknown, sigma=picture.sigma / 3**0.5)


def _with_low_frequencies(planes: np.ndarray, smaller: np.ndarray, trust: float) -> np.ndarray:
    return planes + doubled(np.float32(trust) * (smaller - halved(planes)), planes.shape)


def _with_hue_detail(smaller: np.ndarray, noisy: np.ndarray, deviation: float) -> np.ndarray:
    """The hues at full size. Their finest detail is kept where it stands out from the noise."""
    detail = noisy - doubled(halved(noisy), noisy.shape)
    variance = box_mean(halved(np.einsum("scyx,scyx->syx", detail, detail))[:, None] / 2, 1)
    kept = np.maximum(1 - np.float32(_HUE_DETAIL * deviation**2) / (variance + 1e-20), 0)
    detail *= doubled(kept, noisy.shape)
    detail += doubled(smaller, noisy.shape)
    return detail


def _in_even_colours(
    picture: NoisyPicture, method: Denoiser, sigma: float, hues: float
) -> np.ndarray:
    """Pale the colours, whose noise is `hues` times `sigma`, restore, and deepen them again."""
    pale = _with_hues_scaled(picture.planes, 1 / hues)
    seen = picture.seen if pale is picture.planes else picture.seen + (pale - picture.planes)
    return _with_hues_scaled(
        checked(method, replace(picture, planes=pale, seen=seen, sigma=sigma)), hues
    )


def _with_hues_scaled(planes: np.ndarray, factor: float) -> np.ndarray:
    """Each pixel's distance from grey multiplied by `factor`."""
    if factor == 1 or planes.shape[1] == 1:
        return planes
    grey = planes.mean(axis=1, keepdims=True)
    return np.float32(factor) * planes + np.float32(1 - factor) * grey


def checked(method: Denoiser, picture: NoisyPicture) -> np.ndarray:
    restored = np.asarray(method.restore(picture), np.float32)
    if restored.shape != picture.planes.shape or not np.isfinite(restored).all():
        raise InputError(
            f"the method {type(method).__name__} must return finite values in the shape "
            f"{picture.planes.shape}; it gave the shape {restored.shape}"
        )
    return restored
