"""The files of `nclearn code`."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd

from nclearn import InputError, io
from nclearn_files.dialect import DialectOptions
from nclearn_tables.encoder import as_numbers
from nclearn_tables.names import find_columns, has_header
from nclearn_tables.notes import about


def read_signals(
    signals: Path, dictionary: Path, dialect: DialectOptions
) -> tuple[np.ndarray, np.ndarray, list[Hashable]]:
    """The signals, the atoms, and the signals' columns, matched by name if both have headers."""
    dialect = dialect.copy()
    dialect["keep_totals"] = True  # a signal may well be the sum of others
    atoms = io.read_table(dictionary, **dialect)
    table = io.read_table(signals, empty_rows=True, **dialect)
    entries, is_named = _number_columns(atoms), has_header(table) and has_header(atoms)
    with about(signals):
        columns = find_columns(table, entries) if is_named else _number_columns(table)
        X, D = as_numbers(table, columns), atoms[entries].to_numpy()
    if not entries or not np.isfinite(D).all():
        raise InputError(f"{dictionary} must be a table of numbers without empty or infinite cells")
    if len(columns) != len(entries):
        raise InputError(
            f"{signals} has {len(columns)} numbers in a row, but {dictionary} {len(entries)}"
        )
    return X, D, columns


def _number_columns(table: pd.DataFrame) -> list[Hashable]:
    """The columns of numbers, apart from an unnamed first one, which numbers the rows."""
    return [name for name in table.columns if table[name].dtype.kind == "f" and name != ""]
