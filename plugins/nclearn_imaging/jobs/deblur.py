"""Deblurring one page of a file, and describing what was done."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nclearn_files.images.picture import Picture
from nclearn_imaging._deblurring import DIAGNOSES, DOUBT, BlurredImage, DeblurResult, check_strength
from nclearn_imaging._options import DenoiseOptions, notes_on
from nclearn_imaging._progress import ProgressCallback
from nclearn_imaging._restoration.kernel_given import given_blur
from nclearn_imaging._restoration.kernel_shapes import Defocus, Motion
from nclearn_imaging._restoration.kernel_validation import extent_of
from nclearn_imaging.jobs.pages import PageStack, StackReport


class DeblurJob:
    """A `StackJob` for stacks of one page, with the arguments of `deblur`."""

    def __init__(
        self,
        kernel: np.ndarray | Picture | None,
        defocus: float | None,
        motion: Sequence[float] | None,
        strength: float,
        **prior: Any,
    ) -> None:
        check_strength(strength)
        self._blur = given_blur(kernel, defocus, motion)
        self._strength, self._prior = strength, DenoiseOptions(**prior)

    def run(self, stack: PageStack, report: ProgressCallback) -> DeblurResult:
        return BlurredImage.of_page(stack).deblur(self._blur, self._strength, self._prior, report)

    def describe(self, done: DeblurResult) -> StackReport:
        size, shape = extent_of(done.kernel), done.shape
        found = {"blur": done.diagnosis, "size": size, "sigma": done.noise, "kernel": done.kernel}
        found |= dict.fromkeys(["kind", "defocus", "motion", "warning"])
        advice = "if you know the blur, give it with --defocus, --motion or --kernel"
        if done.diagnosis != "blurred":
            summary = f"{DIAGNOSES[done.diagnosis]}; left as it is"
            advice += f"; the likeliest is {shape.flag}" if shape else ""
        elif isinstance(shape, Defocus):
            summary = f"undid {shape} ({shape.flag})"
            found |= {"kind": "defocus", "defocus": shape.radius}
        elif isinstance(shape, Motion):
            summary = f"undid {shape} ({shape.flag})"
            found |= {"kind": "motion", "motion": [shape.length, shape.angle]}
        elif self._blur is None:
            summary, found["kind"] = f"undid a blur {size} pixels across", "free"
        else:
            summary, found["kind"] = f"undid the given blur, {size} pixels across", "given"
        if done.is_doubtful:
            found["warning"] = DOUBT
            summary += f"; warning: {DOUBT}"
        elif done.diagnosis == "blurred":
            advice = ""
        return StackReport([done.image], found, summary, notes_on(done.unused), advice, done.kernel)
