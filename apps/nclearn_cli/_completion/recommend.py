"""`nclearn recommend`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from nclearn import InputError
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions

if TYPE_CHECKING:
    import pandas as pd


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
    "-n", "count", type=_options.Whole(1), default=10, show_default=True, help="How many items."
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
    dialect: DialectOptions,
    force: bool,
) -> None:
    """List the best items for a user or a basket, or the items most like one.

    MODEL is a file that `nclearn complete --model` saved. Each item comes with its score, and with
    the item of the user's that did most for it.
    """
    from nclearn_cli import _frames
    from nclearn_completion.jobs.recommendations import RecommendJob

    asked = (user is not None) + (item is not None) + bool(basket) + everyone
    if asked > 1 or not (asked or output):
        raise InputError("give one of --user ID, --item ID, --basket IDS and --all")
    if (by or repeats) and (item is not None or basket):
        raise InputError(
            "--by and --repeats shape a user's list, and do not go with --item or --basket"
        )
    _options.check_outputs([output], [model, titles, among], force, tables=[output])
    job = RecommendJob(model, count, titles, among, dialect, terminal.note)
    if item is not None:
        table, report = job.for_item(item)
    elif basket:
        table, report = job.for_basket(basket)
    elif user is not None:
        table, report = job.for_user(user, by, repeats)
    else:
        with terminal.progress("Ranking"):
            table, report = job.for_users(job.model.users_, by, repeats), {}

    written = table.drop(columns=[] if job.titles else ["title", "because_title"], errors="ignore")
    if output or not report:
        _frames.deliver(written, output, terminal)
    if report:
        table = table.drop(columns=["user", "rank"], errors="ignore")
        if not output:
            _show(terminal, written.drop(columns=["user", "rank"], errors="ignore"))
    if terminal.json:
        listed = {"recommendations": table.to_dict("records")} if report or not output else {}
        terminal.report(report | {"rows": len(table)} | listed)


def _show(terminal: Terminal, table: pd.DataFrame) -> None:
    for name in table.columns.intersection(["rating", "score"]):
        table[name] = table[name].map("{:.2f}".format)
    if "because" in table:
        why = table["because"]
        if "because_title" in table:
            why = table.pop("because_title").fillna(why)
        why = why.mask(table["because"] == table["item"], "(had before)")
        table["because"] = why.fillna("(popular)")
    terminal.table([list(table.columns), *table.fillna("").to_numpy(object).tolist()])
