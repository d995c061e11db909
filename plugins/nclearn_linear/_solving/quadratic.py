"""The quadratic model of the loss on a working set, with the intercept minimised out."""

import numpy as np
from scipy import sparse

from nclearn_linear._solving import active_set_kernels, column_kernels, descent_kernels
from nclearn_linear._solving.loss import LinearLoss
from nclearn_linear._structures.partition import Partition

_LARGEST_GRAM = 2500
_TOO_SLOW = 100  # passes; if as many are not enough, single features are solved for exactly
_BLAS_ADVANTAGE = 15  # over a memory-bound pass, per multiplication


class Quadratic:
    """gradient·d + ½dᵀHd, for H = Xᵀ·diag(curvatures)·X + ridge and d = w − start.

    The best intercept for each d comes from centring X's columns with the curvatures as weights.
    Descent either works on those columns, or uses H itself if forming it costs less than the
    `expected_passes` would.
    """

    def __init__(
        self,
        loss: LinearLoss,
        part: Partition,
        start: np.ndarray,
        gradients: tuple[np.ndarray, float],
        curvatures: np.ndarray,
        moments: np.ndarray,
        expected_passes: float,
    ) -> None:
        matrix, coordinates, columns = loss.samples.matrix, loss.coordinates, part.members
        self._loss, self._part, self._start = loss, part, start
        self._factors, total = coordinates.factors[columns], float(curvatures.sum())
        (gradient, intercept_gradient), (means, squares) = gradients, moments
        if not coordinates.intercept:
            means, squares = np.zeros_like(means), squares + total * means**2
        self._intercept_slopes = (means - coordinates.centre[columns]) * self._factors
        self._intercept_step = -intercept_gradient / total
        ridge = np.zeros(len(columns)) if loss.ridge is None else loss.ridge[columns]
        linear = gradient - intercept_gradient * self._intercept_slopes - ridge * start
        diagonal = np.maximum(squares * self._factors**2 + ridge, 1e-14 * total)

        values, rows, pointers = matrix.parts
        firsts, ends = pointers[columns], pointers[columns + 1]
        self.pass_cost = 2.0 * float(np.sum(ends - firsts))
        self._state = np.zeros(matrix.height + 1)
        is_gram = self._gram_pays(expected_passes)
        self._exact = None
        if is_gram:
            gram = _gram(matrix.X[:, columns], curvatures, means) * np.outer(
                self._factors, self._factors
            )
            values, firsts = gram.ravel(), len(columns) * np.arange(len(columns))
            values.flags.writeable = False
            ends, self._state = firsts + len(columns), np.zeros(len(columns))
            self.pass_cost = gram.size / 8
            self._exact = (gram, linear, ridge) if len(part.starts) > len(columns) else None
        model = firsts, ends, self._factors, np.ascontiguousarray(means), curvatures, total
        self._kernel_arguments = values, rows, model, is_gram, linear, ridge, diagonal, part.starts
        self._majorant = np.ones(len(part.starts) - 1)
        self.w = start.copy()

    def _gram_pays(self, passes: float) -> bool:
        size, matrix = len(self._start), self._loss.samples.matrix
        if sparse.issparse(matrix.X):
            forming = 7 * self.pass_cost + 1.5 * self.pass_cost**2 / 4 / matrix.height
        else:
            forming = self.pass_cost * (3 + size / 4 / _BLAS_ADVANTAGE)
        return (
            size <= _LARGEST_GRAM and forming + size**2 * (8 + passes / 8) < passes * self.pass_cost
        )

    def descend(self, passes: int, tolerance: float) -> int:
        """Lower the model plus the convex bound of the penalty at `w`; return the passes used."""
        slopes = self._part.slopes(self.w)
        limits = passes, tolerance, self._part.positive
        used = descent_kernels.descend(
            *self._kernel_arguments, *slopes, self._majorant, self.w, self._state, *limits
        )
        if used == passes >= _TOO_SLOW and self._exact:
            gram, linear, ridge = self._exact
            gradient, positive = (
                linear + self._state + ridge * self.w,
                np.full(len(linear), self._part.positive),
            )
            active_set_kernels.solve(
                gram + np.diag(ridge), gradient, self.w, sum(slopes), positive, tolerance
            )
            self._state[:] = gram @ (self.w - self._start)
        return used

    def step(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        """The change of the coefficients, and of the intercept that goes with it."""
        change = w - self._start
        return change, self._intercept_step - float(
            np.einsum("j,j", self._intercept_slopes, change)
        )


def _gram(X: np.ndarray | sparse.csc_array, weights: np.ndarray, means: np.ndarray) -> np.ndarray:
    if isinstance(X, np.ndarray):
        X -= means  # X is a copy
        X *= np.sqrt(weights)[:, None]
        return X.T @ X
    by_row = X.tocsr()
    where = by_row.indices.astype(np.int32, copy=False).view(np.uint32)
    lower = column_kernels.sparse_gram(
        by_row.data, where, by_row.indptr.astype(np.int64), weights, X.shape[1]
    )
    return lower + np.tril(lower, -1).T - weights.sum() * np.outer(means, means)
