"""Compiled loops over the columns of a matrix.

A matrix is (values, rows, pointers) in compressed-column order. A dense one has `rows=None`, which
numba resolves as it compiles, so that each loop is written once and still vectorises.
"""

import numpy as np

from nclearn.kernels import kernel


@kernel
def dot(values: np.ndarray, rows: np.ndarray | None, first: int, end: int, v: np.ndarray) -> float:
    total, column = 0.0, values[first:end]
    if rows is None:
        for e in range(len(column)):
            total += column[e] * v[e]
    else:
        where = rows[first:end]
        for e in range(len(column)):
            total += column[e] * v[where[e]]
    return total


@kernel
def add(
    values: np.ndarray,
    rows: np.ndarray | None,
    first: int,
    end: int,
    amount: float,
    weights: np.ndarray | None,
    out: np.ndarray,
) -> None:
    """out += amount·weights∘column."""
    column = values[first:end]
    if rows is None:
        for e in range(len(column)):
            out[e] += amount * column[e] if weights is None else amount * column[e] * weights[e]
    else:
        where = rows[first:end]
        for e in range(len(column)):
            i = where[e]
            out[i] += amount * column[e] if weights is None else amount * column[e] * weights[i]


@kernel
def dots(
    values: np.ndarray,
    rows: np.ndarray | None,
    pointers: np.ndarray,
    v: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = Xᵀv."""
    for j in range(len(out)):
        out[j] = dot(values, rows, pointers[j], pointers[j + 1], v)


@kernel
def combine(
    values: np.ndarray,
    rows: np.ndarray | None,
    pointers: np.ndarray,
    w: np.ndarray,
    out: np.ndarray,
) -> None:
    """out += Xw, passing over the zeros of w."""
    for j in range(len(w)):
        if w[j] != 0:
            add(values, rows, pointers[j], pointers[j + 1], w[j], None, out)


@kernel
def moments(
    values: np.ndarray,
    rows: np.ndarray | None,
    pointers: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each column's weighted mean, and its weighted sum of squares around that mean."""
    total = 0.0
    for i in range(len(weights)):
        total += weights[i]
    for position, j in enumerate(columns):
        first, end = pointers[j], pointers[j + 1]
        mean = dot(values, rows, first, end, weights) / total if total else 0.0
        squares, stored, column = 0.0, 0.0, values[first:end]
        for e in range(len(column)):
            weight = weights[e] if rows is None else weights[rows[first + e]]
            squares += weight * (column[e] - mean) ** 2
            stored += weight
        if total - stored > 1e-12 * total:  # the zeros that are not stored
            squares += (total - stored) * mean**2
        out[position, 0], out[position, 1] = mean, squares


@kernel
def sparse_gram(
    values: np.ndarray, rows: np.ndarray, pointers: np.ndarray, weights: np.ndarray, size: int
) -> np.ndarray:
    """One triangle of A·diag(weights)·Aᵀ, for a matrix A with `size` rows that are sorted."""
    gram = np.zeros((size, size))
    for i in range(len(weights)):
        where, column = rows[pointers[i] : pointers[i + 1]], values[pointers[i] : pointers[i + 1]]
        for a in range(len(where)):
            amount, line = weights[i] * column[a], gram[where[a]]
            for b in range(a + 1):
                line[where[b]] += amount * column[b]
    return gram
