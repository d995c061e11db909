"""A shot as the blur of a scene that reaches a little beyond its frame."""

import numpy as np
from scipy import fft

from nclearn.kernels import thread_count
from nclearn_imaging._filters import pad

_NEARLY = 0.02  # of the range; a clipped pixel that is fitted so well is left free to rise


def spectrum(planes: np.ndarray) -> np.ndarray:
    return fft.rfft2(planes, workers=_workers(planes))


def from_spectrum(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return fft.irfft2(values, shape[-2:], workers=_workers(values))


def _workers(values: np.ndarray) -> int:
    return thread_count() if values.size > 200_000 else 1


def transfer(kernel: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The spectrum of a kernel whose middle is at the origin."""
    placed = np.zeros(shape[-2:], np.float32)
    placed[: kernel.shape[0], : kernel.shape[1]] = kernel
    return spectrum(np.roll(placed, [-(side // 2) for side in kernel.shape], (0, 1)))


class Canvas:
    """The frame with a margin for a kernel, at a size that the Fourier transform likes."""

    def __init__(self, frame: tuple[int, ...], kernel: tuple[int, ...]) -> None:
        sides = list(zip(frame[-2:], kernel, strict=True))
        self.shape = tuple(fft.next_fast_len(side + reach + 4, real=True) for side, reach in sides)
        before = [(whole - side) // 2 for whole, side in zip(self.shape, frame[-2:], strict=True)]
        self._margins = [
            (first, whole - side - first)
            for first, whole, side in zip(before, self.shape, frame[-2:], strict=True)
        ]
        rows, columns = (slice(a, a + side) for a, side in zip(before, frame[-2:], strict=True))
        self.frame = np.s_[..., rows, columns]
        rates = np.meshgrid(fft.fftfreq(self.shape[0]), fft.rfftfreq(self.shape[1]), indexing="ij")
        # The spectrum of the squared differences.
        self.roughness = np.float32(sum(4 * np.sin(np.pi * rate) ** 2 for rate in rates))

    def around(self, planes: np.ndarray, border: str = "edge") -> np.ndarray:
        return pad(planes.astype(np.float32), self._margins, border)


class Shot:
    """The least-squares fit to a blurred picture. Each fit starts from the last.

    A `clipped` pixel only says that the blurred scene is at least that bright, and an `ignored` one
    says nothing.
    """

    def __init__(
        self,
        planes: np.ndarray,
        kernel: np.ndarray,
        clipped: np.ndarray | None = None,
        ignored: np.ndarray | None = None,
    ) -> None:
        self.canvas = canvas = Canvas(planes.shape, kernel.shape)
        self._blur, self._seen = transfer(kernel, canvas.shape), canvas.around(planes)
        self._inside = canvas.around(np.ones(planes.shape[-2:]), "constant")
        if ignored is not None:
            self._inside *= 1 - canvas.around(ignored, "constant")
        self._clipped = None if clipped is None else canvas.around(clipped, "constant") > 0
        self._x = spectrum(self._seen)
        # A real transform holds the first column, and the last of an even width, only once.
        self._once = np.zeros(self._blur.shape[1], bool)
        self._once[[0, -1]] = True, canvas.shape[1] % 2 == 0

    def smooth(self, weight: float, steps: int) -> np.ndarray:
        """The fit with this weight on the squared differences."""
        return self._solve(np.float32(weight) * self.canvas.roughness, 0, steps)

    def near(self, planes: np.ndarray, weight: float, steps: int) -> np.ndarray:
        return self._solve(np.float32(weight), np.float32(weight) * spectrum(planes), steps)

    def _solve(
        self, ridge: np.ndarray | np.float32, pull: np.ndarray | int, steps: int
    ) -> np.ndarray:
        """Conjugate gradients on spectra, preconditioned by the solution without borders."""
        blur, shape, counted = self._blur, self.canvas.shape, self._inside
        errors = self._seen - from_spectrum(blur * self._x, shape)
        if self._clipped is not None:
            counted = counted * ~(self._clipped & (errors < _NEARLY))
        inverse = 1 / (np.abs(blur) ** 2 + ridge + np.float32(1e-9))
        residual = blur.conj() * spectrum(counted * errors) + pull - ridge * self._x
        direction = inverse * residual
        size = self._dot(residual, direction)
        for _ in range(steps):
            bent = blur.conj() * spectrum(counted * from_spectrum(blur * direction, shape))
            bent += ridge * direction
            if (curvature := self._dot(direction, bent)) <= 0:
                break
            self._x += np.float32(size / curvature) * direction
            residual -= np.float32(size / curvature) * bent
            scaled = inverse * residual
            last, size = size, self._dot(residual, scaled)
            direction = scaled + np.float32(size / last) * direction
        return from_spectrum(self._x, shape)

    def _dot(self, one: np.ndarray, other: np.ndarray) -> float:
        once = self._once
        return float(2 * np.vdot(one, other).real - np.vdot(one[..., once], other[..., once]).real)
