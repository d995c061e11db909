"""Reading a log of ratings, purchases or clicks."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn.kernels import in_threads
from nclearn_files.columns import ParsedColumns
from nclearn_files.dialect import Dialect, DialectOptions
from nclearn_files.source import PathLike, reading
from nclearn_files.table_file import TableFile
from nclearn_tables import dates
from nclearn_tables.cells import MISSING_SPELLINGS, normalised
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.notes import note, option
from nclearn_tables.schema import Schema, as_state, describe_roles
from nclearn_tables.vocabulary import is_usual_log_name

_ID_ROLES = "user", "item"
_GUESTS = "guest", "Guest", "GUEST", "anonymous", "Anonymous", "unknown"
_ANONYMOUS_USERS = [*MISSING_SPELLINGS, *_GUESTS]
_MILLISECONDS_IN_A_DAY = 86_400_000
_MANY_ANONYMOUS = 20  # rows with such a user, from which a note suggests that they are guests'


def read_ratings(
    path: PathLike,
    *,
    columns: Sequence[str | int] | None = None,
    need_ratings: bool = True,
    kinds: Mapping[Any, str] | None = None,
    details: bool = False,
    **dialect: Unpack[DialectOptions],
) -> pd.DataFrame:
    """Read a user, an item and a rating from each row, as in every MovieLens layout.

    A count may stand for the rating. A file with neither lists clicks or purchases, one to a row.

    Parameters
    ----------
    path : path-like
        The file, in any format that `read_table` reads.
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
    **dialect
        `separator`, `decimal`, `encoding`, `header`, `missing`, `sheet` and `keep_totals`, as for
        `read_table`.

    Returns
    -------
    DataFrame
        "user" and "item" are categoricals of the ids as written; "rating" is float.
        `attrs["feedback"]` is "implicit" if there is no such column or its name says that it
        counts, and otherwise "auto". `attrs["roles"]` says which column was taken for what,
        "values" whether one holds values, "named" whether the header named the user and item,
        and "skipped" how many rows had no rating.
    """
    return read_log(path, dialect, columns, need_ratings, kinds, details)


def read_log(
    path: PathLike,
    dialect: DialectOptions,
    columns: Sequence[str | int] | None,
    need_ratings: bool,
    kinds: Mapping[Any, str] | None,
    details: bool,
    date_format: str = dates.ISO,
) -> pd.DataFrame:
    """`read_ratings`, which also takes the `date_format` of an earlier file."""
    with reading(path):
        dialect = dialect if need_ratings else dialect | {"keep_totals": True}
        file = open_log(path, Dialect(**dialect), columns)
        sample = file.spread_sample()
        schema = Schema.guess(sample, kinds=kinds, layout="ratings", columns=columns)
        places = {column.role: place for place, column in enumerate(schema.columns)}
        value = places.get("rating", places.get("count"))
        if not set(_ID_ROLES) <= places.keys():
            found = len(places.keys() & {*_ID_ROLES, "rating", "count"})
            raise InputError(
                f"expected a user and an item in each row, but found {found} usable column(s); "
                f"set {option('separator= or columns=', '--separator or --columns')}"
            )
        used = [places[role] for role in _ID_ROLES] + ([] if value is None else [value])
        roles_noted = _note_guesses(path, schema, used, need_ratings)
        extra = {role: places[role] for role in ("time", "title") if details and role in places}
        is_numeric = "time" in extra and holds_numbers(sample.iloc[:, extra["time"]])
        text = [place for role, place in extra.items() if role == "title" or not is_numeric]
        unused = [c for c in range(file.width) if c not in [*used, *extra.values()]]
        loaded = file.load(used[:2] + text, unused)

        ids = in_threads(lambda column: loaded.text(column, ids=True), used[:2])
        table: dict[str, object] = dict(zip(_ID_ROLES, ids, strict=True))
        absent = 1.0 if need_ratings else np.nan
        table["rating"] = absent if value is None else loaded.numbers(value)
        if "time" in extra:
            name = file.keys[extra["time"]]
            cells = loaded.numbers_or_words if is_numeric else loaded.text
            column = pd.Series(cells(extra["time"]), name=name)
            table["time"], date_format = _times(column, is_numeric, date_format)
            if (is_unread := pd.isna(table["time"]) & column.notna().to_numpy()).any():
                row = int(is_unread.argmax())
                note(
                    f"{path}: {loaded.where(row, extra['time'])}: {column[row]!r} is no time; "
                    f"{is_unread.sum():,} such row(s) count as having none"
                )
        if "title" in extra:
            table["title"] = loaded.text(extra["title"])
        ratings = pd.DataFrame(table, copy=False)
        unrated = int(ratings["rating"].isna().sum()) if need_ratings else 0
        if unrated == len(ratings):
            raise InputError(f"{file.label(used[-1])} has no ratings")
        if need_ratings:
            ratings = _complete_rows(path, ratings, loaded, used, bool(file.names))
        for role in _ID_ROLES:
            if ratings[role].hasnans:
                ratings[role] = ratings[role].cat.add_categories("").fillna("")
    # If only the sample's distribution suggests counts, the model decides from all the values.
    counts = "rating" not in places and (
        value is None or schema.columns[value].evidence != "its place"
    )
    ratings.attrs = {
        "feedback": "implicit" if counts else "auto",
        "roles": describe_roles(schema),
        "values": value is not None,
        "named": all(schema.columns[place].evidence == "its name" for place in used[:2]),
        "skipped": unrated,
        "said": roles_noted,
        "schema": as_state(schema),
        "date_format": date_format,
    }
    return ratings


def open_log(
    path: PathLike, dialect: Dialect, columns: Sequence[str | int] | None, quiet: bool = False
) -> TableFile:
    """Open a file whose header, if any, has a log's usual names or those in `columns`."""
    given = {normalised(c) for c in columns or () if isinstance(c, str) and not c.isdecimal()}

    def is_known_name(name: str) -> bool:
        return is_usual_log_name(name) or normalised(name) in given

    return TableFile(path, dialect, is_known_name, quiet)


def _times(column: pd.Series, is_numeric: bool, known: str) -> tuple[np.ndarray, str]:
    """As dates, or as its own numbers; and the dates' format. A cell that is neither is missing."""
    if is_numeric:
        column = pd.to_numeric(column, errors="coerce").replace([np.inf, -np.inf], np.nan)
        if not dates.are_yyyymmdd(stamps := column.to_numpy(float)):
            return stamps, known
    days, form = dates.read(column, known)
    return np.round(days * _MILLISECONDS_IN_A_DAY).astype("datetime64[ms]"), form


def _note_guesses(path: PathLike, schema: Schema, used: list[int], with_doubts: bool) -> bool:
    """Note the roles unless they are obvious or given. Returns whether they were noted."""
    columns = [schema.columns[place] for place in used]
    if isinstance(columns[0].name, str):
        is_obvious = all(is_usual_log_name(column.name) for column in columns)
    else:
        is_obvious = used == list(range(min(len(schema.columns), 3)))
    if roles_noted := not is_obvious and columns[0].evidence != "given":
        note(f"{path}: taking {describe_roles(schema)} (see {option('columns=', '--columns')})")
    for line in schema.notes if with_doubts else ():
        note(f"{path}: {line}")
    return roles_noted


def _complete_rows(
    path: PathLike, ratings: pd.DataFrame, loaded: ParsedColumns, used: list[int], has_header: bool
) -> pd.DataFrame:
    """The rows with a user, an item and a rating.

    Without a header, a missing id is an error, since the row's cells may have shifted.
    """
    kept = np.ones(len(ratings), bool)
    for role, column in zip(ratings.columns, used, strict=False):
        absent = ratings[role].isna().to_numpy() & kept
        if role in _ID_ROLES and absent.any() and (not has_header or absent.sum() == kept.sum()):
            where = loaded.where(int(absent.argmax()), column)
            raise InputError(f"{where}: the {role} id is missing")
        if absent.any():
            what = {"user": "a user, such as guests',", "item": "an item"}.get(role, "a rating")
            note(f"{path}: {absent.sum():,} rows without {what} are skipped")
        kept &= ~absent
    users = ratings["user"]
    found = users.cat.categories.get_indexer(_ANONYMOUS_USERS)
    for word in users.cat.categories[np.sort(found[found >= 0])]:
        if (count := (users == word).sum()) >= _MANY_ANONYMOUS:
            fix = option(f'missing=["{word}"]', f"--missing {word}")
            note(f"{path}: {count:,} rows have the user {word!r}; for guests, give {fix}")
    return ratings if kept.all() else ratings[kept].reset_index(drop=True)
