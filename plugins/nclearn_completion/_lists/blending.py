"""Choosing the signals' weights by coordinate ascent on held-out nDCG."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn.kernels import in_threads
from nclearn_completion._lists.ranking import FEWEST_USERS, RankingEvaluator, in_batches, top_n
from nclearn_completion._lists.signals import Signals
from nclearn_completion._lists.trend import Trend
from nclearn_completion._low_rank import kernels
from nclearn_completion._search import is_clear_gain

_CANDIDATES_PER_SIGNAL = 30  # a blend is unlikely to list an item that no signal ranks this high
_DEPTH = 20  # the cut-off of the nDCG
# The grids of the signals' weights, and of the trend's exponent.
_WEIGHTS = 0.0, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0, 2.0, 4.0
_POWERS = 0.0, 0.25, 0.5, 1.0, 1.5
# The blends under which the trend's half-lives are compared.
_TREND_BLENDS = [
    {"taste": 1.0, "latest": 0.5, "trend": power, "popular": popular}
    for power, popular in [(0.5, 0.1), (1.0, 0.1), (1.0, 0.4)]
]
_ROUNDS = 3
# The standard errors by which a step must gain, to add a signal or to change its weight.
_TO_ENTER, _TO_MOVE = 1.5, 0.3


def default_weights(repeats: bool) -> dict[str, float]:
    return {"taste": 1.0, "own": 1.0} if repeats else {"taste": 1.0}


@dataclass(frozen=True)
class Candidates:
    """Each validation user's candidate items, with every signal's scores and their relevance."""

    evaluator: RankingEvaluator
    items: np.ndarray
    scores: dict[str, np.ndarray]
    log_lifts: np.ndarray | None
    rating_factors: np.ndarray  # NaN for an empty slot
    relevant: np.ndarray

    @classmethod
    def of(
        cls, signals: Signals, evaluator: RankingEvaluator, rating_factors: np.ndarray
    ) -> "Candidates":
        names = signals.names(evaluator.repeats)

        def of_batch(users: np.ndarray) -> list[np.ndarray]:
            batch = signals.batch(users, evaluator.events)
            tables = signals.tables(batch, names)
            tables["popular"] = np.tile(signals.popular(), (len(users), 1))
            taken = None if evaluator.repeats else batch.events
            top = [top_n(tables[name], _CANDIDATES_PER_SIGNAL, taken)[0] for name in names]
            items = np.sort(np.hstack(top), axis=1)
            items[:, 1:][items[:, 1:] == items[:, :-1]] = -1
            found = [np.take_along_axis(tables[name], items, 1) for name in names]
            return [items, *(np.where(items < 0, 0, table) for table in found)]

        batches = in_batches(of_batch, evaluator.users, evaluator.events.width)
        items, *tables = map(np.vstack, zip(*batches, strict=True))
        lifts = np.log(signals.trend.lift)[items] if signals.trend else None
        per_slot = np.where(items < 0, np.float32(np.nan), rating_factors[items])
        scores = dict(zip(names, tables, strict=True))
        return cls(evaluator, items, scores, lifts, per_slot, evaluator.are_relevant(items))

    def with_trend(self, trend: Trend) -> "Candidates":
        scores = self.scores | {"popular": trend.recent[self.items]}
        return replace(self, scores=scores, log_lifts=np.log(trend.lift)[self.items])

    def ndcg(self, weights: dict[str, float]) -> np.ndarray:
        total = np.zeros(self.rating_factors.shape, np.float32)
        for name in sorted(self.scores.keys() - {"popular"}):
            if weights.get(name):
                total += np.float32(weights[name]) * self.scores[name]
        if weights.get("trend") and self.log_lifts is not None:
            total *= np.exp(np.float32(weights["trend"]) * self.log_lifts)
        total += np.float32(weights.get("popular", 0)) * self.scores["popular"]
        best = kernels.top_k(np.nan_to_num(total * self.rating_factors, False, -np.inf), _DEPTH)
        return self.evaluator.ndcg(np.take_along_axis(self.relevant, best, 1) & (best >= 0))


def best_trend(candidates: Candidates, trends: list[Trend]) -> Trend:
    """The trend with the highest nDCG, averaged over a few fixed blends."""

    def mean_ndcg(trend: Trend) -> float:
        trial = candidates.with_trend(trend)
        return float(np.mean([trial.ndcg(weights) for weights in _TREND_BLENDS]))

    return trends[int(np.argmax(in_threads(mean_ndcg, trends)))]


def best_weights(folds: list[Candidates], repeats: bool) -> dict[str, float]:
    """Change one weight at a time, while that gives a clear gain."""

    def ndcg(weights: dict[str, float]) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(fold.ndcg(weights) for fold in folds)])

    weights = default_weights(repeats)
    if len(best := ndcg(weights)) < FEWEST_USERS:
        return normalised(weights)
    names = [*folds[0].scores][1:] + (["trend"] if folds[0].log_lifts is not None else [])
    # A small file has several folds. They score the same users on much the same model, so they
    # are little more evidence than one.
    to_enter = _TO_ENTER * np.sqrt(len(folds))
    for _ in range(_ROUNDS):
        before = weights
        for name in [*names, "taste"]:
            trials = [weights | {name: weight} for weight in _near(name, weights.get(name, 0.0))]
            found = in_threads(ndcg, trials)
            place = int(np.argmax([each.mean() for each in found]))
            if is_clear_gain(found[place] - best, _TO_MOVE if weights.get(name) else to_enter):
                weights, best = trials[place], found[place]
        if weights is before:
            break
    return normalised(weights)


def normalised(weights: dict[str, float]) -> dict[str, float]:
    """The nonzero weights, scaled to sum to 1. The trend's is an exponent, and stays."""
    total = sum(weight for name, weight in weights.items() if name != "trend")
    return {name: w if name == "trend" else w / total for name, w in weights.items() if w}


def _near(name: str, weight: float) -> list[float]:
    """The neighbours of a weight on its grid.

    The factor model's weight is never 0, since it orders the items that no other signal scores.
    """
    grid = _POWERS if name == "trend" else _WEIGHTS[1:] if name == "taste" else _WEIGHTS
    if not weight:
        return [*grid[1:]] if name == "trend" else [*grid[2::2]]
    place = grid.index(weight)
    return [other for other in grid[max(place - 2, 0) : place + 3] if other != weight]
