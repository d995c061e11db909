"""Reading a table of numbers and text."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Unpack

import numpy as np
import pandas as pd

from nclearn import InputError, NclearnWarning
from nclearn.kernels import ignoring
from nclearn_files.dialect import Dialect, DialectOptions
from nclearn_files.source import PathLike, reading
from nclearn_files.table_file import TableFile
from nclearn_tables.cells import MISSING_SPELLINGS, escape_executable, normalised
from nclearn_tables.names import label, place_of
from nclearn_tables.notes import CellError, about, note, option


def read_table(
    path: PathLike,
    *,
    text: Collection[str] = (),
    empty_rows: bool = False,
    **dialect: Unpack[DialectOptions],
) -> pd.DataFrame:
    """Read delimited text, xlsx, Parquet, ARFF, Matrix Market, .npy or sparse .npz.

    Parameters
    ----------
    path : path-like
        The file, which may be compressed. Its format is found from its content.
    text : collection of str
        The names, or without a header the numbers, of columns to keep as text whatever they hold.
    empty_rows : bool
        Keep a row that has only separators, as a row of missing values. Blank lines never count.

    Other Parameters
    ----------------
    separator : str, optional
        What separates the cells, or its name, such as "tab". By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default it is detected.
    encoding : str, optional
        The text's encoding, by Python's name. By default it is detected.
    header : bool, optional
        Whether the first row holds the columns' names. By default that is detected.
    missing : collection of str, optional
        What stands for a missing value, in every column, apart from an empty cell. By default NA,
        None, - and the like do among numbers, and nothing does among text.
    sheet : str or int, optional
        A workbook's sheet, by name or counting from 1. By default the first that holds a table.
    keep_totals : bool
        Keep a row that plainly is the total or mean of the others.

    Returns
    -------
    DataFrame
        Columns of numbers are floats and the others are strings; missing values are NaN in both.
        Without a header the columns are numbered from 0.
    """
    with reading(path):
        file = TableFile(path, Dialect(**dialect))
        table = pd.DataFrame(_columns(file, text, empty_rows), copy=False)
    if file.decimal and any(dtype.kind != "f" for dtype in table.dtypes):
        table.attrs["decimal"] = file.decimal  # for amounts such as 1,234 €, which are still text
    if dialect.get("missing") is None:
        _note_kept_missing_words(table, path)
    return table


def read_with_kinds(
    path: PathLike,
    kinds: Mapping[str, str],
    *,
    empty_rows: bool = False,
    **dialect: Unpack[DialectOptions],
) -> pd.DataFrame:
    """`read_table`, which keeps a column as text if `kinds` says that it holds no numbers."""
    text: list[Hashable] = [name for name, kind in kinds.items() if kind not in ("number", "count")]
    if any(str(name).isdecimal() for name in text):  # positions count from 1
        with reading(path):
            keys = TableFile(path, Dialect(**dialect), quiet=True).keys
            text = [keys[place_of(keys, name, isinstance(name, str))] for name in text]
    return read_table(path, text=list(map(str, text)), empty_rows=empty_rows, **dialect)


@contextmanager
def about_lines(
    path: PathLike, dialect: DialectOptions, empty_rows: bool = False
) -> Iterator[None]:
    """Put the file's name, and a `CellError`'s line, in front of complaints about its table."""
    with about(path):
        try:
            yield
        except CellError as error:
            with ignoring(NclearnWarning):
                file = TableFile(path, Dialect(**dialect), quiet=True)
                rows = file.load(range(file.width), empty_rows=empty_rows).index
            raise InputError(f"line {file.first_line + rows[error.row]}: {error}") from None


def with_fills(
    path: PathLike, fills: pd.DataFrame, **dialect: Unpack[DialectOptions]
) -> pd.DataFrame:
    """The file's cells as they were typed, but with the values of `fills` that are not NaN.

    `fills` has the rows of `read_table(path, empty_rows=True)`, and some of its columns. Its
    numbers are written with the file's decimal mark.
    """
    with reading(path), ignoring(NclearnWarning):  # `read_table` has given the notes
        file = TableFile(path, Dialect(**dialect))
        places, loaded = _places(file), file.load(range(file.width), empty_rows=True)
        typed = loaded.as_typed()
    texts, values = typed.to_numpy(object, copy=True), fills.to_numpy(object)
    rows, columns = np.nonzero(pd.notna(values))
    targets = np.array([places[name] for name in fills.columns], int)[columns]
    texts[typed.index.get_indexer(loaded.index)[rows], targets] = [
        _formatted(value, file.decimal or ".") for value in values[rows, columns]
    ]
    cells = pd.DataFrame(texts, typed.index, dtype=object)
    if file.format == "text":  # a workbook's text was safe from being run, and has to stay so
        cells.attrs["as_typed"] = True
        if active := sum(escape_executable(cell) != cell for cell in texts.flat):
            note(f"{path}: {active:,} cell(s) could run as formulas, so they get an apostrophe")
    return cells.set_axis(file.keys, axis=1)


def _formatted(value: object, decimal: str) -> str:
    if not isinstance(value, float):
        return str(value)
    return repr(float(value) + 0.0).removesuffix(".0").replace(".", decimal)


def _places(file: TableFile) -> dict[Hashable, int]:
    """Each column's position by its name. An unnamed one, unless the first, gets a name."""
    for name, count in Counter(filter(None, file.keys)).items():
        if count > 1:
            raise InputError(f"{count} columns are named {name!r}")
    return {f"column {c + 1}" if name == "" and c else name: c for c, name in enumerate(file.keys)}


def _columns(
    file: TableFile, text: Collection[str], empty_rows: bool
) -> dict[Hashable, np.ndarray | pd.Series]:
    """Each column's values by its name."""
    places, wanted = _places(file), {normalised(name) for name in text}
    textual = {c for c, name in enumerate(file.keys) if wanted and normalised(str(name)) in wanted}
    loaded, found = file.load(textual, empty_rows=empty_rows), {}
    for name, column in places.items():
        values = loaded.words(column) if column in textual else loaded.numbers_or_words(column)
        if file.keys[column] != "" or not pd.isna(values).all():  # spreadsheets leave empty ones
            found[name] = values
    return found


def _note_kept_missing_words(table: pd.DataFrame, path: PathLike) -> None:
    """Note the words such as NA that were kept as values, because their columns are text."""
    kept = [
        f"{word!r} in {name if isinstance(name, str) else label(name)}"
        for name, dtype in table.dtypes.items()
        if dtype.kind != "f"
        for word in table[name][table[name].isin(MISSING_SPELLINGS)].unique()
    ]
    if kept:
        fix = option("missing=", "--missing")
        note(f"{path}: among text, these are values (see {fix}): {', '.join(kept[:8])}")
