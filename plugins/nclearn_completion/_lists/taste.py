"""The fitted low-rank model of who would take what."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from nclearn_completion._lists.grades import Grades
from nclearn_completion._lists.interest import Interest, Weighting
from nclearn_completion._low_rank import kernels
from nclearn_completion._low_rank.entries import Ratings, lengthened
from nclearn_completion._low_rank.factors import Factors
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS

_NUDGE = 1e-6  # of popularity, which orders the items that the factors have no interest in
_LEVELLED = 3  # the largest components are cut to this fraction, or all hits would look alike
_FAMILIAR = 10  # an item with fewer users than this looks like another mostly by chance
_FEW_EVENTS = 5  # as many as the ridge of `drawn_by` is set for


@dataclass(frozen=True)
class Taste:
    """A user's interest in an item is the product of their rows."""

    users: np.ndarray
    items: np.ndarray
    counts: np.ndarray  # of each item's users
    ridges: np.ndarray  # of a user whose squared scale is 1
    weighting: Weighting
    grades: Grades
    popularity: np.ndarray = field(init=False)
    _gram: np.ndarray = field(init=False)
    _inverse: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        gram = self.items.T.astype(float) @ self.items
        ridged = gram + np.diag(self.weighting.squared_scales(_FEW_EVENTS) * self.ridges)
        object.__setattr__(self, "popularity", np.float32(self.counts / self.counts.max()))
        object.__setattr__(self, "_gram", gram)
        object.__setattr__(self, "_inverse", np.float32(np.linalg.pinv(ridged, hermitian=True)))

    @classmethod
    def of(cls, problem: Interest, x: Factors, grades: Grades) -> "Taste":
        meetings = problem.loss
        users, items = map(np.asarray, meetings.tables(x))
        ridges = problem.slopes(x) / meetings.typical[ROWS]
        counts = meetings.sides[COLUMNS].lengths
        return cls(users, items, counts, ridges, meetings.weighting, grades)

    def of_users(self, users: np.ndarray) -> np.ndarray:
        """A user of −1 has no taste."""
        return self.users[users] * (users >= 0)[:, None]

    def interest(self, factors: np.ndarray) -> np.ndarray:
        """Above zero for every item that anyone took."""
        scores = factors @ self.items.T
        np.maximum(scores, 0, out=scores)
        scores += np.float32(_NUDGE) * self.popularity
        return scores

    def predict(self, users: np.ndarray, items: np.ndarray) -> np.ndarray:
        """The interest of each pair; 0 if its user or item is −1."""
        return kernels.predict(users, items, self.users, self.items) * ((users >= 0) & (items >= 0))

    def drawn_by(self, history: sparse.csr_array) -> np.ndarray:
        """Factors from weighted events: a ridge regression with one matrix for all users."""
        return (history @ self.items) @ self._inverse

    def pulls(self, items: np.ndarray) -> np.ndarray:
        """The factors that one event with each of these items draws."""
        return self.items[items] @ self._inverse

    def likeness(self, column: int) -> np.ndarray:
        """The cosine between one item's factors and each item's, less for those seldom taken."""
        return cosines(self.items, column) * np.sqrt(self.counts / (self.counts + _FAMILIAR))

    def regress(self, pairs: Ratings) -> np.ndarray:
        """The factors of each row of these ratings or counts, with the items held fixed."""
        entries = self.weighting.weighted(self.grades.graded(pairs))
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

    def with_users(self, users: np.ndarray, pairs: Ratings) -> "Taste":
        """Each of `users`, new or not, gets what its row of `pairs` says. Items may be new too."""
        grown = replace(
            self,
            users=lengthened(self.users, max(len(self.users), users.max() + 1)),
            items=lengthened(self.items, pairs.shape[COLUMNS]),
            counts=lengthened(self.counts, pairs.shape[COLUMNS]),
        )
        grown.users[users] = grown.regress(pairs)
        return grown


def cosines(factors: np.ndarray, row: int) -> np.ndarray:
    spreads = np.linalg.norm(factors, axis=0)
    levelled = factors / np.maximum(spreads, spreads.max(initial=1e-30) / _LEVELLED)
    sizes = np.maximum(np.linalg.norm(levelled, axis=1), 1e-30)
    return levelled @ (levelled[row] / sizes[row]) / sizes
