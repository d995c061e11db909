"""Compiled loops for the total-variation prox, which `_planes.PlaneVariation` explains.

Every array holds one channel. `dual[0]` belongs to the vertical differences and `dual[1]` to the
horizontal ones; the last row of the first and the last column of the second stay zero.
"""

import numpy as np

from nclearn.kernels import kernel


@kernel
def _primal_row(
    out: np.ndarray,
    target: np.ndarray,
    noisy: np.ndarray,
    thresholds: np.ndarray,
    above: np.ndarray,
    vertical: np.ndarray,
    horizontal: np.ndarray,
    limits: np.ndarray,
) -> None:
    """One row of x(u): target − Dᵀu, soft-thresholded towards `noisy`, within `limits`."""
    low, high = limits[0], limits[1]
    free = target[0] - above[0] + vertical[0] + horizontal[0]
    out[0] = min(max(min(max(noisy[0], free - thresholds[0]), free + thresholds[0]), low), high)
    for left in range(len(out) - 1):
        j = left + 1
        free = target[j] - above[j] + vertical[j] + horizontal[j] - horizontal[left]
        out[j] = min(max(min(max(noisy[j], free - thresholds[j]), free + thresholds[j]), low), high)


@kernel
def _dual_row(
    dual: np.ndarray,
    ahead: np.ndarray,
    plus: np.ndarray,
    minus: np.ndarray,
    bound: float,
    momentum: float,
) -> None:
    """A projected step along the differences `plus − minus`, and its extrapolation."""
    step = np.float32(1 / 8)  # ‖D‖² ≤ 8
    for j in range(len(plus)):
        new = min(max(ahead[j] + step * (plus[j] - minus[j]), -bound), bound)
        ahead[j] = new + momentum * (new - dual[j])
        dual[j] = new


@kernel
def _gap_row(dual: np.ndarray, plus: np.ndarray, minus: np.ndarray, bound: float) -> float:
    total = bound - bound  # a zero of the picture's precision
    for j in range(len(plus)):
        difference = plus[j] - minus[j]
        total += bound * abs(difference) - dual[j] * difference
    return total


@kernel
def ascend(
    target: np.ndarray,
    noisy: np.ndarray,
    thresholds: np.ndarray,
    state: np.ndarray,
    bound: float,
    momenta: np.ndarray,
    limits: np.ndarray,
) -> None:
    """An accelerated step on the dual per momentum. `state` is the dual, then its extrapolation.

    The steps follow each other down the picture one row apart, so that the rows are still in the
    cache when the next step needs them.
    """
    height, width = target.shape
    rows = np.empty((len(momenta), 2, width), target.dtype)
    nothing = np.zeros(width, target.dtype)
    for front in range(height + len(momenta)):
        for k in range(max(0, front - height), min(len(momenta), front + 1)):
            i = front - k
            this, last = rows[k, i % 2], rows[k, (i + 1) % 2]
            if i < height:
                above = state[2, i - 1] if i else nothing
                _primal_row(
                    this,
                    target[i],
                    noisy[i],
                    thresholds[i],
                    above,
                    state[2, i],
                    state[3, i],
                    limits,
                )
                if i:
                    _dual_row(state[0, i - 1], state[2, i - 1], this, last, bound, momenta[k])
            if i:
                _dual_row(state[1, i - 1], state[3, i - 1], last[1:], last, bound, momenta[k])


@kernel
def primal(
    x: np.ndarray,
    target: np.ndarray,
    noisy: np.ndarray,
    thresholds: np.ndarray,
    dual: np.ndarray,
    bound: float,
    first: int,
    limits: np.ndarray,
) -> float:
    """Fill `x` with the rows of x(u) from `first` on, and return their share of the duality gap."""
    height, width = target.shape
    nothing, spare = np.zeros(width, target.dtype), np.empty(width, target.dtype)
    gap = 0.0
    for row in range(min(len(x) + 1, height - first)):
        i = first + row
        out = x[row] if row < len(x) else spare
        above = dual[0, i - 1] if i else nothing
        _primal_row(out, target[i], noisy[i], thresholds[i], above, dual[0, i], dual[1, i], limits)
        if row:
            gap += _gap_row(dual[0, i - 1], out, x[row - 1], bound)
        if row < len(x):
            gap += _gap_row(dual[1, i], out[1:], out, bound)
    return gap
