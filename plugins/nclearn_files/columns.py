"""The parsed rows of a table's file, and each column as text or as numbers."""

import re
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_files.parsing import float_columns
from nclearn_tables import amounts
from nclearn_tables.cells import (
    as_id,
    clean,
    decimal_mark,
    is_code,
    is_error,
    is_missing,
    is_number,
    is_word,
    spell_infinity,
    to_number,
)
from nclearn_tables.confusables import skeleton
from nclearn_tables.notes import option
from nclearn_tables.totals import TOTAL_LABEL, summary_rows

if TYPE_CHECKING:
    from nclearn_files.table_file import TableFile

_SEARCHED_FOR_TOTALS = 5000, 30  # rows and columns; of more rows, only the first and the last few
# The share of words above which a column is text. Words that all hold digits, such as (12), are
# more likely mistyped numbers.
_MOSTLY_WORDS, _MOSTLY_GARBLED = 0.2, 0.8
_FEWEST_CODES = 3  # different cells such as 4A6F; so many are codes, and not typing errors


class ParsedColumns:
    """The cells as pandas parsed them, indexed by how far below the first row each row is."""

    def __init__(self, file: "TableFile", frame: pd.DataFrame) -> None:
        self._file, self._frame, self._dtypes = file, frame, frame.dtypes.tolist()

    @property
    def index(self) -> pd.Index:
        """The index of the rows, which is also their index in `as_typed`."""
        return self._frame.index

    def where(self, row: int, column: int) -> str:
        """A cell's line and column, for a message."""
        return f"line {self._file.first_line + self.index[row]}, {self._file.label(column)}"

    def drop_totals(self, columns: list[int]) -> tuple[list[int], list[int]]:
        """Drop the rows of totals in these columns. Returns their lines, and those in doubt."""
        frame, (most_rows, most_columns) = self._frame, _SEARCHED_FOR_TOTALS
        height, columns = len(frame), columns[:most_columns]
        rows = np.arange(height) if height <= most_rows else np.r_[0, height - 3 : height]
        text_columns = [c for c in columns if self._dtypes[c].kind == "O"]
        labels: dict[int, str] = {}
        for cells in (frame.iloc[:, column] for column in text_columns):
            seen = {c for c in cells.iloc[rows].tolist() if isinstance(c, str) and _has_letters(c)}
            if found := [cell for cell in seen if TOTAL_LABEL.search(cell)]:
                matching = np.flatnonzero(cells.isin(found))
                labels |= zip(matching.tolist(), cells.iloc[matching], strict=True)
        if not labels and height > most_rows:
            return [], []

        def numbers(column: int) -> np.ndarray:
            if column not in text_columns:
                return frame.iloc[:, column].to_numpy(float)
            (codes, cells), mark = self._factorized(column), self._file.decimal or "."
            parts = (amounts.parse_amount(cell) for cell in cells)
            return np.array([p and amounts.value_of(p, mark) for p in parts], float)[codes]

        def count_texts(row: int) -> int:
            cells = map(cell_text, frame.iloc[row, text_columns])
            return sum(is_word(cell) and not amounts.parse_amount(cell) for cell in cells)

        table = np.column_stack([numbers(c) for c in columns])
        totals, doubtful = summary_rows(
            labels, np.where(np.isinf(table), np.nan, table), count_texts
        )
        lines = self._file.first_line + frame.index
        self._frame = frame.drop(frame.index[totals]) if totals else frame
        return lines[totals].tolist(), lines[doubtful].tolist()

    def as_typed(self) -> pd.DataFrame:
        """The text of every cell, totals included. Of the empty rows, only the loaded ones stay."""
        delimited, width = self._file.delimited, self._file.width
        if not delimited:
            return self._frame.astype(object).map(cell_text).set_axis(range(width), axis=1)
        rows = (
            cells for line, cells in delimited.rows(as_typed=True) if line >= self._file.first_line
        )
        loaded = set(self.index)
        kept = {
            place: self._file.padded(cells)
            for place, cells in enumerate(rows)
            if place in loaded or "".join(cells).strip()
        }
        return pd.DataFrame(np.array(list(kept.values()), object), list(kept), dtype=object)

    def text(self, column: int, ids: bool = False) -> pd.Categorical:
        """A column's cleaned cells, with the empty ones missing and confusable ones merged."""
        codes, cells = self._factorized(column)
        # Integer ids need no cleaning, which would take as long as parsing them.
        if not (ids and self._dtypes[column] == np.int64):
            cells = list(map(as_id, cells)) if ids else cells
            absent = {word for word in self._missing_words if not (ids and is_number(word))}
            keys = [None if cell in absent else skeleton(cell) or None for cell in cells]
            merged, _ = pd.factorize(np.array(keys, object))
            numbers, firsts = np.unique(merged, return_index=True)
            codes, cells = merged[codes], [cells[first] for first in firsts[numbers >= 0]]
        return pd.Categorical.from_codes(codes, pd.Index(cells, dtype=object), validate=False)

    def words(self, column: int) -> np.ndarray | pd.Series:
        """`text` as plain strings. A tidy file skips the cleaning, which is slower than parsing."""
        values = self._frame.iloc[:, column].reset_index(drop=True)
        if not (values.dtype.kind == "O" and self._is_tidy):
            return np.asarray(self.text(column), object)
        for word in self._missing_words:
            if (absent := values == word).any():
                values = values.mask(absent)
        return values.to_numpy() if values.dtype == object else values

    def numbers_or_words(self, column: int) -> np.ndarray | pd.Series:
        """A column as floats, or as strings if it is mostly text or holds codes or amounts."""
        if column in self._floats:
            return self._without_marks(self._floats[column])
        kind = self._dtypes[column].kind
        if kind in "iu" and (self._frame.iloc[:, column].abs() > 2**53).any():  # beyond floats
            return self.words(column)
        if kind in "biuf":
            return self._without_marks(self._frame.iloc[:, column].to_numpy(float, na_value=np.nan))
        if kind in "Mm" or self._file.format == "arff" or self._file.starts_with_words(column):
            return self.words(column)
        codes, cells = self._factorized(column)
        missing = self._missing_among_numbers(cells)
        given = [cell for cell, absent in zip(cells, missing, strict=True) if not absent]
        if not all(map(is_number, given)):
            if all(map(amounts.parse_amount, given)) or amounts.example(given):  # such as $5, 8 kg
                return np.where(missing, np.nan, np.array(cells, object))[codes]
            if any(map(is_number, given)):
                cells = list(map(spell_infinity, cells))
        if self._is_mostly_text(codes, cells, missing):
            return self.words(column)
        return self._without_marks(self._to_floats(column, codes, cells, missing))

    def numbers(self, column: int) -> np.ndarray:
        """A column as finite floats, with NaN where missing. 48% is 48."""
        if self._dtypes[column].kind in "biuf":
            numbers = self._frame.iloc[:, column].to_numpy(float, na_value=np.nan)
        else:
            codes, cells = self._factorized(column)
            missing = self._missing_among_numbers(cells)
            cells = [spell_infinity(cell.removesuffix("%").strip()) for cell in cells]
            numbers = self._to_floats(column, codes, cells, missing)
        if (infinite := np.isinf(numbers := self._without_marks(numbers))).any():
            where = self.where(int(infinite.argmax()), column)
            fix = option("missing=", "--missing")
            raise InputError(f"{where}: the value is infinite; mend it, or name it with {fix}")
        return numbers

    @cached_property
    def _floats(self) -> dict[int, np.ndarray]:
        columns = [column for column, dtype in enumerate(self._dtypes) if dtype == np.float64]
        return float_columns(self._frame, columns)

    def _is_mostly_text(self, codes: np.ndarray, cells: list[str], missing: np.ndarray) -> bool:
        counts = np.bincount(codes, minlength=len(cells))
        if missing.all():
            return len({*cells} - {""}) > 1  # such as None and -
        textual = np.array([not is_number(cell) for cell in cells]) & ~missing
        if (~textual & ~missing).any():  # among numbers, any share of errors is refused
            textual &= ~np.array([is_error(cell) for cell in cells])
        garbled = all(re.search(r"\d", cells[k]) for k in np.flatnonzero(textual))
        coded = sum(cells[k].isalnum() and cells[k].isupper() for k in np.flatnonzero(textual))
        if garbled and coded >= _FEWEST_CODES:  # such as 4A6F00, some of which are all digits
            return True
        share = counts[textual].sum() / counts[~missing].sum()
        return share > (_MOSTLY_GARBLED if garbled else _MOSTLY_WORDS) or any(map(is_code, cells))

    def _to_floats(
        self, column: int, codes: np.ndarray, cells: list[str], missing: np.ndarray
    ) -> np.ndarray:
        decimal = self._decimal(column, codes, cells)
        parsed = np.array([to_number(cell, decimal) for cell in cells], float)
        if (wrong := (np.isnan(parsed) & ~missing)[codes]).any():
            row = int(wrong.argmax())
            as_gap = option("missing=", "--missing")
            as_codes = option("kinds=" if self._file.is_log else "text=", "--kind")
            raise InputError(
                f"{self.where(row, column)}: {cells[codes[row]]!r} is not a number; mend it, or "
                f"give {as_gap} for a gap, or {as_codes} for a column of codes"
            )
        return np.where(missing, np.nan, parsed)[codes]

    def _without_marks(self, numbers: np.ndarray) -> np.ndarray:
        """The numbers with the user's missing values as NaN. -999 is also -999.0."""
        if not self._file.missing:
            return numbers
        marks = [to_number(spell_infinity(word), ".") for word in self._file.missing]
        return np.where(np.isin(numbers, np.array(marks, float)), np.nan, numbers)

    def _decimal(self, column: int, codes: np.ndarray, cells: list[str]) -> str:
        """The column's decimal mark. It is an error if a cell can be read in two ways."""
        file = self._file
        if mark := file.dialect.decimal or decimal_mark(cells) or file.decimal:
            return mark
        # Semicolons are usual in the locales that write 1234 as 1.234.
        doubtful = ",." if file.delimited and file.delimited.separator == ";" else ","
        for code, cell in enumerate(cells):
            if any(mark in cell for mark in doubtful) and is_number(cell):
                fix = option('decimal="," or decimal="."', "--decimal , or --decimal .")
                raise InputError(
                    f"{self.where(int(np.argmax(codes == code)), column)}: {cell!r} could have a "
                    f"decimal mark or a thousands mark; settle it with {fix}"
                )
        return "."

    @cached_property
    def _missing_words(self) -> set[str]:
        return {"", *(self._file.missing or ())}

    def _missing_among_numbers(self, cells: list[str]) -> np.ndarray:
        usual = self._file.missing is None
        return np.array([is_missing(c) if usual else c in self._missing_words for c in cells], bool)

    @cached_property
    def _is_tidy(self) -> bool:
        return bool(self._file.delimited and self._file.delimited.is_tidy())

    def _factorized(self, column: int) -> tuple[np.ndarray, list[str]]:
        """The column factorized: a code for each row, and the distinct cells, cleaned."""
        values = self._frame.iloc[:, column]
        if values.dtype == np.int64:
            codes, numbers = pd.factorize(values.to_numpy(), size_hint=2**14)
            return codes, list(map(str, numbers.tolist()))
        try:
            codes, cells = values.factorize(use_na_sentinel=False)
        except (TypeError, NotImplementedError):
            raise InputError(f"{self._file.label(column)} holds lists or records") from None
        return codes, [cell_text(cell) for cell in cells.tolist()]


def cell_text(cell: object) -> str:
    """A cell of any type as clean text, which is empty if the cell is missing."""
    if isinstance(cell, str):
        return clean(cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)


def _has_letters(cell: str) -> bool:
    return bool(cell.strip("0123456789.,-+ "))
