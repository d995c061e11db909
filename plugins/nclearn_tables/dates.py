"""The one reader of dates, however they are written.

Most of a cell speaks for itself: a month's name, a year of four digits, a clock. Two things do not:
whether the day or the month comes first, and the century of a short year. Those are decided from
the whole column, and make up its *format*, a string that models save. It is `ISO` if no cell needs
it, and otherwise has the order and any first year, as in "dmy 1931". Older models have strftime's.
"""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from nclearn_tables.names import label
from nclearn_tables.notes import note

ISO = "ISO8601"
_ORDERS = {"mdy": "the month", "dmy": "the day", "ymd": "the year"}
_MONTHS = """january february march april may june july august september october november december
januar februar marz april mai juni juli august september oktober november dezember
janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre"""
_MONTH_OF = {
    name[:length]: place % 12 + 1
    for place, name in enumerate(_MONTHS.split())
    for length in range(3, len(name) + 1)
}
_FILLER = re.compile("(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|er|of|de|at|t|uhr|[年月日]t?")
_CLOCK = re.compile(
    r"""(?<!\d) (?P<hours>\d\d?)
    (?: [:h](?P<minutes>\d\d) (?::(?P<seconds>\d\d(?:[.,]\d+)?))? | (?=\s*[ap]\.?\s?m\b) )
    \s* (?:(?P<half>[ap])\.?\s?m\b\.?)?
    \s* (?:(?-i:Z|[A-Z]{1,3}T|UTC)\b)?
    \s* (?:(?P<sign>[-+]) (?P<zone_hours>\d\d|\d\b) :? (?P<zone_minutes>\d\d)?)?
    (?:\s*\([^\d()]+\))?  # the zone's name, as JavaScript adds it""",
    re.IGNORECASE | re.VERBOSE,
)
_DOTTED_CLOCK = re.compile(r"(?<=\d\d) \d\d?\.\d\d(?:\.\d\d)?$")  # as in 31.3.2024 13.45
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T ](\d\d):?(\d\d):?(\d\d)?")  # as in 20240331T134500
_THREE_NUMBERS = re.compile(r"\d+([-/.]) ?\d\d?\1 ?\d+")
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/]\d\d|\d\d[-/](?:19|20)\d\d")
_SAMPLE_CELLS = 200
_READABLE_SHARE = 0.9  # of the cells; the others may say "unknown"
_STRFTIME_FIRST_YEAR = 1969  # of two digits, as strftime reads them
_YEARS_AHEAD = 10  # of today, at most, for the middle of a column's short years
_FEW_YEARS, _MANY_DAYS = 5, 20  # different values, that tell 25/01/31 from 31/01/25


class Scale(NamedTuple):
    """Numbers between `least` and `most` that stand for days·`per_day` + `origin`."""

    least: float
    most: float
    per_day: float
    origin: float = 0.0


DAYS = Scale(-np.inf, np.inf, 1)
# A spreadsheet's serial days, and Unix time in seconds and in each finer unit.
_SCALES = (
    Scale(1e4, 1e5, 1, 25_569),
    *(Scale(1e8 * unit, 1e11 * unit, 86_400 * unit) for unit in (1, 1e3, 1e6, 1e9)),
)


class _Fields(NamedTuple):
    """A date's year, month and day; or if the order `is_open`, its three numbers as written."""

    first: float
    second: float
    third: float
    is_open: bool = False


_NO_DATE = _Fields(np.nan, np.nan, np.nan)


class Dates(NamedTuple):
    """A column's dates, and the format in which they were read."""

    days: np.ndarray  # since 1970, with NaN for what is no date
    format: str

    @property
    def years(self) -> np.ndarray:
        """Such as 2024.5."""
        return 1970 + self.days / 365.2425


def holds_dates(column: pd.Series) -> bool:
    """Whether nearly all of some cells, from all over a column of text, are dates."""
    spread = column.iloc[:: 1 + len(column) // _SAMPLE_CELLS].dropna()
    cells = (spread if len(spread) else column.dropna().iloc[:_SAMPLE_CELLS]).tolist()
    # Where a spreadsheet has understood some of the dates, it may have saved those as numbers.
    serials = sum(bool(re.fullmatch(r"\d{5}(\.\d+)?", str(cell))) for cell in cells)
    allowed, written = (1 - _READABLE_SHARE) * len(cells) + min(serials, len(cells) / 2), []
    for cell in cells:
        if (fields := _fields(_date_and_clock(str(cell))[0])) is not _NO_DATE:
            written.append(fields)
        elif (allowed := allowed - 1) < -1e-9:
            return False
    if not written:
        return False
    readings = (_calendar_days(np.array(written), order, 2000) for order in _ORDERS)
    return any(np.isnan(days).sum() <= allowed + 1e-9 for days in readings)


def read(column: pd.Series, known: str | None = None) -> Dates:
    """Text, numbers or datetimes, in the `known` format unless the column contradicts that.

    A note says so then, and also if the column leaves the order of day and month open.
    """
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        return Dates(_days_since_1970(pd.to_datetime(column, utc=True)), known or ISO)
    if pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float"):
        return Dates(_days_of_numbers(column.to_numpy(float, na_value=np.nan)), known or ISO)
    codes, distinct = column.factorize()
    cells = pd.Series(np.asarray(distinct, object), name=column.name).astype(str).str.strip()
    days, form = np.full(len(cells), np.nan), known or ISO
    if len(cells) and re.match(r"\d{4}-\d\d", cells[0]):  # many times quicker, if it serves
        days = _days_by_pandas(cells.str.removesuffix(" UTC"), ISO)
    if (is_unread := np.isnan(days)).any():
        days[is_unread], form = _read_text(cells[is_unread], form)
    if known and "%" in known and (is_unread := np.isnan(days)).any():
        days[is_unread] = _days_by_pandas(cells[is_unread], known)
    return Dates(np.r_[days, np.nan][codes], form)


def scale_of(values: np.ndarray) -> Scale | None:
    """The scale on which these numbers are dates, if there is one."""
    middle = np.median(known) if len(known := values[np.isfinite(values) & (values != 0)]) else 0
    return next((scale for scale in _SCALES if scale.least <= middle < scale.most), None)


def are_yyyymmdd(values: np.ndarray) -> bool:
    """Whether numbers are days that are written as 20240331, or with a time as 20240331134500."""
    values = _without_clock(values[~np.isnan(values)])
    if not np.all((values >= 1900_00_00) & (values < 2101_00_00)):
        return False
    month, day = values // 100 % 100, values % 100
    return bool(np.all((month >= 1) & (month <= 12) & (day <= 31)))


def _without_clock(values: np.ndarray) -> np.ndarray:
    return np.where(values >= 1e13, values // 1e6, values)


def _days_since_1970(dates: pd.Series) -> np.ndarray:
    days = (dates - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta(days=1)
    return days.to_numpy(float, na_value=np.nan, copy=True)


def _days_by_pandas(cells: pd.Series, form: str) -> np.ndarray:
    return _days_since_1970(pd.to_datetime(cells, format=form, errors="coerce", utc=True))


def _days_of_numbers(values: np.ndarray) -> np.ndarray:
    if not are_yyyymmdd(values) and (scale := scale_of(values)):
        # A formula that refers to an empty cell gives 0, and so do many databases.
        return np.where(values == 0, np.nan, (values - scale.origin) / scale.per_day)
    is_year, clock = (values >= 1000) & (values < 3000), np.where(values >= 1e13, values % 1e6, 0)
    digits = np.where(is_year, 10_000 * values + 101, _without_clock(values))
    fields = np.c_[digits // 10_000, digits // 100 % 100, digits % 100, np.zeros(len(digits))]
    days = _calendar_days(np.where(digits[:, None] >= 1e7, fields, np.nan), "ymd", 0)
    return days + (clock // 10_000 + clock // 100 % 100 / 60 + clock % 100 / 3600) / 24


def _read_text(cells: pd.Series, known: str) -> Dates:
    date_parts, clocks = zip(*map(_date_and_clock, cells.tolist()), strict=True)
    codes, distinct = pd.factorize(np.array(date_parts, object))
    fields = np.array([_fields(text) for text in distinct])
    is_open = fields[:, 3] == 1
    order = _known_order(known)
    if is_open.any():
        example = cells.iloc[is_open[codes].argmax()]
        order = _order_for(fields[is_open], order, example, cells.name)
    years = _in_order(fields, order)[0][np.isfinite(_calendar_days(fields, order, 2000))]
    first_year = _known_first_year(known) or _first_year(years[years < 100])

    days = _calendar_days(fields, order, first_year or 0)[codes] + np.array(clocks)
    if (is_unread := np.isnan(days)).any():
        numbers = pd.to_numeric(cells[is_unread].str.replace(",", "."), errors="coerce")
        days[is_unread] = _days_of_numbers(numbers.to_numpy(float, na_value=np.nan))
    return Dates(days, f"{order or ISO} {first_year or ''}".strip())


def _known_order(form: str) -> str:
    """The order in a format, such as "dmy"; empty if it has none."""
    letters = "".join(re.findall("%([dmyY])", form)).lower()
    return next((order for order in (form[:3], letters) if order in _ORDERS), "")


def _known_first_year(form: str) -> int | None:
    if found := re.search(r" (\d{4})$", form):
        return int(found[1])
    return _STRFTIME_FIRST_YEAR if "%y" in form else None


def _order_for(fields: np.ndarray, known: str, example: str, name: object) -> str:
    """The order that reads most of the dates. Of several, the `known` one, or else the usual."""
    counts = {order: np.isfinite(_calendar_days(fields, order, 2000)).sum() for order in _ORDERS}
    firsts, lasts = (len(np.unique(fields[:, place])) for place in (0, 2))
    year_leads = firsts <= _FEW_YEARS and lasts > _MANY_DAYS
    usual = ["dmy", "mdy"] if "." in example[:3] else ["mdy", "dmy"]
    usual = ["ymd", *usual] if year_leads else [*usual, "ymd"]
    best = [order for order in usual if counts[order] == max(counts.values())]
    if known in best or not counts[best[0]]:
        return known
    where = "" if name is None else f" of {label(name)}"
    taking = f"taking {_ORDERS[best[0]]} to come first in {example!r}{where}"
    rivals = [order for order in best[1:] if order != "ymd"]
    if known:
        note(f"The model learnt dates with {_ORDERS[known]} first, but these are not so; {taking}")
    elif rivals and (fields[:, 0] != fields[:, 1]).any():
        note(f"Write dates as 2024-03-31 to be sure; {taking}")
    return best[0]


def _first_year(short_years: np.ndarray) -> int | None:
    """Where the hundred years start that hold these: midway across the widest gap between them."""
    if not len(years := np.unique(short_years)):
        return None
    gaps = np.diff(years, append=years[0] + 100)
    first = int(years[gaps.argmax()] + (gaps.max() + 1) // 2)
    middle, latest = first + 50, datetime.date.today().year + _YEARS_AHEAD
    return first + (latest - middle) // 100 * 100


def _in_order(fields: np.ndarray, order: str) -> np.ndarray:
    """The years, the months and the days."""
    places = [(order or "ymd").index(letter) for letter in "ymd"]
    return np.where(fields[:, 3:] == 1, fields[:, places], fields[:, :3]).T


def _calendar_days(fields: np.ndarray, order: str, first_year: int) -> np.ndarray:
    """Days since 1970 for rows of `_Fields`, and NaN for one that is not in the calendar."""
    year, month, day = np.nan_to_num(_in_order(fields, order)).astype(np.int64)
    year = np.where(year < 100, first_year + (year - first_year) % 100, year)
    months = np.add.outer([-1, 0], 12 * (year - 1970) + month).astype("datetime64[M]")
    start, end = months.astype("datetime64[D]").astype(np.int64)  # of this month, and the next
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    return np.where(is_valid, start + day - 1, np.nan)


def _date_and_clock(cell: str) -> tuple[str, float]:
    """The text of the date, and the time of day in UTC as a share of a day."""
    if compact := _COMPACT.match(cell):
        cell = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + cell[compact.end() :]
    elif ":" not in cell:
        cell = _DOTTED_CLOCK.sub(lambda clock: clock[0].replace(".", ":"), cell)
    if not (found := _CLOCK.search(cell)):
        return cell, 0.0
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half in "pP")
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    clock = (60 * hour + int(minutes) - zone + float(seconds.replace(",", ".")) / 60) / 1440
    date = f"{cell[: found.start()]} {cell[found.end() :]}"
    return date, clock if hour <= 24 and int(minutes) < 60 else np.nan


@lru_cache(4096)
def _fields(text: str) -> _Fields:
    """The numbers of a date without its clock. A month without a day stands for its first day."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    words = [word for word in re.findall(r"[^\W\d_]+", plain) if not _FILLER.fullmatch(word)]
    numbers = re.findall("[0-9]+", plain)
    if not words:
        return _fields_of_numbers(re.sub(r"^\D*[ ,']|\D*$", "", re.sub("[年月]", "-", plain)))
    if len(words) > 1 or not (month := _MONTH_OF.get(words[0])):
        return _NO_DATE
    if len(numbers) == 1 and re.fullmatch(r"(19|20)\d\d", numbers[0]):
        return _Fields(int(numbers[0]), month, 1)
    if len(numbers) != 2:
        return _NO_DATE
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    is_date = len(day) <= 2 and len(year) in (2, 4)
    return _Fields(int(year), month, int(day)) if is_date else _NO_DATE


def _fields_of_numbers(text: str) -> _Fields:
    numbers = re.findall(r"\d+", text)
    if _YEAR_AND_MONTH.fullmatch(text):
        month, year = sorted(numbers, key=len)
        return _Fields(int(year), int(month), 1)
    if not _THREE_NUMBERS.fullmatch(text):
        return _NO_DATE
    first, second, third = numbers
    is_open = len(first) <= 2 and len(third) in (2, 4)
    if is_open or (len(first) == 4 and len(third) <= 2):
        return _Fields(int(first), int(second), int(third), is_open)
    return _NO_DATE
