"""The strength and shape at which any penalty shrinks singular values about as log-sum does.

The low-rank method is tuned with log-sum. Equal slopes at zero would not carry that tuning over:
the prox of a sharply bent penalty jumps up well below its slope, and so lets the noise through.
Matching the proxes does, and needs no finite slope.
"""

import math

import numpy as np

from nclearn import Penalty, get_penalty

# Singular values, as multiples of the reference's slope: those that noise reaches, and all that
# are still shrunk noticeably.
_NOISE, _SIZES = np.linspace(0, 1.1, 221)[1:], np.linspace(0, 3, 151)[1:]
_WIDER = 1, 1.5, 2, 3, 4, 6, 8, 12  # times the bend: a shorter tail than log-sum's must bend later
_ALPHAS, _BISECTIONS = (1e-9, 1e9), 16


def calibrated(
    penalty: str | Penalty, slope: float, bend: float, filling: bool = False
) -> tuple[Penalty, float]:
    """The penalty and alpha that stand in for a log-sum whose `slope` has halved at `bend`.

    Alpha lets as much of the noise through. A name also gets the theta whose prox is then nearest
    to √(s² − slope²), the optimal shrinkage for noise that reaches `slope` (Gavish & Donoho 2017).
    `filling` has no such noise, and there the nearest to log-sum's own prox does better.
    """
    reference = get_penalty("lsp").bent_at(bend, slope)
    alpha = reference.alpha_for(slope)
    if penalty == "lsp":
        return reference, alpha
    noise, sizes = slope * _NOISE, slope * _SIZES
    passed = _energy(reference, alpha, noise)
    optimal = np.sqrt(np.maximum(sizes**2 - slope**2, 0))
    target = reference.prox(sizes, 1.0, alpha) if filling else optimal
    shapes = [given := get_penalty(penalty)]
    if isinstance(penalty, str):
        shapes += [given.bent_at(factor * bend, slope) for factor in _WIDER]
    fits = [(shape, _alpha_passing(shape, noise, passed)) for shape in shapes]
    return min(fits, key=lambda fit: np.linalg.norm(fit[0].prox(sizes, 1.0, fit[1]) - target))


def _energy(penalty: Penalty, alpha: float, values: np.ndarray) -> float:
    return float(np.sum(penalty.prox(values, 1.0, alpha) ** 2))


def _alpha_passing(penalty: Penalty, values: np.ndarray, energy: float) -> float:
    """The least alpha at which the prox leaves at most this energy of the values."""
    low, high = _ALPHAS
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _energy(penalty, middle, values) > energy else (low, middle)
    return high
