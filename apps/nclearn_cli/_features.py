"""From a LIBSVM file or a table to the rows of a linear model, the same way each time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nclearn import InputError, io
from nclearn.tables import TableEncoder, find_column, label, look
from nclearn_cli import _frames
from nclearn_cli._terminal import Terminal

_TARGET_NAMES = ("target", "label", "class", "outcome", "y")


@dataclass
class Schema:
    """How files become features. It is saved with the model, as plain values.

    Attributes
    ----------
    first_index : int or None
        For a LIBSVM file.
    columns : dict or None
        For a table: the `columns_` of its `TableEncoder`.
    """

    width: int
    first_index: int | None = None
    columns: dict[Any, Any] | None = None
    target: Any = None
    text_target: bool = False
    table_width: int | None = None
    offset: Any = None  # the column

    @classmethod
    def of(cls, model: Any) -> "Schema":
        if schema := getattr(model, "_schema_", None):
            return cls(**schema)
        names = getattr(model, "feature_names_in_", None)  # it was fitted in Python
        return cls(model.n_features_in_, columns=None if names is None else dict.fromkeys(names))

    def features(self) -> list[tuple[Any, str | None]]:
        """Each feature's column and category."""
        if self.columns is None:
            return [(index + (self.first_index or 0), None) for index in range(self.width)]
        return TableEncoder.of(self.columns).features()

    def names(self, indices: Any = None) -> list[str]:
        indices = range(self.width) if indices is None else indices
        if self.columns is None:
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


class Rows(NamedTuple):
    """The targets are None if absent, and NaN where empty."""

    X: Any
    y: Any
    weights: Any = None
    offset: Any = None

    def options(self) -> dict[str, Any]:
        """For an estimator's `fit`."""
        given = {"sample_weight": self.weights, "offset": self.offset}
        return {name: values for name, values in given.items() if values is not None}

    def predicted_by(self, model: Any) -> np.ndarray:
        return model.predict(self.X) if self.offset is None else model.predict(self.X, self.offset)


@dataclass
class Reader:
    terminal: Terminal
    dialect: dict[str, Any]
    first_index: int | None

    def learn(self, path: Path, roles: Roles) -> tuple[Schema, Rows]:
        """Read training data."""
        source = io.Source(path)
        if io.guess_layout(source, **self.dialect) == "libsvm":
            if roles != Roles():
                raise InputError(
                    f"{path} is a LIBSVM file, so options that name columns do not apply"
                )
            X, y, first = self._libsvm(source, None, None)
            return Schema(X.shape[1], first), Rows(X, whole_if_possible(y))
        table = io.read_table(source, **self.dialect)
        with _frames.about(path):
            target = self._target(table, roles.target)
            drop, keep = (
                [_frames.chosen_column(table, n) for n in names]
                for names in (roles.drop, roles.keep)
            )
            if (unlabelled := table[target].isna()).any():
                self.terminal.note(
                    f"{path}: {unlabelled.sum():,} rows without a target are left out."
                )
                table = table[~unlabelled]
            weights, offset = (
                None if name is None else _frames.chosen_column(table, name)
                for name in (roles.weights, roles.offset)
            )
            unused = {target, weights, offset, *drop}
            encoder = TableEncoder(keep).fit(table[[c for c in table if c not in unused]])
            if not encoder.features() or not len(table):
                raise InputError("it has no features, or no row with a target; see --separator")
            y, textual = table[target].to_numpy(), table[target].dtype.kind != "f"
            if textual:
                y = _in_known_case(
                    y, TableEncoder([target], fill=False).fit(table[[target]]).columns_[target]
                )
            schema = Schema(
                len(encoder.features()),
                None,
                encoder.columns_,
                target,
                textual,
                table.shape[1],
                offset,
            )
            more = _full_column(table, weights), _full_column(table, offset)
            return schema, Rows(_encoded(schema, table), whole_if_possible(y), *more)

    def apply(self, schema: Schema, path: Path, weights: str | None = None) -> Rows:
        """Read more data for a model."""
        source = io.Source(path)
        if io.guess_layout(source, **self.dialect) == "libsvm":
            if schema.columns is not None:
                raise InputError(f"the model learnt from a table, but {path} is a LIBSVM file")
            return Rows(*self._libsvm(source, schema.width, schema.first_index)[:2])
        if schema.first_index is not None:
            raise InputError(f"the model learnt from a LIBSVM file, but {path} is a table")
        text = [c for c, kind in (schema.columns or {}).items() if isinstance(kind, list)]
        text += [schema.target] * schema.text_target
        if schema.columns and not any(isinstance(column, str) for column in schema.columns):
            table = self._by_position(schema, source, text)
        else:
            table = io.read_table(source, text=list(map(str, text)), **self.dialect)
        target = None if schema.target is None else find_column(table, schema.target)
        with _frames.about(path):
            y = None if target is None else table[target].to_numpy()
            weighting = None if weights is None else _frames.chosen_column(table, weights)
            more = _full_column(table, weighting), _full_column(table, schema.offset)
            return Rows(_encoded(schema, table), y, *more)

    def _by_position(self, schema: Schema, source: io.Source, text: list[int]) -> pd.DataFrame:
        """Without names, only the width tells whether the target's column is there."""
        assert schema.columns
        least = max(*schema.columns, schema.target or 0) + 1
        positions = list(range(schema.table_width or least))
        width = io.read_table(source, **self.dialect).shape[1]
        if width == len(positions) - 1 and schema.target is not None:
            positions.remove(schema.target)
        elif width != len(positions):
            raise InputError(
                f"{source} has {width} columns, but the model learnt from {len(positions)}"
            )
        as_text = [str(place) for place, column in enumerate(positions) if column in text]
        return io.read_table(source, text=as_text, **self.dialect).set_axis(positions, axis=1)

    def _libsvm(
        self, source: io.Source, width: int | None, first: int | None
    ) -> tuple[Any, Any, int]:
        first = first if self.first_index is None else self.first_index
        return io.read_libsvm(
            source, n_features=width, first_index=first, encoding=self.dialect["encoding"]
        )

    def _target(self, table: pd.DataFrame, given: str | None) -> Any:
        if given:
            return _frames.chosen_column(table, given)
        usual = (find_column(table, name) for name in _TARGET_NAMES)
        target = next((name for name in usual if name is not None), table.columns[-1])
        described = repr(target) if isinstance(target, str) else "the last column"
        self.terminal.note(f"The target is {described} (see --target).")
        return target


def _encoded(schema: Schema, table: pd.DataFrame) -> Any:
    if schema.columns is not None:
        X = TableEncoder.of(schema.columns).transform(table)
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


def _in_known_case(cells: Any, known: Any) -> np.ndarray:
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


def scores(model: Any, rows: Rows) -> dict[str, float]:
    """Accuracy and for two classes AUC, or RMSE and R², on the rows that have a target."""
    if rows.y is None or not (known := ~pd.isna(rows.y)).any():
        return {}
    predicted, y = rows.predicted_by(model)[known], rows.y[known]
    if hasattr(model, "classes_"):
        y = _in_known_case(y, model.classes_) if y.dtype == object else y
        if (y.dtype == object) != (predicted.dtype.kind in "OU"):
            y, predicted = whole_if_possible(y).astype(str), predicted.astype(str)
        found = {"accuracy": float(np.mean(predicted == y))}
        second = (
            y.astype(str) == str(model.classes_[-1])
            if y.dtype.kind in "OU"
            else y == model.classes_[-1]
        )
        if len(model.classes_) == 2 and 0 < second.sum() < len(y):
            from sklearn.metrics import roc_auc_score

            found["auc"] = float(roc_auc_score(second, model.decision_function(rows.X)[known]))
        return found
    if y.dtype == object:
        raise InputError(f"the targets must be numbers, but include {y[0]!r}")
    error = float(np.mean((predicted - y) ** 2))
    return {"rmse": error**0.5, "r2": 1 - error / y.var() if y.var() else np.nan}


def describe_scores(found: dict[str, float], prefix: str = "") -> str:
    forms = {
        "accuracy": "accuracy {:.2%}",
        "auc": "AUC {:.3f}",
        "rmse": "RMSE {:.4g}",
        "r2": "R² {:.4f}",
    }
    return ", ".join(
        form.format(found[prefix + key]) for key, form in forms.items() if prefix + key in found
    )
