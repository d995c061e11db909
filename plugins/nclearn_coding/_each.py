"""Inexact nmAPG for a batch of signals, each with its own momentum, gaps and stopping test.

`solve` would treat the batch as one problem, so that a signal's code depended on its neighbours.
One `solve` for each signal takes twice as long, mostly in the interpreter.
"""

import numpy as np

from nclearn_coding._problem import Coding

_FIRST_GAP, _DECAY, _DELTA = 0.02, 0.95, 1e-4  # as in inexact-nmapg


def solve_each(problem: Coding, tol: float, max_iter: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The points, their `scaled_codes`, and how many signals did not reach `tol`."""
    terms, x = problem.regularizer, problem.start
    points, codes, waiting = np.empty_like(x), np.empty(x.shape), np.arange(len(x))
    y, a = x, np.ones(len(x))
    objective = terms.values(x)
    error = allowance = _FIRST_GAP * objective
    for iteration in range(1, max_iter + 1):
        z, gap = terms.proxes(y - terms.concave_gradient(y), 1.0, error)
        shift, reached = z - y, terms.values(z)
        moved = np.sum(shift**2, axis=1)
        # An accelerated step that fails is dropped, and the next one starts from x.
        good = (a == 1) | (reached <= objective - _DELTA / 2 * moved)
        residual = np.maximum(np.sqrt(moved / terms.length), gap / np.maximum(reached, 1e-30))

        done = good & (residual <= tol)
        ending = done | (iteration == max_iter)
        points[waiting[ending]], codes[waiting[ending]] = z[ending], terms.scaled_codes(z)[ending]
        if ending.all():
            break

        progress = (z - x) * good[:, None]
        keeps_momentum = good & (np.sum(shift * progress, axis=1) >= 0)
        last_a, a = a, np.where(keeps_momentum, (1 + np.sqrt(1 + 4 * a**2)) / 2, 1.0)
        x = np.where(good[:, None], z, x)
        y = x + ((last_a - 1) / a * keeps_momentum).astype(x.dtype)[:, None] * progress
        objective, allowance = np.where(good, reached, objective), _DECAY * allowance
        error = np.where(good, np.minimum(allowance, residual * objective / 2), error)
        if done.any():
            terms = terms.restricted(~done)
            waiting, x, y, a = waiting[~done], x[~done], y[~done], a[~done]
            objective, allowance, error = objective[~done], allowance[~done], error[~done]
    return points, codes, int(np.sum(~done))
