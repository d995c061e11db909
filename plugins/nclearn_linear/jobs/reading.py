"""From a LIBSVM file or a table to the rows of a linear model, in the same way each time."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from nclearn import InputError, io
from nclearn_files.dialect import DialectOptions
from nclearn_files.layouts import is_libsvm
from nclearn_files.tables import about_lines, read_with_kinds
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.encoding import FeatureEncoding
from nclearn_linear._estimators.survival import survival_array
from nclearn_linear.jobs.columns import ColumnOptions, read_targets, table_encoding
from nclearn_tables.encoder import as_numbers
from nclearn_tables.names import chosen_column, find_column, quoted_name
from nclearn_tables.notes import CellError
from nclearn_tables.targets import whole_if_possible

# A LIBSVM file that is this wide, and has this many features for each entry, has a stray index.
_WIDE, _SPARSEST = 10**6, 1000


@dataclass(frozen=True)
class DatasetReader:
    """`first_index` is that of LIBSVM files, if the user gave it. `note` takes a line for them."""

    dialect: DialectOptions
    first_index: int | None
    note: Callable[[str], None]

    def read_training(
        self, path: Path, options: ColumnOptions, narrow: bool = True
    ) -> tuple[FeatureEncoding, Dataset]:
        """With `narrow`, a LIBSVM file that is nearly all empty columns loses those."""
        source = io.Source(path)
        if not is_libsvm(source, **self.dialect):
            as_text = options.kinds | dict.fromkeys(options.drop, "text")
            table = read_with_kinds(source, as_text, **self.dialect)
            with about_lines(source, self.dialect):
                encoding, kept, y, groups = table_encoding(path, table, options, self.note)
                more = _full_column(kept, encoding.weights), _full_column(kept, encoding.offset)
                skipped = len(table) - len(kept)
                return encoding, Dataset(encoding.encode(kept), y, *more, groups, kept, skipped)
        if options != ColumnOptions():
            raise InputError(f"{path} is a LIBSVM file, so options that name columns do not apply")
        X, y, first = self._libsvm(source, None, None)
        encoding = FeatureEncoding(X.shape[1], first_index=first)
        if narrow and X.shape[1] > max(_WIDE, _SPARSEST * X.nnz):
            used = np.unique(X.indices)
            encoding, X = replace(encoding, width=len(used), used=used), _narrowed(X, used)
            self.note(f"{path}: only {len(used):,} indices occur, and those are fitted.")
        return encoding, Dataset(X, whole_if_possible(y))

    def read_labelled(
        self, encoding: FeatureEncoding, path: Path, weights: str | None = None
    ) -> Dataset:
        """More rows for a model, from a file that must have their targets."""
        data, has_targets = self.read(encoding, path, weights)
        if not has_targets:
            events = "" if encoding.event is None else " or the events"
            raise InputError(f"{path} lacks the target column {encoding.target!r}{events}")
        return data

    def read(
        self,
        encoding: FeatureEncoding,
        path: Path,
        weights: str | None = None,
        empty_rows: bool = False,
    ) -> tuple[Dataset, bool]:
        """More rows for a model, and whether the file has their targets."""
        source = io.Source(path)
        if is_libsvm(source, **self.dialect):
            if encoding.columns is not None:
                raise InputError(f"the model learnt from a table, but {path} is a LIBSVM file")
            used = encoding.used
            width = encoding.width if used is None else used[-1] + 1
            X, y, _ = self._libsvm(source, width, encoding.first_index)
            return Dataset(X if used is None else _narrowed(X, used), y), y is not None
        if encoding.first_index is not None:
            raise InputError(f"the model learnt from a LIBSVM file, but {path} is a table")
        table = self._table(encoding, source, empty_rows)
        with about_lines(source, self.dialect, empty_rows):
            found = read_targets(encoding, table)
            if weights:
                row_weights = _full_column(table, chosen_column(table, weights))
            else:
                row_weights = _usable_weights(table, encoding)
            X, offsets = _features(encoding, table), _full_column(table, encoding.offset)
            targets = _unknown_targets(encoding, table) if found is None else found
        return Dataset(X, targets, row_weights, offsets, table=table), found is not None

    def _table(
        self, encoding: FeatureEncoding, source: io.Source, empty_rows: bool
    ) -> pd.DataFrame:
        """With the columns that were text in training kept as text."""

        def read(text: list[Hashable]) -> pd.DataFrame:
            names = list(map(str, text))
            return io.read_table(source, text=names, empty_rows=empty_rows, **self.dialect)

        columns, kinds = encoding.columns or {}, encoding.schema.kinds if encoding.schema else {}
        text = [name for name, encoded in columns.items() if isinstance(encoded, list)]
        text += [n for n, kind in kinds.items() if kind in ("id", "text") and n != encoding.target]
        text += [encoding.target] if encoding.target is not None and encoding.text_target else []
        if not columns or any(isinstance(name, str) for name in columns):
            return read(text)

        # Without a header, only the width tells whether the target's column is there.
        least = 1 + max(n for n in [*columns, encoding.target] if isinstance(n, int))
        positions: list[Hashable] = list(range(encoding.table_width or least))
        width = read(positions).shape[1]
        if width == len(positions) - 1 and encoding.target is not None:
            positions.remove(encoding.target)
        elif width != len(positions):
            raise InputError(
                f"{source} has {width} columns, but the model learnt from {len(positions)}"
            )
        table = read([place for place, column in enumerate(positions) if column in text])
        return table.set_axis(positions, axis=1)

    def _libsvm(
        self, source: io.Source, width: int | None, first: int | None
    ) -> tuple[sparse.csr_array, np.ndarray, int]:
        first = first if self.first_index is None else self.first_index
        return io.read_libsvm(
            source, n_features=width, first_index=first, encoding=self.dialect["encoding"]
        )


def _narrowed(X: sparse.csr_array, used: np.ndarray) -> sparse.csr_array:
    """The `used` columns, in time that follows the entries and not the width."""
    entries = X.tocoo()
    places = np.searchsorted(used, entries.col).clip(max=len(used) - 1)
    kept = used[places] == entries.col
    where = entries.row[kept], places[kept]
    return sparse.csr_array((entries.data[kept], where), (X.shape[0], len(used)))


def _features(encoding: FeatureEncoding, table: pd.DataFrame) -> pd.DataFrame | np.ndarray:
    if encoding.columns is not None:
        return encoding.encode(table)
    X = as_numbers(table, [name for name in table.columns if name != ""])
    if X.shape[1] != encoding.width or np.isnan(X).any():
        raise InputError(f"it must have {encoding.width} columns and no empty cells")
    return X


def _unknown_targets(encoding: FeatureEncoding, table: pd.DataFrame) -> np.ndarray:
    """Those of a survival model still say each row's stratum, if the table does."""
    unknown = np.full(len(table), np.nan)
    if encoding.event is None:
        return unknown
    name = None if encoding.strata is None else find_column(table, encoding.strata)
    return survival_array(unknown, unknown, strata=encoding.column_in(table, name))


def _full_column(table: pd.DataFrame, name: Hashable) -> np.ndarray | None:
    if name is None:
        return None
    values = as_numbers(table, [name])[:, 0]
    if np.isnan(values).any():
        message = f"{quoted_name(name)} holds weights or offsets, so it cannot have an empty cell"
        raise CellError(message, table.index[np.isnan(values).argmax()])
    return values


def _usable_weights(table: pd.DataFrame, encoding: FeatureEncoding) -> np.ndarray | None:
    """Scores are weighted like the fit, if the rows come with weights."""
    name = None if encoding.weights is None else find_column(table, encoding.weights)
    is_usable = name is not None and table[name].dtype.kind == "f" and (table[name] >= 0).all()
    return table[name].to_numpy() if is_usable else None
