"""From events to a `Recommender`: tune the factor model, weigh the signals, and refit."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nclearn import Penalty, solve
from nclearn.kernels import serial_blas
from nclearn_completion._lists.blending import Candidates, best_trend, best_weights, normalised
from nclearn_completion._lists.confidence import ConfidenceWeights
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.factor_model import ImplicitFactorModel
from nclearn_completion._lists.folds import ValidationFold, folds_of
from nclearn_completion._lists.implicit_als import ImplicitALS, ImplicitLoss, ImplicitProblem
from nclearn_completion._lists.ranking import RankingEvaluator
from nclearn_completion._lists.recommender import Recommender
from nclearn_completion._lists.signals import Signals
from nclearn_completion._lists.tuning import PATH_DTYPE, ImplicitSearch, ImplicitTrial
from nclearn_completion._low_rank.entries import RatingSource
from nclearn_completion._low_rank.penalty_family import PenaltyFamily
from nclearn_completion._low_rank.summary import FitSummary
from nclearn_completion._search import Progress, within

_MOST_TUNED_ON = 1_000_000  # events; with more, a sample of the users is tuned on
_BEND = 8  # the slope halves at this multiple of the slope at zero; sooner ranks a little worse
_TOLERANCE = 2e-4  # on the objective's relative change; the lists no longer change by then
_UNLIMITED_RANK = 200  # for max_rank=None, since a fully observed matrix may have full rank
_TUNING_SHARE = 0.75  # of the time
_DEFAULT_OWN = 2.0  # the weight of "own" against all others, where repeats cannot be validated
_MANY_REPEATS = 0.02  # the share of repeats from which lists with them get their own weights


@dataclass(frozen=True)
class ListSettings:
    """With `alpha`, nothing is tuned. Unless `thorough`, only the signals' weights are."""

    family: PenaltyFamily
    max_rank: int | None
    seed: int
    implicit: bool = False
    thorough: bool = True
    alpha: float | None = None
    popularity: float | None = None
    tol: float | None = None
    max_iter: int | None = None

    def fit(
        self, given: RatingSource, events: Events | None, progress: Progress
    ) -> tuple[Recommender, FitSummary]:
        """`events` are None if `given` is on a cluster, and too large to fetch."""
        with serial_blas():
            sample = given.sample_rows(_MOST_TUNED_ON, self.seed)
            confidences = ConfidenceWeights.of(sample, self.implicit)
            folds = []
            if self.alpha is None:
                folds = folds_of(sample, confidences, self.seed, several=self.thorough)
            search = ImplicitSearch(
                folds, confidences, self._at_slope, self.popularity, self._rank, self.seed
            )
            best = search.run(self.thorough, within(progress, 0, _TUNING_SHARE))
            path = np.array([*search.records.values()], PATH_DTYPE)
            blended = _blended(folds, best.factor_models, with_graphs=events is not None)
            del search, folds
            factor_model, summary = self._fit_factor_model(given, confidences, best, path)
            progress(1.0)
            if blended is None:
                return Recommender(Signals.of(factor_model, events, with_graphs=False)), summary
            trend = blended.signals.trend
            signals = Signals.of(factor_model, events, trend.half_life if trend else None)
            return replace(blended, signals=signals), summary

    @property
    def _rank(self) -> int:
        return self.max_rank or _UNLIMITED_RANK

    def _fit_factor_model(
        self,
        given: RatingSource,
        confidences: ConfidenceWeights,
        best: ImplicitTrial,
        path: np.ndarray,
    ) -> tuple[ImplicitFactorModel, FitSummary]:
        weighting = best.point.weighting(self.popularity)
        pairs = given.mapped(confidences.by_pair)
        loss = ImplicitLoss(pairs.mapped(confidences.as_confidences), weighting)
        del pairs  # their memory is needed
        if self.alpha is None:
            penalty = self._at_slope(slope := best.point.slope_for(loss))
            alpha = penalty.alpha_for(slope)
        else:
            penalty, alpha = self.family.at_alpha(self.alpha, self._at_slope), self.alpha
        start = best.solutions[0] if best.solutions else None
        problem = ImplicitProblem(loss, penalty, alpha, self._rank, start, self.seed)
        tol = _TOLERANCE if self.tol is None else self.tol
        result = solve(problem, ImplicitALS(), tol=tol, max_iter=self.max_iter)
        summary = FitSummary.of(result, problem.spectrum, weighting.popularity, path)
        return ImplicitFactorModel.of(problem, result.solution, confidences), summary

    def _at_slope(self, slope: float) -> Penalty:
        return self.family.at_slope(_BEND, slope)


def _blended(
    folds: list[ValidationFold], factor_models: list[ImplicitFactorModel], with_graphs: bool
) -> Recommender | None:
    """The first fold's recommender, with weights and validation scores from all the folds."""
    if not folds:
        return None
    fitted = []
    for fold, factor_model in zip(folds, factor_models, strict=True):
        signals = Signals.of(factor_model, fold.events if with_graphs else None)
        if signals.trend:
            evaluator = fold.evaluator if len(fold.evaluator.users) else fold.repeats_evaluator
            without_graphs = replace(signals, graphs=None)
            candidates = Candidates.of(without_graphs, evaluator, fold.rating_factors)
            trend = best_trend(candidates, signals.trend.alternatives(fold.events))
            signals = replace(signals, trend=trend)
        fitted.append(signals)

    weights, validation = _validated(folds, fitted, [fold.evaluator for fold in folds])
    if fitted[0].trend and folds[0].events.repeated_share() >= _MANY_REPEATS:
        repeat_weights, more = _validated(folds, fitted, [fold.repeats_evaluator for fold in folds])
        validation |= {f"repeats_{name}": score for name, score in more.items()}
    else:
        repeat_weights = normalised(weights | {"own": _DEFAULT_OWN})
    return Recommender(fitted[0], weights, repeat_weights, validation)


def _validated(
    folds: list[ValidationFold], fitted: list[Signals], evaluators: list[RankingEvaluator]
) -> tuple[dict[str, float], dict[str, float]]:
    """The best weights, and the validation scores of the lists that they give."""
    cases = [case for case in zip(folds, fitted, evaluators, strict=True) if len(case[2].users)]
    candidates = [Candidates.of(s, evaluator, fold.rating_factors) for fold, s, evaluator in cases]
    weights = best_weights(candidates, evaluators[0].repeats)
    reports = []
    for fold, signals, evaluator in cases:
        model = Recommender(signals, weights, weights)
        reports.append(model.report(evaluator, partial(_scores, model, fold), 10))
    names = reports[0] if reports else ()
    return weights, {name: float(np.mean([report[name] for report in reports])) for name in names}


def _scores(model: Recommender, fold: ValidationFold, users: np.ndarray) -> np.ndarray:
    batch = model.signals.batch(users, fold.events)
    return model.scores(batch, repeats=False) * fold.rating_factors
