"""Finding the blur of a grey picture, from coarse to fine.

At each size, a cartoon of the picture and the kernel that blurs it into the picture are found in
turn (Xu, Zheng & Jia 2013). The cartoon has a capped ℓ1 penalty on its gradients, which counts
edges and not their heights.
"""

import numpy as np
from scipy import ndimage

from nclearn import get_penalty
from nclearn_imaging._restoring.blur import Canvas, from_spectrum, spectrum, transfer

_GROWTH, _SMALLEST = 2**0.5, 5  # of the kernel's side from one size to the next, and its first
_ROUNDS = 5  # at each size
_EDGE_COST, _CHEAPEST_EDGE, _CHEAPENING = 4e-3, 4e-4, 1.1  # at first, at last, and by round
_STIFFEST, _STIFFENING = 30.0, 3.0  # of the cartoon's ties to its thresholded gradients
_STRONGEST = 0.1  # the share of the cartoon's gradients that the kernel is fitted to
_KERNEL_RIDGE = 2.0
_FAINT, _STRAY = 0.05, 0.05  # of the largest entry; and of the sum, for a piece that lies apart
_STEPS = 40  # of a kernel's fit
_SOFTNESS, _LAST_RIDGE, _LAST_FAINT = 0.62, 1.5, 0.02


def search(picture: np.ndarray, side: int) -> np.ndarray:
    """A kernel of this odd side, for a picture on the scale from 0 to 1."""
    sizes = int(np.log(side / _SMALLEST) / np.log(_GROWTH)) + 1
    kernel, cost = np.ones((1, 1), np.float32), _EDGE_COST
    for level in range(sizes, -1, -1):
        scale = _GROWTH**-level
        small = _shrunk(picture, scale)
        kernel = _grown(kernel, int(side * scale) // 2 * 2 + 3 if level else side)
        frame = _Frame(small, kernel.shape)
        for _ in range(_ROUNDS):
            edges = _strongest(frame.cartoon(kernel, cost))
            kernel = _tidied(frame.kernel_for(edges, kernel, _KERNEL_RIDGE), _FAINT, kernel)
            cost = max(cost / _CHEAPENING, _CHEAPEST_EDGE)
    return _refined(frame, kernel)


def _refined(frame: "_Frame", kernel: np.ndarray) -> np.ndarray:
    """A cartoon's edges are steeper than any lens's, which would widen the kernel."""
    edges = _strongest(frame.cartoon(kernel, _CHEAPEST_EDGE))
    softened = ndimage.gaussian_filter(edges, (0, _SOFTNESS, _SOFTNESS))
    return _tidied(frame.kernel_for(softened, kernel, _LAST_RIDGE, 3 * _STEPS), _LAST_FAINT, kernel)


class _Frame:
    """A picture and its gradients on a canvas. Only the gradients `inside` were seen."""

    def __init__(self, picture: np.ndarray, kernel_shape: tuple[int, ...]) -> None:
        self._canvas = canvas = Canvas(picture.shape, kernel_shape)
        frame = canvas.around(np.ones(picture.shape), "constant")
        self.inside = ndimage.minimum_filter(frame, 3)
        # The margin fades into one blur, so that opposite borders meet without an edge.
        padded = canvas.around(picture)
        faded = ndimage.uniform_filter(padded, max(kernel_shape), mode="wrap")
        far = (1 - 2 * ndimage.uniform_filter(frame, max(kernel_shape), mode="wrap")).clip(0, 1)
        self._picture = np.where(frame > 0, padded, padded + far * (faded - padded))
        self._seen = _gradients(self._picture) * self.inside

    def cartoon(self, kernel: np.ndarray, cost: float) -> np.ndarray:
        """About minimises ‖kernel ∗ x − picture‖² + cost·(the number of edges in x)."""
        shape, blur = self._canvas.shape, transfer(kernel, self._canvas.shape)
        pulled, power = blur.conj() * spectrum(self._picture), np.abs(blur) ** 2
        x, stiffness = self._picture, 2 * cost
        while stiffness < _STIFFEST:
            edges = _thresholded(_gradients(x), cost / stiffness)
            tied = spectrum(np.roll(edges[0], 1, 0) + np.roll(edges[1], 1, 1) - edges[0] - edges[1])
            weight = np.float32(stiffness)
            x = from_spectrum(
                (pulled + weight * tied) / (power + weight * self._canvas.roughness), shape
            )
            stiffness *= _STIFFENING
        return x

    def kernel_for(
        self, sharp: np.ndarray, kernel: np.ndarray, ridge: float, steps: int = _STEPS
    ) -> np.ndarray:
        """The nonnegative kernel that best blurs `sharp` into the gradients that were seen."""
        shape, edges = self._canvas.shape, spectrum(sharp)
        # Beyond the frame, the last kernel's blur stands in for what was not seen.
        outside = from_spectrum(transfer(kernel, shape) * edges, shape) * (1 - self.inside)
        pulled = from_spectrum(np.sum(edges.conj() * spectrum(self._seen + outside), axis=0), shape)
        itself = from_spectrum(np.sum(np.abs(edges) ** 2, axis=0), shape)
        wide = _middle(itself, tuple(2 * side - 1 for side in kernel.shape))
        return _nonnegative_fit(wide, _middle(pulled, kernel.shape), ridge, kernel, steps)


def _nonnegative_fit(
    correlation: np.ndarray, pulled: np.ndarray, ridge: float, start: np.ndarray, steps: int
) -> np.ndarray:
    """Accelerated projected gradients on ½k·(correlation ∗ k) + ½ridge·‖k‖² − pulled·k."""
    canvas = Canvas(start.shape, start.shape)
    power, inner = transfer(correlation, canvas.shape).real, canvas.frame
    step, placed = 1 / (np.abs(power).max() + ridge), np.zeros(canvas.shape, np.float32)
    kernel = ahead = start
    for k in range(steps):
        placed[inner] = ahead
        slope = (
            from_spectrum(power * spectrum(placed), canvas.shape)[inner] + ridge * ahead - pulled
        )
        last, kernel = kernel, np.maximum(ahead - step * slope, 0)
        ahead = kernel + k / (k + 3) * (kernel - last)
    return kernel.astype(np.float32) if kernel.any() else start


def _middle(periodic: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows, columns = (np.arange(side) - side // 2 for side in shape)
    return periodic[np.ix_(rows % periodic.shape[0], columns % periodic.shape[1])]


def _gradients(picture: np.ndarray) -> np.ndarray:
    return np.stack([np.roll(picture, -1, axis) - picture for axis in (0, 1)])


def _thresholded(gradients: np.ndarray, cost: float) -> np.ndarray:
    """The prox of the capped ℓ1 penalty on their lengths, which leaves each whole or takes it."""
    cap, lengths = np.sqrt(cost) / 100, np.linspace(0, 2 * np.sqrt(cost), 201)
    kept = get_penalty("capped-l1", theta=cap).prox(lengths, 0.5, cost / cap) > 0
    return gradients * (gradients[0] ** 2 + gradients[1] ** 2 >= lengths[kept.argmax()] ** 2)


def _strongest(cartoon: np.ndarray) -> np.ndarray:
    gradients = _gradients(cartoon)
    squares = gradients[0] ** 2 + gradients[1] ** 2
    return gradients * (squares >= np.quantile(squares[::2, ::2], 1 - _STRONGEST))


def _shrunk(picture: np.ndarray, scale: float) -> np.ndarray:
    if scale == 1:
        return picture
    smoothed = ndimage.gaussian_filter(picture, 0.35 / scale)
    return ndimage.zoom(smoothed, scale, order=1, mode="nearest", grid_mode=True)


def _grown(kernel: np.ndarray, side: int) -> np.ndarray:
    if kernel.size == 1:
        grown = np.pad(np.ones((1, 1)), side // 2) + 0.2 * np.pad(np.ones((3, 3)), side // 2 - 1)
    else:
        places = (np.indices((side, side)) - side // 2) / _GROWTH + len(kernel) // 2
        grown = ndimage.map_coordinates(kernel, places, order=1, mode="grid-constant")
    return (grown / grown.sum()).astype(np.float32)


def _tidied(kernel: np.ndarray, faint: float, fallback: np.ndarray) -> np.ndarray:
    """Without faint entries and stray pieces, with a sum of 1, and centred to within a pixel."""
    kernel = np.where(kernel > faint * kernel.max(), kernel, 0)
    pieces, count = ndimage.label(kernel > 0, np.ones((3, 3)))
    sums = np.bincount(pieces.ravel(), kernel.ravel(), count + 1)
    kernel = kernel * (sums >= min(_STRAY * kernel.sum(), sums.max()))[pieces]
    if not kernel.any():
        return fallback
    offset = np.round(np.array(kernel.shape) // 2 - ndimage.center_of_mass(kernel))
    kernel = ndimage.shift(kernel, offset, order=0)
    return (kernel / kernel.sum()).astype(np.float32)
