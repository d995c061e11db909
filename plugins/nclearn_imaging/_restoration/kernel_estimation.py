"""Blind estimation of a grey picture's blur kernel, from coarse to fine.

At each scale, a latent image with sparse gradients and the kernel are estimated in turn (Xu, Zheng
& Jia 2013). A capped ℓ1 penalty on the gradients stands for their ℓ0 norm.
"""

import numpy as np
from scipy import ndimage

from nclearn import get_penalty
from nclearn_imaging._restoration.convolution import (
    PaddedGrid,
    from_spectrum,
    spectrum,
    transfer_function,
)

_GROWTH, _SMALLEST = 2**0.5, 5  # of the kernel's side from one size to the next, and its first
_ROUNDS = 5  # at each size
_FIRST_L0_WEIGHT, _LAST_L0_WEIGHT, _L0_DECAY = 4e-3, 4e-4, 1.1  # at first, at last, and by round
_LAST_COUPLING, _COUPLING_GROWTH = 30.0, 3.0  # of the quadratic term in half-quadratic splitting
_STRONGEST = 0.1  # the share of the latent image's gradients that the kernel is fitted to
_KERNEL_RIDGE = 2.0
_FAINT, _STRAY = 0.05, 0.05  # of the largest entry; and of the sum, for a connected component
_STEPS = 40  # of a kernel's fit
# For the final refit: the smoothing of the edges in pixels, and milder values of ridge and cut.
_SOFTNESS, _LAST_RIDGE, _LAST_FAINT = 0.62, 1.5, 0.02


def estimate_kernel(picture: np.ndarray, side: int) -> np.ndarray:
    """A kernel of this odd side, for a picture on the scale from 0 to 1."""
    sizes = int(np.log(side / _SMALLEST) / np.log(_GROWTH)) + 1
    kernel, l0_weight = np.ones((1, 1), np.float32), _FIRST_L0_WEIGHT
    for level in range(sizes, -1, -1):
        scale = _GROWTH**-level
        small = _downscaled(picture, scale)
        kernel = _upscaled(kernel, int(side * scale) // 2 * 2 + 3 if level else side)
        frame = _PyramidLevel(small, kernel.shape)
        for _ in range(_ROUNDS):
            edges = _strongest(frame.latent_image(kernel, l0_weight))
            kernel = _pruned(frame.kernel_for(edges, kernel, _KERNEL_RIDGE), _FAINT, kernel)
            l0_weight = max(l0_weight / _L0_DECAY, _LAST_L0_WEIGHT)
    return _refined(frame, kernel)


def _refined(frame: "_PyramidLevel", kernel: np.ndarray) -> np.ndarray:
    """Refit to softened edges. The latent image's are too steep, which widens the kernel."""
    edges = _strongest(frame.latent_image(kernel, _LAST_L0_WEIGHT))
    softened = ndimage.gaussian_filter(edges, (0, _SOFTNESS, _SOFTNESS))
    return _pruned(frame.kernel_for(softened, kernel, _LAST_RIDGE, 3 * _STEPS), _LAST_FAINT, kernel)


class _PyramidLevel:
    """A picture and its gradients on a padded grid. Only the gradients `inside` are observed."""

    def __init__(self, picture: np.ndarray, kernel_shape: tuple[int, ...]) -> None:
        self._grid = grid = PaddedGrid(picture.shape, kernel_shape)
        frame = grid.pad(np.ones(picture.shape), "constant")
        self.inside = ndimage.minimum_filter(frame, 3)
        # Taper the edges, so that opposite borders meet smoothly.
        padded = grid.pad(picture)
        faded = ndimage.uniform_filter(padded, max(kernel_shape), mode="wrap")
        far = (1 - 2 * ndimage.uniform_filter(frame, max(kernel_shape), mode="wrap")).clip(0, 1)
        self._picture = np.where(frame > 0, padded, padded + far * (faded - padded))
        self._observed = _gradients(self._picture) * self.inside

    def latent_image(self, kernel: np.ndarray, l0_weight: float) -> np.ndarray:
        """Roughly minimise ‖kernel ∗ x − picture‖² + l0_weight·‖∇x‖₀."""
        shape, blur = self._grid.shape, transfer_function(kernel, self._grid.shape)
        right_side, power = blur.conj() * spectrum(self._picture), np.abs(blur) ** 2
        x, coupling = self._picture, 2 * l0_weight
        while coupling < _LAST_COUPLING:
            edges = _thresholded(_gradients(x), l0_weight / coupling)
            divergence = spectrum(
                np.roll(edges[0], 1, 0) + np.roll(edges[1], 1, 1) - edges[0] - edges[1]
            )
            weight = np.float32(coupling)
            denominator = power + weight * self._grid.laplacian_spectrum
            x = from_spectrum((right_side + weight * divergence) / denominator, shape)
            coupling *= _COUPLING_GROWTH
        return x

    def kernel_for(
        self, sharp: np.ndarray, kernel: np.ndarray, ridge: float, steps: int = _STEPS
    ) -> np.ndarray:
        """The nonnegative kernel that best blurs the gradients `sharp` into the observed ones."""
        shape, edges = self._grid.shape, spectrum(sharp)
        # Beyond the frame, the last kernel's prediction stands in for the observation.
        outside = from_spectrum(transfer_function(kernel, shape) * edges, shape) * (1 - self.inside)
        right_side = from_spectrum(
            np.sum(edges.conj() * spectrum(self._observed + outside), axis=0), shape
        )
        autocorrelation = from_spectrum(np.sum(np.abs(edges) ** 2, axis=0), shape)
        wide = _middle(autocorrelation, tuple(2 * side - 1 for side in kernel.shape))
        return _nonnegative_fit(wide, _middle(right_side, kernel.shape), ridge, kernel, steps)


def _nonnegative_fit(
    correlation: np.ndarray, right_side: np.ndarray, ridge: float, start: np.ndarray, steps: int
) -> np.ndarray:
    """Accelerated projected gradients on ½k·(correlation ∗ k) + ½ridge·‖k‖² − right_side·k."""
    grid = PaddedGrid(start.shape, start.shape)
    power, inner = transfer_function(correlation, grid.shape).real, grid.frame
    step, placed = 1 / (np.abs(power).max() + ridge), np.zeros(grid.shape, np.float32)
    kernel = extrapolated = start
    for k in range(steps):
        placed[inner] = extrapolated
        blurred = from_spectrum(power * spectrum(placed), grid.shape)[inner]
        gradient = blurred + ridge * extrapolated - right_side
        last, kernel = kernel, np.maximum(extrapolated - step * gradient, 0)
        extrapolated = kernel + k / (k + 3) * (kernel - last)
    return kernel.astype(np.float32) if kernel.any() else start


def _middle(periodic: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = (np.arange(side) - side // 2 for side in shape)
    return periodic[np.ix_(rows % periodic.shape[0], columns % periodic.shape[1])]


def _gradients(picture: np.ndarray) -> np.ndarray:
    return np.stack([np.roll(picture, -1, axis) - picture for axis in (0, 1)])


def _thresholded(gradients: np.ndarray, l0_weight: float) -> np.ndarray:
    """Hard thresholding: the prox of the capped ℓ1 penalty on the gradients' magnitudes."""
    cap, lengths = np.sqrt(l0_weight) / 100, np.linspace(0, 2 * np.sqrt(l0_weight), 201)
    kept = get_penalty("capped-l1", theta=cap).prox(lengths, 0.5, l0_weight / cap) > 0
    return gradients * (gradients[0] ** 2 + gradients[1] ** 2 >= lengths[kept.argmax()] ** 2)


def _strongest(latent_image: np.ndarray) -> np.ndarray:
    gradients = _gradients(latent_image)
    squares = gradients[0] ** 2 + gradients[1] ** 2
    return gradients * (squares >= np.quantile(squares[::2, ::2], 1 - _STRONGEST))


def _downscaled(picture: np.ndarray, scale: float) -> np.ndarray:
    if scale == 1:
        return picture
    smoothed = ndimage.gaussian_filter(picture, 0.35 / scale)
    return ndimage.zoom(smoothed, scale, order=1, mode="nearest", grid_mode=True)


def _upscaled(kernel: np.ndarray, side: int) -> np.ndarray:
    if kernel.size == 1:
        grown = np.pad(np.ones((1, 1)), side // 2) + 0.2 * np.pad(np.ones((3, 3)), side // 2 - 1)
    else:
        places = (np.indices((side, side)) - side // 2) / _GROWTH + len(kernel) // 2
        grown = ndimage.map_coordinates(kernel, places, order=1, mode="grid-constant")
    return (grown / grown.sum()).astype(np.float32)


def _pruned(kernel: np.ndarray, faint: float, fallback: np.ndarray) -> np.ndarray:
    """Drop faint entries and small components, then centre the kernel and normalise it."""
    kernel = np.where(kernel > faint * kernel.max(), kernel, 0)
    pieces, count = ndimage.label(kernel > 0, np.ones((3, 3)))
    sums = np.bincount(pieces.ravel(), kernel.ravel(), count + 1)
    kernel = kernel * (sums >= min(_STRAY * kernel.sum(), sums.max()))[pieces]
    if not kernel.any():
        return fallback
    offset = np.round(np.array(kernel.shape) // 2 - ndimage.center_of_mass(kernel))
    kernel = ndimage.shift(kernel, offset, order=0)
    return (kernel / kernel.sum()).astype(np.float32)
