"""Proximal stochastic variance-reduced gradient: Xiao & Zhang (2014), Reddi et al. (2016)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nclearn import Problem, Solver, State, check_number
from nclearn.protocols import Blocks, Smooth
from nclearn_solvers._descent import ProximalGradient, first_step


@dataclass(frozen=True)
class SVRG(Solver):
    """Steps along one batch's gradient, corrected by the full gradient at an anchor.

    An iteration is one pass over the batches. A pass that raises the objective is undone and the
    step is halved, so that no step length needs tuning.

    Parameters
    ----------
    batches : int
    seed : int
    """

    needs: ClassVar = (Smooth, Blocks)
    batches: int = 16
    seed: int = 0

    def __post_init__(self) -> None:
        check_number("batches", self.batches, at_least=1, whole=True)

    def iterate(self, problem: Problem) -> Iterator[State]:
        loss, regularizer = problem.loss, problem.regularizer
        batches, random = loss.blocks(self.batches), np.random.default_rng(self.seed)
        probe, step, x = ProximalGradient(problem), first_step(problem), problem.start
        while True:
            yield (anchor := probe.step_from(x))
            x, full = anchor.x, loss.gradient(anchor.x)
            for batch in random.permutation(len(batches)):
                (change,) = loss.on_blocks(_change, [batches[batch]], [(anchor.x, x)])
                gradient = full + len(batches) * change + regularizer.concave_gradient(x)
                x = regularizer.prox(x - step * gradient, step)
            if problem.objective(x) <= anchor.objective:
                step *= 1.2
            else:
                x, step = anchor.x, step / 2


def _change(batch: Smooth, anchor: np.ndarray, x: np.ndarray) -> np.ndarray:
    return batch.gradient(x) - batch.gradient(anchor)
