"""What the commands do with a table that has holes."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import nclearn
from nclearn import InputError, NclearnWarning, io
from nclearn_cli import _frames, _options
from nclearn_cli._completion.logs import describe_error
from nclearn_cli._terminal import Terminal
from nclearn_files.tables import read_with_kinds
from nclearn_tables.names import label, listed
from nclearn_tables.schema import Schema, of_table, zeros_may_be_gaps

_MOST_LISTED = 30
_WIDEST_LOG = 4  # columns, of a file that does not name its users and items


class Table(NamedTuple):
    cells: pd.DataFrame
    schema: Schema


def read(source: io.Source, kinds: dict[str, str], guessed: bool, dialect: dict[str, Any]) -> Table:
    cells = read_with_kinds(source, kinds, empty_rows=True, **dialect)
    # Unlike a pipeline, the command does not fill a column that has no value.
    empty = dict.fromkeys(cells.columns[cells.isna().all()], "left out")
    with _frames.about(source):
        schema = of_table(cells, kinds, empty)
    usable = [c for c in schema.columns if c.role == "feature" and c.kind != "date"]
    if cells.shape[1] < 2 or not usable:
        raise InputError(
            f"{source} holds neither ratings nor a table with numbers or categories to fill; "
            "see --layout, --columns, --kind and --separator"
        )
    if not cells.isna().any(axis=None):
        hint = "; if 0 means not rated, give --missing 0" if zeros_may_be_gaps(cells) else ""
        if guessed and cells.shape[1] <= _WIDEST_LOG:
            raise InputError(
                f"{source} could be ratings, or a table without a hole; give --layout{hint}"
            )
        hint = hint or "; --missing names what stands for one, and --columns a log's user and item"
        warnings.warn(f"{source} has no empty cell to fill{hint}", NclearnWarning, stacklevel=2)
    return Table(cells, schema)


def complete(
    terminal: Terminal,
    source: io.Source,
    given: Table,
    test: Path | None,
    output: Path | None,
    settings: dict[str, Any],
    dialect: dict[str, Any],
) -> tuple[Any, dict[str, Any]]:
    table, known = given.cells, given.cells.dropna(axis=1, how="all")
    truth = io.read_table(test, empty_rows=True, **dialect) if test else None
    model = nclearn.LowRankImputer(
        **{k: v for k, v in settings.items() if k not in ("biases", "feedback")}, kinds=given.schema
    )
    with _frames.about(source):
        took = terminal.timed_fit(model, known)
    model.kinds = {name: kind for name, kind in given.schema.kinds.items() if name in known}
    with terminal.progress("Checking"):
        fills, errors = model.fills(table), model.held_out_errors(known)

    holes = int(errors["holes"].sum())
    terminal.say(
        f"A table of {len(table):,} rows and {len(errors):,} columns, with {holes:,} empty cells"
    )
    if others := [name for name in table.columns if name not in errors.index]:
        left = int(table[others].isna().sum().sum())
        gaps = f", with their {left:,} empty cells" if left else ""
        terminal.note(f"These columns stay as they are{gaps} (see --kind): {listed(others)}")
    _show(terminal, errors[errors["holes"] > 0])
    records = [{"column": label(name), **row} for name, row in errors.to_dict("index").items()]
    report: dict[str, Any] = {
        "rows": len(table),
        "columns": len(errors),
        "filled": holes,
        "seconds": took.seconds,
    }
    report |= {"model": model.model_, "errors": records, "time_column": model.time_column_}
    if truth is not None:
        with _frames.about(test):
            report["test_rmse"] = _rmse(fills, truth)
            means = fills.copy()
            for name in _frames.number_columns(fills):
                means[name] = fills[name].mask(fills[name].notna(), table[name].mean())
            report["test_baseline_rmse"] = _rmse(means, truth)
        terminal.say(f"Test {describe_error(report, 'test_')}")
    if model.time_column_ is not None:
        terminal.say(f"The neighbours in time, by {label(model.time_column_)}, are used too.")
    if model.model_ == "gaussian":
        terminal.say(f"Fitted in {took} with mixtures of Gaussians")
    else:
        terminal.say(f"Rank {model.rank_}")
        terminal.say(_options.describe_fit(model.completion_, settings["penalty"], took))
    if output:
        _frames.deliver(
            io.with_fills(source, fills, **dialect), output, terminal, _frames.has_header(table)
        )
    return model, report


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
    kinds = model.schema_.kinds if model.schema_ else {}
    text = [str(name) for name, kind in kinds.items() if kind not in ("number", "count")]
    table = io.read_table(source, text=text, empty_rows=True, **dialect)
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
