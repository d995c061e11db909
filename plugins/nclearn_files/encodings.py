"""Detecting the character encoding of text, and converting it to UTF-8."""

import codecs
import re
from itertools import islice

from nclearn import InputError
from nclearn_tables.notes import note, option

_DOS_RECORD = 128  # bytes
_BYTE_ORDER_MARKS = {  # UTF-32's start with UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_utf8(content: bytes, encoding: str | None, source: str | None) -> bytes:
    """The text as UTF-8 with Unix line ends. A guess is noted if `source` names the file."""
    marked = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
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
    if b"\x1a" in content[-_DOS_RECORD:]:  # the end-of-file mark of DOS, which may pad a record
        content = content.rstrip(b"\x1a\n ") + b"\n"
    return content


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 without a byte order mark: in Latin text, every other byte is zero."""
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > min(len(content), 400) // 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_unknown_encoding(content: bytes, source: str | None) -> bytes:
    """Take the text for UTF-8 if it is valid, and otherwise for Windows-1252 if that is likely."""
    try:
        content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    else:
        return content
    # Western text has its accents one or two at a time. Longer runs are another alphabet, and
    # runs that are valid UTF-8 are a UTF-8 file with a flaw.
    runs = [run[0] for run in islice(re.finditer(rb"[\x80-\xff]+", content), 5000)]
    unlikely = sum(len(run) > 2 or "\ufffd" not in run.decode(errors="replace") for run in runs)
    text = content.decode("cp1252", "replace")
    fix = option("encoding=", "--encoding")
    if "\ufffd" in text or 4 * unlikely > len(runs):
        raise InputError(f"line {line} is neither UTF-8 nor Windows-1252; set {fix}")
    if source:
        note(f"{source}: line {line} is not UTF-8, so it is read as Windows-1252 (see {fix})")
    return text.encode()
