"""Reading a file's bytes, decompressed if it is gzip, bzip2, xz or a zip of one file."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO

from nclearn import InputError
from nclearn._errors import why_unreadable
from nclearn_files.formats import is_sparse_archive

_MOST_BYTES = 16 * 2**30
ZIP = b"PK\x03\x04"
# Against decompression bombs: above this size, the compression ratio is limited too.
_ALWAYS_ALLOWED, _MOST_RATIO = 256 * 2**20, 200
_MOST_NESTED = 3  # archives inside archives
_DAMAGE = OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
_OPENERS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}


def read_decompressed(path: str) -> bytes:
    """The file's bytes. Workbooks and .npz matrices, which are zips too, are left as they are."""
    try:
        file = Path(path)
        content = file.read_bytes() if file.is_file() else _read_stream(file)
    except OSError as error:
        raise InputError(why_unreadable(path, error)) from None
    file_size = len(content)
    try:
        for _ in range(_MOST_NESTED):
            if (inner := _decompress_once(content, file_size)) is None:
                break
            content = inner
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged or cannot be opened: {error}") from None
    if content[257:262] == b"ustar":
        raise InputError("it is a tar archive; unpack it and name the file inside")
    return content


@cache
def _read_stream(path: Path) -> bytes:
    """A pipe can be read only once, but a command looks at its input before reading it."""
    with path.open("rb") as stream:
        return _read_up_to(stream, lambda: _MOST_BYTES)


def _limit(packed: int) -> int:
    """The most bytes that this many compressed bytes may expand to."""
    return min(_MOST_BYTES, max(_ALWAYS_ALLOWED, _MOST_RATIO * packed))


def _decompress_once(content: bytes, file_size: int) -> bytes | None:
    """What is inside one layer of compression, or None if there is none."""
    packed, limit = io.BytesIO(content), _limit(file_size)
    for magic, opener in _OPENERS.items():
        if content.startswith(magic):
            # Judging by the part unpacked so far stops a bomb before it has filled the memory.
            return _read_up_to(opener(packed), lambda: min(limit, _limit(packed.tell())))
    if not content.startswith(ZIP):
        return None
    try:
        archive = zipfile.ZipFile(packed)
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise _too_big(limit)
        is_document = {"[Content_Types].xml", "mimetype"} & {*archive.namelist()}
        if is_document or is_sparse_archive(archive):
            return None
        names = [
            n for n in archive.namelist() if n[-1:] != "/" and PurePosixPath(n).name[:1] != "."
        ]
        if len(names) != 1:
            listed = ", ".join(names[:8])
            if names and all(name.endswith(".npy") for name in names):
                raise InputError(f"it is an .npz of several arrays ({listed}); save one as .npy")
            raise InputError(f"it holds {len(names)} files ({listed}); unpack it and name one")
        return _read_up_to(archive.open(names[0]), lambda: limit)
    except InputError:
        raise
    except ValueError as error:  # offsets and names that make no sense
        raise zipfile.BadZipFile(error) from None


def _read_up_to(stream: IO[bytes] | io.BufferedIOBase, limit: Callable[[], int]) -> bytes:
    gathered = io.BytesIO()
    while chunk := stream.read(2**22):
        if gathered.tell() + len(chunk) > limit():
            raise _too_big(limit())
        gathered.write(chunk)
    return gathered.getvalue()


def _too_big(limit: int) -> InputError:
    return InputError(
        f"it unpacks to more than the limit of {limit / 2**20:,.0f} MiB; "
        "if it really is data, unpack it first"
    )
