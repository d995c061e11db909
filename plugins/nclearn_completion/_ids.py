"""Users' and items' raw ids, and the row and column numbers that stand for them."""

from collections.abc import Callable, Hashable, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_tables.cells import as_id
from nclearn_tables.confusables import skeleton
from nclearn_tables.frames import as_pandas

Ids = Iterable[Hashable]


def _key(raw: Hashable) -> str:
    """An id's text. So 196, 196.0 and "196" are one id, and "007" is not "7"."""
    if isinstance(raw, str):
        return raw
    if isinstance(raw, Integral) or (isinstance(raw, Real) and float(raw).is_integer()):
        return str(int(raw))
    return str(raw)


def _distinct(column: Ids, what: str) -> tuple[np.ndarray, np.ndarray]:
    series = column if isinstance(column, pd.Series) else pd.Series(column)
    try:
        codes, distinct = series.factorize()
    except TypeError as error:
        raise InputError(f"{what} ids must be hashable: {error}") from None
    if (codes < 0).any():
        raise InputError(f"the {what} id is missing in row {np.argmin(codes)}")
    ids = np.asarray(distinct)
    return codes, ids if ids.dtype.kind in "iufO" else np.asarray(distinct.astype(object))


def index(ids: np.ndarray) -> pd.Index:
    """The ids' texts, by which `find` looks them up."""
    as_text: Callable[[Hashable], str] = str if ids.dtype.kind in "iu" else _key
    return pd.Index([*map(as_text, ids.tolist())], dtype=object)


def extended_index(known: pd.Index, ids: np.ndarray) -> pd.Index:
    """`index(ids)`, from `known`, the index of the first of them."""
    if len(known) == len(ids):
        return known
    return pd.Index(np.concatenate([known, index(ids[len(known) :])]), dtype=object)


def number(column: Ids, what: str) -> tuple[np.ndarray, np.ndarray]:
    """Each id's number, and the ids in the order of their numbers."""
    codes, ids = _distinct(column, what)
    if ids.dtype == object:
        merged, _ = index(ids).map(skeleton).factorize()
        codes, ids = merged[codes], ids[np.unique(merged, return_index=True)[1]]
    return codes.astype(np.int32), ids


def find(column: Ids, known: pd.Index, what: str) -> np.ndarray:
    """Each id's number among the `known`, or −1.

    An id with no exact match is tried without a spreadsheet's formatting, so that "100.0" finds
    100, and then against ids that look the same in another Unicode spelling.
    """
    codes, ids = _distinct(column, what)
    numbers = known.get_indexer(keys := index(ids))
    if (absent := numbers < 0).any():
        numbers[absent] = known.get_indexer(keys[absent].map(as_id))
        absent = numbers < 0
    if absent.any() and not "".join(known.tolist() + keys[absent].tolist()).isascii():
        looks = {skeleton(key): number for number, key in enumerate(known)}
        numbers[absent] = [looks.get(skeleton(key), -1) for key in keys[absent]]
    return numbers[codes]


def extended(
    ids: np.ndarray, known: pd.Index, column: Ids, what: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each id's number, and `ids` with those appended that were not `known`."""
    numbers = find(column, known, what)
    if not (absent := numbers < 0).any():
        return numbers, ids
    codes, new = number(pd.Series(column)[absent], what)
    numbers[absent] = len(ids) + codes
    kind = np.int64 if ids.dtype.kind == new.dtype.kind == "i" else object
    return numbers, np.concatenate([ids.astype(kind), new.astype(kind)])


def of_numbers(ids: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The ids that these numbers stand for, with None for −1."""
    found = ids[numbers]
    return found if (numbers >= 0).all() else np.where(numbers < 0, np.array(None), found)


def is_single(ids: object) -> bool:
    return isinstance(ids, tuple) or not pd.api.types.is_list_like(ids)


def as_list(ids: Any) -> list[Hashable]:
    """One id or many, as a list. A tuple is one id."""
    return [ids] if is_single(ids) else several(ids)


def several(ids: Any) -> list[Hashable]:
    """As `as_list`, where a collection is expected, so that a tuple is many ids."""
    return list(as_pandas(ids)) if pd.api.types.is_list_like(ids) else [ids]
