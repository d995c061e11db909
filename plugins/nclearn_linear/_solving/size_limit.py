"""At most so many features: backward elimination and forward selection, each followed by swaps."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from nclearn import InputError, Penalty, Result

if TYPE_CHECKING:
    from nclearn_linear._solving.fitter import Fitter

_KEPT = 0.8  # of the features in each round of elimination; the rest is refitted in between
_LEAST_GAIN = 1e-6  # of the objective


def within_limit(fitter: Fitter, penalty: Penalty, alpha: float, free: Result) -> Result:
    """`free` is the fit without the limit."""
    limit = fitter.options.max_features
    if limit is None or _support(free.solution).sum() <= limit:
        return free
    null = fitter.null[0]
    if (forced := _support(null)).sum() > limit:
        raise InputError(f"max_features is {limit}, but {forced.sum()} features are unpenalised")

    def refitted(x: np.ndarray, support: np.ndarray) -> Result:
        return fitter.restricted(support).fit(
            penalty, alpha, x * np.append(support, True), warn=False
        )

    def exchanged(best: Result) -> Result:
        problem = fitter.problem(penalty, alpha, best.solution)
        starts = problem.neighbours(best.solution)
        while (start := next(starts, None)) is not None:
            if (support := _support(start) | forced).sum() <= limit:
                found = refitted(start, support)
                if found.objective < best.objective - _LEAST_GAIN * abs(best.objective):
                    best, starts = found, problem.neighbours(found.solution)
        return best

    pruned = free
    while (size := _support(pruned.solution).sum()) > limit:
        importance = np.where(forced, np.inf, _importance(fitter, penalty, alpha, pruned.solution))
        first_out = np.sort(importance)[::-1][max(limit, int(_KEPT * size))]
        pruned = refitted(pruned.solution, importance > first_out)
    ends = exchanged(pruned), exchanged(refitted(null, forced))
    best = min(ends, key=lambda result: result.objective)
    return replace(best, history=free.history, iterations=free.iterations)


def _support(x: np.ndarray) -> np.ndarray:
    return np.any(x[:, :-1], axis=0)


def _importance(fitter: Fitter, penalty: Penalty, alpha: float, x: np.ndarray) -> np.ndarray:
    """Each feature's effect per standard deviation. In a disjoint group it is the group's."""
    effects = np.linalg.norm(x[:, :-1], axis=0) * fitter.scaling.sizes * fitter.scaling.spreads
    partition = fitter.options.structure.partition(penalty, alpha, fitter.scaling.sizes)
    if partition:
        own = effects[partition.members]
        effects[partition.members] = partition.spread(partition.sizes(own)) * (own > 0)
    return effects
