"""Rows that sum up the others. One is left out only if its label and its numbers both say so."""

import re
from collections.abc import Callable

import numpy as np

_SUMS = (
    r"(?:grand |sub-?)?totals?|totale?s?|totaal|sums?|summe|somme|suma|soma|\w*gesamt\w*|итого"
    r"|всего|合計|合计|all|overall"
)
_MEANS = r"means?|averages?|avg|mittel(?:wert)?|durchschnitt|moyenne|media|promedio"
LABEL = re.compile(rf"(?i)\b(?:(?P<sum>{_SUMS})|{_MEANS})\b")
_FEWEST_CELLS = 4  # that are summed; of fewer, one value is the sum of the others by chance
_ROUNDING = 0.005


def summary_rows(
    labels: dict[int, str], table: np.ndarray, texts_in: Callable[[int], int]
) -> tuple[list[int], list[int]]:
    """The rows that plainly are totals or means, and those that may be.

    `labels` has every row with a `LABEL`, `table` the numbers, and `texts_in` counts a row's cells
    of text. "ALL" is a leukaemia too, so a label counts only if all the rows that have it agree.
    """
    rest = np.ones(len(table), bool)
    rest[list(labels)] = False
    plain, possible, refuted, after = [], [], set(), 0
    for row, label in sorted(labels.items()):
        match = LABEL.search(label)
        assert match
        if label in refuted:
            continue
        if match["sum"]:
            agreeing = max(_summed(table[row], rows) for rows in (table[rest], table[after:row]))
        else:
            agreeing = 0 if rest[row:].any() else _averaged(table[row], table[rest])
        is_bare = match[0] == label.strip(" :") and agreeing > 1
        if not agreeing:
            refuted.add(label)
        elif is_bare or texts_in(row) == 1:
            plain.append(row)
            after = row + 1
        else:
            possible.append(row)
    plain, possible = ([r for r in rows if labels[r] not in refuted] for rows in (plain, possible))

    for row in {0, len(table) - 1} - labels.keys() if rest.sum() > _FEWEST_CELLS else ():
        given, others = ~np.isnan(table[row]), table[rest & (np.arange(len(table)) != row)]
        if given.sum() > 1 and _sums(table[row], others)[given].all():
            has_no_label = not given.all() and not texts_in(row)
            (plain if has_no_label else possible).append(row)
    return sorted(plain), sorted(possible)


def _summed(values: np.ndarray, rows: np.ndarray) -> int:
    """How many of the values are sums, if that is no chance. A total's row may hold rates too."""
    sums, given = _sums(values, rows), ~np.isnan(values)
    explained = (sums | _means(values, rows)).sum()
    is_telling = len(rows) > 1 and sums.sum() * len(rows) >= _FEWEST_CELLS
    return int(sums.sum()) if is_telling and 2 * explained >= given.sum() else 0


def _averaged(values: np.ndarray, rows: np.ndarray) -> int:
    means = _means(values, rows) & ~np.any(rows == values, axis=0)
    return int(means.sum()) if means.sum() > max(1, np.sum(~np.isnan(values)) / 2) else 0


def _sums(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    largest = np.fmax.reduce(np.abs(rows), axis=0, initial=0)
    return np.isclose(values, np.nansum(rows, axis=0), _ROUNDING, 0) & (np.abs(values) > largest)


def _means(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    means = np.nansum(rows, axis=0) / np.maximum(np.sum(~np.isnan(rows), axis=0), 1)
    return np.isclose(values, means, _ROUNDING, 0)
