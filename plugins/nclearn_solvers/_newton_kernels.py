"""DC proximal Newton's inner problem for a weighted ℓ1 norm, compiled."""

import numpy as np

from nclearn.kernels import kernel


@kernel
def forward_backward(
    x: np.ndarray,
    gradient: np.ndarray,
    thresholds: np.ndarray,
    metric: tuple[float, np.ndarray, np.ndarray, float],
    accuracy: float,
    steps: int,
) -> np.ndarray:
    """Minimise gradient·d + ½dᵀHd + Σ threshold·|x + d|, and return x + d.

    H is scale·I + vectorsᵀ·diag(signs)·vectors. The steps end once one is `accuracy` of the first.
    """
    scale, vectors, signs, largest = metric
    z, ahead, weights, age, first = x.copy(), x.copy(), np.empty(len(signs)), 0, 0.0
    slope = np.empty(len(x))
    for step in range(steps):
        for k in range(len(signs)):
            total = 0.0
            for j in range(len(x)):
                total += vectors[k, j] * (ahead[j] - x[j])
            weights[k] = signs[k] * total
        for j in range(len(x)):
            slope[j] = gradient[j] + scale * (ahead[j] - x[j])
        for k in range(len(signs)):
            for j in range(len(x)):
                slope[j] += weights[k] * vectors[k, j]

        length = uphill = 0.0
        for j in range(len(x)):
            target, bound = ahead[j] - slope[j] / largest, thresholds[j] / largest
            new = target - min(max(target, -bound), bound)
            length, uphill = (
                max(length, abs(new - ahead[j])),
                uphill + (ahead[j] - new) * (new - z[j]),
            )
            z[j], ahead[j] = new, new + age / (age + 3) * (new - z[j])
        first, age = length if step == 0 else first, 0 if uphill > 0 else age + 1
        if length <= accuracy * first:
            break
    return z
