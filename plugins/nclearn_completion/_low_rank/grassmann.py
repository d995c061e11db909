"""Refining X = UBVᵀ at a fixed rank, with U and V on Grassmann manifolds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._low_rank.loss import COLUMNS, ROWS
from nclearn_completion._low_rank.problem import CompletionProblem

if TYPE_CHECKING:
    from pymanopt.manifolds.manifold import Manifold

_ITERATIONS = 6  # of conjugate gradients, between two Frank-Wolfe steps
Point = list[np.ndarray]


def refine(problem: CompletionProblem, x: Factorisation) -> Factorisation:
    """A few steps of Riemannian conjugate gradients from `x`."""
    import pymanopt  # looks for PyTorch and JAX as it loads, which can take seconds

    if not x.rank:
        return x
    manifold = pymanopt.manifolds.Product(
        [
            pymanopt.manifolds.Grassmann(len(x.U), x.rank),
            pymanopt.manifolds.Euclidean(x.rank, x.rank),
            pymanopt.manifolds.Grassmann(len(x.V), x.rank),
        ]
    )
    # pymanopt's own, by tensordot and SVDs, take a sixth of the solver's time.
    manifold.inner_product = lambda point, first, second: sum(map(np.vdot, first, second))
    manifold.retraction = _retraction
    model, wrap = _FixedRankCost(problem, x, manifold), pymanopt.function.numpy(manifold)
    optimiser = pymanopt.optimizers.ConjugateGradient(
        beta_rule="PolakRibiere",
        line_searcher=_Backtracking(),
        max_iterations=_ITERATIONS,
        min_gradient_norm=1e-100,
        min_step_size=1e-100,
        verbosity=0,
    )
    fixed_rank = pymanopt.Problem(
        manifold,
        wrap(model.cost),
        euclidean_gradient=wrap(model.gradient),
        preconditioner=model.preconditioned,
    )
    with np.errstate(invalid="ignore"):  # pymanopt divides by a gradient that may be zero
        U, B, V = optimiser.run(fixed_rank, initial_point=[x.U, np.diag(x.sigma), x.V]).point
    return x.with_product(U @ B, V)


def _retraction(point: Point, direction: Point) -> Point:
    """The polar retraction, through the Gram matrix. That of a tangent step is well conditioned."""

    def polar(table: np.ndarray) -> np.ndarray:
        squares, vectors = np.linalg.eigh(table.T @ table)
        return table @ (vectors / np.sqrt(squares) @ vectors.T)

    U, B, V = map(np.add, point, direction)
    return [polar(U), B, polar(V)]


class _FixedRankCost:
    """The cost, gradient and preconditioner for pymanopt, at points (U, B, V)."""

    def __init__(
        self, problem: CompletionProblem, start: Factorisation, manifold: Manifold
    ) -> None:
        self._problem, self._start, self._manifold = problem, start, manifold
        self._densities = problem.loss.mean_curvatures(ROWS), problem.loss.mean_curvatures(COLUMNS)
        self._last_B: np.ndarray | None = None

    def cost(self, U: np.ndarray, B: np.ndarray, V: np.ndarray) -> float:
        """One pass gives the cost and G·V. pymanopt asks for each point several times."""
        if B is not self._last_B:
            P, sigma, Qt = np.linalg.svd(B)
            self._last_B, self._x = B, replace(self._start, U=U @ P, sigma=sigma, V=V @ Qt.T)
            self._GV, loss = self._problem.loss.residual_product(self._x, ROWS, V)
            self._cost = loss + self._problem.spectrum.value(sigma)
        return self._cost

    def gradient(self, U: np.ndarray, B: np.ndarray, V: np.ndarray) -> Point:
        self.cost(U, B, V)
        x, GV = self._x, self._GV
        GtU = self._problem.loss.residual_product(x, COLUMNS, U)[0]
        penalty = (U.T @ x.U * self._problem.spectrum.slopes(x.sigma)) @ (x.V.T @ V)
        return [-GV @ B.T, penalty - U.T @ GV, -GtU @ B]

    def preconditioned(self, point: Point, gradient: Point) -> Point:
        """The gradient scaled by B⁻² (Ngo & Saad 2012), and by each row's share of entries."""
        (U, B, V), (along_U, along_B, along_V) = point, gradient
        P, sigma, Qt = np.linalg.svd(B)
        ridge = sigma * (self._problem.spectrum.slopes(sigma) + 1e-6 * sigma)
        rows, columns = (np.outer(density, sigma**2) + ridge for density in self._densities)
        core = np.mean(self._densities[ROWS] @ U**2) * np.mean(self._densities[COLUMNS] @ V**2)
        core /= self._densities[ROWS].mean()
        ambient = [(along_U @ P / rows) @ P.T, along_B / core, (along_V @ Qt.T / columns) @ Qt]
        return self._manifold.projection(point, ambient)


class _Backtracking:
    """Backtracking from a step of 1, which is about twice the best, by quadratic interpolation."""

    def search(
        self,
        cost: Callable[[Point], float],
        manifold: Manifold,
        x: Point,
        direction: Any,
        before: float,
        slope: float,
    ) -> tuple[float, Point]:
        step = 1.0
        for _ in range(12 if slope < 0 else 0):
            trial = manifold.retraction(x, step * direction)
            after = cost(trial)
            if after <= before + 0.2 * step * slope:
                return step, trial
            step *= max(0.1, float(-slope * step / (2 * (after - before - step * slope))))
        return 0.0, x
