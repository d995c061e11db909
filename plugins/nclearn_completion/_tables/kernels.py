"""Conditioning a Gaussian on the cells that each row has."""

import numpy as np

from nclearn.kernels import kernel


@kernel
def _invert_root(block: np.ndarray, size: int) -> float:
    """The lower triangle becomes L⁻¹, for Cholesky's L. Returns log det L."""
    logarithm = 0.0
    for i in range(size):
        for j in range(i + 1):
            total = block[i, j]
            for k in range(j):
                total -= block[i, k] * block[j, k]
            block[i, j] = total / block[j, j] if j < i else np.sqrt(total)
        logarithm += np.log(block[i, i])
    for i in range(size):
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= block[i, k] * block[k, j]
            block[i, j] = total / block[i, i]
        block[i, i] = 1 / block[i, i]
    return logarithm


@kernel
def condition(
    offsets: np.ndarray,
    gradients: np.ndarray,
    missing: np.ndarray,
    precision: np.ndarray,
    weights: np.ndarray,
    covariance_sum: np.ndarray,
) -> np.ndarray:
    """Fill `offsets` with their conditional means, and return each row's log-likelihood.

    `offsets` are from the mean, with 0 where `missing`, and `gradients` is offsets·precision.
    The likelihood lacks ½log det precision. The weighted conditional covariances are added to
    `covariance_sum`.
    """
    height, width = offsets.shape
    holes, block, half = np.empty(width, np.int64), np.empty((width, width)), np.empty(width)
    likelihoods = np.empty(height)
    for row in range(height):
        size, squares = 0, 0.0
        for column in range(width):
            squares += offsets[row, column] * gradients[row, column]
            holes[size] = column
            size += missing[row, column]
        for i in range(size):
            for j in range(i + 1):
                block[i, j] = precision[holes[i], holes[j]]
        logarithm = _invert_root(block, size)
        for i in range(size):
            half[i] = 0
            for j in range(i + 1):
                half[i] += block[i, j] * gradients[row, holes[j]]
            squares -= half[i] ** 2
            for j in range(i + 1):
                offsets[row, holes[j]] -= block[i, j] * half[i]
        likelihoods[row] = -squares / 2 - logarithm
        for i in range(size if weights[row] > 1e-4 else 0):
            for j in range(i + 1):
                total = 0.0
                for k in range(i, size):
                    total += block[k, i] * block[k, j]
                covariance_sum[holes[i], holes[j]] += weights[row] * total
                covariance_sum[holes[j], holes[i]] += weights[row] * total * (j < i)
    return likelihoods
