"""What the command does to a stack of a file's pages. This is for the command, and may change."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nclearn import InputError
from nclearn_imaging import _denoising
from nclearn_imaging._stages.line import Report
from nclearn_imaging._stages.planning import Settings

_ASK_FOR_MORE = "for more smoothing, add --noise camera, or --sigma N with N in grey levels"
_IF_IT_IS_NOISE = "if it is noise, add --noise camera to remove all of it"


class Outcome(NamedTuple):
    pages: Any
    findings: dict[str, Any]  # for programs
    words: str  # the same for people
    advice: str = ""


class Denoising:
    """`settings` are the arguments of `denoise`."""

    def __init__(self, settings: dict[str, Any], mask: np.ndarray | None) -> None:
        self._settings, self._mask = Settings(**settings), mask

    def require_plugins_on_workers(self) -> None:
        _denoising.require_plugins_on_workers(self._settings)

    def __call__(
        self, pages: list[np.ndarray], no_data: Any, compression: Any, report: Report
    ) -> Outcome:
        mask = self._mask
        if mask is not None and mask.shape != pages[0].shape[:2]:
            raise InputError(f"the mask has the shape {mask.shape}, but the image {pages[0].shape}")
        picture = _denoising.Picture.of_pages(pages, mask, no_data)
        done = _denoising.run(picture, self._settings, report, compression)
        found = _findings(done)
        words = found["description"] + (f", {done.filled:,} pixels to fill" if done.filled else "")
        if done.repaired:
            words += f"; repaired from the file's tables with {found['method']}"
        elif found["method"]:
            words += f"; {found['method']} at strength {found['strength']:.2g}"
        else:
            words += "; left as it is"
        unaided = self._settings.noise == "auto" and self._settings.sigma is None and mask is None
        is_slight = unaided and done.plans.noise.is_slight and not done.repaired
        advice = _IF_IT_IS_NOISE if found["unsure"] else _ASK_FOR_MORE if is_slight else ""
        return Outcome(done.image, found, words, advice)


def _findings(done: _denoising.Restoration) -> dict[str, Any]:
    noise = done.plans.noise
    method, strength = done.plans.method_and_strength
    description = str(noise)
    if done.repaired:
        description = f"JPEG compression like noise of sigma {done.repaired:.3g}"
        description += "" if noise.kind == "none" else f", which outweighs {noise}"
    return {
        "noise": noise.kind,
        "description": description,
        "rate": noise.rate,
        "sigma": noise.sigma,
        "chroma_sigma": noise.chroma,
        "blotchiness": noise.blotchiness,
        "hot_pixels": noise.hot,
        "jpeg_sigma": done.repaired,
        "unsure": any(own.doubted for own in noise.channels or [noise]),
        "filled": done.filled,
        "method": method if noise.kind != "none" or done.filled or done.repaired else None,
        "strength": strength,
    }


@dataclass
class Deblurring:
    kernel: Any = None

    def __post_init__(self) -> None:
        from nclearn_imaging._deblurring import (
            checked_kernel,
        )  # SciPy, which denoising does without

        self.kernel = checked_kernel(self.kernel)

    def __call__(
        self, pages: list[np.ndarray], no_data: Any, compression: Any, report: Report
    ) -> Outcome:
        from nclearn_imaging._deblurring import WORDS, Blurred, extent_of

        done = Blurred.of(pages[0], False, compression).undone(self.kernel, report)
        size = extent_of(done.kernel)
        found = {"blur": done.finding, "size": size, "sigma": done.noise, "kernel": done.kernel}
        if done.finding != "blurred":
            advice = "if you know the blur, give it with --kernel"
            return Outcome([done.image], found, f"{WORDS[done.finding]}; left as it is", advice)
        which = "a blur" if self.kernel is None else "the given blur,"
        return Outcome([done.image], found, f"undid {which} {size} pixels across")
