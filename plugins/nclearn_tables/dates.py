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
_FILLER = re.compile("(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|de|at|t|[年月日]t?")
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m\b))\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:(?-i:Z|[A-Z]{1,3}T|UTC)\b)?\s*(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_IN_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})|(\d{4})-(\d\d)")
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


class Dates(NamedTuple):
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
        if not np.isnan((fields := _fields(_parts(str(cell))[0]))[0]):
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
        plain = cells.str.removesuffix(" UTC")
        days = _days_since_1970(pd.to_datetime(plain, format=ISO, errors="coerce", utc=True))
    if (is_unread := np.isnan(days)).any():
        days[is_unread], form = _read_text(cells[is_unread], form)
    return Dates(np.r_[days, np.nan][codes], form)


def scale_of(values: np.ndarray) -> Scale | None:
    """The scale on which these numbers are dates, if there is one."""
    middle = np.median(known) if len(known := values[np.isfinite(values)]) else 0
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


def _days_of_numbers(values: np.ndarray) -> np.ndarray:
    if not are_yyyymmdd(values) and (scale := scale_of(values)):
        return (values - scale.origin) / scale.per_day
    is_year, clock = (values >= 1000) & (values < 3000), np.where(values >= 1e13, values % 1e6, 0)
    digits = np.where(is_year, 10_000 * values + 101, _without_clock(values))
    fields = np.c_[digits // 10_000, digits // 100 % 100, digits % 100, np.zeros(len(digits))]
    days = _calendar_days(np.where(digits[:, None] >= 1e7, fields, np.nan), "ymd", 0)
    return days + (clock // 10_000 + clock // 100 % 100 / 60 + clock % 100 / 3600) / 24


def _read_text(cells: pd.Series, known: str) -> Dates:
    date_parts, clocks = zip(*map(_parts, cells.tolist()), strict=True)
    codes, distinct = pd.factorize(np.array(date_parts, object))
    fields = np.array([_fields(text) for text in distinct])
    is_open = fields[:, 3] == 1
    order = _known_order(known)
    if is_open.any():
        example = cells.iloc[is_open[codes].argmax()]
        order = _order_for(fields[is_open], order, example, cells.name)
    years = _in_order(fields, order)[0]
    first_year = _known_first_year(known) or _first_year(years[years < 100])

    days = _calendar_days(fields, order, first_year or 0)[codes] + np.array(clocks)
    if (is_unread := np.isnan(days)).any():
        numbers = pd.to_numeric(cells[is_unread].str.replace(",", "."), errors="coerce")
        days[is_unread] = _days_of_numbers(numbers.to_numpy(float, na_value=np.nan))
    return Dates(days, f"{order or ISO} {first_year or ''}".strip())


def _known_order(form: str) -> str:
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
    if known in best:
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
    year, month, day = np.nan_to_num(_in_order(fields, order)).astype(np.int64)
    year = np.where(year < 100, first_year + (year - first_year) % 100, year)
    months = np.add.outer([-1, 0], 12 * (year - 1970) + month).astype("datetime64[M]")
    start, end = months.astype("datetime64[D]").astype(np.int64)  # of this month, and the next
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    return np.where(is_valid, start + day - 1, np.nan)


def _parts(cell: str) -> tuple[str, float]:
    """The text of the date, and the time of day in UTC as a share of a day."""
    if not (found := _CLOCK.search(cell)):
        return cell, 0.0
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half in "pP")
    zone = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    clock = (60 * hour + int(minutes) - zone + float(seconds.replace(",", ".")) / 60) / 1440
    date = f"{cell[: found.start()]} {cell[found.end() :]}"
    return date, clock if hour <= 24 and int(minutes) < 60 else np.nan


@lru_cache(4096)
def _fields(text: str) -> tuple[float, float, float, float]:
    """The year, month and day, and 0; or three numbers whose order is open, and 1; or NaN."""
    no_date = np.nan, np.nan, np.nan, 0
    plain = unicodedata.normalize("NFKD", text.casefold())
    plain = re.sub("[\u0300-\u036f]", "", plain)
    words = [word for word in re.findall(r"[^\W\d_]+", plain) if not _FILLER.fullmatch(word)]
    numbers = re.findall("[0-9]+", plain)
    if len(words) == 1 and words[0] in _MONTH_OF and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        is_date = len(day) <= 2 and len(year) in (2, 4)
        return (int(year), _MONTH_OF[words[0]], int(day), 0) if is_date else no_date
    bare = re.sub(r"^\D*[ ,']|\D*$", "", re.sub("[年月]", "-", plain))
    if words or not (found := _IN_NUMBERS.fullmatch(bare)):
        return no_date
    if found[5]:
        return int(found[5]), int(found[6]), 1, 0
    first, second, third = map(int, numbers)
    if len(found[1]) == 4 and len(found[4]) <= 2:
        return first, second, third, 0
    return (first, second, third, 1) if len(found[1]) <= 2 and len(found[4]) in (2, 4) else no_date
