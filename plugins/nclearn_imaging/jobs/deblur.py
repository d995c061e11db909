"""Deblurring one page of a file, and describing what was done."""

import numpy as np

from nclearn_files.images.picture import Compression, Picture
from nclearn_imaging._deblurring import DIAGNOSES, BlurredImage, checked_kernel
from nclearn_imaging._pipeline.configuration import DenoiseOptions
from nclearn_imaging._progress import ProgressCallback
from nclearn_imaging._restoration.kernel_validation import extent_of
from nclearn_imaging.jobs.pages import StackResult
from nclearn_tables.notes import option


class DeblurJob:
    """A `StackJob` for stacks of one page. Without a `kernel`, the blur is estimated."""

    def __init__(self, kernel: np.ndarray | Picture | None, options: DenoiseOptions) -> None:
        values = np.atleast_3d(kernel.pages[0]).mean(2) if isinstance(kernel, Picture) else kernel
        self._kernel, self._options = checked_kernel(values), options

    def __call__(
        self,
        pages: list[np.ndarray],
        no_data: float | None,
        compression: Compression | None,
        report: ProgressCallback,
    ) -> StackResult:
        blurred = BlurredImage.of(pages[0], False, compression)
        done = blurred.deblur(self._kernel, self._options, report)
        size = extent_of(done.kernel)
        found = {"blur": done.diagnosis, "size": size, "sigma": done.noise, "kernel": done.kernel}
        if done.diagnosis == "blurred":
            which = "a blur" if self._kernel is None else "the given blur,"
            summary, advice = f"undid {which} {size} pixels across", ""
        else:
            summary = f"{DIAGNOSES[done.diagnosis]}; left as it is"
            advice = f"if you know the blur, give it with {option('kernel=', '--kernel')}"
        return StackResult([done.image], found, summary, done.unused, advice, done.kernel)
