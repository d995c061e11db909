"""Reading the titles of items. They are only for display, so a malformed line is skipped."""

import csv
from collections.abc import Iterable
from typing import Unpack

from nclearn import InputError
from nclearn_files.delimited import DelimitedText
from nclearn_files.dialect import Dialect, DialectOptions
from nclearn_files.source import PathLike, reading
from nclearn_files.table_file import TableFile
from nclearn_tables import vocabulary
from nclearn_tables.cells import as_id, clean, is_word, normalised
from nclearn_tables.notes import note, option

_TITLE_NAMES = ["title", "name", "movietitle", "booktitle", "itemname", "productname"]


def _is_known_name(name: str) -> bool:
    return normalised(name) in (*_TITLE_NAMES, "id") or vocabulary.is_usual_log_name(name)


def _id_column(names: list[str], title: int | None) -> int:
    """The column that is named as an item's id, or just id; or else the first but the title."""
    ranks = {
        place: rank
        for place, name in enumerate(names)
        if place != title and (rank := vocabulary.identifier_rank(name, vocabulary.ITEMS))
    }
    bare = [place for place, name in enumerate(names) if normalised(name) == "id"]
    return min(ranks, key=ranks.__getitem__) if ranks else next(iter(bare), int(title == 0))


def read_titles(path: PathLike, **dialect: Unpack[DialectOptions]) -> dict[str, str]:
    """Read each item's title by its id, as in u.item, movies.dat and movies.csv.

    The columns are found by their usual names, or else are the first, and the first that holds
    words. Lines that cannot be read are skipped with a warning. The options are `read_table`'s.
    """
    with reading(path):
        dialect["keep_totals"] = True
        file = TableFile(path, Dialect(**dialect), _is_known_name)
        if file.width < 2:
            fix = option("separator=", "--separator")
            raise InputError(f"expected an id and a title in each row; set {fix}")
        folded = [normalised(name) for name in file.names or ()]
        title = next((folded.index(name) for name in _TITLE_NAMES if name in folded), None)
        item = _id_column(file.names or [], title)
        if title is None:
            others = [column for column in range(file.width) if column != item]
            title = next((column for column in others if _holds_words(file, column)), others[0])
            if file.names:
                note(f"{path}: no column is named title, so {file.label(title)} is taken")
        pairs: Iterable[tuple[object, object]]
        if file.delimited:
            pairs = _parse_leniently(file, file.delimited, item, title, path)
        else:
            loaded = file.load([item, title])
            pairs = zip(loaded.text(item, ids=True), loaded.text(title), strict=True)
        return {key: text for key, text in pairs if isinstance(key, str) and isinstance(text, str)}


def _holds_words(file: TableFile, column: int) -> bool:
    return 2 * sum(is_word(row[column]) for row in file.sample) > len(file.sample)


def _parse_leniently(
    file: TableFile, delimited: DelimitedText, item: int, title: int, path: PathLike
) -> Iterable[tuple[str | None, str | None]]:
    """Each row's id and title. A malformed line is skipped, and a note counts them."""
    lines = delimited.text.decode(errors="replace").split("\n")
    place, malformed = file.first_line - 1, []
    while place < len(lines):
        cells, length = _row_at(lines, place, delimited, file.width)
        if len(cells) > file.width == title + 1:  # the title has the separator in it
            cells[title:] = [delimited.separator.join(cells[title:]).replace("\x1f", "::")]
        if len(cells) == file.width:
            yield as_id(clean(cells[item])) or None, clean(cells[title]) or None
        elif "".join(cells).strip():
            malformed.append(place + 1)
        place += length
    if malformed:
        count, first = len(malformed), malformed[0]
        note(f"{path}: {count:,} odd line(s) are skipped, the first being line {first}")


def _row_at(
    lines: list[str], place: int, delimited: DelimitedText, width: int
) -> tuple[list[str], int]:
    """A row's cells and its number of lines. If quotes fail, the line is simply split."""
    if '"' in lines[place]:
        for escape in (None, "\\"):
            following = (lines[k] + "\n" for k in range(place, len(lines)))
            reader = csv.reader(
                following,
                escapechar=escape,
                skipinitialspace=True,
                delimiter=delimited.separator,
                quoting=delimited.quoting,
                strict=True,
            )
            try:
                cells = next(reader)
            except csv.Error:
                continue
            if len(cells) == width:
                return cells, reader.line_num
    cells = lines[place].split(delimited.separator)
    quoted = all(cell.strip()[:1] == cell.strip()[-1:] == '"' for cell in cells)
    return [cell.strip()[1:-1] for cell in cells] if quoted else cells, 1
