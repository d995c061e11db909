"""The error of the fills: each known cell is hidden in turn, as a hole of its column would be."""

import math
from collections.abc import Callable

import numpy as np

from nclearn_completion._tables import likeness
from nclearn_completion._tables.series import Series, Timeline

Fill = Callable[[np.ndarray], np.ndarray]

_FOLDS = 8  # of the rows
_ENOUGH_CELLS, _FEWEST_ROWS, _MOST_ROWS = 24_000, 100, 1500  # to judge
_NARROW, _BANDS = 150, 8  # of more columns, an eighth is hidden at once
_MOST_WEIGHED = 20_000  # rows


def rows_to_judge(width: int) -> int:
    return int(np.clip(_ENOUGH_CELLS // width, _FEWEST_ROWS, _MOST_ROWS))


def in_turn(
    fill: Fill,
    rows: np.ndarray,
    owners: np.ndarray,
    random: np.random.Generator,
    partners: np.ndarray | None = None,
) -> np.ndarray:
    """Each known cell's estimate from the rest of its row, less some of its column's `partners`.

    A category's features have one owner, and are hidden together, or they would tell.
    """
    count, found = owners[-1] + 1, np.full(rows.shape, np.nan)
    if count > _NARROW:
        bands = random.integers(_BANDS, size=(len(rows), count))[:, owners]
        for band in range(_BANDS):
            found[bands == band] = fill(np.where(bands == band, np.nan, rows))[bands == band]
        return np.where(np.isnan(rows), np.nan, found)
    for column in range(count):
        own = owners == column
        (known,) = np.nonzero(~np.isnan(rows[:, own]).any(axis=1))
        hidden = np.tile(own, (len(known), 1))
        if partners is not None:  # one draw for a row, since partners go together
            hidden |= random.random((len(known), 1)) < partners[column, owners]
        found[np.ix_(known, own)] = fill(np.where(hidden, np.nan, rows[known]))[:, own]
    return found


def held_out(
    table: np.ndarray,
    owners: np.ndarray,
    refit: Callable[[np.ndarray], Fill],
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some rows, their cells' estimates by a model that has not seen them, and the cells' weights.

    `table` is standardised.
    """
    order = random.permutation(len(table))
    sample, wanted = table[order[:_MOST_WEIGHED]], rows_to_judge(owners[-1] + 1)
    missing = np.isnan(sample[:, np.unique(owners, return_index=True)[1]])
    is_narrow = missing.shape[1] <= _NARROW
    columns = range(missing.shape[1] if is_narrow else 0)
    partners = np.array([likeness.partners(missing, c) for c in columns]) if is_narrow else None

    size = min(math.ceil(len(table) / _FOLDS), wanted)
    judged = order[: min(len(table), math.ceil(wanted / size) * size)]
    estimates = np.full((len(judged), table.shape[1]), np.nan)
    for first in range(0, len(judged), size):
        fold = slice(first, first + size)
        training = np.delete(table, judged[fold], axis=0)
        if not np.isnan(training).all():
            estimates[fold] = in_turn(
                refit(training), table[judged[fold]], owners, random, partners
            )

    weights = np.ones(estimates.shape)
    for column in columns:
        assert partners is not None
        others = (owners != column) & (partners[column, owners] == 0)
        weights[:, owners == column] = likeness.odds(sample[:, others], missing[:, column])[
            : len(judged), None
        ]
    return judged, estimates, weights


def with_neighbours(
    series: Series,
    line: Timeline,
    table: np.ndarray,
    rows: np.ndarray,
    estimates: np.ndarray,
    random: np.random.Generator,
) -> None:
    """In place. Each cell's neighbours are as far away as those of one of its column's holes."""
    for feature, values in enumerate(table.T):
        (holes,), skips = np.nonzero(np.isnan(values)), np.ones((2, len(rows)))
        if len(holes):
            distances = np.array(line.gaps(values, random.choice(holes, len(rows)))[2:])
            skips = np.clip(distances, 1, line.span + 1)
        estimates[:, feature] = series.blended(
            line, table, feature, rows, estimates[:, feature], skips
        )
