"""`TableEncoder`, which turns a raw table into features."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from nclearn import InputError
from nclearn_tables import amounts, categories, dates
from nclearn_tables.cells import MISSING
from nclearn_tables.frames import as_pandas, measured
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.names import find_columns, label, listed, quoted_name
from nclearn_tables.notes import CellError, note, option
from nclearn_tables.schema import Schema, of_table

# A column's mean, if it is known; its categories; or how its dates or amounts are written.
ColumnEncoding = float | list[str] | dict[str, Any] | None

_WHAT_IS_DONE = {
    "id": "Row numbers and ids are left out",
    "text": "Names and free text are left out",
    "category": "Text columns get a 0/1 feature per category",
    "date": "Dates become numbers of years",
}
_GUESSED_ROLES = "feature", "left out"
_MOST_DOUBTS = 5


class TableEncoder(TransformerMixin, BaseEstimator):
    """Turn a raw DataFrame into numbers, and later ones in the same way.

    A category becomes a 0/1 feature for each of its values, or one for the second of two. A date
    becomes a number of years. Free text and ids that are text are left out; a column of numbers
    never is, unless `kinds` says so. Each step is told in a warning.

    Parameters
    ----------
    keep : collection of str, optional
        Use these although they look like ids or free text.
    fill : bool, default=True
        Give an empty cell its column's mean. An empty or new category gets features of 0, or lies
        between the two if there are only two. If False they are NaN, and dates are left out.
    kinds : dict or Schema, optional
        The kinds of some columns, by name, such as ``{"region": "category"}``. With a `Schema`,
        nothing is guessed, and its features are used.

    Attributes
    ----------
    schema_ : Schema
        What each column was taken for, and why.
    kinds_ : dict
        The kind of every column, by its name.
    columns_ : dict
        For each column that is used: its mean, its list of categories, or for dates and amounts a
        dict with how they are written and their "mean".
    blanks_ : dict
        For each column of categories, the feature value or the category that an empty cell gets.
    """

    def __init__(
        self,
        keep: Collection[Hashable] = (),
        *,
        fill: bool = True,
        kinds: Mapping[Hashable, str] | Schema | None = None,
    ) -> None:
        self.keep = keep
        self.fill = fill
        self.kinds = kinds

    @classmethod
    def of(
        cls,
        columns: dict[Hashable, ColumnEncoding],
        *,
        fill: bool = True,
        blanks: dict[Hashable, float | str] | None = None,
    ) -> Self:
        """Rebuild a fitted encoder from its `columns_` and `blanks_`, as a saved model does."""
        encoder = cls(fill=fill)
        encoder.columns_, encoder.blanks_ = columns, blanks or {}
        return encoder

    def fit(self, X: pd.DataFrame, y: object = None) -> Self:
        """Decide what each column of `X` is, and learn its mean or categories. `y` is ignored."""
        X = self._as_frame(X, reset=True)
        if isinstance(self.kinds, Schema):
            self.schema_ = self.kinds
        else:
            keep = find_columns(X, list(self.keep))
            self.schema_ = of_table(X, self.kinds, keep=keep, numbers_stay=True)
        self.kinds_ = self.schema_.kinds
        features = [c for c in self.schema_.columns if c.role == "feature"]
        self.columns_ = {
            name: _encoding_of(X[name], kind, X.attrs.get("decimal"))
            for name, kind, _, _ in features
            if self.fill or kind != "date"
        }
        self.blanks_ = {
            name: categories.blank_for(X[name], encoding)
            for name, encoding in self.columns_.items()
            if isinstance(encoding, list)
        }
        for kind, done in _WHAT_IS_DONE.items() if self.fill else ():
            guessed = (c for c in self.schema_.columns if c.evidence != "given")
            names = [c.name for c in guessed if c.kind == kind and c.role in _GUESSED_ROLES]
            flags = "--keep or --kind" if kind in ("id", "text") else "--kind"
            _note_columns(f"{done} (see {option('kinds=', flags)})", names)
        for doubt in self.schema_.notes[:_MOST_DOUBTS]:
            note(doubt)
        return self

    def transform(self, X: pd.DataFrame) -> np.ndarray:
        """Encode `X` as features. Columns are matched by name, and further ones are ignored."""
        check_is_fitted(self)
        X = self._as_frame(X, reset=False)
        result, place = np.empty((len(X), len(self.features())), order="F"), 0
        gaps: dict[str, list[Hashable]] = {}
        found = find_columns(X, list(self.columns_))
        for name, (own, encoding) in zip(found, self.columns_.items(), strict=True):
            if isinstance(encoding, list):
                block, done = self._indicators(X[name], encoding, self.blanks_.get(own))
            else:
                block, done = self._filled_numbers(X[name], encoding)
            gaps.setdefault(done, []).append(name)
            result[:, place : place + block.shape[1]] = block
            place += block.shape[1]
        for done in filter(None, gaps):
            _note_columns(done, gaps[done], " in ")
        return result

    def _indicators(
        self, column: pd.Series, known: list[str], blank: float | str | None
    ) -> tuple[np.ndarray, str]:
        """A column's features, and what was done about its gaps."""
        found, done = categories.positions(column, known), ""
        blank = categories.usual_blank(known) if blank is None else blank
        if self.fill and isinstance(blank, str) and column.hasnans:
            found[column.isna()], done = known.index(blank), f"Empty cells count as {blank!r}"
        first = len(known) - len(_indicated(known))
        block = (found[:, None] == np.arange(first, len(known))).astype(float)
        if not self.fill:
            block[found < 0] = np.nan
        elif (found < 0).any():
            block[found < 0] = share = 0.0 if isinstance(blank, str) else blank
            where = "lie between the two categories" if share else "get 0 for every category"
            done = f"Empty cells and new values {where}"
        return block, done

    def _filled_numbers(
        self, column: pd.Series, encoding: ColumnEncoding
    ) -> tuple[np.ndarray, str]:
        used = encoding if self.fill or isinstance(encoding, dict) else None
        values = _numbers(measured(column), used)[:, None]
        if not self.fill or not np.isnan(values).any():
            return values, ""
        if (mean := encoding["mean"] if isinstance(encoding, dict) else encoding) is None:
            raise InputError(f"{quoted_name(column.name)} has empty cells")
        return np.where(np.isnan(values), mean, values), "Empty cells get the training mean"

    def features(self) -> list[tuple[Hashable, str | None]]:
        """Each feature's column, and its category if it has one."""
        return [
            (column, category)
            for column, encoding in self.columns_.items()
            for category in (_indicated(encoding) if isinstance(encoding, list) else [None])
        ]

    def get_feature_names_out(self, input_features: object = None) -> np.ndarray:
        """The features' names, such as "age" and "smoker=yes". `input_features` is ignored."""
        check_is_fitted(self)
        names = [label(c) if k is None else f"{label(c)}={k}" for c, k in self.features()]
        return np.array(names, object)

    def _as_frame(self, X: pd.DataFrame | np.ndarray, reset: bool) -> pd.DataFrame:
        if not isinstance(X := as_pandas(X), pd.DataFrame):
            X = pd.DataFrame(X).to_numpy() if type(X) in (dict, pd.Series) else X
            kind = object if isinstance(X, list) else None  # or numbers beside text become text
            X = check_array(X, dtype=kind, ensure_all_finite=False, estimator=self)
            if reset or hasattr(self, "n_features_in_"):
                validate_data(self, X, skip_check_array=True, reset=reset)
            names = None if reset else getattr(self, "feature_names_in_", None)
            return pd.DataFrame(X, columns=names).infer_objects()
        if not X.columns.is_unique:
            raise InputError(f"several columns are named {X.columns[X.columns.duplicated()][0]!r}")
        if reset:
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
            if all(isinstance(name, str) for name in X.columns):
                self.feature_names_in_ = np.array(X.columns, object)
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.categorical = True
        return tags


def number_columns(table: pd.DataFrame) -> list[Hashable]:
    """The columns of numbers, apart from an unnamed first one, which numbers the rows."""
    return [name for name in table.columns if table[name].dtype.kind == "f" and name != ""]


def as_numbers(table: pd.DataFrame, columns: Sequence[Hashable]) -> np.ndarray:
    """These columns, with NaN for an empty cell. One that holds anything else is refused."""
    return TableEncoder.of(dict.fromkeys(columns), fill=False).transform(table)


def _indicated(known: list[str]) -> list[str]:
    """The categories that get a feature: all of them, or the second of two."""
    return known[1:] if len(known) == 2 else known


def _encoding_of(column: pd.Series, kind: str, decimal: str | None) -> ColumnEncoding:
    if kind == "category":
        found, typos = categories.categories(column)
        readings = [f"{typo!r} as {usual!r}" for typo, usual in typos.items()]
        _note_columns(f"In {quoted_name(column.name)}, reading", readings, " ")
        return found
    column = measured(column)
    if kind == "date":
        read = dates.read(column)
        if column.count() and np.isnan(read.days).all():
            raise InputError(f"{quoted_name(column.name)} has no dates, such as 2024-03-31")
        return {"format": read.format, "mean": _mean(read.years)}
    if holds_numbers(column) or column.dtype.kind == "b":
        return _mean(_numbers(column, None))
    written = amounts.amount_format(column, decimal)
    return written | {"mean": _mean(_numbers(column, written))}


def _mean(values: np.ndarray) -> float:
    given = values[~np.isnan(values)]
    return float(given.mean()) if len(given) else 0.0


def _numbers(column: pd.Series, encoding: ColumnEncoding) -> np.ndarray:
    if isinstance(encoding, dict) and "format" in encoding:
        return _years(column, encoding["format"])
    if isinstance(encoding, dict):
        values = amounts.as_numbers(column, encoding)
        is_plain_percent = encoding["after"].strip() == "%" and column.dtype.kind == "f"
        if is_plain_percent and 0 < column.abs().max() <= 1 < encoding.get("mean", 0):
            note(f"{quoted_name(column.name)} looks like fractions, but 48% was 48 in training")
    elif column.dtype.kind in "biuf":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        values = _parsed_numbers(column, encoding if isinstance(encoding, float) else None)
    if (infinite := np.isinf(values)).any():
        row = column.index[infinite.argmax()]
        fix = option("NaN in its place", "--missing inf")
        raise CellError(
            f"{quoted_name(column.name)} has an infinite value; for a gap give {fix}", row
        )
    return values


def _is_given(column: pd.Series) -> pd.Series:
    return column.notna() & ~column.astype(str).str.strip().str.lower().isin(MISSING)


def _years(column: pd.Series, form: str) -> np.ndarray:
    years = dates.read(column, form).years
    unread = column[np.isnan(years)]
    if len(unread := unread[_is_given(unread).to_numpy()]):
        such = f"{len(unread):,} cell(s) of {label(column.name)}, such as {str(unread.iloc[0])!r}"
        note(f"{such}, are no dates, and count as empty")
    return years


def _parsed_numbers(column: pd.Series, mean: float | None) -> np.ndarray:
    given = _is_given(column)
    numbers = pd.to_numeric(column.where(given).astype(object), errors="coerce")
    if not (wrong := given & numbers.isna()).any():
        return numbers.to_numpy(float, na_value=np.nan)
    if (fractions := amounts.as_fractions(column, mean)) is not None:
        return fractions
    row, cell = next(column[wrong].items())
    raise CellError(f"{quoted_name(column.name)} must hold numbers, but has {cell!r}", row)


def _note_columns(what: str, columns: Sequence[Hashable], joint: str = ": ") -> None:
    if columns:
        note(what + joint + listed(columns))
