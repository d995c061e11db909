"""Censored times: which columns hold them, and which value marks an event."""

import re
from collections import Counter
from collections.abc import Hashable

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables import dates
from nclearn_tables.cells import is_number, normalised
from nclearn_tables.encoder import TableEncoder
from nclearn_tables.frames import measured
from nclearn_tables.kinds import holds_numbers, kind_of
from nclearn_tables.names import label, quoted_name
from nclearn_tables.notes import CellError, note
from nclearn_tables.vocabulary import has_word, words

_CENSORED = {"cens", "censor", "censored", "censoring", "cnsr", "alive", "survived"}
_CENSORING_STEM = re.compile("[cz]e?nsu?[oi]?e?r|^cens$")  # as in censorship, CNSR and zensiert
_NEGATIONS = {"no", "non", "not", "free", "without"}
_HAPPENED = {"dead", "death", "deceased", "died", "event", "failed", "relapse", "recurrence"}
_STATUS = {"status", "fustat", "fstat", *_HAPPENED, *_CENSORED}
_TIMES = {"time", "futime", "lenfol", "duration", "survival", "followup", "tenure", "tstop"}
_STARTS = {"start", "tstart", "entry", "enter", "begin", "t0", "time0"}
_FEWEST_STARTS, _CHAINED = 5, 0.9  # different ones, and the share at which another row ends
_CLOCK = r"(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?"
_UNKNOWN = {"na", "n/a", "#n/a", "nan", "null", "?", "unknown", "missing"}
_USUAL_FLAGS = [  # the last of each marks the event
    *(["0", "1"], ["1"], ["1", "2"], ["false", "true"], ["no", "yes"], ["n", "y"]),
    *(["", mark] for mark in ("1", "x", "y", "yes", "true")),
]
_SERIAL_DAYS = 30_000, 60_000  # 1982 to 2064 in a spreadsheet, and as days longer than most lives
_UNITS = {"days", "weeks", "months", "years"}


def time_among(table: pd.DataFrame, event: Hashable) -> Hashable:
    """The one column that is named like a time until an event, or None."""
    for vocabulary in (_TIMES, _UNITS):
        named = [name for name in table if name != event and has_word(name, vocabulary)]
        if times := [name for name in named if _could_be_times(table[name])]:
            return times[0] if len(times) == 1 else None
    return None


def censored_pair(
    table: pd.DataFrame, target: Hashable, anywhere: bool = False
) -> tuple[Hashable, Hashable] | None:
    """A column of times and one of events, if the target seems to be either of such a pair.

    With `anywhere`, a pair that is plainly named counts even if the target is no part of it.
    """
    pair = _pair_with(table, target)
    if not pair and anywhere and (time := time_among(table, None)) is not None:
        pair = _pair_with(table, time)
        pair = pair and _pair_with(table, pair[1])
    return pair


def _pair_with(table: pd.DataFrame, target: Hashable) -> tuple[Hashable, Hashable] | None:
    statuses = [name for name in table if has_word(name, _STATUS) and table[name].nunique() == 2]
    if target in statuses:
        time = time_among(table, target)
        return (time, target) if time is not None and has_word(time, _TIMES) else None
    is_time = has_word(target, _TIMES | _UNITS) and _could_be_times(table[target])
    return (target, statuses[0]) if is_time and statuses else None


def statuses(column: pd.Series) -> pd.Series:
    """As `spelling` gives them, and NaN if unknown. Beside one mark alone, a blank is "no"."""
    spelled = column.astype(object).map(spelling, na_action="ignore")
    known = spelled.mask(spelled.isin(_UNKNOWN))
    if known.nunique() != 1:
        return known
    return spelled.fillna("") if spelled.nunique() == 1 else spelled


def event_value(column: pd.Series, given: str | None = None) -> str:
    """The value that marks an event, as `spelling` gives it."""
    values, name = sorted(statuses(column).dropna().unique()), label(column.name)
    if given is not None:
        if spelling(given) not in values:
            raise InputError(f"{name} never is {given!r}; it holds {', '.join(values[:8])}")
        return spelling(given)
    if len(said := {*values} & _HAPPENED) == 1 and len(values) <= 2:
        return said.pop()
    is_usual = values in _USUAL_FLAGS
    if is_usual and not names_censoring(column.name):  # such a column is coded either way round
        if values[0] == "":
            note(
                f"{name} = {values[1]} is taken for an event, and an empty cell for a censored time"
            )
        elif len(values) > 1 and not has_word(column.name, _STATUS):
            note(
                f"{name} = {values[1]} is taken for an event, and {values[0]} for a censored time. "
                f"If it is the other way round, give --event {name}={values[0]}"
            )
        return values[-1]
    raise InputError(
        f"{name} holds {', '.join(values[:8])}; say which marks an event, as in "
        f"--event {name}=VALUE. All others then count as censored"
    )


def names_censoring(name: Hashable) -> bool:
    """Whether a flag of this name may well be set where there was no event."""
    if has_word(name, _CENSORED | _NEGATIONS):
        return True
    return any(_CENSORING_STEM.search(word) for word in words(name))


def entry_among(table: pd.DataFrame, times: np.ndarray) -> Hashable:
    """A column that is always before the times, and is named as a start or is where rows end."""
    for name, column in table.select_dtypes("number").items():
        starts = column.to_numpy(float, na_value=np.nan)
        if not (np.all(starts <= times) and starts.min() >= 0 and starts.any()):
            continue
        later = Counter(starts[starts > 0].tolist())
        chained = (later & Counter(times.tolist())).total() / later.total()
        is_spell = (starts == 0).any() and len(later) >= _FEWEST_STARTS and chained >= _CHAINED
        if is_spell or has_word(name, _STARTS):
            return name
    return None


def events(column: pd.Series, value: str) -> np.ndarray:
    """1 where the column has the `event_value`, NaN where it is unknown, and else 0."""
    found = statuses(column)
    # In a file of censored rows alone, a blank is no more than a gap.
    is_unknown = found.isna() | ((found == "") & (found != value).all())
    return np.where(is_unknown, np.nan, found == value)


def durations(column: pd.Series) -> np.ndarray:
    """Numbers as they are, and hours such as 36:15:00 as a spreadsheet counts them, in days."""
    if holds_numbers(column):
        if column.count() and column.dropna().between(*_SERIAL_DAYS).all():
            note(
                f"{label(column.name)} looks like a spreadsheet's dates; if so, subtract the date "
                "on which each row's follow-up began"
            )
        return column.to_numpy(float, na_value=np.nan)
    cells = column.dropna()
    is_clock = cells.astype(str).str.fullmatch(_CLOCK)
    if column.dtype.kind == "m" or is_clock.all():
        return measured(pd.to_timedelta(column.astype(object))).to_numpy(float, na_value=np.nan)
    if kind_of(column, None).kind == "number":
        encoder = TableEncoder(kinds={column.name: "number"}, fill=False)
        return encoder.fit_transform(column.to_frame())[:, 0]
    is_readable = is_clock if is_clock.mean() > 0.5 else cells.astype(str).map(is_number)
    row = is_readable.idxmin()
    how = "the days between the start and this date" if dates.holds_dates(column) else "days"
    raise CellError(
        f"{quoted_name(column.name)} must hold lengths of time as numbers, such as {how}, but has "
        f"{str(cells[row])!r}",
        row,
    )


def spelling(cell: object) -> str:
    """The same for 1, 1.0 and "1", and for any case."""
    try:
        return f"{float(str(cell)):g}"
    except ValueError:
        return normalised(str(cell))


def _could_be_times(column: pd.Series) -> bool:
    return holds_numbers(column) and column.nunique() > 2 and column.min() >= 0
