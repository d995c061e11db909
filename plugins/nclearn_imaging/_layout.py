"""From a user's array, in any order of axes, to planes of (slices, channels, height, width)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from nclearn import InputError, check_number

if TYPE_CHECKING:
    import dask.array

LocalOrDask = TypeVar("LocalOrDask", np.ndarray, "dask.array.Array")

_MOST_GUESSED_CHANNELS = 4


@dataclass(frozen=True)
class AxisLayout:
    """Which axes of an image hold slices and channels, and whether one is transparency."""

    shape: tuple[int, ...]
    stack_axis: int | None
    channel_axis: int | None
    has_alpha: bool

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        stack_axis: int | None,
        channel_axis: int | str | None,
        has_alpha: bool | str,
    ) -> "AxisLayout":
        """From the arguments of `denoise`."""
        if len(shape) - (stack_axis is not None) not in (2, 3) or 0 in shape:
            raise InputError(
                f"an image has a height, a width and perhaps channels, not shape {shape}; "
                "a stack has one more axis, which stack_axis names"
            )
        stack_axis = _axis("stack_axis", stack_axis, shape)
        others = [axis for axis in range(len(shape)) if axis != stack_axis]
        if channel_axis == "auto":
            channel_axis = None if len(others) == 2 else _guess_channel_axis(shape, others)
        axis = _axis("channel_axis", channel_axis, shape)
        if (axis is None) != (len(others) == 2) or axis not in (None, *others):
            raise InputError(f"channel_axis={channel_axis} does not suit an image of shape {shape}")
        channels = 1 if axis is None else shape[axis]
        alpha = channels in (2, 4) if has_alpha == "auto" else bool(has_alpha) and channels > 1
        return cls(shape, stack_axis, axis, alpha)

    def planes(self, array: LocalOrDask) -> LocalOrDask:
        """A view of an array like the image, with all its channels."""
        return array.transpose(self._order)[self._index(None)]

    def colours(self, array: LocalOrDask) -> LocalOrDask:
        """A view of the channels other than transparency."""
        return self.planes(array)[:, : -1 if self.has_alpha else None]

    def image(self, planes: LocalOrDask) -> LocalOrDask:
        """The inverse of `planes`."""
        return planes[self._index(0)].transpose(tuple(np.argsort(self._order).tolist()))

    def with_colours(self, array: LocalOrDask, colours: LocalOrDask) -> LocalOrDask:
        """A new image with these colours, and the transparency of `array`."""
        return self.image(np.concatenate([colours, self.planes(array)[:, colours.shape[1] :]], 1))

    def mask(self, mask: LocalOrDask) -> LocalOrDask:
        """A user's mask as planes that broadcast against the colours."""
        if mask.shape == self.shape:
            return self.colours(mask != 0)
        height, width = (self.shape[axis] for axis in self._order[-2:])
        if mask.shape == (height, width):
            return (mask != 0)[None, None]
        if self.channel_axis is not None:
            with_channel = np.expand_dims(mask, min(self.channel_axis, mask.ndim))
            if mask.shape == tuple(np.delete(self.shape, self.channel_axis)):
                return self.planes(with_channel != 0)
        raise InputError(f"the mask has the shape {mask.shape}, but the image {self.shape}")

    @property
    def _order(self) -> list[int]:
        named = [axis for axis in (self.stack_axis, self.channel_axis) if axis is not None]
        return named + [axis for axis in range(len(self.shape)) if axis not in named]

    def _index(self, absent: int | None) -> tuple[int | slice | None, ...]:
        axes = self.stack_axis, self.channel_axis
        return tuple(absent if axis is None else slice(None) for axis in axes)


def _axis(name: str, axis: int | str | None, shape: tuple[int, ...]) -> int | None:
    if axis is None:
        return None
    check_number(name, axis, at_least=-len(shape), below=len(shape), whole=True)
    return int(axis) % len(shape)


def _guess_channel_axis(shape: tuple[int, ...], axes: list[int]) -> int:
    for axis in (axes[-1], axes[0]):
        if shape[axis] <= _MOST_GUESSED_CHANNELS:
            return axis
    raise InputError(f"cannot tell the channels in shape {shape}; give channel_axis or stack_axis")
