"""From a LIBSVM file or a table to the rows of a linear model, the same way each time."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError, io
from nclearn_cli import _frames
from nclearn_cli._frames import shortlist
from nclearn_cli._terminal import Terminal

_TARGET_NAMES = ("target", "label", "class", "outcome", "y")
_MOST_CATEGORIES = 1000


@dataclass
class Schema:
    """How files become features. It is saved with the model, as plain values.

    Attributes
    ----------
    first_index : int or None
        For a LIBSVM file.
    columns : dict or None
        For a table: each column's mean, which fills its empty cells, or its list of categories.
    """

    width: int
    first_index: int | None = None
    columns: dict[Any, Any] | None = None
    target: Any = None
    text_target: bool = False

    @classmethod
    def of(cls, model: Any) -> "Schema":
        if hasattr(model, "_schema_"):
            return cls(**model._schema_)
        names = getattr(model, "feature_names_in_", None)  # it was fitted in Python
        return cls(model.n_features_in_, columns=None if names is None else dict.fromkeys(names))

    def features(self) -> list[tuple[Any, str | None]]:
        """Each feature's column and category."""
        if self.columns is None:
            return [(index + (self.first_index or 0), None) for index in range(self.width)]
        return [
            (column, category)
            for column, kind in self.columns.items()
            for category in (kind[len(kind) == 2 :] if isinstance(kind, list) else [None])
        ]

    def names(self, indices: Any = None) -> list[str]:
        if self.columns is None and indices is not None:
            return [str(index + (self.first_index or 0)) for index in indices]
        names = []
        for column, category in self.features():
            name = (
                f"column {column + 1}" if self.columns and isinstance(column, int) else str(column)
            )
            names.append(name if category is None else f"{name}={category}")
        return names if indices is None else [names[index] for index in indices]


@dataclass
class Reader:
    terminal: Terminal
    dialect: dict[str, Any]
    first_index: int | None

    def learn(
        self, path: Path, target: str | None, drop: tuple[str, ...]
    ) -> tuple[Schema, Any, np.ndarray]:
        """Read training data."""
        if io.guess_layout(path, **self.dialect) == "libsvm":
            if target or drop:
                raise InputError(f"{path} is a LIBSVM file, so --target and --drop do not apply")
            X, y, first = self._libsvm(path, None, None)
            return Schema(X.shape[1], first), X, whole_if_possible(y)
        table = io.read_table(path, **self.dialect)
        label = self._target(table, target, path)
        if (unlabelled := table[label].isna()).any():
            self.terminal.note(f"{path}: {unlabelled.sum():,} rows without a target are left out.")
            table = table[~unlabelled]
        table = table.apply(lambda column: self._respelled(column, path))
        unused = {"", label, *(_column(table, name, path) for name in drop)}
        columns = {c: _describe(table[c], path) for c in table.columns if c not in unused}
        if not columns or not len(table):
            raise InputError(f"{path} has no features, or no row with a target; see --separator")
        if textual := [name for name, kind in columns.items() if isinstance(kind, list)]:
            self.terminal.note(f"Text columns get a 0/1 feature per category: {shortlist(textual)}")
        schema = Schema(0, None, columns, label, table[label].dtype.kind != "f")
        schema.width = len(schema.features())
        return schema, self._encode(schema, table, path), whole_if_possible(table[label].to_numpy())

    def apply(self, schema: Schema, path: Path) -> tuple[Any, np.ndarray | None]:
        """Read more data for a model. Its targets are None if absent, and NaN where empty."""
        if io.guess_layout(path, **self.dialect) == "libsvm":
            if schema.columns is not None:
                raise InputError(f"the model learnt from a table, but {path} is a LIBSVM file")
            return self._libsvm(path, schema.width, schema.first_index)[:2]
        if schema.first_index is not None:
            raise InputError(f"the model learnt from a LIBSVM file, but {path} is a table")
        text = [c for c, kind in (schema.columns or {}).items() if isinstance(kind, list)]
        text += [schema.target] * schema.text_target
        named = any(isinstance(column, str) for column in schema.columns or ())
        if schema.columns and not named:
            return self._apply_by_position(schema, path, text)
        table = io.read_table(path, text=list(map(str, text)), **self.dialect)
        label = None if schema.target is None else _frames.find_column(table, schema.target)
        return self._encode(schema, table, path), None if label is None else table[label].to_numpy()

    def _apply_by_position(self, schema: Schema, path: Path, text: list[int]) -> tuple[Any, Any]:
        """Without names, only the width tells whether the target's column is there."""
        assert schema.columns
        positions = list(range(max(*schema.columns, schema.target) + 1))
        width = io.read_table(path, **self.dialect).shape[1]
        if width == len(positions) - 1:
            positions.remove(schema.target)
        elif width != len(positions):
            raise InputError(
                f"{path} has {width} columns, but the model learnt from {len(positions)}"
            )
        as_text = [str(place) for place, column in enumerate(positions) if column in text]
        table = io.read_table(path, text=as_text, **self.dialect).set_axis(positions, axis=1)
        return self._encode(schema, table, path), table[
            schema.target
        ].to_numpy() if schema.target in positions else None

    def _libsvm(self, path: Path, width: int | None, first: int | None) -> tuple[Any, Any, int]:
        first = first if self.first_index is None else self.first_index
        return io.read_libsvm(
            path, n_features=width, first_index=first, encoding=self.dialect["encoding"]
        )

    def _respelled(self, column: pd.Series, path: Path) -> pd.Series:
        """With slips of case mended. Spellings that are both common, like AA and Aa, stay."""
        if column.dtype.kind == "f":
            return column
        counts, slips = column.value_counts(), {}
        usual: dict[str, str] = {}
        for spelling, count in counts.items():
            if 10 * count <= counts[twin := usual.setdefault(spelling.casefold(), spelling)]:
                slips[spelling] = twin
        if slips:
            described = shortlist([f"{slip!r} as {twin!r}" for slip, twin in slips.items()])
            self.terminal.note(f"{path}: in column {column.name!r}, reading {described}")
        return column.replace(slips)

    def _target(self, table: pd.DataFrame, given: str | None, path: Path) -> Any:
        if given:
            return _column(table, given, path)
        usual = (_frames.find_column(table, name) for name in _TARGET_NAMES)
        label = next((name for name in usual if name is not None), table.columns[-1])
        described = repr(label) if isinstance(label, str) else "the last column"
        self.terminal.note(f"The target is {described} (see --target).")
        return label

    def _encode(self, schema: Schema, table: pd.DataFrame, path: Path) -> Any:
        if schema.columns is None:
            X = _frames.as_numbers(table, [c for c in table.columns if c != ""], path)
            if X.shape[1] != schema.width or np.isnan(X).any():
                raise InputError(f"{path} must have {schema.width} columns and no empty cells")
            return X
        found = _frames.find_columns(table, list(schema.columns), path)
        features, filled, unseen = [], [], []
        for name, kind in zip(found, schema.columns.values(), strict=True):
            if isinstance(kind, list):
                table = table.copy(deep=False)
                table[name] = _in_known_case(table[name], kind)
                features += [
                    table[name].eq(category).to_numpy(float) for category in kind[len(kind) == 2 :]
                ]
                unseen += [name] * (not table[name].isin(kind).all())
                continue
            values = _frames.as_numbers(table, [name], path)[:, 0]
            if (empty := np.isnan(values)).any():
                if kind is None:
                    raise InputError(f"{path}: column {name!r} has empty cells")
                values = np.where(empty, kind, values)
                filled.append(name)
            features.append(values)
        if filled:
            self.terminal.note(f"{path}: empty cells get the training mean in {shortlist(filled)}")
        if unseen:
            self.terminal.note(
                f"{path}: empty or new categories give features of 0 in {shortlist(unseen)}"
            )
        return pd.DataFrame(np.array(features).T, columns=schema.names(), copy=False)


def _column(table: pd.DataFrame, given: str, path: Path) -> Any:
    found = _frames.find_column(table, given) if _frames.has_header(table) else None
    if found is None and given.isdecimal() and 1 <= int(given) <= table.shape[1]:
        found = table.columns[int(given) - 1]
    if found is None:
        choices = (
            shortlist(list(table.columns), 30)
            if _frames.has_header(table)
            else f"1 to {table.shape[1]}"
        )
        raise InputError(f"{path} has no column {given!r}; its columns are {choices}")
    return found


def _describe(column: pd.Series, path: Path) -> float | list[str]:
    if column.dtype.kind == "f":
        return float(column.mean()) if column.notna().any() else 0.0
    categories = sorted(column.dropna().unique())
    if len(categories) > min(_MOST_CATEGORIES, max(20, len(column) // 2)):
        name = column.name if isinstance(column.name, str) else column.name + 1
        raise InputError(
            f"{path}: column {name!r} is text with {len(categories):,} different values, such as "
            f"{categories[0]!r}: too many for categories. Leave it out with --drop"
        )
    return categories


def _in_known_case(cells: Any, known: Any) -> np.ndarray:
    """Text in the spelling that the model knows, where only the letter case differs."""
    spellings = {str(text).casefold(): text for text in known} | {text: text for text in known}
    return np.array(
        [
            spellings.get(c, spellings.get(str(c).casefold(), c)) if isinstance(c, str) else c
            for c in cells
        ],
        object,
    )


def whole_if_possible(y: np.ndarray) -> np.ndarray:
    whole = y.dtype.kind == "f" and np.all((y == np.round(y)) & (np.abs(y) < 2**53))
    return y.astype(int) if whole else y


def as_fitted(model: Any, X: Any) -> Any:
    """Without column names, if the model learnt from blocks that had none."""
    return (
        X.to_numpy()
        if isinstance(X, pd.DataFrame) and not hasattr(model, "feature_names_in_")
        else X
    )


def scores(model: Any, X: Any, y: np.ndarray | None) -> dict[str, float]:
    """Accuracy, or RMSE and R², on the rows that have a target."""
    if y is None or not (known := ~pd.isna(y)).any():
        return {}
    predicted, y = model.predict(as_fitted(model, X))[known], y[known]
    if hasattr(model, "classes_"):
        y = _in_known_case(y, model.classes_) if y.dtype == object else y
        if (y.dtype == object) != (predicted.dtype.kind in "OU"):
            y, predicted = whole_if_possible(y).astype(str), predicted.astype(str)
        return {"accuracy": float(np.mean(predicted == y))}
    if y.dtype == object:
        raise InputError(f"the targets must be numbers, but include {y[0]!r}")
    error = float(np.mean((predicted - y) ** 2))
    return {"rmse": error**0.5, "r2": 1 - error / y.var() if y.var() else np.nan}


def describe_scores(found: dict[str, float]) -> str:
    if "accuracy" in found:
        return f"accuracy {found['accuracy']:.2%}"
    return f"RMSE {found['rmse']:.4g}, R² {found['r2']:.4f}"
