"""The limited-memory BFGS approximation of a Hessian: Byrd, Nocedal & Schnabel (1994)."""

from collections import deque
from typing import NamedTuple

import numpy as np

from nclearn_solvers._descent import dot


class LowRankHessian(NamedTuple):
    """scale·I + vectorsᵀ·diag(signs)·vectors, and its largest eigenvalue."""

    scale: float
    vectors: np.ndarray
    signs: np.ndarray
    largest: float

    def times(self, v: np.ndarray) -> np.ndarray:
        if not len(self.signs):
            return self.scale * v
        update = self.signs * (self.vectors @ v.ravel()) @ self.vectors
        return self.scale * v + update.reshape(v.shape)


class LBFGS:
    def __init__(self, size: int, curvature: float) -> None:
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=size)
        self._scale = curvature

    def remember(self, shift: np.ndarray, change: np.ndarray) -> None:
        """Learn from a step and the gradient's change, unless they show no positive curvature."""
        if _is_convex_along(shift, change):
            self._pairs.append((shift, change, curvature := dot(shift, change)))
            self._scale = dot(change, change) / curvature

    def solve(self, v: np.ndarray) -> np.ndarray:
        """H⁻¹v, by the two-loop recursion."""
        weights = []
        for s, y, sy in reversed(self._pairs):
            weights.append(dot(s, v) / sy)
            v = v - weights[-1] * y
        v = v / self._scale
        for (s, y, sy), weight in zip(self._pairs, reversed(weights), strict=True):
            v = v + (weight - dot(y, v) / sy) * s
        return v

    def hessian(self, places: np.ndarray | slice) -> LowRankHessian:
        """H for the entries at these places of the flattened point, as if the rest were fixed."""
        # Each update adds yyᵀ/(sᵀy) and takes away Hs(Hs)ᵀ/(sᵀHs).
        pairs = [(s.ravel()[places], y.ravel()[places]) for s, y, _ in self._pairs]
        vectors = np.zeros((2 * len(pairs), len(pairs[0][0]) if pairs else 0))
        hessian = LowRankHessian(self._scale, vectors, np.tile([1.0, -1.0], len(pairs)), 0.0)
        for k, (s, y) in enumerate(pairs):
            product = hessian.times(s)
            if _is_convex_along(s, y) and (curvature := dot(s, product)) > 0:
                vectors[2 * k], vectors[2 * k + 1] = (
                    y / np.sqrt(dot(s, y)),
                    product / np.sqrt(curvature),
                )
        eigenvalues = np.linalg.eigvals(vectors @ vectors.T * hessian.signs).real
        return hessian._replace(largest=self._scale + eigenvalues.max(initial=0.0))


def _is_convex_along(shift: np.ndarray, change: np.ndarray) -> bool:
    return dot(shift, change) > 1e-10 * np.sqrt(dot(shift, shift) * dot(change, change))
