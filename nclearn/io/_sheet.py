"""A table in a file, in whatever way it was saved: the one route by which tables are read."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nclearn._errors import InputError, check_choice
from nclearn._looks import look
from nclearn.io import _cells, _foreign, _sniffing, _totals
from nclearn.io._content import PathLike, note
from nclearn.io._parsing import Body
from nclearn.io._source import decoded, source_of

_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SEARCHED_FOR_TOTALS = 5000, 30  # rows and columns; of more rows, only the first and the last few


@dataclass(frozen=True)
class Dialect:
    """What the user said about a file; None means that it is to be found out."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    missing: str | Collection[str] | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, [".", ","])
        if self.separator is not None and (
            not self.separator or set(self.separator) & set('"\r\n')
        ):
            raise InputError(f"{self.separator!r} cannot be a separator")


class Sheet:
    """Opening a sheet finds its layout from the first rows; `load` parses the rest.

    Attributes
    ----------
    names : list of str or None
        The header, if there is one.
    sample : list of list of str
        The first rows below it.
    grid : Grid or None
        The text, if it is text; its rows start on `first_line`.
    """

    def __init__(
        self, path: PathLike, dialect: Dialect, known: Collection[str] = (), quiet: bool = False
    ) -> None:
        """With `known` names of ratings' columns, a sparse matrix is a list of its entries."""
        self._dialect, self._source = dialect, None if quiet else path
        self._frame: pd.DataFrame | None = None
        self.names: list[str] | None
        self.grid: _sniffing.Grid | None = None
        given = [dialect.missing] if isinstance(dialect.missing, str) else dialect.missing
        self._missing = None if given is None else {str(word).strip() for word in given}
        self.form, content = decoded(source_of(path), dialect.encoding, dialect.sheet)
        if dialect.sheet and self.form != "xlsx" and not quiet:
            note(f"{path}: it is no workbook, so --sheet does not apply")
        if isinstance(content, bytes):
            separator = _SPELLED.get(dialect.separator or "", dialect.separator)
            self._find_layout(content, "," if self.form == "xlsx" else separator, known)
        else:
            self._frame = _as_frame(content, bool(known), first=int(self.form == "mtx"))
            named = not isinstance(self._frame.columns, pd.RangeIndex) or self.form == "parquet"
            self.names = [str(name).strip() for name in self._frame.columns] if named else None
            first = self._frame[: _sniffing.SAMPLE_ROWS].to_numpy(object)
            self.sample = [[_as_text(cell) for cell in row] for row in first]
            self.width, self._separator, self.first_line = self._frame.shape[1], ",", 1
        if not self.sample:
            raise InputError("it has a header but no rows")

    def _find_layout(self, text: bytes, separator: str | None, known: Collection[str]) -> None:
        self.grid, rows = _sniffing.split(text, separator)
        self._separator, self.width = self.grid.separator, _sniffing.width_of(rows)
        title = _sniffing.title_length(rows, self.width)
        title += _sniffing.heads_groups(rows[title:], known)
        skipped, rows = rows[:title], rows[title:]
        if skipped and self._source:
            note(f"{self._source}: the table starts on line {rows[0][0]}; what is above is skipped")
        line, first = rows[0]
        if len(first) == self.width - 1 and all(map(_cells.is_word, first)):
            rows[0] = line, ["", *first]  # R leaves the column of row labels without a name
        header = self._dialect.header
        if header is None:
            header = _sniffing.is_header(rows, known)
            if header and _cells.is_number(first[-1]) and self._source:
                note(f"{self._source}: line {line} is taken for the header (see --no-header)")
        self.names = None
        if header:
            skipped.append(rows.pop(0))
            self.names = [name.removeprefix("# ") for name in skipped[-1][1]]
            if any(self.names[self.width :]) or len(self.names) < self.width - self._spare(rows):
                raise InputError(
                    f"the header on line {line} has {len(self.names)} cells and the rows have "
                    f"{self.width}; check the separator, or set --separator"
                )
            self.names = (self.names + [""] * self.width)[: self.width]
        self.first_line = skipped[-1][0] + 1 if skipped else 1
        self.sample = [(cells + [""] * self.width)[: self.width] for _, cells in rows]

    def _spare(self, rows: list[_sniffing.Row]) -> int:
        """1 if every row ends in a separator."""
        return int(not any(cells[-1] for _, cells in rows))

    def label(self, column: int) -> str:
        return (
            f"column {self.names[column]!r}"
            if self.names and self.names[column]
            else f"column {column + 1}"
        )

    def load(
        self, text: Collection[int], unused: Collection[int] = (), empty_rows: bool = False
    ) -> None:
        """Parse every row, keeping the `text` columns as they are written. Totals are left out."""
        if self.grid:
            others = [c for c in range(self.width) if c not in text and c not in unused]
            floats = list(filter(self._is_plain, others))
            integers = [c for c in text if all(row[c].isdecimal() for row in self.sample)]
            words = [
                c
                for c in others
                if self._starts_with_words(c) and self.sample[0][c].lower() not in ("true", "false")
            ]
            body = Body(self.grid, self.first_line, self.width, self._missing)
            self._frame = body.parse(floats, integers, unused, empty_rows, words)
            self._leave_out_totals([c for c in range(self.width) if c not in unused])

    def _leave_out_totals(self, columns: list[int]) -> None:
        assert self._frame is not None
        frame, (most_rows, most_columns) = self._frame, _SEARCHED_FOR_TOTALS
        height, columns = len(frame), columns[:most_columns]
        rows = np.arange(height) if height <= most_rows else np.r_[0, height - 3 : height]
        worded = [c for c in columns if frame.dtypes.iloc[c].kind == "O"]
        labels = {
            int(row): cell
            for column in worded[:2]
            for row, cell in zip(rows, frame.iloc[rows, column].tolist(), strict=True)
            if isinstance(cell, str) and _totals.LABEL.search(cell)
        }
        if not labels and height > most_rows:
            return

        def numbers(column: int) -> np.ndarray:
            if column not in worded:
                return frame.iloc[:, column].to_numpy(float)
            codes, cells = self._distinct(column)
            return np.array([_cells.to_number(c, self.decimal or ".") for c in cells], float)[codes]

        found = _totals.summary_rows(labels, np.column_stack([numbers(c) for c in columns]))
        if found and len(found) < height:
            lines = ", ".join(str(self.first_line + line) for line in frame.index[found][:10])
            note(
                f"{self._source}: line {lines} holds a total or mean of the others, and is left out"
            )
            self._frame = frame.drop(frame.index[found])

    @property
    def places(self) -> pd.Index:
        """Where the loaded rows are among the rows of `as_typed`."""
        assert self._frame is not None
        return self._frame.index

    def as_typed(self) -> pd.DataFrame:
        """Every cell's own text, with the totals, but no empty row that was not loaded."""
        assert self._frame is not None
        if not self.grid:
            return self._frame.astype(object).map(_as_text).set_axis(range(self.width), axis=1)
        rows = (cells for line, cells in self.grid.rows(as_typed=True) if line >= self.first_line)
        loaded = set(self.places)
        kept = {
            place: [*map(_cells.unguarded, cells), *[""] * self.width][: self.width]
            for place, cells in enumerate(rows)
            if place in loaded or any(cell.strip() for cell in cells)
        }
        return pd.DataFrame(list(kept.values()), list(kept), dtype=object)

    def _is_plain(self, column: int) -> bool:
        """Whether pandas's own parser reads the column as `numbers` would."""
        cells = [row[column] for row in self.sample[:30]]
        odd = any(_cells.is_word(cell) or _cells.is_code(cell) or "," in cell for cell in cells)
        doubtful = self._separator == ";" and self.decimal is None
        odd = odd or not any(_cells.is_number(row[column]) for row in self.sample)
        return not odd and not doubtful and self.decimal != ","

    def where(self, row: int, column: int) -> str:
        assert self._frame is not None
        return f"line {self.first_line + self._frame.index[row]}, {self.label(column)}"

    def text(self, column: int, ids: bool = False) -> pd.Categorical:
        """A column's cells, cleaned; the empty ones are missing. Those that look alike are one."""
        codes, cells = self._distinct(column)
        cells = list(map(_cells.as_id, cells)) if ids else cells
        absent = {"", *(self._missing or ())} if not ids else {""}
        looks = [None if cell in absent else look(cell) or None for cell in cells]
        merged, _ = pd.factorize(np.array(looks, object))
        numbers, firsts = np.unique(merged, return_index=True)
        kept = np.array(cells, object)[firsts[numbers >= 0]]
        return pd.Categorical.from_codes(
            merged.astype(np.int32)[codes], pd.Index(kept, dtype=object), validate=False
        )

    def words(self, column: int) -> Any:
        """`text` as plain values."""
        assert self._frame is not None
        values = self._frame.iloc[:, column]
        if not (self.grid and self._is_tidy and values.dtype.kind == "O"):
            return np.asarray(self.text(column), object)
        values = values.reset_index(drop=True)
        for word in {"", *(self._missing or ())}:
            values = values.mask(absent) if (absent := values == word).any() else values
        return values.to_numpy() if values.dtype == object else values

    @cached_property
    def _is_tidy(self) -> bool:
        """Whether no cell needs cleaning, which for many different cells outlasts the parsing."""
        assert self.grid
        text, separator = self.grid.text, self.grid.separator.encode()
        if not text.isascii() or b'"' in text or b"'" in text:
            return False
        characters = np.frombuffer(text, np.uint8)
        blanks = np.flatnonzero((characters <= 32) & (characters != 10))
        blanks = blanks[characters[blanks] != separator[0]]
        ends = characters[(blanks + 1).clip(max=len(text) - 1)]
        return bool(np.all((characters[blanks] == 32) & (ends > 32) & (ends != separator[0])))

    def _starts_with_words(self, column: int) -> bool:
        cells = [row[column] for row in self.sample if row[column]]
        return len(cells) > _sniffing.SAMPLE_ROWS / 2 and all(map(_cells.is_word, cells))

    def numbers(self, column: int, or_none: bool = False) -> np.ndarray | None:
        """A column as floats, with NaN where missing. With `or_none`, None if it is mostly text."""
        assert self._frame is not None
        values = self._frame.iloc[:, column]
        if or_none and (
            values.dtype.kind in "Mm" or (self.form == "arff" and values.dtype == object)
        ):
            return None
        if or_none and values.dtype.kind == "O" and self._starts_with_words(column):
            return None
        if values.dtype.kind in "biuf":
            numbers = values.to_numpy(float, na_value=np.nan)
        else:
            codes, cells = self._distinct(column)
            counts = np.bincount(codes, minlength=len(cells))
            missing = np.array([self._is_missing(cell) for cell in cells], bool)
            if or_none:
                textual = np.array([not _cells.is_number(cell) for cell in cells]) & ~missing
                # Odd cells that all hold digits, such as (12), are numbers gone wrong.
                garbled = all(re.search(r"\d", cells[k]) for k in np.flatnonzero(textual))
                share = counts[textual].sum() / max(counts[~missing].sum(), 1)
                only_words = missing.all() and len({*cells} - {""}) > 1  # such as None and -
                if (
                    only_words
                    or share > (0.8 if garbled else 0.2)
                    or any(map(_cells.is_code, cells))
                ):
                    return None
            decimal = self._decimal_of(column, codes, cells)
            parsed = np.array([_cells.to_number(cell, decimal) for cell in cells], float)
            if (wrong := (np.isnan(parsed) & ~missing)[codes]).any():
                row = int(wrong.argmax())
                raise InputError(
                    f"{self.where(row, column)}: {cells[codes[row]]!r} is not a number"
                )
            numbers = np.where(missing, np.nan, parsed)[codes]
        if self._missing:  # -999 is also -999.0
            marks = [_cells.to_number(word, ".") for word in self._missing]
            numbers = np.where(np.isin(numbers, np.array(marks, float)), np.nan, numbers)
        if (infinite := np.isinf(numbers)).any():
            raise InputError(f"{self.where(int(infinite.argmax()), column)}: the value is infinite")
        return numbers

    def _is_missing(self, cell: str) -> bool:
        """Among numbers."""
        if self._missing is None:
            return _cells.is_missing(cell)
        return not cell or cell in self._missing

    def _distinct(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Which of the distinct cells each row has, and those cells, cleaned."""
        assert self._frame is not None
        values = self._frame.iloc[:, column]
        if values.dtype == np.int64:
            codes, numbers = pd.factorize(values.to_numpy(), size_hint=2**14)
            return codes, list(map(str, numbers.tolist()))
        try:
            codes, cells = values.factorize(use_na_sentinel=False)
        except (TypeError, NotImplementedError):
            raise InputError(f"{self.label(column)} holds lists or records") from None
        return codes, [_as_text(cell) for cell in cells.tolist()]

    @cached_property
    def decimal(self) -> str | None:
        return self._dialect.decimal or _cells.decimal_mark(c for row in self.sample for c in row)

    def _decimal_of(self, column: int, codes: np.ndarray, cells: list[str]) -> str:
        if mark := self._dialect.decimal or _cells.decimal_mark(cells) or self.decimal:
            return mark
        # Semicolons are the custom where 1.234 is a thousand and more.
        doubtful = ",." if self._separator == ";" else ","
        for code, cell in enumerate(cells):
            if any(mark in cell for mark in doubtful) and _cells.is_number(cell):
                raise InputError(
                    f"{self.where(int(np.argmax(codes == code)), column)}: {cell!r} could have a "
                    "decimal mark or a thousands mark; settle it with --decimal , or --decimal ."
                )
        return "."


def _as_frame(content: Any, as_entries: bool, first: int) -> pd.DataFrame:
    """`first` is the number that the file gives to a sparse matrix's first row and column."""
    if isinstance(content, pd.DataFrame):
        return content
    if not hasattr(content, "nnz"):
        return pd.DataFrame(content.astype(float))
    if as_entries:
        ids = (np.int64(first) + numbers.astype(np.int64) for numbers in (content.row, content.col))
        return pd.DataFrame(dict(zip(("user", "item", "value"), (*ids, content.data), strict=True)))
    _foreign.check_cells(content.shape[0] * content.shape[1])
    return pd.DataFrame(content.toarray().astype(float))


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return _cells.clean(cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)
