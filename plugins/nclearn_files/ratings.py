"""Reading a log of ratings, purchases or clicks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn.kernels import in_threads
from nclearn_files.columns import Columns
from nclearn_files.content import PathLike
from nclearn_files.sheet import Dialect, Sheet
from nclearn_files.source import reading
from nclearn_tables import cells as _cells
from nclearn_tables.dates import are_days
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.notes import note, option
from nclearn_tables.schema import Schema, as_state, taken
from nclearn_tables.series import as_times
from nclearn_tables.vocabulary import is_usual

_IDS = "user", "item"
_NOBODY = [*_cells.SPELLINGS, "guest", "Guest", "GUEST", "anonymous", "Anonymous", "unknown"]
_MILLISECONDS_IN_A_DAY = 86_400_000
_CROWD = 20  # rows, from which such an id is worth a note


def read_ratings(
    path: PathLike,
    *,
    columns: Sequence[str | int] | None = None,
    need_ratings: bool = True,
    kinds: Mapping[Any, str] | None = None,
    details: bool = False,
    **dialect: Any,
) -> pd.DataFrame:
    """Read a user, an item and a rating from each row, as in every MovieLens layout.

    A count may stand for the rating. A file with neither lists clicks or purchases, one to a row.

    Parameters
    ----------
    path : path-like
    columns : sequence, optional
        The names, or positions from 1, of the user, item and rating. By default they are found by
        their usual names, or else taken in this order.
    need_ratings : bool
        If True, rows without a rating are skipped with a warning; below a header, so are those
        without a user or an item, such as guests'. If False every row is kept, an absent id is "",
        and the ratings are NaN, not 1, if the column is absent.
    kinds : dict, optional
        The kinds of some columns, as for `nclearn.tables.Schema.guess`. An "id" is then no rating.
    details : bool
        Add the columns "time" and "title", if the file has the events' times or the items' titles.
    separator, decimal, encoding, header, missing, sheet, keep_totals
        As for `read_table`.

    Returns
    -------
    DataFrame
        "user" and "item" are categoricals of the ids as written; "rating" is float.
        `attrs["feedback"]` is "implicit" if there is no such column or its name says that it
        counts, and otherwise "auto". `attrs["roles"]` says which column was taken for what,
        "values" whether one holds values, "named" whether the header named the user and item,
        and "skipped" how many rows had no rating.
    """
    with reading(path):
        sheet = open_log(path, dialect | ({} if need_ratings else {"keep_totals": True}), columns)
        sample = sheet.spread_sample()
        schema = Schema.guess(sample, kinds=kinds, layout="ratings", columns=columns)
        places = {column.role: place for place, column in enumerate(schema.columns)}
        value = places.get("rating", places.get("count"))
        if not set(_IDS) <= places.keys():
            found = len(places.keys() & {*_IDS, "rating", "count"})
            raise InputError(
                f"expected a user and an item in each row, but found {found} usable column(s); "
                f"set {option('separator= or columns=', '--separator or --columns')}"
            )
        used = [places[role] for role in _IDS] + ([] if value is None else [value])
        said = _say_what_was_guessed(path, schema, used, need_ratings)
        more = {role: places[role] for role in ("time", "title") if details and role in places}
        is_stamped = "time" in more and holds_numbers(sample.iloc[:, more["time"]])
        text = [place for role, place in more.items() if role == "title" or not is_stamped]
        unused = [c for c in range(sheet.width) if c not in [*used, *more.values()]]
        loaded = sheet.load(used[:2] + text, unused)

        both = in_threads(lambda column: loaded.text(column, ids=True), used[:2])
        table: dict[str, Any] = dict(zip(_IDS, both, strict=True))
        absent = 1.0 if need_ratings else np.nan
        table["rating"] = absent if value is None else loaded.numbers(value)
        if "time" in more:
            table["time"] = _times(loaded, more["time"], is_stamped)
        if "title" in more:
            table["title"] = loaded.text(more["title"])
        ratings = pd.DataFrame(table, copy=False)
        unrated = int(ratings["rating"].isna().sum()) if need_ratings else 0
        if unrated == len(ratings):
            raise InputError(f"{sheet.label(used[-1])} has no ratings")
        if need_ratings:
            ratings = _complete_rows(path, ratings, loaded, used, bool(sheet.names))
        for role in _IDS:
            if ratings[role].hasnans:
                ratings[role] = ratings[role].cat.add_categories("").fillna("")
    # Counts that only their shape gave away are for the model to judge, on all of them.
    counts = "rating" not in places and (
        value is None or schema.columns[value].evidence != "its place"
    )
    ratings.attrs = {
        "feedback": "implicit" if counts else "auto",
        "roles": taken(schema),
        "values": value is not None,
        "named": all(schema.columns[place].evidence == "its name" for place in used[:2]),
        "skipped": unrated,
        "said": said,
        "schema": as_state(schema),
    }
    return ratings


def open_log(
    path: PathLike, dialect: dict[str, Any], columns: Sequence[Any] | None, quiet: bool = False
) -> Sheet:
    given = {_cells.fold(c) for c in columns or () if isinstance(c, str) and not c.isdecimal()}

    def is_known(name: str) -> bool:
        return is_usual(name) or _cells.fold(name) in given

    return Sheet(path, Dialect(**dialect), is_known, quiet)


def _times(loaded: Columns, place: int, is_stamped: bool) -> np.ndarray:
    """Dates, or else the file's own numbers. What is neither is missing."""
    if not is_stamped:
        days = as_times(pd.Series(loaded.text(place)))
    elif are_days(stamps := pd.to_numeric(loaded.numbers_or_words(place), errors="coerce")):
        days = as_times(pd.Series(stamps), "%Y%m%d")
    else:
        return np.asarray(stamps, float)
    return np.round(days * _MILLISECONDS_IN_A_DAY).astype("datetime64[ms]")


def _say_what_was_guessed(path: PathLike, schema: Schema, used: list[int], learning: bool) -> bool:
    """Returns whether the roles were said."""
    columns = [schema.columns[place] for place in used]
    if isinstance(columns[0].name, str):
        is_plain = all(is_usual(column.name) for column in columns)
    else:
        is_plain = used == list(range(min(len(schema.columns), 3)))
    if said := not is_plain and columns[0].evidence != "given":
        note(f"{path}: taking {taken(schema)} (see {option('columns=', '--columns')})")
    for line in schema.notes if learning else ():
        note(f"{path}: {line}")
    return said


def _complete_rows(
    path: PathLike, ratings: pd.DataFrame, loaded: Columns, used: list[int], has_header: bool
) -> pd.DataFrame:
    """Those with a user, an item and a rating. Without a header, a gap may be a shifted row."""
    kept = np.ones(len(ratings), bool)
    for role, column in zip(ratings.columns, used, strict=False):
        absent = ratings[role].isna().to_numpy() & kept
        if role in _IDS and absent.any() and (not has_header or absent.sum() == kept.sum()):
            where = loaded.where(int(absent.argmax()), column)
            raise InputError(f"{where}: the {role} id is missing")
        if absent.any():
            what = {"user": "a user, such as guests',", "item": "an item"}.get(role, "a rating")
            note(f"{path}: {absent.sum():,} rows without {what} are skipped")
        kept &= ~absent
    users = ratings["user"]
    found = users.cat.categories.get_indexer(_NOBODY)
    for word in users.cat.categories[np.sort(found[found >= 0])]:
        if (count := (users == word).sum()) >= _CROWD:
            fix = option(f'missing=["{word}"]', f"--missing {word}")
            note(f"{path}: {count:,} rows have the user {word!r}; for guests, give {fix}")
    return ratings if kept.all() else ratings[kept].reset_index(drop=True)
