"""The quadratic model of the loss on a working set, with the intercept minimised out."""

import numpy as np
from scipy import sparse

from nclearn import Loss
from nclearn_linear._solving import active_set_kernels, column_kernels, descent_kernels
from nclearn_linear._solving.loss import LinearLoss
from nclearn_linear._structures.partition import Partition
from nclearn_parts._losses import Squared

_LARGEST_GRAM = 2500
_TOO_SLOW = 100  # passes; if as many are not enough, single features are solved for exactly
_BLAS_ADVANTAGE = 15  # over a memory-bound pass, per multiplication


class CentredColumns:
    """Some features in the solver's coordinates, centred with the rows' curvatures as weights.

    That minimises the intercept out of the loss's Hessian, H = Xᵀ·diag(curvatures)·X + ridge.

    Attributes
    ----------
    diagonal : array
        That of H.
    intercept_slopes : array
        By how much the best intercept falls as each coefficient rises.
    """

    def __init__(
        self, loss: LinearLoss, columns: np.ndarray, sample_loss: Loss, curvatures: np.ndarray
    ) -> None:
        self._matrix, coordinates = loss.samples.matrix, loss.coordinates
        self.columns, self.curvatures, self.total = columns, curvatures, float(curvatures.sum())
        if type(sample_loss) is Squared:  # its curvature never changes
            means, squares = loss.samples.moments[:, columns]
        else:
            means, squares = self._matrix.moments(curvatures, columns)
        if not coordinates.intercept:
            means, squares = np.zeros_like(means), squares + self.total * means**2
        self.means, self.factors = np.ascontiguousarray(means), coordinates.factors[columns]
        self.ridge = np.zeros(len(columns)) if loss.ridge is None else loss.ridge[columns]
        self.diagonal = np.maximum(squares * self.factors**2 + self.ridge, 1e-14 * self.total)
        self.intercept_slopes = (means - coordinates.centre[columns]) * self.factors

    def dense(self, places: np.ndarray) -> np.ndarray:
        X = self._matrix.X[:, self.columns[places]]
        X = X if self._matrix.is_dense else X.toarray()
        return (X - self.means[places]) * self.factors[places]

    def hessian_rows(self, places: np.ndarray) -> np.ndarray:
        """The rows of H for the features at these places."""
        weighted = self.dense(places).T * self.curvatures
        products = (weighted @ self._matrix.X)[:, self.columns]
        rows = (products - np.outer(weighted.sum(axis=1), self.means)) * self.factors
        rows[np.arange(len(places)), places] += self.ridge[places]
        return rows

    def hessian(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The block of H for the features at these places."""
        products = self.dense(rows).T * self.curvatures @ self.dense(columns)
        return products + np.equal.outer(rows, columns) * self.ridge[columns]

    def largest(self, places: np.ndarray) -> np.ndarray:
        """The most that a unit of each of these coefficients moves a margin."""
        X, means = self._matrix.X[:, self.columns[places]], self.means[places]
        ends = X.min(axis=0), X.max(axis=0)
        low, high = ends if self._matrix.is_dense else (end.toarray().ravel() for end in ends)
        return np.maximum(high - means, means - low) * self.factors[places]


class Quadratic:
    """gradient·d + ½dᵀHd, for the H of some `CentredColumns` and d = w − start.

    Descent either works on those columns, or uses H itself if forming it costs less than the
    `expected_passes` would.
    """

    def __init__(
        self,
        loss: LinearLoss,
        part: Partition,
        start: np.ndarray,
        gradients: tuple[np.ndarray, float],
        centred: CentredColumns,
        expected_passes: float,
    ) -> None:
        matrix, columns, ridge = loss.samples.matrix, part.members, centred.ridge
        self._loss, self._part, self._start = loss, part, start
        (gradient, intercept_gradient), self._intercept_slopes = gradients, centred.intercept_slopes
        self._intercept_step = -intercept_gradient / centred.total
        linear = gradient - intercept_gradient * self._intercept_slopes - ridge * start

        values, rows, pointers = matrix.parts
        firsts, ends = pointers[columns], pointers[columns + 1]
        self.pass_cost = 2.0 * float(np.sum(ends - firsts))
        self._state = np.zeros(matrix.height + 1)
        is_gram = self._gram_pays(expected_passes)
        self._exact = None
        if is_gram:
            gram = _gram(matrix.X[:, columns], centred.curvatures, centred.means)
            gram *= np.outer(centred.factors, centred.factors)
            values, firsts = gram.ravel(), len(columns) * np.arange(len(columns))
            values.flags.writeable = False
            ends, self._state = firsts + len(columns), np.zeros(len(columns))
            self.pass_cost = gram.size / 8
            self._exact = (gram, linear, ridge) if len(part.starts) > len(columns) else None
        model = firsts, ends, centred.factors, centred.means, centred.curvatures, centred.total
        self._kernel_arguments = values, rows, model, is_gram, linear, ridge, centred.diagonal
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
        slopes, point = self._part.slopes(self.w), (self._majorant, self.w, self._state)
        limits = passes, tolerance, self._part.positive
        used = descent_kernels.descend(
            *self._kernel_arguments, self._part.starts, *slopes, *point, *limits
        )
        if used == passes >= _TOO_SLOW and self._exact:
            gram, linear, ridge = self._exact
            gradient = linear + self._state + ridge * self.w
            positive = np.full(len(linear), self._part.positive)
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
