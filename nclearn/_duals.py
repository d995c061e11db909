"""The prox of a sum of norms of linear maps, solved in its dual until a duality gap is small.

    minimise ½‖x − v‖² + step·[first(x) + Σ normₖ(Kₖx)]

For duals uₖ in the balls of step·normₖ, the best x is the prox of `first` at v − ΣKₖᵀuₖ, and the
gap is Σ [step·normₖ(Kₖx) − ⟨uₖ, Kₖx⟩]. Accelerated projected gradient ascent closes it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

_BATCH = 4  # steps between two looks at the gap
_MOST_STEPS = 4000


class LinearMap(NamedTuple):
    """For points of one shape."""

    forward: Callable[[np.ndarray], np.ndarray]
    backward: Callable[[np.ndarray], np.ndarray]
    squared_norm: float  # or a bound on it


IDENTITY = LinearMap(lambda x: x, lambda z: z, 1.0)


class Norm(Protocol):
    """The convex part of a regularizer."""

    def convex_value(self, x: np.ndarray) -> float: ...

    def prox(self, v: np.ndarray, step: float) -> np.ndarray: ...


class InexactProx(Protocol):
    """An iterative prox, as `Regularizer.inexact_prox`."""

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]: ...


class DualAscent:
    """A term is a map, and a regularizer with a prox of its own. The duals serve the next call."""

    def __init__(
        self,
        first: Callable[[np.ndarray, float], np.ndarray],
        terms: Sequence[tuple[LinearMap, Norm]],
        shape: tuple[int, ...],
    ) -> None:
        self._first, self._terms, self._step = first, terms, 1.0
        self._duals = [np.zeros_like(K.forward(np.zeros(shape))) for K, _ in terms]
        self._rates = [1 / (len(terms) * K.squared_norm or 1.0) for K, _ in terms]

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        if not self._terms:
            return self._first(v, step), 0.0
        duals = ahead = [dual * (step / self._step) for dual in self._duals]
        self._step, age = step, 0
        for done in range(1, _MOST_STEPS + 1):
            x = self._primal(v, ahead)
            last, duals = duals, []
            for (K, norm), dual, rate in zip(self._terms, ahead, self._rates, strict=True):
                moved = dual + rate * K.forward(x)
                duals.append(moved - norm.prox(moved, step))  # its nearest point in the ball
            changes = [new - old for new, old in zip(duals, last, strict=True)]
            if done % _BATCH == 0:
                x = self._primal(v, duals)
                if (reached := self._gap(x, duals)) <= gap:
                    break
                uphill = zip(ahead, duals, changes, self._rates, strict=True)
                if sum(np.vdot(a - new, change) / rate for a, new, change, rate in uphill) > 0:
                    age = 0  # O'Donoghue & Candès (2015)
            ahead = [
                new + age / (age + 3) * change for new, change in zip(duals, changes, strict=True)
            ]
            age += 1
        self._duals = duals
        return x, max(reached, 0.0)

    def _primal(self, v: np.ndarray, duals: list[np.ndarray]) -> np.ndarray:
        for (K, _), dual in zip(self._terms, duals, strict=True):
            v = v - K.backward(dual)
        return self._first(v, self._step)

    def _gap(self, x: np.ndarray, duals: list[np.ndarray]) -> float:
        total = 0.0
        for (K, norm), dual in zip(self._terms, duals, strict=True):
            mapped = K.forward(x)
            total += self._step * norm.convex_value(mapped) - float(np.sum(dual * mapped))
        return total
