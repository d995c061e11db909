"""`nclearn denoise`."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

import nclearn
from nclearn import InputError
from nclearn.io import read_image, write_image
from nclearn.remote import require_on_workers
from nclearn_cli import _options, _plots, _quality
from nclearn_cli._denoise_plot import Preview, draw_denoising, preview
from nclearn_cli._options import FILE
from nclearn_cli._picture_files import choose_files
from nclearn_cli._terminal import Terminal, complain, printable

_MOST_PLOTTED = 8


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
    type=click.Choice(["auto", "salt-pepper", "impulse", "gaussian", "mixed", "none"]),
    default="auto",
    metavar="KIND",
    help="salt-pepper, impulse (random values), gaussian, mixed or none.  [default: auto]",
)
@click.option("--sigma", type=float, help="The Gaussian deviation, in the file's own levels.")
@click.option("--rate", type=float, help="The share of pixels that impulses hit, such as 0.1.")
@click.option(
    "--method",
    type=click.Choice(["auto", "lowrank", "tv"]),
    default="auto",
    help="lowrank is the best, tv the quickest.  [default: lowrank]",
)
@click.option("--strength", type=float, help="More smooths more.  [default: from the image]")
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
    from nclearn_imaging._methods import Settings

    if (theta := settings.pop("theta")) is not None:
        settings["penalty"] = nclearn.get_penalty(settings["penalty"], theta=theta)
    chosen = Settings(**settings)
    _plots.check_plot(plot)
    files = choose_files(
        images, output, force=force, also_read=[mask, reference], plot=plot, note=terminal.note
    )
    clean = read_image(reference).pages if reference else None

    batch = _Batch(
        terminal,
        client,
        chosen,
        _read_mask(mask) if mask else None,
        clean,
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
            files.check_target(target)
            return batch.clean_up(picture, source, target)
        except InputError as error:
            complain(message := str(error) if source.stem in str(error) else f"{source}: {error}")
            return {"input": source, "error": message}

    if client:  # files are read and written here, and a thread waits for each one that is away
        require_on_workers(penalty=chosen.penalty, loss=chosen.loss, solver=chosen.solver)
        with ThreadPoolExecutor(sum(client.nthreads().values()) + 1) as pool:
            outcomes = list(pool.map(attempt, files.sources, files.targets))
    else:
        outcomes = list(map(attempt, files.sources, files.targets))
    failures = [outcome for outcome in outcomes if "error" in outcome]
    results = [outcome for outcome in outcomes if "error" not in outcome]
    if plot and batch.previews:
        draw_denoising(plot, batch.previews)
        if len(results) > _MOST_PLOTTED:
            terminal.note(f"{plot}: shows only {_MOST_PLOTTED} of the {len(results)} pictures")
    terminal.report({"images": results, "skipped": files.skipped, "failed": failures})
    return 2 if failures else 0


def _read_mask(path: Path) -> np.ndarray:
    page = np.atleast_3d(read_image(path).pages[0]).max(axis=2)
    return page > page.max() / 2  # not just nonzero: a mask that was saved as JPEG has a halo


def _findings(done: Any) -> tuple[str, dict[str, Any]]:
    """What was found and done on one page, in words and as data."""
    plan, noise = done.plan, done.plan.noise
    sigma = noise.sigma * plan.scale.span
    found = {
        f"{noise.pepper + noise.salt:.1%} salt and pepper": noise.pepper + noise.salt,
        f"{noise.random:.1%} random impulses": noise.random,
        f"Gaussian noise of sigma {sigma:.4g}": sigma,
    }
    words = " and ".join(text for text, amount in found.items() if amount) or "no noise"
    words += f", {done.filled:,} pixels to fill" * bool(done.filled)
    worked = noise.kind != "none" or done.filled
    words += f"; {plan.method} at strength {plan.strength:.2g}" if worked else "; left as it is"
    data = {"noise": noise.kind, "rate": noise.rate, "sigma": sigma, "filled": done.filled}
    return words, data | {"method": plan.method if worked else None, "strength": plan.strength}


@dataclass
class _Batch:
    terminal: Terminal
    client: Any
    settings: Any
    mask: np.ndarray | None
    reference: Any
    plotting: bool
    previews: list[Preview] = field(default_factory=list)

    def _restore(self, pages: tuple[np.ndarray, ...], name: str) -> list[Any]:
        from nclearn_imaging._denoising import restore

        jobs = [
            partial(restore, p, self.settings, self.mask, 2 if p.ndim == 3 else None) for p in pages
        ]
        if self.client:
            return self.client.gather([self.client.submit(job, pure=False) for job in jobs])
        done: list[Any] = []
        with self.terminal.progress(name) as advance:
            for job in jobs:
                done.append(job(progress=lambda share: advance((len(done) + share) / len(jobs))))
        return done

    def clean_up(self, picture: Any, source: Path, target: Path) -> dict[str, Any]:
        if self.reference:
            _quality.check_comparable(picture.pages, self.reference)
        began = time.perf_counter()
        done = self._restore(picture.pages, source.name)
        pages = tuple(page.image for page in done)
        for note in write_image(target, replace(picture, pages=pages)):
            self.terminal.note(f"{target}: {note}")

        seconds, findings = time.perf_counter() - began, [_findings(page) for page in done]
        for number, (words, _) in enumerate(findings, 1):
            self.terminal.say(f"{source}{f', page {number}' * (len(done) > 1)}: {words}")
        self.terminal.say(f"  wrote {target} in {seconds:.1f} s")
        result = {"input": source, "output": target, "seconds": seconds} | findings[0][1]
        result["pages"] = [data for _, data in findings]
        if self.reference:
            before = _quality.psnr(picture.pages, self.reference)
            psnr, ssim = _quality.psnr(pages, self.reference), _quality.ssim(pages, self.reference)
            self.terminal.say(f"  PSNR {psnr:.2f} dB (was {before:.2f}), SSIM {ssim:.4f}")
            result |= {"psnr": psnr, "ssim": ssim, "input_psnr": before}
        if self.plotting and len(self.previews) < _MOST_PLOTTED:
            shown = len(pages) // 2  # the ends of a stack are often out of focus
            name = printable(source.name) + f", page {shown + 1}" * (len(pages) > 1)
            self.previews.append(preview(name, picture.pages[shown], pages[shown], picture.no_data))
        return result
