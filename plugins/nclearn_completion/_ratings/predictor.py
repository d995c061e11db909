"""A fitted model of ratings."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nclearn.kernels import serial_blas
from nclearn_completion._low_rank import kernels
from nclearn_completion._low_rank.course import Course
from nclearn_completion._low_rank.entries import Ratings, Rows, lengthened
from nclearn_completion._low_rank.misfit import ROWS
from nclearn_completion._ratings.bayes.newcomers import Prior
from nclearn_completion._ratings.fitting import Fit, Progress, Settings


@dataclass(frozen=True)
class Ridges:
    """What holds back the factors and the bias of a user who comes after the fit."""

    factors: np.ndarray  # of one who has no ratings yet
    bias: float | None = None
    popularity: float = 0.0
    unit_weight: float = 1.0

    @classmethod
    def of(cls, fit: Fit) -> "Ridges":
        """Worked back from the first user's."""
        misfit, unit = fit.misfit, fit.misfit.sides[ROWS].mean_weight
        count = np.asarray(misfit.sides[ROWS].counts)[0] / unit
        scale = np.asarray(misfit.scales[ROWS])[0] ** 2 / (count + 1) ** fit.popularity
        factors = scale * fit.penalty.derivative(fit.result.solution.sigma, fit.alpha)
        bias = misfit.bias_ridges[ROWS] if misfit.bias_ridges else None
        return cls(factors, bias, fit.popularity, unit)

    def regress(self, rows: Rows, other: np.ndarray) -> np.ndarray:
        ridges = np.outer((rows.counts + 1) ** self.popularity, self.factors)
        ridges = np.c_[ridges, np.full(len(ridges), self.bias or 1.0)] / self.unit_weight
        diagonal = np.outer(rows.counts, np.mean(other**2, axis=0)) + ridges
        return rows.regress(np.zeros_like(ridges), other, ridges, diagonal, 3 * other.shape[1])


@dataclass(frozen=True)
class Predictor:
    """A rating is the product of the factors; if `centred`, plus the mean and both biases."""

    user_factors: np.ndarray
    item_factors: np.ndarray
    user_biases: np.ndarray
    item_biases: np.ndarray
    mean: float
    centred: bool
    bounds: tuple[float, float]
    ridges: Ridges
    prior: Prior | None = None  # which replaces the ridges, if the model is an average of draws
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
        """The ratings of every item, unclipped."""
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
        rows = Rows(given.rows, given.columns, values, None, given.shape[ROWS])
        own = self.prior.means(rows, other) if self.prior else self.ridges.regress(rows, other)
        return own[:, :-1], own[:, -1]

    def with_users(self, users: np.ndarray, given: Ratings) -> "Predictor":
        """Each of `users`, new or not, gets what its row of `given` says. Items may be new too."""
        height, width = max(len(self.user_biases), users.max() + 1), given.shape[1]
        grown = replace(
            self,
            user_factors=lengthened(self.user_factors, height),
            user_biases=lengthened(self.user_biases, height),
            item_factors=lengthened(self.item_factors, width),
            item_biases=lengthened(self.item_biases, width),
            prior=self.prior and self.prior.with_items(width),
        )
        grown.user_factors[users], grown.user_biases[users] = grown.regress(given)
        return grown


def fit_ratings(
    ratings: Any, settings: Settings, progress: Progress, refine: bool = False
) -> tuple[Predictor, Course]:
    with serial_blas():
        fit = settings.fit(ratings, progress, refine)
    model, prior = fit.refined or (fit.penalised(), None)
    predictor = Predictor(
        *model.factors,
        *model.biases,
        mean=model.mean if settings.biases else ratings.mean(),
        centred=bool(settings.biases),
        bounds=_scale(ratings),
        ridges=Ridges.of(fit),
        prior=prior,
        validation=fit.validation,
    )
    course = Course.of(fit.result, fit.penalty, fit.alpha, fit.popularity, fit.path)
    return predictor, replace(course, singular_values=model.sigma)


def _scale(ratings: Ratings) -> tuple[float, float]:
    """The lowest and the highest value, where more than one rating has it."""
    ends = np.sort(ratings.extremes())
    low, high = ends[:2].tolist().count(ends[0]) > 1, ends[-2:].tolist().count(ends[-1]) > 1
    return ends[0] if low else -np.inf, ends[-1] if high else np.inf
