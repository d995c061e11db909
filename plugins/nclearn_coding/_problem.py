"""Sparse coding with a nonconvex loss and penalty: Yao & Kwok (2018)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from nclearn import Entrywise, Penalty, Problem, Regularizer, get_penalty
from nclearn_coding import _kernels

_BATCH, _MOST_BATCHES = 10, 100


@dataclass(frozen=True)
class Basis:
    """Orthonormal rows that span [atoms, diag(norms)].

    A point p stands for the codes c with p·rows = [c·atoms, c·norms]. In these coordinates the
    dual is as well conditioned as it can be, however alike the atoms are.
    """

    rows: np.ndarray
    norms: np.ndarray

    @classmethod
    def of(cls, atoms: np.ndarray, dtype: type) -> "Basis":
        norms = np.linalg.norm(atoms, axis=1)
        norms[norms == 0] = 1
        stacked = np.c_[atoms / norms[:, None], np.eye(len(atoms))]
        factor = linalg.cholesky(stacked @ stacked.T, lower=True)
        return cls(
            np.ascontiguousarray(linalg.solve_triangular(factor, stacked, lower=True), dtype), norms
        )


class Fit(Regularizer):
    """misfit(reconstruction − signals) + sparsity(codes), for a batch of signals.

    Both terms are weighted ℓ1 norms of r = p·rows − [signals, 0]. For duals |u| ≤ step·weight, the
    prox's best point is v − u·rowsᵀ and its gap is Σ [step·weight·|r| − u·r]. Accelerated projected
    gradient ascent closes it with two matrix products a step.
    """

    def __init__(
        self, basis: Basis, signals: np.ndarray, misfit: Entrywise, sparsity: Entrywise
    ) -> None:
        self._rows, self._length = basis.rows, signals.shape[1]
        self._terms = (misfit, slice(self._length)), (sparsity, slice(self._length, None))
        self._targets, self._weights, self._dual = np.zeros(
            (3, len(signals), self._rows.shape[1]), self._rows.dtype
        )
        self._targets[:, : self._length] = signals
        for term, part in self._terms:
            self._weights[:, part] = term.thresholds()
        self._step = 1.0

    def _residuals(self, p: np.ndarray) -> np.ndarray:
        return p @ self._rows - self._targets

    def value(self, x: np.ndarray) -> float:
        residuals = self._residuals(x)
        return sum(term.value(residuals[:, part]) for term, part in self._terms)

    def convex_value(self, x: np.ndarray) -> float:
        return float(np.sum(self._weights * np.abs(self._residuals(x))))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        residuals = self._residuals(x)
        for term, part in self._terms:
            residuals[:, part] = term.concave_gradient(residuals[:, part])
        return residuals @ self._rows.T

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        tight = 1e-5 if self._rows.dtype == np.float32 else 1e-9
        return self.inexact_prox(v, step, tight * step * self.convex_value(v))[0]

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        self._dual *= step / self._step
        self._step, rows, real = step, self._rows, self._rows.dtype.type
        v, bounds, ahead = v.astype(real), step * self._weights, self._dual.copy()
        for k in range(_BATCH * _MOST_BATCHES):
            fitted = (v - ahead @ rows.T) @ rows
            _kernels.ascend(self._dual, ahead, fitted, self._targets, bounds, real(k / (k + 3)))
            if k % _BATCH == _BATCH - 1:
                residuals = self._residuals(p := v - self._dual @ rows.T)
                reached = float(np.sum(bounds * np.abs(residuals) - self._dual * residuals))
                if reached <= gap:
                    break
        return p, max(reached, 0.0)

    def scaled_codes(self, p: np.ndarray) -> np.ndarray:
        """The codes times their atoms' norms. One whose dual is inside its box is exactly zero."""
        part = slice(self._length, None)
        inside = np.abs(self._dual[:, part]) < 0.9999 * self._step * self._weights[:, part]
        return np.where(inside, 0.0, (p @ self._rows[:, part]).astype(float))


class Coding(Problem):
    """Minimise Σ L(|signals − codes·atoms|) + Σ P(weight·|codes|; alpha), over the known entries.

    Signals should have entries of about 1. L is `loss` with a slope of 1 at zero, and `weights`
    apply to the codes of atoms of unit norm.
    """

    regularizer: Fit

    def __init__(
        self,
        basis: Basis,
        signals: np.ndarray,
        loss: Penalty,
        penalty: Penalty,
        alpha: float,
        weights: np.ndarray,
        start: np.ndarray | None = None,
    ) -> None:
        known, real = ~np.isnan(signals), basis.rows.dtype
        misfit = Entrywise(loss, loss.alpha_for(1.0), None if known.all() else known.astype(real))
        fit = Fit(
            basis, np.nan_to_num(signals), misfit, Entrywise(penalty, alpha, weights.astype(real))
        )
        start = np.zeros((len(signals), len(basis.rows))) if start is None else start
        super().__init__(None, fit, start.astype(real), step=1.0)
        self._length = signals.shape[1]

    def residual(self, subgradient: np.ndarray) -> float:
        """The root mean square over the batch, for each entry of a signal."""
        return float(np.sqrt(np.sum(np.square(subgradient)) / len(subgradient) / self._length))


class PlainCoding(Coding):
    """The registered "coding" problem: the same, for signals and atoms as they are given."""

    def __init__(
        self,
        signals: Any,
        dictionary: Any,
        alpha: float,
        penalty: str | Penalty = "lsp",
        loss: str | Penalty = "lsp",
    ) -> None:
        basis = Basis.of(np.array(dictionary, float, ndmin=2), np.float64)
        signals, self._norms = np.array(signals, float, ndmin=2), basis.norms
        super().__init__(
            basis, signals, get_penalty(loss), get_penalty(penalty), alpha, 1 / basis.norms
        )

    def codes(self, solution: np.ndarray) -> np.ndarray:
        """The codes that the solution of the last `solve` stands for."""
        return self.regularizer.scaled_codes(solution) / self._norms
