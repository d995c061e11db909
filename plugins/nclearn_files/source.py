"""A file that is read and decoded once, however many readers look at it."""

import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

from nclearn import InputError
from nclearn_files import binary_formats, formats
from nclearn_files.compression import ZIP, read_decompressed
from nclearn_files.encodings import as_utf8
from nclearn_files.workbooks import workbook_as_csv
from nclearn_tables.notes import about

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from scipy import sparse

PathLike = str | os.PathLike[str]
Content: TypeAlias = "bytes | pd.DataFrame | np.ndarray | sparse.coo_array"


class Source(os.PathLike[str]):
    """A file that is read and decoded only once.

    Give it to `guess_layout` and the readers in place of a path, and they share one reading.

    Parameters
    ----------
    path : path-like
        The file. It is opened when a reader first needs it.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = os.fspath(path)
        self._decoded: dict[tuple[str | None, str | int | None], tuple[str, Content]] = {}

    def __fspath__(self) -> str:
        return self._path

    def __str__(self) -> str:
        return self._path

    @cached_property
    def _content(self) -> bytes:
        return read_decompressed(self._path)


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


def decoded(
    source: Source, encoding: str | None, sheet: str | int | None = None
) -> tuple[str, Content]:
    """The name of the file's format, and its content. Text and workbooks give UTF-8 bytes."""
    if (encoding, sheet) not in source._decoded:
        source._decoded[encoding, sheet] = _decode(source, encoding, sheet)
    return source._decoded[encoding, sheet]


def _decode(source: Source, encoding: str | None, sheet: str | int | None) -> tuple[str, Content]:
    content = source._content
    if content.startswith(b"PAR1"):
        return "parquet", binary_formats.parquet_as_frame(content)
    if content.startswith(b"\x93NUMPY"):
        return "npy", binary_formats.npy_as_array(content)
    formats.refuse_unsupported(content)
    if content.startswith(ZIP):
        if formats.is_sparse_archive(zipfile.ZipFile(io.BytesIO(content))):
            return "npz", formats.sparse_archive(content)
        return "xlsx", workbook_as_csv(content, sheet, str(source))
    text = as_utf8(content, encoding, str(source))
    formats.refuse_unsupported(text)
    if formats.is_arff(text):
        return "arff", formats.arff_as_frame(text)
    if formats.is_matrix_market(text):
        return "mtx", formats.matrix_market(text)
    return "text", formats.netflix_as_csv(text)
