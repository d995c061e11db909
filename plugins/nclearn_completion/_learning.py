"""From numbered entries to the fitted parts of a `MatrixCompletion`."""

from dataclasses import replace

from nclearn import InputError, get_penalty
from nclearn_completion import _feedback, _remote
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.fitting import ListSettings
from nclearn_completion._low_rank.entries import RatingSource, without_returns
from nclearn_completion._low_rank.penalty_family import PenaltyFamily
from nclearn_completion._low_rank.summary import FitSummary
from nclearn_completion._model import CompletionModel
from nclearn_completion._ratings.fitting import fit_ratings
from nclearn_completion._search import Progress, within
from nclearn_completion._settings import CompletionSettings, chosen_options, spelled
from nclearn_tables.notes import note

_RATING_SHARE = 0.7  # of the time of a fit with lists, for the progress


def from_counts(
    given: RatingSource, settings: CompletionSettings, progress: Progress
) -> tuple[CompletionModel, FitSummary]:
    """Fit implicit feedback, which has only the model of lists."""
    if not settings.uses_als:
        raise InputError(f"implicit feedback is fitted by als, not by {settings.solver!r}")
    if settings.method == "bayesian":
        raise InputError(
            f"{spelled('method', 'bayesian')} is for ratings, but this is implicit feedback; "
            f"leave it out, or if the values are ratings, give {spelled('feedback', 'ratings')}"
        )
    if not settings.family.default.has_finite_slope:
        raise InputError(
            f"implicit feedback is fitted by als, which needs a finite slope at zero, and "
            f"{settings.family.default!r} has none; try lsp or laplace with a small theta"
        )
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
    kept = events or Events.none(given.shape)
    return CompletionModel(None, recommender, kept, knows_events=bool(events)), summary


def from_ratings(
    given: RatingSource, settings: CompletionSettings, progress: Progress, with_lists: bool
) -> tuple[CompletionModel, FitSummary]:
    """Fit the model of ratings, and then the model of lists if it is wanted."""
    ratings = to_fit = _feedback.without_repeats(given)
    average, share = settings.may_average, _RATING_SHARE if with_lists else 1.0
    if isinstance(ratings, _remote.RemoteRatings):
        if settings.method == "bayesian":
            raise InputError(f"{spelled('method', 'bayesian')} runs only locally, and not on Dask")
        _remote.note_limits(average, settings.uses_als)
        to_fit, average = replace(ratings, gathered=not settings.uses_als), False
    predictor, summary = fit_ratings(to_fit, settings, within(progress, 0, share), average)
    chosen = chosen_options(settings, "penalty", "alpha", "theta", "solver")
    if predictor.prior and chosen:
        note(
            f"the ratings are predicted by a Bayesian average, which hides the effect of {chosen}; "
            f"{spelled('method', 'low-rank')} keeps the penalised fit"
        )
    events, recommender = _events(ratings), None
    if with_lists:
        # A given theta is in the ratings' units, so the lists always find their own. A user who
        # gives alpha or a solver mostly wants the ratings, so then the lists are tuned less.
        family = PenaltyFamily(settings.family.default, True)
        if not family.default.has_finite_slope:
            note("the model of lists needs a penalty with a finite slope at zero, so it has lsp")
            family = PenaltyFamily(get_penalty("lsp"), True)
        lists = ListSettings(family, settings.max_rank, settings.seed, thorough=settings.automatic)
        recommender, _ = lists.fit(ratings, events, within(progress, share, 1))
    kept = events or Events.none(given.shape)
    return CompletionModel(predictor, recommender, kept, knows_events=bool(events)), summary


def _events(given: RatingSource) -> Events | None:
    local = given.in_memory()
    return None if local is None else Events.of(local)
