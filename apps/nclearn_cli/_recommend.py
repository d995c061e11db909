"""`nclearn recommend`."""

from pathlib import Path
from typing import Any

import click

import nclearn
from nclearn import InputError, io
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal


@click.command()
@click.argument("model", type=FILE)
@click.option("--user", metavar="ID", required=True, help="The user, as in the ratings file.")
@click.option(
    "-n", "count", type=_options.Whole(1), default=10, show_default=True, help="How many."
)
@click.option(
    "--titles", type=FILE, help="The items' ids and titles, such as u.item or movies.csv."
)
@_options.with_dialect
@_options.with_terminal
def recommend(
    terminal: Terminal,
    model: Path,
    user: str,
    count: int,
    titles: Path | None,
    dialect: dict[str, Any],
) -> None:
    """List the best items that a user has not rated.

    MODEL is a file that `nclearn complete --model` saved.
    """
    fitted = nclearn.load(model)
    if not hasattr(fitted, "recommend"):
        raise InputError(f"{model} holds a {type(fitted).__name__}, not a model of ratings")
    names = io.read_titles(titles, **dialect) if titles else {}
    known = bool(fitted.knows([(user, fitted.items_[0])])[0, 0])
    if not known:
        terminal.note(f"User {user} is not in the model, so these are the best items overall.")
    items = fitted.recommend(user, count).tolist()
    ratings = fitted.predict([(user, item) for item in items])
    rows = [
        {"item": item, "rating": rating, "title": names.get(str(item))}
        for item, rating in zip(items, ratings, strict=True)
    ]
    if titles and (untitled := sum(row["title"] is None for row in rows)):
        terminal.note(f"{titles} has no title for {untitled} of these items.")
    lines = [(row["item"], f"{row['rating']:.2f}", row["title"] or "") for row in rows]
    terminal.table([("item", "rating", "title" if titles else ""), *lines])
    terminal.report({"user": user, "known_user": known, "recommendations": rows})
