"""The penalty on groups of coefficients, and on each coefficient too if asked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nclearn import Entrywise, InputError, Penalty, Regularizer, check_number
from nclearn_linear import _group_input, _group_kernels
from nclearn_linear._blocks import Partition
from nclearn_linear._group_regularizers import DisjointGroups, NestedGroups, OverlappingGroups


@dataclass(frozen=True)
class Groups:
    """Σ P(entry weight·|coefficient|) + Σ P(group weight·‖coefficients of the group‖).

    `incidence` has a row for each group, from small to large, and a column for each feature.
    """

    incidence: sparse.csr_array
    weights: np.ndarray
    entry_weights: np.ndarray

    @classmethod
    def of(
        cls, groups: Any, weights: Any, l1_ratio: float, entry_weights: np.ndarray, columns: Any
    ) -> "Groups":
        check_number("l1_ratio", l1_ratio, at_least=0, at_most=1)
        named = _group_input.read_groups(groups, len(entry_weights), columns)
        weights = (1 - l1_ratio) * _group_input.group_weights(weights, named)
        starts = np.cumsum([0, *(len(features) for _, features in named)])
        members = np.concatenate([np.zeros(0, int), *(features for _, features in named)])
        grouped = np.bincount(members, minlength=len(entry_weights)) > 0
        if not l1_ratio and not np.isin(entry_weights[grouped], (0, 1)).all():
            raise InputError(
                "in a group, penalty_weights other than 0 and 1 need an l1_ratio; see group_weights"
            )

        incidence = sparse.csr_array(
            (entry_weights[members] > 0, members, starts), (len(named), len(grouped))
        )
        incidence.eliminate_zeros()  # an unpenalised feature leaves its groups
        sizes = np.diff(incidence.indptr) * (weights > 0)
        order = np.argsort(sizes, kind="stable")[np.sum(sizes == 0) :]
        return cls(incidence[order], weights[order], entry_weights * np.where(grouped, l1_ratio, 1))

    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return self.incidence.indices.astype(np.uint32), self.incidence.indptr.astype(np.int64)

    def _disjoint(self) -> bool:
        return bool(np.bincount(self.incidence.indices, minlength=1).max() <= 1)

    def shared(self, spreads: np.ndarray) -> np.ndarray:
        graph = sparse.block_array([[None, self.incidence.T], [self.incidence, None]])
        component = connected_components(graph, directed=False)[1][: len(spreads)]
        counts = np.maximum(np.bincount(component, spreads > 0), 1)
        return np.sqrt(np.bincount(component, spreads**2) / counts)[component]

    def _norm_weights(self, factors: np.ndarray) -> np.ndarray:
        members, starts = self._arrays()
        return (
            self.weights * np.maximum.reduceat(factors[members], starts[:-1])
            if len(members)
            else self.weights
        )

    def regularizer(self, penalty: Penalty, alpha: float, factors: np.ndarray) -> Regularizer:
        members, starts = self._arrays()
        kind = (
            NestedGroups
            if _group_kernels.is_tree(members, starts, len(factors))
            else OverlappingGroups
        )
        if self._disjoint() and not self.entry_weights[members].any():
            kind = DisjointGroups
        entries = Entrywise(penalty, alpha, np.r_[self.entry_weights * factors, 0.0])
        return kind(
            members, starts, entries, Entrywise(penalty, alpha, self._norm_weights(factors))
        )

    def partition(self, penalty: Penalty, alpha: float, factors: np.ndarray) -> Partition | None:
        if not self._disjoint():
            return None
        count, block = len(self.weights), len(self.weights) + np.arange(len(factors))
        block[self.incidence.indices] = np.repeat(np.arange(count), np.diff(self.incidence.indptr))
        (live,) = np.nonzero(factors)
        members = live[np.argsort(block[live], kind="stable")]
        blocks, starts = np.unique(block[members], return_index=True)
        weights = np.r_[self._norm_weights(factors), np.zeros(len(factors))][blocks]
        entries = Entrywise(penalty, alpha, (self.entry_weights * factors)[members])
        return Partition(
            members, np.r_[starts, len(members)], entries, Entrywise(penalty, alpha, weights)
        )
