"""What follows a fit at a given alpha: a cheap check for a lower minimum nearby."""

from dataclasses import replace

import numpy as np

from nclearn import Penalty, Result, get_solver, solve
from nclearn_linear._solving.fitter import Fitter
from nclearn_linear._solving.size_limit import within_limit
from nclearn_tables.notes import note, option

_LEAST_GAIN = 1e-4  # of the objective


def searched(fitter: Fitter, penalty: Penalty, alpha: float, result: Result) -> Result:
    """With the solver "auto", go on if that gains. A named solver's result stands, with a note."""
    options, problem = fitter.options, fitter.problem(penalty, alpha, result.solution)
    is_full = np.any(result.solution[:, :-1], axis=0).sum() == options.max_features
    if is_full or not result.converged:
        return result
    enough = result.objective - _LEAST_GAIN * abs(result.objective)
    if not any(
        problem.objective(x) < enough for x in problem.neighbours(result.solution, cheap=True)
    ):
        return result
    if options.solver != "auto":
        search = option('solver="local-search"', "--solver local-search")
        note(
            "The fit is stationary, but adding, dropping or swapping features would lower its "
            f"objective; {search} goes on from there"
        )
        return result

    found = solve(problem, get_solver("local-search", thorough=False), tol=options.tol, warn=False)
    # Lower objectives of separable classes are only larger coefficients.
    if not found.converged or fitter.diverges(problem, found.solution):
        return result
    found.history["seconds"] += result.history["seconds"][-1]
    history = np.concatenate([result.history, found.history])
    found = replace(found, history=history, iterations=len(history))
    return min(result, within_limit(fitter, penalty, alpha, found), key=lambda r: r.objective)
