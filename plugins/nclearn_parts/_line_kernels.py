"""The exact prox of total variation along lines, by the dynamic programme of Johnson (2013).

The least cost of the first k entries, as a function of the k-th, has a piecewise linear derivative.
Going on to the next entry clips that derivative at ±bound and adds the new entry's own. The two
places where it was clipped bound entry k, given entry k + 1; a pass backwards applies them.
"""

import numpy as np

from nclearn.kernels import kernel


@kernel
def fuse(v: np.ndarray, bound: float) -> np.ndarray:
    """For each row, the minimiser of ½‖x − v‖² + bound·Σ|xₖ₊₁ − xₖ|."""
    x, length = np.empty_like(v), v.shape[1]
    # Knots first … last − 1, and by how much the derivative's slope and offset change at each.
    work: np.ndarray = np.empty((3, 2 * length))
    knots, slopes, offsets = work[0], work[1], work[2]
    lowest, highest = np.empty(length), np.empty(length)
    for row in range(len(v)):
        first = last = length
        for k in range(length):
            clipped = bound if k else 0.0
            level = bound if k < length - 1 else 0.0  # the last entry is where the derivative is 0

            slope, offset = 1.0, -v[row, k] - clipped
            while first < last and slope * knots[first] + offset < -level:
                slope, offset, first = slope + slopes[first], offset + offsets[first], first + 1
            lowest[k] = (-level - offset) / slope
            if k == length - 1:
                break
            first -= 1
            knots[first], slopes[first], offsets[first] = lowest[k], slope, offset + level

            slope, offset = 1.0, -v[row, k] + clipped
            while first + 1 < last and slope * knots[last - 1] + offset > level:
                last -= 1
                slope, offset = slope - slopes[last], offset - offsets[last]
            highest[k] = (level - offset) / slope
            knots[last], slopes[last], offsets[last] = highest[k], -slope, level - offset
            last += 1

        x[row, -1] = lowest[-1]
        for k in range(length - 2, -1, -1):
            x[row, k] = min(max(x[row, k + 1], lowest[k]), highest[k])
    return x
