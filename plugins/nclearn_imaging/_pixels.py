"""From a user's array, of any type, range and layout, to float32 planes in [0, 1], and back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nclearn import InputError, check_number


def find_channel_axis(shape: tuple[int, ...], channel_axis: Any) -> int | None:
    """The axis that holds the channels, or None for a grey picture."""
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(f"an image has a height, a width and perhaps channels, not shape {shape}")
    if channel_axis == "auto":
        if len(shape) == 2:
            return None
        if min(shape[0], shape[2]) > 4:
            raise InputError(f"cannot tell the channels in shape {shape}; give channel_axis")
        return 2 if shape[2] <= 4 else 0
    if (channel_axis is None) != (len(shape) == 2):
        raise InputError(f"channel_axis={channel_axis} does not suit an image of shape {shape}")
    if channel_axis is None:
        return None
    check_number("channel_axis", channel_axis, at_least=-3, below=3, whole=True)
    return channel_axis % 3


def as_planes(image: np.ndarray, axis: int | None) -> np.ndarray:
    """A view with the shape (channels, height, width)."""
    return image[None] if axis is None else np.moveaxis(image, axis, 0)


def colour_planes(
    image: Any, mask: Any, channel_axis: Any, has_alpha: Any
) -> tuple[Any, Any, Callable[[Any], Any]]:
    """Views of the colours and of the mask as planes, and the function that takes such a view."""
    axis = find_channel_axis(image.shape, channel_axis)
    channels = 1 if axis is None else image.shape[axis]
    alpha = channels in (2, 4) if has_alpha == "auto" else bool(has_alpha) and channels > 1

    def view(array: Any) -> Any:
        return as_planes(array, axis)[: channels - alpha]

    planes = view(image)
    if mask is not None:
        if mask.shape not in (image.shape, planes.shape[1:]):
            raise InputError(f"the mask has the shape {mask.shape}, but the image {image.shape}")
        mask = np.broadcast_to(
            view(mask != 0) if mask.shape == image.shape else mask != 0, planes.shape
        )
    return planes, mask, view


@dataclass(frozen=True)
class Scale:
    """The darkest and the brightest value in a picture.

    Measuring them, instead of trusting the type, gives one picture the same restoration whether it
    comes as 8 bits, as 12 bits in a 16-bit file or as floats in any range.
    """

    black: float
    white: float

    @classmethod
    def of(cls, planes: np.ndarray) -> "Scale":
        if planes.dtype.kind not in "buif":
            raise InputError(f"pixels must be real numbers, not {planes.dtype}")
        if not planes.size:
            raise InputError("every pixel is masked or missing")
        return cls(float(planes.min()), float(planes.max()))

    @property
    def span(self) -> float:
        return self.white - self.black or 1.0

    def to_unit(self, planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
        unit = np.subtract(planes, self.black, dtype=float, order="C")
        unit[missing] = 0
        unit /= self.span
        return unit.astype(np.float32)

    def from_unit(self, unit: np.ndarray, dtype: np.dtype) -> np.ndarray:
        values = np.clip(unit.astype(float) * self.span + self.black, self.black, self.white)
        return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)
