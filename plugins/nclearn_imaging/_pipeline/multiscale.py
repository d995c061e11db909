"""Multiscale denoising: running a method on a pyramid, if the noise is spatially correlated.

Patches are too small to tell coarse noise from the picture. Downsampling makes it nearly white.
"""

from dataclasses import replace

import numpy as np

from nclearn import Denoiser, InputError, NoisyPicture
from nclearn_imaging._filters import box_mean, downsample, upsample
from nclearn_imaging._noise import Noise
from nclearn_imaging._progress import progress_of_part

_SMALLEST = 24  # pixels across
_COARSE_WEIGHT = 0.7  # of the coarser scale in the low frequencies; a little of the finer helps
_CONSERVATIVE_FACTOR = 0.8  # on sigma at the coarser scales, where blur costs more
_CHROMA_THRESHOLD = 3  # times the noise's variance; fine chroma detail above it is kept


def restore_multiscale(
    picture: NoisyPicture, method: Denoiser, noise: Noise, chroma_strength: float
) -> np.ndarray:
    """Run the method at one scale or several, as the noise and its `pyramid_mode` ask."""
    ratio = chroma_strength * (noise.chroma / noise.sigma if noise.sigma else 1.0)
    levels = [
        (picture.sigma * luma, picture.sigma * ratio * chroma) for luma, chroma in noise.scales
    ]
    if not levels or not _can_be_halved(picture):
        return _restore_equalised(picture, method, picture.sigma, ratio)
    overall = picture.sigma, picture.sigma * ratio
    if method.pyramid_mode == "conservative":
        coarse = _CONSERVATIVE_FACTOR * overall[0], _CONSERVATIVE_FACTOR * overall[1]
        return _restore_pyramid(picture, method, [overall, coarse, coarse], coarse_weight=1.0)
    if picture.planes.shape[1] != 3 or method.pyramid_mode == "calibrated":
        return _restore_pyramid(picture, method, [overall, *levels[1:]])

    # Cameras keep little fine chroma, so chroma is denoised only from half the size on.
    grey = _luma(_progress_half(picture, 0))
    restored = run_method(method, grey)
    colours = picture.planes - grey.planes
    half = _downsampled(picture, restored + colours if grey.unknown.any() else picture.planes)
    smaller = _restore_pyramid(half, method, _at_half(levels))
    coarse_luma = smaller.mean(axis=1, keepdims=True)
    full_chroma = _with_chroma_detail(smaller - coarse_luma, colours, levels[0][1])
    return _with_low_frequencies(restored + full_chroma, smaller, _COARSE_WEIGHT)


def _restore_pyramid(
    picture: NoisyPicture,
    method: Denoiser,
    levels: list[tuple[float, float]],
    coarse_weight: float = _COARSE_WEIGHT,
) -> np.ndarray:
    """`levels` are the deviations in luma and in chroma, at this scale and each coarser one."""
    luma, chroma = levels[0]
    if len(levels) == 1 or not _can_be_halved(picture):
        return _restore_equalised(picture, method, luma, chroma / luma)
    fine = _restore_equalised(_progress_half(picture, 0), method, luma, chroma / luma)
    smaller = _restore_pyramid(_downsampled(picture, fine), method, _at_half(levels), coarse_weight)
    return _with_low_frequencies(fine, smaller, coarse_weight)


def _can_be_halved(picture: NoisyPicture) -> bool:
    return min(picture.planes.shape[2:]) >= 2 * _SMALLEST


def _at_half(levels: list[tuple[float, float]]) -> list[tuple[float, float]]:
    return [(luma / 2, chroma / 2) for luma, chroma in levels[1:]]


def _progress_half(picture: NoisyPicture, number: int) -> NoisyPicture:
    """The same picture, whose progress counts as the first or the second half of the work."""
    return replace(picture, report=progress_of_part(picture.report, number, 2))


def _downsampled(picture: NoisyPicture, estimate: np.ndarray) -> NoisyPicture:
    planes = downsample(np.where(picture.unknown, estimate, picture.planes))
    later, none = _progress_half(picture, 1), np.zeros(planes.shape, bool)
    return replace(later, planes=planes, seen=planes, unknown=none, impulses=0.0)


def _luma(picture: NoisyPicture) -> NoisyPicture:
    planes = picture.planes.mean(axis=1, keepdims=True)
    unknown = np.asarray(picture.unknown.any(axis=1, keepdims=True))
    seen = picture.seen.mean(axis=1, keepdims=True) if unknown.any() else planes
    return replace(picture, planes=planes, seen=seen, unknown=unknown, sigma=picture.sigma / 3**0.5)


def _with_low_frequencies(planes: np.ndarray, smaller: np.ndarray, weight: float) -> np.ndarray:
    """Move the low frequencies of `planes` towards those of the coarser result."""
    return planes + upsample(np.float32(weight) * (smaller - downsample(planes)), planes.shape)


def _with_chroma_detail(smaller: np.ndarray, noisy: np.ndarray, deviation: float) -> np.ndarray:
    """Upsample the chroma, and add the Wiener-shrunk fine detail of the noisy chroma."""
    detail = noisy - upsample(downsample(noisy), noisy.shape)
    variance = box_mean(downsample(np.einsum("scyx,scyx->syx", detail, detail))[:, None] / 2, 1)
    kept = np.maximum(1 - np.float32(_CHROMA_THRESHOLD * deviation**2) / (variance + 1e-20), 0)
    detail *= upsample(kept, noisy.shape)
    detail += upsample(smaller, noisy.shape)
    return detail


def _restore_equalised(
    picture: NoisyPicture, method: Denoiser, sigma: float, ratio: float
) -> np.ndarray:
    """Restore with the chroma scaled, so that its noise of `ratio` × `sigma` equals the luma's."""
    equalised = _scale_chroma(picture.planes, 1 / ratio)
    seen = picture.seen
    if equalised is not picture.planes:
        seen = seen + (equalised - picture.planes)
    restored = run_method(method, replace(picture, planes=equalised, seen=seen, sigma=sigma))
    return _scale_chroma(restored, ratio)


def _scale_chroma(planes: np.ndarray, factor: float) -> np.ndarray:
    """Each pixel's distance from grey multiplied by `factor`."""
    if factor == 1 or planes.shape[1] == 1:
        return planes
    grey = planes.mean(axis=1, keepdims=True)
    return np.float32(factor) * planes + np.float32(1 - factor) * grey


def run_method(method: Denoiser, picture: NoisyPicture) -> np.ndarray:
    """Run a method, and check the shape and the finiteness of its result."""
    restored = np.asarray(method.restore(picture), np.float32)
    if restored.shape != picture.planes.shape or not np.isfinite(restored).all():
        raise InputError(
            f"the method {type(method).__name__} must return finite values in the shape "
            f"{picture.planes.shape}; it gave the shape {restored.shape}"
        )
    return restored
