"""Tables that are not text: Excel workbooks, Parquet files and NumPy arrays."""

import csv
import io
from datetime import datetime, time
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn.kernels import ignoring
from nclearn_tables.notes import note, option

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_CELLS = 2 * 10**9
_COVER_ROWS = 5  # a sheet with no more rows than this is taken for a cover page
_WIDEST_GAP = 100  # empty rows or columns; a wider gap leads to a stray cell, and is closed up


def _require(module: str, extra: str) -> None:
    if not find_spec(module):
        raise InputError(f"reading it needs the [{extra}] extra; install it: pip install {module}")


def workbook_as_csv(content: bytes, wanted: str | int | None, source: str) -> bytes:
    """One sheet as text, so that titles and headers are found as in any other.

    By default it is the first that holds a table, and not just a cover page.
    """
    _require("openpyxl", "excel")
    import openpyxl

    try:
        with ignoring():  # warnings about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # the size that a sheet claims is often wrong
            name = (
                _sheet_name(list(sheets), str(wanted))
                if wanted
                else max(sheets, key=lambda n: _sheet_rank(sheets[n]))
            )
            rows = _filled_cells(sheets[name])
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its parsers' own errors through
        raise InputError(f"it is not a readable xlsx workbook: {error}") from None
    if len(sheets) > 1 and not wanted:
        fix = option("sheet=", "--sheet")
        note(f"{source}: of the sheets {', '.join(sheets)}, only {name!r} is read (see {fix})")
    used = {column for cells in rows.values() for column in cells}
    columns = sorted(used | {*range(min(max(used, default=0), _WIDEST_GAP))})
    check_cell_count(len(rows) * len(columns))
    writer, last = csv.writer(text := io.StringIO(), lineterminator="\n"), -1
    for number, cells in rows.items():
        gap, last = number - last - 1, number
        writer.writerows([[None] * len(columns)] * gap if gap <= _WIDEST_GAP else [[]])
        writer.writerow([_as_shown(cells.get(column)) for column in columns])
    return text.getvalue().encode()


def _filled_cells(sheet: "Worksheet") -> dict[int, dict[int, object]]:
    """The cells by row and column, so that the cost follows the content and not the extent."""
    rows = {}
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if cells := {k: c for k, c in enumerate(row) if c is not None and str(c).strip()}:
            rows[number] = cells
    return rows


def _sheet_name(names: list[str], wanted: str) -> str:
    """The name of the sheet that is wanted by its name, in any case, or its number from 1."""
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    if found := (numbered | {name.casefold(): name for name in names}).get(wanted.casefold()):
        return found
    raise InputError(f"there is no sheet {wanted!r}; the sheets are {', '.join(names)}")


def _sheet_rank(sheet: "Worksheet") -> tuple[bool, bool]:
    """Ranks the sheets: whether one starts with a table, and whether it has any cell at all."""
    rows = sheet.iter_rows(max_row=100, values_only=True)
    widths = [sum(cell is not None for cell in row) for row in rows]
    return sum(width > 1 for width in widths) > _COVER_ROWS, any(widths)


def _as_shown(cell: object) -> object:
    """A date without its time of day if that is midnight, which is how Excel stores dates."""
    return cell.date() if isinstance(cell, datetime) and cell.time() == time() else cell


def parquet_as_frame(content: bytes) -> pd.DataFrame:
    _require("pyarrow", "parquet")
    from pyarrow import BufferReader, parquet

    try:
        file = parquet.ParquetFile(BufferReader(content))
        check_cell_count(file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
        return frame.reset_index() if any(frame.index.names) else frame.reset_index(drop=True)
    except InputError:
        raise
    except Exception as error:  # Arrow has a dozen kinds
        raise InputError(f"it is not a readable Parquet file: {error}") from None


def npy_as_array(content: bytes) -> np.ndarray:
    try:
        array = np.atleast_2d(np.load(io.BytesIO(content), allow_pickle=False))
    except Exception as error:  # a damaged header fails in Python's own parser
        raise InputError(f"it is not a readable .npy array: {error}") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"expected rows of numbers, not {array.dtype} in the shape {array.shape}")
    return array


def check_cell_count(count: int) -> None:
    if count > _MOST_CELLS:
        raise InputError(f"it has {count:,} cells, more than the limit of {_MOST_CELLS:,}")
