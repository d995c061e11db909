"""A saved model's lists as tables, with items known by their titles as well as their ids."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from nclearn import InputError, io
from nclearn_completion.jobs import Note, logs
from nclearn_files.dialect import DialectOptions

_MOST_SUGGESTED = 5  # items, for a title that matches none or several
_WIDEST_STOCK = 100  # columns
_NUMBERS = re.compile(r"[\d.,\s]+")


class RecommendJob:
    """Lists of `count` items from a saved model, and only from the stock in `among` if given.

    Titles come from the file `titles`, or else from the model's training file.
    """

    def __init__(
        self,
        saved: Path,
        count: int,
        titles: Path | None,
        among: Path | None,
        dialect: DialectOptions,
        note: Note,
    ) -> None:
        self.model, self._count, self._note = logs.load(saved), count, note
        self._titles_file = titles
        self.titles = io.read_titles(titles, **dialect) if titles else self.model._titles or {}
        self._stock = self._read_stock(among, dialect) if among else None

    def for_item(self, given: str) -> tuple[pd.DataFrame, dict[str, object]]:
        """The items most similar to one, and the id that `given` was taken for."""
        item = self._item_id(given)
        items = self.model.similar_items(item, self._count, among=self._stock)
        table = pd.DataFrame({"rank": np.arange(1, len(items) + 1), "item": items})
        return self._with_titles(table), {"item": item}

    def for_basket(self, given: Sequence[str]) -> tuple[pd.DataFrame, dict[str, object]]:
        """The list for a visitor, and the ids that their items were taken for."""
        basket = self._basket(given)
        suggested = self.model.suggest(basket, self._count, among=self._stock, explain=True)
        table = pd.DataFrame(suggested)
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return self._with_titles(table), {"basket": basket}

    def for_user(
        self, user: str, by: str | None, repeats: bool
    ) -> tuple[pd.DataFrame, dict[str, object]]:
        """One user's list, and whether the model knows them."""
        known = bool(self.model.knows([(user, self.model.items_[0])])[0, 0])
        if not known:
            self._note(f"User {user} is not in the model, so these are the best items overall.")
        return self.for_users([user], by, repeats), {"user": user, "known_user": known}

    def for_users(
        self, users: list[str] | np.ndarray, by: str | None, repeats: bool
    ) -> pd.DataFrame:
        """A row for each user and place, with the predicted rating if the model has ratings."""
        model = self.model
        if by != "rating" and model.signals_:
            table = model.lists(users, self._count, self._stock, repeats)
        else:
            lists = model.recommend(users, self._count, by=by, among=self._stock, repeats=repeats)
            if not (by or model._with_lists):
                self._note(
                    "The model was fitted with --no-lists, so these are by predicted rating."
                )
            rows, places = np.nonzero(pd.notna(lists))
            ids = np.asarray(users, object)[rows]
            table = pd.DataFrame({"user": ids, "item": lists[rows, places]})
        table.insert(1, "rank", table.groupby("user", sort=False).cumcount() + 1)
        if model.feedback_ == "ratings":
            table.insert(3, "rating", model.predict(table[["user", "item"]]))
        return self._with_titles(table.round({"score": 4}))

    def _with_titles(self, table: pd.DataFrame) -> pd.DataFrame:
        """Programs read the columns by position, so the score and its explanation come last."""

        def titled(column: str) -> np.ndarray:
            return np.array([self.titles.get(str(one)) for one in table[column]], object)

        last = {name: table[name] for name in ("score", "because") if name in table}
        if "because" in table:
            last["because_title"] = titled("because")
        table = table.drop(columns=list(last), errors="ignore").assign(title=titled("item"), **last)
        if self._titles_file and (untitled := table["title"].isna().sum()):
            self._note(f"{self._titles_file} has no title for {untitled:,} of these items.")
        return table

    def _are_items(self, ids: list[str]) -> np.ndarray:
        return self.model.knows([(self.model.users_[0], one) for one in ids])[:, 1]

    def _read_stock(self, path: Path, dialect: DialectOptions) -> list[str]:
        """The ids in the first column of the file that has any of the model's items."""
        options: DialectOptions = {**dialect, "header": False, "keep_totals": True}
        table = io.read_table(path, text=[str(place) for place in range(_WIDEST_STOCK)], **options)
        for _, column in table.items():
            ids = column.dropna().tolist()
            if ids and (known := self._are_items(ids)).any():
                if absent := np.sum(~known[1:]):  # the first may be a header
                    self._note(f"{path}: {absent:,} of its items are not in the model.")
                return ids
        example = str(self.model.items_[0])
        raise InputError(f"{path} lists none of the model's items, such as {example!r}")

    def _basket(self, given: Sequence[str]) -> list[str]:
        found = []
        for part in (part for text in given for part in self._basket_parts(text)):
            try:
                found.append(self._item_id(part))
            except InputError as error:
                self._note(f"Passed over: {error}")
        if not found:
            self._note(
                "No item of the basket is in the model, so these are the best items overall."
            )
        return found

    def _basket_parts(self, text: str) -> list[str]:
        """An id or a title may have commas of its own, so the text is tried whole first.

        But 1,260 and 1 260 are two items. Only in a file do they stand for 1260.
        """
        if _NUMBERS.fullmatch(text) and text not in self.model.items_.tolist():
            return text.replace(",", " ").split()
        try:
            self._item_id(text)
        except InputError:
            return [part for part in map(str.strip, text.split(",")) if part]
        return [text]

    def _item_id(self, given: str) -> str:
        """The item that has this id or, failing that, this id or title in any letter case."""
        if self._are_items([given])[0]:
            return given
        names = {item: self.titles.get(item, item) for item in map(str, self.model.items_)}
        wanted = given.casefold()
        same = [item for item in names if wanted in (item.casefold(), names[item].casefold())]
        if len(same) == 1:
            return same[0]
        near = same or [item for item, name in names.items() if wanted in name.casefold()]
        hint = "" if self.titles else "; give its id, or add --titles"
        if near:
            shown = [f"{item} for {names[item]}" if item in self.titles else item for item in near]
            hint = f"; try {', '.join(shown[:_MOST_SUGGESTED])}"
        raise InputError(f"item {given!r} is not in the model{hint}")
