"""A table's column of targets, as an estimator takes it."""

from collections.abc import Iterable

import numpy as np

from nclearn_tables.confusables import skeleton


def in_known_case(cells: Iterable[object], known: Iterable[object]) -> np.ndarray:
    """Text in the spelling that the model knows, where only the case or the bytes differ."""
    exact = {text: text for text in known}
    alike = {skeleton(str(text)).casefold(): text for text in exact}

    def spelling(cell: object) -> object:
        if not isinstance(cell, str) or cell in exact:
            return cell
        return alike.get(skeleton(cell).casefold(), cell)

    return np.array([spelling(cell) for cell in cells], object)


def whole_if_possible(y: np.ndarray) -> np.ndarray:
    is_whole = y.dtype.kind == "f" and np.all((y == np.round(y)) & (np.abs(y) < 2**53))
    return y.astype(int) if is_whole else y
