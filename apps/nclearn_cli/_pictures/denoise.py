"""`nclearn denoise`."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import click
import numpy as np

import nclearn
from nclearn import InputError
from nclearn.io import read_image
from nclearn_cli import _options, _plots
from nclearn_cli._options import FILE
from nclearn_cli._pictures.batch import MOST_PLOTTED, Batch
from nclearn_cli._pictures.files import choose_files
from nclearn_cli._pictures.plot import draw_denoising
from nclearn_cli._terminal import Terminal, complain


@click.command()
@click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=FILE)
@click.option(
    "-o",
    "--output",
    type=click.Path(),
    help="The file to write, or a folder, which is made if missing.  "
    "[default: NAME.denoised.EXT beside the input]",
)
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
    "--method",
    default="auto",
    metavar="NAME",
    help="lowrank is the best, tv the quickest; plugins add others.  [default: lowrank]",
)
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
@click.option("--mask", type=FILE, help="A picture that is white where pixels are to be filled in.")
@click.option("--reference", type=FILE, help="A clean picture to measure PSNR and SSIM against.")
@_options.method
@_options.loss_penalty("impulses, in tv")
@_options.plot("enlarged crops, and what was removed,")
@_options.threads
@_options.with_cluster("whose workers share the images")
@_options.force
@_options.with_terminal
def denoise(
    terminal: Terminal,
    client: Any,
    images: tuple[Path, ...],
    output: str | None,
    stack: bool | None,
    mask: Path | None,
    reference: Path | None,
    plot: Path | None,
    force: bool,
    **settings: Any,
) -> int:
    """Find the noise in pictures, and remove it.

    An IMAGE may be a folder. What is already done is skipped, unless --force is given. Depth,
    transparency, orientation, colour profile and pages are kept. A file that cannot be read is
    reported, and the others are still done.
    """
    from nclearn_imaging._denoising import require_plugins_on_workers
    from nclearn_imaging._stages.planning import Settings

    if (theta := settings.pop("theta")) is not None:
        settings["penalty"] = nclearn.get_penalty(settings["penalty"], theta=theta)
    chosen = Settings(**settings)
    _plots.check_plot(plot)
    files = choose_files(
        images, output, force=force, also_read=[mask, reference], plot=plot, note=terminal.note
    )
    clean = read_image(reference).pages if reference else None

    batch = Batch(
        terminal,
        client,
        chosen,
        _read_mask(mask) if mask else None,
        clean,
        stack,
        plotting=plot is not None,
    )
    files.make_folder()
    if files.sources:
        earlier = [path for pair in files.skipped for path in pair.values()]
        protected = [*files.sources, *files.targets, *earlier, mask, reference]
        _options.check_outputs([plot], protected, force)
    elif plot:
        terminal.note(f"{plot}: not drawn, as there was nothing to do")

    def attempt(source: Path, target: Path) -> dict[str, Any]:
        try:
            picture = read_image(source)
            files.check_target(source, target)
            return batch.clean_up(picture, source, target)
        except InputError as error:
            complain(message := str(error) if source.stem in str(error) else f"{source}: {error}")
            return {"input": source, "error": message}

    if client:  # files are read and written here, and a thread waits for each one that is away
        require_plugins_on_workers(chosen)
        with ThreadPoolExecutor(sum(client.nthreads().values()) + 1) as pool:
            outcomes = list(pool.map(attempt, files.sources, files.targets))
    else:
        outcomes = list(map(attempt, files.sources, files.targets))
    failures = [outcome for outcome in outcomes if "error" in outcome]
    results = [outcome for outcome in outcomes if "error" not in outcome]
    if plot and batch.previews:
        draw_denoising(plot, batch.previews)
        if len(results) > MOST_PLOTTED:
            terminal.note(f"{plot}: shows only {MOST_PLOTTED} of the {len(results)} pictures")
    terminal.report({"images": results, "skipped": files.skipped, "failed": failures})
    return 2 if failures else 0


def _read_mask(path: Path) -> np.ndarray:
    page = np.atleast_3d(read_image(path).pages[0]).max(axis=2)
    return page > page.max() / 2  # not just nonzero: a mask that was saved as JPEG has a halo
