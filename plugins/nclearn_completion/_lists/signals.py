"""The signals that a list's scores are a weighted sum of.

| name       | an item scores highly if                                       |
|------------|----------------------------------------------------------------|
| taste      | the low-rank model finds the user interested in it             |
| lately     | it does so from the user's last dozen events or so             |
| latest     | or from the last two or three                                  |
| neighbours | people who took the user's items took it too                   |
| next       | it often follows the user's latest items                       |
| own        | the user has taken it before, often and not long ago           |
| popular    | many take it, or with times, have taken it lately              |

Each is scaled so that the user's best item gets 1. One more weight, "trend", is a power of the
item's lift, which multiplies all but the last.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nclearn_completion._lists.events import Events
from nclearn_completion._lists.links import Links
from nclearn_completion._lists.taste import Taste
from nclearn_completion._lists.trend import Trend

_HALF_LIVES = {"latest": 2.0, "lately": 12.0, "next": 2.0}  # in the user's own events
_OWN_HALF_LIFE = 1 / 3  # of the events' span
_FORGOTTEN = 1e-3  # a weight that is not worth its products


class Visitors(NamedTuple):
    """Some users, as the signals take them."""

    factors: np.ndarray
    events: Events


@dataclass(frozen=True)
class Signals:
    taste: Taste
    links: Links | None = None
    trend: Trend | None = None

    def names(self, repeats: bool) -> list[str]:
        timed = ["latest", "lately"] if self.trend else []
        linked = ["neighbours", "next"][: 2 if self.trend else 1] if self.links else []
        return ["taste", *(["own"] if repeats else []), *linked, *timed, "popular"]

    def popular(self) -> np.ndarray:
        return self.trend.recent if self.trend else self.taste.popularity

    def lifted(self, power: float) -> np.ndarray | float:
        return self.trend.lift ** np.float32(power) if self.trend and power else 1.0

    def event_weights(self, name: str, events: Events) -> np.ndarray:
        """How far each event counts for a signal."""
        weights = self.taste.grades.pulls(events)
        if name in _HALF_LIVES:
            weights = weights * 0.5 ** (events.ages() / _HALF_LIVES[name])
        elif name == "own" and self.trend and events.times is not None:
            ages = np.maximum(self.trend.now - events.times, 0) / self.trend.span
            return weights * 0.5 ** (ages / _OWN_HALF_LIFE)
        return np.where(weights < _FORGOTTEN, 0, weights)

    def tables(self, visitors: Visitors, names: Collection[str]) -> dict[str, np.ndarray]:
        """For each personal signal among `names`, a row of scores for each visitor."""
        tables, factors = {}, {}
        for name in (name for name in self.names(repeats=True)[:-1] if name in names):
            if name == "taste":
                factors[name] = visitors.factors
                continue
            history = visitors.events.matrix(self.event_weights(name, visitors.events))
            history.eliminate_zeros()
            if name in ("latest", "lately"):
                factors[name] = self.taste.drawn_by(history)
            else:
                tables[name] = (history if name == "own" else history @ self.linked(name)).toarray()
        if factors:  # one product reads the items' factors once
            products = self.taste.interest(np.vstack(list(factors.values())))
            tables |= zip(factors, np.split(products, len(factors)), strict=True)
        for table in tables.values():
            table /= np.maximum(table.max(axis=1, keepdims=True), np.float32(1e-30))
        return tables

    def linked(self, name: str) -> Any:
        assert self.links
        return self.links.neighbours if name == "neighbours" else self.links.followers

    def scores(self, visitors: Visitors, weights: Mapping[str, float]) -> np.ndarray:
        """Someone of whom nothing is known gets the popular items."""
        total = np.zeros((len(visitors.factors), visitors.events.width), np.float32)
        for name, table in self.tables(visitors, [n for n in weights if weights[n]]).items():
            table *= np.float32(weights[name])
            total += table
        total *= self.lifted(weights.get("trend", 0))
        total += np.float32(weights.get("popular", 0)) * self.popular()
        unknown = ~visitors.factors.any(axis=1) & (np.diff(visitors.events.pointers) == 0)
        total[unknown] = self.popular()
        return total
