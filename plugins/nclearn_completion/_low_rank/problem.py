"""The completion problem. Nothing here, or in a solver, forms the dense matrix."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy.sparse.linalg import LinearOperator, svds

from nclearn import Entrywise, Penalty, Problem
from nclearn_completion._low_rank.factors import Factors
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS, Misfit
from nclearn_parts._spectral import Factorised, Spectral


@dataclass(frozen=True)
class Assessment:
    """A point's objective and stationarity, and G·V and Gᵀ·U, from which they came."""

    objective: float
    residual: float
    pulls: tuple[np.ndarray, np.ndarray]


class _OnFactors(Spectral):
    """Also takes `Factors`, or just their singular values, which need no decomposing."""

    def slopes(self, sigma: np.ndarray) -> np.ndarray:
        return self._on_values.slopes(sigma)

    def _singular_values(self, x: Any) -> np.ndarray:
        if isinstance(x, Factors):
            return x.sigma
        return x if np.ndim(x) == 1 else super()._singular_values(x)

    def _factorise(self, x: np.ndarray) -> Factorised:
        return Factorised(x, x, lambda new: new) if np.ndim(x) == 1 else super()._factorise(x)


class Completion(Problem):
    """Minimise misfit(X, biases) + Σ P(σᵢ(X); alpha), with a rank of at most `max_rank`.

    X is stationary when G = −∂misfit/∂X has G·V = U·P′(σ) and Gᵀ·U = V·P′(σ), and its other
    singular values are at most c = P′(0). Residuals are relative to c.
    """

    loss: Misfit
    solvers = ("als",)

    def __init__(
        self,
        misfit: Misfit,
        penalty: Penalty,
        alpha: float,
        max_rank: int | None = None,
        start: Factors | None = None,
        seed: int = 0,
    ) -> None:
        self.spectrum = Entrywise(penalty, alpha)
        super().__init__(misfit, _OnFactors(penalty, alpha), start or Factors.zero(misfit.scales))
        self.max_rank = min(*misfit.shape, max_rank or min(misfit.shape))
        self.random = np.random.default_rng(seed)
        self.threshold = penalty.slope(alpha)
        # Below this, rounding decides what G is.
        size = np.sqrt(2 * misfit.value(Factors.zero(misfit.scales)))
        self._unit = max(self.threshold, 1e-6 * size) or 1.0

    def assess(self, x: Factors) -> Assessment:
        """Measure how far `x` is from stationary among the matrices of its rank."""
        slopes, squares, pulls = self.spectrum.slopes(x.sigma), 0.0, []
        for side, own, other in ((ROWS, x.U, x.V), (COLUMNS, x.V, x.U)):
            # One more column gives the sums of the residuals, which the biases must balance.
            table = np.column_stack([other, self.loss.scales[1 - side]])
            pulled, misfit = self.loss.pull(x, side, table)
            pulls.append(pulled[:, :-1])
            squares += np.sum((pulled[:, :-1] - own * slopes) ** 2) / (2 * x.rank or 1)
            if ridges := self.loss.bias_ridges:
                off = pulled[:, -1] * self.loss.scales[side] - ridges[side] * x.biases[side]
                squares += off @ off / len(other)
        objective = misfit + self.spectrum.value(x.sigma)
        return Assessment(objective, np.sqrt(squares) / self._unit, (pulls[ROWS], pulls[COLUMNS]))

    def excess(self, x: Factors, singular_value: float) -> float:
        """The residual that is due to a singular value of G above c, if the rank may still grow."""
        return max(singular_value - self.threshold, 0) / self._unit * (x.rank < self.max_rank)

    def pruned(self, x: Factors, pulled: np.ndarray) -> Factors:
        """`x` without the components for which, one at a time, zero is best. `pulled` is G·V."""
        pulls, slopes = np.sum(x.U * pulled, axis=0), self.spectrum.slopes(x.sigma)
        (doubtful,) = np.nonzero(pulls < slopes)
        doubtful, kept = doubtful[-8:], np.ones(x.rank, bool)
        if doubtful.size:
            curvatures = self.loss.curvatures(x.U[:, doubtful], x.V[:, doubtful])
            kept[doubtful] = pulls[doubtful] + curvatures * x.sigma[doubtful] > slopes[doubtful]
        return x.keeping(kept)

    def with_best_biases(self, x: Factors) -> Factors:
        """`x` with its biases fitted, and what both they and X can express shared out at best.

        Adding shiftₖ·scale to column k of one side's factor adds the same to each of the other
        side's predictions, which its biases can take back. The misfit cannot tell, so steps on
        the biases and on X in turn would creep along these directions. The ridge and the penalty's
        bound Σ P′(σₖ)·(‖Aₖ‖² + ‖Bₖ‖²)/2 can, and are quadratic in the shifts.
        """
        misfit = self.loss
        x = misfit.with_best_biases(x)
        if not misfit.bias_ridges or not x.rank:
            return x
        for side, other in ((ROWS, COLUMNS), (COLUMNS, ROWS)):
            factors, biases = [x.U * np.sqrt(x.sigma), x.V * np.sqrt(x.sigma)], list(x.biases)
            slopes, ridge = self.spectrum.slopes(x.sigma), misfit.bias_ridges[other]
            scale = misfit.scales[side] * (misfit.sides[side].counts > 0)
            # The mean of what the biases take back goes to the offset, which costs nothing.
            seen = misfit.sides[other].counts > 0
            added = factors[other] / misfit.scales[other][:, None]
            mean = added[seen].mean(axis=0)
            added = (added - mean) * seen[:, None]
            hessian = np.diag(slopes * (scale @ scale)) + ridge * added.T @ added
            pull = ridge * added.T @ biases[other] - slopes * (scale @ factors[side])
            shifts = np.linalg.lstsq(hessian, pull)[0]
            factors[side] = factors[side] + np.outer(scale, shifts)
            biases[other] = biases[other] - added @ shifts
            x = replace(x, biases=(biases[0], biases[1]), offset=x.offset - mean @ shifts).set_to(
                *factors
            )
        return x

    def steepest_pair(self, x: Factors) -> tuple[np.ndarray, float, np.ndarray]:
        """The top singular triple of −∇f̄ = G + U·(c − P′(σ))·Vᵀ, by Lanczos's method."""
        lift, (m, n) = self.threshold - self.spectrum.slopes(x.sigma), self.loss.shape

        def times(table: np.ndarray, side: int = ROWS) -> np.ndarray:
            own, other = (x.U, x.V) if side == ROWS else (x.V, x.U)
            table = table.reshape(len(other), -1)
            return self.loss.pull(x, side, table)[0] + (own * lift) @ (other.T @ table)

        start = self.random.normal(size=n)
        if min(m, n) <= 8:  # too thin for Lanczos, and so thin that the identity is cheap
            thin = times(np.eye(n)) if n <= m else times(np.eye(m), COLUMNS).T
            u, values, vt = np.linalg.svd(thin, full_matrices=False)
        elif not times(start).any():
            return np.zeros((m, 1)), 0.0, np.zeros((n, 1))
        else:
            operator = LinearOperator(
                (m, n),
                matvec=lambda v: times(v).ravel(),
                rmatvec=lambda u: times(u, COLUMNS).ravel(),
                dtype=float,
            )
            u, values, vt = svds(operator, 1, ncv=7, tol=0.1, v0=self.random.normal(size=min(m, n)))
        return u[:, :1], float(values[0]), vt[:1].T


@runtime_checkable
class LowRankModel(Protocol):
    """What the completion solvers need: a problem whose points are `Factors`."""

    def assess(self, x: Factors) -> Assessment: ...
