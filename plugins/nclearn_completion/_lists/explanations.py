"""For each item in a list, the item of the user's that did most to put it there."""

from collections.abc import Mapping

import numpy as np

from nclearn_completion._lists.signals import Signals, UserBatch
from nclearn_completion._low_rank import kernels

_PERSONAL = 1 / 3  # an item with less of its score from personal signals counts as popular


def explanations(
    signals: Signals,
    batch: UserBatch,
    weights: Mapping[str, float],
    terms: Mapping[str, np.ndarray],
    listed: np.ndarray,
) -> np.ndarray:
    """An array of items like `listed`, with −1 where an item is listed for being popular.

    Each of the `terms` of a score is shared among the user's events by what they contribute to it.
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
    model = signals.factor_model
    by_factors = kernels.predict(
        each_event, targets, model.contributions(events.columns), model.items
    )

    credit, personal = np.zeros(len(slots)), np.zeros(listed.shape)
    for name, term in terms.items():
        if name in ("neighbours", "next"):
            affinities = signals.graph(name)[sources, targets]
        else:
            affinities = sources == targets if name == "own" else by_factors.clip(0)
        shares = signals.event_weights(name, events)[each_event] * affinities
        sums = np.maximum(np.bincount(slots, shares, listed.size), 1e-30)
        scores = np.take_along_axis(term, listed, 1)
        credit += shares * (scores.ravel() / sums)[slots]
        personal += scores

    # An item that was taken several times gets the credit of them all.
    keys, which = np.unique(slots * events.width + sources, return_inverse=True)
    totals = np.bincount(which, credit)
    order = np.argsort(totals, kind="stable")
    best = keys[order[totals[order] > 0]]
    found.flat[best // events.width] = best % events.width  # the largest is written last
    popular = weights.get("popular", 0) * signals.popular()[listed]
    is_personal = personal >= _PERSONAL * (personal + popular)
    return np.where(is_personal & (listed >= 0), found, -1)
