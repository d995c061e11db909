"""One file of `nclearn denoise`: its pages restored and written, and what was found said."""

import time
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nclearn import InputError
from nclearn.io import write_image
from nclearn_cli._pictures import quality
from nclearn_cli._pictures.plot import Preview, preview
from nclearn_cli._terminal import Terminal, printable

MOST_PLOTTED = 8
_ASK_FOR_MORE = "  for more smoothing, add --noise camera, or --sigma N with N in grey levels"
_IF_IT_IS_NOISE = "  if it is noise, add --noise camera to remove all of it"


@dataclass
class Batch:
    terminal: Terminal
    client: Any
    settings: Any
    mask: np.ndarray | None
    reference: Any
    stack: bool | None
    plotting: bool
    previews: list[Preview] = field(default_factory=list)

    def clean_up(self, picture: Any, source: Path, target: Path) -> dict[str, Any]:
        """Restore and write a picture, and return its entry in the report."""
        if self.reference:
            quality.check_comparable(picture.pages, self.reference)
        began, stacks = time.perf_counter(), self._stacks(picture)
        done = self._restore(picture, stacks, source.name)
        pages = _by_page(stacks, [restoration.image for restoration in done])
        for note in write_image(target, replace(picture, pages=pages)):
            self.terminal.note(f"{target}: {note}")
        seconds = time.perf_counter() - began

        findings = [_findings(restoration) for restoration in done]
        for stack, found in zip(stacks, findings, strict=True):
            where = f", {_name(stack)}" * (len(pages) > 1)
            self.terminal.say(f"{source}{where}: {_in_words(found)}")
        unaided = self.settings.noise == "auto" and self.settings.sigma is None
        if any(found["unsure"] for found in findings):
            self.terminal.say(_IF_IT_IS_NOISE)
        elif unaided and self.mask is None and all(r.plans.noise.is_slight for r in done):
            self.terminal.say(_ASK_FOR_MORE)
        self.terminal.say(f"  wrote {target} in {seconds:.1f} s")

        per_page = _by_page(
            stacks, [[found] * len(s) for s, found in zip(stacks, findings, strict=True)]
        )
        result = {"input": source, "output": target, "seconds": seconds} | per_page[0]
        if self.plotting and len(self.previews) < MOST_PLOTTED:
            shown = len(pages) // 2  # the ends of a stack are often out of focus
            name = printable(source.name) + f", page {shown + 1}" * (len(pages) > 1)
            self.previews.append(preview(name, picture.pages[shown], pages[shown], picture.no_data))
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
        jobs = [
            partial(
                _restore,
                [picture.pages[k] for k in stack],
                self.mask,
                picture.no_data,
                self.settings,
            )
            for stack in stacks
        ]
        if self.client:
            return self.client.gather([self.client.submit(job, pure=False) for job in jobs])
        done: list[Any] = []
        with self.terminal.progress(name) as advance:
            for job in jobs:
                done.append(job(lambda share: advance((len(done) + share) / len(jobs))))
        return done

    def _scores(
        self, before: tuple[np.ndarray, ...], after: tuple[np.ndarray, ...]
    ) -> dict[str, float]:
        if not self.reference:
            return {}
        was, psnr = (quality.psnr(pages, self.reference) for pages in (before, after))
        ssim, peak = quality.ssim(after, self.reference), quality.peak_of(self.reference)
        scale = "" if peak == 255 else f", with a peak of {peak:g}"
        self.terminal.say(f"  PSNR {psnr:.2f} dB (was {was:.2f}), SSIM {ssim:.4f}{scale}")
        return {"psnr": psnr, "ssim": ssim, "input_psnr": was, "peak": peak}


def _restore(
    pages: list[np.ndarray], mask: Any, no_data: Any, settings: Any, report: Any = lambda done: None
) -> Any:
    from nclearn_imaging._denoising import Picture, restore

    if mask is not None and mask.shape != pages[0].shape[:2]:
        raise InputError(f"the mask has the shape {mask.shape}, but the image {pages[0].shape}")
    stack = np.stack(pages) if len(pages) > 1 else pages[0][None]
    channel_axis = 3 if stack.ndim == 4 else None
    picture = Picture.of(stack, mask, channel_axis, stack_axis=0, no_data=no_data)
    return restore(picture, settings, report)


def _by_page(stacks: tuple[tuple[int, ...], ...], values: list[Any]) -> tuple[Any, ...]:
    """From a sequence for each stack to a value for each page, in the file's order."""
    found = {
        k: v
        for stack, own in zip(stacks, values, strict=True)
        for k, v in zip(stack, own, strict=True)
    }
    return tuple(found[number] for number in sorted(found))


def _name(stack: tuple[int, ...]) -> str:
    first, last = stack[0] + 1, stack[-1] + 1
    return (
        f"page {first}" if len(stack) == 1 else f"a stack of {len(stack)}, pages {first} to {last}"
    )


def _findings(done: Any) -> dict[str, Any]:
    """What was found and done in one stack."""
    noise = done.plans.noise
    method, strength = done.plans.method_and_strength
    return {
        "noise": noise.kind,
        "description": str(noise),
        "rate": noise.rate,
        "sigma": noise.sigma,
        "chroma_sigma": noise.chroma,
        "blotchiness": noise.blotchiness,
        "hot_pixels": noise.hot,
        "unsure": any(own.doubted for own in noise.channels or [noise]),
        "filled": done.filled,
        "method": method if noise.kind != "none" or done.filled else None,
        "strength": strength,
    }


def _in_words(found: dict[str, Any]) -> str:
    words = found["description"] + f", {found['filled']:,} pixels to fill" * bool(found["filled"])
    if not found["method"]:
        return f"{words}; left as it is"
    return f"{words}; {found['method']} at strength {found['strength']:.2g}"
