"""Formats with a signature: ARFF, sparse matrices, the Netflix Prize's, and unsupported ones."""

import inspect
import io
import re
import zipfile
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nclearn import InputError

if TYPE_CHECKING:
    from scipy import sparse

# The signatures of formats that are not read, so that the error can name them.
_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02]": "a NetCDF file",
    rb"SQLite format": "an SQLite database",
    rb"ARROW1|FEA1": "a Feather file",
    rb"RD[AX]\d\n|X\n\x00\x00\x00": "one of R's own files",
    rb"<stata_dta>": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"HEADER RECORD\*{7}|\x00{12}\xc2\xea\x81": "a SAS file",
    rb"\x80[\x02-\x05][\x95c(\]}]": "a Python pickle, which is not safe to open",
    rb"%PDF-": "a PDF document",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed with zstd, 7-Zip or RAR",
    rb"PK\x03\x04[\s\S]{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
}
_TEXTUAL = {
    rb'\s*(\[\s*)?\{\s*["\'][^\n]*?["\']\s*:|\s*\[\s*\[': "JSON",
    rb"(?i)\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    rb"[^\n]*\|[^\n]*\n *\|? *:?-{3,}:? *\|": "a Markdown table",
    rb"(?i)(\s*(--[^\n]*|/\*[^\n]*))*\s*(create table|insert into|drop table) ": "SQL",
}
_ARFF = re.compile(rb"(?i)(?:\s*%[^\n]*\n)*+\s*@relation\s")
_NETFLIX_START = re.compile(rb"\d+:\n\d+(,[^\n,]+){0,2}\n")
_NETFLIX_MOVIE = re.compile(rb"(?m)^(\d+):$")
_HEAD_BYTES = 2**16  # searched for a signature


def refuse_unsupported(content: bytes) -> None:
    for start, name in (_BINARY | _TEXTUAL).items():
        if re.match(start, content[:_HEAD_BYTES]):
            raise InputError(f"it is {name}, which nclearn does not read; export it as CSV")


def is_sparse_archive(archive: zipfile.ZipFile) -> bool:
    return {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())


def is_arff(text: bytes) -> bool:
    return bool(_ARFF.match(text[:_HEAD_BYTES]))


def is_matrix_market(text: bytes) -> bool:
    return text[:14].lower() == b"%%matrixmarket"


def arff_as_frame(text: bytes) -> pd.DataFrame:
    """Nominal attributes are text, even if they are spelled with digits."""
    from scipy.io import arff

    if re.search(rb"(?m)^\s*\{", text):
        raise InputError("it is sparse ARFF, which nclearn does not read; export it as LIBSVM")
    # SciPy keeps nominal values as ASCII, and takes no spaces before its keywords.
    lines = [line.strip() for line in text.decode().split("\n")]
    escaped = "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()
    try:
        rows, _ = arff.loadarff(io.StringIO(escaped))
    except Exception as error:  # among them StopIteration, for a file that ends early
        raise InputError(f"it is ARFF that SciPy cannot read ({error}); export it as CSV") from None

    def unescaped(cell: str) -> str:
        return re.sub(r"&#(\d{3,6});", lambda found: chr(int(found[1])), cell)

    def column(values: np.ndarray) -> np.ndarray | pd.Series:
        if values.dtype.kind != "S":
            return values
        return pd.Series(values.astype(str)).map(unescaped).replace("?", "").astype(object)

    return pd.DataFrame({unescaped(name): column(rows[name]) for name in rows.dtype.names})


def matrix_market(text: bytes) -> "sparse.coo_array | np.ndarray":
    """A sparse matrix, or for the dense layout an array."""
    from scipy.io import mminfo, mmread

    try:
        *_, entries, _, _, _ = mminfo(io.BytesIO(text))
        if entries > len(text):
            raise ValueError(f"it claims {entries:,} entries")
        # Newer SciPy warns unless it is told which of its sparse types to give; either serves.
        kind = {"spmatrix": False} if "spmatrix" in inspect.signature(mmread).parameters else {}
        matrix = mmread(io.BytesIO(text + b"\n"), **kind)
        _check_real(matrix)
        return matrix
    except (ValueError, OverflowError, IndexError) as error:
        raise InputError(f"it is not a readable Matrix Market file: {error}") from None


def sparse_archive(content: bytes) -> "sparse.coo_array":
    from scipy import sparse

    try:
        matrix = sparse.load_npz(io.BytesIO(content))
        if matrix.format in ("csr", "csc", "bsr"):  # the others check their indices when made
            matrix.check_format()
        _check_real(matrix)
        return matrix.tocoo()
    except Exception as error:  # a damaged header fails in Python's own parser
        raise InputError(f"it is not a readable sparse .npz matrix: {error}") from None


def _check_real(matrix: "sparse.sparray | np.ndarray") -> None:
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise ValueError(f"it holds {matrix.dtype} in the shape {matrix.shape}")


def netflix_as_csv(text: bytes) -> bytes:
    """Text with a line "movie:" above each movie's ratings, as CSV. Other text is unchanged."""
    if not _NETFLIX_START.match(text):
        return text
    _, *pieces = _NETFLIX_MOVIE.split(text)
    second = text[:_HEAD_BYTES].split(b"\n")[1].split(b",")
    names = [b"rating" if cell.isdigit() else b"date" for cell in second[1:]]
    # Each "movie:" leaves an empty line, so that the lines keep their numbers.
    blocks = [
        rows.rstrip(b"\n").replace(b"\n", b"\n" + movie + b",")
        for movie, rows in zip(pieces[::2], pieces[1::2], strict=True)
    ]
    return b",".join([b"movie", b"user", *names]) + b"\n".join(blocks) + b"\n"
