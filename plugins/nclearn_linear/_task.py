"""One set of rows, ready to be fitted at any penalty and strength."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from nclearn import Entrywise, Penalty, Result, State, get_penalty, solve
from nclearn_linear._design import Coordinates
from nclearn_linear._links import Link, Logistic, Multinomial
from nclearn_linear._loss import LinearLoss
from nclearn_linear._problem import LinearProblem, SeparableProblem
from nclearn_linear._structure import Structure

SEPARATED = (
    "the classes are separable and the penalty is flat at the coefficients, so the objective has "
    "no minimum; set ridge, or choose a penalty that keeps rising, such as lsp"
)


@dataclass(frozen=True)
class Recipe:
    """Everything about a fit but the rows, the penalty and its strength."""

    link: Link
    structure: Structure
    intercept: bool
    standardize: bool
    ridge: float | np.ndarray
    solver: Any
    tol: float
    max_iter: int | None


class Task:
    def __init__(self, samples: Any, recipe: Recipe) -> None:
        total, means, squares, mean_target = samples.summary()
        variances = squares / total
        varies = variances > 1e-24 * means**2  # more than rounding does
        spreads = np.sqrt(variances * varies if recipe.intercept else variances + means**2)
        # With `standardize`, the penalty is on each coefficient times its feature's deviation.
        scales = np.sqrt(np.where(varies, variances, 1.0)) if recipe.standardize else 1.0
        own = spreads / scales
        shared = recipe.structure.shared(own)
        self._sizes = np.divide(1, shared, np.zeros_like(own), where=own > 0)
        self._units = np.r_[np.divide(shared, own, np.zeros_like(own), where=own > 0), 1.0]

        self.coordinates = Coordinates(
            means * recipe.intercept, self._sizes / scales, recipe.intercept
        )
        self.spreads = own
        self.reweight(samples.normalised(), recipe)
        self.origin = np.zeros((len(mean_target), len(means) + 1))
        self.origin[:, -1] = recipe.link.null_margins(mean_target) * recipe.intercept
        self.null_loss = self.loss.value(self.origin)
        self._pull = np.abs(self.loss.gradient(self.origin)).max(axis=0) * self._units
        # A typical weight of |x| among the features that compete to enter the model.
        rivals = self._pull[:-1] > 0.5 * self._pull[:-1].max()
        self.typical_size = float(np.median(self._sizes[rivals])) if rivals.any() else 1.0

    def reweight(self, samples: Any, recipe: Recipe) -> None:
        """Go on with other weights or another ridge, in the same coordinates."""
        ridge = np.r_[recipe.ridge * self._sizes**2, 0.0] if np.any(recipe.ridge) else None
        self.recipe, self.loss = recipe, samples.loss(recipe.link, self.coordinates, ridge)

    def problem(self, penalty: Penalty, alpha: float, start: np.ndarray) -> LinearProblem:
        structure, steepest = self.recipe.structure, float(self._pull.max())
        # Far down a path it is the penalty, not the first gradient, that sets what is small.
        unit = min(steepest, 100 * penalty.slope(alpha) * self.typical_size or steepest)
        unit = max(unit, 1e-6 * np.sqrt(self.null_loss), 1e-9 * np.abs(self.origin).max()) or 1.0
        arguments = (
            self.loss,
            structure.regularizer(penalty, alpha, self._sizes),
            start,
            self._units,
            unit,
        )
        partition = structure.partition(penalty, alpha, self._sizes)
        # Classes take turns at Newton steps, which a norm across the classes does not allow.
        if (
            partition
            and isinstance(self.loss, LinearLoss)
            and not (partition.norms and len(start) > 1)
        ):
            return SeparableProblem(partition, *arguments)
        return LinearProblem(*arguments)

    def fit(
        self,
        penalty: Penalty,
        alpha: float,
        start: np.ndarray | None = None,
        *,
        scouting: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Solve at one strength. A `scouting` fit on a path is looser, and never warns."""
        recipe = self.recipe
        problem = self.problem(penalty, alpha, self.origin if start is None else start)
        tol, max_iter = recipe.tol, recipe.max_iter
        if scouting:
            tol, max_iter = 10 * tol, 40 if isinstance(problem, SeparableProblem) else 300

        def watch(state: State) -> bool:
            if progress and state.residual > 0:
                progress(float(np.clip(np.log(state.residual) / np.log(max(tol, 1e-16) / 2), 0, 1)))
            return self._runs_away(problem, state.x)

        result = solve(
            problem, recipe.solver, tol=tol, max_iter=max_iter, callback=watch, warn=not scouting
        )
        if not scouting and self._runs_away(problem, result.solution):
            warnings.warn(SEPARATED, ConvergenceWarning, stacklevel=3)
            return replace(result, converged=False, reason=SEPARATED)
        return result

    def _runs_away(self, problem: LinearProblem, x: np.ndarray) -> bool:
        """Whether all rows are confidently right, and scaling the model up would cost nothing."""
        if type(self.recipe.link) not in (Logistic, Multinomial) or np.any(self.recipe.ridge):
            return False
        # Under this loss, even the lightest row can hardly be on the wrong side.
        if self.loss.value(x) > min(0.01 * self.null_loss, 0.69 / self.loss.samples.shape[0]):
            return False
        return problem.regularizer.value(2 * x) <= problem.regularizer.value(x) * (1 + 1e-3)

    def evidence(self, x: np.ndarray) -> float:
        """The steepest feature's gradient, against about what noise alone would give one.

        It is 0 if the training loss is as good as gone.
        """
        loss, logistic = self.loss.value(x), isinstance(self.recipe.link, Logistic)
        if loss <= self.null_loss * (2e-3 if logistic else 1e-8):
            return 0.0
        steepest = np.max(np.abs(self.loss.gradient(x)) * self._units)
        return float(steepest / np.sqrt(2 * loss / self.loss.samples.shape[0]))

    @cached_property
    def null(self) -> tuple[np.ndarray, float]:
        """The fit in which all that is penalised is zero, and the least slope that keeps it so."""
        structure, l1 = self.recipe.structure, get_penalty("l1")
        live = self._sizes[self._sizes > 0]
        huge = 1e12 * (float(self._pull.max()) or 1.0) / live.min(initial=1.0)
        x = solve(self.problem(l1, huge, self.origin), tol=1e-7, warn=False).solution
        gradient, unit = self.loss.gradient(x), structure.regularizer(l1, 1.0, self._sizes)
        if isinstance(unit, Entrywise):
            thresholds = np.broadcast_to(unit.thresholds(), gradient.shape)
            slope = np.max(np.abs(gradient[thresholds > 0]) / thresholds[thresholds > 0], initial=0)
            return x, float(slope) * (1 + 1e-9) or 1.0
        free, low, high = unit.prox(gradient, huge), huge * 1e-30, huge
        for _ in range(26):
            middle = np.sqrt(low * high)
            is_null = np.array_equal(unit.prox(gradient, middle) != 0, free != 0)
            low, high = (low, middle) if is_null else (middle, high)
        return x, float(high)

    def slopes(self) -> np.ndarray:
        """A falling grid of slopes, deep enough to reach the features of the smallest scale."""
        largest, live = self.null[1], self._sizes[self._sizes > 0]
        depth = min(1e-4, 1e-4 * self._pull.max() / live.max(initial=1e-300) / largest)
        return largest * 0.7 ** np.arange(1 + np.log(max(depth, 1e-16)) / np.log(0.7))
