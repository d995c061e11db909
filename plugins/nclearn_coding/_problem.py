"""Sparse coding with a nonconvex loss and penalty: Yao & Kwok (2018)."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from nclearn import Entrywise, Penalty, Problem, Regularizer, get_penalty
from nclearn_coding import _kernels

_STEPS, _MOST_CHECKS = 10, 100  # of the dual ascent between two checks of the gap; and in one prox


@dataclass(frozen=True)
class Basis:
    """Orthonormal rows that span [atoms, diag(norms)].

    A point p stands for the codes c with p·rows = [c·atoms, c·norms]. In these coordinates the
    dual is as well conditioned as it can be, however alike the atoms are.
    """

    padded_rows: np.ndarray  # with rows of zeros, to a multiple of the kernels' lanes
    norms: np.ndarray

    @classmethod
    def of(cls, atoms: np.ndarray, dtype: type) -> "Basis":
        norms = np.linalg.norm(atoms, axis=1)
        norms[norms == 0] = 1
        stacked = np.c_[atoms / norms[:, None], np.eye(len(atoms))]
        factor = linalg.cholesky(stacked @ stacked.T, lower=True)
        rows = linalg.solve_triangular(factor, stacked, lower=True)
        padded = np.pad(rows, ((0, -len(rows) % _kernels.LANES), (0, 0)))
        return cls(np.ascontiguousarray(padded, dtype), norms)

    @property
    def rows(self) -> np.ndarray:
        return self.padded_rows[: len(self.norms)]

    def padded(self, points: np.ndarray) -> np.ndarray:
        """Points with a coordinate for each of the `padded_rows`."""
        wider = np.zeros((len(points), len(self.padded_rows)), self.padded_rows.dtype)
        wider[:, : points.shape[1]] = points
        return wider

    def primal(self, v: np.ndarray, dual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """p = v − dual·rowsᵀ, and p·rows."""
        pairs = _in_pairs(np.arange(len(v)))
        given = self.padded(v[pairs]), np.ascontiguousarray(dual[pairs], self.padded_rows.dtype)
        p, fitted = map(np.empty_like, given)
        _kernels.primal(self.padded_rows, *given, p, fitted)
        return p[: len(v), : len(self.norms)], fitted[: len(v)]

    def combine(self, p: np.ndarray) -> np.ndarray:
        """p·rows."""
        return self.primal(p, np.zeros((len(p), self.rows.shape[1]), self.rows.dtype))[1]

    def project(self, r: np.ndarray) -> np.ndarray:
        """r·rowsᵀ."""
        return -self.primal(np.zeros((len(r), len(self.norms))), r)[0]


def _in_pairs(signals: np.ndarray) -> np.ndarray:
    """With the last one twice, if there is an odd number."""
    return np.append(signals, signals[-1]) if len(signals) % 2 else signals


class CodingObjective(Regularizer):
    """misfit(reconstruction − signals) + sparsity(codes), for a batch of signals.

    Both terms are weighted ℓ1 norms of r = p·rows − [signals, 0]. For duals |u| ≤ step·weight, the
    prox's best point is v − u·rowsᵀ and its gap is Σ [step·weight·|r| − u·r]. Accelerated projected
    gradient ascent closes it with two matrix products a step.
    """

    def __init__(
        self, basis: Basis, signals: np.ndarray, misfit: Entrywise, sparsity: Entrywise
    ) -> None:
        self._basis, self.length = basis, signals.shape[1]
        self._terms = (misfit, slice(self.length)), (sparsity, slice(self.length, None))
        shape = 3, len(signals), basis.rows.shape[1]
        self._targets, self._weights, self._dual = np.zeros(shape, basis.rows.dtype)
        self._targets[:, : self.length] = signals
        for term, part in self._terms:
            self._weights[:, part] = term.thresholds()
        self._step = 1.0
        # The last prox, and its residuals.
        self._last: tuple[np.ndarray | None, np.ndarray] = None, self._dual

    def restricted(self, chosen: np.ndarray) -> "CodingObjective":
        """The same for some of the signals, with their duals."""
        terms, ((misfit, part), codes) = copy.copy(self), self._terms
        if misfit.weights is not None:
            misfit = Entrywise(misfit.penalty, misfit.alpha, misfit.weights[chosen])
        terms._terms, terms._targets = ((misfit, part), codes), self._targets[chosen]
        terms._weights, terms._dual = self._weights[chosen], self._dual[chosen]
        return terms

    def is_last_prox(self, p: np.ndarray) -> bool:
        return p is self._last[0]

    def _residuals(self, p: np.ndarray) -> np.ndarray:
        return self._last[1] if self.is_last_prox(p) else self._basis.combine(p) - self._targets

    def values(self, x: np.ndarray) -> np.ndarray:
        """Each signal's part of the `value`."""
        sizes, totals = np.abs(self._residuals(x)), np.zeros(len(x))
        for term, part in self._terms:
            weighed = sizes[:, part] if term.weights is None else sizes[:, part] * term.weights
            totals += term.penalty.value(weighed, term.alpha).sum(axis=1)
        return totals

    def value(self, x: np.ndarray) -> float:
        return float(self.values(x).sum())

    def convex_value(self, x: np.ndarray) -> float:
        return float(np.sum(self._weights * np.abs(self._residuals(x))))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        if all(term.is_convex for term, _ in self._terms):
            return np.zeros_like(x)
        residuals = self._residuals(x)
        gradients = [term.concave_gradient(residuals[:, part]) for term, part in self._terms]
        return self._basis.project(np.hstack(gradients))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        tight = 1e-5 if self._dual.dtype == np.float32 else 1e-9
        return self.inexact_prox(v, step, tight * step * self.convex_value(v))[0]

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        p, reached = self.proxes(v, step, np.full(len(v), gap / len(v)))
        return p, float(reached.sum())

    def proxes(self, v: np.ndarray, step: float, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each signal's prox, solved until its own gap is small enough, and the gaps reached."""
        self._dual *= step / self._step
        self._step, basis, real = step, self._basis, self._dual.dtype.type
        p, residuals, reached = np.empty(v.shape, real), np.empty_like(self._dual), np.empty(len(v))
        dual, ahead, bounds = self._dual, self._dual.copy(), step * self._weights
        waiting = np.arange(len(v))
        for check in range(_MOST_CHECKS):
            some, k = _in_pairs(waiting), check * _STEPS + np.arange(_STEPS)
            targets, limits, u, u_ahead = (a[some] for a in (self._targets, bounds, dual, ahead))
            given = basis.padded_rows, basis.padded(v[some]), targets, limits
            _kernels.ascend(*given, (k / (k + 3)).astype(real), u, u_ahead)
            p[some], fitted = basis.primal(v[some], u)
            dual[some], ahead[some], residuals[some] = u, u_ahead, (off := fitted - targets)
            reached[some] = np.sum(limits * np.abs(off) - u * off, axis=1)
            if not len(waiting := waiting[reached[waiting] > gaps[waiting]]):
                break
        self._last = p, residuals
        return p, np.maximum(reached, 0.0)

    def scaled_codes(self, p: np.ndarray) -> np.ndarray:
        """The codes times their atoms' norms. One whose dual is inside its box is exactly zero."""
        part = slice(self.length, None)
        inside = np.abs(self._dual[:, part]) < 0.9999 * self._step * self._weights[:, part]
        return np.where(inside, 0.0, self._residuals(p)[:, part].astype(float))


class Coding(Problem):
    """Minimise Σ L(|signals − codes·atoms|) + Σ P(weight·|codes|; alpha), over the known entries.

    Signals should have entries of about 1. L is `loss` with a slope of 1 at zero, and `weights`
    apply to the codes of atoms of unit norm.
    """

    regularizer: CodingObjective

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
        sparsity = Entrywise(penalty, alpha, weights.astype(real))
        terms = CodingObjective(basis, np.nan_to_num(signals), misfit, sparsity)
        start = np.zeros((len(signals), len(basis.rows))) if start is None else start
        self._length, self.units = signals.shape[1], 1 / basis.norms  # those of the codes
        super().__init__(None, terms, start.astype(real), step=1.0)

    def codes(self, solution: np.ndarray) -> np.ndarray:
        """The codes that a solution stands for."""
        terms = self.regularizer
        if not terms.is_last_prox(solution):  # the exact zeros come from that prox's duals
            solution = terms.prox(solution - terms.concave_gradient(solution), 1.0)
        return terms.scaled_codes(solution) * self.units

    def residual(self, subgradient: np.ndarray) -> float:
        """The root mean square over the batch, for each entry of a signal."""
        return float(np.sqrt(np.sum(np.square(subgradient)) / len(subgradient) / self._length))


class PlainCoding(Coding):
    """The registered "coding" problem: the same, for signals and atoms as they are given."""

    def __init__(
        self,
        signals: ArrayLike,
        dictionary: ArrayLike,
        alpha: float,
        penalty: str | Penalty = "lsp",
        loss: str | Penalty = "lsp",
    ) -> None:
        signals = np.array(signals, float, ndmin=2)
        basis = Basis.of(np.array(dictionary, float, ndmin=2), np.float64)
        penalties = get_penalty(loss), get_penalty(penalty)
        super().__init__(basis, signals, *penalties, alpha, 1 / basis.norms)
