"""Whether the values are ratings, or counts of what people did; and what repeats then mean."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from nclearn import InputError, NclearnWarning
from nclearn.tables import feedback_of
from nclearn_completion._low_rank.entries import Ratings

KINDS = ("auto", "ratings", "implicit")

_SAMPLE = 200_000


def is_implicit(given: Ratings, feedback: str, has_values: bool, may_guess: bool) -> bool:
    """With settings that were given for ratings, a guess would change what they mean."""
    if not has_values and feedback == "ratings":
        raise InputError("y, the ratings, is needed unless X is a sparse matrix")
    if feedback != "auto" or not has_values:
        return feedback != "ratings"
    kind, signs = feedback_of(given.of_some_rows(_SAMPLE, 0).values)
    if kind == "ratings":
        taken = "but on so short a scale they count as ratings; feedback 'implicit' overrides this"
    elif may_guess:
        taken = "so they are taken for clicks, purchases or plays; feedback 'ratings' overrides it"
    else:
        taken = "but with alpha or a solver given they count as ratings; see feedback 'implicit'"
    if signs:
        warnings.warn(f"{signs}, {taken}", NclearnWarning, stacklevel=3)
    return kind == "implicit" and may_guess


def last_of_each(ratings: Ratings) -> Ratings:
    """Of several ratings of one item by one user, only the last."""
    pairs = ratings.pairs()
    if np.diff(np.sort(pairs)).all():
        return ratings
    return ratings.subset(~pd.Series(pairs).duplicated(keep="last").to_numpy())


def without_repeats(given: Ratings) -> Ratings:
    ratings = given.mapped(last_of_each)
    if count := len(given) - len(ratings):
        message = f"{count} ratings repeat a user and item; the last of each pair counts"
        warnings.warn(message, NclearnWarning, stacklevel=4)
    return ratings


def counted(given: Ratings) -> Ratings:
    counts = given.mapped(added_up)
    if not len(counts):
        raise InputError("every count is zero, or is cancelled by returns")
    if returns := given.total(lambda part: int(np.sum(part.values < 0))):
        gone = given.total(lambda part: len(np.unique(part.pairs()))) - len(counts)
        message = (
            f"{returns:,} negative counts are taken for returns and subtracted; {gone:,} pairs of "
            "a user and an item end at 0 or less, and are left out (see feedback 'ratings')"
        )
        warnings.warn(message, NclearnWarning, stacklevel=3)
    return counts


def added_up(given: Ratings) -> Ratings:
    """One count for each user and item, if it is above zero. A weight multiplies its count."""
    _, first, groups = np.unique(given.pairs(), return_index=True, return_inverse=True)
    counts = np.bincount(groups, given.values * (1 if given.weights is None else given.weights))
    return replace(given.subset(first), values=counts, weights=None).subset(counts > 0)
