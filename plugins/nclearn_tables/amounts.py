"""Numbers that are written with a currency, a percent sign or a bound: $1,200, 12 %, <0.5."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables import cells as _cells
from nclearn_tables.names import called
from nclearn_tables.notes import option

_MONEY = r"[A-Z]{0,2}\$|[€£¥￥₹₩₽₺₪₫฿円元]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč"
_AMOUNT = re.compile(
    rf"(?P<bound>[<>≤≥]=?\s*)?(?P<debt>\()?(?P<sign>[-−+])?(?P<before>(?:{_MONEY})\s*)?"
    rf"(?P<digits>[-−+]?[\d.,](?:[\d.,'’\s]*\d)?)(?P<after>\s*(?:{_MONEY}|%))?(?(debt)\))"
)
_WITH_A_POINT = "$£¥￥₹₩円元"  # currencies that are written 1,234.50 wherever they stand in front
_FEW_BANDS = 10  # so few values, such as 0, 1, 2 and >2, lose nothing as categories


def parts_of(cell: str) -> re.Match[str] | None:
    parts = _AMOUNT.fullmatch(cell.strip())
    if not parts or (parts["debt"] and not _unit(parts)):
        return None
    return parts if _cells.is_number(parts["digits"]) else None


def _unit(parts: re.Match[str]) -> str:
    return f"{parts['before'] or ''}{parts['after'] or ''}".strip()


def _given(cells: Iterable[Any]) -> Iterable[str]:
    return (text for text in map(str, cells) if not _cells.is_missing(text.strip()))


def example(distinct: Iterable[Any]) -> str | None:
    """A cell that shows a column of text to hold numbers, if it does."""
    found = []
    for cell in _given(distinct):
        if not (parts := parts_of(cell)):
            return None
        found.append(parts)
    bounded = [parts for parts in found if parts["bound"]]
    if bounded and (len(found) <= _FEW_BANDS or 2 * len(bounded) > len(found)):
        return None
    telling = bounded or [parts for parts in found if _unit(parts)]
    if len(found) > _FEW_BANDS:
        telling += [parts for parts in found if not parts["digits"].isdecimal()]
    return telling[0].string if telling else None


def form_of(column: pd.Series, decimal: str | None) -> dict[str, Any]:
    """How the column's numbers are written. `decimal` is the mark of the rest of its file."""
    found = [_checked(cell, column.name) for cell in _given(column.dropna().unique())]
    marked = {_unit(parts): parts for parts in found if _unit(parts)}
    if len(marked) > 1:
        raise InputError(
            f"{called(column.name)} mixes {' and '.join(sorted(marked)[:2])}; convert it to one "
            f"unit, or leave it out with {option('kinds=', '--kind or kinds=')}"
        )
    before, after = next(((p["before"] or "", p["after"] or "") for p in marked.values()), ("", ""))
    digits = [parts["digits"] for parts in found]
    usual = "." if before.strip() in tuple(_WITH_A_POINT) else decimal
    mark = _cells.decimal_mark(digits) or usual
    doubtful = ",." if "€" in marked else ","
    if not mark and (odd := next((d for d in digits if {*d} & {*doubtful}), None)):
        fix = option("decimal= of read_table", "--decimal")
        raise InputError(
            f"{called(column.name)}: {odd!r} could have a decimal mark or a thousands mark; "
            f"settle it with {fix}, or convert the column to numbers"
        )
    other = "." if mark == "," else ","
    thousands = other if any(other in cell for cell in digits) else ""
    return {"decimal": mark or ".", "thousands": thousands, "before": before, "after": after}


def _checked(cell: str, name: Any) -> re.Match[str]:
    if parts := parts_of(cell):
        return parts
    raise InputError(f"{called(name)} must hold numbers, but has {cell!r}")


def value_of(parts: re.Match[str], decimal: str) -> float | None:
    """With its sign; None if the digits are no number."""
    size = _cells.to_number(parts["digits"], decimal)
    return -size if size is not None and (parts["debt"] or parts["sign"] in ("-", "−")) else size


def as_numbers(column: pd.Series, form: dict[str, Any]) -> np.ndarray:
    """A bound counts as its number, and 12% as 12."""
    unit = (form["before"] + form["after"]).strip()

    def number(cell: Any) -> float:
        if not isinstance(cell, str):
            return float(cell)
        if _cells.is_missing(cell.strip()):
            return np.nan
        parts = _checked(cell, column.name)
        value = value_of(parts, form["decimal"])
        if value is None or _unit(parts) not in ("", unit):
            like = spelled(1234.5, form, 2)
            raise InputError(f"{called(column.name)} has {cell!r} among numbers such as {like!r}")
        return value

    codes, distinct = column.factorize()
    return np.array([*map(number, distinct), np.nan])[codes]


def spelled(number: float, form: dict[str, Any], decimals: int) -> str:
    marks = str.maketrans({",": form["thousands"], ".": form["decimal"]})
    digits = f"{abs(number):,.{decimals}f}".translate(marks)
    return f"{'-' if number < 0 else ''}{form['before']}{digits}{form['after']}"
