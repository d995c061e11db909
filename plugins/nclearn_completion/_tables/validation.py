"""Cross-validating the fills: each known cell is hidden in turn, as a hole of its column is."""

import math
from collections.abc import Callable

import numpy as np

from nclearn_completion._tables import propensity
from nclearn_completion._tables.interpolation import TimeInterpolation, Timeline

Fill = Callable[[np.ndarray], np.ndarray]

_FOLDS = 8  # of the rows
_ENOUGH_CELLS, _FEWEST_ROWS, _MOST_ROWS = 24_000, 100, 1500  # to validate on
_NARROW, _BANDS = 150, 8  # with more columns, an eighth of the cells is hidden at once
_MOST_WEIGHED = 20_000  # rows from which the pattern of the holes is learnt


def rows_to_evaluate(width: int) -> int:
    return int(np.clip(_ENOUGH_CELLS // width, _FEWEST_ROWS, _MOST_ROWS))


def leave_one_out(
    fill: Fill,
    rows: np.ndarray,
    column_of: np.ndarray,
    random: np.random.Generator,
    co_missing: np.ndarray | None = None,
) -> np.ndarray:
    """Each known cell's estimate from the rest of its row.

    `column_of` has each feature's column. A category's features are hidden together, since each
    would reveal the others. With the probabilities in `co_missing`, other columns are hidden too.
    """
    count, found = column_of[-1] + 1, np.full(rows.shape, np.nan)
    if count > _NARROW:
        bands = random.integers(_BANDS, size=(len(rows), count))[:, column_of]
        for band in range(_BANDS):
            found[bands == band] = fill(np.where(bands == band, np.nan, rows))[bands == band]
        return np.where(np.isnan(rows), np.nan, found)
    for column in range(count):
        own = column_of == column
        (known,) = np.nonzero(~np.isnan(rows[:, own]).any(axis=1))
        hidden = np.tile(own, (len(known), 1))
        if co_missing is not None:  # one draw for a row, since such columns go missing together
            hidden |= random.random((len(known), 1)) < co_missing[column, column_of]
        found[np.ix_(known, own)] = fill(np.where(hidden, np.nan, rows[known]))[:, own]
    return found


def held_out(
    table: np.ndarray,
    column_of: np.ndarray,
    refit: Callable[[np.ndarray], Fill],
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some rows, their cells' estimates by a model that has not seen them, and the cells' weights.

    `table` is standardised.
    """
    order = random.permutation(len(table))
    sample, wanted = table[order[:_MOST_WEIGHED]], rows_to_evaluate(column_of[-1] + 1)
    missing = np.isnan(sample[:, np.unique(column_of, return_index=True)[1]])
    columns = range(missing.shape[1] if missing.shape[1] <= _NARROW else 0)
    co_missing = np.array([propensity.co_missingness(missing, column) for column in columns])

    size = min(math.ceil(len(table) / _FOLDS), wanted)
    evaluated = order[: min(len(table), math.ceil(wanted / size) * size)]
    estimates = np.full((len(evaluated), table.shape[1]), np.nan)
    for first in range(0, len(evaluated), size):
        fold = slice(first, first + size)
        training = np.delete(table, evaluated[fold], axis=0)
        if not np.isnan(training).all():
            fill, rows = refit(training), table[evaluated[fold]]
            estimates[fold] = leave_one_out(fill, rows, column_of, random, co_missing)

    weights = np.ones(estimates.shape)
    for column in columns:
        others = (column_of != column) & (co_missing[column, column_of] == 0)
        odds = propensity.missingness_odds(sample[:, others], missing[:, column])
        weights[:, column_of == column] = odds[: len(evaluated), None]
    return evaluated, estimates, weights


def blend_interpolation(
    interpolation: TimeInterpolation,
    timeline: Timeline,
    table: np.ndarray,
    rows: np.ndarray,
    estimates: np.ndarray,
    random: np.random.Generator,
) -> None:
    """Blend interpolation in time into `estimates`, in place.

    Each cell's neighbours are taken from as far away as those of a random hole in its column.
    """
    for feature, values in enumerate(table.T):
        (holes,), skips = np.nonzero(np.isnan(values)), np.ones((2, len(rows)))
        if len(holes):
            distances = timeline.neighbours(values, random.choice(holes, len(rows)))[1]
            skips = np.clip(distances, 1, timeline.span + 1)
        estimates[:, feature] = interpolation.blended(
            timeline, table, feature, rows, estimates[:, feature], skips
        )
