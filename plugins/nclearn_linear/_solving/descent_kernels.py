"""Compiled coordinate descent on a quadratic plus a weighted sparse group lasso.

`newton` explains the model. Blocks and their weights are as in `Partition`.
"""

import numpy as np

from nclearn.kernels import kernel
from nclearn_linear._solving.columns import add, dot


@kernel
def _soft(value: float, threshold: float, positive: bool) -> float:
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
        size = force = 0.0
        for a in range(starts[block], starts[block + 1]):
            size += w[a] ** 2
            force += _soft(-gradient[a], entry_slopes[a], positive) ** 2
        active[block] = size > 0
        if size == 0 and force <= block_slopes[block] ** 2:
            continue
        for a in range(starts[block], starts[block + 1]):
            if w[a] != 0:
                off = gradient[a] + np.sign(w[a]) * entry_slopes[a]
                off += block_slopes[block] * w[a] / np.sqrt(size)
            else:
                off = _soft(-gradient[a], entry_slopes[a], positive)
                off *= 1.0 if size > 0 else 1 - block_slopes[block] / np.sqrt(force)
            worst[block] = max(worst[block], abs(off) * units[a])
    return worst, active


@kernel
def _shrink_block(pull: np.ndarray, diagonal: np.ndarray, stiffness: float, slope: float) -> None:
    """Replace `pull` by the minimiser of Σ (stiffness·diagonal·w²/2 − pull·w) + slope·‖w‖."""
    force = 0.0
    for a in range(len(pull)):
        force += pull[a] ** 2
    if force <= slope**2:
        pull[:] = 0
        return
    # ‖w‖ is the root of a convex, falling function, which Newton's method climbs up to from 0.
    size = 0.0 if slope > 0 else 1.0
    for _ in range(50 if slope > 0 else 0):
        total = fall = 0.0
        for a in range(len(pull)):
            resistance = stiffness * diagonal[a] * size + slope
            total += (pull[a] / resistance) ** 2
            fall += (pull[a] / resistance) ** 2 * stiffness * diagonal[a] / resistance
        step = total * (np.sqrt(total) - 1) / fall
        size += step
        if step <= 1e-12 * size:
            break
    for a in range(len(pull)):
        pull[a] *= size / (stiffness * diagonal[a] * size + slope)


@kernel
def _bend(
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
def _push(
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
    stiffness: np.ndarray,
    w: np.ndarray,
    state: np.ndarray,
    passes: int,
    tolerance: float,
    positive: bool,
) -> int:
    """Improve `w` until no subgradient exceeds `tolerance`, and return the passes that it took.

    The quadratic's gradient is linear + H·(w − start) + ridge∘w. A block of several features takes
    a proximal step in the metric stiffness·diagonal; the stiffness grows when that overshoots.
    """
    longest = np.max(starts[1:] - starts[:-1])
    pull, before, move = np.empty(longest), np.empty(longest), np.empty(longest)
    everything = True
    for done in range(passes):
        worst = 0.0
        for block in range(len(starts) - 1):
            first, end = starts[block], starts[block + 1]
            if end - first == 1:
                a = first
                if everything or w[a] != 0:
                    slope = (
                        linear[a] + _bend(values, rows, model, is_gram, a, state) + ridge[a] * w[a]
                    )
                    target = _soft(
                        diagonal[a] * w[a] - slope, entry_slopes[a] + block_slopes[block], positive
                    )
                    amount = target / diagonal[a] - w[a]
                    if amount != 0:
                        _push(values, rows, model, is_gram, a, amount, state)
                        w[a] = target / diagonal[a]
                        worst = max(worst, abs(amount) * diagonal[a])
                continue
            if not (everything or w[first:end].any()):
                continue
            for k, a in enumerate(range(first, end)):
                before[k] = _bend(values, rows, model, is_gram, a, state)
                slope = linear[a] + before[k] + ridge[a] * w[a]
                pull[k] = _soft(
                    stiffness[block] * diagonal[a] * w[a] - slope, entry_slopes[a], positive
                )
            _shrink_block(
                pull[: end - first], diagonal[first:end], stiffness[block], block_slopes[block]
            )
            met = expected = 0.0
            for k, a in enumerate(range(first, end)):
                move[k] = pull[k] - w[a]
                if move[k] != 0:
                    if done % 4 == 0:  # measuring costs a third of the pass
                        met += (
                            2
                            * move[k]
                            * (_bend(values, rows, model, is_gram, a, state) - before[k])
                        )
                    expected += diagonal[a] * move[k] ** 2
                    _push(values, rows, model, is_gram, a, move[k], state)
                    worst = max(worst, abs(move[k]) * stiffness[block] * diagonal[a])
            needed = 1 + met / expected if expected > 0 else 0.0
            if needed > 1.8 * stiffness[block]:  # at 2 the step would no longer descend
                for k, a in enumerate(range(first, end)):
                    _push(values, rows, model, is_gram, a, -move[k], state)
            else:
                w[first:end] = pull[: end - first]
            stiffness[block] = max(stiffness[block], 0.75 * needed)
        if worst <= tolerance and everything:
            return done + 1
        everything = worst <= tolerance or done % 8 == 7  # between those, only the nonzeros
    return passes
