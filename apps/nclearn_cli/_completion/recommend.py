"""`nclearn recommend`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

import nclearn
from nclearn import InputError, io
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal

_MOST_SUGGESTED = 5


@click.command()
@click.argument("model", type=FILE)
@click.option("--user", metavar="ID", help="List items for this user.")
@click.option("--all", "everyone", is_flag=True, help="List items for every user, as a table.")
@click.option(
    "--item",
    metavar="ID",
    help="List the items whose users are most like this one's. With --titles, a title will do.",
)
@click.option(
    "-n", "count", type=_options.Whole(1), default=10, show_default=True, help="How many."
)
@click.option(
    "--by",
    type=click.Choice(["interest", "rating"]),
    help="What the user would take and like, or the predicted rating alone.  [default: interest]",
)
@click.option(
    "--titles", type=FILE, help="The items' ids and titles, such as u.item or movies.csv."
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
    count: int,
    by: str | None,
    titles: Path | None,
    output: Path | None,
    dialect: dict[str, Any],
    force: bool,
) -> None:
    """List the best items that a user has not met, or the items most like one.

    MODEL is a file that `nclearn complete --model` saved.
    """
    from nclearn_cli import _frames

    asked = (user is not None) + (item is not None) + everyone
    if asked > 1 or not (asked or output):
        raise InputError("give one of --user ID, --item ID and --all")
    if by and item is not None:
        raise InputError("--by orders a user's list, so it does not go with --item")
    _options.check_outputs([output], [model, titles], force, tables=[output])
    fitted = nclearn.load(model)
    if not hasattr(fitted, "recommend"):
        raise InputError(
            f"{model} holds a {type(fitted).__name__}, not a model of ratings; for one, give "
            "`nclearn complete` a file with a user, an item and any rating in each row"
        )
    names = io.read_titles(titles, **dialect) if titles else {}

    report: dict[str, Any] = {}
    if item is not None:
        item = _item_id(item, fitted, names)
        table, report = _similar(fitted, item, count), {"item": item}
    elif user is not None:
        known = bool(fitted.knows([(user, fitted.items_[0])])[0, 0])
        if not known:
            terminal.note(f"User {user} is not in the model, so these are the best items overall.")
        table, report = _lists(fitted, [user], count, by), {"user": user, "known_user": known}
    else:
        with terminal.progress("Ranking"):
            table = _lists(fitted, fitted.users_, count, by)
    table["title"] = np.array([names.get(str(one)) for one in table["item"]], object)
    if titles and (untitled := table["title"].isna().sum()):
        terminal.note(f"{titles} has no title for {untitled:,} of these items.")

    if output or not report:
        _frames.deliver(table if titles else table.drop(columns="title"), output, terminal)
    if report:
        table = table.drop(columns=["user", "rank"], errors="ignore")
        if not output:
            _show(terminal, table if titles else table.drop(columns="title"))
    if terminal.json:
        listed = {"recommendations": table.to_dict("records")} if report or not output else {}
        terminal.report(report | {"rows": len(table)} | listed)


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


def _similar(model: Any, item: str, count: int) -> Any:
    import pandas as pd

    items = model.similar_items(item, count)
    return pd.DataFrame({"rank": np.arange(1, len(items) + 1), "item": items})


def _lists(model: Any, users: Any, count: int, by: str | None) -> Any:
    """A row for each user and place, with the predicted rating if the model has ratings."""
    import pandas as pd

    from nclearn_cli._completion.logs import is_implicit

    lists = model.recommend(users, count, by=by)
    rows, places = np.nonzero(pd.notna(lists))
    table = pd.DataFrame(
        {"user": np.asarray(users, object)[rows], "rank": places + 1, "item": lists[rows, places]}
    )
    if not is_implicit(model):
        table["rating"] = model.predict(table[["user", "item"]])
    return table


def _show(terminal: Terminal, table: Any) -> None:
    if "rating" in table:
        table = table.assign(rating=table["rating"].map("{:.2f}".format))
    terminal.table([list(table.columns), *table.fillna("").to_numpy(object).tolist()])
