"""From numbered entries to what a `MatrixCompletion` keeps, by the names of its attributes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from nclearn import InputError
from nclearn.kernels import serial_blas
from nclearn_completion import _remote
from nclearn_completion._lists.taste import RankingFit, RankingSettings
from nclearn_completion._low_rank.entries import Ratings
from nclearn_completion._low_rank.misfit import ROWS
from nclearn_completion._ratings.fitting import Fit, Progress, Settings, within
from nclearn_completion._ratings.tuning import Family

Learnt = dict[str, Any]
_RATING_SHARE = 0.7  # of the time of a fit that also ranks


def from_counts(counts: Ratings, settings: Settings, progress: Progress) -> Learnt:
    """The ranking model, which also gives the predictions."""
    if not settings.alternates:
        raise InputError(f"implicit feedback is fitted by als, not by {settings.solver!r}")
    fit = RankingSettings(
        settings.family,
        settings.max_rank,
        settings.seed,
        implicit=True,
        alpha=None if settings.alpha == "auto" else settings.alpha,
        popularity=None if settings.popularity == "auto" else settings.popularity,
        tol=settings.tol,
        max_iter=settings.max_iter,
    ).fit(counts, progress)
    ranking, sigma = fit.ranking, fit.result.solution.sigma
    return (
        _course(fit, ranking.weighting.popularity)
        | _pattern(counts)
        | {
            "feedback_": "implicit",
            "rank_": len(sigma),
            "singular_values_": sigma,
            "user_factors_": ranking.users.astype(float),
            "item_factors_": ranking.items.astype(float),
            "user_biases_": np.zeros(counts.shape[0]),
            "item_biases_": np.zeros(counts.shape[1]),
            "mean_": 0.0,
            "_ranked": ranking,
            "_bounds": (-np.inf, np.inf),
            "_centred": True,
            "_prior": None,
            "_validation_rmse": None,
        }
    )


def from_ratings(ratings: Any, settings: Settings, progress: Progress) -> Learnt:
    """Both models. Who gives the settings often wants only ratings, so then the ranking waits."""
    remote = isinstance(ratings, _remote.RemoteRatings)
    if remote:
        _remote.note_limits(settings.automatic, settings.alternates)
    rank_now = settings.automatic or remote
    learnt = ratings_alone(
        replace(ratings, gathered=not settings.alternates) if remote else ratings,
        settings,
        within(progress, 0, _RATING_SHARE if rank_now else 1),
        refine=settings.automatic and not remote,
    )
    # A given theta is in the ratings' units, so the ranking always finds its own.
    ranking = RankingSettings(
        Family(settings.family.default, True), settings.max_rank, settings.seed
    )
    if rank_now:
        return learnt | {
            "_ranked": ranking.fit(ratings, within(progress, _RATING_SHARE, 1)).ranking
        }
    return learnt | {"_ranked": (ranking, replace(ratings, values=ratings.values.copy()))}


def ratings_alone(
    ratings: Ratings, settings: Settings, progress: Progress, refine: bool = False
) -> Learnt:
    with serial_blas():
        fit = settings.fit(ratings, progress, refine)
    model, prior = fit.refined or (fit.penalised(), None)
    return (
        _course(fit, fit.popularity)
        | _pattern(ratings)
        | _for_newcomers(fit)
        | {
            "feedback_": "ratings",
            "rank_": len(model.sigma),
            "singular_values_": model.sigma,
            "user_factors_": model.factors[0],
            "item_factors_": model.factors[1],
            "user_biases_": model.biases[0],
            "item_biases_": model.biases[1],
            "mean_": model.mean if settings.biases else ratings.mean(),
            "_bounds": _scale(ratings),
            "_centred": bool(settings.biases),
            "_prior": prior.state() if prior else None,
            "_validation_rmse": fit.rmse,
        }
    )


def _course(fit: Fit | RankingFit, popularity: float) -> Learnt:
    return {
        "alpha_": fit.alpha,
        "theta_": getattr(fit.penalty, "theta", None),
        "popularity_": popularity,
        "path_": fit.path,
        "converged_": fit.result.converged,
        "n_iter_": fit.result.iterations,
        "objective_": fit.result.objective,
        "history_": fit.result.history,
    }


def _pattern(ratings: Ratings) -> Learnt:
    if (rated := ratings.pattern()) is None:
        return {"_knows_rated": False, "_rated": sparse.csr_array(ratings.shape, dtype=bool)}
    return {"_knows_rated": True, "_rated": rated}


def _scale(ratings: Ratings) -> tuple[float, float]:
    """The lowest and the highest value, where more than one rating has it."""
    ends = np.sort(ratings.extremes())
    low, high = ends[:2].tolist().count(ends[0]) > 1, ends[-2:].tolist().count(ends[-1]) > 1
    return ends[0] if low else -np.inf, ends[-1] if high else np.inf


def _for_newcomers(fit: Fit) -> Learnt:
    """The ridges of a user who has no ratings yet, worked back from the first user's."""
    misfit, unit = fit.misfit, fit.misfit.sides[ROWS].mean_weight
    count = np.asarray(misfit.sides[ROWS].counts)[0] / unit
    scale = np.asarray(misfit.scales[ROWS])[0] ** 2 / (count + 1) ** fit.popularity
    return {
        "_unit_weight": unit,
        "_ridges": scale * fit.penalty.derivative(fit.result.solution.sigma, fit.alpha),
        "_bias_ridge": misfit.bias_ridges[ROWS] if misfit.bias_ridges else None,
    }
