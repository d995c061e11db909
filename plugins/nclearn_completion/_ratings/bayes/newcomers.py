"""The learnt prior, in the terms of the averaged model, for users who come after the fit."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nclearn_completion._low_rank.entries import Rows, lengthened
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS
from nclearn_completion._ratings.bayes.average import Average
from nclearn_completion._ratings.bayes.sampler import Sampler
from nclearn_completion._ratings.bayes.traits import Traits

_DRAWS = 4  # a covariance is learnt from all users, and so hardly varies between draws


@dataclass(frozen=True)
class Prior:
    """A user's [factors, bias] are Gaussian about traits·regression, and ratings add `noise`."""

    traits: Traits
    regression: np.ndarray
    covariance: np.ndarray
    noise: float

    @classmethod
    def of(cls, sampler: Sampler, model: Average, unit: float, noise: float) -> "Prior":
        users, items = sampler.sides
        ridged = users.gram + users.ridge * np.eye(len(users.gram))
        own = np.column_stack([model.factors[ROWS], model.biases[ROWS]])
        regression = np.linalg.solve(ridged, users.traits.T @ own)

        roots = np.sqrt(items.rows.lengths + 1)[:, None]
        basis = np.column_stack([model.factors[COLUMNS], np.full(len(roots), sampler.biases)])
        covariances = []
        for _ in range(_DRAWS):
            drawn = sampler.sweep()[COLUMNS][:, :-1]
            change = np.linalg.lstsq(basis * roots, drawn * roots * unit)[0]
            covariances.append(change @ np.linalg.solve(users.prior, change.T))
        return cls(sampler.traits[ROWS], regression, np.mean(covariances, axis=0), noise**2)

    def means(self, rows: Rows, items: np.ndarray) -> np.ndarray:
        """Each user's posterior mean, where `items`·[factors, bias] predicts their values."""
        pointers, columns, values, _ = rows.entries
        means = self.traits.of_rows(rows) @ self.regression
        for mean, (first, end) in zip(means, pairwise(pointers), strict=True):
            theirs = items[columns[first:end]]
            bent = self.covariance @ theirs.T
            hessian = bent @ theirs + self.noise * np.eye(len(mean))
            mean += np.linalg.solve(hessian, bent @ (values[first:end] - theirs @ mean))
        return means

    def with_items(self, count: int) -> "Prior":
        embedding = lengthened(self.traits.embedding, count)
        return replace(self, traits=replace(self.traits, embedding=embedding))
