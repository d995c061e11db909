"""Masks and directions, from a picture as a viewer shows it to its stored pixels."""

from dataclasses import dataclass

import numpy as np

from nclearn import InputError
from nclearn_files.images.picture import Picture, negative
from nclearn_tables.notes import note

_FIRST_TRANSPOSED = 5  # of the EXIF orientations


def orientation_of(picture: Picture, page: int) -> int:
    """The EXIF orientation of a page."""
    return picture._stored[page].orientation if page < len(picture._stored) else 1


def turned_stripes(stripes: str | None, orientation: int) -> str | None:
    """Stored stripes as they are shown, or the reverse."""
    if stripes is None or orientation < _FIRST_TRANSPOSED:
        return stripes
    return "rows" if stripes == "columns" else "columns"


def turned_angle(angle: float, orientation: int) -> float:
    """The angle in degrees of a stored line as it is shown, or the reverse."""
    if orientation in (1, 3):
        return angle
    turned = {2: -angle, 4: -angle, 5: 90 - angle, 7: 90 - angle}.get(orientation, angle + 90)
    return round(turned % 180, 6)


@dataclass(frozen=True)
class ShownMask:
    """A file's mask, upright. `name` is for messages."""

    pixels: np.ndarray
    name: str

    @classmethod
    def of(cls, mask: Picture, name: str = "the mask") -> "ShownMask":
        """True on the strokes of a mostly transparent layer, or else where it is white."""
        stored = mask._stored[0] if mask._stored else None
        colours = np.atleast_3d(mask.pages[0])
        if stored and stored.cmyk:
            colours = np.minimum(negative(colours[..., :3]), negative(colours[..., 3:]))
        visible = np.ones(colours.shape[:2], bool)
        if stored and stored.alpha is not None:
            visible = _upper_half(stored.alpha)
        marked = visible if visible.mean() < 0.5 else _upper_half(colours.max(axis=2) * visible)
        if marked.all():
            raise InputError(f"{name} is white all over, which leaves nothing to fill in from")
        if not marked.any():
            note(f"{name} marks no pixel: paint in white, or on a layer that is mostly transparent")
        turn = orientation_of(mask, 0)
        return cls(_flipped(marked.T if turn >= _FIRST_TRANSPOSED else marked, turn), name)

    def stored(self, shape: tuple[int, ...], orientation: int) -> tuple[np.ndarray, list[str]]:
        """The mask for stored pixels of this shape and orientation, and any note for the user."""
        shown, name = self.pixels, self.name
        mask, expected = _flipped(shown, orientation), shape[:2]
        if orientation >= _FIRST_TRANSPOSED:
            mask, expected = mask.T, expected[::-1]
        if shown.shape == expected:
            return mask, []
        if shown.shape == shape[:2]:
            remark = f"{name} fits the picture only without its EXIF turn, and was laid on so"
            return shown, [remark]
        raise InputError(
            f"{name} is {shown.shape[1]} pixels wide and {shown.shape[0]} high, but the picture "
            f"{expected[1]} and {expected[0]}, as a viewer shows them"
        )


def _upper_half(values: np.ndarray) -> np.ndarray:
    return values > values.max() / 2  # not just nonzero: a mask that was saved as JPEG has a halo


def _flipped(values: np.ndarray, orientation: int) -> np.ndarray:
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return values[::down, ::across]
