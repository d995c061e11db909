"""Reading a table of numbers and text."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from nclearn._errors import InputError
from nclearn.io import _cells
from nclearn.io._content import PathLike, about
from nclearn.io._sheet import Dialect, Sheet


def read_table(
    path: PathLike, *, text: Collection[str] = (), empty_rows: bool = False, **dialect: Any
) -> pd.DataFrame:
    """Read delimited text, xlsx or Parquet, packed or not.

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

    Returns
    -------
    DataFrame
        Columns of numbers are floats and the others are strings; missing values are NaN in both.
        Without a header the columns are numbered from 0.
    """
    with about(path):
        sheet = Sheet(path, Dialect(**dialect))
        names: list[Any] = sheet.names or list(range(sheet.width))
        for name, count in Counter(filter(None, names)).items():
            if count > 1:
                raise InputError(f"{count} columns are named {name!r}")
        wanted = {_cells.fold(name) for name in text}
        textual = [c for c, name in enumerate(names) if _cells.fold(str(name)) in wanted]
        sheet.load(textual, empty_rows=empty_rows)

        columns: dict[Any, Any] = {}
        for column, name in enumerate(names):
            values = None if column in textual else sheet.numbers(column, or_none=True)
            if values is None:
                values = _words(sheet.text(column))
            if name == "" and pd.isna(values).all():
                continue  # spreadsheets leave empty columns around a table
            columns[f"column {column + 1}" if name == "" and column else name] = values
        return pd.DataFrame(columns)


def _words(cells: pd.Categorical) -> np.ndarray:
    words = [np.nan if _cells.is_missing(cell) else cell for cell in cells.categories]
    return np.array([*words, np.nan], object)[cells.codes]
