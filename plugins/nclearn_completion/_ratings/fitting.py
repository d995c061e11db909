"""From numbered ratings to a `RatingPredictor`: tune if asked to, solve, and perhaps average."""

import math
import sys
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nclearn import InputError, Solver, get_solver, solve
from nclearn.kernels import serial_blas
from nclearn_completion._low_rank.dense import check_size, works_on_arrays
from nclearn_completion._low_rank.entries import Ratings, RatingSource
from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._low_rank.loss import ROWS, CompletionLoss
from nclearn_completion._low_rank.penalty_family import alpha_for
from nclearn_completion._low_rank.problem import CompletionProblem
from nclearn_completion._low_rank.summary import FitSummary
from nclearn_completion._ratings.bayes.averaging import (
    FEWEST_TO_AVERAGE,
    SAMPLED_RANK,
    NoiseModelScore,
    PosteriorAveraging,
)
from nclearn_completion._ratings.bayes.posterior_mean import BiasedFactors
from nclearn_completion._ratings.predictor import FoldInRidges, RatingPredictor
from nclearn_completion._ratings.tuning import PATH_DTYPE, RatingSearch, grid_penalty, largest_slope
from nclearn_completion._search import Progress, within
from nclearn_completion._settings import CompletionSettings, spelled

_HELD_OUT = 0.125
_POPULARITIES = [0.5, 0.0]  # the exponents that are tried, in this order
_MANY = 20_000  # ratings
# The default tolerances for few ratings and for many, whose predictions converge long before their
# factors. The first is also the tightest that float32 allows.
_TIGHT, _LOOSE = 1e-3, 2e-2
_CLEAR_GAIN = 0.02  # the share of the RMSE that averaging must gain over a fit with a stable rank
# The shares of the work that are done after tuning and after solving, for the progress.
_STAGES, _STAGES_IF_AVERAGED = (0.85, 1.0), (0.5, 0.55)


@dataclass(frozen=True)
class _Hyperparameters:
    """What validation chose. `slope` is for all the ratings; a `noise_model` means averaging."""

    popularity: float
    max_rank: int | None
    shape: int = -1
    slope: float | None = None
    start: Factorisation | None = None
    path: np.ndarray = field(default_factory=lambda: np.zeros(0, PATH_DTYPE))
    validation: dict[str, float] = field(default_factory=dict)
    noise_model: NoiseModelScore | None = None


def fit_ratings(
    ratings: RatingSource, settings: CompletionSettings, progress: Progress, average: bool = False
) -> tuple[RatingPredictor, FitSummary]:
    """The penalised fit; or if `average`, the posterior mean, where that validates better."""
    if settings.solver != "auto":
        check_size(get_solver(settings.solver), ratings.shape)
    if settings.method == "bayesian" and len(ratings) < FEWEST_TO_AVERAGE:
        raise InputError(
            f"{spelled('method', 'bayesian')} needs {FEWEST_TO_AVERAGE} ratings to validate its "
            f"model of the noise, not {len(ratings)}; give {spelled('method', 'low-rank')}"
        )
    many = len(ratings) > _MANY
    tol = (_LOOSE if many else _TIGHT) if settings.tol is None else settings.tol
    average = average and len(ratings) >= FEWEST_TO_AVERAGE
    tuned, solved = _STAGES_IF_AVERAGED if average else _STAGES
    if settings.alpha != "auto":
        tuned = 0.0
    solving = within(progress, tuned, solved)

    with serial_blas():
        tuner = RatingTuner(ratings, settings, np.float32 if many and tol >= _TIGHT else np.float64)
        chosen = tuner.choose(average, within(progress, 0, tuned))
        problem = tuner.problem(ratings, chosen)
        result = solve(
            problem,
            settings.solver,
            tol=tol,
            max_iter=settings.max_iter,
            callback=lambda state: solving(tol / max(state.residual, tol, 1e-300)),
        )
        model, prior = BiasedFactors.of(problem.loss, result.solution, tuner.centre), None
        if chosen.noise_model:
            assert isinstance(ratings, Ratings)  # the sampler does not run on a cluster
            averaging = within(progress, solved, 1)
            model, prior = tuner.averaging.fit(ratings, model, chosen.noise_model, averaging)
    predictor = RatingPredictor(
        *model.factors,
        *model.biases,
        mean=model.mean if settings.biases else ratings.mean(),
        centred=bool(settings.biases),
        bounds=_rating_range(ratings),
        ridges=FoldInRidges.of(problem, result.solution, chosen.popularity),
        prior=prior,
        validation=chosen.validation,
    )
    summary = FitSummary.of(result, problem.spectrum, chosen.popularity, chosen.path)
    return predictor, replace(summary, singular_values=model.sigma)


def _rating_range(ratings: RatingSource) -> tuple[float, float]:
    """The lowest and the highest rating; each is infinite unless several ratings have it."""
    ends = np.sort(ratings.extremes())
    low, high = ends[:2].tolist().count(ends[0]) > 1, ends[-2:].tolist().count(ends[-1]) > 1
    return ends[0] if low else -np.inf, ends[-1] if high else np.inf


class RatingTuner:
    """Chooses the hyperparameters that the settings leave open, and builds the problem for them."""

    def __init__(self, ratings: RatingSource, settings: CompletionSettings, dtype: type) -> None:
        self._ratings, self._settings, self._dtype = ratings, settings, dtype
        self.centre = ratings.mean() if settings.biases else 0.0
        popularity = 0.0 if settings.popularity == "auto" else settings.popularity
        self.untuned = _Hyperparameters(popularity, settings.max_rank)
        max_rank = settings.max_rank or sys.maxsize
        self.averaging = PosteriorAveraging(bool(settings.biases), max_rank, settings.seed)

    def problem(self, ratings: RatingSource, chosen: _Hyperparameters) -> CompletionProblem:
        settings, (loss, start) = self._settings, self._loss(ratings)
        loss = loss.with_popularity(chosen.popularity)
        at_slope = partial(grid_penalty, settings.family, loss, chosen.shape)
        if settings.alpha == "auto":
            slope = chosen.slope or largest_slope(loss, start, settings.seed) / 4
            penalty = at_slope(slope)
            alpha = alpha_for(penalty, slope, loss.step)
        else:
            penalty, alpha = settings.family.at_alpha(settings.alpha, at_slope), settings.alpha
        start = chosen.start or start
        return CompletionProblem(loss, penalty, alpha, chosen.max_rank, start, settings.seed)

    def choose(self, average: bool, progress: Progress) -> _Hyperparameters:
        if self._settings.alpha == "auto" and len(self._ratings) * _HELD_OUT >= 1:
            return self._validated(average, progress)
        if not average:
            return self.untuned
        # At a given alpha, only the model of the noise is left to choose.
        problem = self.problem(self._split()[0], self.untuned)
        x = solve(problem, self._tuning_solver(), tol=_LOOSE, warn=False).solution
        start = BiasedFactors.of(problem.loss, x, self.centre)
        return replace(self.untuned, noise_model=self._noise_model(start, progress))

    def _validated(self, average: bool, progress: Progress) -> _Hyperparameters:
        settings, (training, held_out) = self._settings, self._split()
        search = RatingSearch(
            *self._loss(training),
            held_out.sides(self.centre, self._dtype)[ROWS],
            settings,
            _POPULARITIES if settings.popularity == "auto" else [settings.popularity],
            self._tuning_solver(),
            within(progress, 0, 0.5 if average else 1),
        )
        # The slope must match the noise's spectral norm, which grows as the root of the count.
        growth = math.sqrt(len(training) / len(self._ratings))
        mean = training.mean()
        squares = held_out.mapped(lambda part: replace(part, values=(part.values - mean) ** 2))
        baseline = {"baseline_rmse": math.sqrt(squares.mean())}
        del training, held_out, squares  # their memory is needed
        best = search.run()
        (popularity, _, shape), stable_rank = best.point, search.stable_rank(best)
        path = np.array([*search.records.values()], PATH_DTYPE)
        max_rank, scores = stable_rank or settings.max_rank, {"rmse": best.rmse} | baseline
        slope = best.slope / growth
        chosen = _Hyperparameters(popularity, max_rank, shape, slope, best.x, path, scores)
        if not average:
            return chosen

        start = BiasedFactors.of(search.loss.with_popularity(popularity), best.x, self.centre)
        del search
        noise_model = self._noise_model(start, within(progress, 0.5, 1))
        # A stable rank is informative, and averaging would lose it, so a slight gain is not enough.
        gains = noise_model.rmse < best.rmse * (1 - _CLEAR_GAIN * bool(stable_rank))
        if not (gains or settings.method == "bayesian"):
            return chosen
        # The sampler uses only this many components of the penalised fit.
        kept = best.x.with_components(np.arange(best.x.rank) < SAMPLED_RANK)
        max_rank, scores = max(kept.rank, 1), {"rmse": noise_model.rmse} | baseline
        return replace(
            chosen, start=kept, max_rank=max_rank, validation=scores, noise_model=noise_model
        )

    def _noise_model(self, start: BiasedFactors, progress: Progress) -> NoiseModelScore:
        training, held_out = self._split()
        assert isinstance(training, Ratings) and isinstance(held_out, Ratings)
        return self.averaging.validate(training, held_out, start, progress)

    def _tuning_solver(self) -> str | Solver:
        """A few iterations on the dense matrix would be slow, and too rough to choose by."""
        given = self._settings.solver
        solver = "auto" if given == "auto" else get_solver(given)._along_paths()
        if solver == "auto":
            return solver
        check_size(solver := get_solver(solver), self._ratings.shape)
        return "auto" if works_on_arrays(solver) else solver

    def _split(self) -> tuple[RatingSource, RatingSource]:
        return self._ratings.split(_HELD_OUT, self._settings.seed)

    def _loss(self, ratings: RatingSource) -> tuple[CompletionLoss, Factorisation]:
        """The loss, and its best point of rank 0."""
        loss = CompletionLoss.of(ratings.sides(self.centre, self._dtype))
        if self._settings.biases:
            return loss.with_biases()
        return loss, Factorisation.zero(loss.scales)
