"""`nclearn predict`."""

from pathlib import Path
from typing import Any

import click

import nclearn
from nclearn import InputError, io
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions
from nclearn_files.prediction import PredictionRequest, PredictsFile


@click.command()
@click.argument("model", type=FILE)
@click.argument("data", type=FILE)
@click.option(
    "-o", "--output", type=FILE, help="The .csv or .tsv file to write.  [default: stdout]"
)
@click.option(
    "--at",
    "times",
    type=click.FloatRange(0),
    metavar="TIME",
    multiple=True,
    help="For Cox's model, add the chance of no event by this time; may be repeated.",
)
@_options.columns
@_options.first_index
@_options.with_dialect
@_options.threads
@_options.force
@_options.with_terminal
def predict(
    terminal: Terminal,
    model: Path,
    data: Path,
    output: Path | None,
    times: tuple[float, ...],
    columns: list[str] | None,
    first_index: int | None,
    dialect: DialectOptions,
    force: bool,
) -> None:
    """Apply a saved model to new data.

    DATA is of the kind that MODEL learnt from: pairs of a user and an item, a LIBSVM file, or a
    table whose columns are matched by name. If it holds the true values, the score is reported.
    """

    from nclearn_cli import _frames
    from nclearn_cli._completion import holes, logs
    from nclearn_linear.jobs.predicting import HasCoefficients, predict_file_by_plugin

    _options.check_outputs([output], [model, data], force, tables=[output])
    fitted = nclearn.load(model)
    if times and not hasattr(fitted, "predict_survival"):
        raise InputError("--at goes with a model that was fitted with --event")
    report: dict[str, Any] = {}
    with terminal.progress("Predicting"):
        if hasattr(fitted, "item_factors_"):
            pairs = logs.read_like(fitted._schema_, data, columns, dialect, need_ratings=False)
            predictions, report = logs.predict_ratings(fitted, pairs, terminal)
            table = pairs[["user", "item"]].assign(prediction=predictions)
            if report["rmse"] is not None:
                terminal.note(logs.describe_error(report))
        elif hasattr(fitted, "fills"):
            table = holes.filled(fitted, io.Source(data), dialect)
        elif isinstance(fitted, PredictsFile | HasCoefficients):
            request = PredictionRequest(data, dialect, columns, first_index, times, terminal.note)
            found = (
                fitted._predict_file(request)
                if isinstance(fitted, PredictsFile)
                else predict_file_by_plugin(fitted, request)
            )
            table, report = found.table, found.scores
        else:
            raise InputError(
                f"{model} holds a {type(fitted).__name__} that this command cannot apply"
            )
    _frames.deliver(table, output, terminal, _frames.has_header(table))
    if terminal.json and not output:
        report["predictions"] = (
            holes.as_values(table) if hasattr(fitted, "fills") else table["prediction"].to_numpy()
        )
    terminal.report({"rows": len(table)} | report)
