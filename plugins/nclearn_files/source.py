"""A file that is read and decoded once, however many readers look at it."""

import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from nclearn import InputError
from nclearn_files import content as _content
from nclearn_files import foreign as _foreign
from nclearn_files import formats as _formats
from nclearn_files.content import PathLike
from nclearn_tables.notes import about


class Source(os.PathLike[str]):
    """Give it to `guess_layout` and the readers in place of a path, and they share one reading."""

    def __init__(self, path: PathLike) -> None:
        self._path = os.fspath(path)
        self._decoded: dict[tuple[Any, ...], Any] = {}

    def __fspath__(self) -> str:
        return self._path

    def __str__(self) -> str:
        return self._path

    @cached_property
    def _content(self) -> bytes:
        return _content.unpacked(self._path)


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name the file in any error that reading it raises, running out of memory included."""
    with about(path):
        try:
            yield
        except MemoryError:
            raise InputError("there is not enough memory to read it") from None


def source_of(path: PathLike) -> Source:
    return path if isinstance(path, Source) else Source(path)


def decoded(source: Source, encoding: str | None, sheet: Any = None) -> tuple[str, Any]:
    """The format's name, and UTF-8 text, a DataFrame, an array or a sparse matrix."""
    if (encoding, sheet) not in source._decoded:
        source._decoded[encoding, sheet] = _decode(source, encoding, sheet)
    return source._decoded[encoding, sheet]


def _decode(source: Source, encoding: str | None, sheet: Any) -> tuple[str, Any]:
    content = source._content
    if content.startswith(b"PAR1"):
        return "parquet", _foreign.parquet_as_frame(content)
    if content.startswith(b"\x93NUMPY"):
        return "npy", _foreign.array(content)
    _formats.refuse_by_name(content)
    if content.startswith(_content.ZIP):
        if _formats.is_sparse_archive(zipfile.ZipFile(io.BytesIO(content))):
            return "npz", _formats.sparse_archive(content)
        return "xlsx", _foreign.workbook_as_csv(content, sheet, source)
    text = _content.as_utf8(content, encoding, source)
    _formats.refuse_by_name(text)
    if _formats.is_arff(text):
        return "arff", _formats.arff_as_frame(text)
    if _formats.is_matrix_market(text):
        return "mtx", _formats.matrix_market(text)
    return "text", _formats.without_blocks(text)
