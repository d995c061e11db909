"""Reading the titles of items. They only decorate a list, so an odd line costs only itself."""

import csv
from collections.abc import Iterable
from typing import Any

from nclearn import InputError
from nclearn_files.content import PathLike
from nclearn_files.sheet import Dialect, Sheet
from nclearn_files.sniffing import Grid
from nclearn_files.source import reading
from nclearn_tables import cells as _cells
from nclearn_tables import vocabulary as _vocabulary
from nclearn_tables.notes import note, option

_TITLE_NAMES = ["title", "name", "movietitle", "booktitle", "itemname", "productname"]


def _is_known(name: str) -> bool:
    return _cells.fold(name) in (*_TITLE_NAMES, "id") or _vocabulary.is_usual(name)


def _id_column(names: list[str], title: int | None) -> int:
    ranks = {
        place: rank
        for place, name in enumerate(names)
        if place != title and (rank := _vocabulary.standing_for(name, _vocabulary.ITEMS))
    }
    bare = [place for place, name in enumerate(names) if _cells.fold(name) == "id"]
    return min(ranks, key=ranks.__getitem__) if ranks else next(iter(bare), int(title == 0))


def read_titles(path: PathLike, **dialect: Any) -> dict[str, str]:
    """Read each item's title by its id, as in u.item, movies.dat and movies.csv.

    The columns are found by their usual names, or else are the first, and the first that holds
    words. Lines that cannot be read are skipped with a warning. The options are `read_table`'s.
    """
    with reading(path):
        dialect["keep_totals"] = True
        sheet = Sheet(path, Dialect(**dialect), _is_known)
        if sheet.width < 2:
            fix = option("separator=", "--separator")
            raise InputError(f"expected an id and a title in each row; set {fix}")
        folded = [_cells.fold(name) for name in sheet.names or ()]
        title = next((folded.index(name) for name in _TITLE_NAMES if name in folded), None)
        item = _id_column(sheet.names or [], title)
        if title is None:
            others = [column for column in range(sheet.width) if column != item]
            title = next((column for column in others if _holds_words(sheet, column)), others[0])
            if sheet.names:
                note(f"{path}: no column is named title, so {sheet.label(title)} is taken")
        pairs: Iterable[tuple[Any, Any]]
        if sheet.grid:
            pairs = _leniently(sheet, sheet.grid, item, title, path)
        else:
            loaded = sheet.load([item, title])
            pairs = zip(loaded.text(item, ids=True), loaded.text(title), strict=True)
        return {key: text for key, text in pairs if isinstance(key, str) and isinstance(text, str)}


def _holds_words(sheet: Sheet, column: int) -> bool:
    return 2 * sum(_cells.is_word(row[column]) for row in sheet.sample) > len(sheet.sample)


def _leniently(
    sheet: Sheet, grid: Grid, item: int, title: int, path: PathLike
) -> Iterable[tuple[str | None, str | None]]:
    lines = grid.text.decode(errors="replace").split("\n")
    place, odd = sheet.first_line - 1, []
    while place < len(lines):
        cells, length = _row_at(lines, place, grid, sheet.width)
        if len(cells) > sheet.width == title + 1:  # the title has the separator in it
            cells[title:] = [grid.separator.join(cells[title:]).replace("\x1f", "::")]
        if len(cells) == sheet.width:
            yield (
                _cells.as_id(_cells.clean(cells[item])) or None,
                _cells.clean(cells[title]) or None,
            )
        elif any(cell.strip() for cell in cells):
            odd.append(place + 1)
        place += length
    if odd:
        note(f"{path}: {len(odd):,} odd line(s) are skipped, the first being line {odd[0]}")


def _row_at(lines: list[str], place: int, grid: Grid, width: int) -> tuple[list[str], int]:
    """A row's cells and its number of lines; at worst, one line split at every separator."""
    style: dict[str, Any] = {"delimiter": grid.separator, "quoting": grid.quoting, "strict": True}
    if '"' in lines[place]:
        for escape in (None, "\\"):
            following = (lines[k] + "\n" for k in range(place, len(lines)))
            reader = csv.reader(following, escapechar=escape, skipinitialspace=True, **style)
            try:
                cells = next(reader)
            except csv.Error:
                continue
            if len(cells) == width:
                return cells, reader.line_num
    cells = lines[place].split(grid.separator)
    quoted = all(cell.strip()[:1] == cell.strip()[-1:] == '"' for cell in cells)
    return [cell.strip()[1:-1] for cell in cells] if quoted else cells, 1
