"""What a rating or a count says about a user's interest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from nclearn_completion._low_rank.entries import Ratings

_LOWEST_STAR = 0.2  # of the highest, as on a scale of five
_LIKED_ABOVE = 0.25  # deviations above the mean: four stars and up on MovieLens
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
        values = ratings.values
        ends = np.quantile(values, [0.01, 0.99], method="nearest").tolist()
        grades = cls(implicit, ends[0], ends[1], float(values.mean()), float(values.std()))
        return replace(grades, typical=float(grades.graded(ratings).values.mean()))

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
