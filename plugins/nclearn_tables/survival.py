"""Censored times: which columns hold them, and which value marks an event."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables.cells import normalised
from nclearn_tables.kinds import holds_numbers
from nclearn_tables.names import label
from nclearn_tables.vocabulary import has_word

_CENSORED = {"cens", "censor", "censored", "censoring", "alive", "survived"}
_HAPPENED = {"dead", "death", "deceased", "died", "event", "failed", "relapse", "recurrence"}
_STATUS = {"status", "fustat", "fstat", *_HAPPENED, *_CENSORED}
_TIMES = {"time", "futime", "lenfol", "duration", "survival", "followup", "tenure"}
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


def event_value(column: pd.Series, given: str | None = None) -> str:
    """The value that marks an event, as `spelling` gives it."""
    values, name = sorted({*map(spelling, column.dropna().unique())}), label(column.name)
    if given is not None:
        if spelling(given) not in values:
            raise InputError(f"{name} never is {given!r}; it holds {', '.join(values[:8])}")
        return spelling(given)
    if len(said := {*values} & _HAPPENED) == 1 and len(values) <= 2:
        return said.pop()
    if not has_word(column.name, _CENSORED):  # such a column is coded either way round
        for usual in (["0", "1"], ["1"], ["1", "2"], ["false", "true"], ["no", "yes"]):
            if values == usual:
                return usual[-1]
    raise InputError(
        f"{name} holds {', '.join(values[:8])}; say which marks an event, as in "
        f"--event {name}=VALUE. All others then count as censored"
    )


def events(column: pd.Series, value: str) -> np.ndarray:
    """1 where the column has the `event_value`, NaN where it is empty, and else 0."""
    happened = column.map(lambda cell: spelling(cell) == value, na_action="ignore")
    return happened.to_numpy(float, na_value=np.nan)


def spelling(cell: object) -> str:
    """The same for 1, 1.0 and "1", and for any case."""
    try:
        return f"{float(str(cell)):g}"
    except ValueError:
        return normalised(str(cell))


def _could_be_times(column: pd.Series) -> bool:
    return holds_numbers(column) and column.nunique() > 2 and column.min() >= 0
