"""The sum of single effects (Wang et al. 2020), over a background of small ones (Cui et al. 2024).

The model is y = Σₗ Xbₗ + Xu + noise. Each bₗ has one nonzero entry, whose place is unknown, and u
is Gaussian. In the basis of X's left singular vectors, Xu + noise has independent entries. So each
bₗ in turn is a weighted regression on one column, of what the others leave over.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

_MOST_SWEEPS, _SETTLED = 50, 5e-3  # the largest change of a probability
_RANK_TOLERANCE = 1e-10  # of the largest eigenvalue
# The background's variance over the noise's, in a direction with the mean eigenvalue.
_BACKGROUNDS = np.r_[0, np.geomspace(1e-2, 1e10, 73)]
# The background is for effects that are too small to be measured one by one. Unbounded, it would
# take every effect of a narrow table. So its degrees of freedom stay below this share of the width.
_MOST_FREEDOM = 0.5
# An effect's prior variance over its sampling variance. One that is smaller is background.
_LEAST_PRIOR, _PRIORS = 4.0, 8
_COVERAGE, _LEAST_PURITY = 0.95, 0.5
_MOST_MEMBERS = 2000  # of a set; beyond that it says nothing


class SingleEffect(NamedTuple):
    """For each feature: the probability that the effect is its own, and then bₗ's two moments.

    `divergence` is Kullback and Leibler's, of all that from the prior.
    """

    shares: np.ndarray
    means: np.ndarray
    squares: np.ndarray
    divergence: float = 0.0

    @classmethod
    def at(cls, feature: int, size: float, width: int) -> "SingleEffect":
        shares = np.zeros(width)
        shares[feature] = 1
        return cls(shares, size * shares, size**2 * shares)


@dataclass(frozen=True)
class Rotated:
    """A regression in the basis of the singular vectors.

    Beyond those, y has the sum of squares `rest` in `freedom` more dimensions.
    """

    X: np.ndarray
    y: np.ndarray
    eigenvalues: np.ndarray
    rest: float
    freedom: int

    @classmethod
    def of(cls, X: np.ndarray, y: np.ndarray, freedom: int) -> "Rotated":
        """`freedom` is the number of rows, less that of the columns that were projected out."""
        is_wide = X.shape[1] > X.shape[0]
        eigenvalues, vectors = linalg.eigh(X @ X.T if is_wide else X.T @ X, driver="evd")
        kept = eigenvalues > _RANK_TOLERANCE * eigenvalues[-1]
        eigenvalues, basis = eigenvalues[kept], vectors.T[kept]
        if is_wide:
            rotated, response = basis @ X, basis @ y
        else:
            roots = np.sqrt(eigenvalues)
            rotated, response = roots[:, None] * basis, basis @ (y @ X) / roots
        rest = max(y @ y - response @ response, 0.0)
        return cls(rotated, response, eigenvalues, rest, max(freedom - len(response), 0))


class Posterior(NamedTuple):
    effects: list[SingleEffect]
    coefficients: np.ndarray  # their mean, with the background's
    deviance: float  # −2 times the evidence lower bound
    variances: np.ndarray  # against which the evidence was weighed


def best_of_two_starts(
    data: Rotated,
    effects: list[SingleEffect],
    most: int,
    noise_bounds: tuple[float, float],
    inflation: float,
) -> Posterior:
    """The posterior from these `effects`, or from none if that explains more.

    `inflation` multiplies the variance against which the evidence is weighed.
    """
    found = coordinate_ascent(data, effects, most, noise_bounds, inflation)
    # Large effects of collinear features can cancel, and hold each other in place.
    if effects and _variances(data, data.y**2, noise_bounds)[2] / inflation < found.deviance:
        fresh = coordinate_ascent(data, [], most, noise_bounds, inflation)
        return min(found, fresh, key=lambda posterior: posterior.deviance)
    return found


def coordinate_ascent(
    data: Rotated,
    effects: list[SingleEffect],
    most: int,
    noise_bounds: tuple[float, float],
    inflation: float,
) -> Posterior:
    """Update each effect in turn. Those that explain nothing go, and others come up to `most`."""
    squared, width = data.X**2, data.X.shape[1]
    probabilities = inclusion_probabilities(effects, width)
    fitted = [data.X @ effect.means for effect in effects]
    is_settled = False
    for sweep in range(_MOST_SWEEPS + 1):
        residual = data.y - sum(fitted)
        second_moments = sum((effect.squares for effect in effects), np.zeros(width))
        uncertainty = squared @ second_moments - sum(part**2 for part in fitted)
        background, variances, deviance = _variances(data, residual**2 + uncertainty, noise_bounds)
        if is_settled or sweep == _MOST_SWEEPS:
            break
        weights = 1 / (inflation * variances)
        precisions = weights @ squared

        before = [*fitted, np.zeros(len(residual))][:most]  # with room for a new one
        effects, fitted = [], []
        for part in before:
            residual = residual + part
            if effect := _single_effect((weights * residual) @ data.X, precisions):
                effects.append(effect)
                fitted.append(data.X @ effect.means)
                residual = residual - fitted[-1]

        last, probabilities = probabilities, inclusion_probabilities(effects, width)
        is_settled = np.abs(probabilities - last).max() < _SETTLED
    small = background * (residual / variances) @ data.X
    deviance = deviance / inflation + 2 * sum(effect.divergence for effect in effects)
    deviance -= 2 * math.lgamma(len(effects) + 1)  # each order of the effects is a mode of its own
    coefficients = sum((effect.means for effect in effects), small)
    return Posterior(effects, coefficients, deviance, inflation * variances)


def _variances(
    data: Rotated, squares: np.ndarray, bounds: tuple[float, float]
) -> tuple[float, np.ndarray, float]:
    """u's variance and that of each entry of Xu + noise, for these `squares`; and the deviance."""
    ratios = _BACKGROUNDS / data.eigenvalues.mean()
    shapes = 1 + np.outer(ratios, data.eigenvalues)
    totals, count = np.sum(squares / shapes, axis=1) + data.rest, len(squares) + data.freedom
    least = max(bounds[0], 1e-14 * (data.y @ data.y + data.rest) / count, 1e-300)
    noises = np.clip(totals / count, least, bounds[1])
    deviances = np.log(shapes).sum(axis=1) + count * np.log(noises) + totals / noises
    is_small = np.sum(1 - 1 / shapes, axis=1) <= _MOST_FREEDOM * data.X.shape[1]
    best = np.where(is_small, deviances, np.inf).argmin()
    return ratios[best] * noises[best], noises[best] * shapes[best], deviances[best]


def _single_effect(scores: np.ndarray, precisions: np.ndarray) -> SingleEffect | None:
    """With the prior variance that explains most; None if no effect at all explains more."""
    least = _LEAST_PRIOR / precisions.max()
    statistics = scores**2 / (precisions + 1e-12 * precisions.max())
    likeliest = statistics.max() / (precisions[statistics.argmax()] or np.inf)
    priors = np.geomspace(least, max(likeliest, least), _PRIORS)[:, None]
    variances = priors / (1 + priors * precisions)
    log_factors = (np.log(variances / priors) + scores**2 * variances) / 2
    tops = log_factors.max(axis=1)
    factors = np.exp(log_factors - tops[:, None])
    log_evidence = tops + np.log(factors.mean(axis=1))
    if log_evidence[best := log_evidence.argmax()] <= 0:
        return None
    shares, means = factors[best] / factors[best].sum(), scores * variances[best]
    means, squares = shares * means, shares * (means**2 + variances[best])
    divergence = scores @ means - precisions @ squares / 2 - log_evidence[best]
    return SingleEffect(shares, means, squares, divergence)


def with_free_sizes(data: Rotated, posterior: Posterior) -> list[SingleEffect]:
    """Each effect again, with the others at their likeliest features but free to change in size.

    The updates hold the others' sizes fixed. Among collinear features that makes each place look
    certain, although a neighbour would serve as well if the others made up for it.
    """
    deviations = np.sqrt(posterior.variances)
    X, y = data.X / deviations[:, None], data.y / deviations
    effects: list[SingleEffect] = []
    precisions = np.sum(X**2, axis=0)
    waiting = sorted(posterior.effects, key=lambda effect: -effect.shares.max())
    while waiting:  # the least certain first, so that one effect that was split in two survives
        waiting.pop()
        others = [effect.shares.argmax() for effect in waiting + effects]
        basis = linalg.orth(X[:, others]) if others else X[:, :0]
        left = np.maximum(precisions - np.sum((basis.T @ X) ** 2, axis=0), 1e-12 * precisions.max())
        if effect := _single_effect((y - basis @ (y @ basis)) @ X, left):
            effects.append(effect)
    return effects


def inclusion_probabilities(effects: list[SingleEffect], width: int) -> np.ndarray:
    """The probability that any of the effects is a feature's own."""
    return 1 - np.prod([np.ones(width), *(1 - effect.shares for effect in effects)], axis=0)


def credible_sets(effects: list[SingleEffect], X: np.ndarray) -> list[list[int]]:
    """For each effect, the fewest features that hold 95% of it, if they all correlate.

    Each set has its likeliest member first.
    """
    sets: dict[frozenset[int], list[int]] = {}
    for effect in effects:
        order = np.argsort(-effect.shares, kind="stable")
        count = 1 + np.searchsorted(np.cumsum(effect.shares[order]), _COVERAGE)
        # Features that cannot be told apart are all in, or all out.
        members = order[effect.shares[order] >= effect.shares[order[count - 1]] * (1 - 1e-6)]
        if len(members) <= _MOST_MEMBERS and _purity(X[:, members]) >= _LEAST_PURITY:
            sets.setdefault(frozenset(members.tolist()), members.tolist())
    return list(sets.values())


def _purity(columns: np.ndarray) -> float:
    """The least correlation, in size, between any two."""
    units = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    with_first = np.abs(units[:, 0] @ units).min()
    return float(with_first if with_first < _LEAST_PURITY else np.abs(units.T @ units).min())
