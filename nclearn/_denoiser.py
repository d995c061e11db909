"""The denoising method: from a picture with white noise of one level to a clean one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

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
        The values before any was guessed; NaN where a pixel is masked or surely corrupt.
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
    method without the last, `strength` multiplies `sigma`. Noise estimation, variance
    stabilisation, coarser scales, tiles and Dask are the business of `denoise`.

    Attributes
    ----------
    thread_safe : bool, a class variable
        Whether `restore` may run on several tiles at once. By default it may not.
    strength_is_factor : bool, a class variable
        Whether the method's own `strength` field multiplies `sigma`. If so, `chroma_strength` is
        divided by it, so that the two do not compound. By default it does not.
    pyramid_mode : str, a class variable
        How spatially correlated noise is removed, at full, half and quarter size. "conservative",
        the default, gives the method a reduced `sigma` at the smaller sizes. "calibrated" gives it
        the level estimated at each size, which suits a method that preserves edges.
        "subsampled-chroma" does so too, but passes only the luma of a colour picture at full size,
        which saves a slow method time.
    """

    thread_safe: ClassVar[bool] = False
    strength_is_factor: ClassVar[bool] = False
    pyramid_mode: ClassVar[Literal["conservative", "calibrated", "subsampled-chroma"]] = (
        "conservative"
    )

    @abstractmethod
    def restore(self, picture: NoisyPicture) -> np.ndarray:
        """The clean picture, in the shape of `picture.planes`, which must not be changed."""

    def effective_strength(self, sigma: float, contrast: float, impulses: float) -> float | None:
        """The strength to report, for a method that chooses it from the noise; otherwise None.

        The arguments are those attributes of `NoisyPicture`.
        """
        return None
