"""The limited-memory BFGS approximation of a Hessian: Byrd, Nocedal & Schnabel (1994)."""

from collections import deque
from collections.abc import Callable

import numpy as np

from nclearn_solvers._descent import dot


class LBFGS:
    def __init__(self, size: int, curvature: float) -> None:
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=size)
        self._scale = curvature

    def remember(self, shift: np.ndarray, change: np.ndarray) -> None:
        """Learn from a step and the gradient's change, unless they show no positive curvature."""
        if (curvature := dot(shift, change)) > 1e-10 * np.sqrt(
            dot(shift, shift) * dot(change, change)
        ):
            self._pairs.append((shift, change, curvature))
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

    def hessian(self) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
        """The product with H, and H's largest eigenvalue."""
        scale, size = self._scale, self._pairs[0][0].size if self._pairs else 0
        if not size:
            return lambda v: scale * v, scale
        # Each update adds yyᵀ/(sᵀy) and takes away Hs(Hs)ᵀ/(sᵀHs).
        vectors = np.zeros((2 * len(self._pairs), size))
        signs = np.tile([1.0, -1.0], len(self._pairs))

        def times(v: np.ndarray) -> np.ndarray:
            return scale * v + (signs * (vectors @ v.ravel()) @ vectors).reshape(v.shape)

        for k, (s, y, sy) in enumerate(self._pairs):
            product = times(s)
            if (curvature := dot(s, product)) > 0:
                vectors[2 * k] = y.ravel() / np.sqrt(sy)
                vectors[2 * k + 1] = product.ravel() / np.sqrt(curvature)
        return times, scale + max(0.0, np.linalg.eigvals(vectors @ vectors.T * signs).real.max())
