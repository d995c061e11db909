"""Whether a kernel explains a shot, by two signs that its search did not look at.

A blur leaves its pattern of stripes or rings in the shot's spectrum. And undoing it where it is
not makes edges steeper than any picture has.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from nclearn_imaging._restoring.blur import Shot

# These part the right kernels from the wrong on the development scenes, whether sharp, shaken,
# out of focus, turned or half blurred.
_SHARP_PEAK, _SHARP_SPREAD = 0.3, 1.0  # a kernel's largest entry, and its deviation in pixels
_CLEAR_LIKENESS, _SOME_LIKENESS = 0.48, 0.2
_IMPOSSIBLE, _HARMLESS = 0.95, 0.3  # steps from one pixel to the next, as shares of the range
_STEEPEST = 0.999  # a quantile
_SMOOTHNESS = 100.0  # times the noise's variance, on the squared differences
_BLOCK, _BROAD = 96, 3.5  # pixels; and frequencies, over which a scene's own spectrum is smooth
_ABOVE_NOISE = 3


@dataclass(frozen=True)
class Verdict:
    kernel: np.ndarray
    likeness: float  # of the kernel's pattern and the shot's, as a correlation
    steepness: float

    @classmethod
    def of(
        cls, kernel: np.ndarray, crops: list[np.ndarray], noise: float, sigma: float
    ) -> "Verdict":
        """`crops` are grey, and NaN where clipped. `sigma` is the noise and the kernel's error."""
        if _is_a_point(kernel):
            return cls(kernel, 0.0, 0.0)
        likeness = _likeness([np.nan_to_num(crop, nan=1.0) for crop in crops], kernel, noise)
        return cls(kernel, likeness, max(_steepness(crop, kernel, sigma) for crop in crops))

    @property
    def finding(self) -> str:
        """One of "sharp", "blurred" and "unexplained"."""
        if _is_a_point(self.kernel):
            return "sharp"
        needed = _SOME_LIKENESS if self.steepness < _HARMLESS else _CLEAR_LIKENESS
        is_shown = self.likeness >= needed and self.steepness < _IMPOSSIBLE
        return "blurred" if is_shown else "unexplained"


def extent_of(kernel: np.ndarray) -> int:
    """The pixels that hold nearly all of a kernel, along its longer side."""
    sums = [np.cumsum(kernel.clip(0).sum(axis=axis)) for axis in (0, 1)]
    return max(int(np.ptp(np.searchsorted(s, np.array([0.01, 0.99]) * s[-1]))) + 1 for s in sums)


def _is_a_point(kernel: np.ndarray) -> bool:
    places = np.indices(kernel.shape).reshape(2, -1)
    variances = np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), bias=True))
    return bool(kernel.max() > _SHARP_PEAK or variances[-1] < _SHARP_SPREAD**2)


def _likeness(crops: list[np.ndarray], kernel: np.ndarray, noise: float) -> float:
    """Between the fine structure of the crops' mean spectrum, and that which the kernel gives."""
    side = min(max(_BLOCK, 2 * len(kernel)), *crops[0].shape)
    window, stride = np.outer(*[np.hanning(side)] * 2).astype(np.float32), side // 3
    blocks = (
        sliding_window_view(ndimage.laplace(crop), window.shape)[::stride, ::stride]
        for crop in crops
    )
    power = np.mean(
        [np.mean(np.abs(fft.fft2(b * window)) ** 2, axis=(0, 1)) for b in blocks], axis=0
    )
    roughness = np.add.outer(*[4 * np.sin(np.pi * fft.fftfreq(side)) ** 2] * 2)
    seen = power / np.sum(window**2) / ((noise * roughness) ** 2 + 1e-9)  # in units of the noise

    def correlation(values: np.ndarray) -> np.ndarray:
        return fft.ifft2(np.abs(fft.fft2(values, window.shape)) ** 2).real

    def smoothed(values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(values, _BROAD, mode="wrap")

    passed = fft.fft2(correlation(kernel) * correlation(window) / np.sum(window**2)).real.clip(1e-5)
    expected = 1 + passed * smoothed((seen - 1).clip(0)) / smoothed(passed)
    telling = (smoothed(seen) > _ABOVE_NOISE) & (roughness > 0.05) & (roughness < 5)
    one, other = ((v - smoothed(v))[telling] for v in (np.log(expected), np.log(seen + 1e-3)))
    return float(one @ other / np.sqrt((one @ one) * (other @ other) + 1e-9))


def _steepness(crop: np.ndarray, kernel: np.ndarray, sigma: float) -> float:
    """Away from clipped highlights, which are truly steep."""
    shot = Shot(np.nan_to_num(crop, nan=1.0), kernel)
    undone = shot.smooth(_SMOOTHNESS * sigma**2, 15)[shot.canvas.frame]
    near_clipped = ndimage.maximum_filter(np.isnan(crop), extent_of(kernel))
    return float(np.quantile(np.hypot(*np.gradient(undone)) * ~near_clipped, _STEEPEST))
