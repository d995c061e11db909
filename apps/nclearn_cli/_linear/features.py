"""From a LIBSVM file or a table to the rows of a linear model, the same way each time."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from nclearn import InputError, io
from nclearn_cli import _frames
from nclearn_cli._linear import survival
from nclearn_cli._terminal import Terminal
from nclearn_files.layouts import is_libsvm
from nclearn_files.tables import read_with_kinds
from nclearn_tables.confusables import look
from nclearn_tables.encoder import TableEncoder
from nclearn_tables.names import find_column, label, listed
from nclearn_tables.schema import Schema, as_state, column_kinds, from_state, of_table
from nclearn_tables.subjects import labels_of, subject_of, with_subject
from nclearn_tables.values import usual_target

# A LIBSVM file that is this wide, and has this many features for each entry, has a stray index.
_WIDE, _SPARSEST = 10**6, 1000
_NUMERIC = "number", "count"


@dataclass
class Encoding:
    """How files become features. It is saved with the model, as plain values.

    Attributes
    ----------
    first_index : int or None
        For a LIBSVM file.
    columns, blanks : dict or None
        For a table: those of its `TableEncoder`.
    guesses : dict or None
        The state of the table's `Schema`.
    used : array or None
        The features that occur, if a LIBSVM file was narrowed to those.
    """

    width: int
    first_index: int | None = None
    columns: dict[Any, Any] | None = None
    target: Any = None
    text_target: bool = False
    table_width: int | None = None
    offset: Any = None  # the column
    blanks: dict[Any, Any] | None = None
    guesses: dict[str, Any] | None = None
    used: np.ndarray | None = None
    weights: Any = None  # the column
    event: Any = None  # the column
    event_value: str = ""

    @classmethod
    def of(cls, model: Any) -> "Encoding":
        if schema := getattr(model, "_schema_", None):
            return cls(**schema)
        names = getattr(model, "feature_names_in_", None)  # it was fitted in Python
        return cls(model.n_features_in_, columns=None if names is None else dict.fromkeys(names))

    def features(self) -> list[tuple[Any, str | None]]:
        """Each feature's column and category."""
        if self.columns is None:
            return [(int(name), None) for name in self.names()]
        return TableEncoder.of(self.columns).features()

    def penalty_weights(self, unpenalized: tuple[str, ...]) -> np.ndarray:
        """0 for the features of these columns, and 1 for the others."""
        owners = [column for column, _ in self.features()]
        used = pd.DataFrame(columns=pd.Index([*dict.fromkeys(owners)], object))
        weights = np.ones(self.width)
        for name in unpenalized:
            column = find_column(used, name)
            if column is None and name.isdecimal():  # a LIBSVM index, or a position from 1
                column = find_column(used, int(name) - (self.columns is not None))
            if column is None:
                raise InputError(
                    f"--unpenalized {name} is not among the features, which are "
                    f"{listed(used.columns.tolist())}; see --keep"
                )
            weights[[owner == column for owner in owners]] = 0
        return weights

    def names(self, indices: Any = None) -> list[str]:
        indices = range(self.width) if indices is None else indices
        if self.columns is None:
            indices = indices if self.used is None else self.used[list(indices)]
            return [str(index + (self.first_index or 0)) for index in indices]
        return TableEncoder.of(self.columns).get_feature_names_out()[list(indices)].tolist()


@dataclass(frozen=True)
class Roles:
    """The columns that the options name."""

    target: str | None = None
    drop: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    weights: str | None = None
    offset: str | None = None
    kinds: dict[str, str] = field(default_factory=dict)
    subject: str | None = None
    event: str | None = None


class Rows(NamedTuple):
    """The targets are None if absent, and NaN where empty."""

    X: Any
    y: Any
    weights: Any = None
    offset: Any = None
    groups: Any = None  # of rows that belong together

    def options(self) -> dict[str, Any]:
        """For an estimator's `fit`."""
        given = {"sample_weight": self.weights, "offset": self.offset, "groups": self.groups}
        return {name: values for name, values in given.items() if values is not None}

    def predicted_by(self, model: Any) -> np.ndarray:
        return model.predict(self.X) if self.offset is None else model.predict(self.X, self.offset)


@dataclass
class Reader:
    terminal: Terminal
    dialect: dict[str, Any]
    first_index: int | None

    def learn(self, path: Path, roles: Roles, narrow: bool = True) -> tuple[Encoding, Rows]:
        """Read training data."""
        source = io.Source(path)
        if not is_libsvm(source, **self.dialect):
            as_text = roles.kinds | dict.fromkeys(roles.drop, "text")
            table = read_with_kinds(source, as_text, **self.dialect)
            with _frames.about(path):
                return self._learn_table(path, table, roles)
        if roles != Roles():
            raise InputError(f"{path} is a LIBSVM file, so options that name columns do not apply")
        X, y, first = self._libsvm(source, None, None)
        schema = Encoding(X.shape[1], first)
        if narrow and X.shape[1] > max(_WIDE, _SPARSEST * X.nnz):
            schema.used = np.unique(X.indices)
            schema.width, X = len(schema.used), _narrowed(X, schema.used)
            self.terminal.note(
                f"{path}: only {schema.width:,} indices occur, and those are fitted."
            )
        return schema, Rows(X, whole_if_possible(y))

    def _learn_table(self, path: Path, table: pd.DataFrame, roles: Roles) -> tuple[Encoding, Rows]:
        event, event_value = survival.event_of(table, roles.event) if roles.event else (None, "")
        target = self._target(table, roles.target, event)
        outcome = [target] if event is None else [target, event]
        if (unlabelled := table[outcome].isna().any(axis=1)).any():
            self.terminal.note(f"{path}: {unlabelled.sum():,} rows without a target are left out.")
            table = table[~unlabelled]
        drop, keep = (
            [_frames.chosen_column(table, n) for n in names] for names in (roles.drop, roles.keep)
        )
        weights, offset, subject = (
            None if name is None else _frames.chosen_column(table, name)
            for name in (roles.weights, roles.offset, roles.subject)
        )
        given = dict.fromkeys(drop, "left out") | {weights: "weights", offset: "offset"}
        kinds = dict.fromkeys(drop, "text") | roles.kinds
        guesses = of_table(table, kinds, given | {event: "event", target: "target"}, keep)
        guesses, groups = self._subjects(table, guesses, target, subject, keep)
        encoder = TableEncoder(kinds=guesses).fit(table)
        if not encoder.features() or not len(table):
            raise InputError("it has no features, or no row with a target; see --separator")
        textual = table[target].dtype.kind != "f" and guesses.kinds[target] not in _NUMERIC
        y = _targets(table, target, textual)
        if textual:
            known = TableEncoder(kinds={target: "category"}, fill=False).fit(table[[target]])
            y = in_known_case(y, known.columns_[target])
        y = (
            whole_if_possible(y)
            if event is None
            else survival.outcomes(y, table[event], event_value)
        )
        schema = Encoding(
            width=len(encoder.features()),
            columns=encoder.columns_,
            target=target,
            text_target=textual,
            table_width=table.shape[1],
            offset=offset,
            blanks=encoder.blanks_,
            guesses=as_state(guesses),
            weights=weights,
            event=event,
            event_value=event_value,
        )
        more = _full_column(table, weights), _full_column(table, offset), groups
        return schema, Rows(_encoded(schema, table), y, *more)

    def _subjects(
        self, table: pd.DataFrame, guesses: Schema, target: Any, given: Any, keep: list[Any]
    ) -> tuple[Schema, np.ndarray | None]:
        """The schema with its subject, if there is one, and a label for each row."""
        if given is not None:
            if given == target or table[given].nunique() < 2:
                raise InputError("--subject names a column of several ids, other than the target")
            return with_subject(guesses, given, "given"), labels_of(table[given])
        free = {
            column.name: column.kind
            for column in guesses.columns
            if column.role in ("feature", "left out") and column.name not in keep
        }
        name, evidence = subject_of(table[list(free)], table[target], free)
        if name is None:
            # A label for each row keeps the estimator from guessing at a column that was kept.
            return guesses, np.arange(len(table)) if keep else None
        self.terminal.note(
            f"{label(name)} looks like the subject ({evidence}), so its rows stay together in "
            "cross-validation, and the scores are for new subjects (see --subject and --keep)."
        )
        return with_subject(guesses, name, evidence), labels_of(table[name])

    def apply(
        self, schema: Encoding, path: Path, weights: str | None = None, every_row: bool = False
    ) -> Rows:
        """Read more data for a model. With `every_row`, one of bare separators counts too."""
        source = io.Source(path)
        if is_libsvm(source, **self.dialect):
            if schema.columns is not None:
                raise InputError(f"the model learnt from a table, but {path} is a LIBSVM file")
            if schema.used is None:
                return Rows(*self._libsvm(source, schema.width, schema.first_index)[:2])
            X, y, _ = self._libsvm(source, schema.used[-1] + 1, schema.first_index)
            return Rows(_narrowed(X, schema.used), y)
        if schema.first_index is not None:
            raise InputError(f"the model learnt from a LIBSVM file, but {path} is a table")
        kinds = from_state(schema.guesses).kinds if schema.guesses else {}
        text = [c for c, kind in (schema.columns or {}).items() if isinstance(kind, list)]
        text += [c for c, kind in kinds.items() if kind in ("id", "text") and c != schema.target]
        text += [schema.target] if schema.text_target else []
        options: dict[str, Any] = self.dialect | {"empty_rows": every_row}
        if schema.columns and not any(isinstance(column, str) for column in schema.columns):
            table = self._by_position(schema, source, text, options)
        else:
            table = io.read_table(source, text=list(map(str, text)), **options)
        target = None if schema.target is None else find_column(table, schema.target)
        with _frames.about(path):
            y = None if target is None else _targets(table, target, schema.text_target)
            if y is not None and schema.event is not None:
                event = find_column(table, schema.event)
                y = (
                    None
                    if event is None
                    else survival.outcomes(y, table[event], schema.event_value)
                )
            weighting = None if weights is None else _frames.chosen_column(table, weights)
            found = _full_column(table, weighting) if weights else _usable_weights(table, schema)
            return Rows(_encoded(schema, table), y, found, _full_column(table, schema.offset))

    def _by_position(
        self, schema: Encoding, source: io.Source, text: list[int], options: dict[str, Any]
    ) -> pd.DataFrame:
        """Without names, only the width tells whether the target's column is there."""
        assert schema.columns
        least = max(*schema.columns, schema.target or 0) + 1
        positions = list(range(schema.table_width or least))
        width = io.read_table(source, text=list(map(str, positions)), **options).shape[1]
        if width == len(positions) - 1 and schema.target is not None:
            positions.remove(schema.target)
        elif width != len(positions):
            raise InputError(
                f"{source} has {width} columns, but the model learnt from {len(positions)}"
            )
        as_text = [str(place) for place, column in enumerate(positions) if column in text]
        return io.read_table(source, text=as_text, **options).set_axis(positions, axis=1)

    def _libsvm(
        self, source: io.Source, width: int | None, first: int | None
    ) -> tuple[Any, Any, int]:
        first = first if self.first_index is None else self.first_index
        return io.read_libsvm(
            source, n_features=width, first_index=first, encoding=self.dialect["encoding"]
        )

    def _target(self, table: pd.DataFrame, given: str | None, event: Any) -> Any:
        if given:
            target = _frames.chosen_column(table, given)
        elif event is not None:
            target = survival.time_of(self.terminal, table, event)
        else:
            target = usual_target(table)
            described = repr(target) if isinstance(target, str) else "the last column"
            self.terminal.note(f"The target is {described} (see --target).")
        if event is None:
            survival.note_if_censored(self.terminal, table, target, bool(given))
        elif event == target:
            raise InputError("--target names the times and --event the status, in two columns")
        return target


def _narrowed(X: Any, used: np.ndarray) -> Any:
    """The `used` columns, in time that follows the entries and not the width."""
    entries = X.tocoo()
    places = np.searchsorted(used, entries.col).clip(max=len(used) - 1)
    kept = used[places] == entries.col
    where = entries.row[kept], places[kept]
    return sparse.csr_array((entries.data[kept], where), (X.shape[0], len(used)))


def _targets(table: pd.DataFrame, target: Any, textual: bool) -> np.ndarray:
    """Text, or numbers, which may be written as amounts such as $1,200."""
    column = table[[target]]
    if textual or column.dtypes.iloc[0].kind == "f" or column_kinds(column)[target] not in _NUMERIC:
        return table[target].to_numpy()
    return TableEncoder(kinds={target: "number"}, fill=False).fit_transform(column)[:, 0]


def _encoded(schema: Encoding, table: pd.DataFrame) -> Any:
    if schema.columns is not None:
        X = TableEncoder.of(schema.columns, blanks=schema.blanks).transform(table)
        return pd.DataFrame(X, columns=schema.names(), copy=False)
    X = _frames.as_numbers(table, [c for c in table.columns if c != ""])
    if X.shape[1] != schema.width or np.isnan(X).any():
        raise InputError(f"it must have {schema.width} columns and no empty cells")
    return X


def _full_column(table: pd.DataFrame, name: Any) -> np.ndarray | None:
    if name is None:
        return None
    values = _frames.as_numbers(table, [name])[:, 0]
    if np.isnan(values).any():
        raise InputError(f"{label(name)} holds weights or offsets, so it cannot have empty cells")
    return values


def _usable_weights(table: pd.DataFrame, schema: Encoding) -> np.ndarray | None:
    """Scores are weighted like the fit, if the rows come with weights."""
    name = None if schema.weights is None else find_column(table, schema.weights)
    is_usable = name is not None and table[name].dtype.kind == "f" and (table[name] >= 0).all()
    return table[name].to_numpy() if is_usable else None


def in_known_case(cells: Any, known: Any) -> np.ndarray:
    """Text in the spelling that the model knows, where only the case or the bytes differ."""
    spellings = {look(str(text)).casefold(): text for text in known} | {
        text: text for text in known
    }
    return np.array(
        [
            spellings.get(c, spellings.get(look(c).casefold(), c)) if isinstance(c, str) else c
            for c in cells
        ],
        object,
    )


def whole_if_possible(y: np.ndarray) -> np.ndarray:
    whole = y.dtype.kind == "f" and np.all((y == np.round(y)) & (np.abs(y) < 2**53))
    return y.astype(int) if whole else y
