"""`Grouped`: any penalty on the norms of groups of entries."""

from collections.abc import Iterator

import numpy as np

from nclearn import InputError, Penalty, Regularizer, check_number, get_penalty
from nclearn._operators import real_array
from nclearn.protocols import NonconvexProx
from nclearn_parts._group_input import GroupsLike, GroupWeights, least_width
from nclearn_parts._group_regularizers import NestedGroups
from nclearn_parts._groups import Groups


class Grouped(Regularizer):
    """Σ P(weight·‖x in the group‖; alpha). An entry in no group is penalised on its own.

    Parameters
    ----------
    penalty : str or Penalty
    alpha : float
    groups
        Of the entries of x flattened: a label for each; lists, or a dict, of positions, which may
        overlap; nested lists; or a SciPy linkage.
    group_weights : float, array or dict, optional
        By default the root of each group's size.
    l1_ratio : float in [0, 1]
        A grouped entry's own size counts this much, and its groups' sizes count the rest.
    """

    def __init__(
        self,
        penalty: str | Penalty,
        alpha: float,
        groups: GroupsLike,
        *,
        group_weights: GroupWeights = None,
        l1_ratio: float = 0.0,
    ) -> None:
        check_number("alpha", alpha, at_least=0)
        self._penalty, self._alpha = get_penalty(penalty), alpha
        groups = list(groups) if isinstance(groups, Iterator) else groups
        self._given = groups, group_weights, l1_ratio
        self._width = least_width(groups)
        self._whole = self._on_width(self._width)
        self.has_finite_slope = self._whole.has_finite_slope
        if isinstance(self._whole, NonconvexProx):  # only disjoint groups have one
            self.nonconvex_prox = self._nonconvex_prox

    def value(self, x: np.ndarray) -> float:
        row = self._row(x)
        return self._whole.value(row)

    def convex_value(self, x: np.ndarray) -> float:
        row = self._row(x)
        return self._whole.convex_value(row)

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        row = self._row(x)
        return self._whole.concave_gradient(row).reshape(np.shape(x))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        row = self._row(v)
        return self._whole.prox(row, step).reshape(np.shape(v))

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        row = self._row(v)
        x, reached = self._whole.inexact_prox(row, step, gap)
        return x.reshape(np.shape(v)), reached

    def _nonconvex_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        row = self._row(v)
        assert isinstance(self._whole, NonconvexProx)
        return self._whole.nonconvex_prox(row, step).reshape(np.shape(v))

    def _on_width(self, width: int) -> NestedGroups:
        ones = np.ones(width)
        return Groups.of(*self._given, ones, None).regularizer(self._penalty, self._alpha, ones)

    def _row(self, x: np.ndarray) -> np.ndarray:
        """x as the kernels take it. Lists of positions do not say how many entries x has."""
        row = np.array(real_array(x, "x"), float, order="C").reshape(1, -1)
        if row.size != self._width:
            try:
                self._whole, self._width = self._on_width(row.size), row.size
            except InputError as error:
                raise InputError(
                    f"the groups do not suit an x of {row.size} entries: {error}"
                ) from None
        return row
