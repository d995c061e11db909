"""Choosing the signals' weights by the lists that they give on held-out events."""

from dataclasses import dataclass, replace

import numpy as np

from nclearn.kernels import in_threads
from nclearn_completion._lists.judging import Judge, best_of, in_batches
from nclearn_completion._lists.signals import Signals, Visitors
from nclearn_completion._lists.trend import Trend
from nclearn_completion._low_rank import kernels

_NOMINATED = 30  # items by each signal; no blend is likely to list any other
_DEPTH = 20
_WEIGHTS = 0.0, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0, 2.0, 4.0
_POWERS = 0.0, 0.25, 0.5, 1.0, 1.5
_TRENDY = [
    {"taste": 1.0, "latest": 0.5, "trend": power, "popular": popular}
    for power, popular in [(0.5, 0.1), (1.0, 0.1), (1.0, 0.4)]
]
_ROUNDS = 3
# Standard errors by which a step must gain: one that brings a signal in, and any other.
_TO_ENTER, _TO_MOVE = 1.5, 0.3
_FEWEST_JUDGED = 50  # users


def usual_weights(repeats: bool) -> dict[str, float]:
    return {"taste": 1.0, "own": 1.0} if repeats else {"taste": 1.0}


@dataclass(frozen=True)
class Shortlists:
    """For each judged user some items, each signal's scores for them, and whether they hit."""

    judge: Judge
    items: np.ndarray
    scores: dict[str, np.ndarray]
    log_lifts: np.ndarray | None
    factors: np.ndarray  # the tempering; or NaN for a place that is empty
    wanted: np.ndarray

    @classmethod
    def of(cls, signals: Signals, judge: Judge, tempering: np.ndarray) -> "Shortlists":
        names = signals.names(judge.repeats)

        def of_batch(users: np.ndarray) -> list[np.ndarray]:
            visitors = Visitors(signals.taste.of_users(users), judge.events.of_users(users))
            tables = signals.tables(visitors, names)
            tables["popular"] = np.tile(signals.popular(), (len(users), 1))
            taken = None if judge.repeats else visitors.events
            nominated = [best_of(tables[name], _NOMINATED, taken)[0] for name in names]
            items = np.sort(np.hstack(nominated), axis=1)
            items[:, 1:][items[:, 1:] == items[:, :-1]] = -1
            found = [np.take_along_axis(tables[name], items, 1) for name in names]
            return [items, *(np.where(items < 0, 0, table) for table in found)]

        batches = in_batches(of_batch, judge.users, judge.events.width)
        items, *tables = map(np.vstack, zip(*batches, strict=True))
        lifts = np.log(signals.trend.lift)[items] if signals.trend else None
        factors = np.where(items < 0, np.float32(np.nan), tempering[items])
        scores = dict(zip(names, tables, strict=True))
        return cls(judge, items, scores, lifts, factors, judge.are_wanted(items))

    def under(self, trend: Trend) -> "Shortlists":
        scores = self.scores | {"popular": trend.recent[self.items]}
        return replace(self, scores=scores, log_lifts=np.log(trend.lift)[self.items])

    def ndcg(self, weights: dict[str, float]) -> np.ndarray:
        total = np.zeros(self.factors.shape, np.float32)
        for name in sorted(self.scores.keys() - {"popular"}):
            if weights.get(name):
                total += np.float32(weights[name]) * self.scores[name]
        if weights.get("trend") and self.log_lifts is not None:
            total *= np.exp(np.float32(weights["trend"]) * self.log_lifts)
        total += np.float32(weights.get("popular", 0)) * self.scores["popular"]
        best = kernels.highest(np.nan_to_num(total * self.factors, False, -np.inf), _DEPTH)
        return self.judge.ndcg(np.take_along_axis(self.wanted, best, 1) & (best >= 0))


def best_trend(shortlists: Shortlists, trends: list[Trend]) -> Trend:
    """The one with the best lists, on average over a few plain ways to use it."""

    def worth(trend: Trend) -> float:
        return float(np.mean([shortlists.under(trend).ndcg(weights) for weights in _TRENDY]))

    return trends[int(np.argmax(in_threads(worth, trends)))]


def best_weights(folds: list[Shortlists], repeats: bool) -> dict[str, float]:
    """Changes one weight at a time, for as long as that clearly helps."""

    def ndcg(weights: dict[str, float]) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(fold.ndcg(weights) for fold in folds)])

    weights = usual_weights(repeats)
    if len(best := ndcg(weights)) < _FEWEST_JUDGED:
        return normalised(weights)
    names = [*folds[0].scores][1:] + (["trend"] if folds[0].log_lifts is not None else [])
    # A small file has several folds. They judge the same users on much the same model, and so are
    # little more evidence than one.
    to_enter = _TO_ENTER * np.sqrt(len(folds))
    for _ in range(_ROUNDS):
        before = weights
        for name in [*names, "taste"]:
            trials = [weights | {name: weight} for weight in _near(name, weights.get(name, 0.0))]
            found = in_threads(ndcg, trials)
            place = int(np.argmax([each.mean() for each in found]))
            gains, sure = found[place] - best, _TO_MOVE if weights.get(name) else to_enter
            if gains.mean() > sure * gains.std() / np.sqrt(len(gains)):
                weights, best = trials[place], found[place]
        if weights is before:
            break
    return normalised(weights)


def normalised(weights: dict[str, float]) -> dict[str, float]:
    """Those that are not 0, and that sum to 1 but for the trend's power."""
    total = sum(weight for name, weight in weights.items() if name != "trend")
    return {name: w if name == "trend" else w / total for name, w in weights.items() if w}


def _near(name: str, weight: float) -> list[float]:
    """The weights to try. Some taste always stays, to order what no other signal reaches."""
    grid = _POWERS if name == "trend" else _WEIGHTS[1:] if name == "taste" else _WEIGHTS
    if not weight:
        return [*grid[1:]] if name == "trend" else [*grid[2::2]]
    place = grid.index(weight)
    return [other for other in grid[max(place - 2, 0) : place + 3] if other != weight]
