"""What the picture commands share: each file is read, restored, written and reported."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nclearn import InputError
from nclearn.io import Picture, read_image, write_image
from nclearn_cli import _options, _plots
from nclearn_cli._pictures.files import PictureFiles
from nclearn_cli._pictures.plot import Preview, draw_denoising, preview
from nclearn_cli._terminal import Terminal, complain
from nclearn_tables.notes import printable

if TYPE_CHECKING:
    from distributed import Client

    from nclearn_imaging.jobs.pages import PageStack, StackJob, StackReport

_MOST_PLOTTED = 8

method = click.option(
    "--method",
    default="auto",
    metavar="NAME",
    help="lowrank is the best, tv the quickest; plugins add others.  [default: lowrank]",
)
reference = click.option(
    "--reference", type=_options.FILE, help="A clean picture to measure PSNR and SSIM against."
)


def pictures(tag: str) -> Callable[[_options.Command], _options.Command]:
    """The inputs and -o."""
    return _options.together(
        click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=_options.FILE),
        click.option(
            "-o",
            "--output",
            type=click.Path(),
            help="The file to write, or a folder, which is made if missing.  "
            f"[default: NAME.{tag}.EXT beside the input]",
        ),
    )


@dataclass
class PictureBatch:
    """Runs `job` on each file. `tag` goes into the outputs' names."""

    terminal: Terminal
    job: "StackJob[Any]"
    tag: str
    stack: bool | None
    client: "Client | None" = None
    _reference: Picture | None = None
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
        files = PictureFiles(images, output, self.tag, force, others, plot, note)
        self._reference = read_image(reference) if reference else None
        self._previews = [] if plot else None
        files.make_folder()
        if files.to_do:
            pairs = files.to_do | files.skipped
            _options.check_outputs([plot], [*pairs, *pairs.values(), *others], force)
        elif plot:
            note(f"{plot}: not drawn, as there was nothing to do")

        attempt = partial(self._try_file, files)
        if self.client:  # files are read and written here; a thread waits for each that is away
            with ThreadPoolExecutor(sum(self.client.nthreads().values()) + 1) as pool:
                outcomes = list(pool.map(attempt, files.to_do, files.to_do.values()))
        else:
            outcomes = list(map(attempt, files.to_do, files.to_do.values()))
        failures = [outcome for outcome in outcomes if "error" in outcome]
        results = [outcome for outcome in outcomes if "error" not in outcome]
        if plot and self._previews:
            draw_denoising(plot, self._previews)
            if len(results) > _MOST_PLOTTED:
                note(f"{plot}: shows only {_MOST_PLOTTED} of the {len(results)} pictures")
        skipped = [{"input": source, "output": target} for source, target in files.skipped.items()]
        self.terminal.report({"images": results, "skipped": skipped, "failed": failures})
        return 2 if failures else 0

    def _try_file(self, files: PictureFiles, source: Path, target: Path) -> dict[str, object]:
        try:
            picture = read_image(source)
            files.check_target(source, target)
            return self._restore_file(picture, source, target)
        except InputError as error:
            is_named = str(source) in str(error) or str(target) in str(error)
            complain(message := str(error) if is_named else f"{source}: {error}")
            return {"input": source, "error": message}

    def _restore_file(self, picture: Picture, source: Path, target: Path) -> dict[str, object]:
        """Restore and write a picture, and return its entry in the report."""
        from nclearn_imaging.jobs import pages, quality  # these load numba, which --help does not

        if self._reference:
            quality.check_comparable(picture.pages, self._reference.pages)
        watch, stacks = self.terminal.stopwatch(), pages.page_stacks(picture, self.stack)
        done, groups = self._run_job(stacks, source.name), [stack.numbers for stack in stacks]
        restored = pages.with_pages(picture, groups, [result.pages for result in done])
        by_page = {k: result for group, result in zip(groups, done, strict=True) for k in group}
        for note in write_image(target, restored):
            self.terminal.note(f"{target}: {note}")
        took = watch()

        for group, result in zip(groups, done, strict=True):
            where = f", {_stack_name(group)}" if len(by_page) > 1 else ""
            self.terminal.say(f"{source}{where}: {result.summary}")
        for note in dict.fromkeys(note for result in done for note in result.notes):
            self.terminal.note(f"{source}: {note}")
        if advice := next(filter(None, (result.advice for result in done)), ""):
            self.terminal.say(f"  {advice}")
        self.terminal.say(f"  wrote {target} in {took}")

        if self._previews is not None and len(self._previews) < _MOST_PLOTTED:
            shown = len(by_page) // 2  # the ends of a stack are often out of focus
            name = printable(source.name) + (f", page {shown + 1}" if len(by_page) > 1 else "")
            seen = preview(name, picture.pages[shown], restored.pages[shown], picture.no_data)
            self._previews.append(replace(seen, kernel=by_page[shown].kernel))
        entry = {"input": source, "output": target, "seconds": took.seconds} | by_page[0].findings
        entry["pages"] = [by_page[k].findings for k in sorted(by_page)]
        if self._reference:
            scores = quality.scores(picture.pages, restored.pages, self._reference.pages)
            self.terminal.say(_score_line(**scores))
            entry |= scores
        return entry

    def _run_job(self, stacks: list["PageStack"], name: str) -> list["StackReport"]:
        run, done = self.job.run, list[object]()
        if self.client:
            sent = [self.client.submit(run, one, lambda share: None, pure=False) for one in stacks]
            done = self.client.gather(sent)
        else:
            with self.terminal.progress(name) as advance:
                for one in stacks:
                    done.append(run(one, lambda share: advance((len(done) + share) / len(stacks))))
        return list(map(self.job.describe, done))


def _score_line(psnr: float, ssim: float, input_psnr: float, peak: float) -> str:
    scale = "" if peak == 255 else f", with a peak of {peak:g}"
    return f"  PSNR {psnr:.2f} dB (was {input_psnr:.2f}), SSIM {ssim:.4f}{scale}"


def _stack_name(stack: tuple[int, ...]) -> str:
    first, last = stack[0] + 1, stack[-1] + 1
    return (
        f"page {first}" if len(stack) == 1 else f"a stack of {len(stack)}, pages {first} to {last}"
    )
