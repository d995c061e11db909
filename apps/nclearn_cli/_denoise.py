"""`nclearn denoise`."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import click

import nclearn
from nclearn import InputError
from nclearn.io import check_image_format, read_image, write_image
from nclearn_cli import _options, _plots, _quality
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal, complain, printable

_MOST_PLOTTED = 8


@click.command()
@click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=FILE)
@click.option(
    "-o",
    "--output",
    type=click.Path(),
    help="The file to write, or a folder.  [default: NAME.denoised.EXT beside the input]",
)
@click.option("--method", type=click.Choice(["auto", "tv"]), default="auto", show_default=True)
@click.option("--strength", type=float, help="More smooths more.  [default: from the image]")
@click.option("--reference", type=FILE, help="A clean picture to measure PSNR and SSIM against.")
@_options.method
@_options.loss_penalty("impulses, in tv")
@_options.plot("before, after and convergence")
@_options.threads
@_options.force
@_options.with_terminal
def denoise(
    terminal: Terminal,
    images: tuple[Path, ...],
    output: str | None,
    reference: Path | None,
    plot: Path | None,
    force: bool,
    **settings: Any,
) -> int:
    """Remove the noise from pictures.

    A file that cannot be read is reported, and the others are still done.
    """
    _options.check_method(settings)
    settings["penalty"] = nclearn.get_penalty(settings["penalty"], theta=settings.pop("theta"))
    settings["loss"] = nclearn.get_penalty(settings["loss"])
    targets = _targets(images, output)
    _plots.check_plot(plot)
    protected = [*images, reference]
    _options.check_outputs([plot], [*protected, *targets], force)
    clean = read_image(reference).pages if reference else None

    batch = _Batch(terminal, settings, clean, plotting=plot is not None)
    results, failures = [], []
    for source, target in zip(images, targets, strict=True):
        try:
            picture = read_image(source)
            check_image_format(target)
            _options.check_outputs([target], protected, force)
            results.append(batch.clean_up(picture, source, target))
        except InputError as error:
            message = str(error) if source.stem in str(error) else f"{source}: {error}"
            complain(message)
            failures.append({"input": source, "error": message})
    if plot and batch.previews:
        _plots.draw_denoising(plot, batch.previews)
    terminal.report({"images": results, "failed": failures})
    return 2 if failures else 0


def _targets(images: tuple[Path, ...], output: str | None) -> list[Path]:
    if output and not (Path(output).is_dir() or output.endswith("/")):
        if len(images) > 1:
            raise InputError(f"with several images, -o names an existing folder; {output} is not")
        return [Path(output)]
    sources: dict[Path, Path] = {}
    for image in images:
        target = Path(output or image.parent) / f"{image.stem}.denoised{image.suffix}"
        if target in sources:
            raise InputError(f"{sources[target]} and {image} would both be written to {target}")
        sources[target] = image
    return list(sources)


@dataclass
class _Batch:
    terminal: Terminal
    settings: dict[str, Any]
    reference: Any
    plotting: bool
    previews: list[Any] = field(default_factory=list)

    def clean_up(self, picture: Any, source: Path, target: Path) -> dict[str, Any]:
        from nclearn_imaging.denoising import Restoration, restore

        if self.reference:
            _quality.check_comparable(picture.pages, self.reference)
        began = time.perf_counter()
        done: list[Restoration] = []
        with self.terminal.progress(source.name) as advance:
            for page in picture.pages:
                done.append(
                    restore(
                        page,
                        channel_axis=2 if page.ndim == 3 else None,
                        progress=lambda share: advance((len(done) + share) / len(picture.pages)),
                        **self.settings,
                    )
                )
        pages, first = tuple(page.image for page in done), done[0]
        for note in write_image(target, replace(picture, pages=pages)):
            self.terminal.note(f"{target}: {note}")
        seconds = time.perf_counter() - began
        self.terminal.say(
            f"{source} -> {target}: {first.method}, strength {first.strength:.2f}, {seconds:.1f} s"
        )
        result = {"input": source, "output": target, "seconds": seconds}
        result |= {"method": first.method, "strength": first.strength}
        if self.reference:
            before = _quality.psnr(picture.pages, self.reference)
            psnr, ssim = _quality.psnr(pages, self.reference), _quality.ssim(pages, self.reference)
            self.terminal.say(f"  PSNR {psnr:.2f} dB (was {before:.2f}), SSIM {ssim:.4f}")
            result |= {"psnr": psnr, "ssim": ssim, "input_psnr": before}
        if self.plotting and len(self.previews) < _MOST_PLOTTED:
            views = (
                _plots.thumbnail(page, picture.pages[0]) for page in (picture.pages[0], pages[0])
            )
            self.previews.append((printable(source.name), *views, first.convergence))
        return result
