"""What the picture commands share: each file is read, restored, written and reported."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from nclearn import InputError
from nclearn.io import read_image, write_image
from nclearn_cli import _options, _plots
from nclearn_cli._pictures import quality
from nclearn_cli._pictures.files import PictureFiles, choose_files
from nclearn_cli._pictures.plot import Preview, draw_denoising, preview
from nclearn_cli._terminal import Terminal, complain, printable

_MOST_PLOTTED = 8

reference = click.option(
    "--reference", type=_options.FILE, help="A clean picture to measure PSNR and SSIM against."
)


def pictures(mark: str) -> Any:
    """The inputs and -o."""
    return _options.together(
        click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=_options.FILE),
        click.option(
            "-o",
            "--output",
            type=click.Path(),
            help="The file to write, or a folder, which is made if missing.  "
            f"[default: NAME.{mark}.EXT beside the input]",
        ),
    )


@dataclass
class Batch:
    """`job` is one of `nclearn_imaging.jobs`, and `mark` goes into the outputs' names."""

    terminal: Terminal
    job: Any
    mark: str
    stack: bool | None
    client: Any = None
    _reference: Any = None
    _previews: list[Preview] | None = None

    def run(
        self,
        images: tuple[Path, ...],
        output: str | None,
        reference: Path | None,
        plot: Path | None,
        force: bool,
        also_read: Path | None,
    ) -> int:
        """Returns the command's status."""
        _plots.check_plot(plot)
        others, note = [also_read, reference], self.terminal.note
        files = choose_files(
            images, output, self.mark, force=force, also_read=others, plot=plot, note=note
        )
        self._reference = read_image(reference).pages if reference else None
        self._previews = [] if plot else None
        files.make_folder()
        if files.sources:
            earlier = [path for pair in files.skipped for path in pair.values()]
            _options.check_outputs(
                [plot], [*files.sources, *files.targets, *earlier, *others], force
            )
        elif plot:
            note(f"{plot}: not drawn, as there was nothing to do")

        attempt = partial(self._attempt, files)
        if self.client:  # files are read and written here; a thread waits for each that is away
            with ThreadPoolExecutor(sum(self.client.nthreads().values()) + 1) as pool:
                outcomes = list(pool.map(attempt, files.sources, files.targets))
        else:
            outcomes = list(map(attempt, files.sources, files.targets))
        failures = [outcome for outcome in outcomes if "error" in outcome]
        results = [outcome for outcome in outcomes if "error" not in outcome]
        if plot and self._previews:
            draw_denoising(plot, self._previews)
            if len(results) > _MOST_PLOTTED:
                note(f"{plot}: shows only {_MOST_PLOTTED} of the {len(results)} pictures")
        self.terminal.report({"images": results, "skipped": files.skipped, "failed": failures})
        return 2 if failures else 0

    def _attempt(self, files: PictureFiles, source: Path, target: Path) -> dict[str, Any]:
        try:
            picture = read_image(source)
            files.check_target(source, target)
            return self._clean_up(picture, source, target)
        except InputError as error:
            complain(message := str(error) if source.stem in str(error) else f"{source}: {error}")
            return {"input": source, "error": message}

    def _clean_up(self, picture: Any, source: Path, target: Path) -> dict[str, Any]:
        """Restore and write a picture, and return its entry in the report."""
        if self._reference:
            quality.check_comparable(picture.pages, self._reference)
        watch, stacks = self.terminal.stopwatch(), self._stacks(picture)
        done = self._restore(picture, stacks, source.name)
        pages = _by_page(stacks, [outcome.pages for outcome in done])
        for note in write_image(target, replace(picture, pages=pages)):
            self.terminal.note(f"{target}: {note}")
        took = watch()

        for stack, outcome in zip(stacks, done, strict=True):
            where = f", {_name(stack)}" if len(pages) > 1 else ""
            self.terminal.say(f"{source}{where}: {outcome.words}")
        if advice := next(filter(None, (outcome.advice for outcome in done)), ""):
            self.terminal.say(f"  {advice}")
        self.terminal.say(f"  wrote {target} in {took}")

        per_page = _by_page(
            stacks, [[o.findings] * len(s) for s, o in zip(stacks, done, strict=True)]
        )
        result = {"input": source, "output": target, "seconds": took.seconds} | per_page[0]
        if self._previews is not None and len(self._previews) < _MOST_PLOTTED:
            shown = len(pages) // 2  # the ends of a stack are often out of focus
            name = printable(source.name) + (f", page {shown + 1}" if len(pages) > 1 else "")
            seen = preview(name, picture.pages[shown], pages[shown], picture.no_data)
            self._previews.append(replace(seen, kernel=per_page[shown].get("kernel")))
        return result | {"pages": per_page} | self._scores(picture.pages, pages)

    def _stacks(self, picture: Any) -> tuple[tuple[int, ...], ...]:
        numbers = tuple(range(len(picture.pages)))
        if self.stack is False:
            return tuple((number,) for number in numbers)
        if not self.stack or any(len(stack) > 1 for stack in picture.stacks):
            return picture.stacks
        if len({(page.shape, page.dtype) for page in picture.pages}) > 1:
            raise InputError("--stack needs pages of one size and depth")
        return (numbers,)

    def _restore(self, picture: Any, stacks: tuple[tuple[int, ...], ...], name: str) -> list[Any]:
        known = picture.no_data, picture._compression
        jobs = [partial(self.job, [picture.pages[k] for k in stack], *known) for stack in stacks]
        if self.client:
            sent = [self.client.submit(job, lambda share: None, pure=False) for job in jobs]
            return self.client.gather(sent)
        done: list[Any] = []
        with self.terminal.progress(name) as advance:
            for job in jobs:
                done.append(job(lambda share: advance((len(done) + share) / len(jobs))))
        return done

    def _scores(
        self, before: tuple[np.ndarray, ...], after: tuple[np.ndarray, ...]
    ) -> dict[str, float]:
        if not self._reference:
            return {}
        was, psnr = (quality.psnr(pages, self._reference) for pages in (before, after))
        ssim, peak = quality.ssim(after, self._reference), quality.peak_of(self._reference)
        scale = "" if peak == 255 else f", with a peak of {peak:g}"
        self.terminal.say(f"  PSNR {psnr:.2f} dB (was {was:.2f}), SSIM {ssim:.4f}{scale}")
        return {"psnr": psnr, "ssim": ssim, "input_psnr": was, "peak": peak}


def _by_page(stacks: tuple[tuple[int, ...], ...], values: list[Any]) -> tuple[Any, ...]:
    """From a sequence for each stack to a value for each page, in the file's order."""
    found: dict[int, Any] = {}
    for stack, own in zip(stacks, values, strict=True):
        found |= zip(stack, own, strict=True)
    return tuple(found[number] for number in sorted(found))


def _name(stack: tuple[int, ...]) -> str:
    first, last = stack[0] + 1, stack[-1] + 1
    return (
        f"page {first}" if len(stack) == 1 else f"a stack of {len(stack)}, pages {first} to {last}"
    )
