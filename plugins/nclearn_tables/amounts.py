"""Numbers that are written with a currency, a percent sign or a bound: $1,200, 12 %, <0.5."""

import re
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables.cells import decimal_mark, is_missing, is_number, to_number
from nclearn_tables.names import quoted_name
from nclearn_tables.notes import option

_CURRENCY = (
    r"[A-Z]{0,2}\$|[€£¥￥₹₩₽₺₪₫฿円元]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč"
)
_AMOUNT = re.compile(
    rf"(?P<bound>[<>≤≥]=?\s*)?(?P<parenthesis>\()?(?P<sign>[-−+])?(?P<before>(?:{_CURRENCY})\s*)?"
    rf"(?P<digits>[-−+]?[\d.,](?:[\d.,'’\s]*\d)?)(?P<after>\s*(?:{_CURRENCY}|%))?(?(parenthesis)\))"
)
_WITH_A_POINT = "$£¥￥₹₩円元"  # currencies that are written 1,234.50 wherever they stand in front
_FEW_BINS = 10  # so few values, such as 0, 1, 2 and >2, lose nothing as categories


def parse_amount(cell: str) -> re.Match[str] | None:
    """The bound, sign, unit and digits of an amount, or None if the cell is no amount."""
    parts = _AMOUNT.fullmatch(cell.strip())
    if not parts or (parts["parenthesis"] and not _unit(parts)):
        return None
    return parts if is_number(parts["digits"]) else None


def _unit(parts: re.Match[str]) -> str:
    return f"{parts['before'] or ''}{parts['after'] or ''}".strip()


def _present(cells: Iterable[object]) -> Iterable[str]:
    return (text for text in map(str, cells) if not is_missing(text.strip()))


def example(distinct: Iterable[object]) -> str | None:
    """If a column of text holds amounts, a cell that shows it; otherwise None."""
    found = []
    for cell in _present(distinct):
        if not (parts := parse_amount(cell)):
            return None
        found.append(parts)
    bounded = [parts for parts in found if parts["bound"]]
    if bounded and (len(found) <= _FEW_BINS or 2 * len(bounded) > len(found)):
        return None
    examples = bounded or [parts for parts in found if _unit(parts)]
    if len(found) > _FEW_BINS:
        examples += [parts for parts in found if not parts["digits"].isdecimal()]
    return examples[0].string if examples else None


def amount_format(column: pd.Series, decimal: str | None) -> dict[str, str]:
    """The column's marks and unit. `decimal` is the decimal mark of the rest of its file."""
    found = [_parse_or_refuse(cell, column.name) for cell in _present(column.dropna().unique())]
    by_unit = {_unit(parts): parts for parts in found if _unit(parts)}
    if len(by_unit) > 1:
        raise InputError(
            f"{quoted_name(column.name)} mixes {' and '.join(sorted(by_unit)[:2])}; convert it "
            f"to one unit, or leave it out with {option('kinds=', '--kind')}"
        )
    before, after = next(
        ((p["before"] or "", p["after"] or "") for p in by_unit.values()), ("", "")
    )
    digits = [parts["digits"] for parts in found]
    usual = "." if before.strip() in tuple(_WITH_A_POINT) else decimal
    mark = decimal_mark(digits) or usual
    doubtful = ",." if "€" in by_unit else ","
    if not mark and (ambiguous := next((d for d in digits if {*d} & {*doubtful}), None)):
        fix = option("decimal= of read_table", "--decimal")
        raise InputError(
            f"{quoted_name(column.name)}: {ambiguous!r} could have a decimal mark or a thousands "
            f"mark; settle it with {fix}, or convert the column to numbers"
        )
    other = "." if mark == "," else ","
    thousands = other if any(other in cell for cell in digits) else ""
    return {"decimal": mark or ".", "thousands": thousands, "before": before, "after": after}


def _parse_or_refuse(cell: str, name: Hashable) -> re.Match[str]:
    if parts := parse_amount(cell):
        return parts
    raise InputError(f"{quoted_name(name)} must hold numbers, but has {cell!r}")


def value_of(parts: re.Match[str], decimal: str) -> float | None:
    """The amount with its sign, or None if its digits are no number with this decimal mark."""
    size = to_number(parts["digits"], decimal)
    return (
        -size
        if size is not None and (parts["parenthesis"] or parts["sign"] in ("-", "−"))
        else size
    )


def as_numbers(column: pd.Series, form: Mapping[str, str]) -> np.ndarray:
    """The amounts as floats. A bound such as <2 counts as its number, and 12% as 12."""
    unit = (form["before"] + form["after"]).strip()

    def number(cell: str | float) -> float:
        if not isinstance(cell, str):
            return float(cell)
        if is_missing(cell.strip()):
            return np.nan
        parts = _parse_or_refuse(cell, column.name)
        value = value_of(parts, form["decimal"])
        if value is None or _unit(parts) not in ("", unit):
            like = spelled(1234.5, form, 2)
            raise InputError(
                f"{quoted_name(column.name)} has {cell!r} among numbers such as {like!r}"
            )
        return value

    codes, distinct = column.factorize()
    return np.array([*map(number, distinct), np.nan])[codes]


def spelled(number: float, form: Mapping[str, str], decimals: int) -> str:
    """Format a number as the column's amounts are written."""
    marks = str.maketrans({",": form["thousands"], ".": form["decimal"]})
    digits = f"{abs(number):,.{decimals}f}".translate(marks)
    return f"{'-' if number < 0 else ''}{form['before']}{digits}{form['after']}"
