"""Finding the separator, the title and the header of delimited text from its first lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from nclearn import InputError
from nclearn.kernels import in_threads
from nclearn_tables import cells as _cells
from nclearn_tables.notes import option

if TYPE_CHECKING:
    from _csv import Reader

SPACES = " "
_SEPARATORS = ["::", "\t", ";", "|", ",", SPACES]  # in a tie, the one that is rarer inside cells
SAMPLE_ROWS, _SAMPLE_BYTES, _SCORED_CELLS = 200, 2**18, 2000
_TELLING_LINES = 20
_PIECE = 2**18  # bytes that stay in the cache
T = TypeVar("T")
Known = Callable[[str], bool]  # whether a name gives a header away
Row = tuple[int, list[str]]  # the line on which it ends, and its cells


@dataclass(frozen=True)
class Grid:
    """UTF-8 text whose cells are separated by one character."""

    text: bytes
    separator: str
    quoting: Any = csv.QUOTE_MINIMAL

    @classmethod
    def of(cls, text: bytes, separator: str) -> "Grid":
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
        around = rb'(?m)(?:^|(?<=%b)) *"(?:[^"]|"")*(?:" *(?=%b|$)|\Z)'
        return b'"' in re.sub(around % ((re.escape(self.separator.encode()),) * 2), b"", self.text)

    def is_tidy(self) -> bool:
        """Whether it is plain ASCII with no quotes, and no blanks at the end of a cell."""
        if not self.text.isascii() or b'"' in self.text or b"'" in self.text:
            return False
        separator, space = ord(self.separator), ord(" ")

        def is_flawed(piece: np.ndarray) -> bool:
            own, after = piece[:-2], piece[1:-1]
            ends_cell = (after <= space) | (after == separator)
            is_control = (own < space) & (own != ord("\n"))
            return bool(np.any((is_control | (own == space) & ends_cell) & (own != separator)))

        return not any(self.map_pieces(is_flawed))

    def map_pieces(self, function: Callable[[np.ndarray], T], start: int = 0) -> list[T]:
        """Over stretches of the bytes, in threads. Each comes with the two bytes that follow it."""

        def on_piece(first: int) -> T:
            piece = self.text[first : first + _PIECE + 2]
            own = min(_PIECE, len(piece))
            return function(np.frombuffer(piece.ljust(own + 2, b"\n"), np.uint8))

        return in_threads(on_piece, range(start, len(self.text), _PIECE))

    def rows(self, as_typed: bool = False) -> Iterator[Row]:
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

    def spread(self, first_line: int, width: int, stretches: int) -> list[list[str]]:
        """The rows of that width in evenly spaced stretches; all of them, if there are few."""
        start = end = 0
        for line in range(1, first_line + SAMPLE_ROWS):
            start = end if line == first_line else start
            end = self.text.find(b"\n", end) + 1 or len(self.text)
        length, rest = end - start, len(self.text) - start
        pieces = [self.text[start:]] if rest <= stretches * length else []
        for first in range(start, len(self.text), rest // stretches + 1) if not pieces else ():
            first = self.text.find(b"\n", first - 1) + 1 if first else 0
            pieces.append(self.text[first : self.text.rfind(b"\n", first, first + length) + 1])
        rows = []
        for piece in pieces:
            with suppress(csv.Error):  # it may have begun within quotes
                rows += list(replace(self, text=piece)._reader())
        return [cells for cells in rows if len(cells) == width and "".join(cells).strip()]

    @cached_property
    def sample(self) -> list[Row]:
        rows = islice(self.rows(), SAMPLE_ROWS)
        return [(line, [_cells.clean(cell) for cell in cells]) for line, cells in rows]


def split(text: bytes, separator: str | None) -> tuple[Grid, list[Row]]:
    """The text as a grid, and its first rows."""
    if declared := re.match(rb'"?sep=([ -~\t])"?[ ,;]*\n', text):  # a line that Excel obeys
        separator, text = separator or declared[1].decode(), text[declared.end() - 1 :]
    end = 0
    for _ in range(SAMPLE_ROWS):
        end = text.find(b"\n", end) + 1 or len(text)
        if end > _SAMPLE_BYTES and text.count(b"\n", 0, end) > 8:
            break
    head = text[:end] if text[:end].strip() else text
    if not head.strip():
        raise InputError("it is empty")
    grid = None
    if separator is None:
        grids = {s: _head_grid(head, s) for s in _SEPARATORS if s.encode() in head}
        scores = {s: _score(grid) for s, grid in grids.items()}
        separator = max((s for s in grids if scores[s][0]), key=scores.__getitem__, default=",")
        grid = grids.get(separator)
    grid = grid or _head_grid(head, separator)
    if not grid.sample:
        raise InputError("it is empty")
    return replace(Grid.of(text, separator), quoting=grid.quoting), grid.sample


def _head_grid(head: bytes, separator: str) -> Grid:
    grid = Grid.of(head, separator)
    # Outside CSV proper, a quote that starts a cell may just be part of a title.
    literal = separator not in ",; " and grid.has_stray_quotes()
    return replace(grid, quoting=csv.QUOTE_NONE) if literal else grid


def width_of(rows: list[Row]) -> int:
    """The usual number of cells; in a tie, the later rows', since titles come first."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def _score(grid: Grid) -> tuple[float, ...]:
    """How evenly a separator splits lines, whether quotes fit it, and how many numbers it makes."""
    try:
        rows = grid.sample
    except InputError:
        return 0, 0
    if not rows or (width := width_of(rows)) == 1:
        return 0, 0
    even = [cells for _, cells in rows if len(cells) == width]
    cells = [cell for row in even[1:] or even for cell in row][:_SCORED_CELLS]
    uneven = len(rows) - len(even)
    if grid.separator == SPACES and uneven > 0.2 * len(rows) + 2:
        return 0, 0  # just words
    if grid.quoting == csv.QUOTE_NONE and not any(map(_cells.is_number, cells)):
        return 0, 0  # more likely one column of quoted text
    # A title, or a few broken lines, must not hand the choice to some other separator.
    evenness = 1.0 if uneven <= 0.1 * len(rows) and len(rows) > 20 else len(even) / len(rows)
    return (
        evenness,
        not grid.has_stray_quotes(),
        not (grid.separator == "," and _has_decimal_commas(grid.text)),
        -uneven,  # as a header is, under the wrong separator
        round(float(np.mean([not _cells.is_word(cell) for cell in cells])), 1),
    )


def _has_decimal_commas(text: bytes) -> bool:
    """Whether another separator splits the last lines, and leaves every comma within a number."""
    lines = text.decode(errors="replace").strip().split("\n")[-_TELLING_LINES:]
    for separator in ";\t|":
        rows = [line.split(separator) for line in lines[len(lines) < _TELLING_LINES :]]
        with_commas = [cell.strip(' "€%') for row in rows for cell in row if "," in cell]
        if rows and min(map(len, rows)) > 1 and all(map(_cells.is_number, with_commas)):
            return True
    return False


def title_length(rows: list[Row], width: int) -> int:
    """How many rows at the top are titles, notes or comments, and not part of the table."""
    return _notes_length(rows, width) or _titles_length(rows, width)


def _notes_length(rows: list[Row], width: int) -> int:
    """Rows such as "Exported:, 2024-03-31", if a full row of names above numbers follows them."""
    for position, ((_, cells), (_, below)) in enumerate(pairwise(rows[:_TELLING_LINES])):
        filled = [cell for cell in cells if cell]
        if len(filled) == width:
            is_header = all(map(_cells.is_word, filled)) and any(map(_cells.is_number, below))
            return position if is_header else 0
        if not filled or not _cells.is_word(filled[0]) or any(cells[min(2, width - 1) :]):
            return 0
    return 0


def _titles_length(rows: list[Row], width: int) -> int:
    for position, (_, cells) in enumerate(rows[:-1]):
        filled = [cell for cell in cells if cell]
        if not filled or not _cells.is_word(filled[0]):
            return position
        names_all_but_labels = len(filled) == len(cells) == width - 1 > 1
        if names_all_but_labels and not is_header(rows[position + 1 :], None, False):
            return position
        lone = len(filled) == 1 and bool(cells[0]) and width > 1
        if len(cells) == width and not (lone and _header_follows(rows[position + 1 :], width)):
            return position
    return len(rows) - 1


def _header_follows(rows: list[Row], width: int) -> bool:
    """Whether a padded line with one cell is a title, and not a label whose values are missing."""
    return all(map(_cells.is_word, filter(None, rows[0][1]))) or _cells.is_number(rows[-1][1][0])


def heads_groups(rows: list[Row], known: Known | None) -> bool:
    """Whether the first row only spans groups of columns, whose `known` names are in the second."""
    if not known or len(rows) < 3 or any(map(_cells.is_number, rows[0][1] + rows[1][1])):
        return False
    first, second = (sum(map(known, cells)) for _, cells in rows[:2])
    return second >= 2 > first and not all(rows[0][1])


def is_header(rows: list[Row], known: Known | None, strict: bool = True) -> bool:
    """Whether the first row holds names."""
    first, body = rows[0][1], [cells for _, cells in rows[1:] if len(cells) == len(rows[0][1])]
    # Names do not turn up again below themselves, unless files were joined with their headers.
    others = [cells for cells in body if cells != first]
    recurring = [
        top in rest for top, *rest in zip(first, *others, strict=True) if _cells.is_word(top)
    ]
    above_numbers = any(
        _cells.is_word(top) and _cells.is_number(cell)
        for top, cell in zip(first, [*body, first][0], strict=True)
    )
    if 2 * sum(recurring) + bool(known) > len(first) and not above_numbers:
        return False
    if known and any(map(known, first)):
        return True
    numeric = [
        top
        for top, *rest in zip(first, *body, strict=True)
        if 2 * sum(map(_cells.is_number, rest)) > sum(not _cells.is_missing(cell) for cell in rest)
    ]
    if not numeric:
        words_only = all(map(_cells.is_word, filter(None, first)))
        return words_only and (not known or _lacks_the_digits(first, body))
    words = [top for top in numeric if _cells.is_word(top)]
    if words and 2 * len(words) >= len(list(filter(None, numeric))):
        return True
    if not known and _numbers_as_names(first):
        return True
    if words and strict:
        fix = option("header=True or header=False", "--header or --no-header")
        raise InputError(
            f"line {rows[0][0]} has {words[0]!r} above a column of numbers; "
            f"say with {fix} whether it holds the columns' names"
        )
    return False


def joined_header(top: list[str], rows: list[Row]) -> list[str] | None:
    """The columns' names, if the first of `rows` is a header's second row, of units or of parts."""
    second, body = rows[0][1], [cells for _, cells in rows[1:] if len(cells) == len(top)]
    if len(second) != len(top) or len(body) < 3 or any(map(_cells.is_number, second)):
        return None
    above_numbers = [
        _cells.is_word(cell)
        for cell, *rest in zip(second, *body, strict=True)
        if any(rest) and not any(map(_cells.is_word, rest))
    ]
    if sum(above_numbers) < max(2, len(above_numbers) / 2):
        return None
    for names in (top, second):
        if all(names) and len(set(names)) == len(names):
            return names
    group, joined = "", []
    for cell, part in zip(top, second, strict=True):
        group = cell or group  # a merged cell spans its parts
        joined.append(f"{group} {part}".strip())
    return joined


def _lacks_the_digits(first: list[str], body: list[list[str]]) -> bool:
    """Whether some column is all codes such as C17, apart from its top."""
    coded = [
        [bool(re.search(r"\d", cell)) for cell in column]
        for column in zip(first, *body, strict=True)
    ]
    return len(body) > 2 and any(all(rest) and not top for top, *rest in coded)


def _numbers_as_names(cells: list[str]) -> bool:
    """Whether a row is pandas's 0, 1, 2..., or a corner label and then years or rising ids."""
    if cells[cells[0] == "" :] == [str(n) for n in range(len(cells) - (cells[0] == ""))]:
        return len(cells) > 2
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 19 for cell in cells[1:]):
        return False
    numbers = [int(cell) for cell in cells[1:]]
    rising = all(a < b for a, b in pairwise(numbers))
    years = numbers[0] >= 1800 and numbers[-1] <= 2200
    return rising and _cells.is_word(cells[0]) and (years or len(numbers) > 5)
