"""A linear model as a problem for any solver."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nclearn import Problem, Regularizer, State
from nclearn_linear._solving import tree_steps
from nclearn_linear._solving.newton import Newton
from nclearn_linear._structures.blocks import Partition


class LinearProblem(Problem):
    """A linear model's loss and regularizer, on points in `Coordinates`.

    A residual is the largest entry of a subgradient in units of each feature's own spread, which
    `units` converts to, and relative to `unit`.
    """

    solvers: tuple[Any, ...] = ("mowl-qn", "inexact-nmapg")

    def __init__(
        self, loss: Any, regularizer: Regularizer, start: np.ndarray, units: np.ndarray, unit: float
    ) -> None:
        super().__init__(loss, regularizer, start)
        self.units, self.unit = units, unit
        if tree_steps.suits(loss, regularizer):
            self.solvers = (tree_steps.TreeSteps(),)

    def residual(self, subgradient: np.ndarray) -> float:
        return float(np.max(np.abs(subgradient) * self.units)) / self.unit


class SeparableProblem(LinearProblem):
    """One whose regularizer falls into disjoint blocks, so that it can take exact Newton steps."""

    solvers = ("dc-newton",)

    def __init__(self, partition: Partition, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._partition = partition

    def newton_steps(self) -> Iterator[State]:
        return iter(Newton(self, self._partition))
