"""The options that settle how a table's file is read. The command imports this at start-up."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypedDict

from nclearn import InputError, check_choice

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class DialectOptions(TypedDict, total=False):
    """The keyword arguments that the readers share. `read_table` describes them."""

    separator: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    missing: Collection[str] | None
    sheet: str | int | None
    keep_totals: bool


@dataclass(frozen=True)
class Dialect:
    """The `DialectOptions`, checked. An option that is None is detected from the file."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    missing: str | Collection[str] | None = None
    sheet: str | int | None = None
    keep_totals: bool = False

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, [".", ","])
        if self.separator is not None and (
            not self.separator or set(self.separator) & set('"\r\n')
        ):
            raise InputError(f"{self.separator!r} cannot be a separator")

    @property
    def delimiter(self) -> str | None:
        """The separator itself, which may have been given by a name such as "tab"."""
        return _SEPARATOR_NAMES.get(self.separator or "", self.separator)

    @property
    def missing_words(self) -> set[str] | None:
        given = [self.missing] if isinstance(self.missing, str) else self.missing
        return None if given is None else {str(word).strip() for word in given}
