"""Reading TIFF, through tifffile, which is slow to import and so is loaded only when needed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from nclearn import InputError
from nclearn_files.images import tiff_codes as codes
from nclearn_files.images import tiff_tags
from nclearn_files.images.picture import MAX_PIXELS, Page, check_pixel_count, negative, split_alpha
from nclearn_files.images.tiff_layout import TiffDirectory, find_pictures

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage

_JPEG_COMPRESSIONS = (6, 7)
_MOST_OME_PLANES = 10_000_000  # tifffile makes a list as long as the description claims
_RAMP_STEP = 0.03  # of the range, on average: a ramp of 256 colours takes about 0.004


def decode(data: bytes) -> list[Page]:
    import tifffile

    # Left to itself, tifffile would look for the other files of a microscope's set.
    single_file: dict[str, Any] = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}
    with tifffile.TiffFile(BytesIO(data), **single_file) as file:
        pages_listed = [page.aspage() for page in file.pages]
        if not pages_listed:
            raise InputError("the file is truncated or damaged")
        if file.is_ome:
            from nclearn_files.images import ome

            if ome.declared_planes(pages_listed[0].description) > _MOST_OME_PLANES:
                raise InputError(f"it claims more than the limit of {_MOST_OME_PLANES:,} planes")
        directories, left_out = find_pictures(file, pages_listed)
        _check_sizes(file, directories, len(data))

        is_scientific = file.is_imagej or file.is_ome
        stored = [_holds_intensities(directory.page, is_scientific) for directory in directories]
        widened = any(
            directory.page.photometric == codes.PALETTE and not as_stored
            for directory, as_stored in zip(directories, stored, strict=True)
        )
        texts = tiff_tags.descriptions(file, directories, not widened, left_out)
        pages = []
        for directory, text, as_stored in zip(directories, texts, stored, strict=True):
            tags, dropped = tiff_tags.carry(directory, data, text, as_stored)
            for number, samples in enumerate(_planes(directory)):
                page = _to_page(samples, directory.page, as_stored)
                pages.append(
                    replace(
                        page,
                        # Scaling 12 bits to display the same would falsify a measurement.
                        maxval=None if tags.meanings and as_stored else page.maxval,
                        stack=_stack(directory, number),
                        tiff=tags,
                        unread=(*left_out, *dropped),
                    )
                )
        return pages


def _check_sizes(file: TiffFile, directories: list[TiffDirectory], length: int) -> None:
    check_pixel_count(sum(d.page.imagewidth * d.page.imagelength * d.planes for d in directories))
    if sum(d.samples for d in directories) > 5 * MAX_PIXELS:  # as many as CMYK with alpha has
        raise InputError(f"it claims more than the limit of {5 * MAX_PIXELS:,} samples")
    found = sum(d.planes * d.page.shaped[0] for d in directories)
    if not file.is_ome and (file.imagej_metadata or {}).get("images", 1) > found:
        raise InputError("the file is truncated (some planes of its ImageJ stack are missing)")
    for directory in directories:
        page = directory.page
        if page.dtype is None or page.dtype.kind not in "buif":
            raise InputError("complex and unusual sample types are not supported")
        # tifffile would fill missing strips with zeros.
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        if directory.contents is not page:
            end = page.dataoffsets[0] + directory.contents.nbytes
        if end > length:
            raise InputError("the file is truncated")


def _holds_intensities(page: TiffPage, is_scientific: bool) -> bool:
    """Whether the stored values are the picture, and not codes for its colours.

    A microscope's file may attach a ramp of colours, which only says how to show intensities.
    """
    if page.photometric == codes.PALETTE:
        table = _colour_table(page).astype(float)
        return is_scientific and np.abs(np.diff(table)).mean() <= _RAMP_STEP * table.max()
    if page.bitspersample in (2, 4):
        return False
    if page.photometric == codes.WHITE_IS_ZERO:
        return (
            is_scientific or np.dtype(page.dtype).kind == "f"
        )  # floats would lose digits in the negative
    return page.photometric in (codes.GREY, codes.RGB)


def _colour_table(page: TiffPage) -> np.ndarray:
    if page.colormap is None:
        raise InputError("the file is truncated or damaged (its palette is missing)")
    return page.colormap


def _planes(directory: TiffDirectory) -> Iterator[np.ndarray]:
    """Each plane, as (H, W, samples)."""
    # The stored shape is (samples, depth, H, W, samples), where one count of samples is 1.
    for volume in directory.contents.asarray().reshape(-1, *directory.page.shaped):
        yield from np.concatenate(volume, axis=3)


def _stack(directory: TiffDirectory, plane: int) -> tuple[int, int] | None:
    if directory.stacks:
        return directory.stacks[plane]
    depth = directory.page.imagedepth
    return (directory.page.offset, plane // depth) if depth > 1 else None


def _to_page(samples: np.ndarray, page: TiffPage, as_stored: bool) -> Page:
    bits = int(np.max(page.bitspersample))
    narrow = samples.dtype.kind == "u" and bits < 8 * samples.itemsize
    maxval = 2**bits - 1 if narrow else None
    if bits in (2, 4) and page.photometric != codes.PALETTE:
        samples, maxval = samples * np.uint8(255 // (2**bits - 1)), None
    extras = list(page.extrasamples)
    if page.photometric == codes.RGB and samples.shape[2] == 4 and not extras:
        extras = [codes.STRAIGHT]
    alpha_at = next((i for i, extra in enumerate(extras) if extra != codes.UNSPECIFIED), None)
    if alpha_at is not None:
        order = list(range(samples.shape[2]))
        order.append(order.pop(alpha_at - len(extras)))
        samples = samples[..., order]
    colour, alpha = split_alpha(samples, alpha_at is not None)
    orientation = page.tags.valueof(codes.ORIENTATION, 1)
    unit = page.tags.valueof("ResolutionUnit", codes.INCH)
    from_palette = page.photometric == codes.PALETTE and not as_stored
    if isinstance(xmp := page.tags.valueof(codes.XMP), str):
        xmp = xmp.encode()
    return Page(
        colour if as_stored else _as_displayed(colour, page, maxval),
        alpha,
        premultiplied=codes.PREMULTIPLIED in extras,
        cmyk=page.photometric == codes.CMYK and colour.shape[2:] == (4,),
        from_palette=from_palette,
        maxval=None if from_palette else maxval,
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        resolution=_resolution(page, 2.54 if unit == codes.CENTIMETRE else 1),
        per_inch=unit != codes.NO_UNIT,
        icc=page.tags.valueof("InterColorProfile"),
        xmp=xmp if isinstance(xmp, bytes) else None,
        no_data=tiff_tags.no_data(page) if as_stored else None,
    )


def _as_displayed(colour: np.ndarray, page: TiffPage, maxval: int | None) -> np.ndarray:
    """Turn stored values into grey, RGB or CMYK."""
    kind = page.photometric
    if kind == codes.PALETTE:
        table = _colour_table(page).T
        if table.max() < 256:  # Some writers forget to scale an 8-bit palette.
            table = table.astype(np.uint8)
        elif ((table % 257 == 0) | (table % 256 == 0)).all():
            table = (table >> 8).astype(np.uint8)
        return table[colour.astype(np.intp)]
    if kind == codes.WHITE_IS_ZERO:
        return negative(colour, maxval)
    if kind in (codes.GREY, codes.RGB, codes.CMYK) or (
        kind == codes.YCBCR and page.compression in _JPEG_COMPRESSIONS
    ):
        return colour
    raise InputError(f"its colour space, {getattr(kind, 'name', kind)}, is not supported")


def _resolution(page: TiffPage, scale: float) -> tuple[float, float] | None:
    across, down = (page.tags.valueof(tag, (0, 0)) for tag in ("XResolution", "YResolution"))
    if np.shape(across) != (2,) or np.shape(down) != (2,) or 0 in (*across, *down):
        return None
    if across == down == (1, 1):  # what writers put when they know no resolution
        return None
    return scale * across[0] / across[1], scale * down[0] / down[1]
