"""What a rating or a count says about a user's interest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from nclearn_completion._lists.events import Events
from nclearn_completion._low_rank.entries import Ratings, added_up, last_of_each, standing

_LOWEST_STAR = 0.2  # of the highest, as on a scale of five
_LIKED_ABOVE = 0.25  # deviations above the mean: four stars and up on MovieLens
_DISLIKED = -1.0  # two stars and below
# The power of the chance of liking an item. 0.2 to 0.5 rank alike; 0 and 1 lose a few percent.
_TEMPERING = 0.3
_SURPRISE = 0.8  # a rating's deviation from its prediction, as a share of that from the mean


@dataclass(frozen=True)
class Grades:
    """Grades average one. They grow as a rating's square, or as a count's logarithm."""

    implicit: bool
    low: float
    high: float
    mean: float
    deviation: float
    typical: float = 1.0

    @classmethod
    def of(cls, ratings: Ratings, implicit: bool) -> "Grades":
        ratings = added_up(ratings) if implicit else ratings
        values = ratings.values
        ends = np.quantile(values, [0.01, 0.99], method="nearest").tolist()
        grades = cls(implicit, ends[0], ends[1], float(values.mean()), float(values.std()))
        return replace(grades, typical=float(grades.graded(ratings).values.mean()))

    def by_pair(self, given: Ratings) -> Ratings:
        """One entry for each user and item."""
        return added_up(given) if self.implicit else last_of_each(given)

    def standing(self, given: Ratings) -> Ratings:
        """The events that were not undone by a return or a later rating."""
        return standing(given) if self.implicit else last_of_each(given)

    def pulls(self, events: Events) -> np.ndarray:
        """How far each event draws in the items that go with its own; not at all if rated badly."""
        if self.implicit or events.values is None or not self.deviation:
            return np.ones(len(events.columns), np.float32)
        standardised = (events.values - self.mean) / self.deviation
        return np.float32((standardised - _DISLIKED) / (_LIKED_ABOVE - _DISLIKED)).clip(0, 1)

    def graded(self, ratings: Ratings) -> Ratings:
        """With grades for values. A weight multiplies its grade."""
        if self.implicit:
            grades = np.log1p(ratings.values / min(self.low, 1.0))
        else:
            places = ((ratings.values - self.low) / (self.high - self.low or 1.0)).clip(0, 1)
            grades = (_LOWEST_STAR + (1 - _LOWEST_STAR) * places) ** 2
        weights = 1 if ratings.weights is None else ratings.weights
        return replace(ratings, values=grades * weights / self.typical, weights=None)

    def liked(self, values: np.ndarray) -> np.ndarray:
        """Which of these a list should have held."""
        if self.implicit:
            return values > 0
        return values >= min(self.mean + _LIKED_ABOVE * self.deviation, self.high)

    def tempering(self, predicted: np.ndarray) -> Any:
        """What interest is multiplied by, for these predicted ratings."""
        return ndtr((predicted - self.mean) / (_SURPRISE * self.deviation or 1.0)) ** _TEMPERING
