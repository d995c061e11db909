"""From numbered entries to the fitted parts of a `MatrixCompletion`."""

from dataclasses import replace
from typing import Any

from nclearn import InputError
from nclearn_completion import _feedback, _remote
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.fitting import ListSettings
from nclearn_completion._low_rank.entries import Ratings, without_returns
from nclearn_completion._low_rank.penalty_family import PenaltyFamily
from nclearn_completion._low_rank.summary import FitSummary
from nclearn_completion._model import CompletionModel
from nclearn_completion._ratings.fitting import CompletionSettings, Progress, within
from nclearn_completion._ratings.predictor import fit_ratings

_RATING_SHARE = 0.7  # of the time


def from_counts(
    given: Any, settings: CompletionSettings, progress: Progress
) -> tuple[CompletionModel, FitSummary]:
    if not settings.uses_als:
        raise InputError(f"implicit feedback is fitted by als, not by {settings.solver!r}")
    _feedback.check_counts(given)
    events = _events(given.mapped(without_returns))
    if events:
        _feedback.note_repeats(events)
    recommender, summary = ListSettings(
        settings.family,
        settings.max_rank,
        settings.seed,
        implicit=True,
        alpha=None if settings.alpha == "auto" else settings.alpha,
        popularity=None if settings.popularity == "auto" else settings.popularity,
        tol=settings.tol,
        max_iter=settings.max_iter,
    ).fit(given, events, progress)
    return CompletionModel(
        None, recommender, events or Events.none(given.shape), bool(events)
    ), summary


def from_ratings(
    given: Any, settings: CompletionSettings, progress: Progress
) -> tuple[CompletionModel, FitSummary]:
    """Who gives the settings often wants only ratings, so then the lists are tuned less."""
    ratings: Any = _feedback.without_repeats(given)
    remote = isinstance(given, _remote.RemoteRatings)
    if remote:
        _remote.note_limits(settings.automatic, settings.uses_als)
    predictor, summary = fit_ratings(
        replace(ratings, gathered=not settings.uses_als) if remote else ratings,
        settings,
        within(progress, 0, _RATING_SHARE),
        average=settings.automatic and not remote,
    )
    # A given theta is in the ratings' units, so the lists always find their own.
    family, events = PenaltyFamily(settings.family.default, True), _events(ratings)
    lists = ListSettings(family, settings.max_rank, settings.seed, thorough=settings.automatic)
    recommender, _ = lists.fit(ratings, events, within(progress, _RATING_SHARE, 1))
    return CompletionModel(
        predictor, recommender, events or Events.none(given.shape), bool(events)
    ), summary


def _events(given: Any) -> Events | None:
    local = given if isinstance(given, Ratings) else given.in_memory()
    return None if local is None else Events.of(local)
