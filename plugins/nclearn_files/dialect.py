"""The options that settle how a table's file is read."""

from collections.abc import Collection
from typing import TypedDict


class DialectOptions(TypedDict, total=False):
    """The keyword arguments that the readers share. `read_table` describes them."""

    separator: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    missing: Collection[str] | None
    sheet: str | int | None
    keep_totals: bool
