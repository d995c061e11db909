"""Whether the values are ratings, or counts of what people did; and what repeats then mean."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from nclearn import InputError, NclearnWarning
from nclearn_completion._entries import Ratings

KINDS = ("auto", "ratings", "implicit")

_SAMPLE = 200_000
_ENOUGH = 50  # values, for their shape to say anything
# Ratings lean towards the top of their scale, and many reach it. Counts trail off upwards.
_LEANING, _TRAILING = 0.5, 1.5  # skewness
_RARE_TOP = 0.01


def is_implicit(given: Ratings, feedback: str, has_values: bool, may_guess: bool) -> bool:
    """With settings that were given for ratings, a guess would change what they mean."""
    if not has_values and feedback == "ratings":
        raise InputError("y, the ratings, is needed unless X is a sparse matrix")
    if feedback != "auto" or not has_values:
        return feedback != "ratings"
    if signs := _signs_of_counts(given.of_some_rows(_SAMPLE, 0).values):
        taken = (
            "so they are taken for clicks, purchases or plays; feedback 'ratings' overrides this"
            if may_guess
            else "but with alpha or a solver given they count as ratings; see feedback 'implicit'"
        )
        warnings.warn(f"{signs}, {taken}", NclearnWarning, stacklevel=3)
    return bool(signs) and may_guess


def _signs_of_counts(values: np.ndarray) -> str:
    """Why these look like clicks, purchases or plays; or nothing if they look like ratings."""
    if (values == 1).all():
        return "the values are all 1"
    if len(values) < _ENOUGH or values.min() < 0 or (values % 1).any():
        return ""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2 or distinct[-1] < 2:  # zeros and ones are dislikes and likes
        return ""
    skewness = np.mean((values - values.mean()) ** 3) / values.std() ** 3
    rare_top = counts[-1] <= max(1, _RARE_TOP * len(values))
    if skewness > (_LEANING if rare_top else _TRAILING):
        return "the values are whole numbers that trail off like counts"
    return ""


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
        raise InputError("every count is zero")
    return counts


def added_up(given: Ratings) -> Ratings:
    """One count for each user and item, if it is above zero. A weight multiplies its count."""
    if given.values.min(initial=0) < 0:
        raise InputError(
            f"a count of {given.values.min():g} is negative; leave returns out, or subtract them"
        )
    _, first, groups = np.unique(given.pairs(), return_index=True, return_inverse=True)
    counts = np.bincount(groups, given.values * (1 if given.weights is None else given.weights))
    return replace(given.subset(first), values=counts, weights=None).subset(counts > 0)
