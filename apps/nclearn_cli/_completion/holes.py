"""What `nclearn complete` prints about a table with holes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nclearn_cli import _frames, _options
from nclearn_cli._terminal import Terminal
from nclearn_completion.jobs import describe_error
from nclearn_completion.jobs.holes import TableJob, TableWithHoles
from nclearn_tables.names import has_header, label, listed

_MOST_LISTED = 30  # columns


def complete(
    terminal: Terminal, job: TableJob, table: TableWithHoles, output: Path | None, penalty: str
) -> dict[str, Any]:
    """Run the job and print its results. Returns the report for --json."""
    watch = terminal.stopwatch()
    with terminal.progress("Fitting") as advance:
        job.fit(advance)
    took, model = watch(), job.model
    with terminal.progress("Checking"):
        found = job.report()

    rows, columns = len(table.cells), len(found.errors)
    terminal.say(
        f"A table of {rows:,} rows and {columns:,} columns, with {found.holes:,} empty cells"
    )
    if others := list(found.unfilled.columns):
        left = int(found.unfilled.isna().sum().sum())
        gaps = f", with their {left:,} empty cells" if left else ""
        terminal.note(f"These columns stay as they are{gaps} (see --kind): {listed(others)}")
    _show(terminal, found.errors[found.errors["holes"] > 0])
    if scores := job.test_scores(found.fills):
        terminal.say(f"Test {describe_error(scores['test_rmse'], scores['test_baseline_rmse'])}")
    if model.time_column_ is not None:
        terminal.say(f"The neighbours in time, by {label(model.time_column_)}, are used too.")
    if model.method_ == "mixture":
        terminal.say(f"Fitted in {took} with mixtures of Gaussians")
    else:
        terminal.say(f"Rank {model.rank_}")
        terminal.say(_options.describe_fit(model.completion_, penalty, took))
    if output:
        header = has_header(table.cells)
        _frames.deliver(table.with_fills(found.fills), output, terminal, header)
    sizes = {"rows": rows, "columns": columns, "filled": found.holes, "seconds": took.seconds}
    fit = {"model": model.model_, "errors": found.records(), "time_column": model.time_column_}
    return sizes | fit | scores


def _show(terminal: Terminal, errors: pd.DataFrame) -> None:
    rows = [["", "column", "filled", "held-out error", "with the mean or commonest", ""]]
    for name, row in errors[:_MOST_LISTED].iterrows():
        found = [_error(row[key], row["kind"]) for key in ("error", "baseline")]
        verdict = "no better" if row["error"] >= row["baseline"] > 0 else ""
        rows.append(["", label(name), f"{row['holes']:,}", *found, verdict])
    terminal.table(rows if len(errors) else [])
    if len(errors) > _MOST_LISTED:
        terminal.say(f"  and {len(errors) - _MOST_LISTED:,} more columns; --json lists them all")


def _error(size: float, kind: str) -> str:
    if np.isnan(size):
        return "?"
    if kind == "category":
        return f"{size:.0%} wrong"
    return f"±{size:,.0f}" if 100 <= size < 1e12 else f"±{size:.3g}"
