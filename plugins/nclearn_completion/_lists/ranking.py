"""Top-N selection from scores, and its evaluation by nDCG and recall."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from nclearn.kernels import in_threads, serial_blas
from nclearn_completion._lists.events import Events
from nclearn_completion._low_rank import kernels

Scorer = Callable[[np.ndarray], np.ndarray]  # gives a new users × items array of scores
T = TypeVar("T")

FEWEST_USERS = 50  # with fewer to evaluate, tuning would only follow noise
_SCORES_AT_ONCE = 2**20  # bounds the memory of a batch
# Each batch reads all the items' factors, which for fewer users takes longer than the arithmetic.
_ENOUGH_USERS, _MOST_SCORES = 96, 2**22
_SHORT = 300  # for lists up to this length, insertion is quicker than sorting all the scores


def in_batches(function: Callable[[np.ndarray], T], users: np.ndarray, width: int) -> list[T]:
    """`function` of each batch of the users, on threads. `width` is the number of items."""
    batch = max(1, _SCORES_AT_ONCE // width, min(_ENOUGH_USERS, _MOST_SCORES // width))
    batches = [users[first : first + batch] for first in range(0, max(len(users), 1), batch)]
    with serial_blas():
        return in_threads(function, batches)


def top_n(
    table: np.ndarray, n: int, taken: Events | None = None, allowed: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's `n` best columns and their scores. A list that runs out ends in −1.

    Items that were `taken`, or are not `allowed`, are set to −∞ in `table` itself.
    """
    if taken is not None:
        table[taken.rows(), taken.columns] = -np.inf
    if allowed is not None:
        table[:, ~allowed] = -np.inf
    n = min(n, table.shape[1])
    best = kernels.top_k(table, n) if n <= _SHORT else np.argsort(-table, 1, "stable")[:, :n]
    scores = np.take_along_axis(table, best, 1)
    return np.where(np.isinf(scores), -1, best), scores


def top_items(
    scorer: Scorer,
    users: np.ndarray,
    events: Events,
    n: int,
    repeats: bool = False,
    allowed: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    def of_batch(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return top_n(scorer(some), n, None if repeats else events.of_users(some), allowed)

    columns, scores = zip(*in_batches(of_batch, users, events.width), strict=True)
    return np.vstack(columns), np.vstack(scores)


class RankingEvaluator:
    """Evaluates lists against the relevant pairs of a row and a column that follow `events`.

    Columns beyond those of the events are unseen items, which no list can hold. Unless `repeats`, a
    pair among the events is neither relevant nor listed.
    """

    def __init__(
        self, rows: np.ndarray, columns: np.ndarray, events: Events, repeats: bool = False
    ) -> None:
        self.events, self.repeats = events, repeats
        self._stride = max(events.width, columns.max(initial=0) + 1) + 1
        pairs = np.unique(rows.astype(np.int64) * self._stride + columns)
        if not repeats:
            users = np.unique(rows).astype(np.int64)
            earlier = events.of_users(users)
            pairs = np.setdiff1d(pairs, users[earlier.rows()] * self._stride + earlier.columns)
        self._pairs = pairs
        self.users, self._relevant_counts = np.unique(pairs // self._stride, return_counts=True)

    def are_relevant(self, columns: np.ndarray) -> np.ndarray:
        """Which of the listed items are relevant. `columns` has a row for each of `users`."""
        pairs = self.users[:, None] * self._stride + columns
        found = self._pairs[np.searchsorted(self._pairs, pairs).clip(max=len(self._pairs) - 1)]
        return (found == pairs) & (columns >= 0)

    def hits(self, scorer: Scorer, n: int) -> np.ndarray:
        return self.are_relevant(top_items(scorer, self.users, self.events, n, self.repeats)[0])

    def ndcg(self, hits: np.ndarray) -> np.ndarray:
        """Each user's discounted cumulative gain, divided by the most that is possible."""
        discounts = 1 / np.log2(np.arange(2, hits.shape[1] + 2))
        ideal = np.cumsum(discounts)[np.minimum(self._relevant_counts, hits.shape[1]) - 1]
        return hits @ discounts / ideal

    def report(self, scorer: Scorer, baselines: dict[str, np.ndarray], n: int) -> dict[str, float]:
        """The nDCG and recall of `scorer`, and of each baseline's fixed scores of the items."""
        if not len(self.users):
            return {}
        scorers = {"": scorer} | {f"{name}_": _for_all(s) for name, s in baselines.items()}
        found = {}
        for prefix, each in scorers.items():
            hits = self.hits(each, n)
            found[f"{prefix}ndcg"] = float(self.ndcg(hits).mean())
            found[f"{prefix}recall"] = float(np.mean(hits.sum(axis=1) / self._relevant_counts))
        return found


def _for_all(scores: np.ndarray) -> Scorer:
    return lambda users: np.tile(scores, (len(users), 1))
