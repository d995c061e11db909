"""The completion problem. Its points are factors, whichever solver runs on it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, svds

from nclearn import Entrywise, Penalty, Problem, Solver, State
from nclearn_completion._low_rank.dense import (
    DenseCompletion,
    DenseLoss,
    check_size,
    works_on_arrays,
)
from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._low_rank.loss import COLUMNS, ROWS, CompletionLoss
from nclearn_completion._low_rank.penalty_family import threshold
from nclearn_parts._spectral import Factorised, Spectral

_MOST_PRUNED = 8  # components that are tested at once, which takes one pass over the entries


@dataclass(frozen=True)
class Assessment:
    """A point's objective and stationarity residual, with the products G·V and Gᵀ·U."""

    objective: float
    residual: float
    products: tuple[np.ndarray, np.ndarray]


class _FactoredSpectral(Spectral):
    """`Spectral` that also takes `Factorisation` or a vector of singular values, with no SVD."""

    def slopes(self, sigma: np.ndarray) -> np.ndarray:
        return self._on_values.slopes(sigma)

    def _singular_values(self, x: Factorisation | np.ndarray) -> np.ndarray:
        if isinstance(x, Factorisation):
            return x.sigma
        return x if np.ndim(x) == 1 else super()._singular_values(x)

    def _factorise(self, x: np.ndarray) -> Factorised:
        return Factorised(x, x, lambda new: new) if np.ndim(x) == 1 else super()._factorise(x)


class CompletionProblem(Problem):
    """Minimise loss(X, biases) + Σ P(σᵢ(X); alpha), with a rank of at most `max_rank`.

    X is stationary when G = −∂loss/∂X has G·V = U·P′(σ) and Gᵀ·U = V·P′(σ), and its other
    singular values are at most c = P′(0). Residuals are relative to c. A solver that does not
    need `LowRank` is run on the dense matrix, with the same objective.
    """

    loss: CompletionLoss
    solvers = ("als", "fancl")

    def __init__(
        self,
        loss: CompletionLoss,
        penalty: Penalty,
        alpha: float,
        max_rank: int | None = None,
        start: Factorisation | None = None,
        seed: int = 0,
    ) -> None:
        self.spectrum = Entrywise(penalty, alpha)
        start = start or Factorisation.zero(loss.scales)
        super().__init__(loss, _FactoredSpectral(penalty, alpha), start)
        self.max_rank = min(*loss.shape, max_rank or min(loss.shape))
        self.random = np.random.default_rng(seed)
        self.threshold = threshold(penalty, alpha, loss.step)
        # A threshold below a millionth of the data's norm is lost in the rounding errors of G.
        size = np.sqrt(2 * loss.value(Factorisation.zero(loss.scales)))
        self._unit = max(self.threshold, 1e-6 * size) or 1.0

    def offers(self, protocol: type) -> bool:
        return super().offers(protocol) or issubclass(DenseLoss, protocol)

    def _states(self, solver: Solver) -> Iterator[State]:
        if not works_on_arrays(solver):
            return solver.iterate(self)
        check_size(solver, self.loss.shape)
        dense = DenseCompletion(self.loss, self.spectrum, self.max_rank, self.start, self._unit)
        return map(dense.factored_state, solver.iterate(dense))

    def gradient_operator(self, x: Factorisation) -> LinearOperator:
        def times(table: np.ndarray, side: int = ROWS) -> np.ndarray:
            return -self.loss.residual_product(x, side, table.reshape(len(table), -1))[0]

        return _as_operator(times, self.loss.shape)

    def with_factors(self, x: Factorisation, left: np.ndarray, right: np.ndarray) -> Factorisation:
        x = x.with_product(left, right)
        return self.with_best_biases(x.with_components(np.arange(x.rank) < self.max_rank))

    def stationarity(self, x: Factorisation) -> float:
        excess = self.rank_residual(x, self.top_singular_triple(x)[1])
        return max(self.assess(x).residual, excess)

    def neighbours(self, x: Factorisation, cheap: bool = False) -> Iterator[Factorisation]:
        """`x` without its weakest component."""
        if x.rank:
            yield x.with_components(np.arange(x.rank) < x.rank - 1)

    def weakened(self, factor: float) -> "CompletionProblem":
        penalty, alpha = self.spectrum.penalty, factor * self.spectrum.alpha
        return CompletionProblem(self.loss, penalty, alpha, self.max_rank, self.start)

    def assess(self, x: Factorisation) -> Assessment:
        """Measure how far `x` is from stationary among the matrices of its rank."""
        slopes, squares, products = self.spectrum.slopes(x.sigma), 0.0, []
        for side, own, other in ((ROWS, x.U, x.V), (COLUMNS, x.V, x.U)):
            # One more column gives the sums of the residuals, which the biases must balance.
            table = np.column_stack([other, self.loss.scales[1 - side]])
            product, loss = self.loss.residual_product(x, side, table)
            products.append(product[:, :-1])
            squares += np.sum((product[:, :-1] - own * slopes) ** 2) / (2 * x.rank or 1)
            if ridges := self.loss.bias_ridges:
                off = product[:, -1] * self.loss.scales[side] - ridges[side] * x.biases[side]
                squares += off @ off / len(other)
        objective = loss + self.spectrum.value(x.sigma)
        residual = np.sqrt(squares) / self._unit
        return Assessment(objective, residual, (products[ROWS], products[COLUMNS]))

    def rank_residual(self, x: Factorisation, singular_value: float) -> float:
        """The residual that is due to a singular value of G above c, if the rank may still grow."""
        return max(singular_value - self.threshold, 0) / self._unit * (x.rank < self.max_rank)

    def pruned(self, x: Factorisation, product: np.ndarray) -> Factorisation:
        """`x` without each component whose coordinate-wise minimum is 0. `product` is G·V."""
        along, slopes = np.sum(x.U * product, axis=0), self.spectrum.slopes(x.sigma)
        (weak,) = np.nonzero(along < slopes)
        weak, kept = weak[-_MOST_PRUNED:], np.ones(x.rank, bool)
        if weak.size:
            curvatures = self.loss.curvatures(x.U[:, weak], x.V[:, weak])
            kept[weak] = along[weak] + curvatures * x.sigma[weak] > slopes[weak]
        return x.with_components(kept)

    def with_best_biases(self, x: Factorisation) -> Factorisation:
        """`x` with its biases fitted, and with constant effects split optimally between them and X.

        Adding shiftₖ·scale to column k of one side's factor adds a constant to each of the other
        side's predictions, which that side's biases can cancel. The squared error is flat along
        these directions, so alternating steps on the biases and on X would converge slowly. The
        bias ridge and the penalty's majoriser Σ P′(σₖ)·(‖Aₖ‖² + ‖Bₖ‖²)/2 are quadratic in the
        shifts, and are minimised directly.
        """
        loss = self.loss
        x = loss.with_best_biases(x)
        if not loss.bias_ridges or not x.rank:
            return x
        for side, other in ((ROWS, COLUMNS), (COLUMNS, ROWS)):
            factors, biases = [x.U * np.sqrt(x.sigma), x.V * np.sqrt(x.sigma)], list(x.biases)
            slopes, ridge = self.spectrum.slopes(x.sigma), loss.bias_ridges[other]
            scale = loss.scales[side] * (loss.sides[side].counts > 0)
            # The mean of what the biases cancel goes to the offset, which has no ridge.
            seen = loss.sides[other].counts > 0
            added = factors[other] / loss.scales[other][:, None]
            mean = added[seen].mean(axis=0)
            added = (added - mean) * seen[:, None]
            hessian = np.diag(slopes * (scale @ scale)) + ridge * added.T @ added
            descent = ridge * added.T @ biases[other] - slopes * (scale @ factors[side])
            shifts = np.linalg.lstsq(hessian, descent)[0]
            factors[side] = factors[side] + np.outer(scale, shifts)
            biases[other] = biases[other] - added @ shifts
            x = replace(x, biases=(biases[ROWS], biases[COLUMNS]), offset=x.offset - mean @ shifts)
            x = x.with_product(*factors)
        return x

    def descent_product(self, x: Factorisation) -> Callable[..., np.ndarray]:
        """Multiplies a table by −∇f̄ = G + U·(c − P′(σ))·Vᵀ, or for `COLUMNS` by its transpose."""
        lift = self.threshold - self.spectrum.slopes(x.sigma)

        def times(table: np.ndarray, side: int = ROWS) -> np.ndarray:
            own, other = (x.U, x.V) if side == ROWS else (x.V, x.U)
            table = table.reshape(len(other), -1)
            return self.loss.residual_product(x, side, table)[0] + (own * lift) @ (other.T @ table)

        return times

    def top_singular_triple(self, x: Factorisation) -> tuple[np.ndarray, float, np.ndarray]:
        """The top singular triple of −∇f̄, by Lanczos's method."""
        times, (m, n) = self.descent_product(x), self.loss.shape
        start = self.random.normal(size=n)
        if min(m, n) <= 8:  # too thin for Lanczos, and so thin that the identity is cheap
            thin = times(np.eye(n)) if n <= m else times(np.eye(m), COLUMNS).T
            u, values, vt = np.linalg.svd(thin, full_matrices=False)
        elif not times(start).any():
            return np.zeros((m, 1)), 0.0, np.zeros((n, 1))
        else:
            operator = _as_operator(times, (m, n))
            u, values, vt = svds(operator, 1, ncv=7, tol=0.1, v0=self.random.normal(size=min(m, n)))
        return u[:, :1], float(values[0]), vt[:1].T


def _as_operator(times: Callable[..., np.ndarray], shape: tuple[int, int]) -> LinearOperator:
    """`times(table)` multiplies by the matrix, and `times(table, COLUMNS)` by its transpose."""
    transposed = partial(times, side=COLUMNS)
    return LinearOperator(shape, times, transposed, times, float, transposed)
