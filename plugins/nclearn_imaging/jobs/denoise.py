"""Denoising a stack of a file's pages, and describing what was done."""

import numpy as np

from nclearn import InputError
from nclearn_files.images.picture import Compression, Picture
from nclearn_imaging._denoising import DenoiseResult, InputImage, run
from nclearn_imaging._pipeline.configuration import DenoiseOptions, with_theta
from nclearn_imaging._progress import ProgressCallback
from nclearn_imaging.jobs.pages import StackResult
from nclearn_tables.notes import option

__all__ = ["DenoiseJob", "DenoiseOptions", "with_theta"]


class DenoiseJob:
    """A `StackJob`. `mask` is a picture that is white where pixels are to be inpainted."""

    def __init__(self, options: DenoiseOptions, mask: Picture | None) -> None:
        self._options, self._mask = options, _binarised(mask) if mask else None
        # Spelt here, since a worker does not know whether it works for the command.
        camera, sigma = option('noise="camera"', "--noise camera"), option("sigma=N", "--sigma N")
        self._if_unsure = f"if it is noise, add {camera} to remove all of it"
        self._if_slight = f"for more smoothing, add {camera}, or {sigma} with N in grey levels"

    def __call__(
        self,
        pages: list[np.ndarray],
        no_data: float | None,
        compression: Compression | None,
        report: ProgressCallback,
    ) -> StackResult:
        options, mask = self._options, self._mask
        if mask is not None and mask.shape != pages[0].shape[:2]:
            raise InputError(f"the mask has the shape {mask.shape}, but the image {pages[0].shape}")
        done = run(InputImage.of_pages(pages, mask, no_data), options, report, compression)
        found = _findings(done)
        summary = _description(done) + (f", {done.filled:,} pixels to fill" if done.filled else "")
        if done.jpeg_sigma:
            summary += f"; repaired from the file's tables with {found['method']}"
        elif found["method"]:
            summary += f"; {found['method']} at strength {found['strength']:.2g}"
        else:
            summary += "; left as it is"
        unaided = options.noise == "auto" and options.sigma is None and mask is None
        is_slight = unaided and done.pipeline.noise.is_slight and not done.jpeg_sigma
        advice = self._if_unsure if found["unsure"] else self._if_slight if is_slight else ""
        return StackResult(list(done.image), found, summary, done.unused, advice)


def _binarised(mask: Picture) -> np.ndarray:
    page = np.atleast_3d(mask.pages[0]).max(axis=2)
    return page > page.max() / 2  # not just nonzero: a mask that was saved as JPEG has a halo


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
        "filled": done.filled,
        "method": done.pipeline.method_name if is_changed else None,
        "strength": done.pipeline.strength,
    }
