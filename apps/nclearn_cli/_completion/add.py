"""`nclearn add`."""

from pathlib import Path
from typing import Any

import click

import nclearn
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal


@click.command()
@click.argument("model", type=FILE)
@click.argument("events", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="Save the new model in this file.")
@_options.columns
@_options.with_dialect
@_options.threads
@_options.force
@_options.with_terminal
def add(
    terminal: Terminal,
    model: Path,
    events: Path,
    output: Path,
    columns: list[str] | None,
    dialect: dict[str, Any],
    force: bool,
) -> None:
    """Add new ratings, clicks or purchases to a model, without a refit.

    EVENTS is a file like the one that `nclearn complete --model` learnt MODEL from.
    """
    from nclearn_cli._completion import logs

    _options.check_outputs([output], [model, events], force)
    fitted = logs.load(model)
    rows = logs.read_like(fitted._schema_, events, columns, dialect)
    if fitted.feedback_ == "ratings" and not rows.attrs["values"]:
        raise nclearn.InputError(f"{model} is a model of ratings, but {events} has none")
    users, items = len(fitted.users_), len(fitted.items_)
    fitted.add(rows[["user", "item"]], rows["rating"], rows.get("time"))
    if "title" in rows:
        fitted._titles_ = logs.titles_in(rows) | (fitted._titles_ or {})
    nclearn.save(fitted, output)
    users, items = len(fitted.users_) - users, len(fitted.items_) - items
    terminal.say(f"Added {len(rows):,} events, with {users:,} new users and {items:,} new items")
    terminal.note(f"Wrote {output}")
    terminal.report({"events": len(rows), "new_users": users, "new_items": items})
