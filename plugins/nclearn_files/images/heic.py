"""HEIC and HEIF, through pillow-heif, which is an extra."""

from dataclasses import replace
from io import BytesIO
from types import ModuleType

import numpy as np

from nclearn import InputError
from nclearn_files.images import pillow
from nclearn_files.images.picture import SRGB, Page, check_pixel_count, split_alpha, unusual_cicp

_QUALITY = 90  # about as faithful as JPEG at 95
_PRESET = "superfast"  # x265's default takes three times as long, for a file 7% smaller
_BT601 = 6  # the matrix from RGB to luma and chroma that libheif uses by default


def library() -> ModuleType:
    try:
        import pillow_heif
    except ImportError as error:
        raise InputError(
            "HEIC needs the [heic] extra; install it with: pip install pillow-heif"
        ) from error
    return pillow_heif


def decode(data: bytes) -> list[Page]:
    heif = library()
    file = heif.open_heif(BytesIO(data), convert_hdr_to_8bit=False)
    image = file[file.primary_index]
    check_pixel_count(image.size[0] * image.size[1])
    # Values of 10 or 12 bits come shifted up to 16, and rows may be padded.
    colour, alpha = split_alpha(np.array(image)[:, : image.size[0]], image.has_alpha)
    info = dict(image.info)
    heif.set_orientation(info)  # libheif has turned the pixels, so the tags must not do so again
    nclx = info.get("nclx_profile") or {}
    extras = {
        f"all but the main one of its {len(file)} pictures": len(file) > 1,
        "the depth map": info.get("depth_images"),
        "the gain map or other auxiliary pictures": info.get("aux"),
    }
    page = Page(
        colour,
        alpha,
        premultiplied=image.premultiplied_alpha,
        icc=info.get("icc_profile"),
        cicp=unusual_cicp(nclx.get("color_primaries"), nclx.get("transfer_characteristics")),
        bits=info["bit_depth"],
        unread=tuple(what for what, present in extras.items() if present),
    )
    page = pillow.with_xmp(pillow.with_exif(page, info.get("exif")), info.get("xmp"))
    return [replace(page, orientation=1)]


def encode(page: Page, notes: list[str]) -> bytes:
    heif = library()
    notes.append("HEIC compression is lossy; PNG and TIFF keep the exact values")
    samples = page.samples()
    mode = "RGB" if page.channels == 3 else "L"
    if page.alpha is not None:
        mode += "A"
    options: dict[str, object] = {"icc_profile": page.icc, "xmp": page.xmp}
    if page.orientation == 1:  # or one that is stated only in the XMP would turn the picture
        heif.set_orientation(options)
    if exif := pillow.exif_block(page):
        options["exif"] = pillow.EXIF_PREFIX + exif
    if samples.dtype == np.uint16:
        mode += ";16"
        options["bit_depth"] = bits = 12 if page.bits == 12 else 10
        if page.bits != bits:
            notes.append(f"the values were reduced to {bits} bits for HEIC; TIFF keeps them")
    primaries, transfer = page.cicp or SRGB
    heif.encode(
        mode,
        samples.shape[1::-1],
        samples.tobytes(),
        buffer := BytesIO(),
        quality=_QUALITY,
        enc_params={"preset": _PRESET} if "x265" in heif.libheif_info()["HEIF"] else {},
        color_primaries=primaries,
        transfer_characteristics=transfer,
        matrix_coefficients=_BT601,
        full_range_flag=1,
        **{name: value for name, value in options.items() if value},
    )
    return buffer.getvalue()
