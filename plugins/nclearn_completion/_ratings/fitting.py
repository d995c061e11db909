"""From numbered ratings to a fitted low-rank model: tune if asked to, then solve."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from nclearn import Penalty, Result, check_number, get_penalty, solve
from nclearn_completion._low_rank.als import ALS
from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.factors import Factors
from nclearn_completion._low_rank.misfit import COLUMNS, ROWS, Misfit
from nclearn_completion._low_rank.problem import Completion
from nclearn_completion._ratings.bayes.average import Average
from nclearn_completion._ratings.bayes.newcomers import Prior
from nclearn_completion._ratings.bayes.refinement import (
    DRAWN_RANK,
    FEWEST,
    Refinement,
    Start,
    Verdict,
)
from nclearn_completion._ratings.tuning import TRIAL, Family, Search, largest_slope

_HELD_OUT = 0.125
_POPULARITIES = [0.5, 0.0]
_MANY = 20_000  # ratings
# For few ratings, and for many, whose predictions settle long before their factors. The first is
# also the tightest that float32 allows.
_TIGHT, _LOOSE = 1e-3, 2e-2
_CLEAR_GAIN = 0.02
# The shares of the work that are done after tuning and after solving, for the progress.
_STAGES, _STAGES_IF_REFINED = (0.85, 1.0), (0.5, 0.55)

Progress = Callable[[float], None]


def within(progress: Progress, first: float, last: float) -> Progress:
    """The progress of a stage that takes up this stretch of the whole."""
    return lambda done: progress(first + (last - first) * done)


@dataclass(frozen=True)
class Fit:
    """The penalised fit; and the average that replaces it, if that did better."""

    misfit: Misfit
    centre: float
    penalty: Penalty
    alpha: float
    popularity: float
    result: Result
    path: np.ndarray
    validation: dict[str, float]
    refined: tuple[Average, Prior] | None = None

    def penalised(self) -> Average:
        x = self.result.solution
        left, right = (np.array(table[:, : x.rank]) for table in self.misfit.tables(x))
        biases = np.asarray(x.biases[ROWS]), x.biases[COLUMNS]
        return Average((left, right), x.sigma, biases, self.centre + x.offset)


@dataclass(frozen=True)
class _Choice:
    """What validation chose. `slope` is for all the ratings."""

    popularity: float
    shape: int = -1
    slope: float | None = None
    start: Factors | None = None
    max_rank: int | None = None
    path: np.ndarray = field(default_factory=lambda: np.zeros(0, TRIAL))
    validation: dict[str, float] = field(default_factory=dict)
    verdict: Verdict | None = None


@dataclass(frozen=True)
class Settings:
    """The arguments of `MatrixCompletion`, which explains them."""

    penalty: Any
    alpha: Any
    theta: Any
    solver: Any
    biases: bool
    popularity: Any
    max_rank: int | None
    tol: float | None
    max_iter: int | None
    seed: int

    def __post_init__(self) -> None:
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
        """Whether the choice of model is left to us."""
        return self.alpha == "auto" and self.solver == "auto"

    @property
    def alternates(self) -> bool:
        return self.solver in ("auto", "als") or isinstance(self.solver, ALS)

    @property
    def family(self) -> Family:
        given = get_penalty(self.penalty, theta=None if self.theta == "auto" else self.theta)
        free = self.theta == "auto" and isinstance(self.penalty, str) and hasattr(given, "theta")
        return Family(given, free)

    def fit(self, ratings: Ratings, progress: Progress, refine: bool = False) -> Fit:
        many = len(ratings) > _MANY
        usual = _LOOSE if many else _TIGHT
        tol = usual if self.tol is None else self.tol
        dtype = np.float32 if many and tol >= _TIGHT else np.float64
        centre = ratings.mean() if self.biases else 0.0
        refine = refine and len(ratings) >= FEWEST
        tuned, solved = _STAGES_IF_REFINED if refine else _STAGES
        if self.alpha != "auto":
            tuned = 0.0

        choice = _Choice(
            0.0 if self.popularity == "auto" else self.popularity, max_rank=self.max_rank
        )
        if self.alpha == "auto" and len(ratings) * _HELD_OUT >= 1:
            choice = self._validated(ratings, centre, dtype, refine, within(progress, 0, tuned))

        misfit, start = self._misfit(ratings, centre, dtype)
        misfit = misfit.weighted(choice.popularity)
        at_slope = partial(self.family.at_slope, misfit, choice.shape)
        if self.alpha == "auto":
            slope = choice.slope or largest_slope(misfit, start, self.seed) / 4
            penalty = at_slope(slope)
            alpha = penalty.alpha_for(slope)
        else:
            penalty, alpha = self.family.bent_for(self.alpha, at_slope), self.alpha

        solving = within(progress, tuned, solved)
        result = solve(
            Completion(misfit, penalty, alpha, choice.max_rank, choice.start or start, self.seed),
            self.solver,
            tol=tol,
            max_iter=self.max_iter,
            callback=lambda state: solving(tol / max(state.residual, tol, 1e-300)),
        )
        fit = Fit(
            misfit,
            centre,
            penalty,
            alpha,
            choice.popularity,
            result,
            choice.path,
            choice.validation,
        )
        if choice.verdict is None:
            return fit
        begun = Start.of(misfit, result.solution, centre)
        refined = self._refinement().fit(
            ratings, begun, choice.verdict, within(progress, solved, 1)
        )
        return replace(fit, refined=refined)

    def _validated(
        self, ratings: Ratings, centre: float, dtype: type, refine: bool, progress: Progress
    ) -> _Choice:
        training, held_out = ratings.split(_HELD_OUT, self.seed)
        search = Search(
            *self._misfit(training, centre, dtype),
            held_out.sides(centre, dtype)[ROWS],
            self.family,
            _POPULARITIES if self.popularity == "auto" else [self.popularity],
            self.solver,
            self.max_rank,
            self.seed,
            within(progress, 0, 0.5 if refine else 1),
        )
        # The slope holds back the noise, whose spectral norm grows as √count.
        growth = math.sqrt(len(training) / len(ratings))
        usual = training.mean()
        squares = held_out.mapped(lambda part: replace(part, values=(part.values - usual) ** 2))
        baseline = {"baseline_rmse": math.sqrt(squares.mean())}
        del training, held_out, squares  # their memory is needed
        best = search.run()
        (popularity, _, shape), settled = best.setting, search.settled_rank(best)
        path = np.array([*search.records.values()], TRIAL)
        choice = _Choice(
            popularity,
            shape,
            best.slope / growth,
            best.x,
            settled or self.max_rank,
            path,
            {"rmse": best.rmse} | baseline,
        )
        if not refine:
            return choice

        start = Start.of(search.misfit.weighted(popularity), best.x, centre)
        del search
        parts = ratings.split(_HELD_OUT, self.seed)
        verdict = self._refinement().trial(*parts, start, within(progress, 0.5, 1))
        # A rank that has settled is an answer in itself, which a slight gain should not blur.
        if verdict.rmse >= best.rmse * (1 - _CLEAR_GAIN * bool(settled)):
            return choice
        # Only so much of the penalised fit is of use as a start.
        kept = best.x.keeping(np.arange(best.x.rank) < DRAWN_RANK)
        max_rank = max(kept.rank, 1)
        scores = {"rmse": verdict.rmse} | baseline
        return replace(choice, start=kept, max_rank=max_rank, validation=scores, verdict=verdict)

    def _refinement(self) -> Refinement:
        return Refinement(bool(self.biases), self.max_rank or sys.maxsize, self.seed)

    def _misfit(self, ratings: Ratings, centre: float, dtype: type) -> tuple[Misfit, Factors]:
        misfit = Misfit.of(ratings.sides(centre, dtype))
        return misfit.with_biases() if self.biases else (misfit, Factors.zero(misfit.scales))
