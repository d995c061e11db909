"""TIFF, through tifffile, which is slow to import and so is loaded only here."""

from io import BytesIO
from typing import Any

import numpy as np

from nclearn._errors import InputError
from nclearn.io._images.picture import MAX_PIXELS, Page, check_pixel_count, split_alpha

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_UNSPECIFIED, _PREMULTIPLIED, _STRAIGHT = 0, 1, 2
_NO_UNIT, _INCH, _CENTIMETRE = 1, 2, 3
_JPEG_COMPRESSIONS = (6, 7)
_ORIENTATION = 274
_CLASSIC_BYTES = 2**32 - 2**26  # beyond this, less a margin for tags, offsets need BigTIFF


def decode(data: bytes) -> list[Page]:
    import tifffile

    with tifffile.TiffFile(BytesIO(data)) as file:
        pages: list[Any] = [page.aspage() for page in file.pages]
        if not pages:
            raise InputError("the file is truncated or damaged")
        check_pixel_count(sum(p.imagewidth * p.imagelength * p.imagedepth for p in pages))
        if sum(page.size for page in pages) > 5 * MAX_PIXELS:  # as many as CMYK with alpha has
            raise InputError(f"it claims more than the limit of {5 * MAX_PIXELS:,} samples")
        if (file.imagej_metadata or {}).get("images", 1) > len(pages):
            raise InputError("it is truncated, or an ImageJ stack whose pages are not listed")
        for page in pages:
            # tifffile would fill missing strips with zeros.
            if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > len(data):
                raise InputError("the file is truncated")
        return [_to_page(page) for page in pages]


def _to_page(page: Any) -> Page:
    if page.imagedepth > 1 or page.dtype is None or page.dtype.kind not in "buif":
        raise InputError("TIFF volumes and complex or unusual sample types are not supported")
    # The stored shape is (planes, depth, H, W, samples), where planes or samples is 1.
    samples = np.concatenate(page.asarray(squeeze=False)[:, 0], axis=2)
    bits = int(np.max(page.bitspersample))
    narrow = samples.dtype.kind == "u" and bits < 8 * samples.itemsize
    maxval = 2**bits - 1 if narrow else None
    if bits in (2, 4) and page.photometric != _PALETTE:
        samples, maxval = samples * np.uint8(255 // (2**bits - 1)), None
    extras = list(page.extrasamples)
    if page.photometric == _RGB and samples.shape[2] == 4 and not extras:
        extras = [_STRAIGHT]
    alpha_at = next((i for i, extra in enumerate(extras) if extra != _UNSPECIFIED), None)
    if alpha_at is not None:
        order = list(range(samples.shape[2]))
        order.append(order.pop(alpha_at - len(extras)))
        samples = samples[..., order]
    colour, alpha = split_alpha(samples, alpha_at is not None)
    orientation = page.tags.valueof(_ORIENTATION, 1)
    unit = page.tags.valueof("ResolutionUnit", _INCH)
    described = any(tag in page.tags for tag in ("ExifTag", "ImageDescription", "GPSTag"))
    return Page(
        _as_displayed(colour, page, maxval),
        alpha,
        premultiplied=_PREMULTIPLIED in extras,
        cmyk=page.photometric == _CMYK and colour.shape[2:] == (4,),
        from_palette=page.photometric == _PALETTE,
        maxval=None if page.photometric == _PALETTE else maxval,
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        resolution=_resolution(page, 2.54 if unit == _CENTIMETRE else 1),
        per_inch=unit != _NO_UNIT,
        icc=page.tags.valueof("InterColorProfile"),
        unread=("the TIFF's description and camera tags",) if described else (),
    )


def _as_displayed(colour: np.ndarray, page: Any, maxval: int | None) -> np.ndarray:
    """Turn stored values into grey, RGB or CMYK."""
    kind = page.photometric
    if kind == _PALETTE:
        table = page.colormap.T
        if table.max() < 256:  # Some writers forget to scale an 8-bit palette.
            table = table.astype(np.uint8)
        elif ((table % 257 == 0) | (table % 256 == 0)).all():
            table = (table >> 8).astype(np.uint8)
        return table[colour.astype(np.intp)]
    if kind == _WHITE_IS_ZERO:
        return 1 - colour if colour.dtype.kind == "f" else maxval - colour if maxval else ~colour
    if kind in (_GREY, _RGB, _CMYK) or (kind == _YCBCR and page.compression in _JPEG_COMPRESSIONS):
        return colour
    raise InputError(f"its colour space, {getattr(kind, 'name', kind)}, is not supported")


def _resolution(page: Any, scale: float) -> tuple[float, float] | None:
    across, down = (page.tags.valueof(tag, (0, 0)) for tag in ("XResolution", "YResolution"))
    if np.shape(across) != (2,) or np.shape(down) != (2,) or 0 in (*across, *down):
        return None
    if across == down == (1, 1):  # what writers put when they know no resolution
        return None
    return scale * across[0] / across[1], scale * down[0] / down[1]


def encode(pages: list[Page]) -> bytes:
    import tifffile

    buffer = BytesIO()
    size = sum(page.samples().nbytes for page in pages)
    with tifffile.TiffWriter(buffer, bigtiff=size > _CLASSIC_BYTES) as file:
        for page in pages:
            kind, inks = (
                (_CMYK, 4) if page.cmyk else (_RGB, 3) if page.channels == 3 else (_GREY, 1)
            )
            extras = [_UNSPECIFIED] * (page.channels - inks)
            if page.alpha is not None:
                extras.append(_PREMULTIPLIED if page.premultiplied else _STRAIGHT)
            samples = page.samples()
            file.write(
                samples,
                photometric=kind,
                planarconfig="contig" if samples.ndim == 3 else None,
                extrasamples=extras or None,
                compression="zlib",
                compressionargs={"level": 1},
                predictor=samples.dtype.kind == "u" and samples.itemsize <= 2,
                resolution=page.resolution,
                resolutionunit=_INCH if page.resolution and page.per_inch else _NO_UNIT,
                iccprofile=page.icc,
                extratags=[(_ORIENTATION, "H", 1, page.orientation, False)],
                metadata=None,
                software=False,
            )
    return buffer.getvalue()
