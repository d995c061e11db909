"""Telling explicit ratings from implicit feedback, and handling repeats, returns and times."""

from dataclasses import replace
from functools import partial

import numpy as np

from nclearn import InputError
from nclearn_completion._lists.events import Events
from nclearn_completion._low_rank.entries import (
    Ratings,
    RatingSource,
    latest_per_pair,
    summed_per_pair,
)
from nclearn_completion._settings import spelled
from nclearn_tables.notes import note, option
from nclearn_tables.values import feedback_of

KINDS = ("auto", "ratings", "implicit")

_SAMPLE = 200_000  # values from which the kind of feedback is guessed
_MANY_REPEATS = 0.1  # the share of the events from which repeats get a note


def is_implicit(given: RatingSource, feedback: str, has_values: bool, may_guess: bool) -> bool:
    """Whether the values are counts and not ratings.

    Unless `may_guess`, the user gave settings for ratings, whose meaning a guess would change.
    """
    if not has_values and feedback == "ratings":
        raise InputError("y, the ratings, is needed unless X is a sparse matrix")
    if feedback != "auto" or not has_values:
        return feedback != "ratings"
    kind, signs = feedback_of(given.sample_rows(_SAMPLE, 0).values)
    as_counts, as_ratings = spelled("feedback", "implicit"), spelled("feedback", "ratings")
    if kind == "ratings":
        taken = f"but on so short a scale they count as ratings; {as_counts} overrides this"
    elif may_guess:
        taken = f"so they are taken for clicks, purchases or plays; {as_ratings} overrides it"
    else:
        taken = f"but with alpha or a solver given they count as ratings; see {as_counts}"
    if signs:
        note(f"{signs}, {taken}")
    return kind == "implicit" and may_guess


def without_repeats(given: RatingSource) -> RatingSource:
    ratings = given.mapped(latest_per_pair)
    if count := len(given) - len(ratings):
        timed = given.total(lambda part: int(part.times is not None))
        which = "the latest" if timed else "with no times, the last line"
        note(f"{count} ratings repeat a user and item; {which} of each pair counts")
    return ratings


def check_counts(given: RatingSource) -> None:
    if given.total(lambda part: int(np.sum(part.values <= 0))) == 0:
        return
    if not (kept := len(given.mapped(summed_per_pair))):
        raise InputError("every count is zero, or is cancelled by returns")
    if returns := given.total(lambda part: int(np.sum(part.values < 0))):
        gone = given.total(lambda part: len(np.unique(part.pair_keys()))) - kept
        note(
            f"{returns:,} negative counts are taken for returns and subtracted; {gone:,} pairs of "
            "a user and an item end at 0 or less, and are left out "
            f"(see {spelled('feedback', 'ratings')})"
        )


def note_repeats(events: Events) -> None:
    if (share := events.repeated_share()) >= _MANY_REPEATS:
        note(
            f"{share:.0%} of the events repeat a user and an item; lists offer only what is new to "
            f"a user, unless you give {option('repeats=True', '--repeats or repeats=True')}"
        )


def with_useful_times(given: RatingSource) -> RatingSource:
    """Without the times if they are all equal; otherwise with missing ones as the oldest."""
    ends = given.total(_ends)
    if len(set(ends)) < 2:
        return given.mapped(lambda part: replace(part, times=None))
    note_missing_times(given)
    return given.mapped(partial(with_missing_times_at, min(ends)))


def note_missing_times(given: RatingSource) -> None:
    if gaps := given.total(lambda part: 0 if part.times is None else np.isnan(part.times).sum()):
        note(f"{gaps:,} events have no time, and count as the oldest")


def with_missing_times_at(time: float, given: Ratings) -> Ratings:
    if given.times is None:
        return given
    return replace(given, times=np.nan_to_num(given.times, nan=time))


def _ends(part: Ratings) -> list[float]:
    """The earliest and the latest time, if there are any."""
    known = np.zeros(0) if part.times is None else part.times[~np.isnan(part.times)]
    return [known.min(), known.max()] if len(known) else []
