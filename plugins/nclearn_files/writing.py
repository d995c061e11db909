"""Writing a table as delimited text that spreadsheets show and never run."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

import pandas as pd

from nclearn import InputError
from nclearn._output import atomic_output
from nclearn_files.content import PathLike
from nclearn_tables import cells as _cells

_NOT_TEXT = {".xlsx", ".xls", ".ods", ".parquet", ".gz", ".bz2", ".xz", ".zip", ".npy", ".npz"}
_CELLS_AT_ONCE = 2**18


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
    output: Any = nullcontext(path)
    separator = ","
    if isinstance(path, str | os.PathLike):
        check_table_format(path)
        output = atomic_output(path)
        separator = "\t" if Path(path).suffix.lower() == ".tsv" else ","
    guard = _cells.guard_if_active if table.attrs.get("as_typed") else _cells.guard
    tall = max(1, _CELLS_AT_ONCE // max(1, table.shape[1]))
    with output as file:
        if header:
            file.write(_lines([table.columns.tolist()], separator, guard))
        for first in range(0, len(table), tall):
            rows = table.iloc[first : first + tall].to_numpy(object).tolist()
            file.write(_lines(rows, separator, guard))


def _lines(rows: list[list[Any]], separator: str, guard: Callable[[str], str]) -> bytes:
    lines = []
    for row in rows:
        cells = [_cell(value, guard) for value in row]
        if not any(cells):  # it would be taken for no row at all; but in text, NA is a value
            cells = ["NA" if isinstance(value, float) else "" for value in row]
        lines.append(separator.join(cells) + "\n")
    return "".join(lines).encode(errors="backslashreplace")


def _cell(value: Any, guard: Callable[[str], str]) -> str:
    if isinstance(value, float):
        # A whole number with too many digits keeps its point, or it would be read as an id.
        text = repr(float(value)) if value == value else ""
        return text.removesuffix(".0") if abs(value) < 1e15 else text
    if value is None or value is pd.NA:
        return ""
    text = guard(str(value))
    # Quoted for every separator, since a spreadsheet may split on another than ours.
    needs_quotes = any(mark in text for mark in ' ,;\t|:"\n\r')
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text
