"""The feature matrix, and the coordinates in which solvers see it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nclearn.kernels import in_threads, spans
from nclearn_linear._arguments import Matrix
from nclearn_linear._solving import column_kernels

_WORTH_A_THREAD = 500_000  # entries


def _frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view, so that one compiled kernel serves writable and read-only input."""
    view = array.view()
    view.flags.writeable = False
    return view


class DesignMatrix:
    """Dense or sparse features, stored by column. Sparse ones are never made dense."""

    def __init__(self, X: Matrix) -> None:
        self.height, self.width = X.shape
        self.parts: tuple[np.ndarray, np.ndarray | None, np.ndarray]
        if sparse.issparse(X):
            self.X = sparse.csc_array(X, dtype=float)
            if not self.X.has_canonical_format:
                self.X = self.X.copy()
                self.X.sum_duplicates()
            rows = np.ascontiguousarray(self.X.indices, np.int32).view(np.uint32)
            values = np.ascontiguousarray(self.X.data)
            self.parts = _frozen(values), _frozen(rows), self.X.indptr.astype(np.int64)
        else:
            self.X = _by_column(X)
            self.parts = _frozen(self.X.T.ravel()), None, self.height * np.arange(self.width + 1)

    @property
    def is_dense(self) -> bool:
        return self.parts[1] is None

    def __sizeof__(self) -> int:
        return sum(part.nbytes for part in self.parts if part is not None)

    def __reduce__(self) -> tuple[type, tuple[Matrix]]:
        return DesignMatrix, (self.X,)  # `parts` are views, which would travel as second copies

    def times(self, w: np.ndarray) -> np.ndarray:
        """Xw for each row w."""
        (values, rows, pointers), w = self.parts, np.ascontiguousarray(w)
        if self._suits_blas() and 2 * np.count_nonzero(w) > w.size:
            return w @ self.X.T

        def part(span: tuple[int, int]) -> np.ndarray:
            out = np.zeros((len(w), self.height))
            for row, target in zip(w, out, strict=True):
                column_kernels.combine(values, rows, pointers[span[0] :], row[slice(*span)], target)
            return out

        first, *others = in_threads(part, self._spans(self.width))
        return sum(others, first)

    def transposed_times(self, v: np.ndarray) -> np.ndarray:
        """Xᵀv for each row v."""
        (values, rows, pointers), v = self.parts, np.ascontiguousarray(v)
        if self._suits_blas():
            return v @ self.X
        out = np.empty((len(v), self.width))

        def part(span: tuple[int, int]) -> None:
            for row, target in zip(v, out, strict=True):
                column_kernels.dots(values, rows, pointers[span[0] :], row, target[slice(*span)])

        in_threads(part, self._spans(self.width))
        return out

    def moments(self, weights: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        """The columns' weighted means, and their weighted sums of squares around them."""
        chosen = np.arange(self.width) if columns is None else columns
        out = np.empty((len(chosen), 2))

        def part(span: tuple[int, int]) -> None:
            column_kernels.moments(*self.parts, chosen[slice(*span)], weights, out[slice(*span)])

        in_threads(part, self._spans(len(chosen)))
        return out.T

    def _suits_blas(self) -> bool:
        """Whether the matrix is dense, and too small for threads. In the cache, BLAS is quicker."""
        return self.is_dense and self.X.size < 2 * _WORTH_A_THREAD

    def _spans(self, columns: int) -> list[tuple[int, int]]:
        return spans(columns, 1 + _WORTH_A_THREAD * self.width // max(len(self.parts[0]), 1))


def _by_column(X: np.ndarray) -> np.ndarray:
    if X.flags.f_contiguous or X.size < _WORTH_A_THREAD:
        return np.asfortranarray(X, float)
    out = np.empty(X.shape, order="F")

    def copy(first: int) -> None:  # NumPy's own transposing misses the cache at every entry
        for top in range(0, len(X), 512):
            out[top : top + 512, first : first + 128] = X[top : top + 512, first : first + 128]

    in_threads(copy, range(0, X.shape[1], 128))
    return out


@dataclass(frozen=True)
class Coordinates:
    """Solvers work on centred features of unit spread, whatever the model's penalty is put on.

    So one tolerance and one step length suit features of any scale. A point has a row for each
    output: each coefficient divided by its feature's `factor`, and last the margin at `centre`.
    """

    centre: np.ndarray
    factors: np.ndarray  # 0 for a feature that never varies
    intercept: bool

    def model(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and the intercepts."""
        coefficients = x[:, :-1] * self.factors
        return coefficients, x[:, -1] - np.einsum("kj,j", coefficients, self.centre)

    def point(self, coefficients: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
        scaled = np.divide(
            coefficients, self.factors, np.zeros_like(coefficients), where=self.factors > 0
        )
        return np.c_[scaled, (intercepts + coefficients @ self.centre) * self.intercept]

    def gradient(self, products: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """The gradient at a point, from those in the coefficients and in the intercepts."""
        out = np.empty((len(sums), len(self.centre) + 1))
        np.multiply(products - sums[:, None] * self.centre, self.factors, out=out[:, :-1])
        out[:, -1] = sums * self.intercept
        return out
