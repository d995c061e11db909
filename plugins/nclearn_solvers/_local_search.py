"""Local search among stationary points, in the manner of Hazimeh & Mazumder (2020)."""

import copy
import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from nclearn import Problem, Result, Solver, State, check_number, get_solver, solve
from nclearn.protocols import Neighbours
from nclearn_solvers._surrogates import Linearised, Scaled

# Further starts are the solutions at these multiples of alpha. The first gains most on sparse text,
# and the second on correlated columns. A thirtieth was worse, and so was a path.
_WEAKER = 0.1, 0.3
# Tolerances: enough to tell two minima apart, and to serve as a start.
_CANDIDATE_TOLERANCE, _START_TOLERANCE = 1e-3, 3e-2
_LEAST_GAIN = 1e-4  # of the objective; less may be the same minimum, solved a little further


@dataclass(frozen=True)
class LocalSearch(Solver):
    """Solve again from other starts, for as long as that leads to a lower stationary point.

    The starts are the solutions at a tenth and at three tenths of alpha, and the `Neighbours` of
    the best point so far if the problem offers them. An iteration is one run of the inner solver.
    The residual is infinite until the search has ended.

    Parameters
    ----------
    inner : str or Solver
    second_start : bool
        Whether to start from the solutions at a weaker alpha.
    thorough : bool
        If False, only the neighbours that are cheap to find and already lower are tried, and if
        there is one, the solution at a tenth of alpha.
    max_trials : int
        The most neighbours that are tried from each start.
    """

    needs: ClassVar = ()
    _takes_infinite_slope: ClassVar = True

    inner: str | Solver = "auto"
    second_start: bool = True
    thorough: bool = True
    max_trials: int = 100

    def __post_init__(self) -> None:
        check_number("max_trials", self.max_trials, at_least=0, whole=True)
        if self.inner != "auto":
            get_solver(self.inner)

    def iterate(self, problem: Problem) -> Iterator[State]:
        first = self._descend(problem, problem.start, _CANDIDATE_TOLERANCE)
        yield _unfinished(first)
        starts = [first]
        if self.second_start and (self.thorough or any(True for _ in self._trials(problem, first))):
            for weakened in _weakened(problem, _WEAKER if self.thorough else _WEAKER[:1]):
                weak = self._descend(weakened, problem.start, _START_TOLERANCE)
                starts.append(self._descend(problem, weak.solution, _CANDIDATE_TOLERANCE))
        best = min(starts, key=lambda result: result.objective)
        for start in starts:
            best = yield from self._search(problem, start, best)

        tolerance = _CANDIDATE_TOLERANCE  # `solve` stops this once it is tight enough
        while True:
            yield State(best.solution, best.objective, best.residual)
            if not best.converged:
                return
            tolerance = min(tolerance, best.residual) / 10
            best = self._descend(problem, best.solution, tolerance)

    def _along_paths(self) -> str | Solver:
        return self.inner

    def _search(
        self, problem: Problem, current: Result, best: Result
    ) -> Generator[State, None, Result]:
        """Move to the first neighbour that leads lower, until none does. Returns the best seen."""
        trials = self._trials(problem, current)
        for _ in range(self.max_trials):
            if (start := next(trials, None)) is None:
                break
            found = self._descend(problem, start, _CANDIDATE_TOLERANCE)
            best = found if found.objective < best.objective else best
            yield _unfinished(best)
            if _is_lower(found.objective, current):
                current, trials = found, self._trials(problem, found)
        return best

    def _trials(self, problem: Problem, current: Result) -> Iterator[Any]:
        if isinstance(problem, Neighbours):
            for start in problem.neighbours(current.solution, cheap=not self.thorough):
                if self.thorough or _is_lower(problem.objective(start), current):
                    yield start

    def _descend(self, problem: Problem, start: object, tolerance: float) -> Result:
        moved = copy.copy(problem)
        moved.start = start
        return solve(moved, self.inner, tol=tolerance, warn=False)


def _is_lower(objective: float, current: Result) -> bool:
    return objective < current.objective - _LEAST_GAIN * abs(current.objective)


def _unfinished(result: Result) -> State:
    return State(result.solution, result.objective, math.inf)


def _weakened(problem: Problem, factors: Sequence[float]) -> Iterator[Problem]:
    if isinstance(problem, Neighbours):
        yield from map(problem.weakened, factors)
        return
    # A nonsmooth loss is part of the regularizer, and scaling both would change nothing. There the
    # further start is the convex relaxation.
    whole = problem.regularizer
    scaled = [Scaled(whole, factor) for factor in factors]
    for regularizer in scaled if problem._has_loss else [Linearised(whole)]:
        weak = copy.copy(problem)
        weak.regularizer = regularizer
        yield weak
