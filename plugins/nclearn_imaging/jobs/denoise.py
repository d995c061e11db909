"""Denoising a stack of a file's pages, and describing what was done."""

from typing import Any

from nclearn_files.images.picture import Picture
from nclearn_imaging._denoising import DenoiseResult, InputImage, run
from nclearn_imaging._display import ShownMask
from nclearn_imaging._options import DenoiseOptions
from nclearn_imaging._progress import ProgressCallback
from nclearn_imaging.jobs.pages import PageStack, StackReport


class DenoiseJob:
    """A `StackJob`. `mask` marks the pixels to be inpainted, and `settings` go to `denoise`."""

    def __init__(self, mask: Picture | None, mask_name: str, **settings: Any) -> None:
        self.options = DenoiseOptions(**settings)
        self._mask = ShownMask.of(mask, f"the mask {mask_name}") if mask else None

    def run(self, stack: PageStack, report: ProgressCallback) -> DenoiseResult:
        return run(InputImage.of_stack(stack, self._mask), self.options, report)

    def describe(self, done: DenoiseResult) -> StackReport:
        stripes = self.options.stripes
        found = _findings(done) | {"stripes_removed": stripes}
        summary = _description(done) + (f", {done.filled:,} pixels to fill" if done.filled else "")
        if done.jpeg_sigma:
            summary += f"; repaired from the file's tables with {found['method']}"
        elif found["method"]:
            summary += f"; {found['method']} at strength {found['strength']:.2g}"
        elif not stripes:
            summary += "; left as it is"
        if stripes:
            summary = f"removed the stripes of the {stripes}; then {summary}"
        advice = self._advice(done, bool(found["unsure"]))
        return StackReport(list(done.image), found, summary, done.notes, advice)

    def _advice(self, done: DenoiseResult, is_unsure: bool) -> str:
        if done.stripes_left:  # more smoothing would only smear them
            return ""
        if is_unsure:
            return "if it is noise, add --noise camera to remove all of it"
        unaided = self.options.noise == "auto" and self.options.sigma is None and not self._mask
        if unaided and done.pipeline.noise.is_slight and not done.jpeg_sigma:
            return "for more smoothing, add --noise camera, or --sigma N with N in grey levels"
        return ""


def _description(done: DenoiseResult) -> str:
    noise = done.pipeline.noise
    if not done.jpeg_sigma:
        return str(noise)
    outweighed = "" if noise.kind == "none" else f", which outweighs {noise}"
    return f"JPEG compression like noise of sigma {done.jpeg_sigma:.3g}{outweighed}"


def _findings(done: DenoiseResult) -> dict[str, object]:
    noise = done.pipeline.noise
    is_changed = noise.kind != "none" or done.filled or done.jpeg_sigma
    return {
        "noise": noise.kind,
        "description": _description(done),
        "rate": noise.rate,
        "sigma": noise.sigma,
        "chroma_sigma": noise.chroma,
        "blotchiness": noise.blotchiness,
        "hot_pixels": noise.hot,
        "jpeg_sigma": done.jpeg_sigma,
        "unsure": any(own.doubted for own in noise.channels or [noise]),
        "stripes": done.stripes_left,
        "mosaic": noise.mosaic,
        "filled": done.filled,
        "method": done.pipeline.method_name if is_changed else None,
        "strength": done.pipeline.strength,
    }
