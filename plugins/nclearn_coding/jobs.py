"""The files of `nclearn code`."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np

from nclearn import InputError, io
from nclearn_files.dialect import DialectOptions
from nclearn_tables.encoder import as_numbers, number_columns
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
    entries, is_named = number_columns(atoms), has_header(table) and has_header(atoms)
    with about(signals):
        columns = find_columns(table, entries) if is_named else number_columns(table)
        X, D = as_numbers(table, columns), atoms[entries].to_numpy()
    if not entries or not np.isfinite(D).all():
        raise InputError(f"{dictionary} must be a table of numbers without empty or infinite cells")
    if len(columns) != len(entries):
        raise InputError(
            f"{signals} has {len(columns)} numbers in a row, but {dictionary} {len(entries)}"
        )
    return X, D, columns
