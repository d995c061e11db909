"""`nclearn compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

import nclearn
from nclearn import InputError, io
from nclearn_cli import _options, _plots
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions
from nclearn_tables.notes import printable

if TYPE_CHECKING:
    from nclearn import Comparison, Penalty, Solver

# Pictures and ratings are fitted in single precision, which allows no tighter tolerance.
_TOLERANCES = {"picture": 1e-4, "ratings": 1e-3, "table": 1e-6}


@click.command()
@click.argument("file", type=_options.FILE)
@click.option(
    "--solver",
    "solvers",
    type=_options.SOLVER,
    multiple=True,
    help="A solver, with any fields as in gist:memory=1; may be repeated.  [default: all that fit]",
)
@click.option(
    "--seconds", type=float, default=10, show_default=True, help="The time that each solver gets."
)
@_options.penalty
@click.option("--alpha", type=float, help="The penalty's strength.  [default: from the data]")
@click.option("--target", metavar="COLUMN", help="A table's column to predict.")
@click.option("--event", metavar="COLUMN[=VALUE]", help="A table's events, for Cox's model.")
@click.option("--loss", metavar="NAME", help="A linear model's loss.  [default: from the target]")
@_options.kinds
@_options.layout
@_options.columns
@_options.with_dialect
@_options.plot("each solver's objective against time")
@_options.threads
@_options.force
@_options.with_terminal
def compare(
    terminal: Terminal,
    file: Path,
    solvers: tuple[str | Solver, ...],
    seconds: float,
    penalty: str | Penalty,
    theta: float | None,
    alpha: float | None,
    target: str | None,
    event: str | None,
    loss: str | None,
    kinds: dict[str, str],
    layout: str | None,
    columns: list[str] | None,
    dialect: DialectOptions,
    plot: Path | None,
    force: bool,
) -> None:
    """Run the solvers side by side on one problem.

    FILE is a table or a LIBSVM file, for a linear model; ratings, for matrix completion; or a
    picture, for total-variation denoising. Installed plugins take part by themselves.
    """
    from nclearn_files.images.files import is_image

    _plots.check_plot(plot)
    _options.check_outputs([plot], [file], force)
    nclearn.check_number("--seconds", seconds, above=0)
    for solver in solvers:
        if solver != "auto":
            nclearn.get_solver(solver)
    nclearn.get_penalty(penalty, theta=theta)
    if theta is not None:
        penalty = nclearn.get_penalty(penalty, theta=theta)

    source = io.Source(file)
    if not (layout or columns or target or event):
        layout = "picture" if is_image(file) else io.guess_layout(source, **dialect)
    kind = "ratings" if columns else layout if layout in _TOLERANCES else "table"
    if kind != "table" and (target or event or loss or kinds):
        raise InputError(f"--target, --event, --kind and --loss go with a table, not with {file}")
    with terminal.progress("Setting up"):
        if kind == "picture":
            from nclearn_imaging.jobs.problems import picture_problem

            problem, described = picture_problem(io.read_image(file), penalty, alpha)
        elif kind == "ratings":
            from nclearn_completion.jobs.problems import ratings_problem

            ratings = io.read_ratings(source, columns=columns, **dialect)
            problem, described = ratings_problem(ratings, penalty, alpha)
        else:
            from nclearn_linear.jobs import columns as linear_columns
            from nclearn_linear.jobs import fitting, reading

            reader = reading.DatasetReader(dialect, None, terminal.note)
            named = linear_columns.ColumnOptions(target, event, kinds=kinds)
            read = reader.read_training(file, named)
            problem, described = fitting.table_problem(*read, loss, penalty, alpha, terminal.note)
    terminal.say(described)
    with terminal.progress("Comparing") as advance:
        found = nclearn.compare(
            problem, solvers or None, seconds=seconds, tol=_TOLERANCES[kind], progress=advance
        )
    _show(terminal, found)
    if plot:
        _plots.draw_comparisons(plot, {printable(file.name): found})
        terminal.note(f"Wrote {plot}")
    terminal.report({"problem": described, "solvers": found.table.to_dict("records")})


def _show(terminal: Terminal, comparison: Comparison) -> None:
    lines: list[list[object]] = [["", "solver", "objective", "gap", "seconds", "iterations", ""]]
    for row in comparison.table.itertuples():
        figures = f"{row.objective:.7g}", f"{row.gap:.1e}", f"{row.seconds:.3f}", row.iterations
        lines.append(["", row.solver, *(figures if row.iterations else [""] * 4), row.note])
    terminal.table(lines)
    terminal.say("The gap is the objective's relative excess over the lowest found.")
