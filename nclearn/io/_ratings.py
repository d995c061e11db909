"""Reading ratings, and the titles of the items."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nclearn._errors import InputError
from nclearn.io import _cells
from nclearn.io._content import PathLike, about, note
from nclearn.io._sheet import Dialect, Sheet
from nclearn.kernels import in_threads

_IDS = {
    "user": "user customer member reviewer person viewer client",
    "item": "item movie film product book song track artist article anime game business",
}
# For each role, the folded names that stand for it, the surest first.
NAMES = {
    role: [word + end for end in ("id", "", "name") for word in words.split()]
    for role, words in _IDS.items()
}
NAMES["user"] += ["uid"]
NAMES["item"] += ["iid", "isbn", "asin", "sku", "stockcode", "title"]
NAMES["rating"] = ["rating", "ratings", "score", "stars", "overall", "rate", "bookrating", "value"]
_COUNTS = "plays playcount listens count counts clicks views visits quantity qty purchases bought"
NAMES["rating"] += _COUNTS.split()
KNOWN = frozenset(name for names in NAMES.values() for name in names)
_NEVER_A_ROLE = re.compile(r"|unnamed:0|index|ts|.*time.*|.*date|.*price|cost")
_TIME = re.compile(r"\d{9,}(\.\d*)?|\d{1,4}([-/.])\d\d?\2\d{1,4}\b.*")


def read_ratings(
    path: PathLike,
    *,
    columns: Sequence[str | int] | None = None,
    need_ratings: bool = True,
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
        If True, rows without a rating are skipped with a warning. If False they are kept, and the
        ratings are NaN, not 1, if the column is absent.
    separator, decimal, encoding, header, missing, sheet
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
    with about(path):
        named = {_cells.fold(c) for c in columns or () if isinstance(c, str) and not c.isdecimal()}
        sheet = Sheet(path, Dialect(**dialect), KNOWN | named)
        roles = _given_roles(sheet, columns) if columns else find_roles(sheet)
        if not {"user", "item"} <= roles.keys():
            raise InputError(
                f"expected a user and an item in each row, but found {len(roles)} usable "
                "column(s); set --separator or --columns"
            )
        used = list(roles.values())
        names = [_cells.fold(sheet.names[c]) for c in used] if sheet.names else []
        guessed = not KNOWN.issuperset(names) if names else used != list(range(min(sheet.width, 3)))
        counts = "rating" not in roles or bool(names and names[2] in _COUNTS.split())
        called = "user", "item", "count" if counts else "rating"
        taken = ", ".join(
            f"{sheet.label(c)} as the {role}" for role, c in zip(called, used, strict=False)
        )
        if guessed and not columns:
            note(f"{path}: taking {taken} (see --columns)")
        loaded = sheet.load(used[:2], [c for c in range(sheet.width) if c not in used])

        both = in_threads(lambda column: loaded.text(column, ids=True), used[:2])
        table: dict[str, Any] = dict(zip(("user", "item"), both, strict=True))
        for role, ids in table.items():
            if ids.codes.min(initial=0) < 0:
                where = loaded.where(int(ids.codes.argmin()), roles[role])
                raise InputError(f"{where}: the {role} id is missing")
        absent = 1.0 if need_ratings else np.nan
        table["rating"] = loaded.numbers(roles["rating"]) if "rating" in roles else absent
        ratings = pd.DataFrame(table, copy=False)
        ratings.attrs = {"feedback": "implicit" if counts else "auto", "roles": taken}
        ratings.attrs["values"] = "rating" in roles
        ratings.attrs["named"] = {"user", "item"} <= named_roles(sheet).keys()
        ratings.attrs["skipped"] = int(ratings["rating"].isna().sum()) * need_ratings
        if need_ratings and (unrated := ratings["rating"].isna()).any():
            if unrated.all():
                raise InputError(f"{sheet.label(roles['rating'])} has no ratings")
            note(f"{path}: {unrated.sum()} rows without a rating are skipped")
            ratings = ratings[~unrated].reset_index(drop=True)
        return ratings


def named_roles(sheet: Sheet) -> dict[str, int]:
    """The columns whose names say that they are the user, the item or the rating."""
    folded = [_cells.fold(name) for name in sheet.names or ()]
    found = {role: [folded.index(n) for n in names if n in folded] for role, names in NAMES.items()}
    return {role: matches[0] for role, matches in found.items() if matches}


def find_roles(sheet: Sheet) -> dict[str, int]:
    roles = named_roles(sheet)
    rest = [
        column
        for column in range(sheet.width)
        if column not in roles.values()
        and any(row[column] for row in sheet.sample)
        and not (sheet.names and _NEVER_A_ROLE.fullmatch(_cells.fold(sheet.names[column])))
    ]
    if len(rest) + len(roles) > 3 and rest[:1] == [0] and _numbers_the_rows(sheet):
        del rest[0]
    roles |= zip([role for role in _IDS if role not in roles], rest, strict=False)
    values = (c for c in rest if c not in roles.values() and _could_be_values(sheet, c))
    if "rating" not in roles and (column := next(values, None)) is not None:
        roles["rating"] = column
    return {role: roles[role] for role in NAMES if role in roles}


def _numbers_the_rows(sheet: Sheet) -> bool:
    """Whether the first column does."""
    firsts = [row[0] for row in sheet.sample]
    counted = any(firsts == [str(n) for n in range(k, k + len(firsts))] for k in (0, 1))
    return counted and len(firsts) > 5


def _could_be_values(sheet: Sheet, column: int) -> bool:
    """Times could not, nor could words such as "view" and "purchase"."""
    cells = [row[column] for row in sheet.sample if not _cells.is_missing(row[column])]
    others = [c for c in cells if _TIME.fullmatch(c) or not any(map(str.isdecimal, c))]
    return 2 * len(others) <= len(cells)


def _given_roles(sheet: Sheet, columns: Sequence[str | int]) -> dict[str, int]:
    folded, positions = [_cells.fold(name) for name in sheet.names or ()], []
    for column in map(str, columns):
        if _cells.fold(column) in folded:
            positions.append(folded.index(_cells.fold(column)))
        elif column.strip().isdecimal() and 1 <= int(column) <= sheet.width:
            positions.append(int(column) - 1)
        else:
            choices = ", ".join(sheet.names) if sheet.names else f"1 to {sheet.width}"
            raise InputError(f"there is no column {column!r}; the columns are {choices}")
    if len(set(positions)) < len(positions) or len(positions) > 3:
        raise InputError("--columns names the user, the item and the rating, once each")
    return dict(zip(NAMES, positions, strict=False))
