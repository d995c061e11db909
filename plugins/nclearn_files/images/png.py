"""PNG. Chunks are handled here: Pillow lacks 16-bit colour, and imagecodecs lacks metadata."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nclearn import InputError
from nclearn_files.images import pillow
from nclearn_files.images.picture import Page, split_alpha

SIGNATURE: bytes = b"\x89PNG\r\n\x1a\n"
_COLOUR_CHUNKS = (b"cICP", b"cHRM", b"gAMA", b"sRGB")
_GREY, _RGB, _ALPHA = 0, 2, 4  # colour types; alpha is added to either of the others
_XMP_KEYWORD = b"XML:com.adobe.xmp"
_FILTER_UP = 2
_INCH = 0.0254  # in metres
_IDAT_BYTES = 1 << 20


def decode(data: bytes) -> list[Page]:
    chunks = dict(_chunks(data))
    image = pillow.open_still(data, "Png")
    depth, kind = chunks[b"IHDR"][8:10]
    if depth == 16:
        import imagecodecs

        samples = np.atleast_3d(imagecodecs.png_decode(data))
        count = (3 if kind & _RGB else 1) + bool(kind & _ALPHA)
        colour, alpha = split_alpha(samples[..., :count], bool(kind & _ALPHA))
        page = Page(colour, alpha, icc=image.info.get("icc_profile"))
        if _XMP_KEYWORD in data and "xmp" not in image.info:
            image.load()  # Pillow comes upon chunks behind the pixels only by decoding those.
        page = pillow.with_xmp(pillow.with_exif(page, chunks.get(b"eXIf")), image.info.get("xmp"))
    else:
        page = pillow.to_page(image)
    if b"tRNS" in chunks and kind in (_GREY, _RGB):
        page = replace(page, alpha=_alpha_from_key(page.colour, chunks[b"tRNS"], depth))
    if b"pHYs" in chunks:
        across, down, metric = struct.unpack(">IIB", chunks[b"pHYs"])
        unit = _INCH if metric else 1
        if across and down:
            page = replace(page, resolution=(across * unit, down * unit), per_inch=bool(metric))
    kept = tuple((name, chunks[name]) for name in _COLOUR_CHUNKS if name in chunks)
    return [replace(page, png_colour=kept)]


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    start, name = len(SIGNATURE), b""
    while name != b"IEND":
        end = start + 8 + int.from_bytes(data[start : start + 4])
        if end + 4 > len(data):
            raise InputError("the file is truncated")
        name, content = data[start + 4 : start + 8], data[start + 8 : end]
        if zlib.crc32(content, zlib.crc32(name)) == int.from_bytes(data[end : end + 4]):
            yield name, content
        else:
            raise InputError("the file is damaged (a checksum is wrong)")
        start = end + 4


def _alpha_from_key(colour: np.ndarray, trns: bytes, depth: int) -> np.ndarray:
    key = np.frombuffer(trns, ">u2") & (2**depth - 1)
    if depth in (2, 4):
        key *= 255 // (2**depth - 1)
    opaque = (np.atleast_3d(colour) != key).any(axis=2)
    return opaque * (np.uint16(65535) if depth == 16 else np.uint8(255))


def encode(page: Page, notes: list[str]) -> bytes:
    samples = page.samples()
    height, width = samples.shape[:2]
    depth = 1 if samples.dtype == bool else 8 * samples.itemsize
    kind = (_RGB if page.channels == 3 else _GREY) + (0 if page.alpha is None else _ALPHA)
    chunks = [(b"IHDR", struct.pack(">II5B", width, height, depth, kind, 0, 0, 0))]
    chunks += page.png_colour
    if page.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(page.icc)))
    if page.resolution:
        unit = _INCH if page.per_inch else 1
        across, down = (min(round(value / unit), 2**31 - 1) for value in page.resolution)
        chunks.append((b"pHYs", struct.pack(">IIB", across, down, page.per_inch)))
    if exif := pillow.exif_block(page):
        chunks.append((b"eXIf", exif))
    if page.xmp:  # uncompressed, and with no language or translated keyword
        chunks.append((b"iTXt", _XMP_KEYWORD + bytes(5) + page.xmp))
    stream = _compress(samples)
    chunks += [(b"IDAT", stream[i : i + _IDAT_BYTES]) for i in range(0, len(stream), _IDAT_BYTES)]
    chunks.append((b"IEND", b""))
    return SIGNATURE + b"".join(
        len(content).to_bytes(4) + name + content + zlib.crc32(name + content).to_bytes(4)
        for name, content in chunks
    )


def _compress(samples: np.ndarray) -> bytes:
    if samples.dtype == bool:
        rows = np.packbits(samples, axis=1)
    else:
        big_endian = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">"))
        rows = big_endian.reshape(len(samples), -1).view(np.uint8)
    # On photographs one fixed filter with run-length coding is far quicker than a search for
    # filters and matches, and the file is only a little larger.
    lines = np.full((len(rows), 1 + rows.shape[1]), _FILTER_UP, np.uint8)
    lines[:, 1:] = rows
    lines[1:, 1:] -= rows[:-1]
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return compressor.compress(lines.data) + compressor.flush()
