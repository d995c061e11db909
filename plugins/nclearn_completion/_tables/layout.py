"""Between a DataFrame's columns and the features that the imputer models."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError, NclearnWarning
from nclearn_tables.amounts import spelled
from nclearn_tables.encoder import TableEncoder
from nclearn_tables.names import find_column, label

_MOST_CATEGORIES = 50  # more would outweigh the other columns, and could seldom be guessed
_MOST_DECIMALS = 8
_MOST_LEVELS, _USES_OF_A_LEVEL, _MANY = 12, 5, 1000


@dataclass(frozen=True)
class Layout:
    """For each column that is used, its list of categories, or else its number of decimals.

    That is None for any number of them, and NaN for a column that had no value. Amounts such as
    $1,200 have the encoder's dict, with their "decimals" added.
    """

    columns: dict[Any, Any]

    @classmethod
    def of(cls, frame: pd.DataFrame, encoder: TableEncoder) -> "Layout":
        told = {c.name for c in encoder.schema_.columns if c.evidence == "given"}
        columns: dict[Any, Any] = {}
        for name, kind in encoder.columns_.items():
            if not isinstance(kind, list):
                decimals = _decimals(cls({name: kind}).encoded(frame)[:, 0])
                columns[name] = (
                    kind | {"decimals": decimals} if isinstance(kind, dict) else decimals
                )
            elif kind and (len(kind) <= _MOST_CATEGORIES or name in told):
                columns[name] = kind
            elif kind and frame[name].hasnans:
                message = (
                    f"{label(name)} has {len(kind):,} categories, too many to guess among, so its "
                    f"{frame[name].isna().sum():,} empty cells stay; to fill them, give its kind "
                    "as category with --kind or kinds="
                )
                warnings.warn(message, NclearnWarning, stacklevel=3)
        if not columns:
            raise InputError("the table has no column of numbers or categories")
        return cls(columns)

    def levels(self, features: np.ndarray) -> dict[Any, np.ndarray]:
        """The values of each column of numbers that has only a few, such as codes or prices."""
        found = {}
        for name, kind, block in self._blocks(features):
            values = block[~np.isnan(block)]
            if not isinstance(kind, list) and len(np.unique(values[:_MANY])) <= _MOST_LEVELS:
                distinct = np.unique(values)
                if 0 < len(distinct) <= min(_MOST_LEVELS, len(values) / _USES_OF_A_LEVEL):
                    found[name] = distinct
        return found

    @property
    def owners(self) -> np.ndarray:
        """For each feature, the number of its column."""
        return np.repeat(np.arange(len(self.columns)), [_width(k) for k in self.columns.values()])

    def encoded(self, frame: pd.DataFrame) -> np.ndarray:
        return TableEncoder.of(self.columns, fill=False).transform(frame)

    def filled(self, frame: pd.DataFrame, features: np.ndarray) -> pd.DataFrame:
        """`frame` with its holes filled. Numbers become floats; categories keep their type."""
        result = {name: frame[name] for name in frame.columns}
        for name, kind, block in self._blocks(features):
            column = frame[name := find_column(frame, name)]
            if column.dtype.kind in "iu" and np.abs(block).max(initial=0) > 2**53:
                continue  # a float would change its last digits
            if not isinstance(kind, list):
                result[name] = pd.Series(block[:, 0], frame.index)
            elif column.hasnans:
                own = {str(value): value for value in column.dropna().unique()}
                fills = np.array([own.get(text, text) for text in kind], object)[
                    _likeliest(block, kind)
                ]
                values = pd.Series(
                    np.where(column.isna(), fills, column.astype(object)), frame.index, object
                )
                known = set(fills[column.isna()]) <= {*own.values()}
                result[name] = (
                    values.astype(column.dtype) if known and column.dtype != float else values
                )
        return pd.DataFrame(result, frame.index)

    def fills(
        self, frame: pd.DataFrame, features: np.ndarray, levels: dict[Any, np.ndarray]
    ) -> pd.DataFrame:
        result = {}
        for name, kind, block in self._blocks(features):
            decimals = kind["decimals"] if isinstance(kind, dict) else kind
            if isinstance(kind, list):
                values = np.array(kind, object)[_likeliest(block, kind)]
            elif name in levels:
                values = levels[name][np.abs(block - levels[name]).argmin(axis=1)]
            elif decimals is None or not np.isnan(decimals):
                values = block[:, 0] if decimals is None else block[:, 0].round(decimals)
            else:
                continue
            if isinstance(kind, dict):
                places = _MOST_DECIMALS if decimals is None else decimals
                values = np.array([spelled(value, kind, places) for value in values], object)
            name = find_column(frame, name)
            result[name] = pd.Series(values, frame.index).where(frame[name].isna())
        return pd.DataFrame(result, frame.index)

    def errors(
        self, truth: np.ndarray, estimate: np.ndarray, weights: np.ndarray, means: np.ndarray
    ) -> pd.DataFrame:
        """Of the cells that have an estimate."""
        rows = {}
        tables = (self._blocks(t) for t in (truth, estimate, weights, means[None]))
        for (name, kind, true), (*_, ours), (*_, weight), (*_, usual) in zip(*tables, strict=True):
            judged = ~np.isnan(ours).any(axis=1)
            found = [
                _error(g, true[judged], weight[judged, 0], kind) for g in (ours[judged], usual)
            ]
            what = "category" if isinstance(kind, list) else "number"
            rows[name] = what, np.isnan(true[:, 0]).sum(), judged.sum(), *found
        return pd.DataFrame.from_dict(
            rows, "index", columns=["kind", "holes", "hidden", "error", "baseline"]
        )

    def _blocks(self, features: np.ndarray) -> Iterator[tuple[Any, Any, np.ndarray]]:
        first = 0
        for name, kind in self.columns.items():
            yield name, kind, features[:, first : (first := first + _width(kind))]


def _width(kind: Any) -> int:
    return len(kind) if isinstance(kind, list) and len(kind) != 2 else 1


def _likeliest(block: np.ndarray, categories: list[str]) -> np.ndarray:
    return (block[:, 0] > 0.5).astype(int) if len(categories) == 2 else block.argmax(axis=1)


def _error(guess: np.ndarray, true: np.ndarray, weights: np.ndarray, kind: Any) -> float:
    if not len(true):
        return np.nan
    if isinstance(kind, list):
        return float(np.average(_likeliest(guess, kind) != _likeliest(true, kind), weights=weights))
    return float(np.sqrt(np.average((guess - true)[:, 0] ** 2, weights=weights)))


def _decimals(values: np.ndarray) -> float | None:
    if not len(values := values[~np.isnan(values)]):
        return np.nan
    return next((d for d in range(_MOST_DECIMALS) if (values.round(d) == values).all()), None)
