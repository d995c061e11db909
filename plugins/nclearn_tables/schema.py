"""`Schema`: every guess about a table, as one value."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from nclearn import InputError, check_choice
from nclearn_tables.dates import holds_dates
from nclearn_tables.frames import as_pandas
from nclearn_tables.kinds import KINDS, LEFT_OUT, KindGuess, holds_numbers, kind_of
from nclearn_tables.layout import layout_of
from nclearn_tables.names import label, listed, place_of, quoted_name
from nclearn_tables.notes import option
from nclearn_tables.roles import RoleFinder
from nclearn_tables.values import TOP_OF_A_SCALE, usual_target
from nclearn_tables.vocabulary import COUNTS, has_word

WIDEST_LOG = 200  # columns
_MOSTLY_ZERO = 0.3  # the share of zeros from which they may stand for no rating
_KIND_OF_ROLE = {"user": "id", "item": "id", "rating": "number", "count": "count", "time": "date"}


class ColumnSchema(NamedTuple):
    """A column's name, what it holds, what it is used for, and the evidence for that."""

    name: Hashable
    kind: str
    role: str
    evidence: str


@dataclass(frozen=True, repr=False)
class Schema:
    """What each column of a table is taken for, and why. It prints as a table.

    Attributes
    ----------
    columns : tuple
        For each column its `name`, `kind`, `role` and `evidence`. The kinds are "number", "count",
        "category", "date", "id" and "text". In a table the roles are "feature", "target",
        "event", "entry", "strata", "subject", "weights", "offset" and "left out"; in a log they
        are "user", "item", "rating", "count", "time", "title" and "unused".
    layout : {"table", "ratings"}
        The latter is a log of who rated, bought or clicked on what.
    notes : tuple of str
        What the user should check, each with the option that overrules it.
    question : str
        Empty, unless the layout is in doubt. `nclearn complete` then stops with these words.
    """

    columns: tuple[ColumnSchema, ...]
    layout: str = "table"
    notes: tuple[str, ...] = ()
    question: str = ""

    @classmethod
    def guess(
        cls,
        table: pd.DataFrame,
        *,
        kinds: Mapping[Any, str] | None = None,
        layout: str | None = None,
        columns: Sequence[str | int] | None = None,
    ) -> "Schema":
        """Guess as the commands do, from the columns' names and contents.

        Parameters
        ----------
        table : DataFrame
            A frame of pandas, polars or Arrow.
        kinds : dict, optional
            The kinds of some columns, by name.
        layout : {"table", "ratings"}, optional
            Whether it is a plain table or a log. By default that is guessed too.
        columns : sequence, optional
            A log's user, item and any rating, by name or by position from 1.

        Returns
        -------
        Schema
            The guesses, with their evidence.
        """
        if layout is not None:
            check_choice("layout", layout, ["table", "ratings"])
        table, question = as_pandas(table), ""
        if layout == "ratings" or columns or (not layout and table.shape[1] <= WIDEST_LOG):
            roles = _find_roles(table, kinds, columns)
            found, doubt = ("ratings", "") if layout or columns else layout_of(roles)
            question = doubt and _question(roles, found, doubt)
            if found == "ratings":
                return _log_schema(roles, question)
        target = {usual_target(table): "target"} if table.shape[1] > 1 else {}
        plain = of_table(table, kinds)
        marked = [
            column._replace(role=target.get(column.name, column.role))
            if column.role == "feature"
            else column
            for column in plain.columns
        ]
        return cls(tuple(marked), "table", plain.notes, question)

    @property
    def kinds(self) -> dict[Any, str]:
        """Each column's kind, by its name."""
        return {column.name: column.kind for column in self.columns}

    @property
    def roles(self) -> dict[Any, str]:
        """Each column's role, by its name."""
        return {column.name: column.role for column in self.columns}

    def __str__(self) -> str:
        rows = [("column", "kind", "role", "evidence")]
        rows += [(label(column.name), *column[1:]) for column in self.columns]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, *self.notes, *filter(None, [self.question])])

    __repr__ = __str__


def column_kinds(table: pd.DataFrame) -> dict[Any, str]:
    """Each column's kind, as in `Schema.guess(table, layout="table").kinds`.

    A count is whole and never negative. Ids are row numbers, codes by their name, and single words
    that seldom repeat; text is the same with spaces in it.
    """
    return of_table(as_pandas(table)).kinds


def as_state(schema: Schema) -> dict[str, Any]:
    """The schema in plain values, for a model's file."""
    return vars(schema) | {"columns": [list(column) for column in schema.columns]}


def from_state(state: dict[str, Any]) -> Schema:
    columns = tuple(ColumnSchema(*column) for column in state["columns"])
    return Schema(columns, state["layout"], tuple(state["notes"]), state["question"])


def of_table(
    table: pd.DataFrame,
    kinds: Mapping[Any, str] | None = None,
    roles: Mapping[Any, str] | None = None,
    keep: Collection[Hashable] = (),
    numbers_stay: bool = False,
) -> Schema:
    """A table's schema, with the `kinds` and `roles` that are given. Those to `keep` are features.

    If `numbers_stay`, as they do in Python, no column of numbers is left out; and in a table of
    only numbers, the names are ignored.
    """
    given, roles = _given_kinds(table, kinds), roles or {}
    ignore_names = numbers_stay and all(
        holds_numbers(column) or column.dtype.kind == "b" for _, column in table.items()
    )
    columns, notes = [], []
    for place, (name, column) in enumerate(table.items()):
        found = given.get(place) or kind_of(column, None if ignore_names else name)
        if found.kind in LEFT_OUT and name in keep:
            found = KindGuess("number" if holds_numbers(column) else "category", "given")
        elif found.kind == "id" and numbers_stay and holds_numbers(column) and place not in given:
            doubt = f"{label(name)} looks like an id, but is used; kinds= can leave it out"
            found = KindGuess("count", found.evidence, doubt)
        usual = "left out" if found.kind in LEFT_OUT else "feature"
        columns.append(ColumnSchema(name, found.kind, roles.get(name, usual), found.evidence))
        is_guessed = name not in roles or roles[name] in ("feature", "target")
        if found.doubt and name not in keep and is_guessed:
            notes.append(found.doubt)
    return Schema(tuple(columns), "table", tuple(notes))


def _given_kinds(table: pd.DataFrame, kinds: Mapping[Any, str] | None) -> dict[int, KindGuess]:
    """The kinds that the user gave, by the column's position."""
    if not isinstance(kinds, Mapping | None):
        raise InputError(f'kinds is a dict such as {{"region": "category"}}, not {kinds!r}')
    given_kinds = {}
    for name, kind in (kinds or {}).items():
        check_choice("kind", kind, KINDS)
        place = place_of(list(table.columns), name, by_number=isinstance(name, str))
        given_kinds[place] = KindGuess(kind, "given")
    return given_kinds


def _find_roles(
    table: pd.DataFrame, kinds: Mapping[Any, str] | None, given: Sequence[str | int] | None
) -> RoleFinder:
    """A log's roles: those that are `given`, and the others found in turn."""
    given_kinds, columns = _given_kinds(table, kinds), [column for _, column in table.items()]
    found = [(given_kinds.get(k) or kind_of(c, c.name)).kind for k, c in enumerate(columns)]
    roles = RoleFinder(columns, found, set(given_kinds))
    if given:
        places = [place_of(list(table.columns), name) for name in given]
        if len(set(places)) < len(places) or len(places) > 3:
            argument = option("columns=", "--columns")
            raise InputError(f"{argument} names the user, the item and the rating, once each")
        counts = len(places) == 3 and has_word(columns[places[2]].name, COUNTS)
        for role, place in zip(("user", "item", "count" if counts else "rating"), places):  # noqa: B905
            roles.take(role, place, "given")
    else:
        roles.find_ids()
        roles.find_value()
    if {"user", "item"} <= roles.places.keys():
        roles.find_time()
        roles.find_title()
    return roles


def _log_schema(roles: RoleFinder, question: str) -> Schema:
    role_at = {place: role for role, place in roles.places.items()}
    columns = []
    for place, column in enumerate(roles.columns):
        role = role_at.get(place, "unused")
        kind = _KIND_OF_ROLE.get(role, roles.kinds[place])
        columns.append(ColumnSchema(column.name, kind, role, roles.evidence.get(role, "")))
    notes, fix = [], option("columns=", "--columns")
    unused = [column.name for _, column in roles.free() if column.name != ""]
    if unused and not roles.value and "given" not in roles.evidence.values():
        notes.append(
            f"Each row counts once; no rating or count is taken from {listed(unused)} (see {fix})"
        )
    if "time" not in roles.places and (column := roles.unreadable_times()) is not None:
        cells = column.dropna()
        example = next(
            (cell for cell in cells if not holds_dates(pd.Series([cell]))), cells.iloc[0]
        )
        notes.append(
            f"The times in {quoted_name(column.name)}, such as {example!r}, cannot be read and are "
            "not used; write them as 2024-03-31 13:45"
        )
    counts = [name for name in unused if has_word(name, COUNTS)]
    if counts and roles.value == "rating" and roles.evidence["rating"] != "given":
        notes.append(f"The ratings are used, and not {listed(counts)} (see {fix})")
    if roles.value == "rating" and zeros_may_be_gaps(roles["rating"].to_frame()):
        fix = option('read_ratings missing=["0"]', "--missing 0")
        notes.append(f"Many ratings are 0; if that means not rated, give {fix}")
    return Schema(tuple(columns), "ratings", tuple(notes), question)


def zeros_may_be_gaps(table: pd.DataFrame) -> bool:
    """Whether zeros may mean not rated: they are common on a short scale, and ones are rare."""
    values = table.select_dtypes("number").to_numpy(float, na_value=float("nan"))
    given = values[values > 0]
    if not len(given) or (values < 0).any() or not 2 < given.max() <= TOP_OF_A_SCALE:
        return False
    return bool((values == 0).mean() > _MOSTLY_ZERO and (given <= 1).mean() < _MOSTLY_ZERO)


def describe_roles(schema: Schema) -> str:
    """A log's roles in words, for a message."""
    name_of = {column.role: quoted_name(column.name) for column in schema.columns}
    roles = [role for role in ("user", "item", "rating", "count") if role in name_of]
    return ", ".join(f"{name_of[role]} as the {role}" for role in roles)


def _question(roles: RoleFinder, layout: str, doubt: str) -> str:
    """What to ask the user when the layout or a role is in doubt."""
    columns = option("columns=", "--columns")
    as_table = option('layout="table"', "--layout table")
    as_log = option('layout="ratings"', "--layout ratings")
    if layout == "table":
        ids = option("columns=[USER, ITEM]", "--columns USER,ITEM")
        return f"it could be a log of purchases or clicks: {doubt}. Give {ids} or {as_table}"
    guess = describe_roles(_log_schema(roles, ""))
    if doubt == roles.doubt:
        return (
            f"it is a log with {guess}; but {doubt}. Name the user, the item "
            f"and any value with {columns}, or accept this with {as_log}"
        )
    return (
        f"it could be ratings, with {guess}; but {doubt}. "
        f"Give {as_table}, or {as_log} and any {columns}"
    )
