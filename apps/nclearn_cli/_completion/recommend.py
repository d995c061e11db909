"""`nclearn recommend`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from nclearn import InputError, io
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal

_MOST_SUGGESTED = 5
_WIDEST_STOCK = 100  # columns


@click.command()
@click.argument("model", type=FILE)
@click.option("--user", metavar="ID", help="List items for this user.")
@click.option("--all", "everyone", is_flag=True, help="List items for every user, as a table.")
@click.option(
    "--item",
    metavar="ID",
    help="List the items whose users are most like this one's. A title will do.",
)
@click.option(
    "--basket",
    metavar="IDS",
    multiple=True,
    help="List items for a visitor who has taken these, given with commas or one by one.",
)
@click.option(
    "--among", type=FILE, help="List only the items in this file's first column, as those in stock."
)
@click.option("--repeats", is_flag=True, help="Also list items that the user has had before.")
@click.option(
    "-n", "count", type=_options.Whole(1), default=10, show_default=True, help="How many."
)
@click.option(
    "--by",
    type=click.Choice(["interest", "rating"]),
    help="What the user would take and like, or the predicted rating alone.  [default: interest]",
)
@click.option(
    "--titles",
    type=FILE,
    help="The items' ids and titles, such as movies.csv.  [default: those of the training file]",
)
@click.option(
    "-o", "--output", type=FILE, help="Write to this .csv or .tsv file; alone, it implies --all."
)
@_options.with_dialect
@_options.threads
@_options.force
@_options.with_terminal
def recommend(
    terminal: Terminal,
    model: Path,
    user: str | None,
    everyone: bool,
    item: str | None,
    basket: tuple[str, ...],
    among: Path | None,
    repeats: bool,
    count: int,
    by: str | None,
    titles: Path | None,
    output: Path | None,
    dialect: dict[str, Any],
    force: bool,
) -> None:
    """List the best items for a user or a basket, or the items most like one.

    MODEL is a file that `nclearn complete --model` saved. Each item comes with its score, and with
    the item of the user's that did most for it.
    """
    from nclearn_cli import _frames
    from nclearn_cli._completion import logs

    asked = (user is not None) + (item is not None) + bool(basket) + everyone
    if asked > 1 or not (asked or output):
        raise InputError("give one of --user ID, --item ID, --basket IDS and --all")
    if (by or repeats) and (item is not None or basket):
        raise InputError(
            "--by and --repeats shape a user's list, and do not go with --item or --basket"
        )
    _options.check_outputs([output], [model, titles, among], force, tables=[output])
    fitted = logs.load(model)
    names = io.read_titles(titles, **dialect) if titles else fitted._titles_ or {}
    stock = _stock(terminal, among, fitted, dialect) if among else None

    report: dict[str, Any] = {}
    if item is not None:
        item = _item_id(item, fitted, names)
        table, report = _similar(fitted, item, count, stock), {"item": item}
    elif basket:
        taken = _basket(terminal, basket, fitted, names)
        table, report = fitted.suggest(taken, count, among=stock, explain=True), {"basket": taken}
        table.insert(0, "rank", np.arange(1, len(table) + 1))
    elif user is not None:
        known = bool(fitted.knows([(user, fitted.items_[0])])[0, 0])
        if not known:
            terminal.note(f"User {user} is not in the model, so these are the best items overall.")
        table = _lists(fitted, [user], count, by, stock, repeats)
        report = {"user": user, "known_user": known}
    else:
        with terminal.progress("Ranking"):
            table = _lists(fitted, fitted.users_, count, by, stock, repeats)
    table = _with_titles(table, names)
    if titles and (untitled := table["title"].isna().sum()):
        terminal.note(f"{titles} has no title for {untitled:,} of these items.")

    written = table if names else table.drop(columns=["title", "because_title"], errors="ignore")
    if output or not report:
        _frames.deliver(written, output, terminal)
    if report:
        table = table.drop(columns=["user", "rank"], errors="ignore")
        if not output:
            _show(terminal, written.drop(columns=["user", "rank"], errors="ignore"))
    if terminal.json:
        listed = {"recommendations": table.to_dict("records")} if report or not output else {}
        terminal.report(report | {"rows": len(table)} | listed)


def _with_titles(table: Any, names: dict[str, str]) -> Any:
    """Programs read the columns by their place, so the later additions come last."""

    def titled(column: str) -> np.ndarray:
        return np.array([names.get(str(one)) for one in table[column]], object)

    later = {name: table[name] for name in ("score", "because") if name in table}
    if "because" in table:
        later["because_title"] = titled("because")
    return table.drop(columns=list(later), errors="ignore").assign(title=titled("item"), **later)


def _stock(terminal: Terminal, path: Path, model: Any, dialect: dict[str, Any]) -> list[str]:
    """The ids in the first column of a file, or in another if that one has none that are known."""
    options: dict[str, Any] = dialect | {"header": False, "keep_totals": True}
    table = io.read_table(path, text=[str(place) for place in range(_WIDEST_STOCK)], **options)
    for _, column in table.items():
        ids = column.dropna().tolist()
        if ids and (known := model.knows([(model.users_[0], one) for one in ids])[:, 1]).any():
            if absent := np.sum(~known[1:]):  # the first may be a header
                terminal.note(f"{path}: {absent:,} of its items are not in the model.")
            return ids
    raise InputError(f"{path} lists none of the model's items, such as {str(model.items_[0])!r}")


def _basket(
    terminal: Terminal, given: tuple[str, ...], model: Any, names: dict[str, str]
) -> list[str]:
    """An id or a title may have commas of its own, so each is tried whole first."""
    found = []
    for text in given:
        try:
            found.append(_item_id(text, model, names))
        except InputError:
            for part in filter(None, map(str.strip, text.split(","))):
                try:
                    found.append(_item_id(part, model, names))
                except InputError as error:
                    terminal.note(f"Passed over: {error}")
    if not found:
        terminal.note("No item of the basket is in the model, so these are the best items overall.")
    return found


def _item_id(given: str, model: Any, titles: dict[str, str]) -> str:
    """The item that has this id or, failing that, this id or title in any letter case."""
    if model.knows([(model.users_[0], given)])[0, 1]:
        return given
    names = {item: titles.get(item, item) for item in map(str, model.items_)}
    wanted = given.casefold()
    same = [item for item, name in names.items() if wanted in (item.casefold(), name.casefold())]
    if len(same) == 1:
        return same[0]
    near = same or [item for item, name in names.items() if wanted in name.casefold()]
    hint = "" if titles else "; give its id, or add --titles"
    if near:
        shown = [f"{item} for {names[item]}" if item in titles else item for item in near]
        hint = f"; try {', '.join(shown[:_MOST_SUGGESTED])}"
    raise InputError(f"item {given!r} is not in the model{hint}")


def _similar(model: Any, item: str, count: int, stock: list[str] | None) -> Any:
    import pandas as pd

    items = model.similar_items(item, count, among=stock)
    return pd.DataFrame({"rank": np.arange(1, len(items) + 1), "item": items})


def _lists(
    model: Any, users: Any, count: int, by: str | None, stock: list[str] | None, repeats: bool
) -> Any:
    """A row for each user and place, with the predicted rating if the model has ratings."""
    import pandas as pd

    if by == "interest" or (not by and model.signals_):
        table = model.lists(users, count, stock, repeats)
    else:
        lists = model.recommend(users, count, by=by, among=stock, repeats=repeats)
        rows, places = np.nonzero(pd.notna(lists))
        table = pd.DataFrame({"user": np.asarray(users, object)[rows], "item": lists[rows, places]})
    table.insert(1, "rank", table.groupby("user", sort=False).cumcount() + 1)
    if model.feedback_ == "ratings":
        table.insert(3, "rating", model.predict(table[["user", "item"]]))
    return table.round({"score": 4})


def _show(terminal: Terminal, table: Any) -> None:
    numbers = {
        name: table[name].map("{:.2f}".format) for name in ("rating", "score") if name in table
    }
    table = table.assign(**numbers)
    if "because" in table:
        why = (
            table.pop("because_title").fillna(table["because"])
            if "title" in table
            else table["because"]
        )
        why = why.mask(table["because"] == table["item"], "(had before)")
        table["because"] = why.fillna("(popular)")
    terminal.table([list(table.columns), *table.fillna("").to_numpy(object).tolist()])
