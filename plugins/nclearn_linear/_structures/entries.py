"""What the penalty is put on. Plain models put it on each coefficient."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nclearn import Entrywise, Penalty, Regularizer
from nclearn_linear._structures.partition import Partition


class Structure(Protocol):
    def shared(self, spreads: np.ndarray) -> np.ndarray:
        """The spread by which each feature is divided: the same for all that share a norm."""

    def regularizer(self, penalty: Penalty, alpha: float, factors: np.ndarray) -> Regularizer:
        """The regularizer on points whose entries, times `factors`, are the penalised sizes."""

    def partition(self, penalty: Penalty, alpha: float, factors: np.ndarray) -> Partition | None:
        """The same as disjoint blocks, if it has that form."""


@dataclass(frozen=True)
class EntrywiseStructure:
    """Σ P(weight·|coefficient|)."""

    weights: np.ndarray

    def shared(self, spreads: np.ndarray) -> np.ndarray:
        return spreads

    def regularizer(self, penalty: Penalty, alpha: float, factors: np.ndarray) -> Regularizer:
        return Entrywise(penalty, alpha, np.r_[self.weights * factors, 0.0])

    def partition(self, penalty: Penalty, alpha: float, factors: np.ndarray) -> Partition:
        (members,) = np.nonzero(factors)
        entries = Entrywise(penalty, alpha, (self.weights * factors)[members])
        return Partition(members, np.arange(len(members) + 1), entries)
