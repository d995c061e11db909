"""Reading a table of numbers and text."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from nclearn import InputError, NclearnWarning
from nclearn.kernels import ignoring
from nclearn_files.columns import Columns
from nclearn_files.content import PathLike
from nclearn_files.sheet import Dialect, Sheet
from nclearn_files.source import reading
from nclearn_tables import cells as _cells
from nclearn_tables.notes import note, option
from nclearn_tables.schema import place_of


def read_table(
    path: PathLike, *, text: Collection[str] = (), empty_rows: bool = False, **dialect: Any
) -> pd.DataFrame:
    """Read delimited text, xlsx, Parquet, ARFF, Matrix Market, .npy or sparse .npz.

    Parameters
    ----------
    path : path-like
    text : collection of str
        The names, or without a header the numbers, of columns to keep as text whatever they hold.
    empty_rows : bool
        Keep a row that has only separators, as a row of missing values. Blank lines never count.
    separator, decimal, encoding : str, optional
    header : bool, optional
        Each is found from the file unless it is given.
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
        _, columns = _load(sheet := Sheet(path, Dialect(**dialect)), text, empty_rows)
        table = pd.DataFrame({name: values for name, (_, values) in columns.items()}, copy=False)
    if sheet.decimal and any(dtype.kind != "f" for dtype in table.dtypes):
        table.attrs["decimal"] = sheet.decimal  # for amounts such as 1,234 €, which are still text
    if dialect.get("missing") is None:
        _note_words_kept(table, path)
    return table


def read_with_kinds(path: PathLike, kinds: Mapping[str, str], **options: Any) -> pd.DataFrame:
    """`read_table`, with the columns that are said to hold no numbers read as text."""
    named = [name for name, kind in kinds.items() if kind not in ("number", "count")]
    if any(str(name).isdecimal() for name in named):  # positions count from 1
        with reading(path):
            dialect = Dialect(**{k: v for k, v in options.items() if k != "empty_rows"})
            sheet = Sheet(path, dialect, quiet=True)
            names: list[Any] = sheet.names or list(range(sheet.width))
            named = [names[place_of(names, name, isinstance(name, str))] for name in named]
    return read_table(path, text=list(map(str, named)), **options)


def with_fills(path: PathLike, fills: pd.DataFrame, **dialect: Any) -> pd.DataFrame:
    """The file's cells as they were typed, but with the values of `fills` that are not NaN.

    `fills` has the rows of `read_table(path, empty_rows=True)`, and some of its columns. Its
    numbers are written with the file's decimal mark.
    """
    with reading(path), ignoring(NclearnWarning):  # `read_table` has said it
        sheet = Sheet(path, Dialect(**dialect))
        loaded, columns = _load(
            sheet, list(map(str, sheet.names or range(sheet.width))), empty_rows=True
        )
        cells = loaded.as_typed()
    for name, values in fills.items():
        given = values.notna().to_numpy()
        texts = [_spelled(value, sheet.decimal or ".") for value in values[given].tolist()]
        cells.loc[loaded.places[given], columns[name][0]] = texts
    if sheet.form == "text":  # a workbook's text was safe from being run, and has to stay so
        cells.attrs["as_typed"] = True
        if active := sum(_cells.guard_if_active(cell) != cell for cell in cells.to_numpy().flat):
            note(f"{path}: {active:,} cell(s) could run as formulas, so they get an apostrophe")
    return cells.set_axis(sheet.names or range(sheet.width), axis=1)


def _spelled(value: Any, decimal: str) -> str:
    if not isinstance(value, float):
        return str(value)
    return repr(value + 0.0).removesuffix(".0").replace(".", decimal)


def _load(
    sheet: Sheet, text: Collection[str], empty_rows: bool
) -> tuple[Columns, dict[Any, tuple[int, Any]]]:
    """Also each column's position and values, by its name."""
    names: list[Any] = sheet.names or list(range(sheet.width))
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{count} columns are named {name!r}")
    wanted = {_cells.fold(name) for name in text}
    textual = [c for c, name in enumerate(names) if _cells.fold(str(name)) in wanted]
    loaded, found = sheet.load(textual, empty_rows=empty_rows), {}
    for column, name in enumerate(names):
        values = loaded.words(column) if column in textual else loaded.numbers_or_words(column)
        if name != "" or not pd.isna(values).all():  # spreadsheets leave empty columns around
            found[f"column {column + 1}" if name == "" and column else name] = column, values
    return loaded, found


def _note_words_kept(table: pd.DataFrame, path: PathLike) -> None:
    kept = [
        f"{word!r} in {name if isinstance(name, str) else f'column {name + 1}'}"
        for name, values in table.items()
        if values.dtype.kind != "f"
        for word in values[values.isin(_cells.SPELLINGS)].unique()
    ]
    if kept:
        fix = option("missing=", "--missing")
        note(f"{path}: among text, these are values (see {fix}): {', '.join(kept[:8])}")
