"""Whether a file is a table or a log of users and items. In doubt, there is a question."""

from itertools import combinations

import pandas as pd

from nclearn_tables import vocabulary as names
from nclearn_tables.kinds import holds_numbers, known_numbers
from nclearn_tables.names import label
from nclearn_tables.roles import Roles, follows
from nclearn_tables.values import TOP_OF_A_SCALE

_FEW_ROWS, _TELLING, _MANY_ROWS = 10, 20, 200  # among which some user would appear twice
_WIDEST_UNNAMED = 4  # columns: a user, an item, a value and a time
_FEW_GAPS = 0.02
_FEWEST_IDS, _MOST_COMPARED, _MOSTLY = 5, 8, 0.9
_RELATED = 0.5  # ids are arbitrary, and do not rise with each other or with the value like this
_MEASURES = {*names.ATTRIBUTES, *names.TIMES, *names.COUNTS, *names.RATINGS}
_MEASURES |= {"weight", "dose", "temperature", "treatment", "block"}


def layout_of(roles: Roles) -> tuple[str, str]:
    """The layout; and, if the other is possible too, what speaks against a log."""
    if not {"user", "item"} <= roles.places.keys():
        return "table", ""
    if roles.is_named("user") and roles.is_named("item"):
        layout, doubt = _with_names(roles)
        if layout == "ratings":
            return layout, doubt or roles.doubt
    elif sum(1 for column in roles.columns if column.count()) <= _WIDEST_UNNAMED:
        layout, doubt = _without_names(roles)
        if layout == "ratings":
            return layout, doubt or roles.doubt
    named = [roles[role] for role in ("user", "item") if roles.is_named(role)]
    named = [column for column in named if _repeats(column)]
    ids = named + [c for place, c in enumerate(roles.columns) if roles.is_like_ids(place)]
    if named or not _has_holes(roles.columns):
        for one, other in combinations(ids[:_MOST_COMPARED], 2):
            is_many = max(one.nunique(), other.nunique()) >= _TELLING
            if is_many and not follows(one, other, _MOSTLY) and not follows(other, one, _MOSTLY):
                return "table", f"{label(one.name)} and {label(other.name)} repeat as ids do"
    return "table", ""


def _with_names(roles: Roles) -> tuple[str, str]:
    users, height = roles["user"].dropna(), len(roles["user"])
    once = len(users) >= _FEW_ROWS and users.is_unique
    has_gaps = any(0 < column.count() < height for column in roles.columns)
    if roles.sure == {"user", "item"}:
        is_rated = "rating" in roles.places and roles.is_named("rating")
        if once and has_gaps and not is_rated:
            return ("table", "") if height < _MANY_ROWS else ("ratings", "no user has a second row")
        return "ratings", ""
    if once or roles["item"].dropna().is_unique:
        return ("table", "") if has_gaps or len(roles.columns) > 3 else _without_names(roles)
    is_coded = _repeats(users) and _repeats(roles["item"])
    if height >= _TELLING and not is_coded:
        return "table", ""
    return "ratings", "" if roles.sure or not _has_holes(roles.columns) else "it has empty cells"


def _without_names(roles: Roles) -> tuple[str, str]:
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
    if height < _TELLING:
        return "ratings", ""
    repeated = pd.DataFrame({0: users.to_numpy(), 1: items.to_numpy()}).duplicated().mean()
    is_rated = roles.value == "rating" and holds_numbers(roles["rating"])
    if is_rated and repeated > 0.5 and roles["rating"].median() > TOP_OF_A_SCALE / 2:
        return "ratings", "most pairs are rated several times"
    return "ratings", _unlike_ids(users, items, value) if isinstance(users.name, str) else ""


def _unlike_ids(users: pd.Series, items: pd.Series, value: pd.Series | None) -> str:
    """Under a header that names neither users nor items, the contents must look like theirs."""
    for ids in (users, items):
        if names.says(ids.name, _MEASURES) and not names.says_id(ids.name):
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
    if column.hasnans and not names.standing_for(column.name, names.USERS):
        return False
    return not holds_numbers(column) or bool((known_numbers(column) % 1 == 0).mean() >= 0.95)


def _repeats(column: pd.Series) -> bool:
    return _FEWEST_IDS <= column.nunique() < column.count() and _could_be_ids(column.dropna())


def _has_holes(columns: list[pd.Series]) -> bool:
    return any(holds_numbers(c) and 0 < c.count() < len(c) for c in columns)
