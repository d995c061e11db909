"""Reading JPEG: the usual kind with its quantisation tables, and the deep and lossless kinds."""

import struct
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from nclearn import InputError
from nclearn_files.images import pillow
from nclearn_files.images.picture import Compression, Page, check_pixel_count

# The markers that open a frame, by its coding (ITU-T T.81, table B.1).
_DCT, _LOSSLESS, _JPEG_LS = {0xC0, 0xC1, 0xC2, 0xC9, 0xCA}, {0xC3, 0xCB}, {0xF7}
_HIERARCHICAL = {0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF}
_YCCK = 2  # Adobe's code for inks that are coded as luma, chroma and black


def decode(data: bytes) -> list[Page]:
    marker, bits, height, width = _frame(data)
    if marker in _HIERARCHICAL:
        raise InputError("it is a hierarchical JPEG, which cannot be read")
    if marker in _DCT and bits == 8:
        image = pillow.open_still(data, "Jpeg")
        assert isinstance(image, JpegImageFile)
        return [replace(pillow.to_page(image), compression=_compression(image))]
    import imagecodecs

    check_pixel_count(height * width)
    if b"\xff\xd9" not in data[-4096:]:  # these decoders would fill in the rest without a word
        raise InputError("the file is truncated or damaged (its end is missing)")
    colour = (imagecodecs.jpegls_decode if marker in _JPEG_LS else imagecodecs.jpeg8_decode)(data)
    page = Page(colour, maxval=2**bits - 1 if bits < 8 * colour.itemsize else None)
    if bits == 8:  # Pillow reads the header of no other
        with suppress(SyntaxError):
            page = pillow.with_metadata(page, pillow.open_still(data, "Jpeg").info)
    elif b"Exif\0\0" in data[:65536]:
        page = replace(page, unread=("the EXIF data",))
    return [page]


def _frame(data: bytes) -> tuple[int, int, int, int]:
    """Its marker, the bits of a sample, the height and the width."""
    place, frames = 2, _DCT | _LOSSLESS | _JPEG_LS | _HIERARCHICAL
    while place + 9 <= len(data) and data[place] == 0xFF:
        marker, length, *frame = struct.unpack_from(">BHBHH", data, place + 1)
        if marker in frames:
            return marker, *frame
        place += 1 if marker == 0xFF else 2 + length
    return 0xC0, 8, 0, 0  # Pillow bears with more disorder, or names the damage


def _compression(image: JpegImageFile) -> Compression:
    names, across, down, tables = zip(*image.layer, strict=True)
    steps = np.array([image.quantization[table] for table in tables], float).reshape(-1, 8, 8)
    factors = [(max(down) / v, max(across) / h) for v, h in zip(down, across, strict=True)]
    transform = image.info.get("adobe_transform")
    is_rgb = transform == 0 or bytes(names) == b"RGB"
    has_chroma = transform == _YCCK if len(names) == 4 else len(names) == 3 and not is_rgb
    usual = [(1, 1)] * len(names)
    if has_chroma and factors[1] == factors[2] and {*factors[1]} <= {1, 2, 4}:
        usual[1:3] = [(int(factors[1][0]), int(factors[1][1]))] * 2
    steps[np.not_equal(factors, usual).any(axis=1)] = 0
    return Compression(steps, max(usual), has_chroma)
