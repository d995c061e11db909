"""The signals that a list's scores are a weighted sum of.

| name       | an item scores highly if                                       |
|------------|----------------------------------------------------------------|
| taste      | the implicit-feedback factor model scores it highly            |
| lately     | it does so with the last dozen events folded in                |
| latest     | or with the last two or three                                  |
| neighbours | people who took the user's items took it too                   |
| next       | it often follows the user's latest items                       |
| own        | the user has taken it before, often and not long ago           |
| popular    | many take it, or with times, have taken it lately              |

Each is scaled so that the user's best item gets 1. One more weight, "trend", is a power of the
item's lift, which multiplies all but the last.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from nclearn_completion._lists.events import Events
from nclearn_completion._lists.factor_model import ImplicitFactorModel
from nclearn_completion._lists.item_graphs import ItemGraphs
from nclearn_completion._lists.trend import Trend

_HALF_LIVES = {"latest": 2.0, "lately": 12.0, "next": 2.0}  # in the user's own events
_OWN_HALF_LIFE = 1 / 3  # of the time that the events span
_LEAST_WEIGHT = 1e-3  # events with a smaller weight are skipped, to save time


class UserBatch(NamedTuple):
    """Some users' factors and histories, from which the signals are computed."""

    factors: np.ndarray
    events: Events


@dataclass(frozen=True)
class Signals:
    """The fitted models behind the signals."""

    factor_model: ImplicitFactorModel
    graphs: ItemGraphs | None = None
    trend: Trend | None = None

    saved_as: ClassVar = {"factor_model": "taste", "graphs": "links"}

    @classmethod
    def of(
        cls,
        factor_model: ImplicitFactorModel,
        events: Events | None,
        half_life: float | None = None,
        with_graphs: bool = True,
    ) -> "Signals":
        if events is None:
            return cls(factor_model)
        preferences = factor_model.confidences.preferences(events)
        graphs = ItemGraphs.of(events, preferences) if with_graphs else None
        trend = None if events.times is None else Trend.of(events, half_life)
        return cls(factor_model, graphs, trend)

    def batch(self, users: np.ndarray, events: Events) -> UserBatch:
        """These users' factors and histories, which are empty for an unknown user, −1."""
        factors = self.factor_model.users[users] * (users >= 0)[:, None]
        return UserBatch(factors, events.of_users(users))

    def names(self, repeats: bool) -> list[str]:
        """The signals that there are. Only events with times have a trend, and an order."""
        timed, graphs = bool(self.trend), bool(self.graphs)
        present = {"taste": True, "own": repeats, "neighbours": graphs, "next": graphs and timed}
        present |= {"latest": timed, "lately": timed, "popular": True}
        return [name for name in present if present[name]]

    def popular(self) -> np.ndarray:
        return self.trend.recent if self.trend else self.factor_model.popularity

    def event_weights(self, name: str, events: Events) -> np.ndarray:
        """The weight of each event in one signal."""
        weights = self.factor_model.confidences.preferences(events)
        if name in _HALF_LIVES:
            weights = weights * 0.5 ** (events.ages() / _HALF_LIVES[name])
        elif name == "own" and self.trend and events.times is not None:
            ages = np.maximum(self.trend.now - events.times, 0) / self.trend.span
            return weights * 0.5 ** (ages / _OWN_HALF_LIFE)
        return np.where(weights < _LEAST_WEIGHT, 0, weights)

    def tables(self, batch: UserBatch, names: Collection[str]) -> dict[str, np.ndarray]:
        """For each personal signal among `names`, a row of scores for each user."""
        tables, factors = {}, {}
        for name in (name for name in self.names(repeats=True)[:-1] if name in names):
            if name == "taste":
                factors[name] = batch.factors
                continue
            history = batch.events.matrix(self.event_weights(name, batch.events))
            history.eliminate_zeros()
            if name in ("latest", "lately"):
                factors[name] = self.factor_model.fold_in_events(history)
            else:
                tables[name] = (history if name == "own" else history @ self.graph(name)).toarray()
        if factors:  # stacked, so that the items' factors are read only once
            products = self.factor_model.interest(np.vstack(list(factors.values())))
            tables |= zip(factors, np.split(products, len(factors)), strict=True)
        for table in tables.values():
            table /= np.maximum(table.max(axis=1, keepdims=True), np.float32(1e-30))
        return tables

    def graph(self, name: str) -> sparse.csr_array:
        assert self.graphs
        return self.graphs.neighbours if name == "neighbours" else self.graphs.transitions

    def terms(self, batch: UserBatch, weights: Mapping[str, float]) -> dict[str, np.ndarray]:
        """The scores of each personal signal that has a weight, times that weight."""
        tables = self.tables(batch, [name for name in weights if weights[name]])
        for name, table in tables.items():
            table *= np.float32(weights[name])
        return tables

    def total(
        self, batch: UserBatch, weights: Mapping[str, float], terms: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        """The sum of the `terms` under the trend, plus popularity."""
        total = np.zeros((len(batch.factors), batch.events.width), np.float32)
        for term in terms.values():
            total += term
        if self.trend and weights.get("trend"):
            total *= self.trend.lift ** np.float32(weights["trend"])
        total += np.float32(weights.get("popular", 0)) * self.popular()
        unknown = ~batch.factors.any(axis=1) & (np.diff(batch.events.pointers) == 0)
        total[unknown] = self.popular()
        return total
