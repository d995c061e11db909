"""Inferring a column's kind. Numbers are an id only if both their name and their values say so."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables import amounts, dates
from nclearn_tables.frames import holds_durations
from nclearn_tables.names import label, quoted_name
from nclearn_tables.notes import option
from nclearn_tables.vocabulary import IDS, SURELY_IDS, TIMES, is_id_name, words

KINDS = "number", "count", "category", "date", "id", "text"
LEFT_OUT = "id", "text"
FEW = 20  # different values, which can be categories however short the table is
_MOST_CATEGORIES = 1000
_FEWEST_ROWS = 8  # among fewer, all values may differ by chance
_EXPECTED_REPEATS = 5  # among random numbers of that range; if none occur, that is no chance
_LONG_CODE = 1e7  # whole numbers above this, all of one length, may be ids
_SENTENCE_WORDS = 4  # remarks so long are free text even if a few are repeated
_DENSE_SPAN = 1.25  # numbers that span at most this many times their count are a run with few gaps

_CODE_WORDS = {*SURELY_IDS, "key", "code"}
# A column with such a name holds codes if its median is at least this.
_LEAST_MEDIAN = {"zip": 500, "zipcode": 500, "postcode": 500, "plz": 500, "phone": 1e6, "isbn": 1e6}
_INDEX_WORDS = {*IDS, "rownames", "rowname", "row", "index", "idx", "unnamed", "obs"}
_RECORDS = {"subject", "patient", "participant", "respondent", "case", "record", "serial", "seqn"}
_MEASUREMENT_WORDS = {*TIMES, "t", "period", "age", "dose", "x"}
_SENTINELS = -99999, -9999, -999, -99, -88, -77, -9, 99, 999, 9999, 99999
_FAR = 2  # a sentinel lies this many times the other values' range away from them


class KindGuess(NamedTuple):
    """A column's kind, the evidence for it, and anything that the user should check."""

    kind: str
    evidence: str
    doubt: str = ""


def holds_numbers(column: pd.Series) -> bool:
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) in numeric
    return column.dtype.kind in "iuf"


def known_numbers(column: pd.Series) -> np.ndarray:
    """The column's values as floats, without the missing and the infinite ones."""
    values = column.to_numpy(float, na_value=np.nan)
    return values[np.isfinite(values)]


def kind_of(column: pd.Series, name: Hashable) -> KindGuess:
    """Guess from the column's values, and from `name` unless that is None."""
    if holds_durations(column):
        return KindGuess("number", "durations", f"{label(column.name)} is read as numbers of days")
    if not holds_numbers(column):
        return _kind_of_text(column, name)
    values = known_numbers(column)
    found = _kind_of_numbers(values, name, column.name)
    if found.kind in ("number", "count") and (sentinel := _sentinel(values)) is not None:
        doubt = f"{label(column.name)} has {sentinel}, far from its other values"
        fix = option(
            f'make it NaN, or give read_table missing=["{sentinel}"]', f"give --missing={sentinel}"
        )
        return found._replace(doubt=f"{doubt}; if that means no answer, {fix}")
    return found


def may_be_id(column: pd.Series) -> bool:
    """A looser guess than `kind_of`'s, for where a wrong one costs nothing."""
    name_words = words(column.name)
    last = name_words[-1] if name_words else ""
    if is_id_name(column.name) or last in _INDEX_WORDS | _RECORDS or _is_short_for_id(last):
        return True
    numbers = pd.to_numeric(column, errors="coerce")
    return (
        kind_of(numbers if numbers.count() == column.count() else column, column.name).kind == "id"
    )


def _is_short_for_id(word: str) -> bool:
    return word.endswith("id") and len(word) <= 4  # such as pid, but also paid


def _kind_of_text(column: pd.Series, name: Hashable) -> KindGuess:
    dated = pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date", "period")
    if dated or (column.dtype != "category" and dates.holds_dates(column)):
        return KindGuess("date", f"such as {column.dropna().iloc[0]}" if column.count() else "")
    try:
        distinct, given = column.dropna().unique(), column.count()
    except TypeError as error:
        raise InputError(f"{quoted_name(column.name)} must hold single values ({error})") from None
    doubt = ""
    if column.dtype != "category":
        if amount := amounts.example(distinct):
            read = f"{label(column.name)} is read as numbers, such as {amount!r}"
            doubt = f"{read}{amounts.caution(distinct, amount)} (see {option('kinds=', '--kind')})"
            return KindGuess("number", f"such as {amount}", doubt)
        if obstacle := amounts.obstacle(distinct):
            doubt = f"{label(column.name)} {obstacle}"
    counted = f"{len(distinct):,} different in {given:,} cells"
    length = np.mean([str(cell).count(" ") + 1 for cell in distinct[:100]] or [0])  # in words
    least_share = 1 if length < _SENTENCE_WORDS else 0.5
    all_differ = given >= _FEWEST_ROWS and len(distinct) >= least_share * given
    # Numbers are made a Categorical only to say that they are categories.
    is_declared = column.dtype == "category" and column.cat.categories.dtype.kind in "iuf"
    few = len(distinct) <= min(_MOST_CATEGORIES, given if is_declared else max(FEW, given // 2))
    if few and not all_differ and name != "":
        return KindGuess("category", counted, doubt)
    spaced = len(distinct) and np.mean([" " in str(cell) for cell in distinct[:100]]) > 0.5
    return KindGuess("text" if spaced else "id", counted, doubt)


def _kind_of_numbers(values: np.ndarray, name: Hashable, own_name: Hashable) -> KindGuess:
    if not len(values):
        return KindGuess("number", "empty")
    extent = f"from {values.min():.10g} to {values.max():.10g}"
    name_words, distinct = words(name), len(np.unique(values))
    all_differ = distinct == len(values) > 2
    is_pandas_index = name in ("", "Unnamed: 0") and distinct == len(values)
    if is_pandas_index or (name == "rownames" and all_differ):
        return KindGuess("id", "row labels, as R and pandas write them")
    if values.min() < 0 or (values != np.floor(values)).any():
        return KindGuess("number", extent)

    last = name_words[-1] if name_words else ""
    is_code = last in _CODE_WORDS or bool(name_words and name_words[0] in SURELY_IDS)
    if distinct > 2 and (is_code or np.median(values) >= _LEAST_MEDIAN.get(last, np.inf)):
        kind = "category" if distinct <= min(FEW, len(values) // 2) else "id"
        return KindGuess(kind, f"named as a code; {distinct:,} different whole numbers")
    if not all_differ or _MEASUREMENT_WORDS & {*name_words}:
        return KindGuess("count", extent)
    repeats_expected = len(values) ** 2 / (2 * np.ptp(values))  # as in the birthday problem
    is_consecutive = np.ptp(values) < _DENSE_SPAN * len(values)
    is_long_run = is_consecutive and len(values) >= _FEWEST_ROWS
    unique_by_design = is_long_run or repeats_expected > _EXPECTED_REPEATS
    is_long = len(f"{values.min():.0f}") == len(f"{values.max():.0f}") > 4
    is_named = last in _INDEX_WORDS | _RECORDS or is_id_name(name)
    if is_named and (unique_by_design or is_consecutive or is_long):
        return KindGuess("id", "named as a numbering, and different in every row")
    is_suspect = _is_short_for_id(last) or is_named or (is_long and values.min() > _LONG_CODE)
    if unique_by_design or (len(values) > FEW and is_suspect):
        doubt = f"{label(own_name)} is whole and different in every row, and is used"
        fix = option("kinds=", "--kind")
        return KindGuess("count", extent, f"{doubt}; if it is an id, say so with {fix}")
    return KindGuess("count", extent)


def _sentinel(values: np.ndarray) -> int | None:
    """A sentinel for a missing value, such as −99, if one lies far from the other values."""
    for sentinel in (values.min(), values.max()) if len(values) > _FEWEST_ROWS else ():
        if sentinel in _SENTINELS and len(others := values[values != sentinel]):
            gap = np.abs(others - sentinel).min()
            wrong_sign = sentinel < 0 <= others.min()
            if np.ptp(others) and (gap > _FAR * np.ptp(others) or wrong_sign):
                return int(sentinel)
    return None
