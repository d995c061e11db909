"""Finding columns by name, and naming them in messages."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from nclearn import InputError
from nclearn_tables.cells import normalised


def label(column: Hashable) -> str:
    """A column's name, or for a table without a header its position from 1."""
    return f"column {column + 1}" if isinstance(column, int) else str(column) or "column 1"


def find_column(table: pd.DataFrame, name: Hashable) -> Any:
    """The column of that name, else the only one that differs in case or spaces, else None."""
    if name in table.columns:
        return name
    alike = [column for column in table.columns if normalised(str(column)) == normalised(str(name))]
    return alike[0] if len(alike) == 1 else None


def find_columns(table: pd.DataFrame, names: Sequence[Hashable]) -> list[Any]:
    found = [find_column(table, name) for name in names]
    if absent := [name for name, column in zip(names, found, strict=True) if column is None]:
        hint = "" if has_header(table) else " (it has no header)"
        raise InputError(f"the table lacks the column(s) {listed(absent)}{hint}")
    return found


def place_of(names: Sequence[Hashable], wanted: Hashable, by_number: bool = True) -> int:
    """The position of the column with that name, in any case, or of that number from 1."""
    if wanted in names and (isinstance(wanted, str) or not by_number):
        return names.index(wanted)
    folded = [normalised(name) if isinstance(name, str) else None for name in names]
    if folded.count(normalised(text := str(wanted))) == 1:
        return folded.index(normalised(text))
    if by_number and text.strip().isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    choices = listed(names, 30) if any(folded) else f"1 to {len(names)}"
    raise InputError(f"there is no column {text!r}; its columns are {choices}")


def listed(columns: Sequence[Hashable], most: int = 10) -> str:
    """The first few columns' labels, for a message."""
    rest = f" and {len(columns) - most:,} more" if len(columns) > most else ""
    return ", ".join(map(label, columns[:most])) + rest


def quoted_name(name: Hashable) -> str:
    """How an error refers to a column: column 'age', or column 3."""
    return f"column {name!r}" if isinstance(name, str) and name else label(name)


def has_header(table: pd.DataFrame) -> bool:
    return any(isinstance(name, str) for name in table.columns)


def chosen_column(table: pd.DataFrame, given: str) -> Hashable:
    """The column that an option names, or gives the position of from 1."""
    return table.columns[place_of(list(table), given)]
