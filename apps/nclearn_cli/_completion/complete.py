"""`nclearn complete`."""

from pathlib import Path
from typing import Any

import click

import nclearn
from nclearn import InputError, io
from nclearn_cli import _cluster, _options, _plots
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions


@click.command()
@click.argument("ratings", type=FILE)
@click.option("--test", type=FILE, help="Held-out rows, or the true table, to measure on.")
@_options.model
@click.option("-o", "--output", type=FILE, help="Write the filled table to this .csv or .tsv file.")
@click.option(
    "--method",
    type=click.Choice(["auto", "low-rank", "bayesian", "mixture"]),
    default="auto",
    help="low-rank is the penalised fit; bayesian is for ratings, and mixture for a table.",
)
@_options.method
@_options.alpha
@click.option(
    "--feedback",
    type=click.Choice(["auto", "ratings", "implicit"]),
    default="auto",
    help="implicit: the values count clicks, purchases or plays.  [default: from the file]",
)
@click.option(
    "--lists/--no-lists",
    default=True,
    help="Learn which items to recommend too; for ratings alone, --no-lists is quicker.",
)
@click.option("--biases/--no-biases", default=True, help="Give each user and item a bias.")
@click.option(
    "--max-rank", type=_options.Whole(1), default=100, show_default=True, help="The highest rank."
)
@_options.layout
@_options.kinds
@_options.columns
@_options.with_dialect
@_options.plot("the spectrum and validation, or a table's errors,")
@_options.seed
@_options.threads
@_options.with_cluster("whose workers read RATINGS: a folder or pattern of files")
@_options.force
@_options.with_terminal
def complete(
    terminal: Terminal,
    client: object,
    ratings: Path,
    test: Path | None,
    model: Path | None,
    output: Path | None,
    layout: str | None,
    kinds: dict[str, str],
    dialect: DialectOptions,
    plot: Path | None,
    force: bool,
    **settings: Any,
) -> None:
    """Learn from ratings, clicks or purchases, or fill the empty cells of a table.

    RATINGS has a user and an item in each row, and may have a rating or a count; or it is a table
    with holes, whose numbers and categories are filled while every other cell stays as typed.
    """
    from nclearn_cli._completion import holes, logs
    from nclearn_completion.jobs.holes import TableJob
    from nclearn_completion.jobs.layouts import layout_to_complete
    from nclearn_completion.jobs.logs import LogJob

    _plots.check_plot(plot)
    _options.check_outputs([model, output, plot], [ratings, test], force, tables=[output])
    settings = _options.estimator_settings(settings)
    if client and (output or layout == "table"):
        raise InputError(
            "with --scheduler, complete takes ratings and writes no table; use --model"
        )
    source = io.Source(ratings)
    guessed = not (layout or settings["columns"] or client)
    layout = layout_to_complete(source, kinds, dialect) if guessed else layout or "ratings"
    fitted: nclearn.LowRankImputer | nclearn.MatrixCompletion
    if layout == "table":
        filling = TableJob(source, test, kinds, dialect, guessed, settings)
        report = holes.complete(terminal, filling, output)
        fitted, completion = filling.model, filling.model.completion_
    else:
        files = _cluster.partitions(ratings) if client else source
        job = LogJob(files, test, kinds, dialect, settings, terminal.note)
        del source, files  # and the file's bytes with them
        report = logs.complete(terminal, job, output)
        fitted = completion = job.model

    for part in ("train", "validation", "test"):
        report.setdefault(f"{part}_rmse", None)
    if model:
        nclearn.save(fitted, model)
        terminal.note(f"Wrote {model}")
    elif not (output or test):
        terminal.note("Nothing was kept; -o writes the filled table, and --model saves the model.")
    if plot and report.get("model") == "gaussian":
        _plots.draw_errors(plot, report["errors"])
    elif plot:
        _plots.draw_completion(plot, completion)
    if terminal.json:
        keys = "rank", "alpha", "theta", "converged"
        fit = {key: getattr(completion, f"{key}_") for key in keys}
        terminal.report({"layout": layout, "method": fitted.method_} | fit | report)
