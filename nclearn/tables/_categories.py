"""A column's categories, and which of them each cell is."""

from typing import Any

import numpy as np
import pandas as pd

from nclearn._looks import look
from nclearn.io import _cells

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


def positions(column: pd.Series, known: list[str], restore: bool = False) -> np.ndarray:
    """Each cell's place among the `known`, or −1.

    What pandas makes of a file is taken back: 2139 for 02139, True for true and, if `restore` is
    set, NaN for a category called None.
    """
    places: dict[Any, int] = {}
    for key in (_loosely, look, str):  # the stricter overwrite the looser
        places |= {key(text): place for place, text in enumerate(known)}
    codes, distinct = column.factorize()
    found = [
        next((places[k] for k in (text, look(text), _loosely(text)) if k in places), -1)
        for text in map(as_text, distinct)
    ]
    lost = [place for place, text in enumerate(known) if text in _LOST_BY_PANDAS]
    was_lost = restore and len(lost) == 1 and lost[0] not in found
    return np.array([*found, lost[0] if was_lost else -1])[codes]


def _loosely(text: str) -> Any:
    text = look(text).strip().casefold()
    return (
        float(text)
        if len(text) < 16 and text.replace(".", "", 1).isdecimal()
        else _cells.unguarded(text)
    )
