"""The command's side of Cox's model: finding the times and events, and naming the outputs."""

from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_cli import _frames
from nclearn_cli._terminal import Terminal
from nclearn_tables.names import find_column, label
from nclearn_tables.survival import censored_pair, event_value, spelling, time_among


def event_of(table: pd.DataFrame, given: str) -> tuple[Any, str]:
    """The column and the value, from COLUMN or COLUMN=VALUE."""
    name, value = given, None
    if "=" in given and find_column(table, given) is None:
        name, value = given.rsplit("=", 1)
    column = _frames.chosen_column(table, name)
    return column, event_value(table[column], value)


def time_of(terminal: Terminal, table: pd.DataFrame, event: Any) -> Any:
    if (time := time_among(table, event)) is None:
        raise InputError("name the column of times with --target")
    terminal.note(f"The times are in column {label(time)!r} (see --target).")
    return time


def outcomes(times: np.ndarray, events: pd.Series, value: str) -> np.ndarray:
    """Two columns, with NaN for an empty cell."""
    if times.dtype == object:
        raise InputError(f"the times must be numbers, such as days, but include {times[0]!r}")
    happened = events.map(lambda cell: spelling(cell) == value, na_action="ignore")
    return np.c_[times, happened.to_numpy(float, na_value=np.nan)]


def note_if_censored(terminal: Terminal, table: pd.DataFrame, target: Any, given: bool) -> None:
    """If the target was only guessed, any such pair of columns is worth a note."""
    pair = censored_pair(table, target)
    if not (pair or given) and (time := time_among(table, None)) is not None:
        pair = censored_pair(table, time)
        pair = pair and censored_pair(table, pair[1])
    if pair:
        time, event = map(label, pair)
        terminal.note(
            f"{time} and {event} look like censored survival times, on which this fit would "
            f"mislead. For Cox's model, give --target {time} --event {event}."
        )


def predictions(model: Any, X: Any, times: tuple[float, ...]) -> dict[str, np.ndarray]:
    """The columns that `nclearn predict` writes beside the risk."""
    chances = model.predict_survival(X, times).T
    found = {f"survival_at_{time:g}": own for time, own in zip(times, chances, strict=True)}
    return {"hazard_ratio": np.exp(model.predict(X))} | found
