"""Compiled loops over groups. Group g holds members[starts[g]:starts[g + 1]], in every row of x."""

import numpy as np

from nclearn.kernels import kernel


@kernel
def norms(x: np.ndarray, members: np.ndarray, starts: np.ndarray) -> np.ndarray:
    squares = np.zeros(len(starts) - 1)
    for row in x:
        for g in range(len(squares)):
            total = 0.0
            for j in members[starts[g] : starts[g + 1]]:
                total += row[j] ** 2
            squares[g] += total
    return np.sqrt(squares)


@kernel
def spread(amounts: np.ndarray, members: np.ndarray, starts: np.ndarray, width: int) -> np.ndarray:
    """For each feature, the sum of the amounts of its groups."""
    sums = np.zeros(width)
    for g in range(len(amounts)):
        for j in members[starts[g] : starts[g + 1]]:
            sums[j] += amounts[g]
    return sums


@kernel
def shrink(x: np.ndarray, members: np.ndarray, starts: np.ndarray, radii: np.ndarray) -> None:
    """Move each group in turn towards zero by its radius."""
    for g in range(len(radii)):
        group, squares = members[starts[g] : starts[g + 1]], 0.0
        for k in range(len(x)):
            for j in group:
                squares += x[k, j] ** 2
        factor = 1 - radii[g] / np.sqrt(squares) if squares > radii[g] ** 2 else 0.0
        for k in range(len(x)):
            for j in group:
                x[k, j] *= factor


@kernel
def is_tree(members: np.ndarray, starts: np.ndarray, width: int) -> bool:
    """Whether any two groups, listed from small to large, are nested or disjoint."""
    smallest = np.full(width, -1)  # of the groups seen so far that hold each feature
    for g in range(len(starts) - 2, -1, -1):
        around = smallest[members[starts[g]]]
        for j in members[starts[g] : starts[g + 1]]:
            if smallest[j] != around:
                return False
            smallest[j] = g
    return True


@kernel
def ascend(
    v: np.ndarray,
    duals: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    radii: np.ndarray,
    gap: float,
    passes: int,
) -> tuple[np.ndarray, float]:
    """The prox of Σ radius·‖group‖ by block ascent on its dual, and the duality gap reached.

    Each group has a dual vector in a ball of its radius, and x is v less all of them.
    """
    x = v.copy()
    for k in range(len(x)):
        for e in range(len(members)):
            x[k, members[e]] -= duals[k, e]
    answer, reached = x, np.inf
    for done in range(passes):
        for g in range(len(radii)):
            squares = 0.0
            for k in range(len(x)):
                for e in range(starts[g], starts[g + 1]):
                    squares += (x[k, members[e]] + duals[k, e]) ** 2
            share = radii[g] / np.sqrt(squares) if squares > radii[g] ** 2 else 1.0
            for k in range(len(x)):
                for e in range(starts[g], starts[g + 1]):
                    whole = x[k, members[e]] + duals[k, e]
                    duals[k, e], x[k, members[e]] = share * whole, (1 - share) * whole
        if done % 3 == 2:
            answer, reached = _with_exact_zeros(x, duals, members, starts, radii, gap)
            if reached <= gap:
                break
    return answer, reached


@kernel
def _with_exact_zeros(
    x: np.ndarray,
    duals: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    radii: np.ndarray,
    gap: float,
) -> tuple[np.ndarray, float]:
    """x without the groups that are only fading towards zero, and the gap of that point."""
    answer, sizes, reached = x.copy(), norms(x, members, starts), 0.0
    for g in range(len(radii)):
        if sizes[g] <= min(1e-3 * radii[g], np.sqrt(gap)):
            for k in range(len(x)):
                for j in members[starts[g] : starts[g + 1]]:
                    reached += answer[k, j] ** 2 / 2
                    answer[k, j] = 0
    sizes = norms(answer, members, starts)
    for g in range(len(radii)):
        reached += radii[g] * sizes[g]
        for k in range(len(x)):
            for e in range(starts[g], starts[g + 1]):
                reached -= duals[k, e] * answer[k, members[e]]
    return answer, max(reached, 0.0)
