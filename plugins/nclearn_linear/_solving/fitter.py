"""One set of rows, ready to be fitted at any penalty and strength."""

import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from nclearn import (
    Entrywise,
    InputError,
    Loss,
    Penalty,
    Result,
    Solver,
    State,
    get_penalty,
    get_solver,
    solve,
)
from nclearn.protocols import NonconvexProx
from nclearn_linear._solving.loss import LinearLoss, Samples
from nclearn_linear._solving.problem import LinearProblem, NewtonProblem
from nclearn_linear._solving.remote import AnySamples
from nclearn_linear._solving.sample_losses import positive_curvature
from nclearn_linear._solving.scaling import Scaling
from nclearn_linear._solving.size_limit import within_limit
from nclearn_linear._structures.entries import Structure
from nclearn_linear._structures.positive import Positive, clipped

LOOSE_FACTOR = 10  # times the tolerance, for the points on a path
_LOOSE_NEWTON_STEPS, _LOOSE_STEPS = 40, 300  # a point that needs more is far from the best
_GRID_RATIO = 0.7  # from one strength to the next
_DEPTH = 1e-9  # of the path, which collinear features need; others end it far sooner
_ENTRY_SIZES = np.geomspace(1e-10, 10, 500)  # against the size that would explain the whole target
_NEGLIGIBLE_LOSS = 0.01  # of the empty model's loss
_SEPARATED_LOSS, _EXACT_LOSS = 2e-3, 1e-8  # of the same; below these, nothing is left to explain
_PENALTY_UNITS = 100  # so that the tolerance stays well below the slope, far down a path
_BOUNDARY_LOSS = 0.69  # the loss of a row on the boundary, just under log 2
SEPARATED = (
    "the classes are separable and the penalty is flat at the coefficients, so the objective has "
    "no minimum; set ridge, or choose a penalty that keeps rising, such as lsp"
)


@dataclass(frozen=True)
class FitOptions:
    """Everything about a fit but the rows, the penalty and its strength."""

    sample_loss: Loss
    structure: Structure
    intercept: bool
    standardize: bool
    ridge: float | np.ndarray
    solver: str | Solver
    tol: float
    max_iter: int | None
    classifies: bool  # or at least, margins are the logarithms of odds or of hazards
    all_labelled: bool = True
    positive: bool = False
    has_offsets: bool = False
    max_features: int | None = None
    ridge_per_slope: float | np.ndarray = 0.0  # if any, the ridge follows the penalty's strength

    @property
    def path_solver(self) -> str | Solver:
        return "auto" if self.solver == "auto" else get_solver(self.solver)._along_paths()


class Fitter:
    """Fits one set of rows, with the same options and in the same coordinates each time.

    Attributes
    ----------
    origin : array
        The empty model: an intercept that suits the mean target, and nothing else.
    null_loss : float
        Its loss.
    margin_spread : float
        About how far the margins would have to vary to explain all of that.
    typical_size : float
        The penalised size for x = 1, among the features that compete to enter the empty model.
    """

    def __init__(self, samples: AnySamples, options: FitOptions) -> None:
        total, means, squares, mean_target = samples.summary()
        self.scaling = Scaling.of(
            means, squares / total, options.structure, options.intercept, options.standardize
        )
        self.coordinates, self.deviations = self.scaling.coordinates, np.sqrt(squares / total)
        self.reweight(samples := samples.normalised(), options)

        best = options.sample_loss.best_margin(mean_target)
        self.origin = np.zeros((len(mean_target), len(means) + 1))
        level = 0.0
        if options.has_offsets:
            level = np.logaddexp.reduce(samples.collect(Samples.offset_level))
        self.origin[:, -1] = (best - level) * options.intercept
        self.null_loss = max(self.loss.value(self.origin), 0.0)
        curvatures = positive_curvature(options.sample_loss, best, mean_target)
        self._null_curvature = float(curvatures.max())
        self._curvature = self.margin_spread = 1.0  # log-odds have a scale of their own
        if not options.classifies:
            # To second order, a loss is its curvature times a squared error in the margins.
            self._curvature = self._null_curvature
            self.margin_spread = np.sqrt(2 * self.null_loss / self._curvature)

        steepest = np.abs(self.loss.gradient(self.origin)).max(axis=0)
        self._first_gradient = steepest * self.scaling.units
        self._steepest = float(self._first_gradient.max())
        self._least_unit = max(1e-6 * np.sqrt(self.null_loss), 1e-9 * np.abs(self.origin).max())
        competing = self._first_gradient[:-1] > 0.5 * self._first_gradient[:-1].max()
        sizes = self.scaling.sizes[competing]
        self.typical_size = float(np.median(sizes)) if len(sizes) else 1.0

    def reweight(self, samples: AnySamples, options: FitOptions) -> None:
        """Go on with other weights or another ridge, in the same coordinates."""
        ridge = np.r_[options.ridge * self.scaling.sizes**2, 0.0] if np.any(options.ridge) else None
        self.options = options
        self.loss = samples.loss(options.sample_loss, self.coordinates, ridge)

    def with_ridge(self, per_slope: float | np.ndarray) -> "Fitter":
        other = copy(self)
        other.options = replace(self.options, ridge_per_slope=per_slope)
        return other

    def restricted(self, kept: np.ndarray) -> "Fitter":
        """With the other features held at zero, which takes the place of `max_features`."""
        other = copy(self)
        other.scaling = self.scaling.restricted(kept)
        other.coordinates = other.scaling.coordinates
        options = replace(self.options, solver=self.options.path_solver, max_features=None)
        other.reweight(self.loss.samples, options)
        return other

    def ridge_at(self, slope: float) -> float | np.ndarray:
        per_slope = self.options.ridge_per_slope
        return per_slope * slope if np.any(per_slope) else self.options.ridge

    def slope_of(self, penalty: Penalty, alpha: float) -> float:
        """The gradient at which a typical feature enters: the slope at zero, if that is finite."""
        if penalty.has_finite_slope:
            return penalty.slope(alpha)
        # Moving to a size t gains slope·t − curvature·t²/2, and costs P(t).
        sizes = _ENTRY_SIZES * (self.margin_spread or 1.0) * self.typical_size
        curvature = self._null_curvature / self.typical_size**2
        return float(np.min(penalty.value(sizes, alpha) / sizes + curvature * sizes / 2))

    def alpha_for(self, penalty: Penalty, slope: float) -> float:
        """The inverse of `slope_of`."""
        if penalty.has_finite_slope:
            return penalty.alpha_for(slope)
        low, high = 1e-40, 1e40
        for _ in range(40):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if self.slope_of(penalty, middle) < slope else (low, middle)
        return float(high)

    def unit(self, slope: float) -> float:
        """What a residual is relative to: the first gradient, or far down a path the penalty."""
        by_penalty = _PENALTY_UNITS * slope * self.typical_size or np.inf
        return max(min(self._steepest, by_penalty), self._least_unit) or 1.0

    def problem(self, penalty: Penalty, alpha: float, start: np.ndarray) -> LinearProblem:
        structure, positive = self.options.structure, self.options.positive
        regularizer = structure.regularizer(penalty, alpha, self.scaling.sizes)
        if not (regularizer.has_finite_slope or isinstance(regularizer, NonconvexProx)):
            raise InputError(f"{penalty} has an infinite slope, so groups may not overlap or nest")
        regularizer = Positive(regularizer) if positive else regularizer
        problem = LinearProblem(
            self.loss,
            regularizer,
            start,
            self.scaling.units,
            self.unit(self.slope_of(penalty, alpha)),
            lambda factor: self.problem(penalty, factor * alpha, start),
        )
        partition = structure.partition(penalty, alpha, self.scaling.sizes)
        # Classes take turns at Newton steps, which a norm across the classes does not allow.
        spans_classes = partition and partition.norms and len(start) > 1
        if partition and isinstance(self.loss, LinearLoss) and not spans_classes:
            return NewtonProblem(problem, replace(partition, positive=positive))
        return problem

    def fit(
        self,
        penalty: Penalty,
        alpha: float,
        start: np.ndarray | None = None,
        *,
        loose: bool = False,
        warn: bool = True,
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Solve at one strength. A `loose` fit, for tuning, has no limit on its size."""
        options = self.options
        if np.any(options.ridge_per_slope):
            options = replace(options, ridge=self.ridge_at(self.slope_of(penalty, alpha)))
            self.reweight(self.loss.samples, options)
        if start is None:
            start = self.origin
        elif options.positive:
            start = clipped(start)
        problem = self.problem(penalty, alpha, start)
        solver, tol, max_iter = options.solver, options.tol, options.max_iter
        if loose:
            solver, warn = options.path_solver, False
            by_newton = isinstance(problem, NewtonProblem)
            tol, max_iter = LOOSE_FACTOR * tol, _LOOSE_NEWTON_STEPS if by_newton else _LOOSE_STEPS

        def watch(state: State) -> bool:
            if progress and state.residual > 0:
                progress(float(np.clip(np.log(state.residual) / np.log(max(tol, 1e-16) / 2), 0, 1)))
            return self.diverges(problem, state.x)

        result = solve(problem, solver, tol=tol, max_iter=max_iter, callback=watch, warn=warn)
        if loose:
            return result
        result = within_limit(self, penalty, alpha, result)
        if self.diverges(problem, result.solution):
            if warn:
                warnings.warn(SEPARATED, ConvergenceWarning, stacklevel=3)
            return replace(result, converged=False, reason=SEPARATED)
        return result

    def diverges(self, problem: LinearProblem, x: np.ndarray) -> bool:
        """Whether all rows are confidently right, and scaling the model up would cost nothing."""
        options = self.options
        if not (options.classifies and options.all_labelled) or np.any(options.ridge):
            return False
        rows = self.loss.samples.shape[0]
        # Under this loss, even the lightest row can hardly be on the wrong side.
        if self.loss.value(x) > min(_NEGLIGIBLE_LOSS * self.null_loss, _BOUNDARY_LOSS / rows):
            return False
        return problem.regularizer.value(2 * x) <= problem.regularizer.value(x) * (1 + 1e-3)

    def max_score(self, x: np.ndarray) -> float:
        """The largest score statistic: a feature's gradient over its deviation under noise alone.

        It is 0 if the training loss is as good as gone.
        """
        steepest = np.max(np.abs(self.loss.gradient(x)) * self.scaling.units)
        return self.score_of(self.loss.value(x), steepest)

    def score_of(self, loss: float, steepest: float) -> float:
        if loss <= self.null_loss * (_SEPARATED_LOSS if self.options.classifies else _EXACT_LOSS):
            return 0.0
        return float(steepest / (2 * loss * self._curvature / self.loss.samples.shape[0]) ** 0.5)

    @cached_property
    def null(self) -> tuple[np.ndarray, float]:
        """The fit in which all that is penalised is zero, and the least slope that keeps it so."""
        structure, l1 = self.options.structure, get_penalty("l1")
        live = self.scaling.sizes[self.scaling.sizes > 0]
        huge = 1e12 * (self._steepest or 1.0) / live.min(initial=1.0)
        x = solve(self.problem(l1, huge, self.origin), tol=1e-7, warn=False).solution
        gradient, unit = self.loss.gradient(x), structure.regularizer(l1, 1.0, self.scaling.sizes)
        if self.options.positive:  # only a feature that would rise can enter
            gradient = clipped(-gradient)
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
        largest, live = self.null[1], self.scaling.sizes[self.scaling.sizes > 0]
        depth = _DEPTH * min(1, self._steepest / live.max(initial=1e-300) / largest)
        count = 1 + np.log(max(depth, 1e-20)) / np.log(_GRID_RATIO)
        return largest * _GRID_RATIO ** np.arange(count)
