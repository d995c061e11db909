"""`Picture`, which users see, and `Page`, which the codecs read and write."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from nclearn import InputError

MAX_PIXELS = 500_000_000
SRGB = (1, 13)  # its primaries and transfer curve, as ITU-T H.273 (CICP) numbers them
Rational = tuple[int, int]


@dataclass(frozen=True, eq=False)
class TiffTags:
    """The tags of a TIFF directory that only another TIFF can keep. Its planes share them."""

    byte_order: Literal["<", ">"] = "<"
    description: bytes = b""
    others: tuple[tuple[int, int, bytes], ...] = ()  # code, type and content, in that byte order
    meanings: tuple[str, ...] = ()  # the two above, in words for a note
    photometric: int | None = None  # if the values are still the stored ones
    inverted: bool = False  # white was stored as zero, and the values are now as displayed
    planar: bool = False
    volume: bool = False
    resolution: tuple[Rational | None, Rational | None, int | None] | None = None  # x, y and unit
    dtype: np.dtype | None = None


@dataclass(frozen=True, eq=False)
class Compression:
    """A JPEG's quantisation tables and chroma subsampling."""

    steps: np.ndarray  # each channel's 8×8 table; zeros if it is subsampled in an unusual way
    subsampling: tuple[int, int]  # how many pixels, down and across, share their chroma
    has_chroma: bool = True  # whether any first three channels were coded as luma and chroma


@dataclass(frozen=True, eq=False)
class Page:
    """The colours of one page, with all that its file says about them."""

    colour: np.ndarray
    alpha: np.ndarray | None = None
    premultiplied: bool = False
    cmyk: bool = False
    from_palette: bool = False
    maxval: int | None = None  # white, where that is not the largest value of the dtype
    orientation: int = 1  # as in EXIF
    resolution: tuple[float, float] | None = None  # pixels per unit, across and down
    per_inch: bool = True  # otherwise there is no unit, and the resolution is an aspect ratio
    icc: bytes | None = None
    cicp: tuple[int, int] | None = None  # a colour space such as HDR, numbered like SRGB
    bits: int | None = None  # the depth of a HEIC or AVIF file; 10 and 12 are scaled to 16
    exif: bytes | None = None
    xmp: bytes | None = None
    png_colour: tuple[tuple[bytes, bytes], ...] = ()  # gAMA and the like, as (name, content)
    no_data: float | None = None  # the value that marks pixels without a measurement
    stack: tuple[int, int] | None = None  # the same on neighbouring slices or frames
    tiff: TiffTags | None = None
    compression: Compression | None = None
    unread: tuple[str, ...] = ()  # what the file held that no output will

    @property
    def channels(self) -> int:
        return 1 if self.colour.ndim == 2 else self.colour.shape[2]

    def samples(self) -> np.ndarray:
        """The colour channels followed by alpha, as files interleave them."""
        return self.colour if self.alpha is None else np.dstack([self.colour, self.alpha])


@dataclass(frozen=True, eq=False)
class Picture:
    """The pages of an image file.

    Transparency and metadata travel along privately, so that writing
    ``dataclasses.replace(picture, pages=new_pages)`` keeps them.

    Attributes
    ----------
    pages : tuple of ndarray
        The colour channels of each page, of shape (H, W) or (H, W, C), in the stored orientation
        and dtype, and in native byte order. Palettes are expanded, and 2- and 4-bit grey is scaled
        to uint8. C is 3 for RGB and 4 for CMYK; a multi-sample TIFF may have any number. Each plane
        of a hyperstack or volume is a page. The colour table of a microscope's file is not applied.
    """

    pages: tuple[np.ndarray, ...]
    _stored: tuple[Page, ...] = field(default=(), repr=False)

    @property
    def stacks(self) -> tuple[tuple[int, ...], ...]:
        """The indices of `pages`, grouped into stacks; each page is in exactly one.

        Pages that the file declares to be neighbouring slices, or failing that frames, of one
        channel at one time and position form a stack, in order. Every other page stands alone.
        """
        stacks: dict[object, list[int]] = {}
        for index in range(len(self.pages)):
            stack = self._stored[index].stack if index < len(self._stored) else None
            stacks.setdefault(stack or index, []).append(index)
        return tuple(map(tuple, stacks.values()))

    @property
    def no_data(self) -> float | None:
        """The value that the file declares for pixels without a measurement; it may be NaN."""
        return next((page.no_data for page in self._stored if page.no_data is not None), None)

    @property
    def _compression(self) -> Compression | None:
        """The JPEG's tables, or None if it was no JPEG or the pixels have been replaced."""
        is_as_read = len(self._stored) == 1 and self.pages[0] is self._stored[0].colour
        return self._stored[0].compression if is_as_read else None


def pages_with_metadata(picture: Picture) -> list[Page]:
    """Reunite the picture's colours with the transparency and metadata that were read."""
    shapes = [colour.shape for colour in picture.pages]
    if not shapes or any(len(shape) not in (2, 3) or 0 in shape for shape in shapes):
        raise InputError(f"a picture needs pages of shape (H, W) or (H, W, C), not {shapes}")
    stored = picture._stored or [Page(c, cmyk=c.shape[2:] == (4,)) for c in picture.pages]
    if shapes != (expected := [page.colour.shape for page in stored]):
        raise InputError(f"the pages must keep the shapes {expected}, not {shapes}")
    return [
        replace(
            page,
            colour=colour.squeeze(2) if colour.shape[2:] == (1,) else colour,
            maxval=page.maxval if colour.dtype == page.colour.dtype else None,
        )
        for page, colour in zip(stored, picture.pages, strict=True)
    ]


def split_alpha(samples: np.ndarray, has_alpha: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """Separate the colours from a last channel of alpha; grey comes out as (H, W)."""
    samples = np.atleast_3d(samples)
    colour, alpha = (samples[..., :-1], samples[..., -1].copy()) if has_alpha else (samples, None)
    return np.ascontiguousarray(colour[..., 0] if colour.shape[2] == 1 else colour), alpha


def negative(colour: np.ndarray, maxval: int | None = None) -> np.ndarray:
    """With black and white swapped."""
    white = 1 if colour.dtype.kind == "f" else maxval
    return white - colour if white else ~colour


def unusual_cicp(primaries: int | None, transfer: int | None) -> tuple[int, int] | None:
    """The colour space, unless it is sRGB or unspecified (2), which viewers show alike."""
    if primaries is None or transfer is None or (primaries in (1, 2) and transfer in (2, 13)):
        return None
    return primaries, transfer


def check_pixel_count(count: int) -> None:
    """Refuse a size claimed by a header, before any memory is spent on it."""
    if count > MAX_PIXELS:
        raise InputError(f"it claims {count:,} pixels, and the limit is {MAX_PIXELS:,}")
    if count <= 0:
        raise InputError("it has no pixels")
