"""Total variation within planes, with a nonsmooth misfit beside it: Yao & Kwok (2018)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nclearn import Entrywise, Regularizer
from nclearn.kernels import in_threads, spans
from nclearn_parts import _plane_kernels

_BATCH = 12  # dual steps between two looks at the gap
_MOST_BATCHES = 250
_STRIP = 2**16  # pixels that NumPy works on at a time, so that its temporaries stay in the cache


class PlaneVariation(Regularizer):
    """misfit(x − noisy) + edges(Dx), with D the vertical and horizontal differences.

    The prox is solved in the dual of the edge term. For |u| ≤ step·c, the best x is
    x(u) = v − Dᵀu soft-thresholded towards the noisy picture, and the duality gap is
    Σ [step·c·|Dx| − u·Dx]. Accelerated projected gradient ascent closes it. The prox also
    keeps x within `limits`.
    """

    def __init__(
        self,
        noisy: np.ndarray,
        misfit: Entrywise,
        edges: Entrywise,
        limits: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        self.noisy, self.misfit, self.edges = noisy, misfit, edges
        self._limits = np.array(limits, noisy.dtype)
        channels, height, width = noisy.shape
        self._state = np.zeros((channels, 4, height, width), noisy.dtype)
        self._spare = np.empty_like(self._state)
        self._step, self._thresholds = 0.0, np.empty_like(noisy)
        tall = max(1, _STRIP // (channels * width))
        self._strips = [slice(top, min(top + tall, height)) for top in range(0, height, tall)]

    def value(self, x: np.ndarray) -> float:
        return sum(in_threads(partial(self._total, Entrywise.value, x), self._strips))

    def convex_value(self, x: np.ndarray) -> float:
        return sum(in_threads(partial(self._total, Entrywise.convex_value, x), self._strips))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        gradient = np.empty_like(x)
        in_threads(partial(self._fill_gradient, gradient, x), self._strips)
        return gradient

    def _misfit_of(self, rows: slice) -> Entrywise:
        whole = self.misfit
        if whole.weights is None:
            return whole
        return Entrywise(whole.penalty, whole.alpha, whole.weights[:, rows])

    def _total(self, measure: Callable[..., float], x: np.ndarray, rows: slice) -> float:
        vertical = np.diff(x[:, rows.start : rows.stop + 1], axis=1)
        edges = measure(self.edges, vertical) + measure(self.edges, np.diff(x[:, rows]))
        return edges + measure(self._misfit_of(rows), x[:, rows] - self.noisy[:, rows])

    def _fill_gradient(self, gradient: np.ndarray, x: np.ndarray, rows: slice) -> None:
        # Repeating the picture's first and last row gives them a difference of zero.
        around = x.take(range(rows.start - 1, rows.stop + 1), axis=1, mode="clip")
        vertical = self.edges.concave_gradient(np.diff(around, axis=1))
        horizontal = self.edges.concave_gradient(np.diff(x[:, rows]))
        strip = gradient[:, rows]
        strip[...] = self._misfit_of(rows).concave_gradient(x[:, rows] - self.noisy[:, rows])
        strip -= np.diff(vertical, axis=1)
        strip[..., 1:] += horizontal
        strip[..., :-1] -= horizontal

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        tight = 1e-6 if self.noisy.dtype == np.float32 else 1e-9  # about what rounding allows
        return self.inexact_prox(v, step, tight * step * self.convex_value(v))[0]

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        if step != self._step:
            self._state *= step / (self._step or step)
            self._step, self._thresholds[...] = step, step * self.misfit.thresholds()
        self._state[:, 2:] = self._state[:, :2]
        v = np.ascontiguousarray(v, self.noisy.dtype)
        x = np.empty_like(v)
        channels, height, _ = v.shape
        bands = [(c, *rows) for c in range(channels) for rows in spans(height, 8 * _BATCH)]
        for batch in range(_MOST_BATCHES):
            k = batch * _BATCH + np.arange(_BATCH)
            momenta = (k / (k + 3)).astype(v.dtype)
            reached = sum(in_threads(partial(self._ascend, x, v, momenta), bands))
            self._state, self._spare = self._spare, self._state
            if reached <= gap:
                break
        return x, max(reached, 0.0)

    def _ascend(
        self, x: np.ndarray, v: np.ndarray, momenta: np.ndarray, band: tuple[int, int, int]
    ) -> float:
        channel, top, end = band
        # A step reaches one row further, so a band with this margin needs no other thread's.
        margin = min(top, _BATCH + 1)
        rows = slice(top - margin, end + _BATCH + 2)
        state = self._state[channel, :, rows].copy()
        data = v[channel, rows], self.noisy[channel, rows], self._thresholds[channel, rows]
        bound = v.dtype.type(self._step * self.edges.thresholds())
        _plane_kernels.ascend(*data, state, bound, momenta, self._limits)
        self._spare[channel, :, top:end] = state[:, margin : margin + end - top]
        return _plane_kernels.primal(x[channel, top:end], *data, state, bound, margin, self._limits)
