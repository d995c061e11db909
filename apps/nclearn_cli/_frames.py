"""Tables on their way between files and estimators."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn.io import write_table
from nclearn_cli._terminal import Terminal, printable


def has_header(table: pd.DataFrame) -> bool:
    return any(isinstance(name, str) for name in table.columns)


def number_columns(table: pd.DataFrame) -> list[Any]:
    """The columns of numbers, apart from an unnamed first one, which numbers the rows."""
    return [name for name in table.columns if table[name].dtype.kind == "f" and name != ""]


def fold(name: object) -> str:
    return re.sub(r"[\s_-]+", "", str(name)).casefold()


def find_column(table: pd.DataFrame, name: Any) -> Any:
    """The column of that name; failing that, the only one that differs just in case or spaces."""
    if name in table.columns:
        return name
    alike = [column for column in table.columns if fold(column) == fold(name)]
    return alike[0] if len(alike) == 1 else None


def find_columns(table: pd.DataFrame, names: Sequence[Any], source: Path) -> list[Any]:
    found = [find_column(table, name) for name in names]
    if absent := [str(name) for name, column in zip(names, found, strict=True) if column is None]:
        hint = "" if has_header(table) else " (the file has no header)"
        raise InputError(f"{source} lacks the column(s) {shortlist(absent)}{hint}")
    return found


def as_numbers(table: pd.DataFrame, columns: Sequence[Any], source: Path) -> np.ndarray:
    for name in columns:
        if table[name].dtype.kind != "f":
            cell = table[name].dropna().iloc[0]
            raise InputError(f"{source}: column {name!r} must hold numbers, but has {cell!r}")
    return table[list(columns)].to_numpy(float)


def shortlist(names: Sequence[object], most: int = 10) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


def deliver(
    table: pd.DataFrame, output: Path | None, terminal: Terminal, header: bool = True
) -> None:
    """Write a table to its file, or else as CSV to stdout, unless that is kept for --json."""
    if output:
        write_table(output, table, header=header)
        terminal.note(f"Wrote {output}")
    elif not terminal.json:
        text = io.BytesIO()
        write_table(text, table, header=header)
        click.echo("\n".join(map(printable, text.getvalue().decode()[:-1].split("\n"))).encode())
