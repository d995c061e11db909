"""Each feature's probability of a real effect, for any likelihood, from a penalised fit."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from nclearn_linear._inference.likelihood import Likelihood, group_sums
from nclearn_linear._inference.single_effects import (
    Rotated,
    SingleEffect,
    best_of_two_starts,
    coordinate_ascent,
    credible_sets,
    inclusion_probabilities,
    with_free_sizes,
)
from nclearn_parts._losses import Squared

_ROUNDS, _SETTLED = 4, 0.05  # of reweighting; and the change of the margins at which they end
# The most effects: those of Wang et al., or more where the cases can bear them.
_USUAL_EFFECTS, _MOST_EFFECTS, _CASES_FOR_AN_EFFECT = 20, 100, 20


def inclusion(
    likelihood: Likelihood, coefficients: np.ndarray, intercept: np.ndarray, forced: np.ndarray
) -> tuple[np.ndarray, list[list[int]]]:
    """The probabilities, which are NaN for the `forced` features, and the credible sets."""
    likelihood = _by_subject(likelihood)
    X, deviations = likelihood.X, likelihood.X.std(axis=0)
    probabilities = np.where(forced, np.nan, 0.0)
    (free,) = np.nonzero(~forced & (np.ptp(X, axis=0) > 0))
    standardised, sizes = X[:, free] / deviations[free], (coefficients * deviations)[free]
    most = int(np.clip(likelihood.cases / _CASES_FOR_AN_EFFECT, _USUAL_EFFECTS, _MOST_EFFECTS))
    largest = np.argsort(-np.abs(sizes), kind="stable")[:most]
    effects = [SingleEffect.at(j, sizes[j], len(free)) for j in largest if sizes[j]]

    margins = X @ coefficients + intercept
    is_quadratic = type(likelihood.loss) is Squared and likelihood.subjects is None
    for number in range(1 if is_quadratic else _ROUNDS):
        model = likelihood.least_squares(margins)
        fixed = model.whitened(X[:, forced])
        basis = linalg.orth(fixed) if forced.any() else fixed
        design, response = (
            (white := model.whitened(part)) - basis @ (basis.T @ white)
            for part in (standardised, model.response[:, None])
        )
        freedom = len(X) - basis.shape[1] - (0 if model.strata is None else model.strata.max() + 1)
        if freedom < 2 or np.abs(design).max(initial=0) < 1e-8:
            return probabilities, []
        data = Rotated.of(design, response[:, 0], freedom)
        # A quadratic around unshrunk effects understates what is lost without them, so the empty
        # start gets its chance only against the penalised fit.
        update = coordinate_ascent if number else best_of_two_starts
        posterior = update(
            data, effects, most, likelihood.dispersion_bounds, likelihood.design_effect
        )
        effects, last, margins = posterior.effects, margins, standardised @ posterior.coefficients
        # The forced columns and the intercepts take what they can of the rest.
        rest = (model.response - margins)[:, None]
        adjusted = X[:, forced] @ np.linalg.lstsq(fixed, model.whitened(rest))[0]
        margins = margins + (adjusted + model.levels(rest - adjusted))[:, 0]
        if np.sqrt(np.mean((margins - last) ** 2)) < _SETTLED:
            break
    effects = with_free_sizes(data, posterior)
    probabilities[free] = inclusion_probabilities(effects, len(free))
    return probabilities, [free[members].tolist() for members in credible_sets(effects, data.X)]


def _by_subject(likelihood: Likelihood) -> Likelihood:
    """With one mean row for each subject, if the target is the subject's and not the row's."""
    subjects, y, weights = likelihood.subjects, likelihood.y, likelihood.weights
    if subjects is None or not likelihood.is_sum_over_rows:
        return likelihood
    first = np.unique(subjects, return_index=True)[1]
    if (y != y[first][subjects]).any():
        return likelihood
    shares = weights / np.bincount(subjects, weights)[subjects]
    means = np.bincount(subjects, weights) / np.bincount(subjects)
    return replace(
        likelihood,
        X=group_sums(likelihood.X, subjects, shares),
        y=y[first],
        weights=means / means.mean(),
        offsets=group_sums(likelihood.offsets, subjects, shares),
        strata=None if likelihood.strata is None else likelihood.strata[first],
        subjects=None,
    )
