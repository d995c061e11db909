"""Reading groups of features."""

import json
from typing import Any

import pandas as pd

from nclearn import InputError
from nclearn_files import content as _content
from nclearn_files.content import PathLike
from nclearn_files.sheet import Dialect, Sheet
from nclearn_files.source import reading, source_of
from nclearn_tables import cells as _cells

_GROUP = {"group", "groups", "groupname", "groupid", "pathway"}
_FEATURE = {"feature", "features", "featurename", "column", "variable", "index", "member"}


def _is_known(name: str) -> bool:
    return _cells.fold(name) in _GROUP | _FEATURE


def read_groups(path: PathLike, **dialect: Any) -> Any:
    """Read groups for a linear model's `groups=`.

    The file is JSON (lists or objects of features, nested for a tree); or a table with a feature
    and one of its groups in each row, which gives a dict of lists of the features as written; or
    one column with a label for each feature. `dialect` is as for `read_table`.
    """
    with reading(path):
        source = source_of(path)
        if not source._content.startswith((_content.ZIP, b"PAR1", b"\x93NUMPY")):
            text = _content.as_utf8(source._content, dialect.get("encoding"), None).strip()
            if text.startswith((b"[", b"{")):
                return _from_json(text)
        sheet = Sheet(source, Dialect(**dialect), _is_known)
        loaded = sheet.load(range(sheet.width))
        if sheet.width == 1:
            return [
                None if pd.isna(cell) or _cells.is_missing(cell) else cell
                for cell in loaded.text(0)
            ]
        features, labels = (loaded.text(column, ids=True) for column in _roles(sheet))
        groups: dict[str, list[str]] = {}
        for feature, group in zip(features, labels, strict=True):
            if not pd.isna(feature) and not pd.isna(group):
                groups.setdefault(group, []).append(feature)
        return groups


def _roles(sheet: Sheet) -> list[int]:
    """The columns of the feature and of the group: by name, or else in that order."""
    names = [_cells.fold(name) for name in sheet.names or ()]
    roles = [
        next((c for c, n in enumerate(names) if n in known), None) for known in (_FEATURE, _GROUP)
    ]
    rest = [c for c in range(sheet.width) if c not in roles and any(row[c] for row in sheet.sample)]
    if None in roles and len(rest) != roles.count(None):
        raise InputError("expected JSON, or two columns: a feature, and its group")
    return [rest.pop(0) if column is None else column for column in roles]


def _from_json(text: bytes) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InputError("its lists are nested beyond the limit of about 900 levels") from None
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise ValueError(f"two groups are named {max(names, key=names.count)!r}")
    return dict(pairs)
