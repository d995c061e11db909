"""`Evidence`: which features have a real effect, and how large the effects are."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_linear._estimators.encoding import Contrast
from nclearn_linear._inference import intervals
from nclearn_linear._inference.inclusion import inclusion
from nclearn_linear._inference.likelihood import Likelihood, LinearFit
from nclearn_tables.names import listed
from nclearn_tables.notes import option

# The features are made dense, and the lesser of XᵀX and XXᵀ is decomposed a few times.
_MOST_ENTRIES, _LONGEST_SHORT_SIDE = 20_000_000, 2000
_CASES_FOR_A_FEATURE = 10  # to fit all of them without a penalty (Peduzzi et al. 1996)
_CASES_FOR_A_CONTROL = 5  # after double selection (Vittinghoff & McCulloch 2007)
_COLUMNS = "estimate", "low", "high", "p_value"


@dataclass(frozen=True)
class Evidence:
    """What a linear model's `evidence` found. None of it shows a cause.

    Attributes
    ----------
    features : DataFrame
        A row for each feature, in order. `probability` is that of a real effect, given the others;
        it is NaN for an unpenalised feature. `set` is its place in `sets`, if it is in one.
    sets : list of list
        Each holds a real effect with a probability of 95%, and has its likeliest member first. They
        have names, or positions for an array.
    effects : DataFrame
        A row for each feature whose interval holds, which may be none: the unpenalised `estimate`
        on the scale of `coef_`, its 95% interval from `low` to `high`, its `p_value`, and for a
        category the `baseline` that it is against.
    notes : list of str
        How the intervals were made, and why any are missing.
    """

    features: pd.DataFrame
    sets: list[list[Hashable]]
    effects: pd.DataFrame
    notes: list[str]


def check_size(height: int, width: int) -> None:
    if height * width > _MOST_ENTRIES or min(height, width) > _LONGEST_SHORT_SIDE:
        raise InputError(
            f"evidence takes up to {_MOST_ENTRIES:,} cells, and up to {_LONGEST_SHORT_SIDE:,} on "
            f"the shorter side, but this table is {height:,} × {width:,}"
        )


def evidence_of(
    likelihood: Likelihood,
    fit: LinearFit,
    forced: np.ndarray,
    labels: Sequence[Hashable],
    contrasts: list[Contrast],
) -> Evidence:
    """`fit` has the penalised coefficients and intercept. `labels` name the features."""
    for contrast in contrasts:  # a forced category's baseline goes with it
        forced[contrast.features] |= forced[np.setdiff1d(contrast.features, contrast.omitted)].all()
    probabilities, sets = inclusion(likelihood, *fit, forced)
    sets.sort(key=lambda members: (len(members), -probabilities[members[0]]))
    places = {feature: place for place, members in [*enumerate(sets)][::-1] for feature in members}
    features = pd.DataFrame(
        {
            "probability": probabilities,
            "set": pd.array([places.get(j) for j in range(len(labels))], "Int64"),
        },
        pd.Index(labels, name="feature"),
    )
    believed = np.union1d(np.flatnonzero(probabilities > 0.5), [members[0] for members in sets])
    effects, notes = _effects(likelihood, forced, believed.astype(int), features.index, contrasts)
    return Evidence(features, [[labels[j] for j in members] for members in sets], effects, notes)


def _effects(
    likelihood: Likelihood,
    forced: np.ndarray,
    believed: np.ndarray,
    labels: pd.Index,
    contrasts: list[Contrast],
) -> tuple[pd.DataFrame, list[str]]:
    X, baselines = likelihood.X, np.full(len(labels), None, object)
    usable = np.ptp(X, axis=0) > 0
    for contrast in contrasts:
        usable[contrast.omitted], baselines[contrast.features] = False, contrast.baseline
    effects = pd.DataFrame(np.nan, labels, _COLUMNS).assign(baseline=baselines)

    if likelihood.cases >= _CASES_FOR_A_FEATURE * usable.sum():
        shown, others = np.flatnonzero(usable), np.zeros(0, int)
        notes = ["The effects are from one model of all the features, without a penalty"]
    elif forced.any():
        shown = np.flatnonzero(usable & forced)
        others = np.union1d(intervals.controls(likelihood, forced), believed)
        notes = [
            f"The effects are adjusted for {len(others):,} features that predict the outcome or an "
            "unpenalized column (double selection); the others are too many for intervals"
        ]
        if likelihood.cases < _CASES_FOR_A_CONTROL * (len(shown) + len(others)):
            return effects[:0], [f"There are too few {likelihood.case_name} for any intervals."]
    else:
        return effects[:0], [
            f"Intervals need ten {likelihood.case_name} for each feature, and there are in effect "
            f"{likelihood.cases:,.0f} in all. A column that is named by "
            f"{option('unpenalized=', '--unpenalized')} needs fewer."
        ]

    # Rows that have none of a column's categories are not its baseline's, and get their own level.
    several = (c.features for c in contrasts if c.omitted and np.isin(c.features, shown).any())
    blanks = [1 - X[:, features].sum(axis=1) for features in several]
    found = intervals.estimates(likelihood, np.column_stack([*blanks, X[:, others], X[:, shown]]))
    effects = effects.iloc[shown].copy()
    effects[list(_COLUMNS)] = found.table[len(found.table) - len(shown) :]
    notes[0] += f". The intervals are {found.robust}." if found.robust else "."
    if len(lost := effects.index[effects["estimate"].isna()]):
        notes.append(
            f"There is no estimate for {listed(list(map(str, lost)))}: other features determine "
            "it, or it separates the outcomes."
        )
    return effects.dropna(subset="estimate"), notes
