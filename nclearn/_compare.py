"""Several solvers on one problem: the objective against time."""

from __future__ import annotations

import copy
import dataclasses
import math
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from nclearn._errors import InputError, check_number
from nclearn._problem import Problem
from nclearn._registry import name_of
from nclearn._solve import Result, solve, solvers_that_fit
from nclearn._solver import Solver, State
from nclearn.kernels import serial_blas

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WARMING_ITERATIONS = 3  # enough for a solver to reach all of its kernels
_LEAST_GAP = 1e-8  # that is drawn; the lowest point's own is zero


@dataclass(frozen=True)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    results : dict
        The `Result` of each solver that ran, by its name.
    failures : dict
        Why each of the others did not.
    """

    results: dict[str, Result]
    failures: dict[str, str]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each solver: solver, objective, gap, seconds, iterations, converged and note.

        `gap` is the objective's relative excess over the lowest found. `note` says why a solver
        did not converge or did not run.
        """
        import pandas as pd

        rows: list[tuple[object, ...]] = []
        for name, found in self.results.items():
            figures = found.objective, self._gap(found.objective), _seconds(found), found.iterations
            rows.append((name, *figures, found.converged, "" if found.converged else found.reason))
        rows += [(name, *[math.nan] * 3, 0, False, why) for name, why in self.failures.items()]
        columns = "solver", "objective", "gap", "seconds", "iterations", "converged", "note"
        return pd.DataFrame(rows, columns=columns)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the gap against time, on `ax` or in a new figure. A dot marks where a run ended."""
        if not find_spec("matplotlib"):
            raise InputError("plots need the [plot] extra; install it with: pip install matplotlib")
        from matplotlib.figure import Figure

        ax = ax or Figure(figsize=(7.5, 4.5), layout="constrained").subplots()
        for number, (name, found) in enumerate(self.results.items()):
            gaps = np.maximum(self._gap(found.history["objective"]), _LEAST_GAP)
            line = f"C{number % 10}o{'-' if number < 10 else '--'}"
            label = name.replace("$", r"\$")  # which would start a formula
            ax.plot(found.history["seconds"], gaps, line, markevery=[-1], label=label)
        ax.set(xscale="log", yscale="log", xlabel="seconds")
        ax.set_ylabel("objective above the lowest found, relative")
        if self.results:
            style = {"fontsize": "small", "frameon": False, "handlelength": 4}
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), **style)
        figure = ax.get_figure()
        assert isinstance(figure, Figure)
        return figure

    def _gap(self, objective: float | np.ndarray) -> float | np.ndarray:
        lowest = min(found.history["objective"].min() for found in self.results.values())
        return (objective - lowest) / (abs(lowest) or 1.0)


def compare(
    problem: Problem,
    solvers: Iterable[str | Solver] | None = None,
    *,
    seconds: float = 10,
    tol: float = 1e-6,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Run each solver from the problem's start, until it converges or its time is up.

    Each first takes a few steps that are not timed, so that compiling does not count. A solver that
    fails, or does not fit the problem, becomes a row that says so, and the others go on.

    Parameters
    ----------
    problem : Problem
        As from an estimator's `problem`, or from `get_problem`.
    solvers : list of str or Solver, optional
        By default every installed solver that fits.
    seconds : float
        For each solver. The time is checked between iterations.
    tol : float
        As in `solve`.
    progress : callable, optional
        Called with the share of the solvers' time that is used or spared.

    Examples
    --------
    >>> import nclearn, numpy as np
    >>> X = np.random.default_rng(0).normal(size=(100, 20))
    >>> problem = nclearn.SparseLogisticRegression("lsp", 0.02).problem(X, X[:, 0] > X[:, 1])
    >>> table = nclearn.compare(problem, ["gist", "adca"]).table
    >>> table["converged"].tolist(), bool(table["gap"].max() < 1e-6)
    ([True, True], True)
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"compare takes a Problem, not a {type(problem).__name__}; "
            "an estimator's problem(X, y) gives one"
        )
    check_number("seconds", seconds, above=0)
    check_number("tol", tol, at_least=0)
    given = [solvers] if isinstance(solvers, str | Solver) else solvers
    chosen = solvers_that_fit(problem) if given is None else list(given)
    report, comparison = progress or (lambda done: None), Comparison({}, {})
    for number, solver in enumerate(chosen):
        name = _label(solver)
        while name in comparison.results or name in comparison.failures:
            name += "′"

        def advance(share: float, number: int = number) -> None:
            report((number + min(share, 1)) / len(chosen))

        try:
            _run(problem, solver, seconds, tol, _WARMING_ITERATIONS, lambda share: None)
            found = _run(problem, solver, seconds, tol, sys.maxsize, advance)
        except InputError as error:
            comparison.failures[name] = str(error)
        except Exception as error:  # a stranger's solver may fail in any way
            comparison.failures[name] = f"it failed with {type(error).__name__}: {error}"
        else:
            if found.iterations:
                comparison.results[name] = found
            else:
                comparison.failures[name] = found.reason
        advance(1)
    return comparison


def _run(
    problem: Problem,
    solver: str | Solver,
    seconds: float,
    tol: float,
    max_iter: int,
    advance: Callable[[float], None],
) -> Result:
    # A regularizer may keep dual variables, which must not pass from one run to the next.
    own = copy.copy(problem)
    own.regularizer, own.start = copy.deepcopy((problem.regularizer, problem.start))
    began = time.perf_counter()

    def watch(state: State) -> str | None:
        advance(used := (time.perf_counter() - began) / seconds)
        return f"the limit of {seconds:g} s was reached" if used >= 1 else None

    with serial_blas():  # as in the estimators
        return solve(own, solver, tol=tol, max_iter=max_iter, callback=watch, warn=False)


def _seconds(result: Result) -> float:
    return float(result.history["seconds"][-1])


def _label(solver: object) -> str:
    """As on the command line: the name, and the fields that differ from their defaults."""
    if not isinstance(solver, Solver):
        return str(solver)
    changed = [
        f"{field.name}={getattr(solver, field.name)}"
        for field in dataclasses.fields(solver)
        if str(getattr(solver, field.name)) != str(field.default)
    ]
    name = name_of("solver", type(solver)) or type(solver).__name__
    return f"{name}:{','.join(changed)}" if changed else name
