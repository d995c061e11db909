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

    @property
    def count(self) -> int:
        return len(self.starts) - 1

    def places(self, blocks: np.ndarray) -> np.ndarray:
        """Where in `members` the features of these blocks are."""
        if not self.norms:
            return blocks
        lengths = self.starts[blocks + 1] - self.starts[blocks]
        ends = np.cumsum(lengths)
        return np.arange(lengths.sum()) + np.repeat(self.starts[blocks + 1] - ends, lengths)

    def take(self, blocks: np.ndarray) -> "Partition":
        places = self.places(blocks)
        starts = np.append(0, np.cumsum(self.starts[blocks + 1] - self.starts[blocks]))
        entries = _restricted(self.entries, places)
        norms = self.norms and _restricted(self.norms, blocks)
        return Partition(self.members[places], starts, entries, norms, self.positive)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Over each block, along the last axis."""
        return self._reduced(np.add, values)

    def maxima(self, values: np.ndarray) -> np.ndarray:
        return self._reduced(np.maximum, values)

    def _reduced(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        has_groups = self.norms and self.count
        return operation.reduceat(values, self.starts[:-1], axis=-1) if has_groups else values

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A block's value for each of its features."""
        return np.repeat(values, np.diff(self.starts)) if self.norms else values

    def sizes(self, w: np.ndarray) -> np.ndarray:
        """The norm of each block."""
        return np.sqrt(self.sums(w**2))

    def values(self, w: np.ndarray) -> np.ndarray:
        """Each block's part of the `value`."""
        values = self.sums(_values(self.entries, np.abs(w)))
        return values + _values(self.norms, self.sizes(w)) if self.norms else values

    def nonconvex_prox(self, v: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """For steps that are equal within a block. With both terms it is only a good point."""
        w = self.entries.nonconvex_prox(np.maximum(v, 0) if self.positive else v, steps)
        if not self.norms:
            return w
        shrunk = self.norms.nonconvex_prox(sizes := self.sizes(w), self.maxima(steps))
        return w * self.spread(shrunk / np.where(sizes > 0, sizes, 1))

    def value(self, w: np.ndarray) -> float:
        return self.entries.value(w) + (self.norms.value(self.sizes(w)) if self.norms else 0.0)

    def slopes(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of the convex sparse group lasso that touches from above at `w`."""
        norms = self.norms.slopes(self.sizes(w)) if self.norms else np.zeros(len(w))
        return self.entries.slopes(w), norms


def _values(term: Entrywise, sizes: np.ndarray) -> np.ndarray:
    assert term.weights is not None
    return term.penalty.value(term.weights * sizes, term.alpha)


def _restricted(whole: Entrywise, kept: np.ndarray) -> Entrywise:
    assert whole.weights is not None
    return Entrywise(whole.penalty, whole.alpha, whole.weights[kept])
