"""`nclearn inspect`."""

from pathlib import Path
from typing import Any

import click

from nclearn import io
from nclearn_cli import _options
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions

_LAYOUTS = {"table": "a table", "ratings": "a log of who rated, bought or clicked on what"}


@click.command()
@click.argument("file", type=_options.FILE)
@_options.layout
@_options.kinds
@_options.columns
@_options.with_dialect
@_options.with_terminal
def inspect(terminal: Terminal, file: Path, dialect: DialectOptions, **options: Any) -> None:
    """Show what each column of a file is taken for, and why.

    `nclearn fit` and `nclearn complete` guess the same, and take the same options to overrule it.
    """
    from nclearn_tables.names import label

    schema = io.read_schema(file, **options, **dialect)
    terminal.say(f"{file} is taken for {_LAYOUTS[schema.layout]} (see --layout).")
    rows = [["", label(column.name), *column[1:]] for column in schema.columns]
    terminal.table([["", "column", "kind", "role", "evidence"], *rows])
    for note in schema.notes:
        terminal.say(f"{note}.")
    if schema.question:
        terminal.say(f"`nclearn complete` would ask, since {schema.question}.")
    terminal.report(vars(schema) | {"columns": [column._asdict() for column in schema.columns]})
