"""Unpenalised estimates with Wald intervals, for the features of which those hold."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from sklearn.linear_model import lars_path

from nclearn_linear._inference.likelihood import Likelihood, group_sums
from nclearn_parts._losses import Poisson, Squared

_MOST_STEPS, _CONVERGED = 25, 1e-8  # of Newton's method, on standardised features
_DIVERGING = 1e-2  # a step that is still so long at the end is on its way to infinity
_ALIASED = 1e-9  # of a feature's variance, that the earlier ones leave unexplained
_DIFFERENCE = 1e-4  # for central differences
_ROUNDING = 1e-14  # of the targets; the residuals of an exact fit are no measure of its errors
_OVERDISPERSED = 0.01  # the p-value of Pearson's statistic
_LASSO_SLACK, _NOISE_ROUNDS = 1.1, 5  # those of Belloni, Chernozhukov & Hansen (2014)


class Estimates(NamedTuple):
    """`table` has the estimate, its bounds and its p-value in a row for each column.

    The row is NaN where earlier columns determine that one, or where the estimate is infinite.
    `robust` says why the errors are a sandwich estimator's, if they are.
    """

    table: np.ndarray
    robust: str


def estimates(likelihood: Likelihood, X: np.ndarray) -> Estimates:
    """Fit the columns of `X`, which need no intercept, by maximum likelihood."""
    model = likelihood.least_squares(np.zeros(len(X)))
    centred = X - model.levels(X)
    kept = _independent(centred, np.abs(X).max(axis=0))
    scales = np.sqrt(np.mean(centred[:, kept] ** 2, axis=0))
    has_intercept = likelihood.strata is not None and likelihood.is_sum_over_rows
    design = np.c_[centred[:, kept] / scales, np.ones((len(X), int(has_intercept)))]

    coefficients, step = _newton(likelihood, design)
    covariance, freedom, robust = _covariance(likelihood, design, coefficients)
    own = slice(len(kept))
    found = np.where(np.abs(step[own]) < _DIVERGING, coefficients[own] / scales, np.nan)
    errors = np.sqrt(np.maximum(np.diag(covariance)[own], 1e-300)) / scales
    half_widths = stats.t.ppf(0.975, freedom) * errors
    p_values = 2 * stats.t.sf(abs(found) / errors, freedom)
    table = np.full((X.shape[1], 4), np.nan)
    table[kept] = np.c_[found, found - half_widths, found + half_widths, p_values]
    return Estimates(table, robust)


def _independent(centred: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The columns that vary, and that are no combination of earlier ones."""
    left = centred.T @ centred
    least = np.maximum(_ALIASED * np.diag(left), len(centred) * (1e-12 * sizes) ** 2)
    kept = []
    for j in range(len(left)):
        if left[j, j] > least[j]:
            kept.append(j)
            left[j:, j:] -= np.outer(left[j:, j], left[j, j:] / left[j, j])
    return np.array(kept, int)


def _newton(likelihood: Likelihood, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and the last full step."""
    loss, y, weights = likelihood.loss, likelihood.y, likelihood.weights

    def cost(coefficients: np.ndarray) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return loss.value(design @ coefficients + likelihood.offsets, y) @ weights

    coefficients = np.zeros(design.shape[1])
    if type(loss) is Poisson and likelihood.strata is not None:  # from 0, it would take too long
        coefficients[-1] = np.log(y @ weights / (np.exp(likelihood.offsets) @ weights))
    for _ in range(_MOST_STEPS):
        z = design @ coefficients + likelihood.offsets
        gradient = (weights * loss.derivative(z, y)) @ design
        step = -np.linalg.lstsq(_information(likelihood, design, z), gradient, rcond=1e-15)[0]
        before = cost(coefficients)
        lengths = (t for t in 0.5 ** np.arange(30) if cost(coefficients + t * step) <= before)
        coefficients = coefficients + next(lengths, 0.0) * step
        if np.abs(step).max(initial=0) < _CONVERGED * max(1, np.abs(coefficients).max(initial=0)):
            return coefficients, np.zeros(len(step))
    return coefficients, step


def _information(likelihood: Likelihood, design: np.ndarray, z: np.ndarray) -> np.ndarray:
    loss, y = likelihood.loss, likelihood.y
    if likelihood.is_sum_over_rows:
        return design.T * (likelihood.weights * loss.curvature(z, y)) @ design
    shifts = _DIFFERENCE * design.T
    slopes = (loss.curvature(z + shifts, y) - loss.curvature(z - shifts, y)) / (2 * _DIFFERENCE)
    information = slopes * likelihood.weights @ design
    return (information + information.T) / 2


def _scores(likelihood: Likelihood, design: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The derivative of the gradient in each row's weight."""
    loss, y = likelihood.loss, likelihood.y
    if likelihood.is_sum_over_rows:
        return design * loss.derivative(z, y)[:, None]
    # A row costs its own event, and its place in the risk sets of the others (Lin & Wei 1989).
    shifts = _DIFFERENCE * design.T
    above, below = (loss.value(at, y) + loss.curvature(at, y) for at in (z + shifts, z - shifts))
    return (above - below).T / (2 * _DIFFERENCE)


def _covariance(
    likelihood: Likelihood, design: np.ndarray, coefficients: np.ndarray
) -> tuple[np.ndarray, float, str]:
    """With the degrees of freedom for Student's t, and the reason if it is a sandwich."""
    loss, y, (height, width) = likelihood.loss, likelihood.y, design.shape
    z = design @ coefficients + likelihood.offsets
    inverse = np.linalg.pinv(_information(likelihood, design, z), rcond=1e-15, hermitian=True)
    freedom = height - width if type(loss) is Squared else np.inf
    pearson = np.sum(loss.derivative(z, y) ** 2 / np.maximum(loss.curvature(z, y), 1e-300))
    pearson = max(pearson, _ROUNDING**2 * (y @ y))
    subjects = likelihood.subjects
    if subjects is not None:
        robust, freedom = "clustered by subject", subjects.max()
    elif np.ptp(likelihood.weights):
        robust = "robust, with the weights taken for sampling weights"
    elif type(loss) is Poisson and stats.chi2.sf(pearson, height - width) < _OVERDISPERSED:
        robust = "robust, because the counts vary more than Poisson's would"
    else:
        return inverse * (pearson / freedom if type(loss) is Squared else 1), freedom, ""
    units = np.arange(height) if subjects is None else subjects
    sums = group_sums(_scores(likelihood, design, z), units, likelihood.weights) @ inverse
    correction = len(sums) / (len(sums) - 1) * (height - 1) / (height - width)  # Stata's
    return (correction if likelihood.is_sum_over_rows else 1) * sums.T @ sums, freedom, robust


def controls(likelihood: Likelihood, forced: np.ndarray) -> np.ndarray:
    """The other features that predict the outcome or a forced column.

    This is the double selection of Belloni, Chernozhukov & Hansen (2014). The outcome is the
    working response of the empty model.
    """
    level = likelihood.loss.best_margin(np.average(likelihood.y, weights=likelihood.weights))
    empty = level - likelihood.offsets.mean() if likelihood.is_sum_over_rows else 0.0
    model = likelihood.least_squares(np.full(len(likelihood.y), empty))
    columns = model.whitened(np.c_[likelihood.X, model.response])
    columns /= np.maximum(np.sqrt(np.mean(columns**2, axis=0)), 1e-300)
    (others,) = np.nonzero(~forced & (np.ptp(likelihood.X, axis=0) > 0))
    candidates = np.asfortranarray(columns[:, others])
    chosen = [_plug_in_lasso(candidates, columns[:, j]) for j in [*np.flatnonzero(forced), -1]]
    return others[np.any(chosen, axis=0)]


def _plug_in_lasso(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The features that the lasso selects at the strength that noise alone would not exceed."""
    height, width = X.shape
    chosen = np.zeros(width, bool)
    quantile = stats.norm.isf(0.1 / np.log(height) / (2 * max(width, 1)))
    for _ in range(_NOISE_ROUNDS * bool(width)):
        residuals = y - X[:, chosen] @ np.linalg.lstsq(X[:, chosen], y)[0]
        noise = np.sqrt(residuals @ residuals / max(height - chosen.sum(), 1))
        alpha = _LASSO_SLACK * quantile * max(noise, 1e-4) / np.sqrt(height)
        _, _, found = lars_path(X, y, alpha_min=alpha, method="lasso", return_path=False)
        last, chosen = chosen, found != 0
        if np.array_equal(last, chosen):
            break
    return chosen
