"""Parsing the rows of delimited text with pandas, and catching what pandas would let pass."""

import io
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn.kernels import ignoring, in_threads
from nclearn_files.sniffing import Grid
from nclearn_tables import cells as _cells
from nclearn_tables.notes import option

# From 3.1 on, pandas parses floats exactly without being asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_LONGEST_EXACT = 1e15  # a float keeps every digit of a whole number below this
_PART = 2**21  # bytes that a thread parses at a time


@dataclass(frozen=True)
class Body:
    """The rows of a grid from `first_line` on, each of `width` cells."""

    grid: Grid
    first_line: int
    width: int
    missing: Collection[str] | None = None  # among numbers; None for the usual words

    def parse(
        self,
        floats: list[int],
        integers: list[int],
        unused: Collection[int],
        empty_rows: bool,
        words: list[int],
    ) -> pd.DataFrame:
        """The rows, indexed by how far below the first line they are.

        Numbers parse several times faster than text, so the columns that look like `floats` or
        `integers` are tried as such, and pandas is quickest if it finds `words` out for itself.
        If that could lose anything, they come back as text too.
        """
        text: dict[int, Any] = dict.fromkeys(range(self.width), object)
        text |= dict.fromkeys(unused, "S1")
        quick = {c: kind for c, kind in text.items() if c not in words}
        quick |= dict.fromkeys(floats, float)
        attempts = [quick] if floats else []
        if integers and not self._has_padded_numbers:
            # Told to give integers, pandas would take 12.0 too, and pass all through floats.
            attempts.insert(0, {c: kind for c, kind in quick.items() if c not in integers})
        for types in attempts:
            with suppress(ValueError, OverflowError):
                frame = self._read(types, floats)
                if codes := [c for c in floats if self._may_hold_codes(frame[c].to_numpy())]:
                    floats = [c for c in floats if c not in codes]
                    return self.parse(floats, integers, unused, empty_rows, words)
                are_words = all(pd.api.types.infer_dtype(frame[c]) == "string" for c in words)
                if are_words and all(c in types or frame[c].dtype == np.int64 for c in integers):
                    break
        else:
            frame = self._read(text, [])

        empty = _empty_rows(frame)
        separators = (len(frame) - empty.sum()) * (self.width - 1)
        if b'"' in self.grid.text or self._count_separators() != separators:
            self._check_widths()  # pandas pads a short row without a word
        if not empty.any():
            return frame
        lines, filler = (
            self.grid.text[self._start :].split(b"\n"),
            b' \t"' + self.grid.separator.encode(),
        )
        last = len(empty) - 1 - np.argmin(empty[::-1])
        for row in np.flatnonzero(empty) if len(lines) - len(frame) in (0, 1) else []:
            spelled_out = lines[row].strip(filler)  # as in NA,NA
            empty[row] = not (spelled_out or (empty_rows and lines[row].strip(b" ") and row < last))
        return frame[~empty]

    @cached_property
    def _start(self) -> int:
        start = 0
        for _ in range(self.first_line - 1):
            start = self.grid.text.find(b"\n", start) + 1
        return start

    @cached_property
    def _has_leading_spaces(self) -> bool:
        text, separator = self.grid.text, ord(self.grid.separator)
        if text.find(b" ", self._start) < 0:
            return False

        def has_one(piece: np.ndarray) -> bool:
            own, after = piece[:-2], piece[1:-1]
            return bool(np.any((after == ord(" ")) & ((own == separator) | (own == ord("\n")))))

        return separator == ord(" ") or text[:1] == b" " or any(self.grid.map_pieces(has_one))

    def _count_separators(self) -> int:
        def count(piece: np.ndarray) -> int:
            return int(np.count_nonzero(piece[:-2] == ord(self.grid.separator)))

        return sum(self.grid.map_pieces(count, self._start))

    def _may_hold_codes(self, values: np.ndarray) -> bool:
        """Whether a cell far down may have lost its leading zero or its last digits."""
        if (values > np.floor(values)).any():
            return False
        return bool((values >= _LONGEST_EXACT).any()) or self._has_padded_cells

    @cached_property
    def _has_padded_cells(self) -> bool:
        """Whether a whole cell is digits with a leading zero, as 02139 is and 02:15 is not."""
        ends = re.escape(self.grid.separator.encode()) + rb'\n" '
        padded = re.compile(rb"0(?<![^%b]0)\d+(?![^%b])" % (ends, ends))
        return self._has_padded_numbers and bool(padded.search(self.grid.text, self._start))

    @cached_property
    def _has_padded_numbers(self) -> bool:
        """Whether a number starts with a plus or a needless zero."""
        text, start = self.grid.text, self._start

        def has_zero(piece: np.ndarray) -> bool:
            in_number = piece[:-2] - np.uint8(ord(".")) <= ord("9") - ord(".")
            digit = piece[2:] - np.uint8(ord("0")) < 10
            return bool(np.any((piece[1:-1] == ord("0")) & digit & ~in_number))

        if re.match(rb"0\d", text[start : start + 2]) or text.find(b"+", start) >= 0:
            return True
        return any(self.grid.map_pieces(has_zero, start))

    def _read(self, types: dict[int, Any], floats: list[int]) -> pd.DataFrame:
        options = {
            "sep": self.grid.separator,
            "names": range(self.width),
            "header": None,
            "dtype": types,
            "quoting": self.grid.quoting,
            "skipinitialspace": self._has_leading_spaces,  # it halves the speed
            "skip_blank_lines": False,  # so that row numbers are line numbers
            "keep_default_na": False,
            "na_filter": bool(floats),
            "na_values": dict.fromkeys(
                floats, _cells.SPELLINGS if self.missing is None else ["", *self.missing]
            ),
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
        """Stretches of whole lines. Within quotes, a line's end need not be a row's."""
        text, start = self.grid.text, self._start
        if b'"' in text:
            return [slice(start, None)]
        ends = {text.find(b"\n", at) + 1 for at in range(start + _PART, len(text), _PART)} - {0}
        return [slice(*part) for part in pairwise(sorted({start, *ends, len(text)}))]

    def _stream(self, part: slice) -> io.BytesIO:
        if part.stop is not None:
            return io.BytesIO(self.grid.text[part])
        whole = io.BytesIO(self.grid.text)  # shares the bytes, where a slice would copy the file
        whole.seek(part.start)
        return whole

    def _check_widths(self, empty_too: bool = False) -> None:
        """An empty row may be short; and long, unless pandas has stumbled."""
        for line, cells in self.grid.rows(as_typed=empty_too):
            excused = len(cells) < self.width and not "".join(cells).strip()
            if line >= self.first_line and len(cells) != self.width and not excused:
                fix = option("separator=", "--separator")
                raise InputError(
                    f"line {line} has {len(cells)} cells where the others have {self.width}: "
                    f"{self.grid.separator.join(cells)[:60]!r}; mend it, or set {fix}"
                )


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
