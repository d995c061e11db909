"""Compiled coordinate descent on a quadratic plus a weighted sparse group lasso.

`newton` explains the model. Blocks and their weights are as in `Partition`.
"""

import numpy as np

from nclearn.kernels import kernel
from nclearn_linear._solving.column_kernels import add, dot


@kernel
def _shrink(value: float, threshold: float, positive: bool) -> float:
    return value - min(value if positive else max(value, -threshold), threshold)


@kernel
def violations(
    gradient: np.ndarray,
    w: np.ndarray,
    starts: np.ndarray,
    entry_slopes: np.ndarray,
    block_slopes: np.ndarray,
    units: np.ndarray,
    positive: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """For each block, the largest entry of its least subgradient, and whether it is nonzero."""
    worst, active = np.zeros(len(starts) - 1), np.zeros(len(starts) - 1, np.bool_)
    for block in range(len(worst)):
        size = squares = 0.0
        for a in range(starts[block], starts[block + 1]):
            size += w[a] ** 2
            squares += _shrink(-gradient[a], entry_slopes[a], positive) ** 2
        active[block] = size > 0
        if size == 0 and squares <= block_slopes[block] ** 2:
            continue
        for a in range(starts[block], starts[block + 1]):
            if w[a] != 0:
                subgradient = gradient[a] + np.sign(w[a]) * entry_slopes[a]
                subgradient += block_slopes[block] * w[a] / np.sqrt(size)
            else:
                subgradient = _shrink(-gradient[a], entry_slopes[a], positive)
                subgradient *= 1.0 if size > 0 else 1 - block_slopes[block] / np.sqrt(squares)
            worst[block] = max(worst[block], abs(subgradient) * units[a])
    return worst, active


@kernel
def _shrink_block(target: np.ndarray, diagonal: np.ndarray, majorant: float, slope: float) -> None:
    """Replace `target` by the minimiser of Σ (majorant·diagonal·w²/2 − target·w) + slope·‖w‖."""
    squares = 0.0
    for a in range(len(target)):
        squares += target[a] ** 2
    if squares <= slope**2:
        target[:] = 0
        return
    if slope**2 < 1e-30 * squares:  # it would change nothing, and overflow below
        slope = 0.0
    # ‖w‖ is the root of a convex, falling function, which Newton's method climbs up to from 0.
    size = 0.0 if slope > 0 else 1.0
    for _ in range(50 if slope > 0 else 0):
        total = derivative = 0.0
        for a in range(len(target)):
            denominator = majorant * diagonal[a] * size + slope
            total += (target[a] / denominator) ** 2
            derivative += (target[a] / denominator) ** 2 * majorant * diagonal[a] / denominator
        step = total * (np.sqrt(total) - 1) / derivative
        size += step
        if step <= 1e-12 * size:
            break
    for a in range(len(target)):
        target[a] *= size / (majorant * diagonal[a] * size + slope)


@kernel
def _product(
    values: np.ndarray,
    rows: np.ndarray | None,
    model: tuple,
    is_gram: bool,
    a: int,
    state: np.ndarray,
) -> float:
    """Entry a of H·(w − start), without the ridge."""
    firsts, ends, factors, means, _, _ = model
    if is_gram:
        return state[a]
    return factors[a] * (dot(values, rows, firsts[a], ends[a], state) - means[a] * state[-1])


@kernel
def _update(
    values: np.ndarray,
    rows: np.ndarray | None,
    model: tuple,
    is_gram: bool,
    a: int,
    amount: float,
    state: np.ndarray,
) -> None:
    """Bring `state` up to date after w[a] has grown by `amount`.

    It is H·(w − start) if the matrix is H itself. Otherwise it is the change of the margins times
    their curvatures, and then the sum of those.
    """
    firsts, ends, factors, means, curvatures, total = model
    if is_gram:
        add(values, None, firsts[a], ends[a], amount, None, state)
    else:
        add(values, rows, firsts[a], ends[a], amount * factors[a], curvatures, state)
        state[-1] += amount * factors[a] * means[a] * total


@kernel
def descend(
    values: np.ndarray,
    rows: np.ndarray | None,
    model: tuple,
    is_gram: bool,
    linear: np.ndarray,
    ridge: np.ndarray,
    diagonal: np.ndarray,
    starts: np.ndarray,
    entry_slopes: np.ndarray,
    block_slopes: np.ndarray,
    majorant: np.ndarray,
    w: np.ndarray,
    state: np.ndarray,
    passes: int,
    tolerance: float,
    positive: bool,
) -> int:
    """Improve `w` until no subgradient exceeds `tolerance`, and return the passes that it took.

    The quadratic's gradient is linear + H·(w − start) + ridge∘w. A block of several features takes
    a proximal step in the metric majorant·diagonal; the majorant grows when that overshoots.
    """
    longest = 0
    for block in range(len(starts) - 1):
        longest = max(longest, starts[block + 1] - starts[block])
    target, before, move = np.empty(longest), np.empty(longest), np.empty(longest)
    full_sweep = True
    for done in range(passes):
        worst = 0.0
        for block in range(len(starts) - 1):
            first, end = starts[block], starts[block + 1]
            if end - first == 1:
                a = first
                if full_sweep or w[a] != 0:
                    slope = (
                        linear[a]
                        + _product(values, rows, model, is_gram, a, state)
                        + ridge[a] * w[a]
                    )
                    shrunk = _shrink(
                        diagonal[a] * w[a] - slope, entry_slopes[a] + block_slopes[block], positive
                    )
                    amount = shrunk / diagonal[a] - w[a]
                    if amount != 0:
                        _update(values, rows, model, is_gram, a, amount, state)
                        w[a] = shrunk / diagonal[a]
                        worst = max(worst, abs(amount) * diagonal[a])
                continue
            if not (full_sweep or w[first:end].any()):
                continue
            for k, a in enumerate(range(first, end)):
                before[k] = _product(values, rows, model, is_gram, a, state)
                slope = linear[a] + before[k] + ridge[a] * w[a]
                target[k] = _shrink(
                    majorant[block] * diagonal[a] * w[a] - slope, entry_slopes[a], positive
                )
            _shrink_block(
                target[: end - first], diagonal[first:end], majorant[block], block_slopes[block]
            )
            cross_terms = diagonal_terms = 0.0
            for k, a in enumerate(range(first, end)):
                move[k] = target[k] - w[a]
                if move[k] != 0:
                    if done % 4 == 0:  # measuring costs a third of the pass
                        cross_terms += (
                            2
                            * move[k]
                            * (_product(values, rows, model, is_gram, a, state) - before[k])
                        )
                    diagonal_terms += diagonal[a] * move[k] ** 2
                    _update(values, rows, model, is_gram, a, move[k], state)
                    worst = max(worst, abs(move[k]) * majorant[block] * diagonal[a])
            needed = 1 + cross_terms / diagonal_terms if diagonal_terms > 0 else 0.0
            if needed > 1.8 * majorant[block]:  # at 2 the step would no longer descend
                for k, a in enumerate(range(first, end)):
                    _update(values, rows, model, is_gram, a, -move[k], state)
            else:
                for a in range(first, end):  # assigning a slice takes seconds to compile
                    w[a] = target[a - first]
            majorant[block] = max(majorant[block], 0.75 * needed)
        if worst <= tolerance and full_sweep:
            return done + 1
        full_sweep = worst <= tolerance or done % 8 == 7  # between those, only the nonzeros
    return passes
