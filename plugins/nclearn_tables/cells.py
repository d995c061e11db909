"""What the text of one cell means."""

import re
from collections.abc import Collection, Iterable

from nclearn_tables.confusables import look

MISSING = frozenset(
    [
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "#na",
        "<na>",
        "nan",
        "-nan",
        "null",
        "none",
        "nil",
        "missing",
    ]
) | {"?", "-", "--", "–", "—", ".", "\\n"}
SPELLINGS = sorted({case(word) for word in MISSING for case in (str.lower, str.upper, str.title)})

_GAPS = " '’\u00a0\u202f"  # also written between thousands


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}{_GAPS}]\d{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.A
    )


NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_WHOLE = re.compile(rf"(0|[1-9]\d*|[1-9]\d{{0,2}}(?:[,{_GAPS}]\d{{3}})+)(?:[.,]00?)?", re.A)
_PLAIN_NUMBERS = re.compile(r"(?:-?(?:0|[1-9][0-9]{0,14}+)(?:\.[0-9]++)?+\n)*+")
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _GAPS),
    ",": str.maketrans("−,", "-.", "." + _GAPS),
}
# A spreadsheet takes a cell that starts like this for a formula, unless an apostrophe precedes it.
_FORMULA = re.compile(r"'*[=+\-@\t\r＝＋－＠]")
# Without an equals sign, it takes a call or a link for such a cell to do anything.
_ACTIVE = re.compile(r"\s*(?:[=＝]|[+\-@＋－＠].*[(|!（｜！])", re.DOTALL)


def clean(cell: str) -> str:
    """Without stray spaces, and without the apostrophe that `guard` adds."""
    return unguarded(cell.strip())


def unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def guard(text: str) -> str:
    """`text` such that a spreadsheet shows it and does not run it. Numbers stay numbers."""
    bare = text.strip()
    harmless = is_number(bare) or not bare.strip("+-")
    return f"'{bare}" if _FORMULA.match(bare) and not harmless else text


def guard_if_active(text: str) -> str:
    """For a cell that goes back as it came. `-Smith` then shows as it did in the user's file."""
    return f"'{text.strip()}" if _ACTIVE.match(text) else text


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return bool(NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))


def are_plain_numbers(cells: Collection[str]) -> bool:
    """Whether `float` reads every cell as `to_number` does with a point, and none is a code."""
    lines = "\n".join([*cells, ""])  # one match is several times quicker than one for each cell
    return bool(_PLAIN_NUMBERS.fullmatch(lines)) and lines.count("\n") == len(cells)


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell))


def is_code(cell: str) -> bool:
    """Whether digits would lose something as a float: leading zeros, or their last places."""
    return cell.isdecimal() and (len(cell) > 15 or (len(cell) > 1 and cell[0] == "0"))


def as_id(cell: str) -> str:
    """An id without what a spreadsheet adds to a whole number: 1,234.0 is 1234, but 007 is 007."""
    if cell.isalnum() or not (whole := _WHOLE.fullmatch(cell)):
        return cell
    return re.sub(r"\D", "", whole[1])


def to_number(cell: str, decimal: str) -> float | None:
    return float(cell.translate(_TO_PYTHON[decimal])) if NUMBER[decimal].fullmatch(cell) else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark in the first cell that can be read in only one way. 1,234 and 1.234 cannot."""
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = (bool(NUMBER[mark].fullmatch(cell)) for mark in ".,")
            if point != comma:
                return "." if point else ","
    return None


def fold(name: str) -> str:
    """A column's name, without what people vary: case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]+", "", look(name)).casefold()
