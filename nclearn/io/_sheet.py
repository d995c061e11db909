"""A table in a file, in whatever way it was saved: the one route by which tables are read."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nclearn._errors import InputError, check_choice
from nclearn.io import _cells, _content, _foreign, _sniffing
from nclearn.io._content import PathLike, note
from nclearn.io._parsing import Body

_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Dialect:
    """What the user said about a file; None means that it is to be found out."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None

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
    """

    def __init__(
        self, path: PathLike, dialect: Dialect, known: Collection[str] = (), quiet: bool = False
    ) -> None:
        self._dialect, self._source = dialect, None if quiet else path
        self._frame: pd.DataFrame | None = None
        self.names: list[str] | None
        content = _content.unpacked(path)
        if content.startswith(_content.BINARY_FRAMES):
            named, self._first_line = content.startswith(b"PAR1"), 1
            self._frame = (_foreign.parquet_as_frame if named else _foreign.array_as_frame)(content)
            self.names = [str(name).strip() for name in self._frame.columns] if named else None
            self.sample = [
                [_as_text(cell) for cell in row] for row in self._frame[:200].to_numpy(object)
            ]
            self.width, self._separator = self._frame.shape[1], ","
        elif content.startswith(_content.ZIP):
            self._find_layout(_foreign.workbook_as_csv(content, self._source), ",", known)
        else:
            text = _content.as_utf8(content, dialect.encoding, self._source)
            self._find_layout(text, _SPELLED.get(dialect.separator or "", dialect.separator), known)
        if not self.sample:
            raise InputError("it has a header but no rows")

    def _find_layout(self, text: bytes, separator: str | None, known: Collection[str]) -> None:
        self._grid, rows = _sniffing.split(text, separator)
        self._separator, self.width = self._grid.separator, _sniffing.width_of(rows)
        title = _sniffing.title_length(rows, self.width)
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
        self._first_line = skipped[-1][0] + 1 if skipped else 1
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
        """Parse every row, keeping the `text` columns as they are written."""
        if self._frame is None:
            others = [c for c in range(self.width) if c not in text and c not in unused]
            floats = list(filter(self._is_plain, others))
            integers = [c for c in text if all(row[c].isdecimal() for row in self.sample)]
            body = Body(self._grid, self._first_line, self.width)
            self._frame = body.parse(floats, integers, unused, empty_rows)

    def _is_plain(self, column: int) -> bool:
        """Whether pandas's own parser reads the column as `numbers` would."""
        cells = [row[column] for row in self.sample[:30]]
        odd = any(_cells.is_word(cell) or _cells.is_code(cell) or "," in cell for cell in cells)
        doubtful = self._separator == ";" and self._decimal is None
        return not odd and not doubtful and self._decimal != ","

    def where(self, row: int, column: int) -> str:
        assert self._frame is not None
        return f"line {self._first_line + self._frame.index[row]}, {self.label(column)}"

    def text(self, column: int, ids: bool = False) -> pd.Categorical:
        """A column's cells, cleaned; the empty ones are missing."""
        codes, cells = self._distinct(column)
        cells = list(map(_cells.as_id, cells)) if ids else cells
        merged, kept = pd.factorize(np.array([cell or None for cell in cells], object))
        return pd.Categorical.from_codes(
            merged.astype(np.int32)[codes], pd.Index(kept, dtype=object), validate=False
        )

    def numbers(self, column: int, or_none: bool = False) -> np.ndarray | None:
        """A column as floats, with NaN where missing. With `or_none`, None if it is mostly text."""
        assert self._frame is not None
        values = self._frame.iloc[:, column]
        if values.dtype.kind in "biuf":
            numbers = values.to_numpy(float, na_value=np.nan)
        else:
            codes, cells = self._distinct(column)
            counts = np.bincount(codes, minlength=len(cells))
            missing = np.array([_cells.is_missing(cell) for cell in cells])
            if or_none:
                textual = np.array([not _cells.is_number(cell) for cell in cells]) & ~missing
                # Odd cells that all hold digits, such as (12), are numbers gone wrong.
                garbled = all(re.search(r"\d", cells[k]) for k in np.flatnonzero(textual))
                share = counts[textual].sum() / max(counts[~missing].sum(), 1)
                if share > (0.8 if garbled else 0.2) or any(map(_cells.is_code, cells)):
                    return None
            decimal = self._decimal_of(column, codes, cells)
            parsed = np.array([_cells.to_number(cell, decimal) for cell in cells], float)
            if (wrong := (np.isnan(parsed) & ~missing)[codes]).any():
                row = int(wrong.argmax())
                raise InputError(
                    f"{self.where(row, column)}: {cells[codes[row]]!r} is not a number"
                )
            numbers = parsed[codes]
        if (infinite := np.isinf(numbers)).any():
            raise InputError(f"{self.where(int(infinite.argmax()), column)}: the value is infinite")
        return numbers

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
    def _decimal(self) -> str | None:
        return self._dialect.decimal or _cells.decimal_mark(c for row in self.sample for c in row)

    def _decimal_of(self, column: int, codes: np.ndarray, cells: list[str]) -> str:
        if mark := self._dialect.decimal or _cells.decimal_mark(cells) or self._decimal:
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


def _as_text(cell: Any) -> str:
    if isinstance(cell, str):
        return _cells.clean(cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)
