"""LIBSVM files: on each line a label, then index:value for the features that are not zero."""

import io
import re
from contextlib import suppress

import numpy as np
from scipy import sparse

from nclearn import InputError
from nclearn_files.source import PathLike, decoded, reading, source_of
from nclearn_tables.cells import decimal_mark, to_number
from nclearn_tables.notes import note, option

_LARGEST_INDEX = 2**26
_ROW = re.compile(
    rb'(?m)^[ \t"]*[^\s:,;]*(?:[.,]\d+)?[ \t]+(?:qid:\d+[ \t]+)?'
    rb'\d+:[^\s:,;]*(?:,\d+)?(?:[ \t"\r]|$)'
)


def looks_like_libsvm(text: bytes) -> bool:
    """Whether at least half of the first rows have LIBSVM's form."""
    lines = text[: 2**16].split(b"\n")
    rows = [line for line in lines if len(line.split(b"#")[0].split()) > 1][:20]
    return bool(rows) and 2 * sum(bool(_ROW.match(line)) for line in rows) >= len(rows)


def read_libsvm(
    path: PathLike,
    *,
    n_features: int | None = None,
    first_index: int | None = None,
    encoding: str | None = None,
) -> tuple[sparse.csr_array, np.ndarray, int]:
    """Read a LIBSVM (SVMlight) file, packed or not. Comments and query ids are passed over.

    Parameters
    ----------
    path : path-like
        The file.
    n_features : int, optional
        The width of a model's training data. Missing features are zero, and further ones are
        dropped with a warning.
    first_index : {0, 1}, optional
        The index of the first feature; pass that of the training file to line up with it. By
        default 1. A file that uses index 0 starts at 0 whatever is passed.
    encoding : str, optional
        The text's encoding. By default it is detected.

    Returns
    -------
    X : scipy.sparse.csr_array
        The features, with a row for each line.
    y : ndarray
        The labels.
    first_index : int
        The index that the first column of `X` has in the file.
    """
    with reading(path):
        format_name, text = decoded(source_of(path), encoding)
        if format_name != "text" or not isinstance(text, bytes):
            raise InputError(f"it is in the {format_name} format, not LIBSVM's")
        X, y = _parse_quickly(text) or _parse_carefully(text)
        if not len(y):
            raise InputError("it has no rows")
    expected = 1 if first_index is None else first_index
    first = 0 if X.indices.min(initial=1) == 0 else expected
    if first_index == 1 and first == 0:
        note(f"{path}: its indices start at 0, not at 1, so each is taken one higher")
    found = int(X.indices.max(initial=first)) + 1 - first
    X = sparse.csr_array(
        (X.data, X.indices - first, X.indptr), (len(y), max(found, n_features or 0))
    )
    if n_features and found > n_features:
        shifted = first == 0 and found == n_features + 1 and X.indices.min() > 0
        fix = option("first_index=1", "--first-index 1")
        hint = f"; if its indices start at 1, give {fix}" if shifted else ""
        note(f"{path}: features after index {n_features + first - 1} are not in the model{hint}")
        X.resize(len(y), n_features)
    X.eliminate_zeros()
    return X, y, first


def _parse_quickly(text: bytes) -> tuple[sparse.csr_array, np.ndarray] | None:
    """With scikit-learn's parser; None if it fails, or lets a fault pass."""
    from sklearn.datasets import load_svmlight_file

    with suppress(ValueError, OverflowError, IndexError):
        X, y = load_svmlight_file(io.BytesIO(text), zero_based=True)
        is_valid = np.isfinite(X.data).all() and np.isfinite(y).all() and b"_" not in text
        if is_valid and X.shape[1] <= _LARGEST_INDEX + 1:
            return X, y
    return None


def _parse_carefully(text: bytes) -> tuple[sparse.csr_array, np.ndarray]:
    """The slow way, which accepts indices in any order and decimal commas, and locates faults."""
    labels, values, indices, indptr = [], [], [], [0]
    lines = [line.partition("#")[0].split() for line in text.decode().split("\n")]
    decimal = decimal_mark(w.rpartition(":")[2] for words in lines[:200] for w in words)

    def number(word: str, line: int, what: str) -> float:
        found = to_number(word, decimal or ".") if decimal == "," or "," not in word else None
        if found is None or not np.isfinite(found):
            raise InputError(f"line {line}: the {what} {word[:40]!r} is not a finite number")
        return found

    for line, words in enumerate(lines, 1):
        if not words:
            continue
        labels.append(number(words[0], line, "label"))
        row: dict[int, float] = {}
        for word in words[1:]:
            index, colon, value = word.partition(":")
            if index.lower() == "qid":
                continue
            if not (colon and index.isascii() and index.isdecimal()):
                raise InputError(f"line {line}: {word[:40]!r} is not of the form index:value")
            if len(index) > 20 or int(index) > _LARGEST_INDEX:
                raise InputError(
                    f"line {line}: index {index[:40]} is above the limit of {_LARGEST_INDEX:,}"
                )
            if int(index) in row:
                raise InputError(f"line {line}: index {index} appears twice")
            row[int(index)] = number(value, line, "value")
        indices += sorted(row)
        values += [row[index] for index in sorted(row)]
        indptr.append(len(values))
    shape = len(labels), max(indices, default=0) + 1
    X = sparse.csr_array((np.array(values), np.array(indices, int), indptr), shape)
    return X, np.array(labels)
