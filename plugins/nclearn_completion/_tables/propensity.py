"""Propensity weights, which make a column's known cells representative of its holes."""

import numpy as np
from scipy.special import expit

_FEWEST_HOLES = 8  # fewer show no pattern
_STANDARD_ERRORS = 3.5  # by which a covariate must tell the holes from the known cells
_MOST_COVARIATES = 8  # of the logistic model
_RIDGE = 0.5
_NEWTON_STEPS = 8
_NEGLIGIBLE_WEIGHT = 1e-6  # the weight of a row whose pattern of holes never occurs with this hole
_FEWEST_COUNTED = 10  # no cell counts for more than one in so many


def co_missingness(missing: np.ndarray, column: int) -> np.ndarray:
    """For each column, the extra probability that it is missing when this one is.

    Questions are skipped in blocks, so a known cell's row is more complete than a hole's.
    """
    holes = missing[:, column]
    if not _FEWEST_HOLES <= holes.sum() < len(holes):
        return np.zeros(missing.shape[1])
    with_hole, without = missing[holes].mean(axis=0), missing[~holes].mean(axis=0)
    excess = (with_hole - without) / np.maximum(1 - without, 1e-9)
    return np.where(_z_scores(missing, holes) > _STANDARD_ERRORS, excess, 0.0)


def missingness_odds(table: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Each row's odds of having the hole, by a logistic model on the standardised `table`."""
    if not _FEWEST_HOLES <= holes.sum() < len(holes):
        return np.ones(len(holes))
    values = np.nan_to_num(table)
    covariates = np.hstack([values, np.abs(values), np.isnan(table)])
    z_scores = np.abs(_z_scores(covariates, holes))
    chosen = np.argsort(-z_scores)[:_MOST_COVARIATES]
    covariates = covariates[:, chosen[z_scores[chosen] > _STANDARD_ERRORS]]
    standardised = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
    design = np.column_stack([standardised, np.ones(len(holes))])
    coefficients, ridge = np.zeros(design.shape[1]), _RIDGE * np.eye(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        probabilities = expit(design @ coefficients)
        hessian = (design.T * probabilities * (1 - probabilities)) @ design + ridge
        gradient = design.T @ (holes - probabilities) - ridge @ coefficients
        coefficients += np.linalg.solve(hessian, gradient)
    found = np.exp((design @ coefficients).clip(-30, 30))
    # A column that is never missing with the hole may be its best predictor, so rows that lack
    # that column are not representative.
    missing = np.isnan(table)
    expected = missing[~holes].mean(axis=0) * holes.sum()
    never = ~missing[holes].any(axis=0) & (expected > _STANDARD_ERRORS)
    found[missing[:, never].any(axis=1)] *= _NEGLIGIBLE_WEIGHT
    return np.minimum(found, found[~holes].sum() / _FEWEST_COUNTED)


def _z_scores(covariates: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """The z-score of each covariate's difference between rows with and without the hole."""
    difference = covariates[holes].mean(axis=0) - covariates[~holes].mean(axis=0)
    error = covariates.std(axis=0) * np.sqrt(1 / holes.sum() + 1 / (~holes).sum())
    return difference / np.maximum(error, 1e-9)
