"""Regularizers on the norms of groups, which may be nested or overlap."""

import numpy as np

from nclearn import Entrywise, Regularizer
from nclearn_parts import _group_kernels


class NestedGroups(Regularizer):
    """entries(x) + norms(‖x in each group‖), for groups that are listed from small to large.

    If any two are nested or disjoint, the prox is a soft threshold and then one shrinkage for each
    group (Jenatton, Mairal, Obozinski & Bach 2011).
    """

    def __init__(
        self, members: np.ndarray, starts: np.ndarray, entries: Entrywise, norms: Entrywise
    ) -> None:
        self._groups, self._entries, self._norms = (members, starts), entries, norms
        self.has_finite_slope = norms.has_finite_slope
        self._plain = not np.any(entries.weights)  # no entrywise term, which spares its cost

    def as_convex_tree(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The members, the starts and the norms' weights, if there is no more to it than those."""
        if not (self._plain and self._norms.is_convex):
            return None
        return *self._groups, np.asarray(self._norms.thresholds())

    def _sizes(self, x: np.ndarray) -> np.ndarray:
        return _group_kernels.norms(x, *self._groups)

    def _soft(self, v: np.ndarray, step: float) -> np.ndarray:
        return v.copy() if self._plain else self._entries.prox(v, step)

    def value(self, x: np.ndarray) -> float:
        return self._norms.value(self._sizes(x)) + (0.0 if self._plain else self._entries.value(x))

    def convex_value(self, x: np.ndarray) -> float:
        return self._norms.convex_value(self._sizes(x)) + self._entries.convex_value(x)

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        if self._norms.is_convex:
            return np.zeros_like(x)
        sizes = self._sizes(x)
        rates = self._norms.concave_gradient(sizes) / np.maximum(sizes, 1e-300)
        gradient = x * _group_kernels.spread(rates, *self._groups, x.shape[1])
        return gradient if self._plain else gradient + self._entries.concave_gradient(x)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        x = self._soft(v, step)
        _group_kernels.shrink(x, *self._groups, step * self._norms.thresholds())
        return x


class DisjointGroups(NestedGroups):
    """With no feature penalised twice, the penalty's own prox applies to each norm."""

    def nonconvex_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        x, sizes = self._entries.nonconvex_prox(v, step), self._sizes(v)
        _group_kernels.shrink(
            x, *self._groups, (sizes - self._norms.nonconvex_prox(sizes, step)) * (1 + 1e-15)
        )
        return x


class OverlappingGroups(NestedGroups):
    """The soft threshold still comes first (Yuan, Liu & Ye 2011), then an ascent on the dual."""

    _duals: np.ndarray | None = None
    _step = 1.0

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        scale = min(step * self.convex_value(v), float(np.sum(v**2)))
        return self.inexact_prox(v, step, 1e-12 * scale)[0]

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        if self._duals is None:
            self._duals = np.zeros((len(v), len(self._groups[0])))
        self._duals *= min(step / self._step, 2.0)
        self._step, radii = step, step * self._norms.thresholds()
        return _group_kernels.ascend(
            self._soft(v, step), self._duals, *self._groups, radii, gap, 600
        )
