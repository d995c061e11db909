"""Detecting rows of totals or means, by both their labels and their numbers."""

import re
from collections.abc import Callable

import numpy as np

_SUMS = (
    r"(?:grand |sub-?)?totals?|totale?s?|totaal|sums?|summe|somme|suma|soma|\w*gesamt\w*|итого"
    r"|всего|合計|合计|all|overall"
)
_MEANS = r"means?|averages?|avg|mittel(?:wert)?|durchschnitt|moyenne|media|promedio"
TOTAL_LABEL = re.compile(rf"(?i)\b(?:(?P<sum>{_SUMS})|{_MEANS})\b")
_FEWEST_CELLS = 4  # that are summed; of fewer, one value is the sum of the others by chance
_ROUNDING = 0.005  # the relative error of a total whose terms were rounded for display


def summary_rows(
    labels: dict[int, str], table: np.ndarray, count_texts: Callable[[int], int]
) -> tuple[list[int], list[int]]:
    """The rows that plainly are totals or means, and those that may be.

    `labels` has every row with a `TOTAL_LABEL`, `table` the numbers, and `count_texts` counts a
    row's cells of text. "ALL" is a leukaemia too, so a label counts only if every row that has it
    is a total.
    """
    unlabelled = np.ones(len(table), bool)
    unlabelled[list(labels)] = False
    totals, doubtful, refuted, section_start = [], [], set(), 0
    for row, label in sorted(labels.items()):
        match = TOTAL_LABEL.search(label)
        assert match
        if label in refuted:
            continue
        if match["sum"]:
            section = table[section_start:row]
            agreeing = max(_count_sums(table[row], rows) for rows in (table[unlabelled], section))
        else:
            agreeing = 0 if unlabelled[row:].any() else _count_means(table[row], table[unlabelled])
        is_bare = match[0] == label.strip(" :") and agreeing > 1
        if not agreeing:
            refuted.add(label)
        elif is_bare or count_texts(row) == 1:
            totals.append(row)
            section_start = row + 1
        else:
            doubtful.append(row)
    totals = [row for row in totals if labels[row] not in refuted]
    doubtful = [row for row in doubtful if labels[row] not in refuted]

    # The first or the last row may be a total without any such label.
    for row in {0, len(table) - 1} - labels.keys() if unlabelled.sum() > _FEWEST_CELLS else ():
        given, others = ~np.isnan(table[row]), table[unlabelled & (np.arange(len(table)) != row)]
        if given.sum() > 1 and _are_sums(table[row], others)[given].all():
            has_no_label = not given.all() and not count_texts(row)
            (totals if has_no_label else doubtful).append(row)
    return sorted(totals), sorted(doubtful)


def _count_sums(values: np.ndarray, rows: np.ndarray) -> int:
    """How many values are sums of the `rows`, or 0 if that may be chance. Some may be means."""
    sums, given = _are_sums(values, rows), ~np.isnan(values)
    explained = (sums | _are_means(values, rows)).sum()
    is_significant = len(rows) > 1 and sums.sum() * len(rows) >= _FEWEST_CELLS
    return int(sums.sum()) if is_significant and 2 * explained >= given.sum() else 0


def _count_means(values: np.ndarray, rows: np.ndarray) -> int:
    """How many values are means of the `rows`, or 0 unless most are."""
    means = _are_means(values, rows) & ~np.any(rows == values, axis=0)
    return int(means.sum()) if means.sum() > max(1, np.sum(~np.isnan(values)) / 2) else 0


def _are_sums(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Which values equal their column's sum, and exceed each of its terms."""
    largest = np.fmax.reduce(np.abs(rows), axis=0, initial=0)
    return np.isclose(values, np.nansum(rows, axis=0), _ROUNDING, 0) & (np.abs(values) > largest)


def _are_means(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    means = np.nansum(rows, axis=0) / np.maximum(np.sum(~np.isnan(rows), axis=0), 1)
    return np.isclose(values, means, _ROUNDING, 0)
