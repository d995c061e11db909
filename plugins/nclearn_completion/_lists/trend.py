"""The items' recent popularity, with exponential decay in time."""

from dataclasses import dataclass

import numpy as np

from nclearn_completion._lists.events import Events

_HALF_LIVES = 2.0 ** np.arange(-10, 0)  # the candidates, as shares of the time that events span
_DEFAULT_HALF_LIFE = 1 / 64
_ENDS = 0.01, 0.999  # quantiles of the times, so that a mistyped year moves neither end
_PSEUDO_COUNT = 5.0  # a pseudo-count, which shrinks the lift of a rare item towards 1


@dataclass(frozen=True)
class Trend:
    """Each item's recent popularity.

    `recent` is its decayed count, scaled so that the largest is 1. `lift` is its share of the
    recent events, divided by its share of all events.
    """

    recent: np.ndarray
    lift: np.ndarray
    now: float
    span: float
    half_life: float

    @classmethod
    def of(cls, events: Events, half_life: float | None = None) -> "Trend":
        assert events.times is not None
        first, now = np.quantile(events.times, _ENDS, method="higher").tolist()
        span = now - first or 1.0
        half_life = half_life or _DEFAULT_HALF_LIFE * span
        decayed = 0.5 ** (np.maximum(now - events.times, 0) / half_life)
        recent, counts = (np.bincount(events.columns, w, events.width) for w in (decayed, None))
        lift = (recent + _PSEUDO_COUNT) / (counts * decayed.mean() + _PSEUDO_COUNT)
        recent, lift = (recent / recent.max()).astype(np.float32), lift.astype(np.float32)
        return cls(recent, lift, now, span, half_life)

    def alternatives(self, events: Events) -> list["Trend"]:
        """The trend of these events for each half-life that tuning may choose."""
        return [Trend.of(events, share * self.span) for share in _HALF_LIVES]
