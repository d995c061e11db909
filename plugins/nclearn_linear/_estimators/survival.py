"""Survival targets: reading them, and scoring risks against them."""

import numpy as np
from numpy.typing import ArrayLike

from nclearn import InputError
from nclearn.kernels import kernel

_FORMS = "y needs two columns, the time and the event, or is scikit-survival's structured array"


def survival_array(times: np.ndarray, events: np.ndarray) -> np.ndarray:
    """The one form in which survival targets are passed on: the fields "event" and "time"."""
    y = np.empty(len(times), [("event", float), ("time", float)])
    y["event"], y["time"] = events, times
    return y


def survival_targets(y: ArrayLike | None) -> np.ndarray:
    """The `survival_array` for `y` in any of the forms that users give it."""
    if y is None:
        raise InputError(
            f"this estimator requires y to be passed, but the target y is None; {_FORMS}"
        )
    if isinstance(y, np.ndarray) and y.dtype.names:
        y = np.column_stack([y[name] for name in y.dtype.names[::-1]])
    elif isinstance(y, tuple):
        y = np.column_stack(y)
    try:
        table = np.array(y, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_FORMS}, and must hold numbers: {error}") from None
    if table.ndim != 2 or table.shape[1] != 2:
        raise InputError(f"{_FORMS}; it has the shape {table.shape}")
    if not np.isfinite(table).all():
        raise InputError("y has missing or infinite values; drop those rows")
    is_binary = [np.isin(column, (0, 1)).all() for column in table.T]
    if is_binary[0] and not is_binary[1]:  # the event came first
        table = table[:, ::-1]
    if not any(is_binary):
        raise InputError(
            "an event is 1 or True, and a censored time 0 or False, but y's second column holds "
            f"{np.unique(table[:, 1])[:5].tolist()}; pass, say, status == 2"
        )
    if (table[:, 0] < 0).any():
        raise InputError(f"times cannot be negative, but one is {table[:, 0].min():g}")
    return survival_array(*table.T)


def concordant_pairs(
    risks: np.ndarray, y: np.ndarray, weights: np.ndarray | None
) -> tuple[float, float]:
    """Harrell's C as a fraction: the weights of the concordant and of the comparable pairs."""
    times, events = y["time"], y["event"]
    weights = np.ones(len(y)) if weights is None else weights
    # Someone who is censored at the time of an event has outlived it.
    order = np.lexsort((events, -times))
    ranks = np.unique(risks, return_inverse=True)[1]
    return _count(ranks[order], times[order], events[order], weights[order])


@kernel
def _count(
    ranks: np.ndarray, times: np.ndarray, events: np.ndarray, weights: np.ndarray
) -> tuple[float, float]:
    """From the last time to the first, with those who lived longer in a Fenwick tree by rank."""
    tree, of_rank = np.zeros(len(ranks) + 1), np.zeros(len(ranks))
    concordant = comparable = outliving = 0.0
    entered = 0
    for i in range(len(ranks)):
        if not events[i]:
            continue
        while times[entered] > times[i] or not events[entered]:
            of_rank[ranks[entered]] += weights[entered]
            outliving += weights[entered]
            node = ranks[entered] + 1
            while node < len(tree):
                tree[node] += weights[entered]
                node += node & -node
            entered += 1
        lower, node = of_rank[ranks[i]] / 2, ranks[i]
        while node:
            lower += tree[node]
            node -= node & -node
        concordant, comparable = (
            concordant + weights[i] * lower,
            comparable + weights[i] * outliving,
        )
    return concordant, comparable
