"""The rows of a sheet once they are parsed, and each column as text or as numbers."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables import amounts as _amounts
from nclearn_tables import cells as _cells
from nclearn_tables import totals as _totals
from nclearn_tables.confusables import look
from nclearn_tables.notes import option

if TYPE_CHECKING:
    from nclearn_files.sheet import Sheet

_SEARCHED_FOR_TOTALS = 5000, 30  # rows and columns; of more rows, only the first and the last few
# The share of words above which a column is text. Words that all hold digits, such as (12), are
# more likely numbers gone wrong.
_MOSTLY_WORDS, _MOSTLY_GARBLED = 0.2, 0.8
_CODES = 3  # different cells of capitals and digits, which are too many for slips


class Columns:
    """`frame` is indexed by how far below the sheet's first line each row is."""

    def __init__(self, sheet: "Sheet", frame: pd.DataFrame) -> None:
        self._sheet, self._frame = sheet, frame

    @property
    def places(self) -> pd.Index:
        """Where the rows are among those of `as_typed`."""
        return self._frame.index

    def where(self, row: int, column: int) -> str:
        return f"line {self._sheet.first_line + self.places[row]}, {self._sheet.label(column)}"

    def leave_out_totals(self, columns: list[int]) -> tuple[list[int], list[int]]:
        """Judging by these columns. Returns the totals' lines, and those of doubtful ones."""
        frame, (most_rows, most_columns) = self._frame, _SEARCHED_FOR_TOTALS
        height, columns = len(frame), columns[:most_columns]
        rows = np.arange(height) if height <= most_rows else np.r_[0, height - 3 : height]
        worded = [c for c in columns if frame.dtypes.iloc[c].kind == "O"]
        labels: dict[int, str] = {}
        for cells in (frame.iloc[:, column] for column in worded):
            seen = {c for c in cells.iloc[rows].tolist() if isinstance(c, str) and _is_lettered(c)}
            if found := [cell for cell in seen if _totals.LABEL.search(cell)]:
                places = np.flatnonzero(cells.isin(found))
                labels |= zip(places.tolist(), cells.iloc[places], strict=True)
        if not labels and height > most_rows:
            return [], []

        def numbers(column: int) -> np.ndarray:
            if column not in worded:
                return frame.iloc[:, column].to_numpy(float)
            (codes, cells), mark = self._distinct(column), self._sheet.decimal or "."
            parts = (_amounts.parts_of(cell) for cell in cells)
            return np.array([p and _amounts.value_of(p, mark) for p in parts], float)[codes]

        def texts_in(row: int) -> int:
            cells = map(as_text, frame.iloc[row, worded])
            return sum(_cells.is_word(cell) and not _amounts.parts_of(cell) for cell in cells)

        table = np.column_stack([numbers(c) for c in columns])
        plain, possible = _totals.summary_rows(labels, table, texts_in)
        lines = self._sheet.first_line + frame.index
        self._frame = frame.drop(frame.index[plain]) if plain else frame
        return lines[plain].tolist(), lines[possible].tolist()

    def as_typed(self) -> pd.DataFrame:
        """Every cell's own text, with the totals, but no empty row that was not loaded."""
        grid, width = self._sheet.grid, self._sheet.width
        if not grid:
            return self._frame.astype(object).map(as_text).set_axis(range(width), axis=1)
        rows = (cells for line, cells in grid.rows(as_typed=True) if line >= self._sheet.first_line)
        loaded = set(self.places)
        kept = {
            place: [*cells, *[""] * width][:width]
            for place, cells in enumerate(rows)
            if place in loaded or any(cell.strip() for cell in cells)
        }
        return pd.DataFrame(list(kept.values()), list(kept), dtype=object)

    def text(self, column: int, ids: bool = False) -> pd.Categorical:
        """A column's cleaned cells, with the empty ones missing and confusable ones merged."""
        codes, cells = self._distinct(column)
        # Integer ids need no cleaning, which would take as long as parsing them.
        if not (ids and self._frame.dtypes.iloc[column] == np.int64):
            cells = list(map(_cells.as_id, cells)) if ids else cells
            absent = {word for word in self._absent if not (ids and _cells.is_number(word))}
            keys = [None if cell in absent else look(cell) or None for cell in cells]
            merged, _ = pd.factorize(np.array(keys, object))
            numbers, firsts = np.unique(merged, return_index=True)
            codes, cells = merged[codes], [cells[first] for first in firsts[numbers >= 0]]
        return pd.Categorical.from_codes(codes, pd.Index(cells, dtype=object), validate=False)

    def words(self, column: int) -> Any:
        """`text` as plain values. Cleaning many different cells would outlast the parsing."""
        values = self._frame.iloc[:, column].reset_index(drop=True)
        if not (values.dtype.kind == "O" and self._is_tidy):
            return np.asarray(self.text(column), object)
        for word in self._absent:
            if (absent := values == word).any():
                values = values.mask(absent)
        return values.to_numpy() if values.dtype == object else values

    def numbers_or_words(self, column: int) -> Any:
        kind = self._frame.dtypes.iloc[column].kind
        if kind in "iu" and self._frame.iloc[:, column].abs().max() > 2**53:  # too long for floats
            return self.words(column)
        if kind in "biuf":
            return self.numbers(column)
        if kind in "Mm" or self._sheet.form == "arff" or self._sheet.starts_with_words(column):
            return self.words(column)
        codes, cells = self._distinct(column)
        missing = self._missing_among_numbers(cells)
        given = [cell for cell, absent in zip(cells, missing, strict=True) if not absent]
        if not all(map(_cells.is_number, given)) and all(map(_amounts.parts_of, given)):
            return np.where(missing, np.nan, np.array(cells, object))[codes]  # such as $5 and <2
        if self._is_mostly_text(codes, cells, missing):
            return self.words(column)
        return self._checked(column, self._parsed(column, codes, cells, missing))

    def numbers(self, column: int) -> np.ndarray:
        """A column as floats, with NaN where missing."""
        values = self._frame.iloc[:, column]
        if values.dtype.kind in "biuf":
            return self._checked(column, values.to_numpy(float, na_value=np.nan))
        codes, cells = self._distinct(column)
        missing = self._missing_among_numbers(cells)
        return self._checked(column, self._parsed(column, codes, cells, missing))

    def _is_mostly_text(self, codes: np.ndarray, cells: list[str], missing: np.ndarray) -> bool:
        counts = np.bincount(codes, minlength=len(cells))
        if missing.all():
            return len({*cells} - {""}) > 1  # such as None and -
        textual = np.array([not _cells.is_number(cell) for cell in cells]) & ~missing
        garbled = all(re.search(r"\d", cells[k]) for k in np.flatnonzero(textual))
        coded = sum(cells[k].isalnum() and cells[k].isupper() for k in np.flatnonzero(textual))
        if garbled and coded >= _CODES:  # such as 4A6F00, some of which are all digits
            return True
        share = counts[textual].sum() / counts[~missing].sum()
        return share > (_MOSTLY_GARBLED if garbled else _MOSTLY_WORDS) or any(
            map(_cells.is_code, cells)
        )

    def _parsed(
        self, column: int, codes: np.ndarray, cells: list[str], missing: np.ndarray
    ) -> np.ndarray:
        decimal = self._decimal(column, codes, cells)
        parsed = np.array([_cells.to_number(cell, decimal) for cell in cells], float)
        if (wrong := (np.isnan(parsed) & ~missing)[codes]).any():
            row = int(wrong.argmax())
            as_gap = option("missing=", "--missing")
            as_codes = option("kinds=" if self._sheet.is_log else "text=", "--kind")
            raise InputError(
                f"{self.where(row, column)}: {cells[codes[row]]!r} is not a number; mend it, or "
                f"give {as_gap} for a gap, or {as_codes} for a column of codes"
            )
        return np.where(missing, np.nan, parsed)[codes]

    def _checked(self, column: int, numbers: np.ndarray) -> np.ndarray:
        if self._sheet.missing:  # -999 is also -999.0
            marks = [_cells.to_number(word, ".") for word in self._sheet.missing]
            numbers = np.where(np.isin(numbers, np.array(marks, float)), np.nan, numbers)
        if (infinite := np.isinf(numbers)).any():
            where = self.where(int(infinite.argmax()), column)
            fix = option("missing=", "--missing")
            raise InputError(f"{where}: the value is infinite; mend it, or name it with {fix}")
        return numbers

    def _decimal(self, column: int, codes: np.ndarray, cells: list[str]) -> str:
        sheet = self._sheet
        if mark := sheet.dialect.decimal or _cells.decimal_mark(cells) or sheet.decimal:
            return mark
        # Semicolons are the custom where 1.234 is a thousand and more.
        doubtful = ",." if sheet.grid and sheet.grid.separator == ";" else ","
        for code, cell in enumerate(cells):
            if any(mark in cell for mark in doubtful) and _cells.is_number(cell):
                fix = option('decimal="," or decimal="."', "--decimal , or --decimal .")
                raise InputError(
                    f"{self.where(int(np.argmax(codes == code)), column)}: {cell!r} could have a "
                    f"decimal mark or a thousands mark; settle it with {fix}"
                )
        return "."

    @cached_property
    def _absent(self) -> set[str]:
        return {"", *(self._sheet.missing or ())}

    def _missing_among_numbers(self, cells: list[str]) -> np.ndarray:
        usual = self._sheet.missing is None
        return np.array([_cells.is_missing(c) if usual else c in self._absent for c in cells], bool)

    @cached_property
    def _is_tidy(self) -> bool:
        return bool(self._sheet.grid and self._sheet.grid.is_tidy())

    def _distinct(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Which of the distinct cells each row has, and those cells, cleaned."""
        values = self._frame.iloc[:, column]
        if values.dtype == np.int64:
            codes, numbers = pd.factorize(values.to_numpy(), size_hint=2**14)
            return codes, list(map(str, numbers.tolist()))
        try:
            codes, cells = values.factorize(use_na_sentinel=False)
        except (TypeError, NotImplementedError):
            raise InputError(f"{self._sheet.label(column)} holds lists or records") from None
        return codes, [as_text(cell) for cell in cells.tolist()]


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return _cells.clean(cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)


def _is_lettered(cell: str) -> bool:
    return bool(cell.strip("0123456789.,-+ "))
