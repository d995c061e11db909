"""Checking the blur that a user gives, and cleaning up a measured kernel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, stats

from nclearn import InputError, check_number
from nclearn_files.images.picture import Picture
from nclearn_imaging._restoration.kernel_shapes import Defocus, Motion, Shape
from nclearn_tables.notes import note, option

_LEAST_SIDE = 7  # the border of a smaller kernel is part of its blur
# A flat border varies by less than so many times its noise, or than this share of its level.
_FLAT_NOISE, _FLAT_SHARE = 2, 0.02
_PEAK, _SEED, _FRINGE = 10, 5, 2  # deviations of the background, above it
_NEGLIGIBLE = 1e-4  # of the largest entry


def given_blur(
    kernel: ArrayLike | Picture | None, defocus: float | None, motion: Sequence[float] | None
) -> np.ndarray | Shape | None:
    """From the arguments of `deblur`."""
    arguments = {"kernel": kernel, "defocus": defocus, "motion": motion}
    names = [option(f"{k}=", f"--{k}") for k, value in arguments.items() if value is not None]
    if len(names) > 1:
        raise InputError(f"{' and '.join(names)} each give the blur; use only one")
    if defocus is not None:
        check_number(names[0], defocus, above=0)
        return Defocus(float(defocus))
    if motion is not None:
        if np.asarray(motion, object).shape != (2,):
            raise InputError(f"{names[0]} is a length in pixels and an angle, not {motion!r}")
        check_number(f"the length of {names[0]}", motion[0], above=0)
        check_number(f"the angle of {names[0]}", motion[1])
        return Motion(float(motion[0]), float(motion[1]))
    if kernel is None:
        return None
    if not isinstance(kernel, Picture):
        return _without_background(_checked(kernel))
    pages = [np.atleast_3d(page).mean(axis=2) for page in kernel.pages]
    # Each plane of a bead's stack has the same light, so the sharpest has the most variance.
    sharpest = int(np.argmax([page.var() for page in pages]))
    if len(pages) > 1:
        note(f"the kernel has {len(pages)} pages; using the sharpest, page {sharpest + 1}")
    return _without_background(_checked(pages[sharpest]))


def kernel_for(blur: np.ndarray | Shape, frame: tuple[int, ...]) -> np.ndarray:
    """A kernel of odd sides and a sum of 1, for a picture of this height and width."""
    if not isinstance(blur, np.ndarray):
        if blur.width + 2 > min(frame):
            raise InputError(f"{blur} is larger than the picture")
        return blur.kernel
    is_padded = np.all(2 * np.array(blur.shape) > frame)
    values = _without_padding(blur) if is_padded else blur
    if np.any(np.greater(values.shape, frame)):
        raise InputError(f"the kernel, of {blur.shape}, is larger than the picture, of {frame}")
    values = np.pad(values, [(0, 1 - side % 2) for side in values.shape])
    return (values / values.sum()).astype(np.float32)


def _checked(kernel: ArrayLike) -> np.ndarray:
    values = np.asarray(kernel)
    if values.ndim != 2 or values.dtype.kind not in "buif" or not np.isfinite(values).all():
        raise InputError(
            f"a kernel is a table of finite numbers, not {values.dtype} {values.shape}"
        )
    if not values.sum(dtype=float) > 0:
        raise InputError("a kernel's entries must add up to more than 0")
    return values.astype(float)


def _without_background(kernel: np.ndarray) -> np.ndarray:
    """A camera's offset is flat along the border. A blur's own tail falls towards the corners."""
    if min(kernel.shape) < _LEAST_SIDE:
        return kernel
    edges = [kernel[0], kernel[-1], kernel[:, 0], kernel[:, -1]]
    border, steps = np.concatenate(edges), np.concatenate([np.diff(edge) for edge in edges])
    level, spread = np.median(border), stats.median_abs_deviation(border, scale="normal")
    noise = stats.median_abs_deviation(steps, scale="normal") / np.sqrt(2)
    is_flat = spread <= max(_FLAT_NOISE * noise, _FLAT_SHARE * level)
    above = kernel - level
    stands_out = above.max() > max(_PEAK * spread, -2 * above.min(), _FLAT_SHARE * level)
    if not (is_flat and stands_out and level > max(spread, _NEGLIGIBLE**2 * kernel.max())):
        return kernel
    note(f"the kernel has a constant background of {level:.4g}, which was removed")
    return above * ndimage.binary_propagation(above > _SEED * spread, mask=above > _FRINGE * spread)


def _without_padding(kernel: np.ndarray) -> np.ndarray:
    """FFT tools save a kernel at the picture's size, about its middle or its first pixel."""
    middle = np.array(kernel.shape) // 2

    def offsets(values: np.ndarray) -> np.ndarray:
        return np.abs(np.argwhere(np.abs(values) > _NEGLIGIBLE * values.max()) - middle)

    shifted = fft.fftshift(kernel)
    if 2 * offsets(shifted).max() < offsets(kernel).max():
        kernel = shifted
    reach = offsets(kernel).max(axis=0)
    (top, left), (bottom, right) = middle - reach, middle + reach + 1
    return kernel[top:bottom, left:right]
