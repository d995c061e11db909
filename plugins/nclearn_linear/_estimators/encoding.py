"""How a raw table, or a LIBSVM file, becomes the features of a linear model."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from nclearn import InputError
from nclearn_linear._arguments import Features
from nclearn_tables import categories
from nclearn_tables.encoder import ColumnEncoding, TableEncoder
from nclearn_tables.frames import as_pandas
from nclearn_tables.names import find_columns, label, listed, place_of
from nclearn_tables.notes import option
from nclearn_tables.schema import Schema, as_state, from_state

# The penalty's weight on a feature that is held at zero, as that of a forced column's baseline is.
EXCLUDED = 1e12


class Contrast(NamedTuple):
    """A text column's features, its baseline category, and that one's feature if it has one."""

    features: list[int]
    baseline: str
    omitted: list[int]


@dataclass(frozen=True)
class FeatureEncoding:
    """It is made when the training data is read, and saved with the model.

    Attributes
    ----------
    width : int
        The number of features.
    columns, blanks : dict or None
        For a table: those of its `TableEncoder`.
    schema : Schema or None
        What each of the table's columns was taken for.
    baselines : dict
        For a column of several categories, the one that the others are compared with.
    target, event, entry, strata, weights, offset : column name or None
        The columns of a file that are not features.
    text_target : bool
    event_value : str
        The value of the `event` column that marks an event.
    table_width : int or None
        The file's number of columns, by which one without a header is matched.
    first_index : int or None
        Where a LIBSVM file's indices start.
    used : array or None
        The indices that occur, if a very wide LIBSVM file was narrowed to those.
    """

    width: int
    columns: dict[Hashable, ColumnEncoding] | None = None
    blanks: dict[Hashable, float | str] | None = None
    schema: Schema | None = None
    target: Hashable = None
    event: Hashable = None
    weights: Hashable = None
    offset: Hashable = None
    text_target: bool = False
    event_value: str = ""
    table_width: int | None = None
    first_index: int | None = None
    used: np.ndarray | None = None
    entry: Hashable = None
    strata: Hashable = None
    baselines: dict[Hashable, str] = field(default_factory=dict)

    @classmethod
    def of_table(
        cls,
        table: pd.DataFrame,
        kinds: Mapping[Hashable, str] | Schema | None,
        baselines: Mapping[Hashable, object] | None = None,
    ) -> Self:
        encoder = TableEncoder(kinds=kinds).fit(table)
        usual = {
            name: categories.usual_baseline(table[name], known)
            for name, known in encoder.columns_.items()
            if isinstance(known, list) and len(known) > 2
        }
        parts = len(encoder.features()), encoder.columns_, encoder.blanks_, encoder.schema_
        encoding = cls(*parts, baselines=usual)
        for name, value in (baselines or {}).items():
            encoding = encoding._against(table.columns[place_of(list(table), name, False)], value)
        return encoding

    def _against(self, name: Hashable, value: object) -> Self:
        """With that baseline. Of two categories it comes first, as the one without a feature."""
        columns, blanks = dict(self.columns or {}), dict(self.blanks or {})
        if not isinstance(known := columns.get(name), list):
            fix = option("kinds=", "--kind")
            raise InputError(f"{label(name)} has no categories, and so no baseline; see {fix}")
        (place,) = categories.positions(pd.Series([value], dtype=object), known)
        if place < 0:
            raise InputError(f"{label(name)} never is {value!r}; it holds {listed(known)}")
        if len(known) > 2:
            return replace(self, baselines=self.baselines | {name: known[place]})
        if place:
            columns[name] = known[::-1]
            if not isinstance(blank := blanks[name], str):
                blanks[name] = 1 - blank
        return replace(self, columns=columns, blanks=blanks)

    @classmethod
    def of_numbers(cls, width: int, names: Iterable[str] | None) -> Self:
        """For features that are given as they are."""
        return cls(width, None if names is None else dict.fromkeys(names))

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        fields = dict(state)
        schema = fields.pop("guesses", None)
        return cls(**fields, schema=from_state(schema) if schema else None)

    def as_state(self) -> dict[str, object]:
        """In plain values, for a model's file."""
        fields = dict(vars(self))
        schema = fields.pop("schema")
        return fields | {"guesses": as_state(schema) if schema else None}

    def transform(self, X: Features) -> Features:
        """The features of `X`, unless it holds those already."""
        if self.used is not None and np.shape(X)[1] > self.width:
            return sparse.csr_array(X)[:, self.used]
        if not (self.columns and isinstance(X, pd.DataFrame)):
            return X
        if X.columns.tolist() == self.names() and not is_raw(X):
            return X
        return self.encode(X)

    def encode(self, table: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(self._encoder().transform(table), columns=self.names(), copy=False)

    @staticmethod
    def column_in(X: Features, name: Hashable) -> pd.Series | None:
        """One that is no feature, such as the `offset`, if there is such and X is a table."""
        if name is None or not isinstance(X := as_pandas(X), pd.DataFrame):
            return None
        return X[find_columns(X, [name])[0]]

    def features(self) -> list[tuple[Hashable, str | None]]:
        """Each feature's column, or its LIBSVM index; and its category if it has one."""
        if self.columns is None:
            return [(int(name), None) for name in self.names()]
        return self._encoder().features()

    def names(self, features: Iterable[int] | None = None) -> list[str]:
        """Such as "age" and "smoker=yes", for these features or for all."""
        chosen = list(range(self.width) if features is None else features)
        if self.columns is not None:
            return self._encoder().get_feature_names_out()[chosen].tolist()
        indices = chosen if self.used is None else self.used[chosen].tolist()
        return [str(index + (self.first_index or 0)) for index in indices]

    def column_names(self) -> list[str]:
        """For each feature, the name of the column that it came from."""
        if self.columns is None:
            return self.names()
        return [label(column) for column, _ in self.features()]

    def contrasts(self) -> list[Contrast]:
        members: dict[Hashable, list[int]] = {}
        for feature, (column, _) in enumerate(self.features() if self.columns else ()):
            members.setdefault(column, []).append(feature)
        found = []
        for name, known in (self.columns or {}).items():
            if isinstance(known, list) and len(known) > 1:
                baseline = self.baselines.get(name, known[0])
                omitted = [members[name][known.index(baseline)]] if len(known) > 2 else []
                found.append(Contrast(members[name], baseline, omitted))
        return found

    def unpenalising(
        self, weights: np.ndarray, columns: Iterable[Hashable], contrasts: list[Contrast]
    ) -> np.ndarray:
        """The penalty's `weights` with 0 for these columns' features, but not for a baseline's."""
        owners = [column for column, _ in self.features()]
        choices, weights = list(dict.fromkeys(owners)), weights.copy()
        for name in columns:
            try:
                column = choices[place_of(choices, name, by_number=False)]
            except InputError:
                known = f"numbered {choices[0]} to {choices[-1]}"
                if self.columns:
                    known = f"{listed(choices)}; see {option('kinds=', '--keep')}"
                raise InputError(
                    f"{option('unpenalized=', '--unpenalized ')}{name} is not among the features, "
                    f"which are {known}"
                ) from None
            weights[[owner == column for owner in owners]] = 0
        for contrast in contrasts:
            if not weights[contrast.features].any():
                weights[contrast.omitted] = EXCLUDED
        return weights

    def expand_groups(self, groups: object) -> object:
        """`groups` with the name of each text column replaced by the names of its features."""
        if not self.columns:
            return groups
        of_column: dict[Hashable, list[str]] = {}
        for (column, _), name in zip(self.features(), self.names(), strict=True):
            of_column.setdefault(column, []).append(name)
        return _expanded(groups, of_column)

    def _encoder(self) -> TableEncoder:
        return TableEncoder.of(self.columns or {}, blanks=self.blanks)


def _expanded(groups: object, of_column: dict[Hashable, list[str]]) -> object:
    if isinstance(groups, dict):
        return {
            name: _expanded([group] if isinstance(group, str) else group, of_column)
            for name, group in groups.items()
        }
    if not isinstance(groups, list | tuple):
        return groups
    members: list[object] = []
    for item in groups:
        if isinstance(item, str):
            members += of_column.get(item, [item])
        else:
            members.append(_expanded(item, of_column))
    return members


def is_raw(X: object) -> bool:
    """Whether this is a DataFrame that cannot be taken for numbers as it is."""
    if not isinstance(X, pd.DataFrame):
        return False
    if any(dtype.kind in "Mm" or dtype == "category" for dtype in X.dtypes):
        return True
    try:
        return bool(np.isnan(X.to_numpy(float)).any())
    except (TypeError, ValueError):
        return True
