"""The fitted model of top-N lists."""

from dataclasses import dataclass, field, replace

import numpy as np

from nclearn_completion._lists.blending import default_weights
from nclearn_completion._lists.confidence import ConfidenceWeights
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.ranking import RankingEvaluator, Scorer
from nclearn_completion._lists.signals import Signals, UserBatch
from nclearn_completion._lists.trend import Trend
from nclearn_completion._low_rank.entries import Ratings

# Popular items are everyone's neighbours, so similarity is divided by this power of the count.
_RARITY = 0.3


@dataclass(frozen=True)
class Recommender:
    """The signals, and their weights for lists without repeats and with them."""

    signals: Signals
    weights: dict[str, float] = field(default_factory=lambda: default_weights(False))
    repeat_weights: dict[str, float] = field(default_factory=lambda: default_weights(True))
    validation: dict[str, float] = field(default_factory=dict)

    @property
    def confidences(self) -> ConfidenceWeights:
        return self.signals.factor_model.confidences

    def weights_for(self, repeats: bool) -> dict[str, float]:
        return self.repeat_weights if repeats else self.weights

    def new_user(self, given: Ratings) -> UserBatch:
        """A user who is not in the model, folded in from the items that they did not dislike."""
        events = Events.of(self.confidences.effective_events(given))
        liked = events.as_ratings(1.0).subset(self.confidences.preferences(events) > 0)
        return UserBatch(self.signals.factor_model.regress(self.confidences.by_pair(liked)), events)

    def scores(self, batch: UserBatch, repeats: bool) -> np.ndarray:
        weights = self.weights_for(repeats)
        return self.signals.total(batch, weights, self.signals.terms(batch, weights))

    def report(self, evaluator: RankingEvaluator, scorer: Scorer, n: int) -> dict[str, float]:
        """The metrics of `scorer`, beside those of the most popular and the recently popular."""
        baselines = {"popular": self.signals.factor_model.popularity}
        if self.signals.trend:
            baselines["recent"] = self.signals.trend.recent
        return evaluator.report(scorer, baselines, n)

    def similarities(self, column: int) -> np.ndarray:
        """Each item's similarity to one, by the factors, and raised for mutual neighbours."""
        found, graphs = self.signals.factor_model.similarities(column), self.signals.graphs
        if graphs:
            there, back = graphs.neighbours[[column]], graphs.neighbours[:, [column]]
            mutual = np.sqrt(there.toarray()[0] * back.toarray()[:, 0])
            mutual /= np.maximum(self.signals.factor_model.counts, 1) ** _RARITY
            found = found + found.clip(0) * mutual / (mutual.max() or 1.0)
        return found

    def with_users(self, users: np.ndarray, pairs: Ratings, events: Events) -> "Recommender":
        """With these users folded in and the trend recomputed. The item graphs stay as fitted."""
        graphs, trend = self.signals.graphs, self.signals.trend
        signals = Signals(
            self.signals.factor_model.with_users(users, pairs),
            graphs and graphs.with_items(events.width),
            trend and Trend.of(events, trend.half_life),
        )
        return replace(self, signals=signals)
