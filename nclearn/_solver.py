"""The solver: a generator of ever better points."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from nclearn.protocols import Gradient


@dataclass(frozen=True)
class State:
    """Where a solver stands after an iteration.

    Attributes
    ----------
    x : array
        The point. The solver does not change it afterwards.
    objective : float
    residual : float
        How far `x` is from stationary, on the scale of `Problem.residual`.
    """

    x: Any
    objective: float
    residual: float


@dataclass(frozen=True)
class Solver(ABC):
    """An algorithm. A subclass is a frozen dataclass whose fields hold its options.

    Attributes
    ----------
    needs : tuple of protocols
        What a problem must offer. Only a solver that lists `NonconvexProx` is given a penalty
        with an infinite slope.
    max_iter : int
        The iteration limit that `solve` uses unless it is given another.
    """

    needs: ClassVar[tuple[type, ...]] = (Gradient,)
    max_iter: ClassVar[int] = 10_000
    _takes_infinite_slope: ClassVar[bool] = False  # although it does not need `NonconvexProx`

    @abstractmethod
    def iterate(self, problem: Any) -> Iterator[State]:
        """Yield a state per iteration, from `problem.start` on; return if no progress is possible.

        Stopping, history and warnings are the business of `solve`.
        """

    def _along_paths(self) -> "str | Solver":
        """The solver for the many warm-started fits of tuning."""
        return self
