"""`nclearn add`."""

from pathlib import Path

import click

import nclearn
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions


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
    dialect: DialectOptions,
    force: bool,
) -> None:
    """Add new ratings, clicks or purchases to a model, without a refit.

    EVENTS is a file like the one that `nclearn complete --model` learnt MODEL from.
    """
    from nclearn_completion.jobs import logs

    _options.check_outputs([output], [model, events], force)
    fitted, added = logs.add_file(model, events, columns, dialect)
    nclearn.save(fitted, output)
    line = "Added {events:,} events, with {new_users:,} new users and {new_items:,} new items"
    terminal.say(line.format(**added))
    terminal.note(f"Wrote {output}")
    terminal.report(added)
