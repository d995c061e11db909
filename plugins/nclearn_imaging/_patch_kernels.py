"""Compiled loops over groups of similar patches, which `_patches` explains.

A patch is named by the flat position of its top left pixel in the first channel of its first
slice. Where a kernel takes a tuple, only its length counts: the compiler knows it, and unrolls.
"""

import numpy as np

from nclearn.kernels import kernel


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
    """The squared distances from the patch at `own` to those in a window starting at `first`."""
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
def match(
    guide: np.ndarray,
    side: tuple,
    window: np.ndarray,
    slice_stride: int,
    corners: np.ndarray,
    groups: np.ndarray,
) -> None:
    """For each corner (z, y, x), its patch and the most similar ones in a window around it."""
    (slices, height, width), size = guide.shape, len(side)
    deep, tall, wide = window[0], window[1], window[2]
    pixels, patch = guide.ravel(), np.empty(size * size, np.float32)
    distances = np.empty((deep, tall, wide), np.float32)
    chosen, positions = np.empty(distances.size + 1, np.int64), np.empty(distances.shape, np.int64)
    for z, y, x in np.ndindex(distances.shape):
        positions[z, y, x] = z * slice_stride + y * width + x
    for g in range(len(corners)):
        z, y, x = corners[g, 0], corners[g, 1], corners[g, 2]
        front = min(max(z - deep // 2, 0), slices - deep)
        top = min(max(y - tall // 2, 0), height - size + 1 - tall)
        left = min(max(x - wide // 2, 0), width - size + 1 - wide)
        for layer in range(deep):
            own = (z * height + y) * width + x
            first = ((front + layer) * height + top) * width + left
            _distances(pixels, width, side, own, first, patch, distances[layer])
        distances[z - front, y - top, x - left] = 0
        _nearest(distances.ravel(), groups.shape[1], chosen)
        origin, flat = front * slice_stride + top * width + left, positions.ravel()
        for k in range(groups.shape[1]):
            groups[g, k] = origin + flat[chosen[k]]


@kernel
def _eliminate_within(P: np.ndarray, first: int) -> None:
    """Gauss-Jordan steps among the four rows P, whose pivots are in the columns from `first` on."""
    for k in range(4):
        scale = np.float32(1) / P[k, first + k]
        i, m, n = (k + 1) % 4, (k + 2) % 4, (k + 3) % 4
        a, b, c = P[i, first + k], P[m, first + k], P[n, first + k]
        for j in range(P.shape[1]):
            pivot = P[k, j] * scale
            P[k, j] = pivot
            P[i, j] -= a * pivot
            P[m, j] -= b * pivot
            P[n, j] -= c * pivot
        P[k, first + k] = scale
        P[i, first + k], P[m, first + k], P[n, first + k] = -a * scale, -b * scale, -c * scale


@kernel
def _invert(A: np.ndarray, size: int, spare: np.ndarray) -> None:
    """Invert the positive definite A[:size, :size] in place, eliminating four pivots at a time.

    One pivot at a time, the loop would spend its time on loads and stores.
    """
    P, columns = spare[0, :4], spare[1].reshape(-1, 4)
    change = spare[2]
    for first in range(0, size, 4):
        for k in range(4):
            for j in range(len(A)):
                P[k, j] = A[first + k, j]
        for i in range(len(A)):
            for k in range(4):
                columns[i, k], A[i, first + k] = A[i, first + k], 0
        _eliminate_within(P, first)
        np.dot(columns[: len(A)], P, change)
        flat, less = A.ravel(), change.ravel()
        for e in range(len(flat)):
            flat[e] -= less[e]
        for k in range(4):
            for j in range(len(A)):
                A[first + k, j] = P[k, j]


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
def _gather(
    pixels: np.ndarray, rows: np.ndarray, side: tuple, members: np.ndarray, X: np.ndarray
) -> np.float32:
    """Copy the patches into the rows of X, centre them, and return their sum of squares."""
    size, index = len(side), np.uint64
    mean = np.zeros(X.shape[1], np.float32)
    for k in range(len(members)):
        for r in range(len(rows)):
            start = index(members[k] + rows[r])
            for dx in range(size):
                X[k, index(r * size + dx)] = pixels[start + index(dx)]
        for j in range(len(mean)):
            mean[j] += X[k, j]
    energy, share = np.float32(0), np.float32(1 / len(members))
    for k in range(len(members)):
        for j in range(len(mean)):
            X[k, j] -= share * mean[j]
            energy += X[k, j] ** 2
    return energy


@kernel
def _removal(work: np.ndarray, size: int, scale: float, coefficients: np.ndarray) -> np.ndarray:
    """The polynomial in 2(I + G/scale)⁻¹ − I, for the Gram matrix G in work[0, :size, :size]."""
    S, flat = work[0], work[0].ravel()
    for e in range(len(flat)):
        flat[e] *= np.float32(0.5) / scale
    for j in range(len(S)):
        S[j, j] += np.float32(0.5)
    _invert(S, size, work[1:])
    for j in range(len(S)):
        S[j, j] -= np.float32(1)
    return _polynomial(work, coefficients)


@kernel
def shrink(
    pixels: np.ndarray,
    rows: np.ndarray,
    side: tuple,
    groups: np.ndarray,
    scales: np.ndarray,
    coefficients: np.ndarray,
    as_leverage: bool,
    sums: np.ndarray,
) -> None:
    """Add up, for each pixel, what shrinking its groups takes away, and the weight of that.

    A patch is the runs of `len(side)` pixels that start at its position plus `rows`. What is taken
    from a centred group X is X·R(XᵀX), which equals R(XXᵀ)·X; the smaller matrix is used. Both
    sides of X are padded with zeros to whole vector registers.
    """
    count, size, index = groups.shape[1], len(side), np.uint64
    length = len(rows) * size
    by_members = count < length and not as_leverage
    X = np.zeros((-(-count // 8) * 8 if by_members else count, -(-length // 8) * 8), np.float32)
    removed, weights = np.empty_like(X), np.empty(length, np.float32)
    order, padded = (count, X.shape[0]) if by_members else (length, X.shape[1])
    work = np.zeros((5, padded, padded), np.float32)
    for g in range(len(groups)):
        energy = _gather(pixels, rows, side, groups[g], X)
        scale = np.float32(max(scales[g], 4e-6 * energy, 1e-20))  # within float32's precision
        if by_members:
            np.dot(X, X.T, work[0])
            R = _removal(work, order, scale, coefficients)
            np.dot(R, X, removed)
        else:
            np.dot(X.T, X, work[0])
            R = _removal(work, order, scale, coefficients)
            np.dot(X, R, removed)

        kept = np.float32(0)
        for j in range(order):
            kept += np.float32(1) - R[j, j]
        # A group that keeps few components keeps little noise, and so is the more reliable.
        trust = np.float32(1 if as_leverage else 1 / (4 + max(float(kept), 0.0)))
        for j in range(length):
            weights[j] = max(R[j, j], np.float32(1e-4)) if as_leverage else trust
        for k in range(count):
            for r in range(len(rows)):
                start = index(groups[g, k] + rows[r])
                for dx in range(size):
                    column, position = index(r * size + dx), start + index(dx)
                    sums[position, 0] += trust * removed[k, column]
                    sums[position, 1] += weights[column]
