"""A fitted model of lists."""

from dataclasses import dataclass, field, replace

import numpy as np

from nclearn_completion._lists.blending import usual_weights
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.judging import Judge, Scorer
from nclearn_completion._lists.signals import Signals, Visitors
from nclearn_completion._lists.trend import Trend
from nclearn_completion._low_rank.entries import Ratings

_RARITY = (
    0.3  # the power of its count by which a hit is held back, since it is everyone's neighbour
)


@dataclass(frozen=True)
class Recommender:
    """The signals, and their weights for lists without repeats and with them."""

    signals: Signals
    weights: dict[str, float] = field(default_factory=lambda: usual_weights(False))
    repeat_weights: dict[str, float] = field(default_factory=lambda: usual_weights(True))
    validation: dict[str, float] = field(default_factory=dict)

    def weights_for(self, repeats: bool) -> dict[str, float]:
        return self.repeat_weights if repeats else self.weights

    def known(self, users: np.ndarray, events: Events) -> Visitors:
        return Visitors(self.signals.taste.of_users(users), events.of_users(users))

    def stranger(self, given: Ratings) -> Visitors:
        """Someone who is not in the model. What they rated badly says nothing of their taste."""
        taste = self.signals.taste
        events = Events.of(taste.grades.standing(given))
        liked = events.as_ratings(1.0).subset(taste.grades.pulls(events) > 0)
        return Visitors(taste.regress(taste.grades.by_pair(liked)), events)

    def scores(self, visitors: Visitors, repeats: bool) -> np.ndarray:
        return self.signals.scores(visitors, self.weights_for(repeats))

    def report(self, judge: Judge, scorer: Scorer, n: int) -> dict[str, float]:
        """The scores of our lists, beside those of the popular and of the recently popular."""
        baselines = {"popular": self.signals.taste.popularity}
        if self.signals.trend:
            baselines["recent"] = self.signals.trend.recent
        return judge.report(scorer, baselines, n)

    def likeness(self, column: int) -> np.ndarray:
        """By the factors; and by the neighbours, of which those that link back count most."""
        found, links = self.signals.taste.likeness(column), self.signals.links
        if links:
            there, back = links.neighbours[[column]], links.neighbours[:, [column]]
            mutual = np.sqrt(there.toarray()[0] * back.toarray()[:, 0])
            mutual /= np.maximum(self.signals.taste.counts, 1) ** _RARITY
            found = found + found.clip(0) * mutual / (mutual.max() or 1.0)
        return found

    def with_users(self, users: np.ndarray, pairs: Ratings, events: Events) -> "Recommender":
        """With these users' factors and the trend made anew. The links stay as they were fitted."""
        links, trend = self.signals.links, self.signals.trend
        signals = Signals(
            self.signals.taste.with_users(users, pairs),
            links and links.with_items(events.width),
            trend and Trend.of(events, trend.half_life),
        )
        return replace(self, signals=signals)
