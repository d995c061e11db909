"""`nclearn predict`."""

from pathlib import Path
from typing import Any

import click

import nclearn
from nclearn import InputError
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
    import pandas as pd

    from nclearn_cli import _frames
    from nclearn_cli._linear import features, scores, survival

    _options.check_outputs([output], [model, data], force, tables=[output])
    fitted = nclearn.load(model)
    if times and not hasattr(fitted, "predict_survival"):
        raise InputError("--at goes with a model that was fitted with --event")
    report: dict[str, Any] = {}
    with terminal.progress("Predicting"):
        if isinstance(fitted, PredictsFile):
            request = PredictionRequest(data, dialect, columns, first_index, times, terminal.note)
            found = fitted._predict_file(request)
            table, report = found.table, dict(found.scores)
        elif hasattr(fitted, "coef_"):
            reader = features.Reader(terminal, {**dialect} | {"keep_totals": True}, first_index)
            rows = reader.apply(features.Encoding.of(fitted), data, every_row=True)
            table = pd.DataFrame({"prediction": rows.predicted_by(fitted)})
            if hasattr(fitted, "classes_"):
                table["probability"] = fitted.predict_proba(rows.X).max(axis=1)
            if hasattr(fitted, "predict_survival"):
                table = table.assign(**survival.predictions(fitted, rows.X, times))
            if report := scores.measure(fitted, rows):
                terminal.note(f"Score: {scores.describe(report)}")
        else:
            raise InputError(
                f"{model} holds a {type(fitted).__name__} that this command cannot apply"
            )
    _frames.deliver(table, output, terminal, _frames.has_header(table))
    if terminal.json and not output:
        report["predictions"] = (
            found.values() if isinstance(fitted, PredictsFile) else table["prediction"].to_numpy()
        )
    terminal.report({"rows": len(table)} | report)
