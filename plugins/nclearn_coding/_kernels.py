"""The compiled, entrywise half of the dual step that `_problem.Fit` explains."""

import numpy as np

from nclearn.kernels import kernel


@kernel
def ascend(
    dual: np.ndarray,
    ahead: np.ndarray,
    fitted: np.ndarray,
    targets: np.ndarray,
    bounds: np.ndarray,
    momentum: float,
) -> None:
    """A projected gradient step from `ahead`, and its extrapolation."""
    for i in range(dual.shape[0]):
        for j in range(dual.shape[1]):
            new = min(max(ahead[i, j] + fitted[i, j] - targets[i, j], -bounds[i, j]), bounds[i, j])
            ahead[i, j] = new + momentum * (new - dual[i, j])
            dual[i, j] = new
