"""Reading an image file by its content, and writing one by its extension."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from nclearn import InputError
from nclearn._errors import why_unreadable
from nclearn._output import atomic_output
from nclearn.kernels import ignoring
from nclearn_files.images import (
    avif,
    heic,
    jpeg,
    other_formats,
    pillow,
    png,
    pnm,
    tiff,
    tiff_writing,
)
from nclearn_files.images.conversion import ImageFormat, convert_for
from nclearn_files.images.picture import Page, Picture, pages_with_metadata

_DECODERS: dict[bytes, Callable[[bytes], list[Page]]] = {
    re.escape(png.SIGNATURE): png.decode,
    rb"II[*+]\0|MM\0[*+]": tiff.decode,
    rb"\xff\xd8\xff": jpeg.decode,
    rb"P[1-6][\s#]": pnm.decode,
    rb"BM": partial(pillow.decode, plugin="Bmp"),
    rb"RIFF....WEBP": partial(pillow.decode, plugin="WebP"),
    rb"GIF8[79]a": partial(pillow.decode, plugin="Gif"),
    # A file of the general brand mif1 names its coding among the brands that follow.
    rb"....ftyp(avi[fs]|m[is]f1....(....){0,6}avi[fs])": avif.decode,
    rb"....ftyp(hei[cxms]|hev[cxms]|m[is]f1)": heic.decode,
}
_HEADER_BYTES = 1 << 20  # enough to tell the format, without reading all of what is no picture
_DICOM_PLACE = 128  # of its signature

_DISPLAY_FEATURES = ("orientation", "icc", "resolution")
_LOSSLESS_FEATURES = (*_DISPLAY_FEATURES, "aspect", "1-bit", "16-bit", "alpha")
_PNG = ImageFormat("PNG", (*_LOSSLESS_FEATURES, "exif", "xmp", "png_colour"))
_TIFF = ImageFormat(
    "TIFF",
    (*_LOSSLESS_FEATURES, "any type", "any channels", "cmyk", "premultiplied", "xmp", "tiff"),
)
_JPEG = ImageFormat("JPEG", (*_DISPLAY_FEATURES, "exif", "xmp", "cmyk"), max_side=65500)
_PNM = ImageFormat("PNM", ("1-bit", "16-bit", "maxval"))
_BMP = ImageFormat("BMP", ("1-bit", "resolution"))
_WEBP = ImageFormat("WebP", ("orientation", "icc", "exif", "xmp", "alpha"), max_side=16383)
_GIF = ImageFormat("GIF", ("alpha",), max_side=65535)
_HEIF_FEATURES = ("orientation", "icc", "exif", "xmp", "alpha")
_HEIC = ImageFormat("HEIC", (*_HEIF_FEATURES, "16-bit", "cicp"), max_side=16384)
_AVIF = ImageFormat("8-bit AVIF", _HEIF_FEATURES, max_side=32768)
_DEEP_AVIF = ImageFormat("deep AVIF", ("16-bit", "alpha", "cicp"), max_side=32768)
_JP2 = ImageFormat("JPEG 2000", ("16-bit", "alpha"))
_J2K = ImageFormat("bare JPEG 2000", ("16-bit", "alpha"))
_THROUGH_IMAGEIO = {
    ".tga": ImageFormat("TGA", ("alpha",), max_side=65535),
    ".pcx": ImageFormat("PCX", ("1-bit",), max_side=65534),
    ".qoi": ImageFormat("QOI", ("alpha",)),
    ".sgi": ImageFormat("SGI", ("alpha",), max_side=65535),
    ".dds": ImageFormat("DDS", ("alpha",)),
    ".dib": ImageFormat("DIB", ("1-bit",)),
}

_EXTENSIONS = {
    ".png": _PNG,
    **dict.fromkeys([".tif", ".tiff"], _TIFF),
    **dict.fromkeys([".jpg", ".jpeg"], _JPEG),
    **dict.fromkeys([".pbm", ".pgm", ".ppm", ".pnm"], _PNM),
    ".bmp": _BMP,
    ".webp": _WEBP,
    ".gif": _GIF,
    **dict.fromkeys([".heic", ".heif", ".hif"], _HEIC),
    ".avif": _AVIF,
    **dict.fromkeys([".jp2", ".jpf", ".jpx"], _JP2),
    **dict.fromkeys([".j2k", ".j2c"], _J2K),
    **_THROUGH_IMAGEIO,
}
_SINGLE_PAGE_ENCODERS: dict[ImageFormat, Callable[[Page, list[str]], bytes]] = {
    _PNG: png.encode,
    _JPEG: pillow.encode_jpeg,
    _PNM: pnm.encode,
    _BMP: pillow.encode_bmp,
    _WEBP: pillow.encode_webp,
    _GIF: pillow.encode_gif,
    _HEIC: heic.encode,
    _AVIF: avif.encode_with_metadata,
    _DEEP_AVIF: avif.encode_deep,
    _JP2: partial(other_formats.encode_jpeg2000, container="JP2"),
    _J2K: partial(other_formats.encode_jpeg2000, container="J2K"),
    **{
        target: partial(other_formats.encode, extension=extension)
        for extension, target in _THROUGH_IMAGEIO.items()
    },
}


def read_image(path: str | os.PathLike[str]) -> Picture:
    """Read every page of an image file at its full depth.

    PNG, TIFF, JPEG, PNM, BMP, WebP, GIF, AVIF and JPEG 2000 are read, as are TGA and other older
    formats, and HEIC with the ``heic`` extra.

    Parameters
    ----------
    path : path-like
        The file. Its content decides the format, whatever its extension.

    Returns
    -------
    Picture

    Raises
    ------
    InputError
        If the file is missing, damaged, not an image, an animation, or has more than 500 million
        pixels over all its pages.
    """
    try:
        with Path(path).open("rb") as file:
            start = file.read(_HEADER_BYTES)
            decode = _decoder(start)
            data = start + file.read()
        pages = _decode(decode, data)
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {why_unreadable(path, error)}") from error
    except MemoryError as error:
        raise InputError(f"cannot read {path}: there is not enough memory") from error
    return Picture(tuple(page.colour for page in pages), tuple(pages))


def is_image(path: str | os.PathLike[str]) -> bool:
    """Whether a file starts as a picture does. A pipe can be read only once, and so is none."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file, suppress(InputError):
        return bool(_decoder(file.read(_HEADER_BYTES)))
    return False


def write_image(path: str | os.PathLike[str], picture: Picture) -> list[str]:
    """Write a picture, whole or not at all, keeping all that the format can hold.

    Parameters
    ----------
    path : path-like
        The file to create or replace. Its extension decides the format.
    picture : Picture
        If it was read from a file, its pages must still have the same shapes.

    Returns
    -------
    notes : list of str
        What was lost or changed on the way, in words for the user.

    Raises
    ------
    InputError
        If the format is unknown or has no room for the picture, or the file cannot be written.
    """
    target = _format(path)
    notes: list[str] = []
    try:
        pages = pages_with_metadata(picture)
        if target is _TIFF:
            data = tiff_writing.encode([convert_for(page, target, notes) for page in pages], notes)
        else:
            if len(pages) > 1:
                notes.append(f"only the first of {len(pages)} pages was written; TIFF keeps all")
            if target is _AVIF and avif.is_deep(pages[0]):
                target = _DEEP_AVIF
            data = _SINGLE_PAGE_ENCODERS[target](convert_for(pages[0], target, notes), notes)
    except (ValueError, OSError, RuntimeError) as error:
        raise InputError(f"cannot write {path}: {error}") from error
    with atomic_output(path) as file:
        file.write(data)
    return list(dict.fromkeys(notes))


def check_image_format(path: str | os.PathLike[str]) -> None:
    """Find out, before long work starts, whether `write_image` knows the extension.

    Parameters
    ----------
    path : path-like
        The file to be written.

    Raises
    ------
    InputError
        If it does not; the message lists those that it does, or the extra that is missing.
    """
    _format(path)


def _format(path: str | os.PathLike[str]) -> ImageFormat:
    target = _EXTENSIONS.get(Path(path).suffix.lower())
    if target is _HEIC:
        try:
            heic.library()
        except InputError as error:
            raise InputError(f"cannot write {path}: {error}") from error
    if target:
        return target
    raise InputError(f"cannot write {path}: the name must end in one of {', '.join(_EXTENSIONS)}")


def _decoder(start: bytes) -> Callable[[bytes], list[Page]]:
    if not start:
        raise InputError("the file is empty")
    for signature, decode in _DECODERS.items():
        if re.match(signature, start, re.DOTALL):
            return decode
    if start[_DICOM_PLACE:].startswith(b"DICM"):
        raise InputError("it is a DICOM file; convert it to TIFF first, as with ImageJ or pydicom")
    with _silenced():
        if other_formats.recognises(start):
            return other_formats.decode
    raise InputError(
        "it is not a PNG, TIFF, JPEG, HEIC or any other kind of image that can be read"
    )


def _decode(decode: Callable[[bytes], list[Page]], data: bytes) -> list[Page]:
    try:
        with _silenced() as logged_errors:
            pages = decode(data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Decoders meet damage with almost every type of exception.
        raise InputError(f"the file is truncated or damaged ({error})") from error
    # A broken chain of pages is something that tifffile only logs, and it returns the first few.
    if any("TiffPages" in message for message in logged_errors):
        raise InputError("the file is truncated or damaged (some pages are missing)")
    return pages


@contextmanager
def _silenced() -> Iterator[list[str]]:
    """Silence the decoders' warnings and logs, and collect the errors among the latter."""
    errors: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs")]
    for logger in loggers:
        logger.addFilter(collect)
    try:
        with ignoring():
            yield errors
    finally:
        for logger in loggers:
            logger.removeFilter(collect)
