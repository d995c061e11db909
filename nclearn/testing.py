"""Checks that plugin authors run on their own plugins. They raise `AssertionError`."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from nclearn._loss import Loss
from nclearn._penalty import Penalty
from nclearn._problem import Problem
from nclearn._registry import get_loss, get_penalty, get_solver
from nclearn._regularizers import Entrywise
from nclearn._solve import solve
from nclearn._solver import Solver
from nclearn._warnings import ignoring

__all__ = ["check_loss", "check_penalty", "check_solver"]


def check_penalty(penalty: str | Penalty) -> None:
    """Check the shape of a penalty, its derivative by differences and its prox by brute force.

    Each field that holds a fractional number is also tried at half and at twice its value, unless
    the penalty refuses that.
    """
    _check_shape(penalty := get_penalty(penalty))
    for field, factor in product(dataclasses.fields(penalty), (0.5, 2.0)):
        if not (field.init and isinstance(value := getattr(penalty, field.name), float)):
            continue
        try:
            varied = dataclasses.replace(penalty, **{field.name: factor * value})
        except ValueError:
            continue
        try:
            _check_shape(varied)
        except AssertionError as error:
            raise AssertionError(f"with {field.name} = {factor * value:g}, {error}") from None


def _check_shape(penalty: Penalty) -> None:
    # An infinite slope at zero is checked through the prox alone.
    t = np.r_[np.zeros(int(penalty.has_finite_slope)), np.geomspace(1e-6, 50, 2000)]
    for alpha in (0.1, 1.0, 3.0):
        value, slope = penalty.value(t, alpha), penalty.derivative(t, alpha)
        _require(np.shape(value) == np.shape(slope) == t.shape, "results must have the shape of t")
        _require(np.isfinite([value, slope]).all(), "value and derivative must be finite")
        _require(
            abs(penalty.value(np.zeros(1), alpha)[0]) < 1e-12, "the value at zero must be zero"
        )
        rises = slope[0] > 0 or value[0] > 0
        _require(rises and slope.min() >= 0, "the penalty must rise from zero, never fall")
        slack = 1e-6 * slope[0]
        _require(np.diff(slope).max() <= slack, "the penalty must be concave")
        # A concave function's chord lies between the slopes at its ends, kinks or not.
        chord = np.diff(value) / np.diff(t)
        between = (slope[1:] - slack <= chord) & (chord <= slope[:-1] + slack)
        _require(between.all(), f"derivative and value disagree near t = {t[between.argmin()]:.3g}")
        for step in (0.01, 0.7, 5.0, 100.0):
            _check_prox(penalty, step, alpha)


def _check_prox(penalty: Penalty, step: float, alpha: float) -> None:
    v = np.linspace(-12, 12, 97)[:, None]

    def cost(x: np.ndarray) -> np.ndarray:
        return (x - v) ** 2 / 2 + step * penalty.value(np.abs(x), alpha)

    found = cost(penalty.prox(v, step, alpha))[:, 0]
    good = found <= cost(v * np.linspace(0, 1, 4001)).min(axis=1) + 1e-8
    where = f"v = {v[good.argmin(), 0]}, step = {step}, alpha = {alpha}"
    _require(good.all(), f"the prox is not the global minimiser at {where}")


def check_loss(loss: str | Loss, targets: ArrayLike | None = None) -> None:
    """Check a loss's derivative and curvature by differences, its bound and its best margins.

    `targets` are some that it takes: by default 0 and 1 if it is `binary`, else 1, 2 and 7.
    """
    loss = get_loss(loss)
    if targets is None:
        targets = [0, 1] if loss.binary else [1, 2, 7]
    z, y = np.meshgrid(np.linspace(-5, 9, 141) + 0.0123, np.array(targets, float))
    loss.check_targets(y)
    before = z.copy(), y.copy()
    fields = {field.name for field in dataclasses.fields(loss)}
    _require(vars(loss).keys() <= fields, "a loss's options must be the fields of a dataclass")
    _require(isinstance(loss.bound, Real | None), "bound must be a number or None, not a method")
    _require(loss.derivative(z, y) is not None, "derivative returns nothing")
    value, slope, curvature = found = loss.value(z, y), loss.derivative(z, y), loss.curvature(z, y)
    _require(np.array_equal(before, (z, y)), "the arguments must not be changed")
    for name, part in zip(("value", "derivative", "curvature"), found, strict=True):
        _require(np.shape(part) == z.shape, f"{name} must return an array in the shape of z")
    _require(np.isfinite(found).all(), "value, derivative and curvature must be finite")

    def agrees(claimed: np.ndarray, expected: np.ndarray, names: str) -> None:
        good = np.isclose(claimed, expected, rtol=1e-4, atol=1e-5)
        where = f"z = {z.flat[good.argmin()]:.3g}, y = {y.flat[good.argmin()]:g}"
        _require(good.all(), f"{names} disagree at {where}")

    h = 1e-5
    agrees(slope, (loss.value(z + h, y) - loss.value(z - h, y)) / (2 * h), "derivative and value")
    second = (loss.derivative(z + h, y) - loss.derivative(z - h, y)) / (2 * h)
    # Where a loss is straight or concave, Newton steps are better off with a little more.
    expected = np.where(second > 1e-5, second, np.maximum(second, curvature))
    agrees(curvature, expected, "curvature and derivative")
    _require(loss.bound is None or second.max() <= loss.bound * (1 + 1e-4), "the bound is too low")
    least = loss.value(loss.best_margin(y), y)
    _require(np.all(least <= value + 1e-6), "best_margin is not where the loss is least")


@dataclass
class _LeastSquares:
    X: np.ndarray
    y: np.ndarray

    def value(self, x: np.ndarray) -> float:
        return float(np.mean((self.X @ x - self.y) ** 2)) / 2

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.X.T @ (self.X @ x - self.y) / len(self.y)

    def lipschitz(self) -> float:
        return float(np.linalg.norm(self.X, 2)) ** 2 / len(self.y)

    def blocks(self, count: int) -> list["_LeastSquares"]:
        parts = [(self.X[first::count], self.y[first::count]) for first in range(count)]
        return [
            _LeastSquares(*(a * (len(y) / len(self.y)) ** 0.5 for a in (X, y))) for X, y in parts
        ]

    def on_blocks(
        self,
        function: Callable[..., object],
        blocks: Sequence["_LeastSquares"],
        arguments: Sequence[tuple],
    ) -> list[object]:
        return [function(block, *rest) for block, rest in zip(blocks, arguments, strict=True)]


def check_solver(solver: str | Solver) -> None:
    """Check that a solver ends at stationary points of penalised least squares, and says so.

    The solver may need any of `nclearn.protocols` but `NewtonSteps` and `LowRank`.
    """
    solver = get_solver(solver)
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 12))
    loss = _LeastSquares(X, X[:, :3] @ [2.0, -1.5, 1.0] + 0.1 * random.normal(size=60))
    for name in ("l1", "lsp", "mcp"):
        penalty, alpha = get_penalty(name), 0.2
        problem = Problem(loss, Entrywise(penalty, alpha), np.zeros(12))
        with ignoring():
            result = solve(problem, solver, tol=1e-6)
        x = result.solution
        _require(not problem.start.any(), "the solver changed problem.start")
        _require(result.converged, f"with {name}, the solver did not converge: {result.reason}")
        _require(np.isclose(result.objective, problem.objective(x)), "a state's objective is wrong")
        gradient, slope = loss.gradient(x), penalty.derivative(np.abs(x), alpha)
        off = np.where(x == 0, np.abs(gradient) - slope, np.abs(gradient + slope * np.sign(x)))
        _require(off.max() < 1e-4, f"with {name}, it ended {off.max():.2g} from stationary")


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)
