"""Deblurring one page of a file, and describing what was done."""

from collections.abc import Sequence

import numpy as np

from nclearn_files.images.picture import Compression, Picture
from nclearn_imaging._deblurring import DIAGNOSES, DOUBT, BlurredImage, check_strength
from nclearn_imaging._pipeline.configuration import DenoiseOptions
from nclearn_imaging._progress import ProgressCallback
from nclearn_imaging._restoration.kernel_given import given_blur
from nclearn_imaging._restoration.kernel_shapes import Defocus, Motion, Shape
from nclearn_imaging._restoration.kernel_validation import extent_of
from nclearn_imaging.jobs.pages import StackResult


class DeblurJob:
    """A `StackJob` for stacks of one page. A blur that is not given is estimated."""

    def __init__(
        self,
        kernel: np.ndarray | Picture | None,
        defocus: float | None,
        motion: Sequence[float] | None,
        strength: float,
        options: DenoiseOptions,
    ) -> None:
        check_strength(strength)
        self._blur = given_blur(kernel, defocus, motion)
        self._strength, self._options = strength, options

    def __call__(
        self,
        pages: list[np.ndarray],
        no_data: float | None,
        compression: Compression | None,
        report: ProgressCallback,
    ) -> StackResult:
        blurred = BlurredImage.of(pages[0], False, compression)
        done = blurred.deblur(self._blur, self._strength, self._options, report)
        size, shape = extent_of(done.kernel), done.shape
        found = {"blur": done.diagnosis, "size": size, "sigma": done.noise, "kernel": done.kernel}
        found |= dict.fromkeys(["kind", "defocus", "motion", "warning"])
        advice = "if you know the blur, give it with --defocus, --motion or --kernel"
        if done.diagnosis != "blurred":
            summary = f"{DIAGNOSES[done.diagnosis]}; left as it is"
            advice += f"; the likeliest is {_flag(shape)}" if shape else ""
            return StackResult([done.image], found, summary, done.unused, advice, done.kernel)
        if isinstance(shape, Defocus):
            found |= {"kind": "defocus", "defocus": shape.radius}
        elif isinstance(shape, Motion):
            found |= {"kind": "motion", "motion": [shape.length, shape.angle]}
        else:
            found["kind"] = "free" if self._blur is None else "given"
        which = "a blur" if self._blur is None else "the given blur,"
        summary = (
            f"undid {shape} ({_flag(shape)})" if shape else f"undid {which} {size} pixels across"
        )
        if done.is_doubtful:
            found["warning"] = DOUBT
            summary += f"; warning: {DOUBT}"
        advice = advice if done.is_doubtful else ""
        return StackResult([done.image], found, summary, done.unused, advice, done.kernel)


def _flag(shape: Shape) -> str:
    if isinstance(shape, Defocus):
        return f"--defocus {shape.radius:g}"
    return f"--motion {shape.length:g},{shape.angle:g}"
