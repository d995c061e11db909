"""AVIF. Pillow has its metadata but only 8 bits; imagecodecs has its depth but no metadata."""

import re
from dataclasses import replace

import numpy as np

from nclearn_files.images import pillow
from nclearn_files.images.picture import SRGB, Page, split_alpha, unusual_cicp

_QUALITY = 90  # about as faithful as JPEG at 95
_SPEED = 8  # of 10; the default takes several times as long for a file a little smaller
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20  # flags in the third byte of the av1C box
_LOSSY = "AVIF compression is lossy; PNG and TIFF keep the exact values"


def decode(data: bytes) -> list[Page]:
    page = pillow.to_page(pillow.open_still(data, "Avif"))
    # Neither library tells the depth or the colour space. The picture's own boxes come first.
    header = data.partition(b"mdat")[0]
    if box := re.search(rb"colrnclx(..)(..)", header, re.DOTALL):
        page = replace(page, cicp=unusual_cicp(*map(int.from_bytes, box.groups())))
    box = re.search(rb"av1C..(.)", header, re.DOTALL)
    if not box or not (flags := ord(box[1])) & _HIGH_DEPTH:
        return [page]
    import imagecodecs

    bits = 12 if flags & _TWELVE_BITS else 10
    samples = imagecodecs.avif_decode(data)
    if samples.dtype != np.uint16:  # the box was that of a gain map
        return [page]
    colour, alpha = split_alpha(_rescale(samples, bits, 16), page.alpha is not None)
    return [replace(page, colour=colour, alpha=alpha, bits=bits)]


def _rescale(samples: np.ndarray, bits: int, new_bits: int) -> np.ndarray:
    return np.rint(samples * np.float32((2**new_bits - 1) / (2**bits - 1))).astype(np.uint16)


def is_deep(page: Page) -> bool:
    """Whether to keep the page's depth and colour space, as opposed to its metadata.

    What changes how the picture looks comes first: a profile, then a colour space such as HDR.
    """
    if page.icc:
        return False
    has_metadata = page.exif or page.xmp or page.orientation != 1
    return bool(page.cicp) or (page.colour.itemsize > 1 and not has_metadata)


def encode_with_metadata(page: Page, notes: list[str]) -> bytes:
    """At 8 bits, with the profile, EXIF and XMP."""
    notes.append(_LOSSY)
    options = {"subsampling": "4:4:4"} if page.channels == 3 else {}
    return pillow.save(page, "AVIF", quality=_QUALITY, speed=_SPEED, **options)


def encode_deep(page: Page, notes: list[str]) -> bytes:
    """With the page's depth and colour space, but no other metadata."""
    import imagecodecs

    notes.append(_LOSSY)
    samples, bits = page.samples(), 8
    if samples.dtype == np.uint16:
        bits = 10 if page.bits == 10 else 12
        samples = _rescale(samples, 16, bits)
        if page.bits != bits:
            notes.append(f"the values were reduced to {bits} bits for AVIF; TIFF keeps them")
    primaries, transfer = page.cicp or SRGB
    return bytes(
        imagecodecs.avif_encode(
            np.ascontiguousarray(samples),
            _QUALITY,
            speed=_SPEED,
            bitspersample=bits,
            primaries=primaries,
            transfer=transfer,
        )
    )
