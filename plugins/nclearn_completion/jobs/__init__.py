"""The work behind `nclearn complete`, `recommend`, `add` and `predict`, from files to reports.

This is the one part of the package that the command imports. A function that has something to tell
the user takes a `note`, which it calls with each line.
"""

from collections.abc import Callable

Note = Callable[[str], None]


def describe_error(rmse: float, baseline: float) -> str:
    """An RMSE in words, beside that of predicting the mean."""
    return f"RMSE {rmse:.4f} (the mean: {baseline:.4f})"
