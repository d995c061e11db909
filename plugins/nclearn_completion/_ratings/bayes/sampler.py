"""Gibbs sampling for Bayesian matrix factorisation (Salakhutdinov & Mnih 2008).

Each user and item has factors and a bias, with a Gaussian prior. Its covariance is learnt, which
acts as a self-tuning log-determinant penalty on the spectrum. Its mean is a ridge regression on
side features, made from who rated what (Simm et al. 2017). The noise may be heteroscedastic, with a
precision for each user and item. The ratings are standardised.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from nclearn.kernels import in_threads
from nclearn_completion._low_rank.entries import SparseRows
from nclearn_completion._low_rank.loss import COLUMNS, ROWS
from nclearn_completion._ratings.bayes import kernels
from nclearn_completion._ratings.bayes.side_features import SideFeatures

# Added to the factors' sums of squares, times the root of the rows. It keeps weak components alive,
# which an average profits from; half or twice as much costs 0.1 to 0.3% of RMSE.
_SCATTER = 0.07
_DEGREES = 15  # of the Gamma prior on each row's precision
_JITTER = 0.1  # the size of the components that the start lacks
_FIRST_RIDGE = 10.0


@dataclass
class _SideState:
    """The sampler's state for the users, or for the items."""

    rows: SparseRows
    side_features: np.ndarray
    table: np.ndarray  # the factors, and then any bias
    precisions: np.ndarray  # of each row's noise
    ridge: float = _FIRST_RIDGE  # of the regression on the side features

    def __post_init__(self) -> None:
        self.gram = (self.side_features.T @ self.side_features).astype(float)
        self.prior = np.eye(self.table.shape[1])  # the prior's precision matrix

    def draw_prior(self, random: np.random.Generator) -> np.ndarray:
        """Draw the precision, the regression and its ridge. Returns mean × precision."""
        count, width = self.table.shape
        root = np.linalg.cholesky(self.gram + self.ridge * np.eye(len(self.gram)))
        explained = solve_triangular(root, self.side_features.T @ self.table, lower=True)
        scatter = self.table.T @ self.table - explained.T @ explained
        scatter += _SCATTER * np.sqrt(count) * np.eye(width)
        half = _wishart_root(count + width, scatter, random)
        noise = random.normal(size=explained.shape) @ np.linalg.inv(half)
        whitened = solve_triangular(root.T, explained + noise) @ half
        self.ridge = random.gamma(1 + whitened.size / 2) / (1e-3 + np.sum(whitened**2) / 2)
        self.prior = half @ half.T
        return self.side_features @ np.float32(whitened @ half.T)


def _wishart_root(degrees: int, scatter: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """H for which HHᵀ is Wishart with the scale scatter⁻¹, by Bartlett's decomposition.

    SciPy's sampler would multiply out the root, which is what is needed.
    """
    triangle = np.tril(random.normal(size=scatter.shape), -1)
    np.fill_diagonal(triangle, np.sqrt(random.chisquare(degrees - np.arange(len(scatter)))))
    return solve_triangular(np.linalg.cholesky(scatter).T, triangle)


class GibbsSampler:
    """`start` has a table for each side: some factors, and then the biases if there are any."""

    def __init__(
        self,
        sides: tuple[SparseRows, SparseRows],
        start: list[np.ndarray],
        rank: int,
        biases: bool,
        random: np.random.Generator,
    ) -> None:
        self.rank, self.biases, self.heteroscedastic, self._random = rank, biases, False, random
        self.side_features = SideFeatures.of(sides, random)
        self.sides = []
        for rows, side_features, given in zip(sides, self.side_features, start, strict=True):
            table = random.normal(0, _JITTER, (len(given), rank + biases))
            known = min(rank, given.shape[1] - biases)
            table[:, :known] += given[:, :known]
            table[:, rank:] += given[:, given.shape[1] - biases :]
            features, ones = side_features.of_rows(rows), np.ones(len(table), np.float32)
            self.sides.append(_SideState(rows, features, table.astype(np.float32), ones))
        self._precision = 1 / sides[ROWS].mean_weight

    def sweep(self) -> tuple[np.ndarray, np.ndarray]:
        """Draw everything once. Returns two tables whose product is an estimate of the ratings.

        It takes the users' conditional means, which vary less than their draws.
        """
        items = self._as_other(COLUMNS)
        means = self._draw(ROWS, items)
        self._draw(COLUMNS, self._as_other(ROWS))
        return np.column_stack([means, np.ones(len(means), np.float32)]), items

    def _as_other(self, side: int) -> np.ndarray:
        """[factors, 1, bias], or [factors, 0]."""
        table = self.sides[side].table
        filler = np.full((len(table), 1), self.biases, np.float32)
        return np.hstack([table[:, : self.rank], filler, table[:, self.rank :]])

    def _draw(self, which: int, other: np.ndarray) -> np.ndarray:
        side, random = self.sides[which], self._random
        means, squares = side.draw_prior(random), np.zeros(len(side.table))
        noise = random.standard_normal(side.table.shape, np.float32)
        precisions = np.float32(self._precision) * side.precisions, self.sides[1 - which].precisions
        given = noise, side.rows.entries, other, precisions, side.prior.astype(np.float32)
        arguments = side.table, means, squares, *given
        in_threads(lambda span: kernels.draw(*arguments, span[0], span[1]), side.rows.spans())
        if self.heteroscedastic:
            shapes, rates = _DEGREES + side.rows.lengths, _DEGREES + self._precision * squares
            side.precisions = (random.chisquare(shapes) / rates).astype(np.float32)
        # Adding one entry's weight keeps the noise above the rounding errors of float32.
        squared_error = side.precisions @ squares + side.rows.mean_weight
        self._precision = random.chisquare(len(side.rows)) / squared_error
        return means
