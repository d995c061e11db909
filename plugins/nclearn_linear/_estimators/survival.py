"""Survival targets: reading them, and scoring risks against them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nclearn import InputError
from nclearn.kernels import kernel
from nclearn_tables.categories import as_text

_FORMS = "y needs two columns, the time and the event, or is scikit-survival's structured array"
_FIELDS = np.dtype([("event", float), ("time", float), ("entry", float), ("stratum", object)])


def survival_array(
    times: np.ndarray,
    events: np.ndarray,
    entry: ArrayLike | None = None,
    strata: ArrayLike | None = None,
) -> np.ndarray:
    """The one form in which survival targets are passed on. Its fields are those of `_FIELDS`."""
    y = np.empty(len(times), _FIELDS)
    y["event"], y["time"], y["entry"], y["stratum"] = events, times, -np.inf, ""
    if entry is not None:
        y["entry"] = _entry_times(entry, y["time"])
    if strata is not None:
        y["stratum"] = stratum_labels(strata, len(y))
    return y


def _entry_times(entry: ArrayLike, times: np.ndarray) -> np.ndarray:
    try:
        starts = np.array(entry, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the times of entry must be numbers: {error}") from None
    if starts.shape != times.shape or not np.isfinite(starts).all():
        raise InputError(f"each of the {len(times):,} rows needs a time of entry")
    if (is_late := starts >= times).any():
        row = int(is_late.argmax())
        raise InputError(
            f"a row must enter before its time, but {is_late.sum():,} do not; the first enters at "
            f"{starts[row]:g} and ends at {times[row]:g}"
        )
    return starts


def stratum_labels(strata: ArrayLike, count: int) -> np.ndarray:
    """As text, so that 1 and 1.0 are one stratum. A single label stands for every row."""
    given = np.full(count, strata, object) if np.ndim(strata) == 0 else np.asarray(strata, object)
    if given.shape != (count,) or pd.isna(given).any():
        raise InputError(f"each of the {count:,} rows needs one stratum")
    codes, labels = pd.factorize(given)
    return np.array([*map(as_text, labels)], object)[codes]


def strata_of(y: np.ndarray) -> np.ndarray | None:
    """The labels in a `survival_array`, if it was given any."""
    return y["stratum"] if (y["stratum"] != "").any() else None


def survival_targets(
    y: ArrayLike | None, entry: ArrayLike | None = None, strata: ArrayLike | None = None
) -> np.ndarray:
    """The `survival_array` for `y` in any of the forms that users give it."""
    if y is None:
        raise InputError(
            f"this estimator requires y to be passed, but the target y is None; {_FORMS}"
        )
    if isinstance(y, np.ndarray) and y.dtype == _FIELDS:
        return y
    if isinstance(y, np.ndarray) and y.dtype.names:
        y = np.column_stack([y[name] for name in y.dtype.names[::-1]])
    elif isinstance(y, tuple):
        y = np.column_stack(y)
    try:
        table = np.array(y, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_FORMS}, and must hold numbers: {error}") from None
    if table.ndim != 2 or table.shape[1] != 2:
        hint = "; give the starts as entry=" if table.shape[1:] == (3,) else ""
        raise InputError(f"{_FORMS}; it has the shape {table.shape}{hint}")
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
    return survival_array(table[:, 0], table[:, 1], entry, strata)


def numbered_times(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first and last time at risk, numbered as `risk_sets` has them."""
    times = np.unique(y["time"])
    before = len(times) * pd.factorize(y["stratum"], sort=True)[0]
    ends, last = np.unique(before + np.searchsorted(times, y["time"]), return_inverse=True)
    return np.searchsorted(ends, before + np.searchsorted(times, y["entry"], "right")), last


def concordant_pairs(
    risks: np.ndarray, y: np.ndarray, weights: np.ndarray | None
) -> tuple[float, float]:
    """Harrell's C as a fraction: the weights of the concordant and of the comparable pairs.

    An event is compared with the rows that were at risk then, and that went on.
    """
    (first, last), events = numbered_times(y), y["event"].copy()
    weights = np.ones(len(y)) if weights is None else np.ascontiguousarray(weights, float)
    ranks = np.unique(risks, return_inverse=True)[1]
    # Someone who is censored at the time of an event has outlived it.
    orders = np.lexsort((events, -last)), np.argsort(-first)
    return _count(ranks, first, last, events, weights, *orders)


@kernel
def _count(
    ranks: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    events: np.ndarray,
    weights: np.ndarray,
    by_end: np.ndarray,
    by_start: np.ndarray,
) -> tuple[float, float]:
    """From the last time to the first, with the rows at risk in a Fenwick tree by rank."""
    tree = np.zeros(len(ranks) + 1)
    concordant = comparable = 0.0
    added = removed = 0
    for i in by_end:
        if not events[i]:
            continue
        while last[by_end[added]] > last[i] or not events[by_end[added]]:
            _add(tree, ranks[by_end[added]], weights[by_end[added]])
            added += 1
        while first[by_start[removed]] > last[i]:
            _add(tree, ranks[by_start[removed]], -weights[by_start[removed]])
            removed += 1
        concordant += weights[i] * (_below(tree, ranks[i]) + _below(tree, ranks[i] + 1)) / 2
        comparable += weights[i] * _below(tree, len(ranks))
    return concordant, comparable


@kernel
def _add(tree: np.ndarray, rank: int, weight: float) -> None:
    node = rank + 1
    while node < len(tree):
        tree[node] += weight
        node += node & -node


@kernel
def _below(tree: np.ndarray, rank: int) -> float:
    total = 0.0
    while rank:
        total += tree[rank]
        rank -= rank & -rank
    return total
