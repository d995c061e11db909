"""A column's categories, and which of them each cell is."""

from typing import Any

import numpy as np
import pandas as pd

from nclearn_tables import cells as _cells
from nclearn_tables.confusables import look

_SLIP = 10  # a spelling this many times rarer than another is a slip; AA and Aa may both be meant
_LOST_BY_PANDAS = {"None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "#N/A", "<NA>"}


def as_text(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def categories(column: pd.Series) -> tuple[list[str], dict[str, str]]:
    """The sorted categories, and the slips of letter case that are not among them."""
    codes, distinct = column.factorize()
    spellings: dict[str, str] = {}
    counts: dict[str, int] = {}
    for value, count in zip(distinct, np.bincount(codes[codes >= 0]).tolist(), strict=True):
        text = spellings.setdefault(look(as_text(value)), as_text(value))
        counts[text] = counts.get(text, 0) + count
    usual: dict[str, str] = {}
    slips = {}
    for text in sorted(counts, key=counts.__getitem__, reverse=True):
        if _SLIP * counts[text] <= counts[twin := usual.setdefault(look(text).casefold(), text)]:
            slips[text] = twin
    return sorted(counts.keys() - slips.keys()), slips


def positions(column: pd.Series, known: list[str]) -> np.ndarray:
    """Each cell's place among the `known`, or −1.

    What pandas makes of a file is taken back: 2139 for 02139, and True for true.
    """
    places: dict[Any, int] = {}
    for key in (_loosely, look, str):  # the stricter overwrite the looser
        places |= {key(text): place for place, text in enumerate(known)}
    codes, distinct = column.factorize()
    found = [
        next((places[k] for k in (text, look(text), _loosely(text)) if k in places), -1)
        for text in map(as_text, distinct)
    ]
    return np.array([*found, -1])[codes]


def blank_for(column: pd.Series, known: list[str]) -> str | float:
    """What an empty cell will get: a category, or a value for each of the features."""
    if not column.hasnans and isinstance(lost := usual_blank(known), str):
        return lost
    if len(known) != 2:
        return 0.0
    found = positions(column, known)
    return float(np.mean(found[found >= 0]))


def usual_blank(known: list[str]) -> str | float:
    """pandas reads a category such as None as a gap. If there is just one, that is taken back."""
    lost = [text for text in known if text in _LOST_BY_PANDAS]
    return lost[0] if len(lost) == 1 else 0.0


def _loosely(text: str) -> Any:
    text = look(text).strip().casefold()
    return (
        float(text)
        if len(text) < 16 and text.replace(".", "", 1).isdecimal()
        else _cells.unguarded(text)
    )
