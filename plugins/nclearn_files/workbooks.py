"""An Excel workbook's sheet as text, with the cells as the sheet shows them."""

import csv
import io
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from datetime import datetime, time
from statistics import median_low
from typing import TYPE_CHECKING

import numpy as np

from nclearn import InputError
from nclearn.kernels import ignoring
from nclearn_files.binary_formats import check_cell_count, require
from nclearn_tables.cells import is_error, is_number
from nclearn_tables.notes import note, option
from nclearn_tables.totals import TOTAL_LABEL

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

Rows = dict[int, dict[int, str]]  # the filled cells by row and column, both counted from 1

_COVER_ROWS = 5  # a sheet with no more rows than this is taken for a cover page
_WIDEST_GAP = 100  # empty rows or columns; a wider gap leads to a stray cell, and is closed up
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # the parts of a number format that scale nothing
# What openpyxl's streaming reader does not tell is found in the sheet's XML.
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(?:row|col)\s[^>]*\bhidden=["'](?:1|true)""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def workbook_as_csv(content: bytes, wanted: str | int | None, source: str) -> bytes:
    """One sheet as text, so that titles and headers are found as in any other.

    By default it is the first visible one that holds a table, and not just a cover page.
    """
    require("openpyxl", "excel")
    import openpyxl

    try:
        with ignoring():  # warnings about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # the size that a sheet claims is often wrong
            name = (
                _sheet_name(list(sheets), str(wanted))
                if wanted
                else max(sheets, key=lambda n: _sheet_rank(sheets[n]))
            )
            rows = _filled_cells(sheets[name])
            with sheets[name]._get_source() as stream:
                xml = stream.read()
            merged = _unmerge(rows, [found.decode() for found in _MERGED.findall(xml)])
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its parsers' own errors through
        raise InputError(f"it is not a readable xlsx workbook: {error}") from None
    if len(sheets) > 1 and not wanted:
        names = (n if s.sheet_state == "visible" else f"{n} (hidden)" for n, s in sheets.items())
        fix = option("sheet=", "--sheet")
        note(f"{source}: of the sheets {', '.join(names)}, only {name!r} is read (see {fix})")
    if merged:
        note(f"{source}: merged cells, such as {merged[0]}, give their value to all that they span")
    _note_unshown_values(rows, xml, source)
    used = {column for cells in rows.values() for column in cells}
    columns = sorted(used | {*range(1, min(max(used, default=0), _WIDEST_GAP + 1))})
    check_cell_count(len(rows) * len(columns))
    writer, last = csv.writer(text := io.StringIO(), lineterminator="\n"), 0
    for number, cells in rows.items():
        gap, last = number - last - 1, number
        writer.writerows([[None] * len(columns)] * gap if gap <= _WIDEST_GAP else [[]])
        writer.writerow([cells.get(column) for column in columns])
    return text.getvalue().encode()


def _sheet_name(names: list[str], wanted: str) -> str:
    """The name of the sheet that is wanted by its name, in any case, or its number from 1."""
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    if found := (numbered | {name.casefold(): name for name in names}).get(wanted.casefold()):
        return found
    raise InputError(f"there is no sheet {wanted!r}; the sheets are {', '.join(names)}")


def _sheet_rank(sheet: "ReadOnlyWorksheet") -> tuple[bool, bool, bool]:
    """Ranks the sheets: whether one is visible, starts with a table, and has any cell at all."""
    rows = sheet.iter_rows(max_row=100, values_only=True)
    widths = [sum(cell is not None for cell in row) for row in rows]
    has_table = sum(width > 1 for width in widths) > _COVER_ROWS
    return sheet.sheet_state == "visible", has_table, any(widths)


def _filled_cells(sheet: "ReadOnlyWorksheet") -> Rows:
    """Only these are kept, so that the cost follows the content and not the extent."""
    rows = {}
    for number, row in enumerate(sheet.iter_rows(), 1):
        shown = ((k, _as_shown(cell)) for k, cell in enumerate(row, 1) if cell.value is not None)
        if cells := {column: text for column, text in shown if text.strip()}:
            rows[number] = cells
    return rows


def _as_shown(cell: "ReadOnlyCell") -> str:
    """A percentage as one, though not rounded; and a date without the midnight that Excel adds."""
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    if cell.data_type == "n" and cell.has_style and _is_percentage(cell):
        digits = np.format_float_positional(100.0 * value, 15, fractional=False, trim="-")
        return f"{digits}%"
    return str(value)


def _is_percentage(cell: "ReadOnlyCell") -> bool:
    try:
        form = cell.number_format
    except IndexError:  # some programs refer to styles that they do not write
        return False
    return "%" in form and "%" in _LITERAL.sub("", form)


def _unmerge(rows: Rows, ranges: list[str]) -> list[str]:
    """Copy each range's value to its other cells, and return the ranges where that was done.

    Titles and headers stay as they are, as do headings, footnotes and totals across the table.
    """
    from openpyxl.utils import range_boundaries

    if not ranges or not rows:
        return []
    numbers, used = list(rows), sorted({column for cells in rows.values() for column in cells})
    spans = []
    for name in ranges:
        left, top, right, bottom = range_boundaries(name)
        if left in rows.get(top, ()):
            down = numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
            spans.append((name, down, used[bisect_left(used, left) : bisect_right(used, right)]))
    covered = Counter(row for _, down, _ in spans for row in down[1:])
    first, copied = _first_data_row(rows, covered), []
    for name, down, across in spans:
        value = rows[down[0]][across[0]]
        is_label = len(rows[down[0]]) + covered[down[0]] == 1 or TOTAL_LABEL.search(value)
        if down[0] >= first and (len(down) > 1 or (len(across) > 1 and not is_label)):
            copied.append(name)
            for row in down:
                rows[row] |= dict.fromkeys(across, value)
    return copied


def _first_data_row(rows: Rows, covered: Counter[int]) -> int:
    """The first row that is as full as most; or the next, if that one is a header of words.

    `covered` counts each row's cells that are merged with one above.
    """
    widths = {row: len(cells) + covered[row] for row, cells in rows.items()}
    usual = median_low(widths.values())
    first = next(row for row, width in widths.items() if width >= usual)
    return first if any(map(is_number, rows[first].values())) else first + 1


def _note_unshown_values(rows: Rows, xml: bytes, source: str) -> None:
    """Note errors, hidden cells, and formulas that no spreadsheet has calculated."""
    texts = ((row, cell) for row, cells in rows.items() for cell in cells.values())
    if errors := [(row, cell) for row, cell in texts if is_error(cell)]:
        row, cell = errors[0]
        note(f"{source}: {len(errors):,} cell(s) show an error, such as {cell} in row {row}")
    if b"hidden=" in xml and _HIDDEN.search(xml):
        note(f"{source}: its hidden or filtered rows and columns are read too")
    # A formula whose result is text may well be empty.
    stored = [value for tag, value in _FORMULA.findall(xml) if b'"str"' not in tag]
    fix = "open it in a spreadsheet, recalculate and save it"
    if empty := stored.count(b""):
        note(f"{source}: {empty:,} formula(s) have no stored value, and count as empty; {fix}")
    elif len(stored) > 1 and set(stored) == {b"0"}:  # as XlsxWriter leaves them
        note(f"{source}: every formula has the stored value 0; if that is wrong, {fix}")
