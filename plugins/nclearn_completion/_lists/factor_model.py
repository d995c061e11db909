"""The fitted factor model of implicit feedback."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy import sparse

from nclearn_completion._lists.confidence import ConfidenceWeights
from nclearn_completion._lists.implicit_als import ImplicitProblem, ImplicitWeighting
from nclearn_completion._low_rank import kernels
from nclearn_completion._low_rank.entries import Ratings, zero_padded
from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._low_rank.loss import COLUMNS, ROWS

_TIE_BREAK = 1e-6  # the weight of popularity, which breaks ties among items that score 0
_WHITENING_RANGE = 3  # components within this factor of the largest are scaled to one size
_SHRINKAGE = 10  # shrinks the similarity of items with about this many users, or fewer
_FEW_EVENTS = 5  # the ridge of `fold_in_events` is that of a user with this many events


@dataclass(frozen=True)
class ImplicitFactorModel:
    """A user's interest in an item is the inner product of their factors."""

    users: np.ndarray
    items: np.ndarray
    counts: np.ndarray  # of each item's users
    ridges: np.ndarray  # of a user whose squared scale is 1
    weighting: ImplicitWeighting
    confidences: ConfidenceWeights
    popularity: np.ndarray = field(init=False)
    _gram: np.ndarray = field(init=False)
    _inverse: np.ndarray = field(init=False)

    saved_as: ClassVar = {"confidences": "grades"}

    def __post_init__(self) -> None:
        gram = self.items.T.astype(float) @ self.items
        ridged = gram + np.diag(self.weighting.squared_scales(_FEW_EVENTS) * self.ridges)
        object.__setattr__(self, "popularity", np.float32(self.counts / self.counts.max()))
        object.__setattr__(self, "_gram", gram)
        object.__setattr__(self, "_inverse", np.float32(np.linalg.pinv(ridged, hermitian=True)))

    @classmethod
    def of(
        cls, problem: ImplicitProblem, x: Factorisation, confidences: ConfidenceWeights
    ) -> "ImplicitFactorModel":
        loss = problem.loss
        users, items = map(np.asarray, loss.factors(x))
        ridges = problem.slopes(x) / loss.typical[ROWS]
        counts = loss.sides[COLUMNS].lengths
        return cls(users, items, counts, ridges, loss.weighting, confidences)

    def interest(self, factors: np.ndarray) -> np.ndarray:
        """Every item's score for each row of factors; above 0 for an item that anyone took."""
        scores = factors @ self.items.T
        np.maximum(scores, 0, out=scores)
        scores += np.float32(_TIE_BREAK) * self.popularity
        return scores

    def predict(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        """The interest of each pair; 0 if its user or item is −1."""
        return kernels.predict(users, items, self.users, self.items) * ((users >= 0) & (items >= 0))

    def fold_in_events(self, history: sparse.csr_array) -> np.ndarray:
        """Approximate factors from weighted events, by one ridge regression for all users."""
        return (history @ self.items) @ self._inverse

    def contributions(self, items: np.ndarray) -> np.ndarray:
        """What one event with each of these items adds to the factors of `fold_in_events`."""
        return self.items[items] @ self._inverse

    def similarities(self, column: int) -> np.ndarray:
        """Each item's cosine similarity to one, shrunk for items with few users."""
        return cosines(self.items, column) * np.sqrt(self.counts / (self.counts + _SHRINKAGE))

    def regress(self, pairs: Ratings) -> np.ndarray:
        """The factors of each row of these ratings or counts, with the items held fixed."""
        entries = self.weighting.weighted(self.confidences.as_confidences(pairs))
        grouped = sparse.csr_array((entries.weights, (pairs.rows, pairs.columns)), pairs.shape)
        factors = np.zeros((pairs.shape[ROWS], self.items.shape[1]), np.float32)
        for row in np.flatnonzero(np.diff(grouped.indptr)):
            own = slice(*grouped.indptr[row : row + 2])
            theirs, weights = self.items[grouped.indices[own]].astype(float), grouped.data[own]
            ridges = self.weighting.squared_scales(len(weights)) * self.ridges
            ridges = np.maximum(ridges, 1e-12 * np.trace(self._gram))
            hessian = self._gram + (theirs.T * weights) @ theirs + np.diag(ridges)
            factors[row] = np.linalg.solve(hessian, (1 + weights) @ theirs)
        return factors

    def with_users(self, users: np.ndarray, pairs: Ratings) -> "ImplicitFactorModel":
        """With `users` folded in from their rows of `pairs`. Users and items may be new."""
        width = pairs.shape[COLUMNS]
        if width == len(self.items):
            grown = copy(self)  # `replace` would invert the Gram matrix again
        else:
            grown = replace(
                self, items=zero_padded(self.items, width), counts=zero_padded(self.counts, width)
            )
        height = max(len(self.users), users.max() + 1)
        object.__setattr__(grown, "users", zero_padded(self.users, height))
        grown.users[users] = grown.regress(pairs)
        return grown


def cosines(factors: np.ndarray, row: int) -> np.ndarray:
    """The cosine between one row and each row, after whitening the largest components."""
    spreads = np.linalg.norm(factors, axis=0)
    whitened = factors / np.maximum(spreads, spreads.max(initial=1e-30) / _WHITENING_RANGE)
    sizes = np.maximum(np.linalg.norm(whitened, axis=1), 1e-30)
    return whitened @ (whitened[row] / sizes[row]) / sizes
