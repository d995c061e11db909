"""Drawing every row's coefficients from their Gaussian posterior.

Rows are taken `_BATCH` at a time, with the batch as the last axis of each array. One Cholesky
factorisation is too small for vector instructions; side by side, they fill them.
"""

import numpy as np

from nclearn.kernels import kernel
from nclearn_completion._low_rank.kernels import Entries

_BATCH = 32
_GATHERED = 256  # entries at a time, which stay in the nearest cache
# Over-relaxation (Adler 1981): each draw is negatively correlated with the last one. That leaves
# the posterior as it is, and the average of a few draws is nearer its mean.
_OVERRELAXATION = -0.6
_INNOVATION = (1 - _OVERRELAXATION**2) ** 0.5


@kernel
def _moments(
    out: np.ndarray,
    block: np.ndarray,
    spare: np.ndarray,
    entries: Entries,
    row: int,
    other: np.ndarray,
    precisions: np.ndarray,
) -> None:
    """Σⱼ w·precision[j]·zzᵀ, where z is other[j] with its last place taken from the value."""
    pointers, columns, values, weights = entries
    last = other.shape[1] - 1
    for first in range(pointers[row], max(pointers[row + 1], pointers[row] + 1), _GATHERED):
        count = min(_GATHERED, pointers[row + 1] - first)
        for e in range(count):
            j = columns[first + e]
            root = np.sqrt(weights[first + e] * precisions[j])
            for k in range(last + 1):
                block[e, k] = root * other[j, k]
            block[e, last] = root * (values[first + e] - other[j, last])
        is_first = first == pointers[row]
        if count:
            np.dot(block[:count].T, block[:count], out if is_first else spare)
        if not (is_first and count):
            for i in range(last + 1):
                for k in range(last + 1):
                    out[i, k] = out[i, k] + spare[i, k] if count else 0


@kernel
def _factorise(matrices: np.ndarray, size: int) -> None:
    """Cholesky's L in each lower triangle. A row b below the first `size` becomes L⁻¹b."""
    sums = np.empty(_BATCH, matrices.dtype)
    for j in range(size):
        for i in range(j, len(matrices)):
            for b in range(_BATCH):
                sums[b] = matrices[i, j, b]
            for k in range(j):
                for b in range(_BATCH):
                    sums[b] -= matrices[i, k, b] * matrices[j, k, b]
            if i == j:  # rounding must not make a pivot negative
                for b in range(_BATCH):
                    matrices[j, j, b] = np.sqrt(max(sums[b], np.float32(1e-6) * matrices[j, j, b]))
            else:
                for b in range(_BATCH):
                    matrices[i, j, b] = sums[b] / matrices[j, j, b]


@kernel
def _back_substitute(factors: np.ndarray, vectors: np.ndarray) -> None:
    """Each vector v becomes L⁻ᵀv."""
    for j in range(len(vectors) - 1, -1, -1):
        for b in range(_BATCH):
            vectors[j, b] /= factors[j, j, b]
        for k in range(j):
            for b in range(_BATCH):
                vectors[k, b] -= factors[j, k, b] * vectors[j, b]


def draw(
    draws: np.ndarray,
    means: np.ndarray,
    squares: np.ndarray,
    noise: np.ndarray,
    entries: Entries,
    other: np.ndarray,
    precisions: tuple[np.ndarray, np.ndarray],
    prior: np.ndarray,
    first: int,
    end: int,
) -> None:
    """The next draw, the posterior mean, and the draw's Σⱼ w·precision[j]·r², for a range of rows.

    Entry (i, j) is own[i]·other[j, :-1] + other[j, -1], with the precision w·precisions[0][i]·
    precisions[1][j]. `prior` is the prior's precision. On entry, `means` holds the prior means
    times that. `noise` is standard normal.
    """
    size = means.shape[1]
    square, batch = (size + 1, size + 1), (size, _BATCH)
    tables = (_GATHERED, size + 1), square, (_BATCH, *square), (size + 1, *batch), batch, batch
    work = tuple(np.zeros(shape, means.dtype) for shape in (*tables, _BATCH, size + 1))
    _draw((draws, means, squares), (noise, other, prior), entries, precisions, work, first, end)


@kernel
def _draw(
    results: tuple[np.ndarray, ...],
    given: tuple[np.ndarray, ...],
    entries: Entries,
    precisions: tuple[np.ndarray, np.ndarray],
    work: tuple[np.ndarray, ...],
    first: int,
    end: int,
) -> None:
    (draws, means, squares), (noise, other, prior) = results, given
    block, spare, moments, matrices, mean, drawn, own, point = work
    size, dtype = means.shape[1], means.dtype
    point[size] = -1
    for start in range(first, end, _BATCH):
        count = min(_BATCH, end - start)
        for b in range(count):
            _moments(moments[b], block, spare, entries, start + b, other, precisions[1])
            own[b] = precisions[0][start + b]
        for i in range(size):
            for k in range(i + 1):
                for b in range(_BATCH):
                    matrices[i, k, b] = prior[i, k] + own[b] * moments[b, i, k]
            for b in range(count):
                matrices[size, i, b] = means[start + b, i] + own[b] * moments[b, size, i]
        _factorise(matrices, size)
        for i in range(size):
            for b in range(count):
                mean[i, b] = matrices[size, i, b]
                drawn[i, b] = noise[start + b, i]
        _back_substitute(matrices, mean)
        _back_substitute(matrices, drawn)
        for b in range(count):
            for i in range(size):
                means[start + b, i] = mean[i, b]
                away = (
                    _OVERRELAXATION * (draws[start + b, i] - mean[i, b]) + _INNOVATION * drawn[i, b]
                )
                draws[start + b, i] = point[i] = mean[i, b] + away
            total = dtype.type(0)
            for i in range(size + 1):
                for k in range(size + 1):
                    total += point[i] * moments[b, i, k] * point[k]
            squares[start + b] = max(total, 0)
