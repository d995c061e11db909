"""Judging whether undoing a kernel would improve a picture.

The zeros of a true kernel show as stripes or rings in the picture's power spectrum. And
deconvolving with a wrong kernel rings beyond the picture's range.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from nclearn_imaging._restoration.convolution import BlurDataTerm
from nclearn_imaging._restoration.kernel_shapes import Shape
from nclearn_imaging._restoration.kernel_spectrum import PowerSpectrum

# The log odds that a kernel helps, and those from which it is undone with a warning and without.
# benchmarks/calibration/blur_judge.py fits all of these.
WEIGHTS = {
    "correlation": 7.51,
    "free_correlation": -1.27,
    "evidence": 0.89,
    "overshoot": -1.07,
    "noise": -2.29,
    "extent": -0.43,
    "is_shape": -0.11,
    "constant": -18.22,
}
_LEAST_SCORE, _SURE_SCORE = -0.30, 1.90

# A free kernel with less leaves echoes where the camera turned. It costs one good result in 100.
LEAST_CORRELATION = 0.4
_SHARP_PEAK, _SHARP_SPREAD = 0.3, 1.0  # a kernel's largest entry, and its deviation in pixels
# Of the range per pixel. No development shot with steeper edges gained from a doubtful kernel.
_STEEP, _EDGE_QUANTILE = 0.2, 0.999
_EDGE_SMOOTHING, _HIGHLIGHT_RIM = 0.7, 9  # pixels
_SLIGHT_EVIDENCE = 0.02  # a shape that is this much less likely than no blur is not tried
_LEAST_OVERSHOOT = 1e-3  # of the range
_SMOOTHNESS = 100.0  # times the noise's variance, on the squared differences
_BLOCK, _BROAD = 96, 3.5  # pixels; and frequencies, over which a scene's own spectrum is smooth
_ABOVE_NOISE = 3


@dataclass(frozen=True)
class KernelCandidate:
    """A kernel that hardly blurs has no `features`. A free kernel has no `shape`."""

    kernel: np.ndarray
    shape: Shape | None
    features: dict[str, float]

    @property
    def score(self) -> float:
        if not self.features:
            return -np.inf
        if not self.shape and self.features["correlation"] < LEAST_CORRELATION:
            return -np.inf
        return sum(weight * self.features[name] for name, weight in WEIGHTS.items())

    @property
    def diagnosis(self) -> str:
        """One of "sharp", "blurred" and "unexplained"."""
        if not self.features:
            return "sharp"
        return "blurred" if self.score >= _LEAST_SCORE else "unexplained"

    @property
    def is_doubtful(self) -> bool:
        return _LEAST_SCORE <= self.score < _SURE_SCORE


def best_of(candidates: list[KernelCandidate]) -> KernelCandidate:
    """Only a sure candidate overrules one which says that the picture is sharp."""
    best = max(candidates, key=lambda candidate: candidate.score)
    sharp = [candidate for candidate in candidates if candidate.diagnosis == "sharp"]
    return sharp[0] if sharp and best.score < _SURE_SCORE else best


class KernelJudge:
    """`crops` are grey, and NaN where clipped. `sigma` is the noise and the kernel's error."""

    def __init__(self, crops: list[np.ndarray], noise: float, sigma: float) -> None:
        self._clipped, self._crops = np.isnan(crops), list(np.nan_to_num(crops, nan=1.0))
        self._noise, self._sigma = noise, sigma
        self._spectrum = PowerSpectrum(self._crops, noise)

    def __call__(self, kernel: np.ndarray, shape: Shape | None = None) -> KernelCandidate:
        if kernel.size == 1 or _is_delta(kernel) or self._spectrum.is_blank:
            return KernelCandidate(kernel, shape, {})
        correlation = _spectral_correlation(self._crops, kernel, self._noise)
        features = {
            "correlation": correlation,
            "free_correlation": 0.0 if shape else correlation,
            "evidence": np.arcsinh(self._spectrum.evidence(kernel) / _SLIGHT_EVIDENCE),
            "overshoot": np.log(self._overshoot(kernel) + _LEAST_OVERSHOOT),
            "noise": np.log(self._sigma),
            "extent": np.log(extent_of(kernel)),
            "is_shape": float(shape is not None),
            "constant": 1.0,
        }
        return KernelCandidate(kernel, shape, features)

    def shapes(self) -> list[KernelCandidate]:
        """The likeliest disc and line if the spectrum allows them, and no blur if the edges do."""
        no_blur = [self(np.ones((1, 1), np.float32))] if self._has_steep_edges() else []
        return no_blur + [
            self(shape.kernel, shape)
            for shape in (self._spectrum.best_defocus(), self._spectrum.best_motion())
            if self._spectrum.evidence(shape.kernel) > -_SLIGHT_EVIDENCE
            and not _is_delta(shape.kernel)
        ]

    def _has_steep_edges(self) -> bool:
        smoothed = ndimage.gaussian_filter(self._crops, _EDGE_SMOOTHING, axes=(1, 2))
        slopes = np.hypot(*np.gradient(smoothed, axis=(1, 2)))
        is_far = ~ndimage.maximum_filter(self._clipped, _HIGHLIGHT_RIM, axes=(1, 2))
        return bool(np.quantile(slopes * is_far, _EDGE_QUANTILE) > _STEEP)

    def _overshoot(self, kernel: np.ndarray) -> float:
        """The RMS excess over the picture's range after deconvolution, away from highlights."""
        sharp = np.array([quick_deconvolution(crop, kernel, self._sigma) for crop in self._crops])
        is_far = ~ndimage.maximum_filter(self._clipped, extent_of(kernel), axes=(1, 2))
        excess = sharp - sharp.clip(0, 1)
        return float(np.sqrt(np.mean((excess[is_far] if is_far.any() else excess) ** 2)))


def quick_deconvolution(grey: np.ndarray, kernel: np.ndarray, sigma: float) -> np.ndarray:
    data_term = BlurDataTerm(grey, kernel)
    return data_term.tikhonov(_SMOOTHNESS * sigma**2, 15)[data_term.grid.frame]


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
