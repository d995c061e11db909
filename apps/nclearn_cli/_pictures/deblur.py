"""`nclearn deblur`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from nclearn import InputError, io
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._pictures import batch
from nclearn_cli._terminal import Terminal


def _length_and_angle(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        length, angle = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a length and an angle, such as 15,30") from None
    return length, angle


@click.command()
@batch.pictures("deblurred")
@click.option(
    "--kernel",
    type=FILE,
    help="The blur: a small picture of it, or a table in .npy, .csv or .txt.  [default: found]",
)
@click.option(
    "--defocus", type=float, metavar="RADIUS", help="The blur is a disc of this radius, in pixels."
)
@click.option(
    "--motion",
    metavar="LENGTH,ANGLE",
    callback=_length_and_angle,
    help="The blur is a straight line: in pixels, and degrees anticlockwise from the horizontal as "
    "the picture is shown.",
)
@click.option(
    "--strength",
    type=float,
    default=1.0,
    metavar="NUMBER",
    help="From 0.1 to 10. More is sharper, with more noise and ringing.  [default: 1]",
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
    images: tuple[Path, ...],
    output: str | None,
    kernel: Path | None,
    reference: Path | None,
    plot: Path | None,
    force: bool,
    **settings: Any,
) -> int:
    """Find the blur of shaken or unfocused pictures, and undo it.

    The blur must be the same in the whole frame. A sharp picture is left as it is, and so is one
    that no single blur explains. A doubtful result comes with a warning. Folders, reruns and
    metadata are treated as by `nclearn denoise`.
    """
    from nclearn_imaging.jobs.deblur import DeblurJob

    job = DeblurJob(_read_kernel(kernel) if kernel else None, **settings)
    work = batch.PictureBatch(terminal, job, ".deblurred", stack=False)
    return work.run(images, output, reference, plot, force, also_read=kernel)


def _read_kernel(path: Path) -> "np.ndarray | io.Picture":
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return io.read_table(path, header=False, keep_totals=True).to_numpy()
    if path.suffix.lower() != ".npy":
        return io.read_image(path)
    try:
        return np.load(path, allow_pickle=False)
    except (ValueError, EOFError):
        raise InputError(f"{path} is damaged, or is not a NumPy array of numbers") from None
