"""Detecting the separator, the preamble and the header of delimited text from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from nclearn import InputError
from nclearn_files.delimited import SAMPLE_ROWS, SPACES, DelimitedText, NumberedRow
from nclearn_tables.cells import is_missing, is_number, is_word
from nclearn_tables.notes import option

_SEPARATORS = ["::", "\t", ";", "|", ",", SPACES]  # in a tie, the one that is rarer inside cells
_SAMPLE_BYTES, _SCORED_CELLS = 2**18, 2000  # these limit the work on a very wide table
_EXAMINED_LINES = 20  # for a preamble, or for decimal commas
_FEW_UNEVEN = 0.1  # the share of lines with another width that titles and damage may explain
_UNEVEN_AS_PROSE = 0.2  # above this share, spaces separate words and not cells
NameTest = Callable[[str], bool]  # whether a cell is a usual name for a column, and so in a header


def sniff(text: bytes, separator: str | None) -> tuple[DelimitedText, list[NumberedRow]]:
    """The text with its separator, which is detected unless given, and its first rows."""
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
    separator, first_lines = _best_separator(head, separator)
    if not first_lines.sample:
        raise InputError("it is empty")
    whole = replace(DelimitedText.of(text, separator), quoting=first_lines.quoting)
    return whole, first_lines.sample


def _best_separator(head: bytes, given: str | None) -> tuple[str, DelimitedText]:
    """The separator, which is a comma if none fits, and the first lines as it splits them."""
    if given is not None:
        return given, _with_quoting(head, given)
    splits = {s: _with_quoting(head, s) for s in _SEPARATORS if s.encode() in head or s == ","}
    scores = {s: _score(split) for s, split in splits.items() if s.encode() in head}
    best = max((s for s in scores if scores[s][0]), key=scores.__getitem__, default=",")
    return best, splits[best]


def _with_quoting(head: bytes, separator: str) -> DelimitedText:
    """The first lines as delimited text, with quotes taken literally if they enclose no cells."""
    delimited = DelimitedText.of(head, separator)
    # Outside CSV proper, a quote that starts a cell may just be part of a title.
    literal = separator not in ",; " and delimited.has_stray_quotes()
    return replace(delimited, quoting=csv.QUOTE_NONE) if literal else delimited


def usual_width(rows: list[NumberedRow]) -> int:
    """The usual number of cells; in a tie, the later rows', since titles come first."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def _score(delimited: DelimitedText) -> tuple[float, ...]:
    """Ranks separators: by how evenly they split lines, fit the quotes, and yield numbers."""
    try:
        rows = delimited.sample
    except InputError:
        return 0, 0
    if not rows or (width := usual_width(rows)) == 1:
        return 0, 0
    even = [cells for _, cells in rows if len(cells) == width]
    cells = [cell for row in even[1:] or even for cell in row][:_SCORED_CELLS]
    uneven = len(rows) - len(even)
    if delimited.separator == SPACES and uneven > _UNEVEN_AS_PROSE * len(rows) + 2:
        return 0, 0  # just words
    if delimited.quoting == csv.QUOTE_NONE and not any(map(is_number, cells)):
        return 0, 0  # more likely one column of quoted text
    # A title, or a few broken lines, must not hand the choice to some other separator.
    is_even = uneven <= _FEW_UNEVEN * len(rows) and len(rows) > _EXAMINED_LINES
    return (
        1.0 if is_even else len(even) / len(rows),
        not delimited.has_stray_quotes(),
        not (delimited.separator == "," and _has_decimal_commas(delimited.text)),
        -uneven,  # under the wrong separator, the header has another width
        round(float(np.mean([not is_word(cell) for cell in cells])), 1),
    )


def _has_decimal_commas(text: bytes) -> bool:
    """Whether another separator splits the last lines, and leaves every comma within a number."""
    lines = text.decode(errors="replace").strip().split("\n")[-_EXAMINED_LINES:]
    for separator in ";\t|":
        rows = [line.split(separator) for line in lines[len(lines) < _EXAMINED_LINES :]]
        with_commas = [cell.strip(' "€%') for row in rows for cell in row if "," in cell]
        if rows and min(map(len, rows)) > 1 and all(map(is_number, with_commas)):
            return True
    return False


def preamble_length(rows: list[NumberedRow], width: int) -> int:
    """How many rows at the top are titles, metadata or comments, and not part of the table."""
    return _metadata_length(rows, width) or _titles_length(rows, width)


def _metadata_length(rows: list[NumberedRow], width: int) -> int:
    """How many rows such as "Exported:, 2024-03-31" come before a header above numbers."""
    for position, ((_, cells), (_, below)) in enumerate(pairwise(rows[:_EXAMINED_LINES])):
        filled = [cell for cell in cells if cell]
        if len(filled) == width:
            is_header = all(map(is_word, filled)) and any(map(is_number, below))
            return position if is_header else 0
        if not filled or not is_word(filled[0]) or any(cells[min(2, width - 1) :]):
            return 0
    return 0


def _titles_length(rows: list[NumberedRow], width: int) -> int:
    """How many rows of words come before the first row that has the table's width."""
    for position, (_, cells) in enumerate(rows[:-1]):
        filled = [cell for cell in cells if cell]
        if not filled or not is_word(filled[0]):
            return position
        is_r_header = len(filled) == len(cells) == width - 1 > 1  # R does not name the row labels
        if is_r_header and not is_header(rows[position + 1 :], None, False):
            return position
        has_one_cell = len(filled) == 1 and bool(cells[0]) and width > 1
        if len(cells) == width and not (has_one_cell and _header_follows(rows[position + 1 :])):
            return position
    return len(rows) - 1


def _header_follows(rows: list[NumberedRow]) -> bool:
    """Whether a padded line with one cell is a title, and not a label whose values are missing."""
    return all(map(is_word, filter(None, rows[0][1]))) or is_number(rows[-1][1][0])


def is_spanning_header(rows: list[NumberedRow], is_known_name: NameTest | None) -> bool:
    """Whether the first row labels groups of columns, whose own names are in the second."""
    if not is_known_name or len(rows) < 3 or any(map(is_number, rows[0][1] + rows[1][1])):
        return False
    first, second = (sum(map(is_known_name, cells)) for _, cells in rows[:2])
    return second >= 2 > first and not all(rows[0][1])


def is_header(rows: list[NumberedRow], is_known_name: NameTest | None, strict: bool = True) -> bool:
    """Whether the first row holds the columns' names. If `strict`, a doubtful case is an error."""
    first, body = rows[0][1], [cells for _, cells in rows[1:] if len(cells) == len(rows[0][1])]
    # Names do not turn up again below themselves, unless files were joined with their headers.
    others = [cells for cells in body if cells != first]
    recurring = [top in rest for top, *rest in zip(first, *others, strict=True) if is_word(top)]
    above_numbers = any(
        is_word(top) and is_number(cell) for top, cell in zip(first, [*body, first][0], strict=True)
    )
    if 2 * sum(recurring) + bool(is_known_name) > len(first) and not above_numbers:
        return False
    if is_known_name and any(map(is_known_name, first)):
        return True
    numeric = [
        top
        for top, *rest in zip(first, *body, strict=True)
        if 2 * sum(map(is_number, rest)) > sum(not is_missing(cell) for cell in rest)
    ]
    if not numeric:
        words_only = all(map(is_word, filter(None, first)))
        return words_only and (not is_known_name or _has_name_above_codes(first, body))
    words = [top for top in numeric if is_word(top)]
    if words and 2 * len(words) >= len(list(filter(None, numeric))):
        return True
    if not is_known_name and _is_numeric_header(first):
        return True
    if words and strict:
        fix = option("header=True or header=False", "--header or --no-header")
        raise InputError(
            f"line {rows[0][0]} has {words[0]!r} above a column of numbers; "
            f"say with {fix} whether it holds the columns' names"
        )
    return False


def two_row_header(top: list[str], rows: list[NumberedRow]) -> list[str] | None:
    """The columns' names if `rows` starts with a second header row, such as units; else None."""
    second, body = rows[0][1], [cells for _, cells in rows[1:] if len(cells) == len(top)]
    if len(second) != len(top) or len(body) < 3 or any(map(is_number, second)):
        return None
    above_numbers = [
        is_word(cell)
        for cell, *rest in zip(second, *body, strict=True)
        if any(rest) and not any(map(is_word, rest))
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


def _has_name_above_codes(first: list[str], body: list[list[str]]) -> bool:
    """Whether some column is all codes such as C17, apart from its first cell."""
    coded = [
        [bool(re.search(r"\d", cell)) for cell in column]
        for column in zip(first, *body, strict=True)
    ]
    return len(body) > 2 and any(all(rest) and not top for top, *rest in coded)


def _is_numeric_header(cells: list[str]) -> bool:
    """Whether a row is pandas's 0, 1, 2..., or a corner label and then years or rising ids."""
    if cells[cells[0] == "" :] == [str(n) for n in range(len(cells) - (cells[0] == ""))]:
        return len(cells) > 2
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 19 for cell in cells[1:]):
        return False
    numbers = [int(cell) for cell in cells[1:]]
    rising = all(a < b for a, b in pairwise(numbers))
    years = numbers[0] >= 1800 and numbers[-1] <= 2200
    return rising and is_word(cells[0]) and (years or len(numbers) > 5)
