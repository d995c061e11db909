"""Finding the rows that no fold may divide: those of one subject, and copies of one row."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from nclearn_linear._arguments import Features, Matrix
from nclearn_tables.frames import as_pandas
from nclearn_tables.names import label
from nclearn_tables.notes import note, option
from nclearn_tables.schema import Schema
from nclearn_tables.subjects import agree_beyond_chance, can_be_folded, labels_of, subject_of


def given_groups(groups: ArrayLike | None) -> ArrayLike | None:
    """The user's labels, in a form that can be sorted. A row without one is its own group."""
    if np.ndim(given := as_pandas(groups)) != 1:
        return given
    labels = pd.Series(given if isinstance(given, list | pd.Series) else np.asarray(given))
    if labels.hasnans:
        note(f"{labels.isna().sum():,} rows have no label in groups, so each is its own group")
    is_mixed = pd.api.types.infer_dtype(labels).startswith("mixed")
    return labels_of(labels) if labels.hasnans or is_mixed else np.asarray(given)


def numbered_subjects(labels: np.ndarray) -> np.ndarray:
    """From 0 upwards, with no number left out. A row without a label is its own subject."""
    return pd.factorize(labels_of(pd.Series(labels)))[0]


def row_groups(
    given: Features, X: Matrix, y: np.ndarray, schema: Schema | None
) -> np.ndarray | None:
    """A label for each row, if any belong together. `X` holds the features of what was `given`."""
    if isinstance(given, pd.DataFrame) and not given.columns.is_unique:
        given = X
    if not sparse.issparse(given):
        table = given if isinstance(given, pd.DataFrame) else pd.DataFrame(X, copy=False)
        # In a frame of numbers, the names do not count.
        is_raw = schema and {*schema.kinds.values()} - {"number", "count"}
        kinds = {n: k for n, k in schema.kinds.items() if n in table} if schema and is_raw else {}
        name, evidence = subject_of(table, y, kinds)
        if name is not None:
            _note(f"{label(name)} looks like the subject ({evidence}), so its rows stay together")
            return labels_of(table[name])
    copies = _equal_rows(X)
    # With few distinct values, rows are equal by chance; but then their targets are not.
    if can_be_folded(copies) and agree_beyond_chance(copies, y):
        _note(f"{len(copies) - copies.max() - 1:,} rows are copies, and stay with their originals")
        return copies
    return None


def _equal_rows(X: Matrix) -> np.ndarray:
    direction = np.random.default_rng(0).normal(size=X.shape[1])
    # BLAS would round a row's sum differently from one place to another.
    sums = X @ direction if sparse.issparse(X) else np.einsum("ij,j->i", X, direction)
    return pd.factorize(sums)[0]


def _note(what: str) -> None:
    setting = option("fit's groups=", "--subject")
    note(f"{what} in cross-validation (see {setting})")
