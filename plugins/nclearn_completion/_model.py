"""Lists from the fitted parts of a model, in the numbers of its users and items."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn import InputError
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.explanations import reasons
from nclearn_completion._lists.factor_model import cosines
from nclearn_completion._lists.ranking import Scorer, in_batches, top_items, top_n
from nclearn_completion._lists.recommender import Recommender
from nclearn_completion._lists.signals import UserBatch
from nclearn_completion._low_rank.entries import Ratings, concatenated, latest_per_pair
from nclearn_completion._ratings.predictor import RatingPredictor

_RATED_ALIKE = 0.7  # the most by which ratings raise or lower a likeness, as a share of it


@dataclass(frozen=True)
class CompletionModel:
    """Implicit feedback has no `predictor`; a table, or a file of version 1, no `recommender`."""

    predictor: RatingPredictor | None
    recommender: Recommender | None
    events: Events
    knows_events: bool = True

    def needed_recommender(self) -> Recommender:
        if self.recommender is None:
            raise InputError("this model was saved before nclearn learnt interest; fit it again")
        return self.recommender

    def is_by_rating(self, by: str | None) -> bool:
        if by not in (None, "interest", "rating"):
            raise InputError(f"by must be interest or rating, not {by!r}")
        if by == "rating" and not self.predictor:
            raise InputError("a model of implicit feedback has no ratings to rank by")
        return by == "rating" or not (by or self.recommender)

    def scorer(self, by: str | None, repeats: bool) -> Scorer:
        if self.is_by_rating(by) and self.predictor:
            return self.predictor.of_users
        recommender, predictor = self.needed_recommender(), self.predictor

        def scores(users: np.ndarray) -> np.ndarray:
            table = recommender.scores(recommender.known_users(users, self.events), repeats)
            if predictor:
                table *= recommender.signals.factor_model.confidences.rating_factors(
                    predictor.of_users(users)
                )
            return table

        return scores

    def best(
        self, users: np.ndarray, n: int, by: str | None, repeats: bool, allowed: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        return top_items(self.scorer(by, repeats), users, self.events, n, repeats, allowed)

    def reasons(self, users: np.ndarray, listed: np.ndarray, repeats: bool) -> np.ndarray:
        recommender = self.needed_recommender()

        def of_batch(places: np.ndarray) -> np.ndarray:
            batch = recommender.known_users(users[places], self.events)
            weights = recommender.weights_for(repeats)
            return reasons(recommender.signals, batch, weights, listed[places])

        return np.vstack(in_batches(of_batch, np.arange(len(users)), self.events.width))

    def similarities(self, column: int) -> np.ndarray:
        """With ratings, items are more alike if the same people like them."""
        recommender = self.needed_recommender()
        found = recommender.similarities(column)
        if self.predictor and recommender.signals.graphs:
            found = found + _RATED_ALIKE * found.clip(0) * cosines(
                self.predictor.item_factors, column
            )
        return found

    def suggested(
        self, given: Ratings, is_rated: bool, n: int, allowed: np.ndarray | None
    ) -> tuple[UserBatch, np.ndarray, np.ndarray]:
        """For a visitor with these events, and the list's items and scores."""
        recommender = self.needed_recommender()
        batch = recommender.new_user(given)
        table = recommender.scores(batch, repeats=False)
        if self.predictor:
            if is_rated:
                ratings = self.predictor.of_factors(*self.predictor.regress(latest_per_pair(given)))
            else:
                ratings = self.predictor.of_users(np.array([-1]))
            table *= recommender.signals.factor_model.confidences.rating_factors(ratings)
        return batch, *top_n(table, n, batch.events, allowed)

    def with_events(self, new: Ratings, users: np.ndarray, replacing: bool) -> "CompletionModel":
        """`users`, whose events are among `new`, are fitted again with the items held fixed."""
        old = self.events.as_ratings(self.predictor.mean if self.predictor else 1.0)
        if replacing:
            old = old.subset(~np.isin(old.rows, users))
        everything = concatenated([replace(old, shape=new.shape), new])
        if self.predictor:
            everything = latest_per_pair(everything)
        confidences = (
            self.recommender.signals.factor_model.confidences if self.recommender else None
        )
        events = Events.of(confidences.effective_events(everything) if confidences else everything)

        theirs = everything.subset(np.isin(everything.rows, users))
        rows = np.searchsorted(users, theirs.rows)
        theirs = replace(theirs, rows=rows, shape=(len(users), new.shape[1]))
        predictor = self.predictor and self.predictor.with_users(users, theirs)
        recommender = self.recommender
        if recommender and confidences:
            recommender = recommender.with_users(users, confidences.by_pair(theirs), events)
        return replace(self, predictor=predictor, recommender=recommender, events=events)
