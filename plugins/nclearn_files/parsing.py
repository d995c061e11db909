"""Parsing the rows of delimited text with pandas, and catching the faults that it lets pass."""

import io
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn.kernels import ignoring, in_threads
from nclearn_files.delimited import DelimitedText
from nclearn_tables.cells import MISSING_SPELLINGS, are_plain_numbers
from nclearn_tables.notes import option

# From 3.1 on, pandas parses floats exactly without being asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, str] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_LONGEST_EXACT = 1e15  # a float keeps every digit of a whole number below this
_WIDE = 500  # columns, from which pandas may spend more on each column than on its cells
_PART_BYTES = 2**21  # that a thread parses at a time


@dataclass(frozen=True)
class RowParser:
    """Parses the rows from `first_line` on, each of which must have `width` cells.

    The rows are indexed by how far below the first line they are.
    """

    delimited: DelimitedText
    first_line: int
    width: int
    missing: Collection[str] | None = None  # among numbers; None for the usual words
    keeps_empty_rows: bool = False  # those of bare separators, inside the table

    @cached_property
    def is_wide(self) -> bool:
        return self.width >= _WIDE and self.delimited.text.count(b"\n") < _WIDE

    def parse_wide(self, candidates: list[int], decimal: str | None) -> pd.DataFrame:
        """The rows as one block of floats and one of text, whatever the number of columns.

        The floats are those of the `candidates` that hold only plain numbers and gaps. If the
        `decimal` mark is None, only whole numbers are plain.
        """
        self._check_widths(empty_too=True)
        rows = [
            [*map(str.lstrip, row), *[""] * (self.width - len(row))]
            for line, row in self.delimited.rows(as_typed=True)
            if line >= self.first_line
        ]
        cells, gaps, floats = np.array(rows, object), set(self._gaps), {}
        for column in candidates:
            if numbers := _plain_floats(cells[:, column].tolist(), gaps, decimal):
                floats[column] = numbers
        others = [column for column in range(self.width) if column not in floats]
        block = np.array(list(floats.values())).reshape(len(floats), len(rows)).T
        blocks = [
            pd.DataFrame(block, columns=list(floats)),
            pd.DataFrame(cells[:, others], columns=others, dtype=object),
        ]
        empty = np.isnan(block).all(axis=1) & (cells[:, others] == "").all(axis=1)
        return self._without_blank_rows(pd.concat(blocks, axis=1).sort_index(axis=1), empty)

    def parse_tall(
        self, floats: list[int], integers: list[int], words: list[int], unused: Collection[int]
    ) -> pd.DataFrame:
        """The rows as pandas parses them.

        Numbers parse several times faster than text, so the columns that look like `floats` or
        `integers` are tried as such, and pandas is left to infer the type of the `words`, which
        is quickest. If either could lose anything, the columns are parsed as text instead.
        """
        as_text: dict[int, type | str] = dict.fromkeys(range(self.width), object)
        as_text |= dict.fromkeys(unused, "S1")
        typed = {c: kind for c, kind in as_text.items() if c not in words}
        typed |= dict.fromkeys(floats, float)
        attempts = [typed] if floats else []
        if integers and not self._has_padded_numbers:
            # Told to give integers, pandas would take 12.0 too, and pass all through floats.
            attempts.insert(0, {c: kind for c, kind in typed.items() if c not in integers})
        for types in attempts:
            with suppress(ValueError, OverflowError):
                frame = self._read(types, floats)
                arrays = float_columns(frame, floats).items()
                if codes := {c for c, values in arrays if self._may_hold_codes(values)}:
                    floats = [c for c in floats if c not in codes]
                    return self.parse_tall(floats, integers, words, unused)
                are_words = all(pd.api.types.infer_dtype(frame[c]) == "string" for c in words)
                if are_words and all(c in types or frame[c].dtype == np.int64 for c in integers):
                    break
        else:
            frame = self._read(as_text, [])

        empty = _empty_rows(frame)
        separators = (len(frame) - empty.sum()) * (self.width - 1)
        if b'"' in self.delimited.text or self._count_separators() != separators:
            self._check_widths()  # pandas pads a short row silently
        return self._without_blank_rows(frame, empty)

    def _without_blank_rows(self, frame: pd.DataFrame, empty: np.ndarray) -> pd.DataFrame:
        """Drop the `empty` rows, except one such as NA,NA or, if asked, one of bare separators."""
        if not empty.any():
            return frame
        lines = self.delimited.text[self._start :].split(b"\n")
        filler = b' \t"' + self.delimited.separator.encode()
        last = len(empty) - 1 - np.argmin(empty[::-1])
        for row in np.flatnonzero(empty) if len(lines) - len(frame) in (0, 1) else []:
            is_kept = self.keeps_empty_rows and lines[row].strip(b" ") and row < last
            empty[row] = not (lines[row].strip(filler) or is_kept)
        return frame[~empty]

    @cached_property
    def _gaps(self) -> list[str]:
        return MISSING_SPELLINGS if self.missing is None else ["", *self.missing]

    @cached_property
    def _start(self) -> int:
        """The offset of the first row, in bytes."""
        start = 0
        for _ in range(self.first_line - 1):
            start = self.delimited.text.find(b"\n", start) + 1
        return start

    @cached_property
    def _has_leading_spaces(self) -> bool:
        text, separator = self.delimited.text, ord(self.delimited.separator)
        if text.find(b" ", self._start) < 0:
            return False

        def has_leading_space(chunk: np.ndarray) -> bool:
            starts_cell = (chunk[:-2] == separator) | (chunk[:-2] == ord("\n"))
            return bool(np.any(starts_cell & (chunk[1:-1] == ord(" "))))

        if separator == ord(" ") or text[:1] == b" ":
            return True
        return any(self.delimited.map_chunks(has_leading_space))

    def _count_separators(self) -> int:
        def count(chunk: np.ndarray) -> int:
            return int(np.count_nonzero(chunk[:-2] == ord(self.delimited.separator)))

        return sum(self.delimited.map_chunks(count, self._start))

    def _may_hold_codes(self, values: np.ndarray) -> bool:
        """Whether a cell far down may have lost its leading zero or its last digits."""
        if (values > np.floor(values)).any():
            return False
        return bool((values >= _LONGEST_EXACT).any()) or self._has_padded_cells

    @cached_property
    def _has_padded_cells(self) -> bool:
        """Whether a whole cell is digits with a leading zero, as 02139 is and 02:15 is not."""
        ends = re.escape(self.delimited.separator.encode()) + rb'\n" '
        padded = re.compile(rb"0(?<![^%b]0)\d+(?![^%b])" % (ends, ends))
        return self._has_padded_numbers and bool(padded.search(self.delimited.text, self._start))

    @cached_property
    def _has_padded_numbers(self) -> bool:
        """Whether a number starts with a plus or a needless zero."""
        text, start = self.delimited.text, self._start

        def has_zero(chunk: np.ndarray) -> bool:
            in_number = chunk[:-2] - np.uint8(ord(".")) <= ord("9") - ord(".")
            digit = chunk[2:] - np.uint8(ord("0")) < 10
            return bool(np.any((chunk[1:-1] == ord("0")) & digit & ~in_number))

        if re.match(rb"0\d", text[start : start + 2]) or text.find(b"+", start) >= 0:
            return True
        return any(self.delimited.map_chunks(has_zero, start))

    def _read(self, types: dict[int, type | str], floats: list[int]) -> pd.DataFrame:
        options = {
            "sep": self.delimited.separator,
            "names": range(self.width),
            "header": None,
            "dtype": types,
            "quoting": self.delimited.quoting,
            "skipinitialspace": self._has_leading_spaces,  # it halves the speed
            "skip_blank_lines": False,  # so that row numbers are line numbers
            "keep_default_na": False,
            "na_filter": bool(floats),
            "na_values": dict.fromkeys(floats, self._gaps),
        }

        def read(part: slice) -> pd.DataFrame:
            with ignoring(pd.errors.DtypeWarning):
                # A part of limited size gains nothing from being parsed in smaller chunks.
                is_unlimited = part.stop is None
                return pd.read_csv(self._stream(part), low_memory=is_unlimited, **options, **_EXACT)

        try:
            frames = in_threads(read, self._parts())
        except pd.errors.ParserError as error:
            self._check_widths(empty_too=True)
            raise InputError(f"a quote is not closed, or a row is too long ({error})") from None
        if not all(isinstance(frame.index, pd.RangeIndex) for frame in frames):
            self._check_widths(empty_too=True)  # pandas made an index of extra cells
            raise InputError(f"line {self.first_line} has more than {self.width} cells")
        return pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]

    def _parts(self) -> list[slice]:
        """Runs of whole lines to parse in threads. With quotes there is one, as rows span lines."""
        text, start = self.delimited.text, self._start
        if b'"' in text:
            return [slice(start, None)]
        offsets = range(start + _PART_BYTES, len(text), _PART_BYTES)
        ends = {text.find(b"\n", offset) + 1 for offset in offsets} - {0}
        return [slice(*part) for part in pairwise(sorted({start, *ends, len(text)}))]

    def _stream(self, part: slice) -> io.BytesIO:
        text = self.delimited.text
        if part.stop is not None:
            return io.BytesIO(text[part])
        whole = io.BytesIO(text)  # shares the bytes, where a slice would copy the file
        whole.seek(part.start)
        return whole

    def _check_widths(self, empty_too: bool = False) -> None:
        """Refuse a row of another width. An empty row may be short, and unless `empty_too` long."""
        for line, cells in self.delimited.rows(as_typed=empty_too):
            excused = len(cells) < self.width and not "".join(cells).strip()
            if line >= self.first_line and len(cells) != self.width and not excused:
                fix = option("separator=", "--separator")
                raise InputError(
                    f"line {line} has {len(cells)} cells where the others have {self.width}: "
                    f"{self.delimited.separator.join(cells)[:60]!r}; mend it, or set {fix}"
                )


def _plain_floats(cells: list[str], gaps: set[str], decimal: str | None) -> list[float] | None:
    """The cells as floats, or None unless all are plain numbers or gaps."""
    given = [cell for cell in cells if cell not in gaps]
    is_text = not given and len({*cells} - {""}) > 1  # such as None and -
    if is_text or not are_plain_numbers(given, decimal):
        return None
    return [np.nan if cell in gaps else float(cell.replace(",", ".")) for cell in cells]


def float_columns(frame: pd.DataFrame, columns: list[int]) -> dict[int, np.ndarray]:
    """These columns by position. A wide frame's are taken at once, and a tall one's uncopied."""
    if len(columns) > len(frame):
        return dict(zip(columns, frame.iloc[:, columns].to_numpy().T.copy(), strict=True))
    return {column: frame.iloc[:, column].to_numpy() for column in columns}


def _empty_rows(frame: pd.DataFrame) -> np.ndarray:
    empty = np.full(len(frame), not any(dtype.kind in "iu" for dtype in frame.dtypes))
    for _, values in frame.items():
        if not empty.any():
            break
        cells = values.to_numpy() if empty.all() else values[empty].to_numpy()
        if cells.dtype == float:
            empty[empty] = np.isnan(cells)
        elif cells.dtype == object:
            empty[empty] = (cells == "") | pd.isna(cells)
    return empty
