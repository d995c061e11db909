"""From numbered ratings to a fitted low-rank model: tune if asked to, then solve."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from nclearn import (
    InputError,
    Penalty,
    Result,
    Solver,
    check_choice,
    check_number,
    get_penalty,
    get_solver,
    solve,
)
from nclearn_completion._low_rank.als import ALS
from nclearn_completion._low_rank.dense import check_size, works_on_arrays
from nclearn_completion._low_rank.entries import Ratings, RatingSource
from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._low_rank.loss import COLUMNS, ROWS, CompletionLoss
from nclearn_completion._low_rank.penalty_family import PenaltyFamily, alpha_for
from nclearn_completion._low_rank.problem import CompletionProblem
from nclearn_completion._ratings.bayes.averaging import (
    FEWEST_TO_AVERAGE,
    SAMPLED_RANK,
    NoiseModelScore,
    PosteriorAveraging,
    SamplerStart,
)
from nclearn_completion._ratings.bayes.posterior_mean import BiasedFactors
from nclearn_completion._ratings.bayes.user_prior import UserPrior
from nclearn_completion._ratings.tuning import PATH_DTYPE, RatingSearch, grid_penalty, largest_slope
from nclearn_tables.notes import option

_HELD_OUT = 0.125
_POPULARITIES = [0.5, 0.0]  # the exponents that are tried, in this order
_MANY = 20_000  # ratings
# The default tolerances for few ratings and for many, whose predictions converge long before their
# factors. The first is also the tightest that float32 allows.
_TIGHT, _LOOSE = 1e-3, 2e-2
_CLEAR_GAIN = 0.02  # the share of the RMSE that averaging must gain over a fit with a stable rank
# The shares of the work that are done after tuning and after solving, for the progress.
_STAGES, _STAGES_IF_AVERAGED = (0.85, 1.0), (0.5, 0.55)

Progress = Callable[[float], None]


def method_option(method: str) -> str:
    return option(f'method="{method}"', f"--method {method}")


def chosen_options(settings: Any, *names: str) -> str:
    """Those of these options that are not at their default, as the user spells them."""
    defaults = {"penalty": "lsp", "max_rank": 100}
    chosen = [name for name in names if getattr(settings, name) != defaults.get(name, "auto")]
    return " and ".join(option(name, "--" + name.replace("_", "-")) for name in chosen)


def within(progress: Progress, first: float, last: float) -> Progress:
    """The progress of a stage that takes up this stretch of the whole."""
    return lambda done: progress(first + (last - first) * done)


@dataclass(frozen=True)
class RatingFit:
    """The penalised fit; and the posterior mean that replaces it, if that validated better."""

    loss: CompletionLoss
    centre: float
    penalty: Penalty
    alpha: float
    popularity: float
    result: Result
    path: np.ndarray
    validation: dict[str, float]
    averaged: tuple[BiasedFactors, UserPrior] | None = None

    def penalised(self) -> BiasedFactors:
        x = self.result.solution
        left, right = (np.array(table[:, : x.rank]) for table in self.loss.augmented_factors(x))
        biases = np.asarray(x.biases[ROWS]), x.biases[COLUMNS]
        return BiasedFactors((left, right), x.sigma, biases, self.centre + x.offset)


@dataclass(frozen=True)
class _TunedSettings:
    """What validation chose. `slope` is for all the ratings."""

    popularity: float
    shape: int = -1
    slope: float | None = None
    start: Factorisation | None = None
    max_rank: int | None = None
    path: np.ndarray = field(default_factory=lambda: np.zeros(0, PATH_DTYPE))
    validation: dict[str, float] = field(default_factory=dict)
    noise_model: NoiseModelScore | None = None


@dataclass(frozen=True)
class CompletionSettings:
    """The arguments of `MatrixCompletion`, which explains them."""

    penalty: str | Penalty
    alpha: Any
    theta: Any
    solver: str | Solver
    biases: bool
    popularity: Any
    max_rank: int | None
    tol: float | None
    max_iter: int | None
    seed: int
    method: str = "auto"

    def __post_init__(self) -> None:
        check_choice(option("method", "--method"), self.method, ("auto", "low-rank", "bayesian"))
        if self.alpha != "auto":
            check_number("alpha", self.alpha, at_least=0)
        if self.popularity != "auto":
            check_number("popularity", self.popularity, at_least=0, at_most=1)
        if self.max_rank is not None:
            check_number("max_rank", self.max_rank, at_least=1, whole=True)
        if self.tol is not None:
            check_number("tol", self.tol, at_least=0)

    @property
    def automatic(self) -> bool:
        """Whether the user gave neither alpha nor a solver, so that any model may be chosen."""
        return self.alpha == "auto" and self.solver == "auto"

    @property
    def may_average(self) -> bool:
        return self.method == "bayesian" or (self.method == "auto" and self.automatic)

    @property
    def uses_als(self) -> bool:
        """Whether the solver is alternating least squares."""
        return self.solver in ("auto", "als") or isinstance(self.solver, ALS)

    @property
    def family(self) -> PenaltyFamily:
        given = get_penalty(self.penalty, theta=None if self.theta == "auto" else self.theta)
        free = self.theta == "auto" and isinstance(self.penalty, str) and hasattr(given, "theta")
        return PenaltyFamily(given, free)

    def fit(self, ratings: RatingSource, progress: Progress, average: bool = False) -> RatingFit:
        if self.solver != "auto":
            check_size(get_solver(self.solver), ratings.shape)
        if self.method == "bayesian" and len(ratings) < FEWEST_TO_AVERAGE:
            raise InputError(
                f"{method_option('bayesian')} needs {FEWEST_TO_AVERAGE} ratings to validate its "
                f"model of the noise, not {len(ratings)}; give {method_option('low-rank')}"
            )
        many = len(ratings) > _MANY
        default = _LOOSE if many else _TIGHT
        tol = default if self.tol is None else self.tol
        dtype = np.float32 if many and tol >= _TIGHT else np.float64
        centre = ratings.mean() if self.biases else 0.0
        average = average and len(ratings) >= FEWEST_TO_AVERAGE
        tuned, solved = _STAGES_IF_AVERAGED if average else _STAGES
        if self.alpha != "auto":
            tuned = 0.0

        chosen = self._untuned()
        if self.alpha == "auto" and len(ratings) * _HELD_OUT >= 1:
            chosen = self._validated(ratings, centre, dtype, average, within(progress, 0, tuned))
        elif average:
            chosen = self._with_noise_model(ratings, centre, dtype)

        problem = self._problem(ratings, centre, dtype, chosen)
        loss, penalty, alpha = problem.loss, problem.spectrum.penalty, problem.spectrum.alpha
        solving = within(progress, tuned, solved)
        result = solve(
            problem,
            self.solver,
            tol=tol,
            max_iter=self.max_iter,
            callback=lambda state: solving(tol / max(state.residual, tol, 1e-300)),
        )
        fit = RatingFit(
            loss, centre, penalty, alpha, chosen.popularity, result, chosen.path, chosen.validation
        )
        if chosen.noise_model is None:
            return fit
        assert isinstance(ratings, Ratings)  # the sampler does not run on a cluster
        initial = SamplerStart.of(loss, result.solution, centre)
        averaged = self._averaging().fit(
            ratings, initial, chosen.noise_model, within(progress, solved, 1)
        )
        return replace(fit, averaged=averaged)

    def problem(self, ratings: RatingSource) -> CompletionProblem:
        """The problem at the given alpha, in double precision."""
        centre = ratings.mean() if self.biases else 0.0
        return self._problem(ratings, centre, np.float64, self._untuned())

    def _untuned(self) -> _TunedSettings:
        popularity = 0.0 if self.popularity == "auto" else self.popularity
        return _TunedSettings(popularity, max_rank=self.max_rank)

    def _problem(
        self, ratings: RatingSource, centre: float, dtype: type, chosen: _TunedSettings
    ) -> CompletionProblem:
        loss, start = self._loss(ratings, centre, dtype)
        loss = loss.with_popularity(chosen.popularity)
        at_slope = partial(grid_penalty, self.family, loss, chosen.shape)
        if self.alpha == "auto":
            slope = chosen.slope or largest_slope(loss, start, self.seed) / 4
            penalty = at_slope(slope)
            alpha = alpha_for(penalty, slope, loss.step)
        else:
            penalty, alpha = self.family.at_alpha(self.alpha, at_slope), self.alpha
        return CompletionProblem(
            loss, penalty, alpha, chosen.max_rank, chosen.start or start, self.seed
        )

    def _tuning_solver(self, shape: tuple[int, int]) -> str | Solver:
        """A few iterations on the dense matrix would be slow, and too rough to choose by."""
        solver = "auto" if self.solver == "auto" else get_solver(self.solver)._along_paths()
        if solver == "auto":
            return solver
        check_size(solver := get_solver(solver), shape)
        return "auto" if works_on_arrays(solver) else solver

    def _with_noise_model(
        self, ratings: RatingSource, centre: float, dtype: type
    ) -> _TunedSettings:
        """For the Bayesian average at a given alpha, where only the noise is left to choose."""
        assert isinstance(ratings, Ratings)
        training, held_out = ratings.split(_HELD_OUT, self.seed)
        problem = self._problem(training, centre, dtype, self._untuned())
        x = solve(problem, self._tuning_solver(ratings.shape), tol=_LOOSE, warn=False).solution
        start = SamplerStart.of(problem.loss, x, centre)
        noise_model = self._averaging().validate(training, held_out, start, lambda done: None)
        return replace(self._untuned(), noise_model=noise_model)

    def _validated(
        self, ratings: RatingSource, centre: float, dtype: type, average: bool, progress: Progress
    ) -> _TunedSettings:
        training, held_out = ratings.split(_HELD_OUT, self.seed)
        search = RatingSearch(
            *self._loss(training, centre, dtype),
            held_out.sides(centre, dtype)[ROWS],
            self.family,
            _POPULARITIES if self.popularity == "auto" else [self.popularity],
            self._tuning_solver(ratings.shape),
            self.max_rank,
            self.seed,
            within(progress, 0, 0.5 if average else 1),
        )
        # The slope must match the noise's spectral norm, which grows as the root of the count.
        growth = math.sqrt(len(training) / len(ratings))
        mean = training.mean()
        squares = held_out.mapped(lambda part: replace(part, values=(part.values - mean) ** 2))
        baseline = {"baseline_rmse": math.sqrt(squares.mean())}
        del training, held_out, squares  # their memory is needed
        best = search.run()
        (popularity, _, shape), stable = best.point, search.stable_rank(best)
        path = np.array([*search.records.values()], PATH_DTYPE)
        chosen = _TunedSettings(
            popularity,
            shape,
            best.slope / growth,
            best.x,
            stable or self.max_rank,
            path,
            {"rmse": best.rmse} | baseline,
        )
        if not average:
            return chosen

        assert isinstance(ratings, Ratings)
        start = SamplerStart.of(search.loss.with_popularity(popularity), best.x, centre)
        del search
        parts = ratings.split(_HELD_OUT, self.seed)
        noise_model = self._averaging().validate(*parts, start, within(progress, 0.5, 1))
        # A stable rank is informative, and averaging would lose it, so a slight gain is not enough.
        gains = noise_model.rmse < best.rmse * (1 - _CLEAR_GAIN * bool(stable))
        if not (gains or self.method == "bayesian"):
            return chosen
        # The sampler uses only this many components of the penalised fit.
        kept = best.x.with_components(np.arange(best.x.rank) < SAMPLED_RANK)
        max_rank = max(kept.rank, 1)
        scores = {"rmse": noise_model.rmse} | baseline
        return replace(
            chosen, start=kept, max_rank=max_rank, validation=scores, noise_model=noise_model
        )

    def _averaging(self) -> PosteriorAveraging:
        return PosteriorAveraging(bool(self.biases), self.max_rank or sys.maxsize, self.seed)

    def _loss(
        self, ratings: RatingSource, centre: float, dtype: type
    ) -> tuple[CompletionLoss, Factorisation]:
        loss = CompletionLoss.of(ratings.sides(centre, dtype))
        return loss.with_biases() if self.biases else (loss, Factorisation.zero(loss.scales))
