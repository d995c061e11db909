"""`nclearn denoise`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nclearn.io import read_image
from nclearn_cli import _options
from nclearn_cli._options import FILE
from nclearn_cli._pictures import batch
from nclearn_cli._terminal import Terminal

if TYPE_CHECKING:
    from distributed import Client


@click.command()
@batch.pictures("denoised")
@click.option(
    "--noise",
    type=click.Choice(
        ["auto", "camera", "photon", "gaussian", "salt-pepper", "impulse", "mixed", "none"]
    ),
    default="auto",
    metavar="KIND",
    help="camera, photon (also speckle), gaussian, salt-pepper, impulse (random values), mixed or "
    "none.  [default: auto]",
)
@click.option("--sigma", type=float, help="The noise's deviation, in the file's own levels.")
@click.option("--rate", type=float, help="The share of pixels that impulses hit, such as 0.1.")
@click.option(
    "--stripes",
    type=click.Choice(["columns", "rows"]),
    help="First remove a sensor's stripes, which run this way as the picture is shown.",
)
@batch.method
@click.option("--strength", type=float, help="More smooths more.  [default: from the image]")
@click.option(
    "--chroma-strength",
    type=float,
    help="The same for colour blotches alone; with --strength 0 the grain stays.  "
    "[default: as --strength]",
)
@click.option(
    "--stack/--no-stack",
    default=None,
    help="Whether pages are neighbouring slices or frames, which help each other.  "
    "[default: as the file declares]",
)
@click.option(
    "--mask",
    type=FILE,
    help="A picture that is white where pixels are to be filled in, or strokes on a transparent "
    "layer.",
)
@batch.reference
@_options.method
@_options.loss_penalty("impulses, in tv")
@_options.plot("enlarged crops, and what was removed,")
@_options.threads
@_options.with_cluster("whose workers share the images")
@_options.force
@_options.with_terminal
def denoise(
    terminal: Terminal,
    client: "Client | None",
    images: tuple[Path, ...],
    output: str | None,
    stack: bool | None,
    mask: Path | None,
    reference: Path | None,
    plot: Path | None,
    force: bool,
    **settings: Any,
) -> int:
    """Find the noise or JPEG artefacts in pictures, and remove them.

    An IMAGE may be a folder. What is already done is skipped, unless --force is given. Depth,
    transparency, orientation, colour profile and pages are kept. A file that cannot be read is
    reported, and the others are still done.
    """
    from nclearn_imaging.jobs.denoise import DenoiseJob

    job = DenoiseJob(read_image(mask) if mask else None, str(mask), **settings)
    if client:
        job.options.require_plugins_on_workers()
    work = batch.PictureBatch(terminal, job, ".denoised", stack, client)
    return work.run(images, output, reference, plot, force, also_read=mask)
