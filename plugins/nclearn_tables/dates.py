"""Recognising dates that are written as text or as numbers, and converting them."""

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
_SAMPLE_CELLS = 200
_READABLE_SHARE = 0.9  # of the cells; the others may say "unknown"


def formats(column: pd.Series) -> list[str]:
    """The formats that read most of a column; none if it has no dates, several if ambiguous."""
    first = column.iloc[:_SAMPLE_CELLS].dropna()
    cells = [str(cell) for cell in (first if len(first) else column.dropna().iloc[:_SAMPLE_CELLS])]
    dated = [cell for cell in cells if _LIKE_A_DATE.match(cell)]
    if not dated or len(dated) < _READABLE_SHARE * len(cells):
        return []
    with ignoring():  # that a day comes first although it was not asked to
        orders = [True, False] if "." in dated[0][:3] else [False, True]
        guesses = [guess_datetime_format(dated[0], dayfirst=order) for order in orders]
    candidates = [ISO] if re.match(r"\d{4}", dated[0]) else [*filter(None, guesses), *_SHORT_YEARS]
    distinct = pd.Series(column.dropna().unique())
    share_read = {
        date_format: np.mean(~np.isnan(as_years(distinct, date_format)))
        for date_format in candidates
    }
    return [
        date_format
        for date_format in share_read
        if share_read[date_format] == max(share_read.values()) >= _READABLE_SHARE
    ]


def as_years(column: pd.Series, date_format: str) -> np.ndarray:
    """Dates as fractional years, such as 2024.5."""
    return 1970 + as_days(column, date_format) / 365.2425


def as_days(column: pd.Series, date_format: str) -> np.ndarray:
    """Dates as days since 1970, with NaN for what is no date. They may be text or datetimes."""
    if column.dtype.kind in "iuf":  # such as 20240331
        column = column.map("{:.0f}".format)
    elif date_format == ISO and pd.api.types.infer_dtype(column) == "string":
        column = column.str.removesuffix(" UTC")
    dates = pd.to_datetime(column, format=date_format, errors="coerce", utc=True)
    days = (dates - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta(days=1)
    return days.to_numpy(float, na_value=np.nan)


def are_yyyymmdd(values: np.ndarray) -> bool:
    """Whether numbers are days that are written as 20240331."""
    values = values[~np.isnan(values)]
    if not np.all((values >= 1900_00_00) & (values < 2101_00_00)):
        return False
    month, day = values // 100 % 100, values % 100
    return bool(np.all((month >= 1) & (month <= 12) & (day <= 31)))
