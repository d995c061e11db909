"""`TableEncoder`."""

import warnings
from collections.abc import Collection
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from nclearn._errors import InputError, NclearnWarning
from nclearn.io._cells import MISSING
from nclearn.tables import _categories, _dates
from nclearn.tables._kinds import column_kinds, holds_numbers
from nclearn.tables._names import find_columns, label, listed

_LEFT_OUT = {"id": "Row numbers and ids", "text": "Names and free text"}


class TableEncoder(TransformerMixin, BaseEstimator):
    """Turn a raw DataFrame into numbers, and later ones in the same way.

    A category becomes a 0/1 feature for each of its values, or one for the second of two. A date
    becomes a number of years. Ids and free text are left out. Each step is told in a warning.

    Parameters
    ----------
    keep : collection of column names
        Use these although they look like ids or free text.
    fill : bool
        Give an empty cell its column's mean, and an empty or new category features of 0. If False
        they are NaN, and dates are left out.

    Attributes
    ----------
    kinds_ : dict
        Of every column, as from `column_kinds`.
    columns_ : dict
        For each column that is used: its mean, its list of categories, or for dates a dict with
        their "format" and "mean".
    """

    def __init__(self, keep: Collection[Any] = (), *, fill: bool = True) -> None:
        self.keep = keep
        self.fill = fill

    @classmethod
    def of(cls, columns: dict[Any, Any], *, fill: bool = True) -> Self:
        """The fitted encoder whose `columns_` these were. Models keep only those."""
        encoder = cls(fill=fill)
        encoder.columns_ = columns
        return encoder

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Decide what each column is."""
        X = _as_frame(X)
        self.kinds_ = column_kinds(X)
        for name in find_columns(X, list(self.keep)):
            if self.kinds_[name] in _LEFT_OUT:
                self.kinds_[name] = "number" if holds_numbers(X[name]) else "category"
        unused = {*_LEFT_OUT, *["date"] * (not self.fill)}
        self.columns_ = {
            name: _described(X[name], kind)
            for name, kind in self.kinds_.items()
            if kind not in unused
        }
        notes = {kind: f"{what} are left out (see --keep)" for kind, what in _LEFT_OUT.items()} | {
            "category": "Text columns get a 0/1 feature per category",
            "date": "Dates become numbers of years",
        }
        for kind, note in notes.items() if self.fill else ():
            _note(note, [name for name in self.kinds_ if self.kinds_[name] == kind])
        return self

    def transform(self, X: pd.DataFrame) -> np.ndarray:
        """The features. Columns are matched by name, and further ones are passed over."""
        check_is_fitted(self)
        X = _as_frame(X)
        result, place = np.empty((len(X), len(self.features())), order="F"), 0
        filled, unseen = [], []
        for name, kind in zip(
            find_columns(X, list(self.columns_)), self.columns_.values(), strict=True
        ):
            if isinstance(kind, list):
                found = _categories.positions(X[name], kind, restore=self.fill)
                block = (found[:, None] == np.arange(len(kind))[len(kind) == 2 :]).astype(float)
                if (found < 0).any():
                    block[found < 0] = 0 if self.fill else np.nan
                    unseen.append(name)
            else:
                block, mean = _numbers(X[name], kind)
                if self.fill and np.isnan(block).any():
                    if mean is None:
                        raise InputError(f"{_called(name)} has empty cells")
                    block = np.where(np.isnan(block), mean, block)
                    filled.append(name)
            result[:, place : place + block.shape[1]] = block
            place += block.shape[1]
        if self.fill:
            _note("Empty cells get the training mean in", filled, " ")
            _note("Empty cells and new values get 0 for every category in", unseen, " ")
        return result

    def features(self) -> list[tuple[Any, str | None]]:
        """Each feature's column, and its category if it has one."""
        return [
            (column, category)
            for column, kind in self.columns_.items()
            for category in (kind[len(kind) == 2 :] if isinstance(kind, list) else [None])
        ]

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Such as "age" and "smoker=yes"."""
        names = [label(c) if k is None else f"{label(c)}={k}" for c, k in self.features()]
        return np.array(names, object)


def _as_frame(X: Any) -> pd.DataFrame:
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(X).infer_objects()
    if not frame.columns.is_unique:
        raise InputError(
            f"several columns are named {frame.columns[frame.columns.duplicated()][0]!r}"
        )
    return frame


def _described(column: pd.Series, kind: str) -> Any:
    if kind == "category":
        found, slips = _categories.categories(column)
        _note(
            f"In {_called(column.name)}, reading",
            [f"{a!r} as {b!r}" for a, b in slips.items()],
            " ",
        )
        return found
    if kind != "date":
        return _mean(_numbers(column, None)[0])
    form, *others = _dates.formats(column) or [_dates.ISO]
    if others:
        example = column.dropna().iloc[0]
        order = "day" if form.startswith("%d") else "month"
        _note(
            "Write dates as 2024-03-31 to be sure; taking the",
            [f"{order} to come first in {example!r}"],
            " ",
        )
    return {"format": form, "mean": _mean(_dates.as_years(column, form))}


def _mean(values: np.ndarray) -> float:
    given = values[~np.isnan(values)]
    return float(given.mean()) if len(given) else 0.0


def _numbers(column: pd.Series, kind: Any) -> tuple[np.ndarray, float | None]:
    """A column of values, and what fills its gaps."""
    if isinstance(kind, dict):
        return _dates.as_years(column, kind["format"])[:, None], kind["mean"]
    if column.dtype.kind not in "biuf":
        given = column.notna() & ~column.astype(str).str.strip().str.lower().isin(MISSING)
        numbers = pd.to_numeric(column.where(given).astype(object), errors="coerce")
        if (wrong := given & numbers.isna()).any():
            raise InputError(
                f"{_called(column.name)} must hold numbers, but has {column[wrong].iloc[0]!r}"
            )
        column = numbers
    values = column.to_numpy(float, na_value=np.nan)
    if np.isinf(values).any():
        raise InputError(f"{_called(column.name)} has an infinite value")
    return values[:, None], kind


def _called(name: Any) -> str:
    return f"column {name!r}" if isinstance(name, str) else label(name)


def _note(what: str, columns: list[Any], joint: str = ": ") -> None:
    if columns:
        warnings.warn(what + joint + listed(columns), NclearnWarning, stacklevel=3)
