"""What the commands do with a table that has holes."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nclearn
from nclearn import InputError, io
from nclearn.tables import column_kinds, label, listed
from nclearn_cli import _frames, _options
from nclearn_cli._terminal import Terminal

_MOST_LISTED = 30


def complete(
    terminal: Terminal,
    source: io.Source,
    test: Path | None,
    output: Path | None,
    settings: dict[str, Any],
    guessed: bool,
    dialect: dict[str, Any],
) -> tuple[Any, dict[str, Any]]:
    table = io.read_table(source, empty_rows=True, **dialect)
    _check(table, source, guessed)
    truth = io.read_table(test, empty_rows=True, **dialect) if test else None
    model = nclearn.LowRankImputer(
        **{k: v for k, v in settings.items() if k not in ("biases", "feedback")}
    )
    # Unlike a pipeline, the command does not fill a column that has no value.
    known = table.dropna(axis=1, how="all")
    with _frames.about(source):
        seconds = terminal.timed_fit(model, known)
    with terminal.progress("Checking"):
        fills, errors = model.fills(table), model.held_out_errors(known)

    holes = int(errors["holes"].sum())
    terminal.say(
        f"A table of {len(table):,} rows and {len(errors):,} columns, with {holes:,} empty cells"
    )
    if others := [name for name in table.columns if name not in errors.index]:
        terminal.note(f"Ids, dates, free text and empty columns stay as they are: {listed(others)}")
    if model.model_ == "gaussian":
        terminal.say(f"Fitted in {seconds:.1f} s with mixtures of Gaussians")
    else:
        terminal.say(_options.describe_fit(model.completion_, settings["penalty"], seconds))
        terminal.say(f"Rank {model.rank_}")
    _show(terminal, errors[errors["holes"] > 0])
    records = [{"column": label(name), **row} for name, row in errors.to_dict("index").items()]
    report: dict[str, Any] = {
        "rows": len(table),
        "columns": len(errors),
        "filled": holes,
        "seconds": seconds,
    }
    report |= {"model": model.model_, "errors": records}
    if truth is not None:
        with _frames.about(test):
            report["test_rmse"] = _rmse(fills, truth)
    if output:
        _frames.deliver(
            io.with_fills(source, fills, **dialect), output, terminal, _frames.has_header(table)
        )
    return model, report


def _check(table: pd.DataFrame, source: io.Source, guessed: bool) -> None:
    if table.shape[1] < 2 or not {"number", "count", "category"} & {*column_kinds(table).values()}:
        raise InputError(
            f"{source} holds neither ratings nor a table with numbers or categories to fill; "
            "see --layout, --columns and --separator"
        )
    if guessed and table.shape[1] <= 4 and not table.isna().any(axis=None):
        raise InputError(f"{source} could be ratings, or a table without a hole; give --layout")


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


def _rmse(fills: pd.DataFrame, truth: pd.DataFrame) -> float:
    numbers = _frames.number_columns(fills)
    true = _frames.as_numbers(truth, numbers)
    if len(true) != len(fills) or np.isnan(errors := fills[numbers].to_numpy() - true).all():
        raise InputError("it must be the same table, with values in the empty cells of its numbers")
    return float(np.sqrt(np.nanmean(errors**2)))


def filled(model: Any, source: io.Source, dialect: dict[str, Any]) -> pd.DataFrame:
    """The file's cells, with its holes filled by a saved model."""
    table = io.read_table(source, empty_rows=True, **dialect)
    with _frames.about(source):
        return io.with_fills(source, model.fills(table), **dialect)


def as_values(cells: pd.DataFrame) -> list[list[Any]]:
    """For JSON: numbers as numbers, and None for an empty cell."""

    def values(column: pd.Series) -> pd.Series:
        column = column.mask(column == "")
        with suppress(ValueError):
            return column.astype(float)
        return column

    return cells.set_axis(range(cells.shape[1]), axis=1).apply(values).to_numpy(object).tolist()
