"""`nclearn deblur`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from nclearn import InputError, Penalty, Solver, io
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._pictures import batch
from nclearn_cli._terminal import Terminal


@click.command()
@batch.pictures("deblurred")
@click.option(
    "--kernel",
    type=FILE,
    help="The blur: a small picture of it, or a table in .npy, .csv or .txt.  [default: found]",
)
@batch.method
@batch.reference
@_options.method
@_options.plot("the blur and enlarged crops")
@_options.threads
@_options.force
@_options.with_terminal
def deblur(
    terminal: Terminal,
    kernel: Path | None,
    method: str,
    penalty: str | Penalty,
    theta: float | None,
    solver: str | Solver,
    **options: Any,
) -> int:
    """Find the blur of shaken or unfocused pictures, and undo it.

    The blur must be the same in the whole frame. A sharp picture is left as it is, and so is one
    that no single blur explains. Folders, reruns and metadata are treated as by `nclearn denoise`.
    """
    from nclearn_imaging.jobs.deblur import DeblurJob
    from nclearn_imaging.jobs.denoise import DenoiseOptions, with_theta

    prior = DenoiseOptions(method=method, penalty=with_theta(penalty, theta), solver=solver)
    job = DeblurJob(_read_kernel(kernel) if kernel else None, prior)
    return batch.PictureBatch(terminal, job, ".deblurred", stack=False).run(
        also_read=kernel, **options
    )


def _read_kernel(path: Path) -> "np.ndarray | io.Picture":
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return io.read_table(path, header=False, keep_totals=True).to_numpy()
    if path.suffix.lower() != ".npy":
        return io.read_image(path)
    try:
        return np.load(path, allow_pickle=False)
    except (ValueError, EOFError):
        raise InputError(f"{path} is damaged, or is not a NumPy array of numbers") from None
