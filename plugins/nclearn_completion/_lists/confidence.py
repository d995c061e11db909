"""Turning ratings and counts into confidence weights for the implicit-feedback model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from nclearn_completion._lists.events import Events
from nclearn_completion._low_rank.entries import (
    Ratings,
    latest_per_pair,
    summed_per_pair,
    without_returns,
)

_LOWEST_STAR = 0.2  # the lowest rating as a share of the highest, as on a scale of five
_LIKED_ABOVE = 0.25  # deviations above the mean: four stars and up on MovieLens
_DISLIKED = -1.0  # deviations from the mean: two stars and below
# The exponent on the chance of liking an item. 0.2 to 0.5 rank alike; 0 and 1 lose a few percent.
_RATING_EXPONENT = 0.3
_PREDICTION_ERROR = 0.8  # a predicted rating's RMSE, as a share of the ratings' deviation


@dataclass(frozen=True)
class ConfidenceWeights:
    """Confidence weights, which grow as a rating's square or as a count's logarithm.

    `low` and `high` are the 1% and 99% quantiles of the values. Dividing by `typical` makes the
    weights average 1.
    """

    implicit: bool
    low: float
    high: float
    mean: float
    deviation: float
    typical: float = 1.0

    @classmethod
    def of(cls, ratings: Ratings, implicit: bool) -> "ConfidenceWeights":
        ratings = summed_per_pair(ratings) if implicit else ratings
        values = ratings.values
        ends = np.quantile(values, [0.01, 0.99], method="nearest").tolist()
        unscaled = cls(implicit, ends[0], ends[1], float(values.mean()), float(values.std()))
        return replace(unscaled, typical=float(unscaled.as_confidences(ratings).values.mean()))

    def by_pair(self, given: Ratings) -> Ratings:
        """One entry for each user and item."""
        return summed_per_pair(given) if self.implicit else latest_per_pair(given)

    def effective_events(self, given: Ratings) -> Ratings:
        """The events that were not undone by a return or a later rating."""
        return without_returns(given) if self.implicit else latest_per_pair(given)

    def preferences(self, events: Events) -> np.ndarray:
        """Each event's preference for its item, from 0 if rated badly to 1 if liked."""
        if self.implicit or events.values is None or not self.deviation:
            return np.ones(len(events.columns), np.float32)
        standardised = (events.values - self.mean) / self.deviation
        return np.float32((standardised - _DISLIKED) / (_LIKED_ABOVE - _DISLIKED)).clip(0, 1)

    def as_confidences(self, ratings: Ratings) -> Ratings:
        """The entries with their confidence weights as values, times any sample weights."""
        if self.implicit:
            confidences = np.log1p(ratings.values / min(self.low, 1.0))
        else:
            places = ((ratings.values - self.low) / (self.high - self.low or 1.0)).clip(0, 1)
            confidences = (_LOWEST_STAR + (1 - _LOWEST_STAR) * places) ** 2
        weights = 1 if ratings.weights is None else ratings.weights
        return replace(ratings, values=confidences * weights / self.typical, weights=None)

    def liked(self, values: np.ndarray) -> np.ndarray:
        """Which of these values make their item relevant, so that a list should hold it."""
        if self.implicit:
            return values > 0
        return values >= min(self.mean + _LIKED_ABOVE * self.deviation, self.high)

    def rating_factors(self, predicted: np.ndarray) -> np.ndarray:
        """The factor on a list's score for each predicted rating, from the chance of liking."""
        error = _PREDICTION_ERROR * self.deviation or 1.0
        return ndtr((predicted - self.mean) / error) ** _RATING_EXPONENT
