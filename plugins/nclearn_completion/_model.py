"""The fitted parts of a `MatrixCompletion`, which know users and items by their numbers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nclearn import InputError
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.explanations import explanations
from nclearn_completion._lists.factor_model import cosines
from nclearn_completion._lists.ranking import Scorer, in_batches, top_n
from nclearn_completion._lists.recommender import Recommender
from nclearn_completion._lists.signals import UserBatch
from nclearn_completion._low_rank.entries import (
    Ratings,
    concatenated,
    latest_per_pair,
    without_returns,
)
from nclearn_completion._ratings.predictor import RatingPredictor

_RATED_ALIKE = 0.7  # the most by which ratings raise or lower a similarity, as a share of it


class RankedItems(NamedTuple):
    """A row for each user: the listed items, their scores, and the item that explains each."""

    items: np.ndarray
    scores: np.ndarray
    because: np.ndarray


@dataclass(frozen=True)
class CompletionModel:
    """The model of ratings, the model of lists, and the events that they were fitted to.

    Implicit feedback has no `predictor`. There is no `recommender` with `lists=False`, for a table,
    or in a file of version 1.
    """

    predictor: RatingPredictor | None
    recommender: Recommender | None
    events: Events
    knows_events: bool = True

    def needed_recommender(self) -> Recommender:
        if self.recommender is None:
            raise InputError("this model was saved before nclearn learnt interest; fit it again")
        return self.recommender

    def scorer(self, by: str | None, repeats: bool) -> Scorer:
        """By default it scores by interest; without a recommender, by the predicted rating."""
        if by not in (None, "interest", "rating"):
            raise InputError(f"by must be interest or rating, not {by!r}")
        if by == "rating" or not (by or self.recommender):
            if not self.predictor:
                raise InputError("a model of implicit feedback has no ratings to rank by")
            return self.predictor.of_users
        recommender = self.needed_recommender()

        def scores(users: np.ndarray) -> np.ndarray:
            table = recommender.scores(recommender.signals.batch(users, self.events), repeats)
            return self._favouring_liked(table, self._ratings(users))

        return scores

    def explained(
        self, users: np.ndarray, n: int, repeats: bool, allowed: np.ndarray | None
    ) -> RankedItems:
        """The lists by interest, with their scores and explanations."""
        recommender = self.needed_recommender()

        def of_batch(some: np.ndarray) -> RankedItems:
            batch = recommender.signals.batch(some, self.events)
            return self._ranked(batch, self._ratings(some), n, repeats, allowed, explain=True)

        batches = in_batches(of_batch, users, self.events.width)
        return RankedItems(*map(np.vstack, zip(*batches, strict=True)))

    def suggested(
        self, given: Ratings, is_rated: bool, n: int, allowed: np.ndarray | None, explain: bool
    ) -> RankedItems:
        """The list for a user who is not in the model, and who has these events."""
        batch = self.needed_recommender().new_user(given)
        if self.predictor and is_rated:
            ratings = self.predictor.of_factors(*self.predictor.regress(latest_per_pair(given)))
            return self._ranked(batch, ratings, n, False, allowed, explain)
        return self._ranked(batch, self._ratings(np.array([-1])), n, False, allowed, explain)

    def similarities(self, column: int) -> np.ndarray:
        """With ratings, items are more similar if the same people like them."""
        recommender = self.needed_recommender()
        found = recommender.similarities(column)
        if self.predictor and recommender.signals.graphs:
            by_ratings = cosines(self.predictor.item_factors, column)
            return found + _RATED_ALIKE * found.clip(0) * by_ratings
        return found

    def with_events(self, new: Ratings, users: np.ndarray, replacing: bool) -> "CompletionModel":
        """With `users` folded in again, from their `new` events and, unless `replacing`, the old.

        `users` are sorted, and the rows of `new` are positions among them.
        """
        default, theirs = self.predictor.mean if self.predictor else 1.0, new
        if not replacing:
            old = self.events.of_users(np.where(users < self.events.height, users, -1))
            theirs = concatenated([replace(old.as_ratings(default), shape=new.shape), new])
        predictor, recommender = self.predictor, self.recommender
        if predictor:
            theirs = latest_per_pair(theirs)
            predictor = predictor.with_users(users, theirs)
        effective = theirs if predictor else without_returns(theirs)
        events = self.events.with_users(users, Events.of(effective), default)
        if recommender:
            pairs = recommender.confidences.by_pair(theirs)
            recommender = recommender.with_users(users, pairs, events)
        return replace(self, predictor=predictor, recommender=recommender, events=events)

    def _ranked(
        self,
        batch: UserBatch,
        ratings: np.ndarray | None,
        n: int,
        repeats: bool,
        allowed: np.ndarray | None,
        explain: bool,
    ) -> RankedItems:
        recommender = self.needed_recommender()
        signals, weights = recommender.signals, recommender.weights_for(repeats)
        terms = signals.terms(batch, weights)
        table = self._favouring_liked(signals.total(batch, weights, terms), ratings)
        items, scores = top_n(table, n, None if repeats else batch.events, allowed)
        if not explain:
            return RankedItems(items, scores, np.full(items.shape, -1))
        return RankedItems(items, scores, explanations(signals, batch, weights, terms, items))

    def _ratings(self, users: np.ndarray) -> np.ndarray | None:
        return self.predictor.of_users(users) if self.predictor else None

    def _favouring_liked(self, scores: np.ndarray, ratings: np.ndarray | None) -> np.ndarray:
        """Scale `scores` in place by the chance of liking each item, if ratings are predicted."""
        if ratings is not None:
            scores *= self.needed_recommender().confidences.rating_factors(ratings)
        return scores
