"""Regularizers: a penalty put on a structure, and split into a convex and a concave part."""

from __future__ import annotations

import inspect
from abc import ABC, ABCMeta, abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nclearn._duals import IDENTITY, DualAscent, InexactProx, LinearMap
from nclearn._errors import InputError, check_number
from nclearn._operators import Operator, as_operator, real_array, squared_norm
from nclearn._penalty import Penalty
from nclearn._registry import get_penalty

_TIGHT = 1e-10  # the relative duality gap that counts as exact
_MANY = 5000  # entries, from which it pays to pass over the zeros
_STEEP = 1e100  # stands for an infinite slope, so that a weight of zero still frees an entry
_ROUNDING = 1e-9  # by which a point may lie outside its bounds


class Regularizer(ABC):
    """A sum of penalties on sizes, redistributed as by Yao & Kwok (2018).

    With c = P′(0), each P(size) is the convex c·size plus the rest, P(size) − c·size, which is
    concave and smooth. Solvers take the prox of the first and the gradient of the second.

    Regularizers add up with `+`.

    Attributes
    ----------
    has_finite_slope : bool
        False if c is infinite. Then there is no such split, and solvers need `nonconvex_prox`.
    """

    has_finite_slope = True

    @abstractmethod
    def value(self, x: np.ndarray) -> float:
        """Σ P(size)."""

    @abstractmethod
    def convex_value(self, x: np.ndarray) -> float:
        """Σ c·size."""

    @abstractmethod
    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        """The gradient of Σ [P(size) − c·size]."""

    @abstractmethod
    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The minimiser of ½‖x − v‖² + step·convex_value(x)."""

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        """The prox solved until its duality gap is at most `gap`, and the gap reached.

        A regularizer whose prox is iterative overrides this, and keeps its dual variables from
        one call to the next.
        """
        return self.prox(v, step), 0.0

    def _project(self, x: np.ndarray) -> np.ndarray:
        """The nearest point at which the value is finite."""
        return x

    def __add__(self, other: Regularizer) -> Regularizer:
        return Sum(self, other)

    def __radd__(self, other: Regularizer | int) -> Regularizer:
        """So that `sum` of several works, which starts from 0."""
        return self if isinstance(other, int) and other == 0 else Sum(other, self)


class _WithOperator(ABCMeta):
    """With an operator, `Entrywise` is another regularizer, which has no prox in closed form."""

    def __call__(cls, *given: Any, **named: Any) -> Any:
        operator = named.pop("operator", None) if cls is Entrywise else None
        entries = super().__call__(*given, **named)
        return entries if operator is None else OnOperator(entries, operator)

    @property
    def __signature__(cls) -> inspect.Signature:
        return inspect.signature(partial(cls.__init__, None))  # type: ignore[misc]


class Entrywise(Regularizer, metaclass=_WithOperator):
    """Σ P(weightᵢ·|xᵢ|; alpha). A weight of zero leaves an entry free.

    With an `operator`, a matrix or LinearOperator that takes x flattened, the penalty is on the
    entries of its output instead: second differences, say, or wavelet coefficients.

    `is_convex` says whether the concave part is zero, so that work on it can be spared.
    """

    def __init__(
        self,
        penalty: str | Penalty,
        alpha: float,
        weights: np.ndarray | None = None,
        *,
        operator: Operator | None = None,
    ) -> None:
        check_number("alpha", alpha, at_least=0)
        if operator is not None:
            raise InputError("a subclass of Entrywise takes no operator")
        if isinstance(penalty, str | type) or not hasattr(penalty, "slope"):
            penalty = get_penalty(penalty)
        self.penalty, self.alpha, self.weights = penalty, float(alpha), weights
        self.has_finite_slope = not alpha or getattr(penalty, "has_finite_slope", True)
        with np.errstate(all="ignore"):
            far_slope = penalty.derivative(np.array([1e30]), alpha)[0]
        self.is_convex = self.has_finite_slope and bool(far_slope >= self._slope)

    @cached_property
    def _slope(self) -> float:
        return self.penalty.slope(self.alpha)

    @cached_property
    def _thresholds(self) -> np.ndarray | float:
        return self._slope if self.weights is None else self._slope * self.weights

    def value(self, x: np.ndarray) -> float:
        sizes = self._weigh(np.abs(x))
        if np.size(sizes) > _MANY and np.count_nonzero(given := sizes != 0) < sizes.size / 4:
            sizes = sizes[given]
        return float(np.sum(self.penalty.value(sizes, self.alpha)))

    def convex_value(self, x: np.ndarray) -> float:
        return self._slope * float(np.sum(self._weigh(np.abs(x))))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        if self.is_convex:
            return np.zeros_like(x)
        shortfall = self.slopes(x) - self.thresholds()
        return np.copysign(shortfall, -x)  # the shortfall is ≤ 0, and 0 where x is

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        if np.iscomplexobj(v):
            raise InputError("Entrywise takes real values; stack the real and imaginary parts")
        threshold = step * self.thresholds()
        return v - np.clip(v, -threshold, threshold)

    def nonconvex_prox(self, v: np.ndarray, step: float | np.ndarray) -> np.ndarray:
        """The global minimiser of ½‖x − v‖² + step·value(x)."""
        if self.weights is None:
            return self.penalty.prox(v, step, self.alpha)
        shrunk = self.penalty.prox(self.weights * v, step * self.weights**2, self.alpha)
        return np.divide(shrunk, self.weights, out=v.astype(float), where=self.weights > 0)

    def thresholds(self) -> np.ndarray | float:
        """The weight of each |xᵢ| in the convex part."""
        return self._thresholds

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The weights of the ℓ1 norm that touches the regularizer from above at `x`."""
        sizes = self._weigh(np.abs(x))
        if self.has_finite_slope:
            return self._weigh(self.penalty.derivative(sizes, self.alpha))
        with np.errstate(all="ignore"):
            return self._weigh(
                np.where(sizes > 0, self.penalty.derivative(sizes, self.alpha), _STEEP)
            )

    def _weigh(self, values: np.ndarray) -> np.ndarray:
        return values if self.weights is None else self.weights * values


class Bounds(Regularizer):
    """Keeps every entry of x between `low` and `high`: numbers, arrays, or None for no bound.

    A problem's start is moved within them.
    """

    def __init__(self, low: ArrayLike | None = None, high: ArrayLike | None = None) -> None:
        self.low = real_array(-np.inf if low is None else low, "low")
        self.high = real_array(np.inf if high is None else high, "high")
        if not np.all(self.low <= self.high):
            raise InputError("Bounds needs low ≤ high everywhere, or no x lies within them")

    def value(self, x: np.ndarray) -> float:
        return 0.0 if np.allclose(x, self.within(x), _ROUNDING, _ROUNDING) else np.inf

    def convex_value(self, x: np.ndarray) -> float:
        return self.value(x)

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        return np.zeros_like(x)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self.within(v)

    def nonconvex_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The same as `prox`."""
        return self.within(v)

    def _project(self, x: np.ndarray) -> np.ndarray:
        return self.within(x)

    def within(self, x: np.ndarray) -> np.ndarray:
        """The nearest point within the bounds."""
        try:
            return np.clip(x, self.low, self.high, out=np.empty(np.shape(x)))
        except ValueError:
            shapes = f"{self.low.shape} and {self.high.shape}"
            raise InputError(
                f"Bounds of the shapes {shapes} do not suit x, of {np.shape(x)}"
            ) from None


class _Iterative(Regularizer):
    """Its prox is found in a dual, whose variables serve the next point of that shape."""

    def __init__(self) -> None:
        self._solvers: dict[tuple[int, ...], InexactProx] = {}

    @abstractmethod
    def _solver_for(self, shape: tuple[int, ...]) -> InexactProx:
        """What solves the prox for points of this shape."""

    def _size(self, x: np.ndarray) -> float:
        return self.convex_value(x)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self.inexact_prox(v, step, _TIGHT * step * self._size(v))[0]

    def inexact_prox(self, v: np.ndarray, step: float, gap: float) -> tuple[np.ndarray, float]:
        v = real_array(v, "x").astype(float)
        if v.shape not in self._solvers:
            self._solvers = {v.shape: self._solver_for(v.shape)}
        return self._solvers[v.shape].inexact_prox(v, step, gap)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_solvers": {}}


class Mapped(_Iterative):
    """A regularizer with a prox of its own, on a linear map of x."""

    @abstractmethod
    def _parts(self, shape: tuple[int, ...]) -> tuple[LinearMap, Regularizer]:
        """The map for points of this shape, and that regularizer."""

    def _as_term(self, shape: tuple[int, ...]) -> tuple[LinearMap, Regularizer]:
        """As it enters a sum."""
        return self._parts(shape)

    def _solver_for(self, shape: tuple[int, ...]) -> InexactProx:
        return DualAscent(lambda v, step: v, [self._parts(shape)], shape)

    def _solver_within(self, shape: tuple[int, ...], bounds: Bounds) -> InexactProx:
        return DualAscent(bounds.prox, [self._as_term(shape)], shape)

    def value(self, x: np.ndarray) -> float:
        K, inner = self._parts((x := real_array(x, "x")).shape)
        return inner.value(K.forward(x))

    def convex_value(self, x: np.ndarray) -> float:
        K, inner = self._parts((x := real_array(x, "x")).shape)
        return inner.convex_value(K.forward(x))

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        K, inner = self._parts((x := real_array(x, "x")).shape)
        return K.backward(inner.concave_gradient(K.forward(x)))


class OnOperator(Mapped):
    """What `Entrywise` is when it is given an operator."""

    def __init__(self, entries: Entrywise, operator: Operator) -> None:
        super().__init__()
        self._entries, self._operator = entries, (A := as_operator(operator))
        if entries.weights is not None and np.shape(entries.weights) not in ((), A.shape[:1]):
            raise InputError(
                f"the weights need one entry for each of the operator's {A.shape[0]} rows"
            )
        self._squared_norm = squared_norm(lambda v: A.rmatvec(A.matvec(v)), A.shape[1])

    def _parts(self, shape: tuple[int, ...]) -> tuple[LinearMap, Regularizer]:
        A = self._operator
        if (size := int(np.prod(shape))) != A.shape[1]:
            raise InputError(f"x has {size} entries, but Entrywise's operator {A.shape[1]} columns")
        products = lambda x: A.matvec(x.ravel()), lambda z: A.rmatvec(z).reshape(shape)
        return LinearMap(*products, self._squared_norm), self._entries


class Sum(_Iterative):
    """What `+` makes of regularizers."""

    def __init__(self, *given: object) -> None:
        super().__init__()
        self.parts: list[Regularizer] = []
        for part in given:
            if not isinstance(part, Regularizer):
                raise InputError(f"only regularizers add up, and {part!r} is none; see Entrywise")
            self.parts += part.parts if isinstance(part, Sum) else [part]
        self._norms = [part for part in self.parts if not isinstance(part, Bounds)]
        self._bounds: Bounds | None = None
        for part in (part for part in self.parts if isinstance(part, Bounds)):
            both = self._bounds or part
            self._bounds = Bounds(np.maximum(both.low, part.low), np.minimum(both.high, part.high))

    def value(self, x: np.ndarray) -> float:
        return sum(part.value(x) for part in self.parts)

    def convex_value(self, x: np.ndarray) -> float:
        return sum(part.convex_value(x) for part in self.parts)

    def concave_gradient(self, x: np.ndarray) -> np.ndarray:
        return sum((part.concave_gradient(x) for part in self._norms), np.zeros(np.shape(x)))

    def _project(self, x: np.ndarray) -> np.ndarray:
        return self._bounds.within(x) if self._bounds else x

    def _size(self, x: np.ndarray) -> float:
        return sum(part.convex_value(x) for part in self._norms)

    def _solver_for(self, shape: tuple[int, ...]) -> InexactProx:
        """One part keeps its own prox, and so its zeros. Within bounds, only Entrywise can."""
        probe = np.random.default_rng(0).normal(size=shape)
        for part in self._norms:
            if not np.isclose(part.convex_value(-2 * probe), 2 * part.convex_value(probe)):
                raise InputError(
                    f"{type(part).__name__} cannot be in a sum: its convex part is no norm"
                )
        if self._bounds and len(self._norms) == 1 and isinstance(self._norms[0], Mapped):
            return self._norms[0]._solver_within(shape, self._bounds)
        own: list[Regularizer] = [part for part in self._norms if isinstance(part, Entrywise)]
        if not self._bounds:
            own += [part for part in self._norms if not isinstance(part, Mapped)]
        others = list(self._norms)
        if own:
            others.remove(own[0])
        terms = [p._as_term(shape) if isinstance(p, Mapped) else (IDENTITY, p) for p in others]
        return DualAscent(
            lambda v, step: self._project(own[0].prox(v, step) if own else v), terms, shape
        )
