"""The learnt prior on a user's factors, in the posterior mean's basis, for folding in."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from nclearn_completion._low_rank.entries import SparseRows, zero_padded
from nclearn_completion._low_rank.loss import COLUMNS, ROWS
from nclearn_completion._ratings.bayes.posterior_mean import BiasedFactors
from nclearn_completion._ratings.bayes.sampler import GibbsSampler
from nclearn_completion._ratings.bayes.side_features import SideFeatures

_DRAWS = 4  # a covariance is learnt from all users, and so hardly varies between draws


@dataclass(frozen=True)
class UserPrior:
    """A user's [factors, bias] are Gaussian, with the mean side features × `regression`.

    `noise` is the variance of a rating about its prediction.
    """

    side_features: SideFeatures
    regression: np.ndarray
    covariance: np.ndarray
    noise: float

    saved_as: ClassVar = {"side_features": "traits"}

    @classmethod
    def of(
        cls, sampler: GibbsSampler, model: BiasedFactors, unit: float, noise: float
    ) -> "UserPrior":
        users, items = sampler.sides
        ridged = users.gram + users.ridge * np.eye(len(users.gram))
        own = np.column_stack([model.factors[ROWS], model.biases[ROWS]])
        regression = np.linalg.solve(ridged, users.side_features.T @ own)

        roots = np.sqrt(items.rows.lengths + 1)[:, None]
        basis = np.column_stack([model.factors[COLUMNS], np.full(len(roots), sampler.biases)])
        covariances = []
        for _ in range(_DRAWS):
            drawn = sampler.sweep()[COLUMNS][:, :-1]
            change = np.linalg.lstsq(basis * roots, drawn * roots * unit)[0]
            covariances.append(change @ np.linalg.solve(users.prior, change.T))
        return cls(sampler.side_features[ROWS], regression, np.mean(covariances, axis=0), noise**2)

    def means(self, rows: SparseRows, items: np.ndarray) -> np.ndarray:
        """Each user's posterior mean, where `items`·[factors, bias] predicts their values."""
        pointers, columns, values, _ = rows.entries
        means = self.side_features.of_rows(rows) @ self.regression
        for mean, (first, end) in zip(means, pairwise(pointers), strict=True):
            theirs = items[columns[first:end]]
            cross = self.covariance @ theirs.T
            hessian = cross @ theirs + self.noise * np.eye(len(mean))
            mean += np.linalg.solve(hessian, cross @ (values[first:end] - theirs @ mean))
        return means

    def with_items(self, count: int) -> "UserPrior":
        embedding = zero_padded(self.side_features.embedding, count)
        return replace(self, side_features=replace(self.side_features, embedding=embedding))
