"""Whether the values are ratings, or counts of what people did; and what repeats then mean."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from nclearn import InputError, NclearnWarning
from nclearn_completion._lists.events import Events
from nclearn_completion._low_rank.entries import Ratings, added_up, last_of_each
from nclearn_tables.values import feedback_of

KINDS = ("auto", "ratings", "implicit")

_SAMPLE = 200_000
_MANY_REPEATS = 0.1  # of the events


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


def without_repeats(given: Ratings) -> Ratings:
    ratings = given.mapped(last_of_each)
    if count := len(given) - len(ratings):
        timed = given.total(lambda part: int(part.times is not None))
        which = "the latest" if timed else "with no times, the last line"
        message = f"{count} ratings repeat a user and item; {which} of each pair counts"
        warnings.warn(message, NclearnWarning, stacklevel=4)
    return ratings


def check_counts(given: Ratings) -> None:
    if given.total(lambda part: int(np.sum(part.values <= 0))) == 0:
        return
    if not (kept := len(given.mapped(added_up))):
        raise InputError("every count is zero, or is cancelled by returns")
    if returns := given.total(lambda part: int(np.sum(part.values < 0))):
        gone = given.total(lambda part: len(np.unique(part.pairs()))) - kept
        message = (
            f"{returns:,} negative counts are taken for returns and subtracted; {gone:,} pairs of "
            "a user and an item end at 0 or less, and are left out (see feedback 'ratings')"
        )
        warnings.warn(message, NclearnWarning, stacklevel=4)


def note_repeats(events: Events) -> None:
    if (share := events.repeated_share()) >= _MANY_REPEATS:
        message = (
            f"{share:.0%} of the events repeat a user and an item; lists offer only what is new to "
            "a user, unless you give --repeats or repeats=True"
        )
        warnings.warn(message, NclearnWarning, stacklevel=4)


def with_useful_times(given: Ratings) -> Ratings:
    """Without the times, if they are all alike."""
    ends = given.total(lambda part: [] if part.times is None else _ends(part.times))
    if len(set(ends)) < 2:
        return given.mapped(lambda part: replace(part, times=None))
    if gaps := given.total(lambda part: int(np.isnan(part.times).sum())):  # type: ignore[arg-type]
        message = f"{gaps:,} events have no time, and count as the oldest"
        warnings.warn(message, NclearnWarning, stacklevel=3)
    return given.mapped(partial(with_gaps_at, min(ends)))


def with_gaps_at(time: float, given: Ratings) -> Ratings:
    return (
        given if given.times is None else replace(given, times=np.nan_to_num(given.times, nan=time))
    )


def _ends(times: np.ndarray) -> list[float]:
    known = times[~np.isnan(times)]
    return [known.min(), known.max()] if len(known) else []
