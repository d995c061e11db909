"""Dates that are written as text, and dates as numbers."""

import re

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from nclearn.kernels import ignoring

ISO = "ISO8601"
_MONTH = r"[A-Za-z]{3,9}\.?"
_LIKE_A_DATE = re.compile(
    rf"(\d{{4}}-\d\d\b|\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}"
    rf"|([A-Z][a-z]{{2}}, )?\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
)
_SHORT_YEARS = ["%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%d-%b-%y"]  # which pandas does not guess
_SAMPLE = 200
_READABLE = 0.9  # of the cells; the others may say "unknown"


def formats(column: pd.Series) -> list[str]:
    """The formats that read a column best, if it holds dates. Two mean that it is unclear."""
    first = column.iloc[:_SAMPLE].dropna()
    cells = [str(cell) for cell in (first if len(first) else column.dropna().iloc[:_SAMPLE])]
    like = [cell for cell in cells if _LIKE_A_DATE.match(cell)]
    if not like or len(like) < _READABLE * len(cells):
        return []
    with ignoring():  # that a day comes first although it was not asked to
        orders = [True, False] if "." in like[0][:3] else [False, True]
        guesses = [guess_datetime_format(like[0], dayfirst=order) for order in orders]
    candidates = [ISO] if re.match(r"\d{4}", like[0]) else [*filter(None, guesses), *_SHORT_YEARS]
    distinct = pd.Series(column.dropna().unique())
    read = {form: np.mean(~np.isnan(as_years(distinct, form))) for form in candidates}
    return [form for form in read if read[form] == max(read.values()) >= _READABLE]


def as_years(column: pd.Series, form: str) -> np.ndarray:
    """Such as 2024.5."""
    return 1970 + as_days(column, form) / 365.2425


def as_days(column: pd.Series, form: str) -> np.ndarray:
    """Since 1970; NaN for what is no date. A table made in Python may hold true dates."""
    if column.dtype.kind in "iuf":  # such as 20240331
        column = column.map("{:.0f}".format)
    elif form == ISO and pd.api.types.infer_dtype(column) == "string":
        column = column.str.removesuffix(" UTC")
    dates = pd.to_datetime(column, format=form, errors="coerce", utc=True)
    days = (dates - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta(days=1)
    return days.to_numpy(float, na_value=np.nan)


def are_days(values: np.ndarray) -> bool:
    """Whether numbers are days that are written as 20240331."""
    values = values[~np.isnan(values)]
    if not np.all((values >= 1900_00_00) & (values < 2101_00_00)):
        return False
    month, day = values // 100 % 100, values % 100
    return bool(np.all((month >= 1) & (month <= 12) & (day <= 31)))
