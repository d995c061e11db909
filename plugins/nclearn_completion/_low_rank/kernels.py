"""Compiled loops over the observed entries of a matrix, which `entries.SparseRows` explains.

`entries` is (pointers, columns, values, weights), in compressed-row order. Entry (i, j) is
predicted by own[i]·other[j].
"""

import numpy as np

from nclearn.kernels import kernel

Entries = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@kernel
def _row_product(
    out: np.ndarray,
    entries: Entries,
    row: int,
    value_scale: float,
    own: np.ndarray,
    other: np.ndarray,
    table: np.ndarray,
) -> float:
    """Add Σⱼ w·r·table[j] to `out`; return Σⱼ w·r², for r = value_scale·value − own·other[j]."""
    pointers, columns, values, weights = entries
    first, end = pointers[row], pointers[row + 1]
    fours, squares = first + (end - first) // 4 * 4, 0.0
    zero = own.dtype.type(0)
    # Four entries at a time keep the vector units busy, although the vectors are short.
    for e in range(first, fours, 4):
        j0, j1, j2, j3 = columns[e], columns[e + 1], columns[e + 2], columns[e + 3]
        p0 = p1 = p2 = p3 = zero
        for k in range(len(own)):
            p0 += own[k] * other[j0, k]
            p1 += own[k] * other[j1, k]
            p2 += own[k] * other[j2, k]
            p3 += own[k] * other[j3, k]
        r0, r1 = value_scale * values[e] - p0, value_scale * values[e + 1] - p1
        r2, r3 = value_scale * values[e + 2] - p2, value_scale * values[e + 3] - p3
        g0, g1, g2, g3 = (
            weights[e] * r0,
            weights[e + 1] * r1,
            weights[e + 2] * r2,
            weights[e + 3] * r3,
        )
        squares += g0 * r0 + g1 * r1 + g2 * r2 + g3 * r3
        for k in range(len(out)):
            out[k] += g0 * table[j0, k] + g1 * table[j1, k] + g2 * table[j2, k] + g3 * table[j3, k]
    for e in range(fours, end):
        j0, p0 = columns[e], zero
        for k in range(len(own)):
            p0 += own[k] * other[j0, k]
        r0 = value_scale * values[e] - p0
        g0 = weights[e] * r0
        squares += g0 * r0
        for k in range(len(out)):
            out[k] += g0 * table[j0, k]
    return squares


@kernel
def residual_product(
    out: np.ndarray,
    entries: Entries,
    value_scale: float,
    own: np.ndarray,
    other: np.ndarray,
    table: np.ndarray,
    first: int,
    end: int,
) -> float:
    """`_row_product` for a range of rows."""
    squares = 0.0
    for row in range(first, end):
        squares += _row_product(out[row], entries, row, value_scale, own[row], other, table)
    return squares


@kernel
def regress(
    own: np.ndarray,
    entries: Entries,
    other: np.ndarray,
    ridge: np.ndarray,
    diagonal: np.ndarray,
    steps: int,
    relaxation: float,
    first: int,
    end: int,
) -> None:
    """Preconditioned conjugate gradients on each row's ridge regression, starting at `own`.

    `diagonal` approximates each Hessian's diagonal. Where it is zero, the coefficient is fixed.
    """
    width, real = own.shape[1], own.dtype.type
    work = np.empty((5, width), own.dtype)
    residual, direction, hessian_product, move, scaling = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
    )
    for row in range(first, end):
        for k in range(width):
            residual[k] = -ridge[row, k] * own[row, k]
            scaling[k] = 1 / diagonal[row, k] if diagonal[row, k] > 0 else 0
            direction[k] = move[k] = 0
        _row_product(residual, entries, row, real(1), own[row], other, other)
        size = least = 0.0
        for step in range(steps):
            last, size = size, 0.0
            for k in range(width):
                size += scaling[k] * residual[k] ** 2
            if size <= least:
                break
            if not step:
                least, last = 1e-12 * size, size
            for k in range(width):
                direction[k] = scaling[k] * residual[k] + real(size / last) * direction[k]
                hessian_product[k] = -ridge[row, k] * direction[k]
            _row_product(hessian_product, entries, row, real(0), direction, other, other)
            curvature = 0.0
            for k in range(width):
                curvature -= direction[k] * hessian_product[k]
            if curvature <= 0:
                break
            length = real(size / curvature)
            for k in range(width):
                move[k] += length * direction[k]
                residual[k] += length * hessian_product[k]
        for k in range(width):
            own[row, k] += relaxation * move[k]


def predict(
    rows: np.ndarray, columns: np.ndarray, own: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """own[i]·other[j] for each pair (i, j)."""
    out = np.empty(len(rows))
    (rows, own), (columns, other) = _by_rows(rows, own), _by_rows(columns, other)
    _predict(out, rows, columns, own, other)
    return out


def _by_rows(rows: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The types that `_predict` is compiled for, without copying a large table for a few rows."""
    if not table.flags.c_contiguous and len(rows) < len(table):
        rows, table = np.arange(len(rows)), table[rows]
    return rows.astype(np.int32), np.ascontiguousarray(table)


@kernel
def _predict(
    out: np.ndarray, rows: np.ndarray, columns: np.ndarray, own: np.ndarray, other: np.ndarray
) -> None:
    for e in range(len(rows)):
        i, j, total = rows[e], columns[e], 0.0
        for k in range(own.shape[1]):
            total += own[i, k] * other[j, k]
        out[e] = total


def top_k(table: np.ndarray, n: int) -> np.ndarray:
    """The columns of each row's `n` highest finite values, the highest first, padded with −1."""
    best = np.full((len(table), n), -1)
    _top_k(best, table, np.empty(n, table.dtype))
    return best


@kernel
def _top_k(best: np.ndarray, table: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(table)):
        values[:] = -np.inf
        least = values[-1]
        for column, value in enumerate(table[row]):
            if value > least:
                place = len(values) - 1
                while place and values[place - 1] < value:
                    values[place], best[row, place] = values[place - 1], best[row, place - 1]
                    place -= 1
                values[place], best[row, place] = value, column
                least = values[-1]
