"""Telling what kind of data a file holds."""

import re
from typing import Any

from nclearn.io import _cells, _libsvm, _ratings
from nclearn.io._content import PathLike, about, unpacked
from nclearn.io._sheet import Dialect, Sheet


def guess_layout(path: PathLike, **dialect: Any) -> str:
    """Tell from a file's first rows whether it is "libsvm", "ratings" or "table".

    A file holds ratings if its header names a user and an item, or if it has two to four columns
    of which the first two could be ids and only the third has gaps.
    """
    with about(path):
        if _libsvm.is_libsvm(unpacked(path), dialect.get("encoding")):
            return "libsvm"
        sheet = Sheet(path, Dialect(**dialect), quiet=True)
    if {"user", "item"} <= _ratings.named_roles(sheet).keys():
        return "ratings"
    columns = [cells for cells in zip(*sheet.sample, strict=True) if any(cells)]
    if len(columns) not in (2, 3, 4):
        return "table"
    ids = all(sum(map(_could_be_id, cells)) >= 0.95 * len(cells) for cells in columns[:2])
    return "ratings" if ids and all(all(cells) for cells in columns[3:]) else "table"


def _could_be_id(cell: str) -> bool:
    return _cells.is_word(cell) or bool(re.fullmatch(r"-?\d+", _cells.as_id(cell)))
