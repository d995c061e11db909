"""Between a DataFrame's columns and the features that the imputer models."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_completion._tables.skip_patterns import Column
from nclearn_tables.amounts import spelled
from nclearn_tables.encoder import ColumnEncoding, TableEncoder
from nclearn_tables.frames import holds_durations
from nclearn_tables.names import find_column, label
from nclearn_tables.notes import note, option

_MOST_CATEGORIES = 50  # more would outweigh the other columns, and could seldom be guessed
_MOST_DECIMALS = 8
# A column of numbers is discrete if it has so few values, and each is used so often on average.
_MOST_LEVELS, _USES_OF_A_LEVEL = 12, 5
_MANY = 1000  # cells that are checked first, which rules out most columns cheaply


@dataclass(frozen=True)
class ColumnCoding:
    """How each column that is used becomes features.

    A column's code is its list of categories, or its number of decimals: None for any number of
    them, and NaN if the column had no value. An amount such as $1,200 has the encoder's dict, with
    its "decimals" added.
    """

    columns: dict[Hashable, ColumnEncoding]

    @classmethod
    def of(cls, frame: pd.DataFrame, encoder: TableEncoder) -> "ColumnCoding":
        given = {c.name for c in encoder.schema_.columns if c.evidence == "given"}
        numeric: dict[Hashable, ColumnEncoding] = {
            n: code for n, code in encoder.columns_.items() if not isinstance(code, list)
        }
        values = iter(cls(numeric).encoded(frame).T if numeric else ())
        columns: dict[Hashable, ColumnEncoding] = {}
        for name, code in encoder.columns_.items():
            if not isinstance(code, list):
                decimals = _decimals(next(values))
                columns[name] = (
                    code | {"decimals": decimals} if isinstance(code, dict) else decimals
                )
            elif code and (len(code) <= _MOST_CATEGORIES or name in given):
                columns[name] = code
            elif code and frame[name].hasnans:
                note(
                    f"{label(name)} has {len(code):,} categories, too many to guess among, so its "
                    f"{frame[name].isna().sum():,} empty cells stay; to fill them, give its kind "
                    f"as category with {option('kinds=', '--kind or kinds=')}"
                )
        if not columns:
            raise InputError("the table has no column of numbers or categories")
        return cls(columns)

    def levels(self, features: np.ndarray) -> dict[Hashable, np.ndarray]:
        """The values of each column of numbers that has only a few, such as codes or prices."""
        found = {}
        for name, code, block in self._blocks(features):
            values = block[~np.isnan(block)]
            if not isinstance(code, list) and len(np.unique(values[:_MANY])) <= _MOST_LEVELS:
                distinct = np.unique(values)
                if 0 < len(distinct) <= min(_MOST_LEVELS, len(values) / _USES_OF_A_LEVEL):
                    found[name] = distinct
        return found

    def values(self, features: np.ndarray) -> list[Column]:
        """Each column as numbers, with NaN for its holes. A category is its place in the list."""
        return [
            (name, np.where(np.isnan(block[:, 0]), np.nan, _likeliest(block, code)), code)
            if isinstance(code, list)
            else (name, block[:, 0], None)
            for name, code, block in self._blocks(features)
        ]

    @property
    def column_of(self) -> np.ndarray:
        """For each feature, the number of its column."""
        return np.repeat(np.arange(len(self.columns)), [_width(k) for k in self.columns.values()])

    def encoded(self, frame: pd.DataFrame) -> np.ndarray:
        return TableEncoder.of(self.columns, fill=False).transform(frame)

    def filled(self, frame: pd.DataFrame, features: np.ndarray) -> pd.DataFrame:
        """`frame` with its holes filled. Numbers become floats; categories keep their type."""
        result = dict(frame.items())
        for name, code, block in self._blocks(features):
            column = result[name := find_column(frame, name)]
            if column.dtype.kind in "iu" and np.abs(block).max(initial=0) > 2**53:
                continue  # a float would change its last digits
            if not isinstance(code, list) and holds_durations(column):
                fills = _durations(block[:, 0])
                result[name] = np.where(column.isna(), fills, pd.to_timedelta(column))
            elif not isinstance(code, list):
                result[name] = block[:, 0]
            elif column.hasnans:
                result[name] = _with_categories(column, code, _likeliest(block, code))
        return pd.DataFrame(result, frame.index)

    def fills(
        self, frame: pd.DataFrame, features: np.ndarray, levels: dict[Hashable, np.ndarray]
    ) -> pd.DataFrame:
        """The values for the holes of `frame`, rounded as their columns are, and NaN elsewhere."""
        result = {}
        for name, code, block in self._blocks(features):
            decimals: Any = code["decimals"] if isinstance(code, dict) else code
            if isinstance(code, list):
                values = np.array(code, object)[_likeliest(block, code)]
            elif name in levels:
                values = levels[name][np.abs(block - levels[name]).argmin(axis=1)]
            elif decimals is None or not np.isnan(decimals):
                values = block[:, 0] if decimals is None else block[:, 0].round(decimals)
            else:
                continue
            if isinstance(code, dict):
                places = _MOST_DECIMALS if decimals is None else decimals
                values = np.array([spelled(value, code, places) for value in values], object)
            name = find_column(frame, name)
            if not isinstance(code, list) and holds_durations(frame[name]):
                values = _durations(values)
            result[name] = pd.Series(values, frame.index).where(frame[name].isna())
        return pd.DataFrame(result, frame.index)

    def errors(
        self, truth: np.ndarray, estimate: np.ndarray, weights: np.ndarray, means: np.ndarray
    ) -> pd.DataFrame:
        """The table of `held_out_errors`, over the cells that have an estimate."""
        rows = {}
        tables = (self._blocks(t) for t in (truth, estimate, weights, means[None]))
        for (name, code, true), (*_, ours), (*_, weight), (*_, usual) in zip(*tables, strict=True):
            evaluated = ~np.isnan(ours).any(axis=1)
            true, weight, holes = true[evaluated], weight[evaluated, 0], np.isnan(true[:, 0]).sum()
            errors = (_error(guess, true, weight, code) for guess in (ours[evaluated], usual))
            kind = "category" if isinstance(code, list) else "number"
            rows[name] = kind, holes, evaluated.sum(), *errors
        names = ["kind", "holes", "hidden", "error", "baseline"]
        return pd.DataFrame.from_dict(rows, "index", columns=names)

    def _blocks(
        self, features: np.ndarray
    ) -> Iterator[tuple[Hashable, ColumnEncoding, np.ndarray]]:
        first = 0
        for name, code in self.columns.items():
            yield name, code, features[:, first : (first := first + _width(code))]


def _with_categories(column: pd.Series, categories: list[str], guesses: np.ndarray) -> pd.Series:
    """`column` with the guessed categories in its holes, in its own type if that can hold them."""
    holes, own = column.isna(), {str(value): value for value in column.dropna().unique()}
    fills = np.array([own.get(text, text) for text in categories], object)[guesses]
    values = pd.Series(np.where(holes, fills, column.astype(object)), column.index, object)
    keeps_type = set(fills[holes]) <= {*own.values()} and column.dtype != float
    return values.astype(column.dtype) if keeps_type else values


def _durations(days: np.ndarray) -> np.ndarray:
    return pd.to_timedelta(days, unit="D").round("us").to_numpy("m8[us]")


def _width(code: ColumnEncoding) -> int:
    return len(code) if isinstance(code, list) and len(code) != 2 else 1


def _likeliest(block: np.ndarray, categories: list[str]) -> np.ndarray:
    return (block[:, 0] > 0.5).astype(int) if len(categories) == 2 else block.argmax(axis=1)


def _error(guess: np.ndarray, true: np.ndarray, weights: np.ndarray, code: ColumnEncoding) -> float:
    if not len(true):
        return np.nan
    if isinstance(code, list):
        return float(np.average(_likeliest(guess, code) != _likeliest(true, code), weights=weights))
    return float(np.sqrt(np.average((guess - true)[:, 0] ** 2, weights=weights)))


def _decimals(values: np.ndarray) -> float | None:
    if not len(values := values[~np.isnan(values)]):
        return np.nan
    return next((d for d in range(_MOST_DECIMALS) if (values.round(d) == values).all()), None)
