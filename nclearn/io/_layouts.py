"""Telling what kind of data a file holds."""

import re
import warnings
from typing import Any

from nclearn._errors import NclearnWarning
from nclearn.io import _cells, _libsvm, _ratings
from nclearn.io._content import PathLike, about
from nclearn.io._sheet import Dialect, Sheet
from nclearn.io._sniffing import SAMPLE_ROWS
from nclearn.io._source import decoded, source_of

_TELLING = 10  # rows, among which some user would appear twice


def guess_layout(path: PathLike, **dialect: Any) -> str:
    """Tell from a file's first rows whether it is "libsvm", "ratings" or "table".

    A file holds ratings if it is a sparse matrix; if its header names a user and an item; or if it
    has two to four columns, of which the first two could be ids and only the third has gaps. But
    a file with gaps and one row for each "user" is a table.
    """
    settled, source = Dialect(**dialect), source_of(path)
    with about(path), warnings.catch_warnings():
        if source is not path:  # the reader that follows will say it again
            warnings.simplefilter("ignore", NclearnWarning)
        form, content = decoded(source, settled.encoding, settled.sheet)
        if form == "text" and _libsvm.is_libsvm(content):
            return "libsvm"
        if hasattr(content, "nnz"):
            return "ratings"
        sheet = Sheet(source, settled, _ratings.KNOWN, quiet=True)
    columns = list(zip(*sheet.sample, strict=True))
    roles = _ratings.find_roles(sheet)
    if not {"user", "item"} <= roles.keys():
        return "table"
    users = columns[roles["user"]]
    gaps = any(any(cells) and any(map(_cells.is_missing, cells)) for cells in columns)
    once = _TELLING <= len(users) == len(set(users))
    if {"user", "item"} <= _ratings.named_roles(sheet).keys():
        named_values = "rating" in _ratings.named_roles(sheet)
        return (
            "table"
            if once and gaps and len(users) < SAMPLE_ROWS - 1 and not named_values
            else "ratings"
        )
    if (once and (gaps or len(users) < SAMPLE_ROWS - 1)) or sum(map(any, columns)) > 4:
        return "table"
    ids = all(
        sum(map(_could_be_id, columns[roles[role]])) >= 0.95 * len(users)
        for role in ("user", "item")
    )
    others = [cells for k, cells in enumerate(columns) if k not in roles.values() and any(cells)]
    return "ratings" if ids and all(map(all, others)) else "table"


def _could_be_id(cell: str) -> bool:
    return _cells.is_word(cell) or bool(re.fullmatch(r"-?\d+", _cells.as_id(cell)))
