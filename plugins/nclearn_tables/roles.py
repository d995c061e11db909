"""Finding a log's columns: the user, the item, the rating or count, the time and the title."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from nclearn_tables.cells import is_error, is_number
from nclearn_tables.dates import are_yyyymmdd
from nclearn_tables.kinds import holds_numbers, known_numbers
from nclearn_tables.names import label
from nclearn_tables.values import TOP_OF_A_SCALE, feedback_of
from nclearn_tables.vocabulary import (
    ATTRIBUTES,
    BASKETS,
    COUNTS,
    ITEMS,
    OTHER_TIMES,
    PERHAPS_ITEMS,
    PERHAPS_USERS,
    RATINGS,
    TIMES,
    TITLES,
    USERS,
    has_word,
    identifier_rank,
    is_email_name,
    is_id_name,
    words,
)

_ENOUGH = 20  # repeats or distinct values; fewer may form a pattern by chance
_EARLIEST_SECONDS = 1e8  # since 1970; no rating or count is so large
_LONG_NUMBER = 1000  # a median this large suggests ids, in a column whose name does not
_ROW_NUMBER_NAMES = (), ("index",), ("unnamed", "0"), ("rownames",), ("row",)
_LEAST_FILLED = 0.05  # a column that is filled in fewer rows than this identifies nobody
# Shares of rows that must agree. Shops reword a title now and then, and give variants the same one.
_MOSTLY, _OFTEN = 0.8, 0.5
_BARE_TITLES = [(word,) for word in ("title", "titel", "titre", "titulo", "titolo", "tytul")]
_ENGLISH_RATINGS = {"rating", "ratings", "score", "stars", "overall", "rate"}
_COUNTABLE_WORDS = {*COUNTS, *ITEMS, "play", "view", "listen", "read", "purchase", "order", "total"}
_TEXT_KINDS = "id", "text", "category"
_NON_ID_WORDS = {*TIMES, "price", "cost", "unit"}


@dataclass
class RoleFinder:
    """Finds the roles one after the other, among the columns that have none yet.

    Attributes
    ----------
    columns, kinds, given_kinds
        The columns, their kinds, and the positions of those whose kind the user gave.
    places, evidence : dict
        For each role, its column's position and why.
    sure : set
        The roles whose columns' names leave no doubt.
    doubt : str
        A column that may deserve a role, and has none.
    """

    columns: list[pd.Series]
    kinds: list[str]
    given_kinds: set[int]
    places: dict[str, int] = field(default_factory=dict)
    evidence: dict[str, str] = field(default_factory=dict)
    sure: set[str] = field(default_factory=set)
    doubt: str = ""

    def __getitem__(self, role: str) -> pd.Series:
        return self.columns[self.places[role]]

    @property
    def value(self) -> str | None:
        """The role of the column of values: "rating", "count" or None."""
        return next((role for role in ("rating", "count") if role in self.places), None)

    def is_named(self, role: str) -> bool:
        return self.evidence.get(role) == "its name"

    def take(self, role: str, place: int, evidence: str) -> None:
        self.places[role], self.evidence[role] = place, evidence

    def free(self) -> list[tuple[int, pd.Series]]:
        """The columns that have values and no role yet, with their positions."""
        return [(p, self.columns[p]) for p in self._filled if p not in self.places.values()]

    @cached_property
    def _filled(self) -> list[int]:
        return [place for place, column in enumerate(self.columns) if column.count()]

    def find_ids(self) -> None:
        """Find the user and the item by name, or else take the first columns that could be ids."""
        for role, things in (("user", USERS), ("item", ITEMS)):
            if self._take_named(role, things):
                self.sure.add(role)
        if "user" in self.places:
            self._prefer_lasting_id()
        if "item" not in self.places and not self._take_named("item", PERHAPS_ITEMS):
            titles = (p for p, column in self.free() if words(column.name) in _BARE_TITLES)
            if (place := next(titles, None)) is not None:
                self.take("item", place, "its name")
                self.sure.add("item")
        if "user" not in self.places:
            addresses = (p for p, column in self.free() if is_email_name(column.name))
            if (place := next(addresses, None)) is not None:
                self.take("user", place, "its name")
            elif not self._take_named("user", PERHAPS_USERS):
                self._take_basket()
        if "item" in self.places and (
            has_word(self["item"].name, TITLES) or _has_spaces(self["item"])
        ):
            self._prefer_item_code()
        absent = [role for role in ("user", "item") if role not in self.places]
        for role, place in zip(absent, self._possible_ids(), strict=False):
            self.take(role, place, "its place")

    def _take_basket(self) -> None:
        """Take an order for the user, with a doubt if another column may be its customer."""
        if self._take_named("user", BASKETS):
            for place, column in self.free():
                is_fewer = self.is_like_ids(place) and column.nunique() < self["user"].nunique()
                if is_fewer and depends_on(column, self["user"]):
                    self.doubt = f"{label(column.name)} may be the user"

    def _prefer_item_code(self) -> None:
        """Take the item's code instead of its title, which may be reworded or shared."""
        titles = self["item"]
        for place, column in self.free():
            is_code = identifier_rank(column.name, ITEMS) or (
                has_word(titles.name, TITLES) and self.is_like_ids(place)
            )
            if not is_code or has_word(column.name, TITLES) or _has_spaces(column):
                continue
            if depends_on(titles, column, _MOSTLY) and depends_on(column, titles, _MOSTLY):
                self.places["item"] = place
                return

    def is_like_ids(self, place: int) -> bool:
        """Whether it has many values that repeat, and that are neither times nor measurements."""
        column = self.columns[place]
        if not _ENOUGH <= column.nunique() < _MOSTLY * column.count():
            return False
        if self.kinds[place] in ("number", "date") or has_word(column.name, ATTRIBUTES):
            return False
        if not holds_numbers(column) or is_id_name(column.name):
            return True
        is_long = np.median(known_numbers(column)) >= _LONG_NUMBER
        return not has_word(column.name, TIMES) and (is_long or not words(column.name))

    def _take_named(self, role: str, things: list[str]) -> bool:
        """Give the role to the column that is best named for one of the `things`, if any is."""
        ranks = {
            place: (self._is_few_or_unique(column), rank)
            for place, column in self.free()
            if (rank := identifier_rank(column.name, things))
            and self.kinds[place] != "date"
            and column.count() >= _LEAST_FILLED * len(column)
            and not (role == "item" and self._is_tied_to_user(column))
        }
        if ranks:
            self.take(role, min(ranks, key=ranks.__getitem__), "its name")
        return bool(ranks)

    def _is_tied_to_user(self, column: pd.Series) -> bool:
        """Whether it is tied to the user, as a postcode or an invoice is, and an item is not."""
        if "user" not in self.places or min(self["user"].nunique(), column.nunique()) < _ENOUGH:
            return False
        return depends_on(column, self["user"]) or depends_on(self["user"], column)

    def _prefer_lasting_id(self) -> None:
        """Take the customer's lasting id, if the shop also gives a new one for each order."""
        for place, column in self.free():
            rank, users = identifier_rank(column.name, USERS), self["user"]
            is_fewer = _ENOUGH <= column.nunique() < _MOSTLY * users.nunique()
            if rank and rank[0] == 0 and is_fewer and depends_on(column, users):
                self.places["user"] = place
                return

    def _is_few_or_unique(self, column: pd.Series) -> bool:
        """Whether it has too few values for an id, or a different one in every row."""
        is_few = column.nunique() < min(_ENOUGH, len(column) / _ENOUGH)
        return is_few or (len(column) > _ENOUGH and column.is_unique)

    def _possible_ids(self) -> list[int]:
        """The free columns that could be ids. Those whose names suggest otherwise come last."""
        found = [
            place
            for place, column in self.free()
            if self.kinds[place] != "date"
            and not self._is_row_number(place)
            and not (words(column.name) and set(words(column.name)) <= _NON_ID_WORDS)
        ]
        others = {*ATTRIBUTES, *COUNTS, *RATINGS, *TIMES, *BASKETS}
        return sorted(found, key=lambda place: has_word(self.columns[place].name, others))

    def _is_row_number(self, place: int) -> bool:
        column = self.columns[place]
        if isinstance(column.name, str) and words(column.name) in _ROW_NUMBER_NAMES:
            return True
        if place or len(self.columns) < 4 or len(column) < 6 or not holds_numbers(column):
            return False
        return bool(column.iloc[0] in (0, 1) and (column.diff().iloc[1:] >= 1).all())

    def find_value(self) -> None:
        """Find the rating or count by name, or else take the next column if it could be one."""
        usable = [(p, _without_strays(c)) for p, c in self.free() if self._may_be_value(p)]
        for role, keywords in (("rating", RATINGS), ("count", COUNTS)):
            named = [p for p, column in usable if self._is_named_as_value(column, role, keywords)]
            if named:
                place = min(named, key=lambda p: _name_rank(self.columns[p].name, keywords))
                return self.take(role, place, "its name")
        numeric = [
            (place, column)
            for place, column in usable
            if self.kinds[place] in ("number", "count") or column is not self.columns[place]
        ]
        if given := [place for place, _ in numeric if place in self.given_kinds]:
            role = "count" if self.kinds[given[0]] == "count" else "rating"
            return self.take(role, given[0], "given")
        others = [
            place
            for place, _ in self.free()
            if place not in self._times and not self._is_row_number(place)
        ]
        for place, column in usable:
            is_next = place == others[0] and len(others) <= 2
            is_attribute = has_word(column.name, ATTRIBUTES + BASKETS) and len(others) > 1
            if words(column.name) == ("value",) and len(others) <= 2:
                return self.take("rating", place, "its name")
            is_possible = is_next and not is_attribute and _is_mostly_numbers(column)
            if is_possible and not self._is_attribute_of_id(column):
                values = known_numbers(column) if holds_numbers(column) else np.zeros(1)
                counts = values.max() > 1 and feedback_of(values)[0] == "implicit"
                return self.take("count" if counts else "rating", place, "its place")
        for _, column in numeric:
            if not self.doubt and self._looks_like_values(column):
                self.doubt = f"{label(column.name)} may be a rating or a count"
        return None

    def _looks_like_values(self, column: pd.Series) -> bool:
        """Whether it looks like ratings or counts, and its name does not suggest otherwise."""
        if not holds_numbers(column) or has_word(column.name, ATTRIBUTES + BASKETS):
            return False
        values = known_numbers(column)
        if len(np.unique(values)) < 3:
            return False
        is_short = np.abs(values).max() <= TOP_OF_A_SCALE
        is_plausible = is_short or feedback_of(np.abs(values))[0] == "implicit"
        return bool(is_plausible) and not self._is_attribute_of_id(column)

    def _is_named_as_value(self, column: pd.Series, role: str, keywords: list[str]) -> bool:
        """Whether the column is named as the rating or the count, and as nothing else."""
        name_words = words(column.name)
        if not has_word(column.name, keywords):
            return False
        if len(name_words) == 1 and name_words[0] in _ENGLISH_RATINGS:
            return True  # whatever it holds, so that a stray word in it is reported
        others = {*ATTRIBUTES, *(COUNTS if role == "rating" else RATINGS)}
        others |= {"rate", "helpful", "vote", "stock", "refunded", "returned", "last"}
        is_other = len(name_words) > 1 and has_word(column.name, others - {"line", "total"})
        if len(name_words) > 1 and {*name_words} & {*keywords} <= {"count", "counts"}:
            is_other = is_other or not {*name_words} <= _COUNTABLE_WORDS  # such as word_count
        return not is_other and holds_numbers(column) and not self._is_attribute_of_id(column)

    def _may_be_value(self, place: int) -> bool:
        if place in self.given_kinds:
            return self.kinds[place] in ("number", "count")
        column = self.columns[place]
        is_id = is_id_name(column.name) and not has_word(column.name, COUNTS)
        return not (is_id or place in self._times or self._is_row_number(place))

    def _is_attribute_of_id(self, column: pd.Series) -> bool:
        """Whether it is the same in all of a user's or an item's rows, or just numbers them."""
        if not holds_numbers(column) or column.nunique() == 1:
            return False
        values = known_numbers(column)
        if not isinstance(column.name, str) and np.abs(values).max() <= TOP_OF_A_SCALE:
            return False
        if len(values) > _ENOUGH and not (values % 1).any() and (np.diff(values) >= 0).all():
            return len(np.unique(values)) > _ENOUGH
        return any(
            depends_on(column, self[role]) for role in ("user", "item") if role in self.places
        )

    @cached_property
    def _times(self) -> set[int]:
        """The positions of the columns that hold times of any sort."""
        return set(filter(self._is_time, self._filled))

    def _is_time(self, place: int) -> bool:
        column = self.columns[place]
        if place in self.given_kinds or self.kinds[place] == "date":
            return self.kinds[place] == "date"
        if is_id_name(column.name):
            return False
        is_named = has_word(column.name, TIMES) and not has_word(column.name, COUNTS)
        return is_named or _holds_timestamps(column)

    def find_time(self) -> None:
        """Find the time of the event, as opposed to a birthday, a release date or a due date."""

        def rank(place: int) -> tuple[bool, bool, bool, int]:
            column = self.columns[place]
            is_plain = self.kinds[place] == "date" or _holds_timestamps(column)
            return place not in self.given_kinds, not is_plain, column.count() < len(column), place

        found = [
            place
            for place, column in self.free()
            if place in self._times
            and (self.kinds[place] == "date" or _holds_timestamps(column) or _is_time_index(column))
            and (place in self.given_kinds or self._may_be_event_time(column))
        ]
        if found:
            place = min(found, key=rank)
            self.take("time", place, "its dates" if self.kinds[place] == "date" else "its numbers")

    def unreadable_times(self) -> pd.Series | None:
        """A column of text with digits that is named as the events' times, but holds no dates."""
        for place, column in self.free():
            is_text = self.kinds[place] in _TEXT_KINDS and place not in self.given_kinds
            is_named = place in self._times and not has_word(column.name, OTHER_TIMES)
            if is_text and is_named and column.astype(str).str.contains(r"\d\D+\d").mean() > 0.5:
                return column
        return None

    def _may_be_event_time(self, column: pd.Series) -> bool:
        is_other = has_word(column.name, OTHER_TIMES)
        return not is_other and not (column.nunique() > 1 and depends_on(column, self["item"]))

    def find_title(self) -> None:
        """Find a column of text that is named as a title and matches the items one to one."""
        items, things = self["item"], ITEMS + PERHAPS_ITEMS
        for place, column in self.free():
            is_bare = has_word(column.name, TITLES) and len(words(column.name)) == 1
            if holds_numbers(column) or not (is_bare or identifier_rank(column.name, things)):
                continue
            if not (has_word(column.name, TITLES) or _has_spaces(column)):
                continue
            if depends_on(column, items, _MOSTLY, 0) and depends_on(items, column, _OFTEN, 0):
                return self.take("title", place, "its name, and one for each item")
        return None


def _name_rank(name: Hashable, keywords: list[str]) -> tuple[int, int]:
    """Ranks names: the fewer words the better, and then the earlier keyword."""
    name_words = words(name)
    return len(name_words), min(keywords.index(word) for word in name_words if word in keywords)


def depends_on(column: pd.Series, ids: pd.Series, share: float = 1, fewest: int = _ENOUGH) -> bool:
    """Whether `column` is functionally dependent on `ids`: rows with one id have one value.

    At least `fewest` rows must repeat an earlier id, and this `share` of them an earlier pair.
    """
    id_codes, value_codes = pd.factorize(ids.to_numpy())[0], pd.factorize(column.to_numpy())[0]
    known = (id_codes >= 0) & (value_codes >= 0)
    id_codes, pairs = id_codes[known], (id_codes * len(column) + value_codes)[known]
    repeats = len(id_codes) - len(pd.unique(id_codes))
    return repeats >= fewest and len(pairs) - len(pd.unique(pairs)) >= share * repeats


def _has_spaces(column: pd.Series) -> bool:
    return any(" " in str(cell) for cell in column.dropna().iloc[:_ENOUGH])


def _without_strays(column: pd.Series) -> pd.Series:
    """Numbers with stray words among them, without those. The reader will report the words."""
    cells = column.dropna()
    if holds_numbers(column) or not any(is_number(str(cell)) for cell in cells.iloc[:_ENOUGH]):
        return column
    counts = cells.astype(str).value_counts()
    words_found = [cell for cell in counts.index if not is_number(cell)]
    strays = counts[[cell for cell in words_found if not is_error(cell)]].sum()
    if not 0 < len(words_found) < len(counts) or strays > (1 - _MOSTLY) * len(cells):
        return column
    digits = column.astype(str).str.replace(",", ".")  # near enough to guess from
    return pd.to_numeric(digits.astype(object), errors="coerce")


def _is_mostly_numbers(column: pd.Series) -> bool:
    """Whether most cells are numbers. The reader will then report any that is not."""
    if holds_numbers(column):
        return True
    return bool(column.dropna().astype(str).str.fullmatch(r"[-+\d.,]+").mean() >= 0.5)


def _holds_timestamps(column: pd.Series) -> bool:
    """Whether it holds Unix timestamps, in seconds or finer units, or days such as 20240331."""
    if not holds_numbers(column) or not len(values := known_numbers(column)):
        return False
    return bool(np.median(values) >= _EARLIEST_SECONDS or are_yyyymmdd(values))


def _is_time_index(column: pd.Series) -> bool:
    """Whether it has numbers under a name such as "week", but not "watch time" or "hour"."""
    name_words = set(words(column.name)) - {"no", "event"}
    return holds_numbers(column) and name_words <= set(TIMES) - {"hour", "heure", "hora", "ora"}
