"""What follows a fit at a given alpha: a cheap check for a lower minimum nearby."""

from dataclasses import replace

import numpy as np

from nclearn import Penalty, Result, get_solver, solve
from nclearn_linear._solving.fitter import Fitter
from nclearn_linear._solving.size_limit import within_limit
from nclearn_tables.notes import note, option

_LEAST_GAIN = 1e-4  # of the objective
_MOST_TRIALS = 25  # from each start; a search that needs more is heading for interpolation


def search_further(fitter: Fitter, penalty: Penalty, alpha: float, result: Result) -> Result:
    """With the solver "auto", go on if that gains. A named solver's result stands, with a note."""
    options, problem = fitter.options, fitter.problem(penalty, alpha, result.solution)
    is_full = np.any(result.solution[:, :-1], axis=0).sum() == options.max_features
    if is_full or not result.converged:
        return result
    # With an infinite slope every support is stationary, so a cheap check says little.
    thorough = options.solver == "auto" and not problem.regularizer.has_finite_slope
    enough = result.objective - _LEAST_GAIN * abs(result.objective)
    if not thorough and not any(
        problem.objective(x) < enough for x in problem.neighbours(result.solution, cheap=True)
    ):
        return result
    if options.solver != "auto":
        advice = option('solver="local-search"', "--solver local-search")
        note(
            "The fit is stationary, but adding, dropping or swapping features would lower its "
            f"objective; {advice} goes on from there"
        )
        return result

    search = get_solver("local-search", thorough=thorough, max_trials=_MOST_TRIALS)
    found = solve(problem, search, tol=options.tol, warn=False)
    # Lower objectives of separable classes are only larger coefficients.
    if not found.converged or fitter.diverges(problem, found.solution):
        return result
    found.history["seconds"] += result.history["seconds"][-1]
    history = np.concatenate([result.history, found.history])
    found = replace(found, history=history, iterations=len(history))
    return min(result, within_limit(fitter, penalty, alpha, found), key=lambda r: r.objective)
