"""Checks of the arrays that the building blocks are given."""

from typing import Any

import numpy as np

from nclearn import InputError


def real_array(given: Any, name: str) -> np.ndarray:
    """`given` as floats; itself, if it is an array of them."""
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        what = array.dtype if array.ndim else type(given).__name__
        raise InputError(f"{name} must be a dense array of real numbers, not {what}")
    return array if array.dtype in (np.float32, np.float64) else array.astype(float)
