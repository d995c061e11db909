"""Tables on their way out."""

import io
from pathlib import Path

import click
import pandas as pd

from nclearn.io import write_table
from nclearn_cli._terminal import Terminal
from nclearn_tables.notes import printable


def deliver(
    table: pd.DataFrame, output: Path | None, terminal: Terminal, header: bool = True
) -> None:
    """Write a table to its file, or else as CSV to stdout, unless that is kept for --json."""
    if output:
        write_table(output, table, header=header)
        terminal.note(f"Wrote {output}")
    elif not terminal.json:
        text = io.BytesIO()
        write_table(text, table, header=header)
        click.echo("\n".join(map(printable, text.getvalue().decode()[:-1].split("\n"))).encode())
