"""Losses whose curvature has no bound, or not the one that they claim."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize

import nclearn
from oracles import SOLVERS

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(80, 5))
COUNTS = RANDOM.poisson(np.exp(X @ [2.0, -1.5, 0, 0, 0.5]))


@dataclass
class Poisson:
    X: np.ndarray
    y: np.ndarray

    def value(self, x):
        return float(np.sum(np.exp(self.X @ x) - self.y * (self.X @ x))) / 80

    def gradient(self, x):
        return self.X.T @ (np.exp(self.X @ x) - self.y) / 80

    def blocks(self, count):
        return [Poisson(self.X[k::count], self.y[k::count]) for k in range(count)]

    def on_blocks(self, function, blocks, arguments):
        return [function(block, *rest) for block, rest in zip(blocks, arguments, strict=True)]


@pytest.mark.parametrize("bound", [None, 1e-3, 1.0, np.inf])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_poisson_loss_reaches_scipys_minimum(solver, bound):
    loss = Poisson(X, COUNTS)
    if bound:
        loss.lipschitz = lambda: bound
    expected = minimize(
        lambda parts: loss.value(parts[:5] - parts[5:]) + 0.3 * parts.sum(),
        np.zeros(10),
        bounds=[(0, 3)] * 10,
        tol=1e-14,
    )
    regularizer = nclearn.Entrywise(nclearn.get_penalty("l1"), 0.3)
    found = nclearn.solve(
        nclearn.Problem(loss, regularizer, np.zeros(5)), solver, tol=1e-6, max_iter=10_000
    )
    assert found.solution == pytest.approx(expected.x[:5] - expected.x[5:], abs=1e-3)


@pytest.mark.parametrize("solver", ["auto", "nmapg", "dca", "scp"])
def test_weighing_a_squared_tv_loss_is_weakening_its_penalty(solver):
    noisy = RANDOM.random((1, 12, 12))

    def solution(strength, weight):
        weights = np.full(noisy.shape, weight)
        problem = nclearn.get_problem("tv-denoising", noisy, strength, "l1", None, weights)
        return nclearn.solve(problem, solver, tol=1e-6).solution

    assert solution(0.4, 4.0) == pytest.approx(solution(0.1, 1.0), abs=1e-3)
