"""A linear model as a problem for any solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nclearn import Problem, Regularizer, Solver, State, get_solver
from nclearn.protocols import NewtonSteps
from nclearn_linear._solving import moves, tree_fista
from nclearn_linear._solving.loss import LinearLoss
from nclearn_linear._solving.newton import WorkingSetNewton
from nclearn_linear._solving.remote import RemoteLoss
from nclearn_linear._structures.partition import Partition

_MOST_GREEDY_TRIALS = 12  # each may double the support


class LinearProblem(Problem):
    """A linear model's loss and regularizer, on points in `Coordinates`.

    A residual is the largest entry of a subgradient in units of each feature's own spread, which
    `units` converts to, and relative to `unit`. `weakened` is that of `Neighbours`.
    """

    solvers: tuple[str | Solver, ...] = ("mowl-qn", "inexact-nmapg")
    coefficients: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # set by the estimator

    def __init__(
        self,
        loss: LinearLoss | RemoteLoss,
        regularizer: Regularizer,
        start: np.ndarray,
        units: np.ndarray,
        unit: float,
        weakened: Callable[[float], Problem],
    ) -> None:
        super().__init__(loss, regularizer, start)
        self.units, self.unit, self.weakened = units, unit, weakened
        if tree_fista.suits(loss, regularizer):
            self.solvers = (tree_fista.TreeFISTA(),)

    def residual(self, subgradient: np.ndarray) -> float:
        return float(np.max(np.abs(subgradient) * self.units)) / self.unit

    def neighbours(self, x: np.ndarray, cheap: bool = False) -> Iterator[np.ndarray]:
        return iter(())


class NewtonProblem(LinearProblem):
    """One whose regularizer falls into disjoint blocks, so that it can take exact Newton steps."""

    solvers: tuple[str | Solver, ...] = ("dc-newton",)

    def __init__(self, plain: LinearProblem, partition: Partition) -> None:
        parts = plain.loss, plain.regularizer, plain.start, plain.units, plain.unit, plain.weakened
        super().__init__(*parts)
        self._partition = partition
        if not self.regularizer.has_finite_slope:
            quick = {"second_start": False, "thorough": False, "max_trials": _MOST_GREEDY_TRIALS}
            self.solvers = (get_solver("local-search", inner=_NewtonOnSupport(), **quick),)

    def newton_steps(self) -> Iterator[State]:
        return iter(WorkingSetNewton(self, self._partition))

    def neighbours(self, x: np.ndarray, cheap: bool = False) -> Iterator[np.ndarray]:
        if not (cheap and self._partition.entries.is_convex):
            yield from moves.neighbours(self.loss, self._partition, x, cheap)


@dataclass(frozen=True)
class _NewtonOnSupport(Solver):
    """With an infinite slope at zero, Newton's steps refit the support and add nothing to it."""

    needs: ClassVar = (NewtonSteps,)
    max_iter: ClassVar[int] = 100
    _takes_infinite_slope: ClassVar = True

    def iterate(self, problem: NewtonProblem) -> Iterator[State]:
        return problem.newton_steps()
