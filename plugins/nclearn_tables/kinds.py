"""What one column holds. To be left out as an id, its name and its contents must both say so."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nclearn_tables import amounts as _amounts
from nclearn_tables import dates as _dates
from nclearn_tables import vocabulary as _vocabulary
from nclearn_tables.names import label
from nclearn_tables.notes import option

KINDS = "number", "count", "category", "date", "id", "text"
LEFT_OUT = "id", "text"
FEW = 20  # different values, which can be categories however short the table is
_MOST_CATEGORIES = 1000
_TELLING = 8  # rows, from which it is no chance that all differ
_NO_CHANCE = 5  # repeats that as many random numbers from the same range would have had
_LONG_CODE = 1e7
_SENTENCE = 4  # words; remarks so long are free text even if a few are repeated
_DENSE = 1.25  # numbers that span at most this many times their count are a run with few gaps

_CODES = {*_vocabulary.SURELY_IDS, "key", "code"}
_LEAST_OF = {"zip": 500, "zipcode": 500, "postcode": 500, "plz": 500, "phone": 1e6, "isbn": 1e6}
_NUMBERINGS = {*_vocabulary.IDS, "rownames", "rowname", "row", "index", "idx", "unnamed", "obs"}
_UNITS = {"subject", "patient", "participant", "respondent", "case", "record", "serial", "seqn"}
_MEASURES = {*_vocabulary.TIMES, "t", "period", "age", "dose", "x"}
_NO_ANSWER = -99999, -9999, -999, -99, -88, -77, -9, 99, 999, 9999, 99999
_FAR = 2  # times the range of the other values


class Finding(NamedTuple):
    """A kind, why, and anything that the user should check."""

    kind: str
    evidence: str
    doubt: str = ""


def holds_numbers(column: pd.Series) -> bool:
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) in numeric
    return column.dtype.kind in "iuf"


def known_numbers(column: pd.Series) -> np.ndarray:
    values = column.to_numpy(float, na_value=np.nan)
    return values[~np.isnan(values)]


def kind_of(column: pd.Series, name: Any) -> Finding:
    """`name` is None if it is not to count."""
    if not holds_numbers(column):
        return _kind_of_text(column, name)
    values = known_numbers(column)
    found = _kind_of_numbers(values, name, column.name)
    if found.kind in ("number", "count") and (mark := _no_answer(values)) is not None:
        doubt = f"{label(column.name)} has {mark}, far from its other values"
        fix = option(
            f'make it NaN, or give read_table missing=["{mark}"]', f"give --missing={mark}"
        )
        return found._replace(doubt=f"{doubt}; if that means no answer, {fix}")
    return found


def _kind_of_text(column: pd.Series, name: Any) -> Finding:
    dated = pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date")
    if dated or (column.dtype != "category" and _dates.formats(column)):
        return Finding("date", f"such as {column.dropna().iloc[0]}" if column.count() else "")
    distinct, given = column.dropna().unique(), column.count()
    if column.dtype != "category" and (amount := _amounts.example(distinct)):
        read = f"{label(column.name)} is read as numbers, such as {amount!r}"
        bound = ", which counts as its bound" if amount.lstrip()[0] in "<>≤≥" else ""
        fix = option("kinds=", "--kind")
        return Finding("number", f"such as {amount}", f"{read}{bound} (see {fix})")
    counted = f"{len(distinct):,} different in {given:,} cells"
    length = np.mean([str(cell).count(" ") + 1 for cell in distinct[:100]] or [0])  # in words
    all_differ = given >= _TELLING and len(distinct) >= given * (1 if length < _SENTENCE else 0.5)
    few = len(distinct) <= min(_MOST_CATEGORIES, max(FEW, given // 2))
    if few and not all_differ and name != "":
        return Finding("category", counted)
    spaced = len(distinct) and np.mean([" " in str(cell) for cell in distinct[:100]]) > 0.5
    return Finding("text" if spaced else "id", counted)


def _kind_of_numbers(values: np.ndarray, name: Any, shown: Any) -> Finding:
    if not len(values):
        return Finding("number", "empty")
    spread = f"from {values.min():.10g} to {values.max():.10g}"
    said, distinct = _vocabulary.words(name), len(np.unique(values))
    all_differ = distinct == len(values) > 2
    if (name in ("", "Unnamed: 0") and distinct == len(values)) or (
        name == "rownames" and all_differ
    ):
        return Finding("id", "row labels, as R and pandas write them")
    if values.min() < 0 or (values != np.floor(values)).any():
        return Finding("number", spread)

    last = said[-1] if said else ""
    is_code = last in _CODES or bool(said and said[0] in _vocabulary.SURELY_IDS)
    if distinct > 2 and (is_code or np.median(values) >= _LEAST_OF.get(last, np.inf)):
        kind = "category" if distinct <= min(FEW, len(values) // 2) else "id"
        return Finding(kind, f"named as a code; {distinct:,} different whole numbers")
    if not all_differ or _MEASURES & {*said}:
        return Finding("count", spread)
    repeats_expected = len(values) ** 2 / (2 * np.ptp(values))
    in_a_run = np.ptp(values) < _DENSE * len(values)
    no_chance = repeats_expected > _NO_CHANCE or (in_a_run and len(values) >= _TELLING)
    is_long = len(f"{values.min():.0f}") == len(f"{values.max():.0f}") > 4
    is_named = last in _NUMBERINGS | _UNITS or _vocabulary.says_id(name)
    if is_named and (no_chance or in_a_run or is_long):
        return Finding("id", "named as a numbering, and different in every row")
    is_short_for_id = last.endswith("id") and len(last) <= 4  # as pid is, and paid
    is_odd = is_short_for_id or is_named or (is_long and values.min() > _LONG_CODE)
    if no_chance or (len(values) > FEW and is_odd):
        doubt = f"{label(shown)} is whole and different in every row, and is used"
        fix = option("kinds=", "--kind or kinds=")
        return Finding("count", spread, f"{doubt}; if it is an id, say so with {fix}")
    return Finding("count", spread)


def _no_answer(values: np.ndarray) -> int | None:
    """A code such as −99 that lies far from the other values."""
    for mark in (values.min(), values.max()) if len(values) > _TELLING else ():
        if mark in _NO_ANSWER and len(others := values[values != mark]):
            gap = np.abs(others - mark).min()
            wrong_sign = mark < 0 <= others.min()
            if np.ptp(others) and (gap > _FAR * np.ptp(others) or wrong_sign):
                return int(mark)
    return None
