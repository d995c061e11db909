"""A linear model as a problem for any solver."""

from collections.abc import Iterator

import numpy as np

from nclearn import Problem, Regularizer, Solver, State
from nclearn_linear._solving import tree_fista
from nclearn_linear._solving.loss import LinearLoss
from nclearn_linear._solving.newton import WorkingSetNewton
from nclearn_linear._solving.remote import RemoteLoss
from nclearn_linear._structures.partition import Partition


class LinearProblem(Problem):
    """A linear model's loss and regularizer, on points in `Coordinates`.

    A residual is the largest entry of a subgradient in units of each feature's own spread, which
    `units` converts to, and relative to `unit`.
    """

    solvers: tuple[str | Solver, ...] = ("mowl-qn", "inexact-nmapg")

    def __init__(
        self,
        loss: LinearLoss | RemoteLoss,
        regularizer: Regularizer,
        start: np.ndarray,
        units: np.ndarray,
        unit: float,
    ) -> None:
        super().__init__(loss, regularizer, start)
        self.units, self.unit = units, unit
        if tree_fista.suits(loss, regularizer):
            self.solvers = (tree_fista.TreeFISTA(),)

    def residual(self, subgradient: np.ndarray) -> float:
        return float(np.max(np.abs(subgradient) * self.units)) / self.unit


class NewtonProblem(LinearProblem):
    """One whose regularizer falls into disjoint blocks, so that it can take exact Newton steps."""

    solvers = ("dc-newton",)

    def __init__(
        self,
        partition: Partition,
        loss: LinearLoss,
        regularizer: Regularizer,
        start: np.ndarray,
        units: np.ndarray,
        unit: float,
    ) -> None:
        super().__init__(loss, regularizer, start, units, unit)
        self._partition = partition

    def newton_steps(self) -> Iterator[State]:
        return iter(WorkingSetNewton(self, self._partition))
