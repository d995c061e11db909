"""The problem: a loss, a regularizer and a point to start from."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from nclearn._errors import InputError
from nclearn._loss import Loss
from nclearn._penalty import Penalty
from nclearn._regularizers import Regularizer
from nclearn._solver import Solver, State

_FLAT = 1e-7  # of the gradient at zero; where a constant fits, what is left is rounding


@runtime_checkable
class _FitsConstant(Protocol):
    def _best_constant(self) -> float:
        """The constant x at which the loss is about least."""


class _NoLoss:
    def value(self, x: np.ndarray) -> float:
        return 0.0

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return np.zeros_like(x)

    def lipschitz(self) -> float:
        return 0.0


class Problem:
    """Minimise loss(x) + regularizer(x).

    Parameters
    ----------
    loss : object or None
        A `Misfit`, or anything with `value(x)` and the methods of whichever `nclearn.protocols` it
        can offer. `None` is for nonsmooth losses, which are redistributed too and so belong to the
        regularizer.
    regularizer : Regularizer
    start : array
        Where solvers begin. They never change it.
    step : float, optional
        A fixed step for proximal solvers. By default they search for one.

    Attributes
    ----------
    solvers : tuple of str or Solver
        The solvers that `"auto"` tries, fastest first.
    """

    solvers: tuple[str | Solver, ...] = ("inexact-nmapg",)

    def __init__(
        self, loss: Any, regularizer: Regularizer, start: Any, *, step: float | None = None
    ) -> None:
        if isinstance(loss, str | Loss):
            raise InputError(f"a problem's loss is a function of x; try Misfit(target, {loss!r})")
        if isinstance(regularizer, str | Penalty):
            raise InputError(
                f"{regularizer!r} is a penalty, not a regularizer; put it on a structure, "
                "as in Entrywise(penalty, alpha)"
            )
        if type(self) is Problem and not hasattr(regularizer, "value"):
            hint = (
                "add them with +"
                if isinstance(regularizer, list | tuple)
                else "for none, give Bounds()"
            )
            raise InputError(f"a problem takes one regularizer, not {regularizer!r}; {hint}")
        if isinstance(start, list | np.ndarray) and np.iscomplexobj(start):
            raise InputError("the start must be real; stack its real and imaginary parts")
        if isinstance(start, list) or getattr(start, "dtype", np.dtype(float)).kind in "biu":
            start = np.array(start, float)
        if isinstance(start, np.ndarray) and start.dtype.kind == "f" and np.isnan(start).any():
            raise InputError("the start holds NaN; put a guess in those places")
        self.loss: Any = _NoLoss() if loss is None else loss
        self.regularizer, self._has_loss = regularizer, loss is not None
        self.start: Any = start
        if isinstance(regularizer, Regularizer):  # a subclass may bring one of another kind
            self.start = regularizer._project(start)
        if type(self) is Problem and loss is not None:
            self.solvers = (*getattr(regularizer, "solvers", ()), *self.solvers)
        self.step = 1.0 if step is None and loss is None else step

    def objective(self, x: Any) -> float:
        """The function to minimise."""
        return self.loss.value(x) + self.regularizer.value(x)

    def smooth_gradient(self, x: np.ndarray) -> np.ndarray:
        """The gradient of the loss plus the regularizer's concave part."""
        return self.loss.gradient(x) + self.regularizer.concave_gradient(x)

    def residual(self, subgradient: np.ndarray) -> float:
        """The size of a subgradient of the objective, on the scale that `tol` is compared with.

        By default its largest entry, relative to that of the loss's gradient at zero; or for a
        `Misfit`, at the constant that fits best, so that an offset in the data changes nothing.
        """
        return float(np.max(np.abs(subgradient), initial=0.0)) / self._gradient_scale

    def offers(self, protocol: type) -> bool:
        """Whether the problem, its loss or its regularizer follows `protocol`."""
        return any(isinstance(part, protocol) for part in (self, self.loss, self.regularizer))

    def _states(self, solver: Solver) -> Iterator[State]:
        """The solver's run. A problem with several forms gives it the one that it can work on."""
        return solver.iterate(self)

    @cached_property
    def _gradient_scale(self) -> float:
        def largest_at(level: float) -> float:
            gradient = self.loss.gradient(np.full_like(self.start, level))
            return float(np.max(np.abs(gradient), initial=0.0))

        at_zero = largest_at(0.0)
        if not isinstance(self.loss, _FitsConstant):
            return at_zero or 1.0
        return min(max(largest_at(self.loss._best_constant()), _FLAT * at_zero), at_zero) or 1.0
