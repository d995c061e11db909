"""Delimited text whose separator is known, and quick ways to look through it."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

from nclearn import InputError
from nclearn.kernels import in_threads
from nclearn_tables.cells import clean

if TYPE_CHECKING:
    from _csv import Reader

SPACES = " "  # as a separator, any run of spaces and tabs
SAMPLE_ROWS = 200  # from which the dialect is detected
_CHUNK_BYTES = 2**18  # few enough to stay in the processor's cache
T = TypeVar("T")
NumberedRow = tuple[int, list[str]]  # the number of the line on which it ends, and its cells


@dataclass(frozen=True)
class DelimitedText:
    """UTF-8 text whose cells are separated by one character."""

    text: bytes
    separator: str
    quoting: Literal[0, 1, 2, 3] = csv.QUOTE_MINIMAL

    @classmethod
    def of(cls, text: bytes, separator: str) -> "DelimitedText":
        """The text, with a separator such as :: replaced by a single control character."""
        if separator == SPACES:
            if b"\t" in text:
                text = text.replace(b"\t", b" ")
            if b" \n" in text or b"\n " in text or text[:1] == b" " or text[-1:] == b" ":
                text = b"\n".join(line.strip(b" ") for line in text.split(b"\n"))
        elif len(separator.encode()) > 1:
            text, separator = text.replace(separator.encode(), b"\x1f"), "\x1f"
        return cls(text, separator)

    def has_stray_quotes(self) -> bool:
        """Whether a quote is anywhere but around a cell, or doubled inside one."""
        if b'"' not in self.text:
            return False
        around = rb'(?m)(?:^|(?<=%b)) *"(?:[^"]|"")*(?:" *(?=%b|$)|\Z)'
        return b'"' in re.sub(around % ((re.escape(self.separator.encode()),) * 2), b"", self.text)

    def is_tidy(self) -> bool:
        """Whether it is plain ASCII with no quotes, and no blanks at the end of a cell."""
        if not self.text.isascii() or b'"' in self.text or b"'" in self.text:
            return False
        separator, space = ord(self.separator), ord(" ")

        def needs_cleaning(chunk: np.ndarray) -> bool:
            current, after = chunk[:-2], chunk[1:-1]
            ends_cell = (after <= space) | (after == separator)
            is_control = (current < space) & (current != ord("\n"))
            is_stray = is_control | (current == space) & ends_cell
            return bool(np.any(is_stray & (current != separator)))

        return not any(self.map_chunks(needs_cleaning))

    def map_chunks(self, function: Callable[[np.ndarray], T], start: int = 0) -> list[T]:
        """Apply `function` to chunks of the bytes, in threads. Each has two bytes of look-ahead."""

        def on_chunk(first: int) -> T:
            chunk = self.text[first : first + _CHUNK_BYTES + 2]
            length = min(_CHUNK_BYTES, len(chunk))
            return function(np.frombuffer(chunk.ljust(length + 2, b"\n"), np.uint8))

        return in_threads(on_chunk, range(start, len(self.text), _CHUNK_BYTES))

    def rows(self, as_typed: bool = False) -> Iterator[NumberedRow]:
        """The rows that are not empty; or, `as_typed`, all rows with their leading spaces."""
        reader = self._reader(as_typed)
        try:
            for cells in reader:
                if as_typed or "".join(cells).strip():
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} has an unclosed quote ({error})") from None

    def _reader(self, as_typed: bool = False) -> "Reader":
        padded = self.separator == SPACES or f'{self.separator} "'.encode() in self.text
        return csv.reader(
            io.TextIOWrapper(io.BytesIO(self.text), "utf-8", "replace", newline=""),
            delimiter=self.separator,
            quoting=self.quoting,
            skipinitialspace=padded or not as_typed,
        )

    def spread_sample(self, first_line: int, width: int, n_blocks: int) -> list[list[str]]:
        """The rows of that width in evenly spaced blocks of lines; all of them if there are few."""
        start = end = 0
        for line in range(1, first_line + SAMPLE_ROWS):
            start = end if line == first_line else start
            end = self.text.find(b"\n", end) + 1 or len(self.text)
        length, rest = end - start, len(self.text) - start
        if rest <= n_blocks * length:
            blocks = [self.text[start:]]
        else:
            offsets = range(start, len(self.text), rest // n_blocks + 1)
            blocks = [self._lines_from(offset, length) for offset in offsets]
        rows = []
        for block in blocks:
            with suppress(csv.Error):  # it may have begun within quotes
                rows += list(replace(self, text=block)._reader())
        return [cells for cells in rows if len(cells) == width and "".join(cells).strip()]

    def _lines_from(self, offset: int, length: int) -> bytes:
        """Whole lines of at most `length` bytes in all, from the first at or after `offset`."""
        first = self.text.find(b"\n", offset - 1) + 1 if offset else 0
        return self.text[first : self.text.rfind(b"\n", first, first + length) + 1]

    @cached_property
    def sample(self) -> list[NumberedRow]:
        """The first rows, cleaned."""
        rows = islice(self.rows(), SAMPLE_ROWS)
        return [(line, [clean(cell) for cell in cells]) for line, cells in rows]
