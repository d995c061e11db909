"""`nclearn predict`."""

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
@click.argument("data", type=FILE)
@click.option(
    "-o", "--output", type=FILE, help="The .csv or .tsv file to write.  [default: stdout]"
)
@_options.columns
@_options.with_dialect
@_options.threads
@_options.force
@_options.with_terminal
def predict(
    terminal: Terminal,
    model: Path,
    data: Path,
    output: Path | None,
    columns: list[str] | None,
    dialect: dict[str, Any],
    force: bool,
) -> None:
    """Apply a saved model to new data.

    DATA is of the kind that MODEL learnt from: pairs of a user and an item, or a table whose
    columns are matched by name. Where it also holds the true values, the score is reported.
    """
    from nclearn_cli import _frames, _ratings

    _options.check_outputs([output], [model, data], force, table=output)
    fitted = nclearn.load(model)
    header = True
    report: dict[str, Any] = {}
    with terminal.progress("Predicting"):
        if isinstance(fitted, nclearn.MatrixCompletion):
            pairs = io.read_ratings(data, columns=columns, need_ratings=False, **dialect)
            predictions, report = _ratings.predict_ratings(fitted, pairs, terminal)
            table = pairs[["user", "item"]].assign(prediction=predictions)
        elif isinstance(fitted, nclearn.LowRankImputer):
            table = _ratings.filled_table(
                fitted, io.read_table(data, empty_rows=True, **dialect), data
            )
            header = _frames.has_header(table)
        else:
            raise InputError(
                f"{model} holds a {type(fitted).__name__}, which only Python can apply"
            )
    _frames.deliver(table, output, terminal, header)
    if report.get("rmse") is not None:
        terminal.note(f"RMSE {report['rmse']:.4f}")
    if terminal.json and not output:
        report["predictions"] = table["prediction"] if "prediction" in table else table.to_numpy()
    terminal.report({"rows": len(table)} | report)
