"""`nclearn code`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

import nclearn
from nclearn_cli import _options, _plots
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions


@click.command()
@click.argument("signals", type=FILE)
@click.option("--dictionary", type=FILE, required=True, help="A table with an atom in each row.")
@click.option("-o", "--output", type=FILE, help="Write the codes to this file.  [default: stdout]")
@click.option("--reconstructions", type=FILE, help="Write the rebuilt signals to this file.")
@click.option("--outliers", type=FILE, help="Write 1 for each outlier, else 0, to this file.")
@_options.method
@_options.loss_penalty("the residuals")
@click.option("--alpha", type=float, help="The penalty's strength.  [default: from the atoms]")
@_options.with_dialect
@_options.plot("the first signals and their codes")
@_options.threads
@_options.force
@_options.with_terminal
def code(
    terminal: Terminal,
    signals: Path,
    dictionary: Path,
    output: Path | None,
    reconstructions: Path | None,
    outliers: Path | None,
    alpha: float | None,
    dialect: DialectOptions,
    plot: Path | None,
    force: bool,
    **settings: Any,
) -> None:
    """Write signals as sparse sums of atoms, despite outliers.

    SIGNALS is a table, or a .npy array, with a signal in each row; an empty cell is a missing
    entry. If both files have headers, columns are matched by name.
    """
    import pandas as pd

    from nclearn_cli import _frames
    from nclearn_coding.jobs import read_signals
    from nclearn_tables.names import has_header

    _plots.check_plot(plot)
    tables = [output, reconstructions, outliers]
    _options.check_outputs([*tables, plot], [signals, dictionary], force, tables=tables)
    settings = _options.estimator_settings(settings) | {"alpha": "auto" if alpha is None else alpha}
    X, D, columns = read_signals(signals, dictionary, dialect)

    watch = terminal.stopwatch()
    with terminal.progress("Coding") as advance:
        found = nclearn.RobustSparseCoder(D, **settings).decompose(X, progress=advance)
    took, used = watch(), np.count_nonzero(found.codes) / len(X)
    terminal.note(
        f"Coded {len(X):,} signals in {took} with {used:.1f} of {len(D):,} atoms each; "
        f"{found.outliers.mean():.1%} of the entries are outliers and "
        f"{np.isnan(X).mean():.1%} are missing."
    )
    _frames.deliver(pd.DataFrame(found.codes + 0.0), output, terminal, header=False)
    for path, values in ((reconstructions, found.reconstructions), (outliers, found.outliers * 1)):
        if path:
            table = pd.DataFrame(values, columns=columns)
            _frames.deliver(table, path, terminal, has_header(table))
    if plot:
        _plots.draw_coding(plot, X, found)
    report = {"signals": len(X), "atoms": len(D), "seconds": took.seconds, "nonzeros": used}
    report["outlier_share"] = found.outliers.mean()
    terminal.report(report | ({} if output else {"codes": found.codes}))
