"""A regularizer as disjoint blocks of features: the form in which Newton steps take it."""

from dataclasses import dataclass

import numpy as np

from nclearn import Entrywise


@dataclass(frozen=True)
class Partition:
    """entries(w) + norms(‖w in each block‖), for w = x[members].

    Block b holds members[starts[b]:starts[b + 1]]. Without `norms`, each block is one feature.
    """

    members: np.ndarray
    starts: np.ndarray
    entries: Entrywise
    norms: Entrywise | None = None
    positive: bool = False

    def take(self, blocks: np.ndarray) -> "Partition":
        lengths = self.starts[blocks + 1] - self.starts[blocks]
        starts = np.append(0, np.cumsum(lengths))
        positions = np.arange(starts[-1]) + np.repeat(self.starts[blocks] - starts[:-1], lengths)
        norms = self.norms and _restricted(self.norms, blocks)
        return Partition(
            self.members[positions],
            starts,
            _restricted(self.entries, positions),
            norms,
            self.positive,
        )

    def sizes(self, w: np.ndarray) -> np.ndarray:
        """The norm of each block, over all the rows of `w`."""
        squares = w**2 if w.ndim == 1 else np.sum(w**2, axis=0)
        return np.sqrt(np.add.reduceat(squares, self.starts[:-1])) if squares.size else squares

    def value(self, w: np.ndarray) -> float:
        return self.entries.value(w) + (self.norms.value(self.sizes(w)) if self.norms else 0.0)

    def slopes(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the convex sparse group lasso that touches from above at `w`."""
        norms = self.norms.slopes(self.sizes(w)) if self.norms else np.zeros(len(w))
        return self.entries.slopes(w), norms


def _restricted(whole: Entrywise, kept: np.ndarray) -> Entrywise:
    assert whole.weights is not None
    return Entrywise(whole.penalty, whole.alpha, whole.weights[kept])
