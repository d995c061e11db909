"""A low-rank matrix with row and column biases, kept as its singular value decomposition."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Factorisation:
    """U diag(sigma) Vᵀ, with orthonormal U and V and sorted sigma, plus biases and an offset."""

    U: np.ndarray
    sigma: np.ndarray
    V: np.ndarray
    biases: tuple[np.ndarray, np.ndarray]
    offset: float = 0.0

    @classmethod
    def zero(cls, like: tuple[np.ndarray, np.ndarray]) -> "Factorisation":
        """The zero matrix, with as many rows and columns as the two vectors have entries."""
        rows, columns = (np.zeros_like(vector) for vector in like)
        return cls(rows[:, None][:, :0], np.zeros(0), columns[:, None][:, :0], (rows, columns))

    @property
    def rank(self) -> int:
        return len(self.sigma)

    def with_components(self, kept: np.ndarray) -> "Factorisation":
        """With only the components that the mask `kept` selects."""
        if kept.all():
            return self
        return replace(self, U=self.U[:, kept], sigma=self.sigma[kept], V=self.V[:, kept])

    def with_product(self, left: np.ndarray, right: np.ndarray) -> "Factorisation":
        """The same biases with the matrix left·rightᵀ, whose zero singular values are dropped."""
        (to_U, from_U), (to_V, from_V) = _orthonormaliser(left), _orthonormaliser(right)
        P, sigma, Qt = np.linalg.svd(from_U @ from_V.T, full_matrices=False)
        whole = replace(self, U=left @ (to_U @ P), sigma=sigma, V=right @ (to_V @ Qt.T))
        return whole.with_components(sigma > 1e-10 * sigma.max(initial=0))

    def plus(self, u: np.ndarray, sizes: np.ndarray, v: np.ndarray) -> "Factorisation":
        """With u diag(sizes) vᵀ added to the matrix."""
        left, right = np.hstack([self.U * self.sigma, u * sizes]), np.hstack([self.V, v])
        return self.with_product(left, right)


def _orthonormaliser(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T and R such that Q = table·T is orthonormal and table = QR.

    This QR goes through the small Gram matrix, which is many times faster than Householder's.
    """
    gram = table.T @ table
    norms = np.sqrt(np.diag(gram))
    norms[norms == 0] = 1
    values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = values > 1e-10
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return vectors / roots / norms[:, None], (vectors * roots).T * norms


def orthonormal(table: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the span of the columns."""
    return table @ _orthonormaliser(table)[0]


def project_out(basis: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The part of `table` that is orthogonal to the orthonormal `basis`."""
    return table - basis @ (basis.T @ table)


def subspace_iteration(
    times: Callable[[np.ndarray], np.ndarray],
    transposed_times: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """A matrix's approximate top singular values and right vectors, from its products."""
    right = start
    for _ in range(steps):
        right = transposed_times(orthonormal(times(orthonormal(right))))
    squares, rotation = np.linalg.eigh(right.T @ right)
    order = np.flatnonzero(squares > 1e-12 * squares.max(initial=0))[::-1]
    values = np.sqrt(squares[order])
    return values, right @ (rotation[:, order] / values)
