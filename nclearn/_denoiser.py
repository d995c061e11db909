"""The denoising method: from a picture with even noise to a clean one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True)
class NoisyPicture:
    """What a `Denoiser` is given. Most methods need only the first three attributes.

    Attributes
    ----------
    planes : float32 array of shape (slices, channels, height, width)
        On a scale of about 0 to 1. A single picture is a stack of one slice.
    sigma : float
        The deviation of the noise, alike at every brightness and in every channel. It is 0 if the
        known pixels are exact.
    unknown : bool array like `planes`
        The pixels that are masked, or were probably hit by an impulse. `planes` holds a rough guess
        for each.
    seen : float32 array like `planes`
        The values before any was guessed; NaN where a pixel is certain to say nothing.
    impulses : float
        The share of pixels that were replaced by random values. `unknown` misses some of them.
    contrast : float
        The range that most of the picture spans.
    effort : float
        From 0 to 1, how much of its time a method should spend, since some noise repays little.
    report : callable
        Takes the share of the work that is done, for a progress bar.
    """

    planes: np.ndarray
    sigma: float
    unknown: np.ndarray
    seen: np.ndarray
    impulses: float
    contrast: float
    effort: float
    report: Callable[[float], None]


@dataclass(frozen=True)
class Denoiser(ABC):
    """A method for `denoise`. A subclass is a frozen dataclass whose fields hold its options.

    Fields named `penalty`, `loss`, `solver` or `strength` get those arguments of `denoise`. For a
    method without the last, `strength` multiplies `sigma`. Measuring the noise and making it even,
    coarser scales, tiles and Dask are the business of `denoise`.
    """

    @abstractmethod
    def restore(self, picture: NoisyPicture) -> np.ndarray:
        """The clean picture, in the shape of `picture.planes`, which must not be changed."""
