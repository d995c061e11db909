"""The exact minimiser of a small quadratic plus a weighted ℓ1 norm (Lee et al. 2007).

Coordinate descent needs about as many passes as the condition number, which for collinear features
is millions. With the signs held fixed the problem is a linear system, whatever its condition.
"""

import numpy as np

from nclearn.kernels import kernel

LARGEST = 250  # nonzeros; each change of the signs costs their cube
_JITTER = 1e-13  # lets equal columns be factorised; the step then runs to where one of them is zero


@kernel
def violation(gradient: float, w: float, slope: float, positive: bool) -> float:
    """The size of one coefficient's least subgradient."""
    if w != 0:
        return abs(gradient + np.sign(w) * slope)
    return max((-gradient if positive else abs(gradient)) - slope, 0.0)


@kernel
def _newton_step(hessian: np.ndarray, members: np.ndarray, rhs: np.ndarray) -> None:
    """Replace `rhs` by H⁻¹·rhs, for the rows and columns `members` of H."""
    size = len(members)
    cholesky = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            total = hessian[members[i], members[j]]
            for k in range(j):
                total -= cholesky[i, k] * cholesky[j, k]
            least = _JITTER * hessian[members[i], members[i]]
            cholesky[i, j] = total / cholesky[j, j] if j < i else np.sqrt(max(total, 0.0) + least)
        for k in range(i):
            rhs[i] -= cholesky[i, k] * rhs[k]
        rhs[i] /= cholesky[i, i]
    for i in range(size - 1, -1, -1):
        rhs[i] /= cholesky[i, i]
        for k in range(i):
            rhs[k] -= cholesky[i, k] * rhs[i]


@kernel
def solve(
    hessian: np.ndarray,
    gradient: np.ndarray,
    w: np.ndarray,
    slopes: np.ndarray,
    positive: np.ndarray,
    tolerance: float,
) -> None:
    """Move `w` to the minimiser, and keep the quadratic's `gradient` there up to date."""
    signs, members, step = np.empty(len(w)), np.empty(len(w), np.int64), np.empty(len(w))
    for j in range(len(w)):
        signs[j] = np.sign(w[j])
    for _ in range(20 + 4 * len(w)):
        size = 0
        for j in range(len(w)):
            if signs[j] != 0:
                members[size], step[size] = j, -gradient[j] - signs[j] * slopes[j]
                size += 1
        if size > LARGEST:
            return
        _newton_step(hessian, members[:size], step[:size])

        length, blocking = 1.0, -1
        for a in range(size):
            j = members[a]
            if signs[j] * (w[j] + length * step[a]) < 0 and (slopes[j] > 0 or positive[j]):
                length, blocking = -w[j] / step[a], j
        for a in range(size):
            j = members[a]
            move = -w[j] if j == blocking else length * step[a]
            w[j] += move
            for k in range(len(w)):
                gradient[k] += move * hessian[j, k]
        if blocking >= 0:
            signs[blocking] = 0
            if length == 0:  # rounding sends the entering feature straight back
                return
            continue

        worst, entering = tolerance, -1
        for j in range(len(w)):
            if signs[j] == 0 and violation(gradient[j], 0.0, slopes[j], positive[j]) > worst:
                worst, entering = violation(gradient[j], 0.0, slopes[j], positive[j]), j
        if entering < 0:
            return
        signs[entering] = -np.sign(gradient[entering])
