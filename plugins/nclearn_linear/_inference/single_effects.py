"""The sum of single effects (Wang et al. 2020), over a background of small ones (Cui et al. 2024).

The model is y = Σₗ Xbₗ + Xu + noise. Each bₗ has one nonzero entry, whose place is unknown, and u
is Gaussian. In the basis of X's left singular vectors, Xu + noise has independent entries. So each
bₗ in turn is a weighted regression on one column, of what the others leave over.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

_MOST_SWEEPS, _SETTLED = 50, 5e-3  # the largest change of a probability
_RANK_TOLERANCE = 1e-10  # of the largest eigenvalue
# The background's variance over the noise's, in a direction with the mean eigenvalue.
_BACKGROUNDS = np.r_[0, np.geomspace(1e-2, 1e6, 49)]
# An effect's prior variance over its sampling variance. One that is smaller is background.
_LEAST_PRIOR, _PRIORS = 4.0, 8
_COVERAGE, _LEAST_PURITY = 0.95, 0.5
_MOST_MEMBERS = 2000  # of a set; beyond that it says nothing


class SingleEffect(NamedTuple):
    """For each feature: the probability that the effect is its own, and then bₗ's two moments."""

    shares: np.ndarray
    means: np.ndarray
    squares: np.ndarray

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

    @property
    def probabilities(self) -> np.ndarray:
        return _inclusion(self.effects, len(self.coefficients))


def fit_single_effects(
    data: Rotated,
    effects: list[SingleEffect],
    most: int,
    noise_bounds: tuple[float, float],
    inflation: float,
) -> Posterior:
    """Go on from these `effects`. Those that explain nothing go, and others come up to `most`.

    `inflation` multiplies the variance against which the evidence is weighed.
    """
    squared, width = data.X**2, data.X.shape[1]
    probabilities = _inclusion(effects, width)
    fitted = [data.X @ effect.means for effect in effects]
    for _ in range(_MOST_SWEEPS):
        residual = data.y - sum(fitted)
        second_moments = sum((effect.squares for effect in effects), np.zeros(width))
        uncertainty = squared @ second_moments - sum(part**2 for part in fitted)
        background, variances = _variances(data, residual**2 + uncertainty, noise_bounds)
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

        last, probabilities = probabilities, _inclusion(effects, width)
        if np.abs(probabilities - last).max() < _SETTLED:
            break
    small = background * (residual / variances) @ data.X
    return Posterior(effects, sum((effect.means for effect in effects), small))


def _variances(
    data: Rotated, squares: np.ndarray, bounds: tuple[float, float]
) -> tuple[float, np.ndarray]:
    """u's variance, and that of each entry of Xu + noise, that suit these expected `squares`."""
    ratios = _BACKGROUNDS / data.eigenvalues.mean()
    shapes = 1 + np.outer(ratios, data.eigenvalues)
    totals, count = np.sum(squares / shapes, axis=1) + data.rest, len(squares) + data.freedom
    least = max(bounds[0], 1e-14 * (data.y @ data.y + data.rest) / count, 1e-300)
    noises = np.clip(totals / count, least, bounds[1])
    deviances = np.log(shapes).sum(axis=1) + count * np.log(noises) + totals / noises
    best = deviances.argmin()
    return ratios[best] * noises[best], noises[best] * shapes[best]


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
    return SingleEffect(shares, shares * means, shares * (means**2 + variances[best]))


def _inclusion(effects: list[SingleEffect], width: int) -> np.ndarray:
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
