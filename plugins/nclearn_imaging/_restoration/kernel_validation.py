"""Validating an estimated blur kernel, by two tests that its estimation did not use.

The zeros of a true kernel show as stripes or rings in the picture's power spectrum. And
deconvolving with a wrong kernel gives steeper edges than any real picture has.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from nclearn_imaging._restoration.convolution import BlurDataTerm

# These thresholds separate the right kernels from the wrong ones on the development scenes, whether
# sharp, shaken, out of focus, rotated or partly blurred.
_SHARP_PEAK, _SHARP_SPREAD = 0.3, 1.0  # a kernel's largest entry, and its deviation in pixels
_CLEAR_CORRELATION, _WEAK_CORRELATION = 0.48, 0.2
_IMPLAUSIBLE_GRADIENT, _PLAUSIBLE_GRADIENT = 0.95, 0.3  # as shares of the range per pixel
_PEAK_QUANTILE = 0.999  # a quantile
_SMOOTHNESS = 100.0  # times the noise's variance, on the squared differences
_BLOCK, _BROAD = 96, 3.5  # pixels; and frequencies, over which a scene's own spectrum is smooth
_ABOVE_NOISE = 3


@dataclass(frozen=True)
class KernelCandidate:
    kernel: np.ndarray
    correlation: float  # between the kernel's spectrum and the picture's
    peak_gradient: float

    @classmethod
    def of(
        cls, kernel: np.ndarray, crops: list[np.ndarray], noise: float, sigma: float
    ) -> "KernelCandidate":
        """`crops` are grey, and NaN where clipped. `sigma` is the noise and the kernel's error."""
        if _is_delta(kernel):
            return cls(kernel, 0.0, 0.0)
        correlation = _spectral_correlation(
            [np.nan_to_num(crop, nan=1.0) for crop in crops], kernel, noise
        )
        return cls(kernel, correlation, max(_peak_gradient(crop, kernel, sigma) for crop in crops))

    @property
    def diagnosis(self) -> str:
        """One of "sharp", "blurred" and "unexplained"."""
        if _is_delta(self.kernel):
            return "sharp"
        needed = (
            _WEAK_CORRELATION if self.peak_gradient < _PLAUSIBLE_GRADIENT else _CLEAR_CORRELATION
        )
        is_shown = self.correlation >= needed and self.peak_gradient < _IMPLAUSIBLE_GRADIENT
        return "blurred" if is_shown else "unexplained"


def extent_of(kernel: np.ndarray) -> int:
    """The width in pixels that holds 98% of a kernel's mass, along its longer side."""
    sums = [np.cumsum(kernel.clip(0).sum(axis=axis)) for axis in (0, 1)]
    return max(int(np.ptp(np.searchsorted(s, np.array([0.01, 0.99]) * s[-1]))) + 1 for s in sums)


def _is_delta(kernel: np.ndarray) -> bool:
    places = np.indices(kernel.shape).reshape(2, -1)
    variances = np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), bias=True))
    return bool(kernel.max() > _SHARP_PEAK or variances[-1] < _SHARP_SPREAD**2)


def _spectral_correlation(crops: list[np.ndarray], kernel: np.ndarray, noise: float) -> float:
    """Correlate the fine structure of the crops' log power spectrum with the kernel's."""
    side = min(max(_BLOCK, 2 * len(kernel)), *crops[0].shape)
    window, stride = np.outer(*[np.hanning(side)] * 2).astype(np.float32), side // 3
    blocks = (
        sliding_window_view(ndimage.laplace(crop), window.shape)[::stride, ::stride]
        for crop in crops
    )
    power = np.mean(
        [np.mean(np.abs(fft.fft2(b * window)) ** 2, axis=(0, 1)) for b in blocks], axis=0
    )
    laplacian = np.add.outer(*[4 * np.sin(np.pi * fft.fftfreq(side)) ** 2] * 2)
    seen = power / np.sum(window**2) / ((noise * laplacian) ** 2 + 1e-9)  # in units of the noise

    def autocorrelation(values: np.ndarray) -> np.ndarray:
        return fft.ifft2(np.abs(fft.fft2(values, window.shape)) ** 2).real

    def smoothed(values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(values, _BROAD, mode="wrap")

    windowed = autocorrelation(kernel) * autocorrelation(window) / np.sum(window**2)
    passed = fft.fft2(windowed).real.clip(1e-5)
    expected = 1 + passed * smoothed((seen - 1).clip(0)) / smoothed(passed)
    informative = (smoothed(seen) > _ABOVE_NOISE) & (laplacian > 0.05) & (laplacian < 5)
    one, other = ((v - smoothed(v))[informative] for v in (np.log(expected), np.log(seen + 1e-3)))
    return float(one @ other / np.sqrt((one @ one) * (other @ other) + 1e-9))


def _peak_gradient(crop: np.ndarray, kernel: np.ndarray, sigma: float) -> float:
    """The steepest gradients after deconvolution, away from saturated highlights."""
    data_term = BlurDataTerm(np.nan_to_num(crop, nan=1.0), kernel)
    deconvolved = data_term.tikhonov(_SMOOTHNESS * sigma**2, 15)[data_term.grid.frame]
    near_clipped = ndimage.maximum_filter(np.isnan(crop), extent_of(kernel))
    return float(np.quantile(np.hypot(*np.gradient(deconvolved)) * ~near_clipped, _PEAK_QUANTILE))
