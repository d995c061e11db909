"""The one loop that runs every solver."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nclearn._errors import InputError, check_number
from nclearn._problem import Problem
from nclearn._registry import get_solver, known, lookup
from nclearn._solver import Solver, State
from nclearn.protocols import NonconvexProx

_RISES, _RUNAWAY = 10, 100  # iterations in a row, and times the first objective
_RECORD = np.dtype([("seconds", float), ("objective", float), ("residual", float)])


@dataclass(frozen=True)
class Result:
    """What `solve` found.

    Attributes
    ----------
    solution : array
    objective : float
    converged : bool
        Whether the residual reached the tolerance.
    reason : str
        Why the run ended, in words.
    iterations : int
    residual : float
        How far the solution is from stationary.
    history : structured array
        The fields "seconds", "objective" and "residual", with a record per iteration.
    """

    solution: Any = field(repr=False)
    objective: float
    converged: bool
    reason: str
    iterations: int
    residual: float
    history: np.ndarray = field(repr=False)


def solve(
    problem: Problem,
    solver: str | Solver = "auto",
    *,
    tol: float = 1e-4,
    max_iter: int | None = None,
    callback: Callable[[State], object] | None = None,
    warn: bool = True,
) -> Result:
    """Run a solver until the stationarity residual is at most `tol`.

    Parameters
    ----------
    problem : Problem
    solver : str or Solver
        `"auto"` takes the first of the problem's preferred solvers that fits.
    tol : float
    max_iter : int, optional
        By default the solver's own limit.
    callback : callable, optional
        Called with each `State`. It ends the run, without a warning, by returning True or a
        string that gives the reason.
    warn : bool
        False suits a run that is only meant to get near, such as a point on a path.

    Warns
    -----
    ConvergenceWarning
        If the run ends in any other way before reaching `tol`.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> fit = nclearn.Misfit([5.0, 0.3, -4.0])
    >>> result = nclearn.solve(nclearn.Problem(fit, nclearn.Entrywise("mcp", 1.0), np.zeros(3)))
    >>> result.converged, result.solution.round(2).tolist()
    (True, [5.0, 0.0, -4.0])

    References
    ----------
    Yao & Kwok (2018), Efficient learning with a family of nonconvex regularizers by redistributing
    nonconvexity.
    """
    algorithm = _choose(problem, solver)
    max_iter = algorithm.max_iter if max_iter is None else max_iter
    check_number("tol", tol, at_least=0)
    check_number("max_iter", max_iter, at_least=1, whole=True)

    began = time.perf_counter()
    records: list[tuple[float, float, float]] = []
    last: State | None = None
    expected, rises = False, 0
    reason = "no further progress was possible"
    for state in _quietly(problem._states(algorithm)):
        if not math.isfinite(state.objective):
            reason = "the objective stopped being finite"
            break
        rises = rises + 1 if last and state.objective > last.objective else 0
        if rises >= _RISES and state.objective > _RUNAWAY * abs(records[0][1]):
            reason = "the objective keeps rising, so the gradient or a given step may be wrong"
            break
        last = state
        records.append((time.perf_counter() - began, state.objective, state.residual))
        verdict = callback(state) if callback else None
        if state.residual <= tol:
            reason, expected = "converged", True
            break
        if verdict is True or isinstance(verdict, str):
            reason, expected = verdict if isinstance(verdict, str) else "stopped by callback", True
            break
        if len(records) >= max_iter:
            reason = f"the limit of {max_iter} iterations was reached"
            break

    last = last or State(problem.start, problem.objective(problem.start), math.inf)
    if warn and not expected:
        from sklearn.exceptions import ConvergenceWarning  # slow to import, so only when needed

        message = (
            f"{type(algorithm).__name__} did not converge: {reason}, "
            f"with a residual of {last.residual:.2g} against a tolerance of {tol:.2g}"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    converged = bool(last.residual <= tol)
    history = np.array(records, dtype=_RECORD)
    return Result(last.x, last.objective, converged, reason, len(records), last.residual, history)


def _quietly(states: Iterable[State]) -> Iterator[State]:
    """A trial step may overflow the loss; it is then shortened, and no concern of the user's."""
    states = iter(states)
    while True:
        with np.errstate(over="ignore", invalid="ignore"):
            state = next(states, None)
        if state is None:
            return
        yield state


def _choose(problem: Problem, solver: str | Solver) -> Solver:
    if not hasattr(problem, "regularizer") and isinstance(problem, Problem):
        raise InputError(f"{type(problem).__name__} must call super().__init__")
    candidates = [*problem.solvers] if solver == "auto" else [solver]
    if solver == "auto" and not _has_finite_slope(problem):
        candidates.append("gist")
    for candidate in candidates:
        algorithm = get_solver(candidate)
        if not (missing := _missing(problem, algorithm)):
            return algorithm
    if solver == "auto" and not (_has_finite_slope(problem) or problem.offers(NonconvexProx)):
        raise InputError(
            "a penalty with an infinite slope at zero needs an exact prox, which only entries, "
            "disjoint groups and singular values have; try lsp or laplace with a small theta"
        )
    raise InputError(
        f"the solver {candidate!r} needs {' and '.join(missing)}, which this problem does not "
        f"offer; solvers that fit: {', '.join(solvers_that_fit(problem)) or 'none'}"
    )


def solvers_that_fit(problem: Problem) -> list[str]:
    fitting = []
    for name in known("solver"):
        with suppress(InputError):  # another plugin's broken solver is not this call's concern
            if not _missing(problem, lookup("solver", name)):
                fitting.append(name)
    return fitting


def _missing(problem: Problem, solver: Solver | type[Solver]) -> list[str]:
    missing = [_described(protocol) for protocol in solver.needs if not problem.offers(protocol)]
    if not (
        _has_finite_slope(problem) or NonconvexProx in solver.needs or solver._takes_infinite_slope
    ):
        missing.append("a penalty with a finite slope at zero")
    return missing


def _has_finite_slope(problem: Problem) -> bool:
    return getattr(problem.regularizer, "has_finite_slope", True)


def _described(protocol: type) -> str:
    methods = ", ".join(name for name in dir(protocol) if not name.startswith("_"))
    return f"{protocol.__name__} ({methods})"
