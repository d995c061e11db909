"""Tables that are not text: Excel workbooks, Parquet files and NumPy arrays."""

import csv
import io
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd

from nclearn._errors import InputError
from nclearn.io._content import PathLike, note

MOST_CELLS = 2 * 10**9


def _require(module: str, extra: str) -> None:
    if not find_spec(module):
        raise InputError(f"reading it needs the [{extra}] extra; install it: pip install {module}")


def workbook_as_csv(content: bytes, source: PathLike | None) -> bytes:
    """The first sheet that is not empty, so that titles and headers are found as in any text."""
    _require("openpyxl", "excel")
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # the size that a sheet claims is often wrong
                rows = [list(row) for row in sheet.iter_rows(values_only=True)]
                if any(cell is not None for row in rows for cell in row):
                    break
    except Exception as error:  # openpyxl lets its parsers' own errors through
        raise InputError(f"it is not a readable xlsx workbook: {error}") from None
    if source and len(book.worksheets) > 1:
        note(f"{source}: of {len(book.worksheets)} sheets, only {sheet.title!r} is read")
    width = max(map(len, rows), default=0)
    _check_cells(len(rows) * width)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(r + [None] * (width - len(r)) for r in rows)
    return text.getvalue().encode()


def parquet_as_frame(content: bytes) -> pd.DataFrame:
    _require("pyarrow", "parquet")
    from pyarrow import BufferReader, parquet

    try:
        file = parquet.ParquetFile(BufferReader(content))
        _check_cells(file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
        return frame.reset_index() if any(frame.index.names) else frame.reset_index(drop=True)
    except InputError:
        raise
    except Exception as error:  # Arrow has a dozen kinds
        raise InputError(f"it is not a readable Parquet file: {error}") from None


def array_as_frame(content: bytes) -> pd.DataFrame:
    try:
        array = np.atleast_2d(np.load(io.BytesIO(content), allow_pickle=False))
    except Exception as error:  # a damaged header fails in Python's own parser
        raise InputError(f"it is not a readable .npy array: {error}") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"expected rows of numbers, not {array.dtype} in the shape {array.shape}")
    return pd.DataFrame(array.astype(float))


def _check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(f"it has {count:,} cells, more than the limit of {MOST_CELLS:,}")
