"""Writing a table as CSV or TSV, safe from formula injection in spreadsheets."""

import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO

import pandas as pd

from nclearn import InputError
from nclearn._output import atomic_output
from nclearn_files.source import PathLike
from nclearn_tables.cells import escape_executable, escape_formula

_NOT_TEXT = {".xlsx", ".xls", ".ods", ".parquet", ".gz", ".bz2", ".xz", ".zip", ".npy", ".npz"}
_CELLS_AT_ONCE = 2**18
# Text is quoted for every separator, since a spreadsheet may split on another than ours.
_NEEDS_QUOTES = re.compile(r'[ ,;\t|:"\n\r]')


def check_table_format(path: PathLike) -> None:
    """Raise `InputError` if the name promises a format that `write_table` does not write."""
    if Path(path).suffix.lower() in _NOT_TEXT:
        raise InputError(f"cannot write {path}: tables are written as text; name a .csv or .tsv")


def write_table(path: PathLike | IO[bytes], table: pd.DataFrame, *, header: bool = True) -> None:
    """Write UTF-8 with commas, or tabs for .tsv: to a path, whole or not at all, or to a stream.

    Floats keep every digit. Text that a spreadsheet would take for a formula gets an apostrophe
    in front, which the readers take off again; in a table from `with_fills`, only text that could
    run does. The index is not written.
    """
    output: AbstractContextManager[IO[bytes]]
    if isinstance(path, str | os.PathLike):
        check_table_format(path)
        output = atomic_output(path)
        separator = "\t" if Path(path).suffix.lower() == ".tsv" else ","
    else:
        output, separator = nullcontext(path), ","
    escape = escape_executable if table.attrs.get("as_typed") else escape_formula
    rows_at_once = max(1, _CELLS_AT_ONCE // max(1, table.shape[1]))
    with output as file:
        if header:
            file.write(_lines([table.columns.tolist()], separator, escape))
        for first in range(0, len(table), rows_at_once):
            rows = table.iloc[first : first + rows_at_once].to_numpy(object).tolist()
            file.write(_lines(rows, separator, escape))


def _lines(rows: list[list[object]], separator: str, escape: Callable[[str], str]) -> bytes:
    lines = []
    for row in rows:
        cells = [_cell(value, escape) for value in row]
        if not any(cells):  # readers skip such a row; NA marks it, but only among numbers
            cells = ["NA" if isinstance(value, float) else "" for value in row]
        lines.append(separator.join(cells) + "\n")
    return "".join(lines).encode(errors="backslashreplace")


def _cell(value: object, escape: Callable[[str], str]) -> str:
    if isinstance(value, float):
        # A whole number with too many digits keeps its point, or it would be read as an id.
        text = repr(float(value)) if value == value else ""
        return text.removesuffix(".0") if abs(value) < 1e15 else text
    if value is None or value is pd.NA:
        return ""
    text = escape(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
