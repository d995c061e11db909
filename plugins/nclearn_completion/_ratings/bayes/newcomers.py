"""The learnt prior, in the terms of the averaged model, for users who come after the fit."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from nclearn_completion._low_rank.entries import Rows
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

    def posterior_mean(self, columns: np.ndarray, values: np.ndarray, items: np.ndarray) -> Any:
        """For one user, whose `values` are predicted by items[columns]·[factors, bias]."""
        rows = Rows(np.zeros_like(columns), columns, values, None, 1)
        mean, theirs = self.traits.of_rows(rows)[0] @ self.regression, items[columns]
        bent = self.covariance @ theirs.T
        hessian = bent @ theirs + self.noise * np.eye(len(mean))
        return mean + np.linalg.solve(hessian, bent @ (values - theirs @ mean))

    def state(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Prior":
        return cls(
            Traits(**state["traits"]), state["regression"], state["covariance"], state["noise"]
        )
