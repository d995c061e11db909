"""Which columns of a log are the user, the item, the value, the time and the item's title."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nclearn_tables import vocabulary as names
from nclearn_tables.dates import are_days
from nclearn_tables.kinds import holds_numbers, known_numbers
from nclearn_tables.names import label
from nclearn_tables.values import TOP_OF_A_SCALE, feedback_of
from nclearn_tables.vocabulary import says, says_id, standing_for, words

_TELLING = 20  # repeats, from which it is no chance that one column follows another
_EARLIEST_SECONDS = 1e8  # since 1970; no rating or count is so large
_LONG_NUMBER = 1000  # an id's size, in a column whose name says nothing
_ROW_NUMBERS = (), ("index",), ("unnamed", "0"), ("rownames",), ("row",)
_GUESTS = 0.05  # a column that is filled in fewer rows than this identifies nobody
_MOSTLY, _OFTEN = 0.8, 0.5  # shops reword a title now and then, and give variants the same one
_BARE_TITLES = [(word,) for word in ("title", "titel", "titre", "titulo", "titolo", "tytul")]
_ENGLISH_RATINGS = {"rating", "ratings", "score", "stars", "overall", "rate"}
_COUNTED = {
    *names.COUNTS,
    *names.ITEMS,
    "play",
    "view",
    "listen",
    "read",
    "purchase",
    "order",
    "total",
}
_NO_IDS = {*names.TIMES, "price", "cost", "unit"}


@dataclass
class Roles:
    """Finds the roles one after the other, among the columns that have none yet.

    Attributes
    ----------
    columns, kinds, told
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
    told: set[int]
    places: dict[str, int] = field(default_factory=dict)
    evidence: dict[str, str] = field(default_factory=dict)
    sure: set[str] = field(default_factory=set)
    doubt: str = ""

    def __getitem__(self, role: str) -> pd.Series:
        return self.columns[self.places[role]]

    @property
    def value(self) -> str | None:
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
        """By their names; failing that, the first columns that could be ids."""
        for role, things in (("user", names.USERS), ("item", names.ITEMS)):
            if self._take_named(role, things):
                self.sure.add(role)
        if "user" in self.places:
            self._prefer_the_person()
        if "item" not in self.places and not self._take_named("item", names.PERHAPS_ITEMS):
            titles = (p for p, column in self.free() if words(column.name) in _BARE_TITLES)
            if (place := next(titles, None)) is not None:
                self.take("item", place, "its name")
                self.sure.add("item")
        if "user" not in self.places:
            addresses = (p for p, column in self.free() if names.is_address(column.name))
            if (place := next(addresses, None)) is not None:
                self.take("user", place, "its name")
            elif not self._take_named("user", names.PERHAPS_USERS):
                self._take_basket()
        if "item" in self.places and (
            says(self["item"].name, names.TITLES) or _has_spaces(self["item"])
        ):
            self._prefer_a_code()
        absent = [role for role in ("user", "item") if role not in self.places]
        for role, place in zip(absent, self._possible_ids(), strict=False):
            self.take(role, place, "its place")

    def _take_basket(self) -> None:
        """An order stands in for its customer, unless some column may be that."""
        if self._take_named("user", names.BASKETS):
            for place, column in self.free():
                is_fewer = self.is_like_ids(place) and column.nunique() < self["user"].nunique()
                if is_fewer and follows(column, self["user"]):
                    self.doubt = f"{label(column.name)} may be the user"

    def _prefer_a_code(self) -> None:
        """To a title, which may be reworded or shared."""
        titles = self["item"]
        for place, column in self.free():
            is_code = standing_for(column.name, names.ITEMS) or (
                says(titles.name, names.TITLES) and self.is_like_ids(place)
            )
            if not is_code or says(column.name, names.TITLES) or _has_spaces(column):
                continue
            if follows(titles, column, _MOSTLY) and follows(column, titles, _MOSTLY):
                self.places["item"] = place
                return

    def is_like_ids(self, place: int) -> bool:
        """Whether it has many values that repeat, and that are neither times nor measurements."""
        column = self.columns[place]
        if not _TELLING <= column.nunique() < _MOSTLY * column.count():
            return False
        if self.kinds[place] in ("number", "date") or says(column.name, names.ATTRIBUTES):
            return False
        if not holds_numbers(column) or says_id(column.name):
            return True
        is_long = np.median(known_numbers(column)) >= _LONG_NUMBER
        return not says(column.name, names.TIMES) and (is_long or not words(column.name))

    def _take_named(self, role: str, things: list[str]) -> bool:
        ranks = {
            place: (self._is_few_or_unique(column), rank)
            for place, column in self.free()
            if (rank := standing_for(column.name, things))
            and self.kinds[place] != "date"
            and column.count() >= _GUESTS * len(column)
            and not (role == "item" and self._goes_with_the_user(column))
        }
        if ranks:
            self.take(role, min(ranks, key=ranks.__getitem__), "its name")
        return bool(ranks)

    def _goes_with_the_user(self, column: pd.Series) -> bool:
        """As a postcode or an invoice does. Items are shared between users."""
        if "user" not in self.places or min(self["user"].nunique(), column.nunique()) < _TELLING:
            return False
        return follows(column, self["user"]) or follows(self["user"], column)

    def _prefer_the_person(self) -> None:
        """Some shops give a customer a new id for each order, and a lasting one beside it."""
        for place, column in self.free():
            rank, users = standing_for(column.name, names.USERS), self["user"]
            is_fewer = _TELLING <= column.nunique() < _MOSTLY * users.nunique()
            if rank and rank[0] == 0 and is_fewer and follows(column, users):
                self.places["user"] = place
                return

    def _is_few_or_unique(self, column: pd.Series) -> bool:
        """As the place of a line in its order is, or the number of a row."""
        is_few = column.nunique() < min(_TELLING, len(column) / _TELLING)
        return is_few or (len(column) > _TELLING and column.is_unique)

    def _possible_ids(self) -> list[int]:
        """Those that are something else by their name come last."""
        found = [
            place
            for place, column in self.free()
            if self.kinds[place] != "date"
            and not self._numbers_the_rows(place)
            and not (words(column.name) and set(words(column.name)) <= _NO_IDS)
        ]
        others = {*names.ATTRIBUTES, *names.COUNTS, *names.RATINGS, *names.TIMES, *names.BASKETS}
        return sorted(found, key=lambda place: says(self.columns[place].name, others))

    def _numbers_the_rows(self, place: int) -> bool:
        column = self.columns[place]
        if isinstance(column.name, str) and words(column.name) in _ROW_NUMBERS:
            return True
        if place or len(self.columns) < 4 or len(column) < 6 or not holds_numbers(column):
            return False
        return bool(column.iloc[0] in (0, 1) and (column.diff().iloc[1:] >= 1).all())

    def find_value(self) -> None:
        """By its name; failing that, the next column of numbers, unless it is something else."""
        usable = [(place, column) for place, column in self.free() if self._may_be_value(place)]
        for role, vocabulary in (("rating", names.RATINGS), ("count", names.COUNTS)):
            named = [p for p, column in usable if self._names_value(column, role, vocabulary)]
            if named:
                place = min(named, key=lambda p: _plainness(self.columns[p].name, vocabulary))
                return self.take(role, place, "its name")
        numeric = [(p, column) for p, column in usable if self.kinds[p] in ("number", "count")]
        if told := [place for place, _ in numeric if place in self.told]:
            role = "count" if self.kinds[told[0]] == "count" else "rating"
            return self.take(role, told[0], "given")
        others = [
            place
            for place, _ in self.free()
            if not self._is_time(place) and not self._numbers_the_rows(place)
        ]
        for place, column in usable:
            is_next = place == others[0] and len(others) <= 2
            is_attribute = says(column.name, names.ATTRIBUTES + names.BASKETS) and len(others) > 1
            if words(column.name) == ("value",) and len(others) <= 2:
                return self.take("rating", place, "its name")
            is_possible = is_next and not is_attribute and _is_mostly_numbers(column)
            if is_possible and not self._describes_an_id(column):
                values = known_numbers(column) if holds_numbers(column) else np.zeros(1)
                counts = values.max() > 1 and feedback_of(values)[0] == "implicit"
                return self.take("count" if counts else "rating", place, "its place")
        for _, column in numeric:
            if not self.doubt and self._is_shaped_like_values(column):
                self.doubt = f"{label(column.name)} may be a rating or a count"
        return None

    def _is_shaped_like_values(self, column: pd.Series) -> bool:
        """A short scale or counts, under a name that says nothing else."""
        if not holds_numbers(column) or says(column.name, names.ATTRIBUTES + names.BASKETS):
            return False
        values = known_numbers(column)
        if len(np.unique(values)) < 3:
            return False
        is_short = np.abs(values).max() <= TOP_OF_A_SCALE
        is_shaped = is_short or feedback_of(np.abs(values))[0] == "implicit"
        return bool(is_shaped) and not self._describes_an_id(column)

    def _names_value(self, column: pd.Series, role: str, vocabulary: list[str]) -> bool:
        said = words(column.name)
        if not says(column.name, vocabulary):
            return False
        if len(said) == 1 and said[0] in _ENGLISH_RATINGS:  # a word among them is then an error
            return True
        others = {*names.ATTRIBUTES, *(names.COUNTS if role == "rating" else names.RATINGS)}
        others |= {"rate", "helpful", "vote", "stock", "refunded", "returned", "last"}
        is_other = len(said) > 1 and says(column.name, others - {"line", "total"})
        if len(said) > 1 and {*said} & {*vocabulary} <= {"count", "counts"}:  # a count of what?
            is_other = is_other or not {*said} <= _COUNTED
        return not is_other and holds_numbers(column) and not self._describes_an_id(column)

    def _may_be_value(self, place: int) -> bool:
        if place in self.told:
            return self.kinds[place] in ("number", "count")
        column = self.columns[place]
        is_id = says_id(column.name) and not says(column.name, names.COUNTS)
        return not (is_id or self._is_time(place) or self._numbers_the_rows(place))

    def _describes_an_id(self, column: pd.Series) -> bool:
        """Whether it is the same in all of a user's or an item's rows, or just numbers them."""
        if not holds_numbers(column) or column.nunique() == 1:
            return False
        values = known_numbers(column)
        if not isinstance(column.name, str) and np.abs(values).max() <= TOP_OF_A_SCALE:
            return False
        if len(values) > _TELLING and not (values % 1).any() and (np.diff(values) >= 0).all():
            return len(np.unique(values)) > _TELLING
        return any(follows(column, self[role]) for role in ("user", "item") if role in self.places)

    def _is_time(self, place: int) -> bool:
        column = self.columns[place]
        if place in self.told or self.kinds[place] == "date":
            return self.kinds[place] == "date"
        if says_id(column.name):
            return False
        is_named = says(column.name, names.TIMES) and not says(column.name, names.COUNTS)
        return is_named or _holds_stamps(column)

    def find_time(self) -> None:
        """The event's own time: not a birthday, which follows the user, nor a due date."""

        def rank(place: int) -> tuple[Any, ...]:
            column = self.columns[place]
            is_plain = self.kinds[place] == "date" or _holds_stamps(column)
            return place not in self.told, not is_plain, column.count() < len(column), place

        found = [
            place
            for place, column in self.free()
            if self._is_time(place)
            and (self.kinds[place] == "date" or _holds_stamps(column) or _counts_time(column))
            and (place in self.told or self._may_date_the_event(column))
        ]
        if found:
            place = min(found, key=rank)
            self.take("time", place, "its dates" if self.kinds[place] == "date" else "its numbers")

    def _may_date_the_event(self, column: pd.Series) -> bool:
        is_other = says(column.name, names.OTHER_TIMES)
        return not is_other and not (column.nunique() > 1 and follows(column, self["item"]))

    def find_title(self) -> None:
        items, things = self["item"], names.ITEMS + names.PERHAPS_ITEMS
        for place, column in self.free():
            is_bare = says(column.name, names.TITLES) and len(words(column.name)) == 1
            if holds_numbers(column) or not (is_bare or standing_for(column.name, things)):
                continue
            if not (says(column.name, names.TITLES) or _has_spaces(column)):
                continue
            if follows(column, items, _MOSTLY, 0) and follows(items, column, _OFTEN, 0):
                return self.take("title", place, "its name, and one for each item")
        return None


def _plainness(name: Any, vocabulary: list[str]) -> tuple[int, int]:
    said = words(name)
    return len(said), min(vocabulary.index(word) for word in said if word in vocabulary)


def follows(column: pd.Series, ids: pd.Series, share: float = 1, fewest: int = _TELLING) -> bool:
    """Whether `column` is functionally dependent on `ids`: rows with one id have one value.

    At least `fewest` rows must repeat an earlier id, and this `share` of them an earlier pair.
    """
    id_codes, value_codes = pd.factorize(ids.to_numpy())[0], pd.factorize(column.to_numpy())[0]
    known = (id_codes >= 0) & (value_codes >= 0)
    id_codes, pairs = id_codes[known], (id_codes * len(column) + value_codes)[known]
    repeats = len(id_codes) - len(pd.unique(id_codes))
    return repeats >= fewest and len(pairs) - len(pd.unique(pairs)) >= share * repeats


def _has_spaces(column: pd.Series) -> bool:
    return any(" " in str(cell) for cell in column.dropna().iloc[:_TELLING])


def _is_mostly_numbers(column: pd.Series) -> bool:
    """The reader then names the cell that is not."""
    if holds_numbers(column):
        return True
    return bool(column.dropna().astype(str).str.fullmatch(r"[-+\d.,]+").mean() >= 0.5)


def _holds_stamps(column: pd.Series) -> bool:
    """Seconds or finer units since 1970, or days written as 20240331."""
    if not holds_numbers(column) or not len(values := known_numbers(column)):
        return False
    return bool(np.median(values) >= _EARLIEST_SECONDS or are_days(values))


def _counts_time(column: pd.Series) -> bool:
    """Numbers under a bare name such as "time" or "week", and not "watch time" or "hour of day"."""
    said = set(words(column.name)) - {"no", "event"}
    return holds_numbers(column) and said <= set(names.TIMES) - {"hour", "heure", "hora", "ora"}
