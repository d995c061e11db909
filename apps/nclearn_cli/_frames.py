"""Tables on their way between files and estimators."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn.io import write_table
from nclearn_cli._terminal import Terminal, printable
from nclearn_tables.encoder import TableEncoder
from nclearn_tables.names import find_column, listed


def has_header(table: pd.DataFrame) -> bool:
    return any(isinstance(name, str) for name in table.columns)


def number_columns(table: pd.DataFrame) -> list[Any]:
    """The columns of numbers, apart from an unnamed first one, which numbers the rows."""
    return [name for name in table.columns if table[name].dtype.kind == "f" and name != ""]


@contextmanager
def about(source: Any) -> Iterator[None]:
    """Put a file's name in front of the library's complaints about its table."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def as_numbers(table: pd.DataFrame, columns: Sequence[Any]) -> np.ndarray:
    return TableEncoder.of(dict.fromkeys(columns), fill=False).transform(table)


def chosen_column(table: pd.DataFrame, given: str) -> Any:
    """The column that an option names, or gives the position of from 1."""
    found = find_column(table, given) if has_header(table) else None
    if found is None and given.isdecimal() and 1 <= int(given) <= table.shape[1]:
        found = table.columns[int(given) - 1]
    if found is None:
        choices = listed(list(table), 30) if has_header(table) else f"1 to {table.shape[1]}"
        raise InputError(f"there is no column {given!r}; its columns are {choices}")
    return found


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
