"""JPEG 2000, TGA and the other formats that imageio reads from bytes with its Pillow plugin.

Its other plugins are never tried: some download libraries or start programs, and none tells the
size of a picture before decoding it.
"""

import re
from dataclasses import replace
from io import BytesIO

import numpy as np
from PIL import Image

from nclearn import InputError
from nclearn_files.images import pillow
from nclearn_files.images.picture import Page, check_pixel_count, split_alpha

# Not EPS, for which Pillow runs Ghostscript, nor FITS, whose scaling of values it ignores.
_FORMATS = (
    *("JPEG2000", "PCX", "DCX", "QOI", "SGI", "SUN", "PSD", "DDS", "DIB", "ICO", "CUR", "ICNS"),
    *("IM", "MSP", "PIXAR", "PPM", "SPIDER", "XBM", "XPM", "MCIDAS", "BLP", "FTEX", "GBR", "TGA"),
)
_PLAIN_MODES = ("1", "L", "LA", "RGB", "RGBA", "CMYK", "I", "F")


def recognises(start: bytes) -> bool:
    try:
        _open(start)
    except InputError:
        raise
    except Exception:  # Formats without a signature fail on other files in all manner of ways.
        return False
    return True


def _open(data: bytes) -> Image.Image:
    Image.init()
    try:
        return Image.open(BytesIO(data), formats=[name for name in _FORMATS if name in Image.OPEN])
    except Image.DecompressionBombError as error:
        limit = 2 * (Image.MAX_IMAGE_PIXELS or 0)
        raise InputError(f"it claims more pixels than this format's limit of {limit:,}") from error


def decode(data: bytes) -> list[Page]:
    header = _open(data)
    check_pixel_count(header.width * header.height)
    layered = header.format == "PSD"
    if getattr(header, "is_animated", False) and not layered:
        raise InputError("it has several frames; save them as separate files or as a TIFF")
    if header.format == "JPEG2000" and (bits := _jpeg2000_bits(data)) > 8:
        page = _deep_jpeg2000(data, bits, has_alpha=header.mode in ("LA", "RGBA"))
    else:
        page = _read(data, header)
    lost = {
        "the layers": layered and bool(getattr(header, "layers", ())),
        "the lower 8 of its 16 bits": header.format == "SGI" and data[3] == 2,
        "the icon's smaller sizes": len(header.info.get("sizes", ())) > 1,
    }
    page = replace(page, unread=tuple(what for what, present in lost.items() if present))
    return [pillow.with_metadata(page, header.info)]


def _read(data: bytes, header: Image.Image) -> Page:
    import imageio.v3 as iio

    mode, converted = header.mode, None
    if mode not in _PLAIN_MODES and not mode.startswith("I;16"):
        if mode not in ("P", "PA", "YCbCr"):
            raise InputError(f"its colour space, {mode}, is not supported")
        converted = "RGBA" if header.has_transparency_data else "RGB"
    index = header.tell()  # the flattened picture of a PSD is number 1
    samples = iio.imread(data, plugin="pillow", index=index, mode="L" if mode == "1" else converted)
    samples = samples > 0 if mode == "1" else samples.astype(samples.dtype.newbyteorder("="))
    colour, alpha = split_alpha(samples, (converted or mode) in ("LA", "RGBA"))
    return Page(colour, alpha, cmyk=mode == "CMYK", from_palette=mode in ("P", "PA"))


def _jpeg2000_bits(data: bytes) -> int:
    """The depth of the first component, from the SIZ segment that opens the code stream."""
    segment = re.search(rb"\xff\x4f\xff\x51.{38}(.)", data, re.DOTALL)
    return (ord(segment[1]) & 0x7F) + 1 if segment else 8


def _deep_jpeg2000(data: bytes, bits: int, has_alpha: bool) -> Page:
    """Pillow would cut colour to 8 bits, and scale grey."""
    import imagecodecs

    colour, alpha = split_alpha(imagecodecs.jpeg2k_decode(data, planar=False), has_alpha)
    narrow = colour.dtype.kind == "u" and bits < 8 * colour.itemsize
    return Page(colour, alpha, maxval=2**bits - 1 if narrow else None)


def encode(page: Page, notes: list[str], extension: str) -> bytes:
    import imageio.v3 as iio

    samples = page.samples()
    if page.channels == 1 and (extension == ".qoi" or (extension == ".sgi" and samples.ndim == 3)):
        notes.append("the format has no such grey mode, so the picture was stored as RGB")
        samples = np.dstack([page.colour, page.colour, samples])
    return iio.imwrite("<bytes>", samples, plugin="pillow", extension=extension, is_batch=False)


def encode_jpeg2000(page: Page, notes: list[str], container: str) -> bytes:
    import imagecodecs

    return bytes(
        imagecodecs.jpeg2k_encode(
            page.samples(),
            codecformat=container,
            colorspace="SRGB" if page.channels == 3 else "GRAY",
            planar=False,
            reversible=True,
        )
    )
