"""Ordinary JPEG, BMP, WebP and GIF, and PNG and AVIF up to 8 bits, through Pillow."""

from dataclasses import replace
from importlib import import_module
from io import BytesIO
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from nclearn import InputError
from nclearn_files.images import xmp
from nclearn_files.images.picture import Page, check_pixel_count, split_alpha

_ORIENTATION = ExifTags.Base.Orientation
EXIF_PREFIX = b"Exif\0\0"
_STEP_OF_QUALITY_95 = 5.5  # just below the mean of its luma table, which is 5.8
_MOST_JPEG_XMP = 65504  # bytes: one segment, less its name


def open_still(data: bytes, plugin: str) -> Image.Image:
    """Read the header with one of Pillow's plugins, and refuse what is too large or animated."""
    # Image.open would apply Pillow's own pixel limit, a global that belongs to the host program.
    image = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")(BytesIO(data))
    check_pixel_count(image.width * image.height)
    if getattr(image, "is_animated", False):
        raise InputError("it is an animation; save its frames as separate files or as a TIFF")
    return image


def decode(data: bytes, plugin: str) -> list[Page]:
    return [to_page(open_still(data, plugin))]


def to_page(image: Image.Image) -> Page:
    image.load()
    from_palette = image.mode == "P"
    expanded = image
    if from_palette or (image.format == "GIF" and image.has_transparency_data):
        expanded = image.convert("RGBA" if image.has_transparency_data else "RGB")
    # Pillow's 1-bit arrays hold 255 for True, which compiled code does not expect of a bool.
    samples = np.array(image.convert("L")) > 0 if image.mode == "1" else np.array(expanded)
    colour, alpha = split_alpha(samples, expanded.mode in ("LA", "RGBA"))
    page = Page(
        colour,
        alpha,
        cmyk=image.mode == "CMYK",
        from_palette=from_palette,
        unread=("the embedded extra pictures",) if b"MPF\0" in _segment_names(image) else (),
    )
    return with_metadata(page, image.info)


def with_metadata(page: Page, info: dict[Any, Any]) -> Page:
    """Attach what Pillow found beside the pixels."""
    dpi = info.get("dpi", (0, 0))
    resolution = (float(dpi[0]), float(dpi[1])) if min(dpi) > 0 else None
    page = replace(page, resolution=resolution, icc=info.get("icc_profile"))
    return with_xmp(with_exif(page, info.get("exif")), info.get("xmp"))


def with_xmp(page: Page, packet: bytes | None) -> Page:
    kept, left_out = xmp.detach(packet)
    return replace(page, xmp=kept, unread=(*page.unread, *left_out))


def _segment_names(image: Image.Image) -> list[bytes]:
    return [content[:4] for _, content in getattr(image, "applist", ())]


def with_exif(page: Page, exif: bytes | None) -> Page:
    """Attach an EXIF block, and the orientation that it states."""
    if not exif:
        return page
    tags = Image.Exif()
    try:
        tags.load(exif)
        orientation = tags.get(_ORIENTATION, 1)
    except Exception:  # Viewers show a picture whose EXIF block is damaged, so it is no error.
        return replace(page, unread=(*page.unread, "the damaged EXIF data"))
    orientation = int(orientation) if orientation in range(1, 9) else 1
    return replace(page, exif=exif.removeprefix(EXIF_PREFIX), orientation=orientation)


def exif_block(page: Page) -> bytes:
    """The page's EXIF block; one is made if the orientation came from a TIFF tag."""
    if page.exif or page.orientation == 1:
        return page.exif or b""
    tags = Image.Exif()
    tags[_ORIENTATION] = page.orientation
    return tags.tobytes().removeprefix(EXIF_PREFIX)


def encode_jpeg(page: Page, notes: list[str]) -> bytes:
    notes.append("JPEG compression is lossy; PNG and TIFF keep the exact values")
    if page.xmp and len(page.xmp) > _MOST_JPEG_XMP:
        notes.append("the XMP data is too long for JPEG, so it was left out")
        page = replace(page, xmp=None)
    was_finer = page.compression and page.compression.steps[0].mean() < _STEP_OF_QUALITY_95
    return save(page, "JPEG", quality=99 if was_finer else 95, subsampling=0)


def encode_bmp(page: Page, notes: list[str]) -> bytes:
    return save(page, "BMP")


def encode_webp(page: Page, notes: list[str]) -> bytes:
    if page.channels == 1:
        notes.append("WebP has no grey mode, so the picture was stored as RGB")
        if page.icc:
            notes.append("the grey colour profile does not apply to RGB, so it was left out")
            page = replace(page, icc=None)
    # Without `exact` the encoder rewrites the colours under transparent pixels.
    return save(page, "WEBP", lossless=True, exact=True, method=1)


def encode_gif(page: Page, notes: list[str]) -> bytes:
    hidden = np.zeros(page.colour.shape[:2], bool) if page.alpha is None else page.alpha < 128
    if page.alpha is not None and not np.isin(page.alpha, (0, 255)).all():
        notes.append("GIF has no partial transparency, so each pixel is now clear or opaque")
    rgb = np.array(Image.fromarray(page.colour).convert("RGB"))
    rgb[hidden] = rgb[np.unravel_index(hidden.argmin(), hidden.shape)]  # spend no colours on them
    room = 255 if hidden.any() else 256
    # Median cut is exact when the colours fit.
    image = Image.fromarray(rgb).quantize(room, Image.Quantize.MEDIANCUT)
    if not np.array_equal(np.array(image.convert("RGB")), rgb):
        notes.append(f"GIF holds few colours, so the picture was reduced to {room}")
    if hidden.any():
        image.putpalette(bytes(image.getpalette() or ()).ljust(3 * 256, b"\0"))
        image.paste(room, mask=Image.fromarray(hidden))
        image.info["transparency"] = room
    return _save(image, page, "GIF")


def _to_image(page: Page) -> Image.Image:
    if page.cmyk:
        return Image.frombytes("CMYK", page.colour.shape[1::-1], page.colour.tobytes())
    return Image.fromarray(page.samples())


def save(page: Page, name: str, **options: object) -> bytes:
    return _save(_to_image(page), page, name, **options)


def _save(image: Image.Image, page: Page, name: str, **options: Any) -> bytes:
    if exif := exif_block(page):
        options["exif"] = EXIF_PREFIX + exif
    if page.xmp:
        options["xmp"] = page.xmp
    if page.resolution:
        options["dpi"] = page.resolution
    image.save(buffer := BytesIO(), name, icc_profile=page.icc, **options)
    return buffer.getvalue()
