"""The penalty on groups of coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nclearn import Entrywise, Penalty, Regularizer
from nclearn_linear._structures.partition import Partition
from nclearn_parts._groups import Groups


@dataclass(frozen=True)
class GroupStructure:
    """`Groups` as a `Structure`."""

    groups: Groups

    def shared(self, spreads: np.ndarray) -> np.ndarray:
        groups = self.groups
        graph = sparse.block_array([[None, groups.incidence.T], [groups.incidence, None]])
        component = connected_components(graph, directed=False)[1][: len(spreads)]
        counts = np.maximum(np.bincount(component, spreads > 0), 1)
        return np.sqrt(np.bincount(component, spreads**2) / counts)[component]

    def regularizer(self, penalty: Penalty, alpha: float, factors: np.ndarray) -> Regularizer:
        return self.groups.regularizer(penalty, alpha, factors, free=1)  # the intercept

    def partition(self, penalty: Penalty, alpha: float, factors: np.ndarray) -> Partition | None:
        groups = self.groups
        if not groups.disjoint():
            return None
        count, block = len(groups.weights), len(groups.weights) + np.arange(len(factors))
        block[groups.incidence.indices] = np.repeat(
            np.arange(count), np.diff(groups.incidence.indptr)
        )
        (live,) = np.nonzero(factors)
        members = live[np.argsort(block[live], kind="stable")]
        blocks, starts = np.unique(block[members], return_index=True)
        weights = np.r_[groups.norm_weights(factors), np.zeros(len(factors))][blocks]
        entries = Entrywise(penalty, alpha, (groups.entry_weights * factors)[members])
        return Partition(
            members, np.r_[starts, len(members)], entries, Entrywise(penalty, alpha, weights)
        )
