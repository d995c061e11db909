"""Rows that belong together, as a patient's visits do. A fair test keeps them on one side."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nclearn_tables import vocabulary
from nclearn_tables.kinds import holds_numbers, known_numbers
from nclearn_tables.schema import Schema

_SUBJECT_WORDS = vocabulary.word_list(
    """patient subject subj participant respondent person individual child student animal mouse rat
    donor household family customer user speaker pid"""
)
_ID_WORDS = {"id", "no", "nr", "number", "code", "name"}
_SAME_TARGET = "rows that share it have the same target"
_FEWEST = 8  # subjects; fewer cannot fill the folds, and are more likely sites or treatments
_LARGEST = 0.25  # the share of the rows that one subject may have
_REPEATS = 0.02  # the share of the rows that must repeat, for it to matter
_CONVINCING = 20  # rows that would have differed in their target by chance
_MOST_SEARCHED = 30  # columns at each end
_AROUND_A_NUMBER = r"^[^\w.-]*(-?[\d.]+)\s*[^\d\s]{0,5}$"  # such as a currency, or a unit
_MOSTLY = 0.8  # of the cells; the others may be words for a gap
_FEW_TURNS = 0.15  # of the target from one value to the next; with fewer it follows a measurement


def subject_of(
    table: pd.DataFrame, target: np.ndarray | pd.Series, kinds: Mapping[Hashable, str]
) -> tuple[Hashable, str]:
    """The column that names each row's subject, and why; or None. Names count if in `kinds`."""
    for name, kind in kinds.items():
        said = set(vocabulary.words(name)) - _ID_WORDS
        is_named = kind in ("category", "count") and len(said) == 1 and said <= {*_SUBJECT_WORDS}
        if (kind == "id" or is_named) and can_be_folded(labels_of(table[name])):
            return name, "an id that repeats"
    places = range(table.shape[1])
    ends = sorted({*places[:_MOST_SEARCHED], *places[-_MOST_SEARCHED:]})
    for name, column in table.iloc[:, ends].items():
        if kinds.get(name) not in ("date", "number") and _determines_target(column, target):
            return name, _SAME_TARGET
    return None, ""


def labels_of(column: pd.Series) -> np.ndarray:
    """A number for each row's subject. A row without one is its own."""
    codes = column.factorize()[0]
    return np.where(codes < 0, len(codes) + np.arange(len(codes)), codes)


def can_be_folded(labels: np.ndarray) -> bool:
    """Whether some rows belong together, and there are enough such sets to share out."""
    sizes = np.unique(labels, return_counts=True)[1]
    repeats = len(labels) - len(sizes)
    is_spread = len(sizes) >= _FEWEST and sizes.max() <= _LARGEST * len(labels)
    return bool(is_spread and repeats >= max(2, _REPEATS * len(labels)))


def agree_beyond_chance(labels: np.ndarray, target: np.ndarray | pd.Series) -> bool:
    """Whether rows with one label have one target, where chance would often have parted them."""
    codes = pd.factorize(np.asarray(target))[0]
    _, first, places = np.unique(labels, return_index=True, return_inverse=True)
    shares = np.unique(codes, return_counts=True)[1] / len(codes)
    by_chance = (len(labels) - len(first)) * (1 - shares @ shares)
    differing = np.count_nonzero(codes != codes[first][places])
    return bool(
        by_chance >= min(_CONVINCING, len(labels) / 10) and differing <= by_chance / _CONVINCING
    )


def _determines_target(column: pd.Series, target: np.ndarray | pd.Series) -> bool:
    column = _as_numbers_if_possible(column)
    if holds_numbers(column) and (known_numbers(column) % 1).any():
        return False
    labels = labels_of(column)
    is_many = column.nunique() >= _CONVINCING  # or it may be a category that decides the target
    if not (is_many and can_be_folded(labels) and agree_beyond_chance(labels, target)):
        return False
    if not holds_numbers(column):
        return True
    steps = pd.Series(pd.factorize(np.asarray(target), sort=True)[0]).groupby(column.to_numpy())
    moves = np.sign(steps.first().diff().dropna().to_numpy())
    turns = np.count_nonzero(np.diff(moves[moves != 0]))
    return bool(turns > _FEW_TURNS * len(moves))


def _as_numbers_if_possible(column: pd.Series) -> pd.Series:
    """A column that is left out is read as text, even if it is a measurement."""
    if holds_numbers(column):
        return column
    text = column.astype("string").str.replace(",", ".")
    numbers = pd.to_numeric(text.str.replace(_AROUND_A_NUMBER, r"\1", regex=True), errors="coerce")
    return numbers if numbers.count() >= _MOSTLY * column.count() else column


def with_subject(schema: Schema, name: Hashable, evidence: str) -> Schema:
    """A column that was only guessed to be the subject stays a feature, unless it is an id."""
    columns = [
        column._replace(role="subject", evidence=evidence)
        if column.name == name and (column.role != "feature" or evidence != _SAME_TARGET)
        else column
        for column in schema.columns
    ]
    return replace(schema, columns=tuple(columns))
