"""Convolution by FFT, and least-squares deconvolution with unknown boundaries."""

import numpy as np
from scipy import fft

from nclearn.kernels import thread_count
from nclearn_imaging._filters import PadMode, pad

# Of the range; a saturated pixel that is fitted this well may rise freely.
_CLIPPED_TOLERANCE = 0.02


def spectrum(planes: np.ndarray) -> np.ndarray:
    return fft.rfft2(planes, workers=_workers(planes))


def from_spectrum(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return fft.irfft2(values, shape[-2:], workers=_workers(values))


def _workers(values: np.ndarray) -> int:
    return thread_count() if values.size > 200_000 else 1


def transfer_function(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The optical transfer function: the spectrum of the kernel, centred at the origin."""
    placed = np.zeros(shape[-2:], np.float32)
    placed[: kernel.shape[0], : kernel.shape[1]] = kernel
    return spectrum(np.roll(placed, [-(side // 2) for side in kernel.shape], (0, 1)))


class PaddedGrid:
    """The frame with a margin for the kernel, at a size for which the FFT is fast."""

    def __init__(self, frame: tuple[int, ...], kernel: tuple[int, ...]) -> None:
        sides = list(zip(frame[-2:], kernel, strict=True))
        self.shape = tuple(
            fft.next_fast_len(side + support + 4, real=True) for side, support in sides
        )
        before = [(whole - side) // 2 for whole, side in zip(self.shape, frame[-2:], strict=True)]
        self._margins = [
            (first, whole - side - first)
            for first, whole, side in zip(before, self.shape, frame[-2:], strict=True)
        ]
        rows, columns = (slice(a, a + side) for a, side in zip(before, frame[-2:], strict=True))
        self.frame = np.s_[..., rows, columns]
        rates = np.meshgrid(fft.fftfreq(self.shape[0]), fft.rfftfreq(self.shape[1]), indexing="ij")
        # The spectrum of the negative Laplacian, which gives the sum of squared gradients.
        self.laplacian_spectrum = np.float32(sum(4 * np.sin(np.pi * rate) ** 2 for rate in rates))

    def pad(self, planes: np.ndarray, border: PadMode = "edge") -> np.ndarray:
        return pad(planes.astype(np.float32), self._margins, border)


class BlurDataTerm:
    """The data term ‖kernel ∗ x − planes‖², for an x that reaches beyond the frame.

    A `clipped` pixel is only a lower bound, and an `ignored` one is left out. Each solve is
    warm-started from the last.
    """

    def __init__(
        self,
        planes: np.ndarray,
        kernel: np.ndarray,
        clipped: np.ndarray | None = None,
        ignored: np.ndarray | None = None,
    ) -> None:
        self.grid = grid = PaddedGrid(planes.shape, kernel.shape)
        self._blur, self._observed = transfer_function(kernel, grid.shape), grid.pad(planes)
        self._inside = grid.pad(np.ones(planes.shape[-2:]), "constant")
        if ignored is not None:
            self._inside *= 1 - grid.pad(ignored, "constant")
        self._clipped = None if clipped is None else grid.pad(clipped, "constant") > 0
        self._x = spectrum(self._observed)
        # A real transform holds the first column, and the last of an even width, only once.
        self._once = np.zeros(self._blur.shape[1], bool)
        self._once[[0, -1]] = True, grid.shape[1] % 2 == 0

    def tikhonov(self, weight: float, steps: int) -> np.ndarray:
        """Minimise the data term plus `weight` times the squared gradients."""
        return self._solve(np.float32(weight) * self.grid.laplacian_spectrum, 0, steps)

    def prox(self, planes: np.ndarray, weight: float, steps: int) -> np.ndarray:
        """Minimise the data term plus weight·‖x − planes‖²."""
        return self._solve(np.float32(weight), np.float32(weight) * spectrum(planes), steps)

    def _solve(
        self, ridge: np.ndarray | np.float32, prior_term: np.ndarray | int, steps: int
    ) -> np.ndarray:
        """Conjugate gradients on spectra, preconditioned by the solution without borders."""
        blur, shape, counted = self._blur, self.grid.shape, self._inside
        errors = self._observed - from_spectrum(blur * self._x, shape)
        if self._clipped is not None:
            counted = counted * ~(self._clipped & (errors < _CLIPPED_TOLERANCE))
        inverse = 1 / (np.abs(blur) ** 2 + ridge + np.float32(1e-9))
        residual = blur.conj() * spectrum(counted * errors) + prior_term - ridge * self._x
        direction = inverse * residual
        size = self._dot(residual, direction)
        for _ in range(steps):
            product = blur.conj() * spectrum(counted * from_spectrum(blur * direction, shape))
            product += ridge * direction
            if (curvature := self._dot(direction, product)) <= 0:
                break
            self._x += np.float32(size / curvature) * direction
            residual -= np.float32(size / curvature) * product
            scaled = inverse * residual
            last, size = size, self._dot(residual, scaled)
            direction = scaled + np.float32(size / last) * direction
        return from_spectrum(self._x, shape)

    def _dot(self, one: np.ndarray, other: np.ndarray) -> float:
        once = self._once
        return float(2 * np.vdot(one, other).real - np.vdot(one[..., once], other[..., once]).real)
