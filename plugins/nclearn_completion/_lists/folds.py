"""Holding out events: the latest if there are times, and otherwise random pairs."""

import math
from functools import lru_cache, partial

import numpy as np

from nclearn_completion._lists.confidence import ConfidenceWeights
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.implicit_als import ImplicitLoss
from nclearn_completion._lists.ranking import RankingEvaluator
from nclearn_completion._low_rank.entries import Ratings, uniform_hash

HELD_OUT = 0.125
_ENOUGH_HELD, _MOST_FOLDS = 8000, 3  # small data get more folds, to hold out this many pairs
_LATEST = 0.1  # the share of the events that a temporal split holds out
_MOST_LATEST = 0.3  # events at the very time of the cut are held out too, up to this share
_ENOUGH_USERS = 500  # with events both before and after the cut
_MOST_EVALUATED = 3000  # users; more would only cost time
_PSEUDO_COUNT = 5  # pseudo-ratings that shrink an item's mean rating towards the overall mean


class ValidationFold:
    """The events to train on, and evaluators for the held-out ones."""

    def __init__(
        self, given: Ratings, held: np.ndarray, confidences: ConfidenceWeights, seed: int
    ) -> None:
        training, later = given.subset(~held), given.subset(held & confidences.liked(given.values))
        pairs = confidences.by_pair(training)
        self.events = Events.of(confidences.effective_events(training))
        # The loss for a given `ImplicitWeighting`, which the search asks for again and again.
        self.loss = lru_cache(2)(partial(ImplicitLoss, confidences.as_confidences(pairs)))
        # The model of ratings has seen the held-out ones, so the items' means stand in for it.
        counts = np.bincount(pairs.columns, minlength=given.shape[1])
        surplus = np.bincount(pairs.columns, pairs.values - confidences.mean, given.shape[1])
        means = confidences.mean + surplus / (counts + _PSEUDO_COUNT)
        self.rating_factors = np.ones(len(means), np.float32)
        if not confidences.implicit:
            self.rating_factors[:] = confidences.rating_factors(means)

        later = later.subset(np.diff(self.events.pointers)[later.rows] > 0)
        share = _MOST_EVALUATED / max(len(np.unique(later.rows)), 1)
        later = later.subset(uniform_hash(later.rows, seed + 1) < share)
        relevant = later.rows, later.columns
        self.evaluator = RankingEvaluator(*relevant, self.events)
        self.repeats_evaluator = RankingEvaluator(*relevant, self.events, repeats=True)


def folds_of(
    given: Ratings, confidences: ConfidenceWeights, seed: int, several: bool
) -> list[ValidationFold]:
    """The validation folds that have any user to evaluate."""
    if given.times is not None:
        fold = ValidationFold(given, _latest(given), confidences, seed)
        return [fold] if len(fold.evaluator.users) or len(fold.repeats_evaluator.users) else []
    eighths = uniform_hash(given.pair_keys(), seed) // HELD_OUT
    count = min(_MOST_FOLDS if several else 1, math.ceil(_ENOUGH_HELD / (HELD_OUT * len(given))))
    folds = (ValidationFold(given, eighths == part, confidences, seed) for part in range(count))
    return [fold for fold in folds if len(fold.evaluator.users)]


def _latest(given: Ratings) -> np.ndarray:
    """A mask of the last tenth in time; if few users span that cut, also each user's last."""
    assert given.times is not None
    cut = np.quantile(given.times, 1 - _LATEST, method="higher")
    held = given.times >= cut if np.mean(given.times >= cut) <= _MOST_LATEST else given.times > cut
    first, last = np.full(given.shape[0], np.inf), np.full(given.shape[0], -np.inf)
    np.minimum.at(first, given.rows, given.times)
    np.maximum.at(last, given.rows, given.times)
    if len(np.intersect1d(given.rows[held], given.rows[~held])) < _ENOUGH_USERS:
        held |= (given.times == last[given.rows]) & (last > first)[given.rows]
    return held
