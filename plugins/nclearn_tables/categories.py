"""A column's categories, and which of them each cell is."""

import numpy as np
import pandas as pd

from nclearn_tables.cells import unescape_formula
from nclearn_tables.confusables import skeleton

_TYPO_RATIO = 10  # a spelling so many times rarer than another is a typo; AA and Aa may be real
_CONTROLS = {"control", "ctrl", "placebo", "reference", "baseline", "obs", "observation", "none"}
_MISSING_TO_PANDAS = {"None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "#N/A", "<NA>"}


def as_text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def categories(column: pd.Series) -> tuple[list[str], dict[str, str]]:
    """The sorted categories, and a map from rare variants in letter case to their categories."""
    codes, distinct = column.factorize()
    spellings: dict[str, str] = {}
    counts: dict[str, int] = {}
    for value, count in zip(distinct, np.bincount(codes[codes >= 0]).tolist(), strict=True):
        text = spellings.setdefault(skeleton(as_text(value)), as_text(value))
        counts[text] = counts.get(text, 0) + count
    usual: dict[str, str] = {}
    typos = {}
    for text in sorted(counts, key=counts.__getitem__, reverse=True):
        commonest = usual.setdefault(skeleton(text).casefold(), text)
        if _TYPO_RATIO * counts[text] <= counts[commonest]:
            typos[text] = commonest
    return sorted(counts.keys() - typos.keys()), typos


def positions(column: pd.Series, known: list[str]) -> np.ndarray:
    """Each cell's place among the `known`, or −1.

    A value still matches after pandas has converted it: 2139 for 02139, and True for true.
    """
    places: dict[str | float, int] = {}
    for key in (_loose_key, skeleton, str):  # the stricter overwrite the looser
        places |= {key(text): place for place, text in enumerate(known)}
    codes, distinct = column.factorize()
    found = [
        next((places[k] for k in (text, skeleton(text), _loose_key(text)) if k in places), -1)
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
    """The category such as None that pandas reads as missing, if there is just one; else 0."""
    lost = [text for text in known if text in _MISSING_TO_PANDAS]
    return lost[0] if len(lost) == 1 else 0.0


def usual_baseline(column: pd.Series, known: list[str]) -> str:
    """The category to compare the others with: a control if one is so named, or the commonest."""
    found = positions(column, known)
    counts = np.bincount(found[found >= 0], minlength=len(known))
    count_of = dict(zip(known, counts, strict=True))
    return max(known, key=lambda text: (text.casefold() in _CONTROLS, count_of[text]))


def _loose_key(text: str) -> str | float:
    text = skeleton(text).strip().casefold()
    is_numeric = len(text) < 16 and text.replace(".", "", 1).isdecimal()
    return float(text) if is_numeric else unescape_formula(text)
