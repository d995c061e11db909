"""Finding columns by name, and naming them in messages."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from nclearn import InputError
from nclearn_tables.cells import fold

ColumnName = str | int  # a table without a header has its columns numbered from 0


def label(column: Any) -> str:
    """A column's name, or for a table without a header its position from 1."""
    return f"column {column + 1}" if isinstance(column, int) else str(column) or "column 1"


def find_column(table: pd.DataFrame, name: Any) -> Any:
    """The column of that name, else the only one that differs in case or spaces, else None."""
    if name in table.columns:
        return name
    alike = [column for column in table.columns if fold(str(column)) == fold(str(name))]
    return alike[0] if len(alike) == 1 else None


def find_columns(table: pd.DataFrame, names: Sequence[Any]) -> list[Any]:
    found = [find_column(table, name) for name in names]
    if absent := [name for name, column in zip(names, found, strict=True) if column is None]:
        hint = "" if any(isinstance(name, str) for name in table.columns) else " (it has no header)"
        raise InputError(f"the table lacks the column(s) {listed(absent)}{hint}")
    return found


def listed(columns: Sequence[Any], most: int = 10) -> str:
    rest = f" and {len(columns) - most:,} more" if len(columns) > most else ""
    return ", ".join(map(label, columns[:most])) + rest


def called(name: Any) -> str:
    return f"column {name!r}" if isinstance(name, str) and name else label(name)


def has_header(table: pd.DataFrame) -> bool:
    return any(isinstance(name, str) for name in table.columns)


def chosen_column(table: pd.DataFrame, given: str) -> ColumnName:
    """The column that an option names, or gives the position of from 1."""
    found = find_column(table, given) if has_header(table) else None
    if found is None and given.isdecimal() and 1 <= int(given) <= table.shape[1]:
        found = table.columns[int(given) - 1]
    if found is None:
        choices = listed(list(table), 30) if has_header(table) else f"1 to {table.shape[1]}"
        raise InputError(f"there is no column {given!r}; its columns are {choices}")
    return found
