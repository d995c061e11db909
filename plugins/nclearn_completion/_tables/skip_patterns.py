"""Finding skip patterns: questions that a group of rows was never asked.

Such holes are structurally missing. No known cell says what belongs in them, and the held-out
error does not cover them. They are told from gaps at random by Fisher's exact test.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from nclearn_tables.names import label, listed
from nclearn_tables.notes import note

# A column's name, its numbers or the codes of its categories, and any categories.
Column = tuple[Hashable, np.ndarray, list[str] | None]

_FALSE_ALARMS = 1e-4  # the share of tables with gaps at random that may get a note
_MOST_LEVELS = 12  # a column with so few numbers may hold codes
_SHORTEST_TAIL = 8  # rows; fewer could not be significant
_SHARP = 0.75  # of the usual share of answers, which is reached right beyond a real limit
_MOST_CELLS = 10**9  # that are visited, about a second's work; later columns then form no groups
_LEAST_KNOWN = 0.5  # share of a column that forms groups; it spares sparse ratings the search
_MOST_NOTES = 5


class _Group(NamedTuple):
    """Rows in which the column number `question` is never known."""

    question: int
    size: int
    condition: str
    log_p: float


def note_skip_patterns(columns: list[Column]) -> None:
    """Name the columns that are never known in some group, with the largest such group."""
    known = np.column_stack([~np.isnan(values) for _, values, _ in columns])
    shares = known.mean(axis=0)
    (questions,) = np.nonzero((shares > 0) & (shares < 1))
    if not len(questions):
        return
    known = np.ascontiguousarray(known[:, questions])
    # The best known come first, as the questions that decide on others are put to everyone.
    deciding = np.argsort(-shares, kind="stable")[: max(1, _MOST_CELLS // known.size)]
    deciding = deciding[shares[deciding] >= min(_LEAST_KNOWN, shares.max())]
    tests = 3 * len(deciding) * len(questions)  # by levels, and in both tails
    largest: dict[int, _Group] = {}
    for place in deciding:
        for group in _groups(columns[place], known):
            is_larger = group.size > largest.get(group.question, group._replace(size=0)).size
            if is_larger and group.log_p < np.log(_FALSE_ALARMS / tests):
                largest[group.question] = group
    names: dict[str, list[Hashable]] = {}
    for question, size, condition, _ in sorted(largest.values()):
        where = f"the {size:,} rows where {condition}"
        names.setdefault(where, []).append(columns[questions[question]][0])
    for where, skipped in list(names.items())[:_MOST_NOTES]:
        note(
            f"{listed(skipped)} {'is' if len(skipped) == 1 else 'are'} never known in {where}. "
            "Those cells are filled from other rows, and the held-out error does not cover them; "
            "if the question does not apply there, discard these fills"
        )
    if others := [name for skipped in list(names.values())[_MOST_NOTES:] for name in skipped]:
        note(f"Also never known in some group of rows, and filled there: {listed(others)}")


def _groups(column: Column, known: np.ndarray) -> Iterator[_Group]:
    name, values, categories = column
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    values = values[order]
    levels, starts = np.unique(values, return_index=True)
    if categories or len(levels) <= _MOST_LEVELS:
        texts = [categories[int(x)] if categories else f"{x:.10g}" for x in levels]
        yield from _by_levels(label(name), texts, np.split(order, starts[1:]), known)
    else:
        yield from _in_tail(f"{label(name)} is below", values, order, known)
        yield from _in_tail(f"{label(name)} is above", values[::-1], order[::-1], known)


def _by_levels(
    name: str, levels: list[str], rows: list[np.ndarray], known: np.ndarray
) -> Iterator[_Group]:
    sizes = np.array([len(own) for own in rows])
    never = ~np.array([known[own].any(axis=0) for own in rows])
    (questions,) = np.nonzero(never.any(axis=0))
    answers = known[:, questions][np.concatenate(rows)].sum(axis=0)
    for question, count in zip(questions.tolist(), answers, strict=True):
        (skipping,) = np.nonzero(never[:, question])
        size, choices = sizes[skipping].sum(), _log_binomial(len(levels), len(skipping))
        condition = f"{name} is {listed([levels[level] for level in skipping])}"
        yield _Group(question, size, condition, choices + _log_p(size, sizes.sum(), count))


def _in_tail(
    condition: str, values: np.ndarray, order: np.ndarray, known: np.ndarray
) -> Iterator[_Group]:
    """A tail is compared with the rows next to it, so that a gradual rise in gaps is none."""
    for question in np.flatnonzero(~known[order[:_SHORTEST_TAIL]].any(axis=0)).tolist():
        answered = known[order, question]
        limit = values[answered.argmax()]
        size = int(np.argmax(values == limit))
        near = answered[: size + size // 2]
        if size > 1 and near[size:].mean() >= _SHARP * answered[size:].mean():
            log_p = _log_p(size, len(near), near.sum())
            yield _Group(question, size, f"{condition} {limit:.10g}", log_p)


def _log_p(size: int, rows: int, answers: int) -> float:
    """Of the chance that none of the `answers` among `rows` falls in a group of this `size`."""
    return _log_binomial(rows - size, answers) - _log_binomial(rows, answers)


def _log_binomial(n: int, k: int) -> float:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
