"""For each item in a list, the item of the user's that did most to put it there."""

from collections.abc import Mapping

import numpy as np

from nclearn_completion._lists.signals import Signals, UserBatch
from nclearn_completion._low_rank import kernels

_PERSONAL = 1 / 3  # of an item's score; with less from the user's own items, they are no reason


def reasons(
    signals: Signals, batch: UserBatch, weights: Mapping[str, float], listed: np.ndarray
) -> np.ndarray:
    """An array like `listed`, with −1 where an item is there for being popular.

    Each signal's part of a score is shared among the user's events by what they add to it.
    """
    events = batch.events
    found = np.full(listed.shape, -1)
    if not len(events.columns):
        return found
    rows, places = events.rows(), listed.shape[1]
    # One entry for each event and each place in its user's list.
    sources, targets = np.repeat(events.columns, places), listed[rows].clip(0).ravel()
    slots = (rows[:, None] * places + np.arange(places)).ravel()
    each_event = np.repeat(np.arange(len(rows)), places)
    by_taste = kernels.predict(
        each_event,
        targets,
        signals.factor_model.contributions(events.columns),
        signals.factor_model.items,
    )

    credit, personal = np.zeros(len(slots)), np.zeros(listed.size)
    for name, table in signals.tables(batch, [n for n in weights if weights[n]]).items():
        if name in ("neighbours", "next"):
            graphs = signals.graph(name)[sources, targets]
        else:
            graphs = sources == targets if name == "own" else by_taste.clip(0)
        shares = signals.event_weights(name, events)[each_event] * graphs
        part = weights[name] * np.take_along_axis(table, listed, 1).ravel()
        credit += (
            shares * (part / np.maximum(np.bincount(slots, shares, listed.size), 1e-30))[slots]
        )
        personal += part

    # An item that was taken several times gets the credit of them all.
    keys, which = np.unique(slots * events.width + sources, return_inverse=True)
    totals = np.bincount(which, credit)
    order = np.argsort(totals, kind="stable")
    best = keys[order[totals[order] > 0]]
    found.flat[best // events.width] = best % events.width  # the largest is written last
    popular = weights.get("popular", 0) * signals.popular()[listed]
    is_personal = personal.reshape(listed.shape) >= _PERSONAL * (
        personal.reshape(listed.shape) + popular
    )
    return np.where(is_personal & (listed >= 0), found, -1)
