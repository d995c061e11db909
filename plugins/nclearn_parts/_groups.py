"""The penalty on groups of entries, and on each entry too if asked."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nclearn import Entrywise, InputError, Penalty, check_number
from nclearn_parts import _group_input, _group_kernels
from nclearn_parts._group_regularizers import DisjointGroups, NestedGroups, OverlappingGroups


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
        cls,
        groups: object,
        group_weights: _group_input.GroupWeights,
        l1_ratio: float,
        entry_weights: np.ndarray,
        columns: Iterable[str] | None,
    ) -> "Groups":
        check_number("l1_ratio", l1_ratio, at_least=0, at_most=1)
        named = _group_input.read_groups(groups, len(entry_weights), columns)
        weights = (1 - l1_ratio) * _group_input.group_weights(group_weights, named)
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

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return self.incidence.indices.astype(np.uint32), self.incidence.indptr.astype(np.int64)

    def disjoint(self) -> bool:
        return bool(np.bincount(self.incidence.indices, minlength=1).max() <= 1)

    def norm_weights(self, factors: np.ndarray) -> np.ndarray:
        members, starts = self.arrays()
        return (
            self.weights * np.maximum.reduceat(factors[members], starts[:-1])
            if len(members)
            else self.weights
        )

    def regularizer(
        self, penalty: Penalty, alpha: float, factors: np.ndarray, free: int = 0
    ) -> NestedGroups:
        """On rows whose entries, times `factors`, are the coefficients, and have `free` more."""
        members, starts = self.arrays()
        kind = (
            NestedGroups
            if _group_kernels.is_tree(members, starts, len(factors))
            else OverlappingGroups
        )
        if self.disjoint() and not self.entry_weights[members].any():
            kind = DisjointGroups
        entries = Entrywise(penalty, alpha, np.r_[self.entry_weights * factors, np.zeros(free)])
        return kind(members, starts, entries, Entrywise(penalty, alpha, self.norm_weights(factors)))
