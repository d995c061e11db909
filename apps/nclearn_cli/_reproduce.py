"""`nclearn reproduce`."""

from __future__ import annotations

import textwrap
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nclearn import InputError, NclearnWarning
from nclearn.kernels import ignoring
from nclearn_cli import _options, _plots
from nclearn_cli._terminal import Terminal
from nclearn_papers import PAPERS, experiments

if TYPE_CHECKING:
    from nclearn_papers.experiment import Table


@click.command()
@click.argument("papers", metavar=f"[{'|'.join(PAPERS)}]...", type=click.Choice(PAPERS), nargs=-1)
@click.option("--data", type=_options.FILE, metavar="FOLDER", help="Where the real data sets are.")
@click.option("--quick", is_flag=True, help="Fewer and smaller problems: under a minute a paper.")
@click.option(
    "-o",
    "--output",
    type=_options.FILE,
    metavar="FOLDER",
    default="nclearn-plots",
    show_default=True,
    help="Where the plots go.",
)
@_options.threads
@_options.force
@_options.with_terminal
def reproduce(
    terminal: Terminal,
    papers: tuple[str, ...],
    data: Path | None,
    quick: bool,
    output: Path,
    force: bool,
) -> None:
    """Run the papers' experiments, and print their figures beside ours.

    By default all four papers: Yao & Kwok (n2c), Rakotomamonjy et al. (dc-newton), Phan et al.
    (adca) and Gong et al. (gist). Installed solvers and penalties take part by themselves.
    """
    from nclearn_papers.datasets import absent
    from nclearn_papers.experiment import Settings

    missing = absent(data)
    plots = {
        experiment: output / f"{paper}-{experiment.__name__.replace('_', '-')}.png"
        for paper in papers or PAPERS
        for experiment in experiments(paper)
    }
    if draws := find_spec("matplotlib"):
        if output.exists() and not output.is_dir():
            raise InputError(f"{output} is not a folder")
        output.mkdir(parents=True, exist_ok=True)
        _options.check_outputs(list(plots.values()), [], force)
    else:
        terminal.note("No plots are drawn; they need the [plot] extra: pip install matplotlib")

    tables = []
    for experiment, plot in plots.items():
        with terminal.progress(plot.stem), ignoring(NclearnWarning):  # the data is not the user's
            tables.append(table := experiment(Settings(data, quick)))
        _show(terminal, table)
        if draws and table.comparisons:
            panels = {f"{table.title}, {name}": one for name, one in table.comparisons.items()}
            _plots.draw_comparisons(plot, panels)
            terminal.note(f"Wrote {plot}")
        terminal.say("")
    terminal.say("The paper's figures are in the order of our columns, and its times are MATLAB's.")
    terminal.say("Our seconds are to within 0.1% of the final objective.")
    if missing:
        terminal.say("A stand-in shows how methods rank, but its figures are not the paper's.")
        terminal.say("For the real sets, put these files in a folder and name it with --data:")
        terminal.table(["", name, f"from {source}"] for name, source in missing.items())
    keys = "title", "method", "rows", "speedups"
    found = [{key: getattr(table, key) for key in keys} for table in tables]
    terminal.report({"experiments": found, "missing": missing})


def _show(terminal: Terminal, table: Table) -> None:
    for line in table.title, *textwrap.wrap(table.method, 100):
        terminal.say(line)
    for cells in table.cells():
        terminal.say("")
        terminal.table(["", *line] for line in cells)
