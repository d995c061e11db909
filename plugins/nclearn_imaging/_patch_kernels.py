"""Compiled loops over groups of similar patches, which `_patches` explains.

A patch is named by the flat position of its top left pixel in one plane.
"""

import numpy as np

from nclearn.kernels import kernel

SPAN = 32  # candidates across the search window: a whole number of vector registers


@kernel
def _distances(
    guide: np.ndarray,
    width: int,
    side: tuple,
    own: int,
    first: int,
    patch: np.ndarray,
    out: np.ndarray,
) -> None:
    """The squared distances from the patch at `own` to those in a window that starts at `first`.

    The length of a tuple is known to the compiler, which can then unroll the loops over a patch.
    """
    size, index = len(side), np.uint64
    for dy in range(size):
        for dx in range(size):
            patch[dy * size + dx] = guide[own + dy * width + dx]
    out[:] = 1e-12  # so that the patch itself can be made the nearest, also in a tie
    for row in range(out.shape[0]):
        for dy in range(size):
            start = index(first + (row + dy) * width)
            for k in range(out.shape[1]):
                total = out[row, k]
                for dx in range(size):
                    total += (guide[start + index(k + dx)] - patch[dy * size + dx]) ** 2
                out[row, k] = total


@kernel
def _nearest(distances: np.ndarray, count: int, chosen: np.ndarray) -> None:
    """The positions of `count` of the smallest distances, to within a thousandth, in any order."""
    low, high = np.float32(0), np.float32(0)
    for d in distances:
        high += d
    middle = np.float32(high / len(distances) / 2)
    for _ in range(24):  # counting vectorises, which a heap or a partition does not
        below = np.int32(0)
        for e in range(len(distances)):
            below = np.int32(below + (distances[e] <= middle))
        if below >= count:
            high = middle
        else:
            low = middle
        if below == count or high - low <= 1e-3 * high:
            break
        middle = np.float32(min(2 * middle, (low + high) / 2))
    found = 0
    for e in range(len(distances)):
        chosen[found] = e
        found += distances[e] <= low
    for e in range(len(distances)):
        if found == count:
            break
        chosen[found] = e
        found += low < distances[e] <= high


@kernel
def match(guide: np.ndarray, side: tuple, corners: np.ndarray, groups: np.ndarray) -> None:
    """For each corner (y, x), its patch and the most similar ones nearby."""
    (height, width), size = guide.shape, len(side)
    pixels, patch = guide.ravel(), np.empty(size * size, np.float32)
    tall, wide = min(SPAN - 1, height - size + 1), min(SPAN, width - size + 1)
    distances, chosen = np.empty((tall, wide), np.float32), np.empty(tall * wide + 1, np.int64)
    positions = np.arange(tall * wide) // wide * width + np.arange(tall * wide) % wide
    for g in range(len(corners)):
        y, x = corners[g, 0], corners[g, 1]
        top = min(max(y - tall // 2, 0), height - size + 1 - tall)
        left = min(max(x - wide // 2, 0), width - size + 1 - wide)
        _distances(pixels, width, side, y * width + x, top * width + left, patch, distances)
        distances[y - top, x - left] = 0
        _nearest(distances.ravel(), groups.shape[1], chosen)
        for k in range(groups.shape[1]):
            groups[g, k] = top * width + left + positions[chosen[k]]


@kernel
def _invert(A: np.ndarray, size: int, pivot_row: np.ndarray) -> None:
    """Gauss-Jordan elimination in place on the positive definite A[:size, :size]."""
    for p in range(size):
        scale = np.float32(1) / A[p, p]
        A[p, p] = 1
        for j in range(len(pivot_row)):
            pivot_row[j] = A[p, j] * scale
        pivot_row[p] += 1  # which clears column p of the other rows as it goes
        for i in range(0, len(A), 4):
            a, b, c, d = A[i, p], A[i + 1, p], A[i + 2, p], A[i + 3, p]
            for j in range(len(pivot_row)):
                A[i, j] -= a * pivot_row[j]
                A[i + 1, j] -= b * pivot_row[j]
                A[i + 2, j] -= c * pivot_row[j]
                A[i + 3, j] -= d * pivot_row[j]
            A[i, p], A[i + 1, p], A[i + 2, p], A[i + 3, p] = (
                -a * scale,
                -b * scale,
                -c * scale,
                -d * scale,
            )
        for j in range(len(pivot_row)):
            A[p, j] = pivot_row[j]
        A[p, p] = scale


@kernel
def _polynomial(work: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Σ coefficient·Sᵏ for S = work[0], three terms to a product (Paterson & Stockmeyer 1973)."""
    S, square, cube, total, product = work[0], work[1], work[2], work[3], work[4]
    np.dot(S, S, square)
    np.dot(square, S, cube)
    product[:] = 0
    s, s2, t, p = S.ravel(), square.ravel(), total.ravel(), product.ravel()
    for k in range(len(coefficients) - 3, -1, -3):
        linear, quadratic = coefficients[k + 1], coefficients[k + 2]
        for e in range(len(s)):
            t[e] = p[e] + linear * s[e] + quadratic * s2[e]
        for i in range(len(S)):
            total[i, i] += coefficients[k]
        if k:
            np.dot(total, cube, product)
    return total


@kernel
def shrink(
    pixels: np.ndarray,
    offsets: np.ndarray,
    size: int,
    groups: np.ndarray,
    scales: np.ndarray,
    coefficients: np.ndarray,
    as_leverage: bool,
    sums: np.ndarray,
) -> None:
    """Add up, for each pixel, what shrinking its groups takes away, and the weight of that.

    A patch is the pixels at its position plus `offsets`, of which all after `size` are padding.
    What is taken from a centred group X is X·R, for R a polynomial in 2(I + XᵀX/scale)⁻¹ − I.
    """
    count, width = groups.shape[1], len(offsets)
    X, removed = np.zeros((count, width), np.float32), np.empty((count, width), np.float32)
    work, vectors = np.zeros((5, width, width), np.float32), np.zeros((3, width), np.float32)
    mean, weights, spare, S = vectors[0], vectors[1], vectors[2], work[0]
    for g in range(len(groups)):
        mean[:] = 0
        for k in range(count):
            for j in range(size):
                X[k, j] = pixels[groups[g, k] + offsets[j]]
            for j in range(width):
                mean[j] += X[k, j]
        energy, share = np.float32(0), np.float32(1 / count)
        for k in range(count):
            for j in range(width):
                X[k, j] -= share * mean[j]
                energy += X[k, j] ** 2

        scale = np.float32(max(scales[g], 4e-6 * energy, 1e-20))  # within float32's precision
        np.dot(X.T, X, S)
        flat = S.ravel()
        for e in range(len(flat)):
            flat[e] *= np.float32(0.5) / scale
        for j in range(width):
            S[j, j] += np.float32(0.5)
        _invert(S, size, spare)
        for j in range(width):
            S[j, j] -= np.float32(1)
        R = _polynomial(work, coefficients)
        np.dot(X, R, removed)

        kept = np.float32(0)
        for j in range(size):
            kept += np.float32(1) - R[j, j]
        # A group that keeps few components keeps little noise, and so is the more reliable.
        trust = np.float32(1 if as_leverage else 1 / (4 + max(float(kept), 0.0)))
        for j in range(size):
            weights[j] = max(R[j, j], np.float32(1e-4)) if as_leverage else trust
        for k in range(count):
            for j in range(size):
                position = groups[g, k] + offsets[j]
                sums[position, 0] += trust * removed[k, j]
                sums[position, 1] += weights[j]
