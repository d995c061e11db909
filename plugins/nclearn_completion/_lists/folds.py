"""Holding out events: the latest if there are times, and otherwise random pairs."""

import math
from functools import lru_cache, partial

import numpy as np

from nclearn_completion._lists.events import Events
from nclearn_completion._lists.grades import Grades
from nclearn_completion._lists.interest import Meetings
from nclearn_completion._lists.judging import Judge
from nclearn_completion._low_rank.entries import Ratings, lots

HELD_OUT = 0.125
_ENOUGH_HELD, _MOST_FOLDS = 8000, 3  # of few pairs, one eighth is too little to judge by
_LATEST, _MOST_LATEST = 0.1, 0.3  # shares of the events; many may have the time of the cut
_ENOUGH_USERS = 500  # who came before the cut and after it
_MOST_JUDGED = 3000  # users
_DOUBT = 5  # ratings at the mean, which hold back an item's mean rating


class Fold:
    """The events to train on, and judges that know the others."""

    def __init__(self, given: Ratings, held: np.ndarray, grades: Grades, seed: int) -> None:
        training, later = given.subset(~held), given.subset(held & grades.liked(given.values))
        pairs = grades.by_pair(training)
        self.events = Events.of(grades.standing(training))
        self.meetings = lru_cache(2)(partial(Meetings, grades.graded(pairs)))
        # The model of ratings has seen the held-out ones, so the items' means stand in for it.
        counts = np.bincount(pairs.columns, minlength=given.shape[1])
        surplus = np.bincount(pairs.columns, pairs.values - grades.mean, given.shape[1])
        means = grades.mean + surplus / (counts + _DOUBT)
        tempering = np.ones(len(means)) if grades.implicit else grades.tempering(means)
        self.tempering = tempering.astype(np.float32)

        later = later.subset(np.diff(self.events.pointers)[later.rows] > 0)
        share = _MOST_JUDGED / max(len(np.unique(later.rows)), 1)
        later = later.subset(lots(later.rows, seed + 1) < share)
        self.judge = Judge(later.rows, later.columns, self.events)
        self.repeats_judge = Judge(later.rows, later.columns, self.events, repeats=True)


def folds_of(given: Ratings, grades: Grades, seed: int, several: bool) -> list[Fold]:
    """Those that have something to judge by."""
    if given.times is not None:
        fold = Fold(given, _latest(given), grades, seed)
        return [fold] if len(fold.judge.users) or len(fold.repeats_judge.users) else []
    eighths = lots(given.pairs(), seed) // HELD_OUT
    count = min(_MOST_FOLDS if several else 1, math.ceil(_ENOUGH_HELD / (HELD_OUT * len(given))))
    folds = (Fold(given, eighths == part, grades, seed) for part in range(count))
    return [fold for fold in folds if len(fold.judge.users)]


def _latest(given: Ratings) -> np.ndarray:
    """The last tenth in time. Where few users span that moment, each user's last events too."""
    assert given.times is not None
    cut = np.quantile(given.times, 1 - _LATEST, method="higher")
    held = given.times >= cut if np.mean(given.times >= cut) <= _MOST_LATEST else given.times > cut
    first, last = np.full(given.shape[0], np.inf), np.full(given.shape[0], -np.inf)
    np.minimum.at(first, given.rows, given.times)
    np.maximum.at(last, given.rows, given.times)
    if len(np.intersect1d(given.rows[held], given.rows[~held])) < _ENOUGH_USERS:
        held |= (given.times == last[given.rows]) & (last > first)[given.rows]
    return held
