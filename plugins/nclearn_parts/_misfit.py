"""`Misfit`: any loss, through any linear operator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nclearn import InputError, Loss, get_loss
from nclearn._operators import Operator, checked_operator, real_array, squared_norm

T = TypeVar("T")


class Misfit:
    """Σ weight·loss(operator·x, target): the smooth part of a `Problem`.

    Parameters
    ----------
    target : array
        The masked entries of a masked array are ignored.
    loss : str or Loss
    operator : matrix or LinearOperator, optional
        Dense or sparse. It takes x flattened, and has a row for each entry of the target. Without
        one, x has the target's shape.
    weights : array, optional
        They broadcast against the target. Where one is 0, the target is ignored, and may be NaN.
    """

    def __init__(
        self,
        target: ArrayLike,
        loss: str | Loss = "squared",
        operator: Operator | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        hidden = np.ma.getmask(target)
        target = real_array(target, "the target")
        self._shape, self._loss = target.shape, get_loss(loss)
        self._operator = None if operator is None else _checked_operator(operator, target.size)
        weights = _checked_weights(
            target.dtype.type(1) if weights is None else weights, target.shape
        ).ravel()
        if np.any(hidden):
            weights = weights * ~np.ravel(hidden)
        self._counted = slice(None) if weights.all() else np.flatnonzero(weights)
        self._target, self._weights = target.ravel()[self._counted], weights[self._counted]
        if not np.isfinite(self._target).all():
            raise InputError("the target must be finite wherever its weight is not 0")
        self._loss.check_targets(self._target)
        self._size = target.size
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # the last point, and its margins
        if self._loss.bound is not None:  # else solvers that need a bound are refused
            self.lipschitz = self._lipschitz

    def value(self, x: np.ndarray) -> float:
        """The sum."""
        return float(np.sum(self._weights * self._loss.value(self._margins(x), self._target)))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Its gradient, in the shape of x."""
        derivatives = self._weights * self._loss.derivative(self._margins(x), self._target)
        return self._adjoint(derivatives).reshape(np.shape(x))

    def blocks(self, count: int) -> list[Misfit]:
        """Misfits that add up to this one, each for every `count`-th entry of the target."""
        entries = np.arange(self._size)[self._counted]
        count = max(min(count, len(entries)), 1)
        return [self._part(entries, slice(first, None, count)) for first in range(count)]

    def on_blocks(
        self, function: Callable[..., T], blocks: Sequence[Misfit], arguments: Sequence[tuple]
    ) -> list[T]:
        """`function(block, *arguments)` for each block."""
        return [function(block, *rest) for block, rest in zip(blocks, arguments, strict=True)]

    def _part(self, entries: np.ndarray, own: slice) -> Misfit:
        if self._operator is not None and not hasattr(self._operator, "matvec"):
            rows = self._operator[entries[own]]
            return Misfit(self._target[own], self._loss, rows, self._weights[own])
        target, weights = np.zeros((2, *self._shape))
        target.flat[entries[own]], weights.flat[entries[own]] = (
            self._target[own],
            self._weights[own],
        )
        return Misfit(target, self._loss, self._operator, weights)

    def _margins(self, x: np.ndarray) -> np.ndarray:
        x = real_array(x, "x")
        if self._operator is None:
            if x.shape != self._shape:
                raise InputError(f"x has the shape {x.shape}, but the target {self._shape}")
            return x.ravel()[self._counted]
        if x.size != (columns := self._operator.shape[1]):
            raise InputError(f"x has {x.size} entries, but the operator {columns} columns")
        last = self._last  # solvers ask for the value and the gradient in turn
        if last is None or not np.array_equal(x, last[0]):
            self._last = last = x.copy(), (self._operator @ x.ravel())[self._counted]
        return last[1]

    def _adjoint(self, derivatives: np.ndarray) -> np.ndarray:
        everywhere = np.zeros(self._size, derivatives.dtype)
        everywhere[self._counted] = derivatives
        return everywhere if self._operator is None else self._operator.T @ everywhere

    def _lipschitz(self) -> float:
        return self._squared_norm * (self._loss.bound or 0.0)

    @cached_property
    def _squared_norm(self) -> float:
        """The largest eigenvalue of operatorᵀ·diag(weights)·operator."""
        if self._operator is None:
            return float(self._weights.max(initial=0))
        return squared_norm(
            lambda v: self._adjoint(self._weights * self._margins(v)), self._operator.shape[1]
        )

    def _best_constant(self) -> float:
        """By least squares on the margins."""
        ones = self._margins(
            np.ones(self._shape if self._operator is None else self._operator.shape[1])
        )
        weighted = self._weights * ones
        return float(weighted @ self._loss.best_margin(self._target) / (weighted @ ones or 1.0))


def _checked_operator(operator: Operator, rows: int) -> Operator:
    operator = checked_operator(operator)
    if operator.shape[0] != rows:
        raise InputError(
            f"the operator has the shape {operator.shape}, but needs a row for each of the "
            f"target's {rows} entries"
        )
    return operator


def _checked_weights(weights: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    weights = real_array(weights, "the weights")
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise InputError("the weights must be finite and not negative")
    try:
        return np.broadcast_to(weights, shape)
    except ValueError:
        raise InputError(
            f"the weights have the shape {weights.shape}, but the target {shape}"
        ) from None
