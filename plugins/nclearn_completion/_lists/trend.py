"""What everyone has been taking lately."""

from dataclasses import dataclass

import numpy as np

from nclearn_completion._lists.events import Events

_HALF_LIVES = 2.0 ** np.arange(-10, 0)  # to choose from, in spans of the events
_USUAL_HALF_LIFE = 1 / 64
_ENDS = 0.01, 0.999  # quantiles of the times, so that a mistyped year moves neither end
_DOUBT = 5.0  # recent events that an item is granted at its usual rate, before its own count


@dataclass(frozen=True)
class Trend:
    """`recent` is each item's faded count, the largest 1; `lift` its recent ÷ usual share."""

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
        half_life = half_life or _USUAL_HALF_LIFE * span
        faded = 0.5 ** (np.maximum(now - events.times, 0) / half_life)
        recent, counts = (np.bincount(events.columns, w, events.width) for w in (faded, None))
        lift = (recent + _DOUBT) / (counts * faded.mean() + _DOUBT)
        recent, lift = (recent / recent.max()).astype(np.float32), lift.astype(np.float32)
        return cls(recent, lift, now, span, half_life)

    @classmethod
    def to_choose_from(cls, events: Events) -> list["Trend"]:
        span = cls.of(events).span
        return [cls.of(events, share * span) for share in _HALF_LIVES]
