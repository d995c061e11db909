"""Denoising a stack of a file's pages, and describing what was done."""

from functools import partial

import numpy as np

from nclearn_files.images.picture import Compression, Picture
from nclearn_imaging._denoising import DenoiseResult, InputImage, run, stripes_note
from nclearn_imaging._display import shown_mask, stored_mask
from nclearn_imaging._pipeline.configuration import DenoiseOptions, with_theta
from nclearn_imaging._progress import ProgressCallback
from nclearn_imaging.jobs.pages import StackJob, StackResult
from nclearn_tables.notes import option

__all__ = ["DenoiseJob", "DenoiseOptions", "with_theta"]


class DenoiseJob:
    """A `StackJob`. `mask` is a picture that marks the pixels to be inpainted."""

    def __init__(self, options: DenoiseOptions, mask: Picture | None, mask_name: str) -> None:
        self._options, self._mask_name = options, f"the mask {mask_name}"
        self._mask = shown_mask(mask, self._mask_name) if mask else None
        # Spelt here, since a worker does not know whether it works for the command.
        camera, sigma = option('noise="camera"', "--noise camera"), option("sigma=N", "--sigma N")
        self._if_unsure = f"if it is noise, add {camera} to remove all of it"
        self._if_slight = f"for more smoothing, add {camera}, or {sigma} with N in grey levels"
        self._if_striped = {way: stripes_note(way) for way in ("columns", "rows")}

    def oriented(self, orientation: int) -> StackJob:
        return partial(self, orientation=orientation)

    def __call__(
        self,
        pages: list[np.ndarray],
        no_data: float | None,
        compression: Compression | None,
        report: ProgressCallback,
        orientation: int = 1,
    ) -> StackResult:
        options, mask = self._options, self._mask
        remarks: list[str] = []
        if mask is not None:
            mask, remarks = stored_mask(mask, self._mask_name, pages[0].shape, orientation)
        picture = InputImage.of_pages(pages, mask, no_data, orientation)
        done = run(picture, options, report, compression)
        found = _findings(done) | {"stripes_removed": options.stripes}
        summary = _description(done) + (f", {done.filled:,} pixels to fill" if done.filled else "")
        if done.jpeg_sigma:
            summary += f"; repaired from the file's tables with {found['method']}"
        elif found["method"]:
            summary += f"; {found['method']} at strength {found['strength']:.2g}"
        elif not options.stripes:
            summary += "; left as it is"
        if options.stripes:
            summary = f"removed the stripes of the {options.stripes}; then {summary}"
        unaided = options.noise == "auto" and options.sigma is None and mask is None
        is_slight = unaided and done.pipeline.noise.is_slight and not done.jpeg_sigma
        advice = self._if_unsure if found["unsure"] else self._if_slight if is_slight else ""
        if done.stripes_left:  # more smoothing would only smear them
            advice = ""
            remarks.append(self._if_striped[done.stripes_left])
        return StackResult(
            list(done.image), found, summary, done.unused, advice, remarks=tuple(remarks)
        )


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
