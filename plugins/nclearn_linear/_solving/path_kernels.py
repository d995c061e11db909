"""The Newton steps of `newton`, compiled along part of a path, for `compiled_path`.

Z has a row for each feature, and last the intercept's. The penalty comes as a table of its slope
at the sizes 2^(k/STEPS_PER_OCTAVE − OCTAVES), so that any penalty serves.
"""

import numpy as np

from nclearn.kernels import kernel
from nclearn_linear._solving import active_set_kernels
from nclearn_linear._solving.active_set_kernels import violation
from nclearn_linear._solving.risk_sets import FollowUp, cumulative_hazards

SQUARED = 0
LOGISTIC = 1
POISSON = 2
COX = 3
OCTAVES = 40
STEPS_PER_OCTAVE = 6
_ROUNDS, _REWEIGHTINGS = 30, 10
_FIRST_PASSES, _MOST_PASSES = 8, 200  # of coordinate descent, before and without an exact solve
_FORCING = 0.1
_MOST_CURVATURE = 1.8  # of the loss along a step, against the model; at 2 it would not descend
_LARGEST_HESSIAN = 120  # features; beyond that and the rows' number, the Hessian is not formed
# A feature whose gradient is below this share of its slope waits until the others have settled.
_NEAR = 0.75
_FEWEST_ENTERING = 20  # at least, in a working set

Data = tuple[np.ndarray, np.ndarray, np.ndarray, FollowUp]  # Z, the targets and the weights
Features = tuple[np.ndarray, np.ndarray, np.ndarray]  # the scales, the ridges, and which are ≥ 0


@kernel
def _slopes(table: np.ndarray, scales: np.ndarray, w: np.ndarray) -> np.ndarray:
    """`scales` has each feature's factor on its size in the table, and on the table's slope."""
    slopes = np.empty(len(w))
    for j in range(len(w)):
        slopes[j] = scales[1, j] * table[0]
        if w[j] != 0 and slopes[j] > 0:
            place = (np.log2(abs(w[j]) * scales[0, j]) + OCTAVES) * STEPS_PER_OCTAVE
            place = min(max(place, 0.0), len(table) - 1.001)
            k = int(place)
            slopes[j] = scales[1, j] * (table[k] + (place - k) * (table[k + 1] - table[k]))
    return slopes


@kernel
def _descend(
    hessian: np.ndarray,
    gradient: np.ndarray,
    w: np.ndarray,
    slopes: np.ndarray,
    positive: np.ndarray,
    tolerance: float,
    passes: int,
) -> int:
    """Coordinate descent. Returns the passes that it took, or 0 if they were not enough."""
    for done in range(passes):
        worst = 0.0
        for j in range(len(w)):
            target = hessian[j, j] * w[j] - gradient[j]
            size = max((target if positive[j] else abs(target)) - slopes[j], 0.0)
            move = np.copysign(size, target) / hessian[j, j] - w[j]
            if move != 0:
                w[j] += move
                for k in range(len(w)):
                    gradient[k] += move * hessian[j, k]
                worst = max(worst, abs(move) * hessian[j, j])
        if worst <= tolerance:
            return done + 1
    return 0


@kernel
def _minimise(
    hessian: np.ndarray,
    gradient: np.ndarray,
    w: np.ndarray,
    table: np.ndarray,
    scales: np.ndarray,
    positive: np.ndarray,
    tolerance: float,
) -> None:
    """The quadratic model plus the penalty, reweighted until it settles."""
    for _ in range(_REWEIGHTINGS):
        slopes = _slopes(table, scales, w)
        small = len(w) < active_set_kernels.LARGEST
        passes = _FIRST_PASSES + len(w) // 4 if small else _MOST_PASSES
        used = _descend(hessian, gradient, w, slopes, positive, tolerance, passes)
        if not used:
            active_set_kernels.solve(hessian, gradient, w, slopes, positive, tolerance)
        if used == 1 or table[-1] == table[0]:
            return


@kernel
def _minimise_without_hessian(
    block: np.ndarray,
    ridge: np.ndarray,
    gradient: np.ndarray,
    w: np.ndarray,
    table: np.ndarray,
    scales: np.ndarray,
    positive: np.ndarray,
    tolerance: float,
) -> None:
    """As `_minimise`, for the Hessian block·blockᵀ + ridge, which is too large to form."""
    start, margin_change, diagonal = w.copy(), np.zeros(block.shape[1]), ridge.copy()
    for j in range(len(w)):
        diagonal[j] += _dot(block[j], block[j])
    full_sweep = True
    for _ in range(_MOST_PASSES):
        slopes, worst = _slopes(table, scales, w), 0.0
        for j in range(len(w)):
            if not (full_sweep or w[j]):
                continue
            own = gradient[j] + _dot(block[j], margin_change) + ridge[j] * (w[j] - start[j])
            target = diagonal[j] * w[j] - own
            size = max((target if positive[j] else abs(target)) - slopes[j], 0.0)
            move = np.copysign(size, target) / diagonal[j] - w[j]
            if move != 0:
                w[j] += move
                for i in range(len(margin_change)):
                    margin_change[i] += move * block[j, i]
                worst = max(worst, abs(move) * diagonal[j])
        if worst <= tolerance and full_sweep:
            return
        full_sweep = worst <= tolerance


@kernel
def _derivatives(
    family: int,
    exp_margins: np.ndarray,
    normalisers: np.ndarray,
    data: Data,
    derivatives: np.ndarray,
    curvatures: np.ndarray,
) -> None:
    """Each row's weighted derivative and curvature, from `exp_margins`.

    `normalisers` are the other classes' summed exponentials.
    """
    _, y, weights, follow_up = data
    if family == COX:
        normalisers = cumulative_hazards(exp_margins, y, weights, follow_up)
    for i in range(len(y)):
        if family == LOGISTIC:
            mean = exp_margins[i] / (exp_margins[i] + normalisers[i])
            variance = mean * (1 - mean)
        else:
            mean = exp_margins[i] * normalisers[i] if family == COX else exp_margins[i]
            variance = 1.0 if family == SQUARED else mean
        derivatives[i], curvatures[i] = (
            weights[i] * (mean - y[i]),
            weights[i] * max(variance, 1e-10),
        )


@kernel
def _exponentiate(
    family: int, margins: np.ndarray, step: float, margin_change: np.ndarray, out: np.ndarray
) -> None:
    """The margins after a step; for all but the squared loss, their exponentials."""
    for i in range(len(margins)):
        margin = margins[i] + step * margin_change[i]
        out[i] = margin if family == SQUARED else np.exp(min(max(margin, -300.0), 300.0))


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _working_set(violations: np.ndarray, worst: float, w: np.ndarray) -> np.ndarray:
    """The nonzeros, and the worst violators among the rest."""
    chosen, threshold = np.empty(len(w), np.int64), 0.0
    while True:
        size = nonzeros = 0
        for j in range(len(w)):
            chosen[size] = j
            size += w[j] != 0 or violations[j] > threshold
            nonzeros += w[j] != 0
        if size <= 2 * nonzeros + _FEWEST_ENTERING or threshold > 0.98 * worst:
            return chosen[:size]
        threshold += 0.2 * (worst - threshold)


@kernel
def _direction(
    chosen: np.ndarray,
    x: np.ndarray,
    gradient: np.ndarray,
    curvatures: np.ndarray,
    Z: np.ndarray,
    features: Features,
    table: np.ndarray,
    accuracy: float,
) -> np.ndarray:
    """From `x` to the minimiser of the model on the working set."""
    (scales, ridge, positive), size, height = features, len(chosen), len(curvatures)
    block, roots = np.empty((size, height)), np.empty(height)
    w, slope, own_scales = np.empty(size), np.empty(size), np.empty((2, size))
    own_positive, own_ridge = np.empty(size, np.bool_), np.empty(size)
    for i in range(height):
        roots[i] = np.sqrt(curvatures[i])
    for a in range(size):
        j = chosen[a]
        w[a], slope[a], own_positive[a] = x[j], gradient[j], positive[j]
        own_ridge[a] = ridge[j] + 1e-14
        own_scales[0, a], own_scales[1, a] = scales[0, j], scales[1, j]
        for i in range(height):
            block[a, i] = Z[j, i] * roots[i]
    if size > max(_LARGEST_HESSIAN, height):
        _minimise_without_hessian(
            block, own_ridge, slope, w, table, own_scales, own_positive, accuracy
        )
    else:
        hessian = np.dot(block, block.T)
        for a in range(size):
            hessian[a, a] += own_ridge[a]
        _minimise(hessian, slope, w, table, own_scales, own_positive, accuracy)
    for a in range(size):
        w[a] -= x[chosen[a]]
    return w


@kernel
def _improve(
    x: np.ndarray,
    margins: np.ndarray,
    gradient: np.ndarray,
    exp_margins: np.ndarray,
    normalisers: np.ndarray,
    family: int,
    data: Data,
    features: Features,
    table: np.ndarray,
    tolerance: float,
    full_sweep: bool,
) -> tuple[bool, float]:
    """One output's Newton step. Returns whether none was needed, and the largest gradient.

    Without `full_sweep`, it trusts an old `gradient` that was far from its slope.
    """
    Z, (scales, ridge, positive), height = data[0], features, len(margins)
    derivatives, curvatures, after = np.empty(height), np.empty(height), np.empty(height)
    _derivatives(family, exp_margins, normalisers, data, derivatives, curvatures)
    violations = _slopes(table, scales, x)
    worst = steepest = 0.0
    for j in range(len(x)):
        if full_sweep or x[j] != 0 or abs(gradient[j]) >= _NEAR * violations[j]:
            gradient[j] = _dot(Z[j], derivatives) + ridge[j] * x[j]
        violations[j] = violation(gradient[j], x[j], violations[j], positive[j])
        worst, steepest = max(worst, violations[j]), max(steepest, abs(gradient[j]))
    if not worst > tolerance:
        return True, steepest

    chosen = _working_set(violations, worst, x)
    accuracy = _FORCING * (tolerance if family == SQUARED else worst)
    move = _direction(chosen, x, gradient, curvatures, Z, features, table, accuracy)
    margin_change, allowed = np.zeros(height), 0.0
    for a in range(len(chosen)):
        for i in range(height):
            margin_change[i] += move[a] * Z[chosen[a], i]
    for i in range(height):
        allowed += (
            derivatives[i] + _MOST_CURVATURE * curvatures[i] * margin_change[i]
        ) * margin_change[i]
    step = 2.0
    for _ in range(40):
        step /= 2
        _exponentiate(family, margins, step, margin_change, exp_margins)
        _derivatives(family, exp_margins, normalisers, data, after, curvatures)
        if _dot(after, margin_change) <= allowed:
            break
    for i in range(height):
        margins[i] += step * margin_change[i]
    for a in range(len(chosen)):
        x[chosen[a]] += step * move[a]
    return False, steepest


@kernel
def follow_path(
    points: np.ndarray,
    steepest: np.ndarray,
    x: np.ndarray,
    margins: np.ndarray,
    gradients: np.ndarray,
    family: int,
    data: Data,
    scales: np.ndarray,
    positive: np.ndarray,
    ridges: np.ndarray,
    tables: np.ndarray,
    tolerances: np.ndarray,
) -> None:
    """Go on from `x` and its `margins` to each strength; record the point and largest gradient.

    Several classes take turns, each as a logistic model against the sum of the others.
    """
    (Z, y, weights, follow_up), (outputs, height) = data, margins.shape
    exp_margins, normalisers = np.empty((outputs, height)), np.empty(height)
    earlier, later = np.empty(height), np.zeros((outputs, height))
    is_narrow = len(Z) <= _LARGEST_HESSIAN
    for k in range(outputs):
        _exponentiate(family, margins[k], 0.0, margins[k], exp_margins[k])
    for s in range(len(tables)):
        features = scales, ridges[s], positive
        full_sweep = is_narrow
        for _ in range(_ROUNDS):
            unsettled, steepest[s] = 0, 0.0
            # The others' sum has two parts, since subtracting from a total would lose digits.
            for i in range(height):
                earlier[i] = outputs == 1
            for k in range(outputs - 1, 0, -1):
                for i in range(height):
                    later[k - 1, i] = later[k, i] + exp_margins[k, i]
            for k in range(outputs):
                for i in range(height):
                    normalisers[i] = earlier[i] + later[k, i]
                own = Z, y[k], weights, follow_up
                settled, steep = _improve(
                    x[k],
                    margins[k],
                    gradients[k],
                    exp_margins[k],
                    normalisers,
                    family,
                    own,
                    features,
                    tables[s],
                    tolerances[s],
                    full_sweep,
                )
                unsettled, steepest[s] = unsettled + (not settled), max(steepest[s], steep)
                for i in range(height):
                    earlier[i] += exp_margins[k, i]
            if full_sweep and not unsettled:
                break
            full_sweep = is_narrow or not unsettled
        for k in range(outputs):
            for j in range(len(Z)):
                points[s, k, j] = x[k, j]
