"""Telling a table from a log of users and items."""

from itertools import combinations

import pandas as pd

from nclearn_tables.kinds import holds_numbers, known_numbers
from nclearn_tables.names import label
from nclearn_tables.roles import RoleFinder, depends_on
from nclearn_tables.values import TOP_OF_A_SCALE
from nclearn_tables.vocabulary import (
    ATTRIBUTES,
    COUNTS,
    RATINGS,
    TIMES,
    USERS,
    has_word,
    identifier_rank,
    is_id_name,
)

_FEW_ROWS, _MANY_ROWS = 10, 200  # among which some user of a log may, or surely would, repeat
_ENOUGH = 20  # rows or distinct values; fewer may form a pattern by chance
_WIDEST_UNNAMED = 4  # columns: a user, an item, a value and a time
_FEW_GAPS = 0.02  # the share of its values that a log may lack
_FEWEST_IDS = 5  # different users or items
_MOST_COMPARED = 8  # columns, of which every pair is tried as a user and an item
_MOSTLY = 0.9  # the share of rows that must agree, for one column to depend on another
_NEARLY_ALL = 0.95  # the share of ids that must be whole numbers; the rest may be mistyped
_RELATED = 0.5  # a rank correlation that arbitrary ids do not have with each other or the value
_MEASUREMENT_WORDS = {*ATTRIBUTES, *TIMES, *COUNTS, *RATINGS}
_MEASUREMENT_WORDS |= {"weight", "dose", "temperature", "treatment", "block"}


def layout_of(roles: RoleFinder) -> tuple[str, str]:
    """The layout, "table" or "ratings", and any reason to doubt it."""
    if not {"user", "item"} <= roles.places.keys():
        return "table", ""
    if roles.is_named("user") and roles.is_named("item"):
        layout, doubt = _layout_by_names(roles)
    elif sum(1 for column in roles.columns if column.count()) <= _WIDEST_UNNAMED:
        layout, doubt = _layout_by_contents(roles)
    else:
        layout, doubt = "table", ""
    return (layout, doubt or roles.doubt) if layout == "ratings" else (layout, _sign_of_log(roles))


def _sign_of_log(roles: RoleFinder) -> str:
    """A doubt about what seems a table, if two independent columns repeat as ids do."""
    named = [roles[role] for role in ("user", "item") if roles.is_named(role)]
    named = [column for column in named if _is_repeating_id(column)]
    ids = named + [c for place, c in enumerate(roles.columns) if roles.is_like_ids(place)]
    if named or not _has_missing_numbers(roles.columns):
        for one, other in combinations(ids[:_MOST_COMPARED], 2):
            is_many = max(one.nunique(), other.nunique()) >= _ENOUGH
            if is_many and not _are_dependent(one, other):
                return f"{label(one.name)} and {label(other.name)} repeat as ids do"
    return ""


def _are_dependent(one: pd.Series, other: pd.Series) -> bool:
    return depends_on(one, other, _MOSTLY) or depends_on(other, one, _MOSTLY)


def _layout_by_names(roles: RoleFinder) -> tuple[str, str]:
    """The layout and any doubt, if the header names both a user and an item."""
    users, height = roles["user"].dropna(), len(roles["user"])
    each_user_once = len(users) >= _FEW_ROWS and users.is_unique
    has_gaps = any(0 < column.count() < height for column in roles.columns)
    if roles.sure == {"user", "item"}:
        is_rated = "rating" in roles.places and roles.is_named("rating")
        if each_user_once and has_gaps and not is_rated:
            return ("table", "") if height < _MANY_ROWS else ("ratings", "no user has a second row")
        return "ratings", ""
    if each_user_once or roles["item"].dropna().is_unique:
        return ("table", "") if has_gaps or len(roles.columns) > 3 else _layout_by_contents(roles)
    is_coded = _is_repeating_id(users) and _is_repeating_id(roles["item"])
    if height >= _ENOUGH and not is_coded:
        return "table", ""
    is_doubtful = not roles.sure and _has_missing_numbers(roles.columns)
    return "ratings", "it has empty cells" if is_doubtful else ""


def _layout_by_contents(roles: RoleFinder) -> tuple[str, str]:
    """The layout and any doubt, judging by the contents of at most four columns."""
    users, items, height = roles["user"], roles["item"], len(roles["user"])
    value = roles[roles.value] if roles.value else None
    unused = [column for _, column in roles.free()]
    if not (_could_be_ids(users) and _could_be_ids(items)) or any(c.hasnans for c in unused):
        return "table", ""
    gaps = value is not None and value.isna().mean() > _FEW_GAPS
    if height >= _FEW_ROWS and users.is_unique:
        if height < _MANY_ROWS or (value is not None and value.hasnans):
            return "table", ""
        if items.nunique() < height / 2:
            return "ratings", "no user has a second row"
    if gaps:
        return "ratings", "its ratings have gaps"
    if height < _ENOUGH:
        return "ratings", ""
    repeated = pd.DataFrame({0: users.to_numpy(), 1: items.to_numpy()}).duplicated().mean()
    is_rated = roles.value == "rating" and holds_numbers(roles["rating"])
    if is_rated and repeated > 0.5 and roles["rating"].median() > TOP_OF_A_SCALE / 2:
        return "ratings", "most pairs are rated several times"
    return "ratings", _unlike_ids(users, items, value) if isinstance(users.name, str) else ""


def _unlike_ids(users: pd.Series, items: pd.Series, value: pd.Series | None) -> str:
    """Why columns with other names are unlikely to be users and items; empty if they may be."""
    for ids in (users, items):
        if has_word(ids.name, _MEASUREMENT_WORDS) and not is_id_name(ids.name):
            return f"{ids.name} is no usual name for users or items"
        if ids.nunique() < _FEWEST_IDS:
            return f"{ids.name} has only {ids.nunique()} values"
    if users.nunique() * items.nunique() <= len(users):
        return "every pair has its row already"
    numbers = [c for c in (users, items, value) if c is not None and holds_numbers(c)]
    related = pd.DataFrame(dict(enumerate(c.to_numpy() for c in numbers))).corr("spearman").abs()
    if (related > _RELATED).to_numpy().sum() > len(numbers):
        return "its columns rise and fall together"
    return ""


def _could_be_ids(column: pd.Series) -> bool:
    if column.hasnans and not identifier_rank(column.name, USERS):
        return False
    return not holds_numbers(column) or bool((known_numbers(column) % 1 == 0).mean() >= _NEARLY_ALL)


def _is_repeating_id(column: pd.Series) -> bool:
    return _FEWEST_IDS <= column.nunique() < column.count() and _could_be_ids(column.dropna())


def _has_missing_numbers(columns: list[pd.Series]) -> bool:
    return any(holds_numbers(c) and 0 < c.count() < len(c) for c in columns)
