"""From a path to its content: unpacked, and, if it is text, as UTF-8 with plain line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import cache
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from nclearn import InputError
from nclearn_files.formats import is_sparse_archive
from nclearn_tables.notes import note, option

PathLike = str | os.PathLike[str]

MOST_BYTES = 16 * 2**30
ZIP = b"PK\x03\x04"
_MOST_RATIO, _ALWAYS_ALLOWED = 200, 256 * 2**20
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_MARKS = {  # UTF-32's marks start with UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def unpacked(path: PathLike) -> bytes:
    """The file's bytes, out of any gzip, bzip2, xz or zip. Workbooks and .npz matrices stay."""
    try:
        file = Path(path)
        content = file.read_bytes() if file.is_file() else _read_stream(file)
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    stored = len(content)
    try:
        for _ in range(3):  # archives inside archives
            if (inner := _unpack_once(content, stored)) is None:
                break
            content = inner
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"the archive is damaged or cannot be opened: {error}") from None
    if content[257:262] == b"ustar":
        raise InputError("it is a tar archive; unpack it and name the file inside")
    return content


@cache
def _read_stream(path: Path) -> bytes:
    """A pipe can be read only once, but a command looks at its input before reading it."""
    with path.open("rb") as stream:
        return _read_up_to(stream, lambda: MOST_BYTES)


def _limit(packed: int) -> int:
    return min(MOST_BYTES, max(_ALWAYS_ALLOWED, _MOST_RATIO * packed))


def _unpack_once(content: bytes, stored: int) -> bytes | None:
    packed, limit = io.BytesIO(content), _limit(stored)
    for magic, module in _PACKINGS.items():
        if content.startswith(magic):
            # Judging by the part unpacked so far stops a bomb before it has filled the memory.
            return _read_up_to(module.open(packed), lambda: min(limit, _limit(packed.tell())))
    if not content.startswith(ZIP):
        return None
    try:
        archive = zipfile.ZipFile(packed)
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise _too_big(limit)
        if {"[Content_Types].xml", "mimetype"} & {*archive.namelist()} or is_sparse_archive(
            archive
        ):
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


def _read_up_to(stream: IO[bytes], limit: Callable[[], int]) -> bytes:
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


def as_utf8(content: bytes, encoding: str | None, source: PathLike | None) -> bytes:
    """Text in any encoding as UTF-8. A guess at the encoding is noted if `source` is given."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if name := marked or encoding or _unmarked_utf16(content):
        try:
            content = content.decode(name).encode()
        except LookupError:
            raise InputError(f"unknown encoding {name!r}") from None
        except UnicodeError as error:
            fix = option("encoding=", "--encoding")
            raise InputError(f"it is not {name} text ({error}); set {fix}") from None
    if b"\0" in content:
        raise InputError("it is not text, nor an xlsx or Parquet table")
    if not (name or content.isascii()):
        content = _from_unknown_encoding(content, source)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")  # files that were joined have several
    return content.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > min(len(content), 400) // 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_unknown_encoding(content: bytes, source: PathLike | None) -> bytes:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    else:
        return content
    # Western text has its accents one or two at a time. Longer runs are another alphabet, and
    # runs that are valid UTF-8 are a UTF-8 file with a flaw.
    runs = [run[0] for run in islice(re.finditer(rb"[\x80-\xff]+", content), 5000)]
    odd = sum(len(run) > 2 or "\ufffd" not in run.decode(errors="replace") for run in runs)
    text = content.decode("cp1252", "replace")
    fix = option("encoding=", "--encoding")
    if "\ufffd" in text or 4 * odd > len(runs):
        raise InputError(f"line {line} is neither UTF-8 nor Windows-1252; set {fix}")
    if source:
        note(f"{source}: line {line} is not UTF-8, so it is read as Windows-1252 (see {fix})")
    return text.encode()
