"""Numbers that are written with a currency, a unit or a bound: $1,200, 12 %, 8 days, <0.5."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import islice

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables.cells import decimal_mark, is_code, is_error, is_missing, is_number, to_number
from nclearn_tables.names import quoted_name
from nclearn_tables.notes import CellError, note, option

_CURRENCY = (
    r"[A-Z]{0,2}\$|[€£¥￥₹₩₽₺₪₫฿円元]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč"
)
_NUMBER = (
    rf"(?P<bound>[<>≤≥]=?\s*)?(?P<parenthesis>\()?(?P<sign>[-−+])?(?P<before>(?:{_CURRENCY})\s*)?"
    r"(?P<digits>[-−+]?[\d.,](?:[\d.,'’\s]*\d)?)"
)
_AMOUNT = re.compile(rf"{_NUMBER}(?P<after>\s*(?:{_CURRENCY}|%))?(?(parenthesis)\))")
# Such as kg, °C, mg/dL, m2, hrs. and sq ft; but not Main Street.
_UNIT = r"[a-z]+\.? [a-z]+\.?|°|°?[^\W\d_]+(?:/[^\W\d_]+)*(?:(?<=m)[23])?\.?"
_QUANTITY = re.compile(rf"{_NUMBER}(?P<after>\s*(?:{_UNIT}))(?(parenthesis)\))")
# Right after a whole number, these make an ordinal or a code: 2nd, 1A, 34DD; but not 5g or 9V.
_CODE_SUFFIX = re.compile(r"(?i:st|nd|rd|th)|(?![ghlmsLVW])([A-Za-z])\1*")
_PLURAL = re.compile(r"(?<=\w\w)(?:e?s|en?)$")
_MOST_UNITS = 5  # in one column; more different words after its numbers are names
_WITH_A_POINT = "$£¥￥₹₩円元"  # currencies that are written 1,234.50 wherever they stand in front
_MOST_STRAYS = 3  # different words, such as "unknown", among what would be numbers without them
_EXAMINED = 200  # different cells, among which such words are sought
_FEW_BINS = 10  # so few values, such as 0, 1, 2 and >2, lose nothing as categories


def parse_amount(cell: str) -> re.Match[str] | None:
    """The bound, sign, unit and digits of an amount, or None if the cell is no amount."""
    parts = _AMOUNT.fullmatch(cell.strip())
    if not parts or (parts["parenthesis"] and not _unit(parts)):
        return None
    return parts if is_number(parts["digits"]) else None


def parse_quantity(cell: str) -> re.Match[str] | None:
    """`parse_amount`, which also takes a word for the unit. Only its column can confirm that."""
    if parts := parse_amount(cell):
        return parts
    parts = _QUANTITY.fullmatch(cell.strip())
    if not parts or not is_number(digits := parts["digits"]):
        return None
    is_coded = is_code(digits) or (digits.isdecimal() and _CODE_SUFFIX.fullmatch(parts["after"]))
    return None if is_coded else parts


def _unit(parts: re.Match[str]) -> str:
    return f"{parts['before'] or ''}{parts['after'] or ''}".strip()


def _stem(unit: str) -> str:
    """What the spellings of one unit share, as day, Days and days do."""
    return _PLURAL.sub("", unit.strip().rstrip(".").lower())


def _units(found: list[re.Match[str]]) -> list[str]:
    """One spelling of each unit."""
    return sorted({_stem(unit): unit for unit in map(_unit, found) if unit}.values())


def _present(cells: Iterable[object]) -> Iterable[str]:
    return (text for text in map(str, cells) if not is_missing(text.strip()))


def _parse_all(distinct: Iterable[object]) -> list[re.Match[str]]:
    """The cells' parts; or none, unless all are amounts or spreadsheets' errors.

    Unit words count only if most cells have one, and the values are too many for categories.
    """
    found, stems = [], set()
    for cell in _present(distinct):
        if parts := parse_quantity(cell):
            found.append(parts)
            if parts.re is _QUANTITY:
                stems.add(_stem(parts["after"]))
        if not (parts or is_error(cell)) or len(stems) > _MOST_UNITS:
            return []
    worded = sum(parts.re is _QUANTITY for parts in found)
    return [] if worded and (len(found) <= _FEW_BINS or 2 * worded <= len(found)) else found


def obstacle(distinct: Iterable[object]) -> str:
    """Why a column of text that looks like numbers is not read as numbers; or else empty."""
    found = _parse_all(distinct)
    if any(parts.re is _QUANTITY for parts in found) and len(units := _units(found)) > 1:
        mixes = f"mixes the units {', '.join(units)}"
        return f"{mixes}, so it is not read as numbers; convert it to one unit"
    cells = list(islice(_present(distinct), _EXAMINED))
    strays = [cell for cell in cells if not re.search(r"\d", cell)]
    others = [cell for cell in cells if cell not in strays[:_MOST_STRAYS]]
    if not strays or len(_parse_all(others)) <= _FEW_BINS or any(map(is_code, others)):
        return ""
    fix = option("make it NaN, or give read_table missing=", "give --missing")
    return f"looks like numbers, but has {strays[0]!r} and is read as text; if that is a gap, {fix}"


def caution(distinct: Iterable[object], shown: str) -> str:
    """What may surprise in how a column of amounts is read, whose `example` is `shown`."""
    if shown.lstrip()[0] in "<>≤≥":
        return ", which counts as its bound"
    plain = (cell for cell in _present(distinct) if is_number(cell) and cell.strip("0.,"))
    if shown.endswith("%") and (cell := next(plain, None)):
        return f", and {cell!r} counts as {cell}% too"
    return ""


def example(distinct: Iterable[object]) -> str | None:
    """If a column of text holds amounts, a cell that shows it; otherwise None."""
    found = _parse_all(distinct)
    if any(parts.re is _QUANTITY for parts in found) and len(_units(found)) > 1:
        return None
    bounded = [parts for parts in found if parts["bound"]]
    if bounded and (len(found) <= _FEW_BINS or 2 * len(bounded) > len(found)):
        return None
    examples = bounded or [parts for parts in found if _unit(parts)]
    if len(found) > _FEW_BINS:
        examples += [parts for parts in found if not parts["digits"].isdecimal()]
    return examples[0].string if examples else None


def amount_format(column: pd.Series, decimal: str | None) -> dict[str, str]:
    """The column's marks and unit. `decimal` is the decimal mark of the rest of its file."""
    found = [_parse_or_refuse(cell, column) for cell in _present(column.dropna().unique())]
    if len(units := _units(found)) > 1:
        raise InputError(
            f"{quoted_name(column.name)} mixes {' and '.join(units[:2])}; convert it "
            f"to one unit, or leave it out with {option('kinds=', '--kind')}"
        )
    spellings = Counter((p["before"] or "", p["after"] or "") for p in found if _unit(p))
    before, after = max(spellings, key=spellings.__getitem__, default=("", ""))
    digits = [parts["digits"] for parts in found]
    usual = "." if before.strip() in tuple(_WITH_A_POINT) else decimal
    mark = decimal_mark(digits) or usual
    doubtful = ",." if "€" in units else ","
    if not mark and (ambiguous := next((d for d in digits if {*d} & {*doubtful}), None)):
        fix = option("decimal= of read_table", "--decimal")
        raise InputError(
            f"{quoted_name(column.name)}: {ambiguous!r} could have a decimal mark or a thousands "
            f"mark; settle it with {fix}, or convert the column to numbers"
        )
    other = "." if mark == "," else ","
    thousands = other if any(other in cell for cell in digits) else ""
    form = {"decimal": mark or ".", "thousands": thousands, "before": before, "after": after}
    ones = (p["after"] for p in found if p.re is _QUANTITY and p["digits"] == "1")
    return form | ({"singular": singular} if (singular := next(ones, None)) else {})


def _parse_or_refuse(cell: str, column: pd.Series) -> re.Match[str]:
    if parts := parse_quantity(cell):
        return parts
    raise _refusal(column, cell, f"must hold numbers, but has {cell!r}")


def _refusal(column: pd.Series, cell: str, fault: str) -> CellError:
    row = column.index[(column.astype(str) == cell).to_numpy(bool, na_value=False).argmax()]
    return CellError(f"{quoted_name(column.name)} {fault}", row)


def value_of(parts: re.Match[str], decimal: str) -> float | None:
    """The amount with its sign, or None if its digits are no number with this decimal mark."""
    size = to_number(parts["digits"], decimal)
    is_negative = parts["parenthesis"] or parts["sign"] in ("-", "−")
    return -size if size is not None and is_negative else size


def as_numbers(column: pd.Series, form: Mapping[str, str]) -> np.ndarray:
    """The amounts as floats. A bound such as <2 counts as its number, and 12% as 12."""
    unit = _stem(form["before"] + form["after"])

    def number(cell: str | float) -> float:
        if not isinstance(cell, str):
            return float(cell)
        if is_missing(cell.strip()):
            return np.nan
        parts = _parse_or_refuse(cell, column)
        value = value_of(parts, form["decimal"])
        if value is None or _stem(_unit(parts)) not in ("", unit):
            like = spelled(1234.5, form, 2)
            raise _refusal(column, cell, f"has {cell!r} among numbers such as {like!r}")
        return value

    codes, distinct = column.factorize()
    return np.array([*map(number, distinct), np.nan])[codes]


def as_fractions(column: pd.Series, mean: float | None) -> np.ndarray | None:
    """Percentages for a model that knows the column as plain numbers; None for another column.

    They are fractions if its `mean` is one, since a workbook stores 48% as 0.48.
    """
    cell = example(column.dropna().unique())
    if not cell or not cell.endswith("%"):
        return None
    if mean is None or abs(mean) > 1:
        fix = "write them as they were in training, where 48% may have been 48 or 0.48"
        raise _refusal(column, cell, f"must hold numbers without %, but has {cell!r}; {fix}")
    note(f"{quoted_name(column.name)} had fractions in training, so {cell!r} is divided by 100")
    is_percent = column.astype(str).str.contains("%", na=False)
    return as_numbers(column, amount_format(column, None)) / np.where(is_percent, 100, 1)


def spelled(number: float, form: Mapping[str, str], decimals: int) -> str:
    """Format a number as the column's amounts are written."""
    marks = str.maketrans({",": form["thousands"], ".": form["decimal"]})
    digits = f"{abs(number):,.{decimals}f}".translate(marks)
    after = form.get("singular", form["after"]) if digits == "1" else form["after"]
    return f"{'-' if number < 0 else ''}{form['before']}{digits}{after}"
