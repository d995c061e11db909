"""Compiled loops over groups of similar patches, which `patches` explains.

A patch is named by the flat position of its top left pixel in the first channel of its first
slice. Where a kernel takes a tuple, only its length counts: the compiler knows it, and unrolls.
"""

import numpy as np

from nclearn.kernels import kernel
from nclearn_imaging._methods.matrices import invert, multiply, norm, transpose
from nclearn_imaging._methods.simd import LANES, WIDTH, first_bit, full, lanes_up_to, load, store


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
def _nearest(padded: np.ndarray, length: int, count: int, chosen: np.ndarray) -> None:
    """The positions of `count` of the smallest distances, to within a thousandth, in any order.

    They are the first `length` of one row, which is padded with infinity to a multiple of 64.
    """
    distances, low, high = padded[0, :length], np.float32(0), np.float32(0)
    for e in range(length):
        high += distances[e]
    middle = np.float32(high / length / 2)
    for _ in range(24):  # counting vectorises, which a heap or a partition does not
        below = np.int32(0)
        for e in range(length):
            below = np.int32(below + (distances[e] <= middle))
        if below >= count:
            high = middle
        else:
            low = middle
        if below == count or high - low <= 1e-3 * high:
            break
        middle = np.float32(min(2 * middle, (low + high) / 2))
    found, sure = 0, 0
    for first in range(0, length, 64):
        bits = 0
        for k in range(0, 64, WIDTH):
            bits |= lanes_up_to(load(padded, 0, first + k, LANES), full(high)) << k
        while bits:
            chosen[found] = first + first_bit(bits)
            found, bits = found + 1, bits & (bits - 1)
    if found > count:  # some are tied; those that are surely near go first
        for k in range(found):
            if distances[chosen[k]] <= low:
                chosen[sure], chosen[k], sure = chosen[k], chosen[sure], sure + 1


def match(
    guide: np.ndarray,
    side: tuple,
    window: np.ndarray,
    slice_stride: int,
    corners: np.ndarray,
    groups: np.ndarray,
) -> None:
    """Block matching: for each corner (z, y, x), the most similar patches in a search window."""
    z, y, x = np.indices(window.tolist()).reshape(3, -1)
    positions = z * slice_stride + y * guide.shape[2] + x
    padded = np.full((1, len(positions) + 63), np.inf, np.float32)
    distances = padded[0, : len(positions)].reshape(window)
    work = padded, distances, np.empty(len(side) ** 2, np.float32), np.zeros_like(positions)
    _match(guide, side, slice_stride, corners, positions, work, groups)


@kernel
def _match(
    guide: np.ndarray,
    side: tuple,
    slice_stride: int,
    corners: np.ndarray,
    positions: np.ndarray,
    work: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    groups: np.ndarray,
) -> None:
    (slices, height, width), size, pixels = guide.shape, len(side), guide.ravel()
    padded, distances, patch, chosen = work
    deep, tall, wide = distances.shape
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
        _nearest(padded, distances.size, groups.shape[1], chosen)
        origin = front * slice_stride + top * width + left
        for k in range(groups.shape[1]):
            groups[g, k] = origin + positions[chosen[k]]


@kernel
def _gather(
    pixels: np.ndarray, rows: np.ndarray, side: tuple, members: np.ndarray, X: np.ndarray
) -> None:
    """Copy the patches into the rows of X, and centre them."""
    for k in range(len(members)):
        for r in range(len(rows)):
            store(X, k, r * len(side), load(pixels, 0, members[k] + rows[r], side))
    for j in range(0, X.shape[1], WIDTH):
        total = full(0)
        for k in range(len(members)):
            total += load(X, k, j, LANES)
        mean = total * full(1 / len(members))
        for k in range(len(members)):
            store(X, k, j, load(X, k, j, LANES) - mean)


@kernel
def _scatter(
    sums: np.ndarray, rows: np.ndarray, side: tuple, members: np.ndarray, X: np.ndarray
) -> None:
    """Add each row of X to its patch; or the only row to every patch."""
    for r in range(len(rows)):
        for k in range(len(members)):
            place, run = members[k] + rows[r], load(X, min(k, len(X) - 1), r * len(side), side)
            store(sums, 0, place, load(sums, 0, place, side) + run)


@kernel
def _removal(work: np.ndarray, coefficients: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """The polynomial in S = 2(I + G)⁻¹ − I, for G/2 in work[0].

    It takes three terms to a product (Paterson & Stockmeyer 1973).
    """
    S, square, cube, total, last = work[0], work[1], work[2], work[3], work[4]
    for j in range(len(S)):
        S[j, j] += np.float32(0.5)
    invert(S, spare)
    for j in range(len(S)):
        S[j, j] -= np.float32(1)
    multiply(S, S, square, 1.0, 0.0, True)
    multiply(square, S, cube, 1.0, 0.0, True)
    for k in range(len(coefficients) - 3, -1, -3):
        total, last = last, total
        linear, quadratic = full(coefficients[k + 1]), full(coefficients[k + 2])
        for i in range(len(S)):
            for j in range(0, len(S), WIDTH):
                terms = linear * load(S, i, j, LANES) + quadratic * load(square, i, j, LANES)
                store(total, i, j, terms)
        for i in range(len(S)):
            total[i, i] += coefficients[k]
        if k + 3 < len(coefficients):
            multiply(last, cube, total, 1.0, 1.0, True)
    return total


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
    """Aggregate, for each pixel, what shrinking its groups removes, and the weights.

    A patch is the runs of `len(side)` pixels that start at its position plus `rows`. What is taken
    from a centred group X is X·R(XᵀX), which equals R(XXᵀ)·X; the smaller matrix is used. Both
    sides of X are padded with zeros to whole blocks.
    """
    count, length = groups.shape[1], len(rows) * len(side)
    by_members = count < length and not as_leverage
    height, width = -(-count // WIDTH) * WIDTH, -(-length // WIDTH) * WIDTH
    order, padded = (count, height) if by_members else (length, width)
    # Each way of making an array is compiled, so one serves for all.
    pair = np.zeros((2, height, width), np.float32)
    X, removed, transposed = pair[0], pair[1], np.zeros((1, width, height), np.float32)[0]
    work = np.zeros((5, padded, padded), np.float32)
    spare = np.zeros((1, padded, 2 * padded), np.float32)[0]
    weights = np.zeros((1, 1, length), np.float32)[0]
    for g in range(len(groups)):
        _gather(pixels, rows, side, groups[g], X)
        scale = max(scales[g], 4e-6 * norm(X) ** 2, 1e-20)  # within float32's precision
        transpose(X, transposed)
        Y = transposed if by_members else X
        multiply(Y, Y, work[0], 0.5 / scale, 0.0, True)
        R, kept = _removal(work, coefficients, spare), 0.0
        for j in range(order):
            kept += 1 - R[j, j]
        # A group that keeps few components keeps little noise, and so is the more reliable.
        weight = 1.0 if as_leverage else 1 / (4 + max(kept, 0.0))
        multiply(
            R if by_members else transposed, X if by_members else R, removed, weight, 0.0, False
        )
        for j in range(length):
            weights[0, j] = max(R[j, j], 1e-4) if as_leverage else weight
        _scatter(sums[:1], rows, side, groups[g], removed)
        _scatter(sums[1:], rows, side, groups[g], weights)
