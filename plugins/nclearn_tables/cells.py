"""What the text of one cell means: a missing value, a number, an id or a formula."""

import re
from collections.abc import Collection, Iterable

from nclearn_tables.confusables import skeleton

_MISSING_ABBREVIATIONS = "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan"
_MISSING_MARKS = "", "?", "-", "--", "–", "—", ".", "\\n"
MISSING = frozenset(["null", "none", "nil", "missing", *_MISSING_ABBREVIATIONS, *_MISSING_MARKS])
# For exact matching, as by pandas's parser.
MISSING_SPELLINGS = sorted(
    {case(word) for word in MISSING for case in (str.lower, str.upper, str.title)}
)

# Such as #DIV/0!, #NAME?, #WERT! and #¡VALOR!; LibreOffice's Err:502; and a column too narrow.
_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я./0]{2,}[!?]|Err:\d{3}|#{3,}")
_INFINITY = re.compile(r"(?i)([-+−]?)(?:inf|infinity|∞)")
_THOUSANDS_MARKS = " '’\u00a0\u202f"  # besides the point and the comma


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}{_THOUSANDS_MARKS}]\d{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.A
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_WHOLE = re.compile(
    rf"(0|[1-9]\d*|[1-9]\d{{0,2}}(?:[,{_THOUSANDS_MARKS}]\d{{3}})+)(?:[.,]00?)?", re.A
)
_PLAIN_WHOLE = r"(?:0|[1-9][0-9]{0,14}+)"
_PLAIN_NUMBERS = {None: re.compile(rf"(?:-?{_PLAIN_WHOLE}\n)*+")} | {
    mark: re.compile(
        rf"(?:-?(?:{_PLAIN_WHOLE}|(?=[{mark}]))(?:[{mark}][0-9]++)?+(?:[eE][-+]?[0-9]++)?+\n)*+"
    )
    for mark in ".,"
}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _THOUSANDS_MARKS),
    ",": str.maketrans("−,", "-.", "." + _THOUSANDS_MARKS),
}
# A spreadsheet takes a cell that starts like this for a formula, unless an apostrophe precedes it.
_FORMULA = re.compile(r"'*[=+\-@\t\r＝＋－＠]")
# Of those, the cells that can do harm: with an equals sign, a function call or an external link.
_EXECUTABLE = re.compile(r"\s*(?:[=＝]|[+\-@＋－＠].*[(|!（｜！])", re.DOTALL)


def clean(cell: str) -> str:
    """Without stray spaces, and without the apostrophe that `escape_formula` adds."""
    return unescape_formula(cell.strip())


def unescape_formula(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def escape_formula(text: str) -> str:
    """Escape text that a spreadsheet would take for a formula (CSV injection). Numbers stay."""
    bare = text.strip()
    harmless = is_number(bare) or not bare.strip("+-")
    return f"'{bare}" if _FORMULA.match(bare) and not harmless else text


def escape_executable(text: str) -> str:
    """Escape only what could run, so that a cell such as -Smith is written back unchanged."""
    return f"'{text.strip()}" if _EXECUTABLE.match(text) else text


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_error(cell: str) -> bool:
    """Whether it is what a spreadsheet shows for a formula that failed."""
    return bool(_ERROR.fullmatch(cell))


def spell_infinity(cell: str) -> str:
    """A word for infinity as a number that overflows to it. Any other cell is unchanged."""
    return f"{found[1]}1e999" if (found := _INFINITY.fullmatch(cell)) else cell


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def are_plain_numbers(cells: Collection[str], decimal: str | None = ".") -> bool:
    """Whether all are numbers with no mark but the `decimal` one, if any, and none is a code."""
    lines = "\n".join([*cells, ""])  # one match is several times quicker than one for each cell
    return bool(_PLAIN_NUMBERS[decimal].fullmatch(lines)) and lines.count("\n") == len(cells)


def is_word(cell: str) -> bool:
    """Whether a cell is text: neither missing nor a number."""
    return not (is_missing(cell) or is_number(cell))


def is_code(cell: str) -> bool:
    """Whether digits would lose something as a float: leading zeros, or their last digits."""
    return cell.isdecimal() and (len(cell) > 15 or (len(cell) > 1 and cell[0] == "0"))


def as_id(cell: str) -> str:
    """An id without what a spreadsheet adds to a whole number: 1,234.0 is 1234, but 007 is 007."""
    if cell.isalnum() or not (whole := _WHOLE.fullmatch(cell)):
        return cell
    return re.sub(r"\D", "", whole[1])


def to_number(cell: str, decimal: str) -> float | None:
    return float(cell.translate(_TO_PYTHON[decimal])) if _NUMBER[decimal].fullmatch(cell) else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark in the first cell that can be read in only one way. 1,234 and 1.234 cannot."""
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = (bool(_NUMBER[mark].fullmatch(cell)) for mark in ".,")
            if point != comma:
                return "." if point else ","
    return None


def normalised(name: str) -> str:
    """A name normalised for comparison: without case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]+", "", skeleton(name)).casefold()
