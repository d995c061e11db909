"""Rows that sum up the others, and so are no data."""

import re

import numpy as np

_SUMS = (
    r"(sub)?totals?|totale?s?|totaal|sums?|summe|somme|suma|soma|\w*gesamt\w*|итого|всего|合計|合计"
)
_MEANS = r"means?|averages?|avg|mittel(wert)?|durchschnitt|moyenne|media|promedio"
LABEL = re.compile(rf"(?i)\b(?:(?P<sum>{_SUMS}|all|overall)|{_MEANS})\b")
_FEWEST_UNLABELLED = 4  # rows above; of fewer, one is the sum of the others by chance
_ROUNDING = 0.005


def summary_rows(labels: dict[int, str], table: np.ndarray) -> list[int]:
    """Those whose numbers bear it out, among the first, the last, and those with a `LABEL`.

    With a label, one column must agree; "Total" is also a company. Without, all must.
    """
    height = len(table)
    rest = np.ones(height, bool)
    rest[list(labels)] = False
    found, after = [], 0
    for row in sorted(labels):
        match = LABEL.search(labels[row])
        groups = [table[rest], table[after:row]]  # a total, or a subtotal
        agrees = _sums if match and match["sum"] else _means
        if any(len(rows) > 1 and agrees(table[row], rows).any() for rows in groups):
            found.append(row)
            after = row + 1
    for row in {0, height - 1} - labels.keys() if height > _FEWEST_UNLABELLED else ():
        given, others = ~np.isnan(table[row]), rest & (np.arange(height) != row)
        if given.sum() > 1 and _sums(table[row], table[others])[given].all():
            found.append(row)
    return sorted(found)


def _sums(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    largest = np.fmax.reduce(np.abs(rows), axis=0, initial=0)
    return np.isclose(values, np.nansum(rows, axis=0), _ROUNDING, 0) & (np.abs(values) > largest)


def _means(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    means = np.nansum(rows, axis=0) / np.maximum(np.sum(~np.isnan(rows), axis=0), 1)
    # A grade called "average" is an ordinary value, and ordinary values turn up more than once.
    agree = np.isclose(values, means, _ROUNDING, 0) & ~np.any(rows == values, axis=0)
    return agree & (agree.sum() > np.sum(~np.isnan(values)) / 2)
