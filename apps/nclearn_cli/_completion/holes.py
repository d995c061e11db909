"""What `nclearn complete` prints about a table with holes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nclearn_cli import _frames, _options
from nclearn_cli._terminal import Terminal
from nclearn_completion.jobs import describe_error
from nclearn_completion.jobs.holes import TableJob
from nclearn_tables.names import has_header, label, listed

_MOST_LISTED = 30  # columns


def complete(terminal: Terminal, job: TableJob, output: Path | None) -> dict[str, Any]:
    """Run the job and print its results. Returns the report for --json."""
    watch = terminal.stopwatch()
    with terminal.progress("Fitting") as advance:
        job.fit(advance)
    took, model = watch(), job.model
    with terminal.progress("Checking"):
        fills, errors = job.fills_and_errors()

    rows, columns, holes = len(job.cells), len(errors), int(errors["holes"].sum())
    terminal.say(f"A table of {rows:,} rows and {columns:,} columns, with {_empty_cells(holes)}")
    if others := [name for name in job.cells.columns if name not in errors.index]:
        left = int(job.cells[others].isna().sum().sum())
        gaps = f", with their {_empty_cells(left)}" if left else ""
        terminal.note(f"These columns stay as they are{gaps} (see --kind): {listed(others)}")
    _show(terminal, errors[errors["holes"] > 0])
    if scores := job.test_scores(fills):
        terminal.say(f"Test {describe_error(scores['test_rmse'], scores['test_baseline_rmse'])}")
    if model.time_column_ is not None:
        terminal.say(f"The neighbours in time, by {label(model.time_column_)}, are used too.")
    if model.method_ == "mixture":
        terminal.say(f"Fitted in {took} with mixtures of Gaussians")
    else:
        terminal.say(f"Rank {model.rank_}")
        terminal.say(_options.describe_fit(model.completion_, model.penalty, took))
    if output:
        _frames.deliver(job.with_fills(fills), output, terminal, has_header(job.cells))
    sizes = {"rows": rows, "columns": columns, "filled": holes, "seconds": took.seconds}
    records = [{"column": label(name), **row} for name, row in errors.to_dict("index").items()]
    fit = {"model": model.model_, "errors": records, "time_column": model.time_column_}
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


def _empty_cells(count: int) -> str:
    return "1 empty cell" if count == 1 else f"{count:,} empty cells"
