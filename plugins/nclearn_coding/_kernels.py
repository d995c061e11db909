"""The compiled dual ascent that `CodingObjective` explains. Arrays have a row for each signal.

BLAS would round a signal's products differently with the number of signals, and a nonconvex fit
magnifies that. These loops do the same arithmetic on a signal whatever else is in its batch.
"""

import numpy as np

from nclearn.kernels import kernel

LANES = 4  # rows of the basis that stay in the fastest cache while the signals go by, in pairs
_BATCH_SIZE = 16  # signals that stay in the next cache while the rows go by


@kernel
def primal(
    rows: np.ndarray, v: np.ndarray, dual: np.ndarray, p: np.ndarray, fitted: np.ndarray
) -> None:
    """p = v − dual·rowsᵀ and fitted = p·rows, for whole `LANES` of rows and pairs of signals."""
    fitted[: len(v)] = 0
    for i in range(0, len(rows), LANES):
        r0, r1, r2, r3 = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        for s in range(0, len(v), 2):
            a = b = c = d = e = f = g = h = rows.dtype.type(0)
            for j in range(len(r0)):
                u, w = dual[s, j], dual[s + 1, j]
                a, b, c, d = a + r0[j] * u, b + r1[j] * u, c + r2[j] * u, d + r3[j] * u
                e, f, g, h = e + r0[j] * w, f + r1[j] * w, g + r2[j] * w, h + r3[j] * w
            for k, total in enumerate((a, b, c, d, e, f, g, h)):
                signal, row = s + k // LANES, i + k % LANES
                p[signal, row] = v[signal, row] - total
            a, b, c, d = p[s, i], p[s, i + 1], p[s, i + 2], p[s, i + 3]
            e, f, g, h = p[s + 1, i], p[s + 1, i + 1], p[s + 1, i + 2], p[s + 1, i + 3]
            for j in range(len(r0)):
                w, x, y, z = r0[j], r1[j], r2[j], r3[j]
                fitted[s, j] += a * w + b * x + c * y + d * z
                fitted[s + 1, j] += e * w + f * x + g * y + h * z


@kernel
def ascend(
    rows: np.ndarray,
    v: np.ndarray,
    targets: np.ndarray,
    bounds: np.ndarray,
    momenta: np.ndarray,
    dual: np.ndarray,
    ahead: np.ndarray,
) -> None:
    """For each momentum, a projected gradient step from `ahead`, and its extrapolation."""
    p, fitted = np.empty_like(v[:_BATCH_SIZE]), np.empty_like(dual[:_BATCH_SIZE])
    for first in range(0, len(v), _BATCH_SIZE):
        end = min(first + _BATCH_SIZE, len(v))
        for momentum in momenta:
            primal(rows, v[first:end], ahead[first:end], p, fitted)
            for s in range(first, end):
                for j in range(dual.shape[1]):
                    free = ahead[s, j] + fitted[s - first, j] - targets[s, j]
                    new = min(max(free, -bounds[s, j]), bounds[s, j])
                    ahead[s, j] = new + momentum * (new - dual[s, j])
                    dual[s, j] = new
