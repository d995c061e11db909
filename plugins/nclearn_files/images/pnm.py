"""PBM, PGM and PPM. Pillow would rescale to its own maxval and cut 16-bit colour to 8 bits."""

import re

import numpy as np

from nclearn import InputError
from nclearn_files.images.picture import Page, check_pixel_count, split_alpha

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d++)"


def decode(data: bytes) -> list[Page]:
    pages: list[Page] = []
    while re.match(rb"P[1-6]", data):  # Binary pictures may follow one another in a file.
        page, data = _decode_first(data, sum(p.colour.size // p.channels for p in pages))
        pages.append(page)
    return pages


def _decode_first(data: bytes, pixels_before: int) -> tuple[Page, bytes]:
    kind = int(data[1:2])
    bilevel, plain, channels = kind in (1, 4), kind <= 3, 3 if kind in (3, 6) else 1
    header = re.match(rb"P\d" + _NUMBER * (2 if bilevel else 3) + rb"\s", data)
    if not header:
        raise InputError("its header is damaged or truncated")
    width, height = int(header[1]), int(header[2])
    maxval = 1 if bilevel else int(header[3])
    check_pixel_count(pixels_before + width * height)
    if not 0 < maxval < 65536:
        raise InputError(f"its maxval is {maxval}, outside 1 to 65535")
    dtype = np.dtype(np.uint8 if maxval < 256 else np.uint16)
    body, count = data[header.end() :], height * width * channels
    if plain:
        body = re.sub(rb"#[^\r\n]*", b"", body)
        words = re.findall(rb"\S", body) if bilevel else body.split()
        _check_length(len(words), count)
        values, rest = np.array([int(word) for word in words[:count]], dtype), b""
    else:
        size = height * -(-width // 8) if bilevel else count * dtype.itemsize
        _check_length(len(body), size)
        values = np.frombuffer(body[:size], dtype.newbyteorder(">")).astype(dtype)
        rest = body[size:].lstrip()
        if bilevel:
            values = np.unpackbits(values.reshape(height, -1), axis=1, count=width)
    colour, _ = split_alpha(values.reshape(height, width, channels), has_alpha=False)
    if bilevel:
        return Page(colour == 0), rest  # In PBM, 1 is black.
    return Page(colour, maxval=None if maxval in (255, 65535) else maxval), rest


def _check_length(found: int, needed: int) -> None:
    if found < needed:
        raise InputError("the file is truncated")


def encode(page: Page, notes: list[str]) -> bytes:
    colour = page.colour
    height, width = colour.shape[:2]
    if colour.dtype == bool:
        return b"P4\n%d %d\n" % (width, height) + np.packbits(~colour, axis=1).tobytes()
    maxval = page.maxval or np.iinfo(colour.dtype).max
    header = b"P%d\n%d %d\n%d\n" % (5 if page.channels == 1 else 6, width, height, maxval)
    return header + np.minimum(colour, maxval).astype(colour.dtype.newbyteorder(">")).tobytes()
