"""Writing TIFF, with the directories in the order and the layout in which they were read."""

from collections.abc import Sequence
from dataclasses import replace
from io import BytesIO
from itertools import groupby
from typing import Any

import numpy as np

from nclearn_files.images import tiff_codes as codes
from nclearn_files.images.picture import Page, TiffTags, negative

_CLASSIC_BYTES = 2**32 - 2**26  # beyond this, less a margin for tags, offsets need BigTIFF


def encode(pages: list[Page], notes: list[str]) -> bytes:
    import tifffile

    first = pages[0].tiff or TiffTags()
    description = _first_description(pages, notes)
    # ImageJ takes all planes to lie uncompressed, one after the other, behind the first.
    imagej = description.startswith(b"ImageJ=")
    buffer = BytesIO()
    big = sum(page.samples().nbytes for page in pages) > _CLASSIC_BYTES
    with tifffile.TiffWriter(buffer, bigtiff=big, byteorder=first.byte_order) as file:
        for number, (_, run) in enumerate(groupby(pages, lambda page: page.tiff or page)):
            planes = list(run)
            tags = planes[0].tiff or TiffTags()
            if tags.inverted:
                planes = [replace(plane, colour=negative(plane.colour)) for plane in planes]
            samples = planes[0].samples()
            layout = None
            if samples.ndim == 3:
                layout = "separate" if tags.planar else "contig"
            if len(planes) > 1:
                samples = np.stack([plane.samples() for plane in planes])
            if layout == "separate":
                samples = np.moveaxis(samples, -1, 0 if tags.volume else -3)
            packing: dict[str, Any] = {
                "compression": "zlib",
                "compressionargs": {"level": 1},
                "predictor": samples.dtype.kind == "u" and samples.itemsize <= 2,
            }
            file.write(
                samples,
                description=(tags.description if number else description) or None,
                planarconfig=layout,
                volumetric=tags.volume,
                metadata=None,
                software=False,
                **({"contiguous": True} if imagej else packing),
                **_tag_options(planes[0], tags, notes),
            )
    return buffer.getvalue()


def _first_description(pages: list[Page], notes: list[str]) -> bytes:
    """The first page's description; that of OME also declares the type of the pixels."""
    description = pages[0].tiff.description if pages[0].tiff else b""
    retyped = any(page.tiff and page.tiff.dtype != page.colour.dtype for page in pages)
    if not (retyped and description.endswith(b"OME>")):
        return description
    from nclearn_files.images import ome

    if not (xml := ome.with_type(description, {page.colour.dtype for page in pages})):
        notes.append("OME cannot describe the new type of pixel, so its description was left out")
    return xml or b""


def _tag_options(page: Page, tags: TiffTags, notes: list[str]) -> dict[str, Any]:
    """tifffile's arguments for all that says what the samples mean."""
    others = {code: (code, kind, None, content, True) for code, kind, content in tags.others}
    kind, colour_map = codes.WHITE_IS_ZERO if tags.inverted else tags.photometric, None
    if kind == codes.PALETTE:
        table = others.pop(codes.COLOUR_MAP)[3]
        if page.colour.dtype == tags.dtype:
            colour_map = np.frombuffer(table, f"{tags.byte_order}u2").reshape(3, -1).astype("=u2")
        else:
            notes.append("the colour table does not fit the new type of pixel, so it was left out")
            kind = None
    if kind is None:
        by_channels = codes.RGB if page.channels == 3 else codes.GREY
        kind = codes.CMYK if page.cmyk else by_channels
    extras = [codes.UNSPECIFIED] * (page.channels - {codes.CMYK: 4, codes.RGB: 3}.get(kind, 1))
    if page.alpha is not None:
        extras.append(codes.PREMULTIPLIED if page.premultiplied else codes.STRAIGHT)

    resolution: Sequence[object] | None = page.resolution
    unit: int | None = codes.INCH if page.resolution and page.per_inch else codes.NO_UNIT
    if page.resolution and tags.resolution:
        resolution, unit = tags.resolution[:2], tags.resolution[2]
    extra_tags: list[object] = [
        (codes.ORIENTATION, "H", 1, page.orientation, False),
        *others.values(),
    ]
    if page.xmp:
        extra_tags.append((codes.XMP, "B", len(page.xmp), page.xmp, True))
    return {
        "photometric": kind,
        "colormap": colour_map,
        "extrasamples": extras or None,
        "resolution": resolution,
        "resolutionunit": unit if unit in (codes.NO_UNIT, codes.CENTIMETRE) else codes.INCH,
        "iccprofile": page.icc,
        "extratags": extra_tags,
    }
