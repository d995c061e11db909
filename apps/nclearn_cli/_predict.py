"""`nclearn predict`."""

from pathlib import Path

import click

import nclearn
from nclearn import InputError
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions
from nclearn_files.prediction import PredictionRequest, PredictsFile, PredictsSurvival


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
    from nclearn_cli._frames import deliver
    from nclearn_linear.jobs.predicting import HasCoefficients, predict_file_by_plugin
    from nclearn_tables.names import has_header

    _options.check_outputs([output], [model, data], force, tables=[output])
    fitted = nclearn.load(model)
    if times and not isinstance(fitted, PredictsSurvival):
        raise InputError("--at goes with a model that was fitted with --event")
    request = PredictionRequest(data, dialect, columns, first_index, times, terminal.note)
    with terminal.progress("Predicting"):
        if isinstance(fitted, PredictsFile):
            found = fitted._predict_file(request)
        elif isinstance(fitted, HasCoefficients):
            found = predict_file_by_plugin(fitted, request)
        else:
            kind = type(fitted).__name__
            raise InputError(f"{model} holds a {kind} that this command cannot apply")
    deliver(found.table, output, terminal, has_header(found.table))
    values = {"predictions": found.values()} if terminal.json and not output else {}
    terminal.report({"rows": len(found.table)} | found.scores | values)
