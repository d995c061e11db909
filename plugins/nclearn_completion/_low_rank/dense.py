"""The completion problem with X as an array, for solvers that know nothing of factors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from nclearn import Entrywise, InputError, Problem, Solver, State
from nclearn.protocols import LowRank
from nclearn_completion._low_rank.entries import SparseRows
from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._low_rank.loss import COLUMNS, ROWS, CompletionLoss
from nclearn_parts._spectral import Spectral

MOST_CELLS = 2_000_000  # each iteration takes an SVD, which then costs about a second
_ROUNDING = 1e-9  # of the largest singular value


def works_on_arrays(solver: Solver) -> bool:
    """A solver that needs nothing only hands points on to another, and so takes any kind."""
    return bool(solver.needs) and LowRank not in solver.needs


def check_size(solver: Solver, shape: tuple[int, int]) -> None:
    if works_on_arrays(solver) and shape[ROWS] * shape[COLUMNS] > MOST_CELLS:
        raise InputError(
            f"{type(solver).__name__} works on the dense matrix, which may have {MOST_CELLS:,} "
            f"cells, not {shape[ROWS]:,} × {shape[COLUMNS]:,}; als, n2c-fw and fancl take any size"
        )


class DenseLoss:
    """A `CompletionLoss` as a function of X alone, with the biases at their best for each X."""

    def __init__(self, loss: CompletionLoss) -> None:
        if not isinstance(loss.sides[ROWS], SparseRows):
            raise InputError("on Dask, the solver must be one for factors, such as als")
        (m, n), (pointers, columns, values, weights) = loss.shape, loss.sides[ROWS].entries
        rows = np.repeat(np.arange(m), np.diff(pointers))
        self._cells, self._values, self._weights = (rows, columns), values, weights.astype(float)
        self._scales = loss.scales[ROWS][rows] * loss.scales[COLUMNS][columns]
        # The effects are the rows' biases, the columns', and the offset.
        self._ridges = np.repeat([*(loss.bias_ridges or (0, 0)), 0], [m, n, 1])
        of_rows, of_columns = sparse.eye_array(m, format="csr"), sparse.eye_array(n, format="csr")
        ones = sparse.csr_array(np.ones((len(rows), 1)))
        self._design = sparse.hstack([of_rows[rows], of_columns[columns], ones])
        self._normal_equations = None
        if loss.bias_ridges:
            gram = self._design.T * self._weights @ self._design + sparse.diags_array(self._ridges)
            self._normal_equations = splu(gram.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def value(self, X: np.ndarray) -> float:
        effects, residuals = self.best_effects(X)
        return float(self._weights @ residuals**2 + self._ridges @ effects**2) / 2

    def gradient(self, X: np.ndarray) -> np.ndarray:
        gradient = np.zeros_like(X)
        gradient[self._cells] = -self._weights * self.best_effects(X)[1] / self._scales
        return gradient

    def lipschitz(self) -> float:
        return float(np.max(self._weights / self._scales**2))

    def best_effects(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The biases and the offset in one vector, and the residuals that they leave."""
        residuals = self._values - X[self._cells] / self._scales
        if self._normal_equations is None:
            return np.zeros(len(self._ridges)), residuals
        effects = self._normal_equations.solve(self._design.T @ (self._weights * residuals))
        return effects, residuals - self._design @ effects


class _RankLimited(Spectral):
    """Its prox keeps only the `max_rank` largest singular values."""

    def __init__(self, spectrum: Entrywise, max_rank: int) -> None:
        super().__init__(spectrum.penalty, spectrum.alpha)
        self._max_rank = max_rank

    def rank(self, X: np.ndarray) -> int:
        sigma = self._singular_values(X)
        return int(np.sum(sigma > _ROUNDING * sigma.max()))

    def _shrunk(self, shrink: Callable[[np.ndarray], np.ndarray], v: np.ndarray) -> np.ndarray:
        def limited(sigma: np.ndarray) -> np.ndarray:
            shrunk = shrink(sigma)
            shrunk[np.argsort(-sigma)[self._max_rank :]] = 0
            return shrunk

        return super()._shrunk(limited, v)


class DenseCompletion(Problem):
    """Residuals are relative to `unit`, as those of the factored problem are."""

    loss: DenseLoss
    regularizer: _RankLimited

    def __init__(
        self,
        loss: CompletionLoss,
        spectrum: Entrywise,
        max_rank: int,
        start: Factorisation,
        unit: float,
    ) -> None:
        matrix = start.U * start.sigma @ start.V.T
        super().__init__(DenseLoss(loss), _RankLimited(spectrum, max_rank), matrix)
        self._factored_start, self._unit = start, unit

    def residual(self, subgradient: np.ndarray) -> float:
        return float(np.linalg.norm(subgradient)) / self._unit

    def factored_state(self, state: State) -> State:
        """The factored problem's residual is a root mean square over the components."""
        x = self._factorised(state.x)
        return State(x, state.objective, state.residual / np.sqrt(x.rank or 1))

    def _factorised(self, X: np.ndarray) -> Factorisation:
        """X with its best biases. Its rank is known, so a random sketch spans its rows."""
        sketch = np.random.default_rng(0).normal(size=(len(X), self.regularizer.rank(X)))
        basis, effects = np.linalg.qr(X.T @ sketch)[0], self.loss.best_effects(X)[0]
        biases = effects[: len(X)], effects[len(X) : -1]
        x = replace(self._factored_start, biases=biases, offset=float(effects[-1]))
        return x.with_product(X @ basis, basis)
