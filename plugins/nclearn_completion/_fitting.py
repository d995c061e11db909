"""From numbered ratings to a fitted low-rank model: tune if asked to, then solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nclearn import (
    Penalty,
    Result,
    check_number,
    get_penalty,
    solve,
)
from nclearn_completion._entries import Ratings
from nclearn_completion._factors import Factors
from nclearn_completion._misfit import ROWS, Misfit
from nclearn_completion._problem import Completion
from nclearn_completion._tuning import TRIAL, Family, Search, largest_slope

_HELD_OUT = 0.125
_POPULARITIES = [0.5, 0.0]
_MANY = 20_000  # ratings


@dataclass(frozen=True)
class Fit:
    misfit: Misfit
    centre: float
    penalty: Penalty
    alpha: float
    popularity: float
    result: Result
    path: np.ndarray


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

    def fit(self, ratings: Ratings, progress: Callable[[float], None]) -> Fit:
        tol = self.tol if self.tol is not None else 2e-2 if len(ratings) > _MANY else 1e-3
        dtype = np.float32 if len(ratings) > _MANY and tol >= 1e-3 else np.float64
        centre = ratings.mean() if self.biases else 0.0
        tuning = self.alpha == "auto"
        popularities = [self.popularity]
        if self.popularity == "auto":
            popularities = _POPULARITIES if tuning else [0.0]
        given = get_penalty(self.penalty, theta=None if self.theta == "auto" else self.theta)
        free = self.theta == "auto" and isinstance(self.penalty, str) and hasattr(given, "theta")
        family = Family(given, free)

        best, path, share, max_rank = None, np.zeros(0, TRIAL), 1.0, self.max_rank
        if tuning and len(ratings) * _HELD_OUT >= 1:
            training, held_out = ratings.split(_HELD_OUT, self.seed)
            search = Search(
                *self._misfit(training, centre, dtype),
                held_out.sides(centre, dtype)[ROWS],
                family,
                popularities,
                self.solver,
                self.max_rank,
                self.seed,
                progress,
            )
            share = len(training) / len(ratings)
            del training, held_out  # their memory is needed
            best, path = search.run(), np.array([*search.records.values()], TRIAL)
            max_rank = search.settled_rank(best) or max_rank
            del search

        popularity, shape = (
            (best.setting.popularity, best.setting.shape) if best else (popularities[-1], -1)
        )
        misfit, start = self._misfit(ratings, centre, dtype)
        misfit = misfit.weighted(popularity)
        if not tuning:
            penalty, alpha = family.at_alpha(misfit, shape, self.alpha), self.alpha
        else:
            if best:
                # The slope holds back the noise, whose spectral norm grows as √count.
                slope, start = best.slope / math.sqrt(share), best.x
            else:  # too few ratings to hold any out
                slope = largest_slope(misfit, start, self.seed) / 4
            penalty = family.at_slope(misfit, shape, slope)
            alpha = penalty.alpha_for(slope)

        floor = 0.85 if tuning else 0.0
        result = solve(
            Completion(misfit, penalty, alpha, max_rank, start, self.seed),
            self.solver,
            tol=tol,
            max_iter=self.max_iter,
            callback=lambda state: progress(
                floor + (1 - floor) * tol / max(state.residual, tol, 1e-300)
            ),
        )
        return Fit(misfit, centre, penalty, alpha, popularity, result, path)

    def _misfit(self, ratings: Ratings, centre: float, dtype: type) -> tuple[Misfit, Factors]:
        misfit = Misfit.of(ratings.sides(centre, dtype))
        return misfit.with_biases() if self.biases else (misfit, Factors.zero(ratings.shape))
