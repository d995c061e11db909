"""A fitted model of ratings."""

from dataclasses import dataclass, field, replace

import numpy as np

from nclearn_completion._low_rank import kernels
from nclearn_completion._low_rank.entries import Ratings, SparseRows, zero_padded
from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._low_rank.loss import ROWS
from nclearn_completion._low_rank.problem import CompletionProblem
from nclearn_completion._ratings.bayes.user_prior import UserPrior


@dataclass(frozen=True)
class FoldInRidges:
    """The ridges on the factors and the bias of a user who is folded in after the fit."""

    factors: np.ndarray  # for a user with no ratings; they grow as (count + 1)^popularity
    bias: float | None = None
    popularity: float = 0.0
    unit_weight: float = 1.0

    @classmethod
    def of(cls, problem: CompletionProblem, x: Factorisation, popularity: float) -> "FoldInRidges":
        """The ridges of the fit, recovered from the first user's scale and count."""
        loss, unit = problem.loss, problem.loss.sides[ROWS].mean_weight
        count = np.asarray(loss.sides[ROWS].counts)[0] / unit
        scale = np.asarray(loss.scales[ROWS])[0] ** 2 / (count + 1) ** popularity
        factors = scale * problem.spectrum.slopes(x.sigma)
        bias = loss.bias_ridges[ROWS] if loss.bias_ridges else None
        return cls(factors, bias, popularity, unit)

    def regress(self, rows: SparseRows, other: np.ndarray) -> np.ndarray:
        ridges = np.outer((rows.counts + 1) ** self.popularity, self.factors)
        ridges = np.c_[ridges, np.full(len(ridges), self.bias or 1.0)] / self.unit_weight
        diagonal = np.outer(rows.counts, np.mean(other**2, axis=0)) + ridges
        return rows.regress(np.zeros_like(ridges), other, ridges, diagonal, 3 * other.shape[1])


@dataclass(frozen=True)
class RatingPredictor:
    """A rating is the product of the factors; if `centred`, plus the mean and both biases."""

    user_factors: np.ndarray
    item_factors: np.ndarray
    user_biases: np.ndarray
    item_biases: np.ndarray
    mean: float
    centred: bool
    bounds: tuple[float, float]
    ridges: FoldInRidges
    prior: UserPrior | None = None  # replaces the ridges, if the model is a posterior mean
    validation: dict[str, float] = field(default_factory=dict)

    def predict(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        """An unseen user or item has the number −1."""
        both = (users >= 0) & (items >= 0)
        ratings = np.full(len(users), self.mean)
        ratings += np.where(users >= 0, self.user_biases[users], 0)
        ratings += np.where(items >= 0, self.item_biases[items], 0)
        products = kernels.predict(users[both], items[both], self.user_factors, self.item_factors)
        ratings[both] = products + ratings[both] * self.centred
        return np.clip(ratings, *self.bounds)

    def of_users(self, users: np.ndarray) -> np.ndarray:
        """Each user's predicted rating of every item, unclipped."""
        factors = self.user_factors[users]
        if (users < 0).any():
            factors[users < 0] = 0 if self.centred else self.user_factors.mean(axis=0)
        return self.of_factors(factors, np.where(users < 0, 0, self.user_biases[users]))

    def of_factors(self, factors: np.ndarray, biases: np.ndarray) -> np.ndarray:
        levels = biases + self.mean * self.centred
        return factors @ self.item_factors.T + self.item_biases + levels[:, None]

    def regress(self, given: Ratings) -> tuple[np.ndarray, np.ndarray]:
        """The factors and bias of each row of new ratings, with the items held fixed."""
        values = given.values - (self.mean + self.item_biases[given.columns]) * self.centred
        other = np.c_[self.item_factors, np.full(len(self.item_factors), float(self.centred))]
        rows = SparseRows(given.rows, given.columns, values, None, given.shape[ROWS])
        own = self.prior.means(rows, other) if self.prior else self.ridges.regress(rows, other)
        return own[:, :-1], own[:, -1]

    def with_users(self, users: np.ndarray, given: Ratings) -> "RatingPredictor":
        """With `users` folded in from their rows of `given`. Users and items may be new."""
        height, width = max(len(self.user_biases), users.max() + 1), given.shape[1]
        grown = replace(
            self,
            user_factors=zero_padded(self.user_factors, height),
            user_biases=zero_padded(self.user_biases, height),
            item_factors=zero_padded(self.item_factors, width),
            item_biases=zero_padded(self.item_biases, width),
            prior=self.prior and self.prior.with_items(width),
        )
        grown.user_factors[users], grown.user_biases[users] = grown.regress(given)
        return grown
