"""Reading groups of features."""

import json
from typing import Any, Unpack

import pandas as pd

from nclearn import InputError
from nclearn_files.compression import ZIP
from nclearn_files.dialect import Dialect, DialectOptions
from nclearn_files.encodings import as_utf8
from nclearn_files.source import PathLike, reading, source_of
from nclearn_files.table_file import TableFile
from nclearn_tables.cells import is_missing, normalised

_GROUP_NAMES = {"group", "groups", "groupname", "groupid", "pathway"}
_FEATURE_NAMES = {"feature", "features", "featurename", "column", "variable", "index", "member"}


def _is_known_name(name: str) -> bool:
    return normalised(name) in _GROUP_NAMES | _FEATURE_NAMES


def read_groups(path: PathLike, **dialect: Unpack[DialectOptions]) -> Any:
    """Read groups for a linear model's `groups=`.

    The file is JSON (lists or objects of features, nested for a tree); or a table with a feature
    and one of its groups in each row, which gives a dict of lists of the features as written; or
    one column with a label for each feature. `dialect` is as for `read_table`.
    """
    with reading(path):
        source = source_of(path)
        if not source._content.startswith((ZIP, b"PAR1", b"\x93NUMPY")):
            text = as_utf8(source._content, dialect.get("encoding"), None).strip()
            if text.startswith((b"[", b"{")):
                return _from_json(text)
        file = TableFile(source, Dialect(**dialect), _is_known_name)
        loaded = file.load(range(file.width))
        if file.width == 1:
            return [None if pd.isna(cell) or is_missing(cell) else cell for cell in loaded.text(0)]
        features, labels = (loaded.text(column, ids=True) for column in _feature_and_group(file))
        groups: dict[str, list[str]] = {}
        for feature, group in zip(features, labels, strict=True):
            if not pd.isna(feature) and not pd.isna(group):
                groups.setdefault(group, []).append(feature)
        return groups


def _feature_and_group(file: TableFile) -> list[int]:
    """The columns of the feature and of the group: by name, or else in that order."""
    names = [normalised(name) for name in file.names or ()]
    roles = [
        next((c for c, n in enumerate(names) if n in known), None)
        for known in (_FEATURE_NAMES, _GROUP_NAMES)
    ]
    rest = [c for c in range(file.width) if c not in roles and any(row[c] for row in file.sample)]
    if None in roles and len(rest) != roles.count(None):
        raise InputError("expected JSON, or two columns: a feature, and its group")
    return [rest.pop(0) if column is None else column for column in roles]


def _from_json(text: bytes) -> object:
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except RecursionError:
        raise InputError("its lists are nested beyond the limit of about 900 levels") from None
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}") from None


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise ValueError(f"two groups are named {max(names, key=names.count)!r}")
    return dict(pairs)
