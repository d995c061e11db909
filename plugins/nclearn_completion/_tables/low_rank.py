"""A table's standardised cells as the entries of a low-rank matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nclearn_completion._estimator import MatrixCompletion
from nclearn_completion._low_rank.entries import Ratings

_CELLS_AT_ONCE = 2**21


def fitted(
    table: np.ndarray, options: dict[str, Any], progress: Callable[[float], None] | None
) -> MatrixCompletion:
    solver = "als" if options["solver"] == "auto" else options["solver"]  # so, no averaging
    options = {name: value for name, value in options.items() if name != "kinds"}
    model = MatrixCompletion(**options, biases=False, popularity=0).set_params(solver=solver)
    return model._fit_table(table, progress)


def estimate(model: MatrixCompletion, table: np.ndarray) -> np.ndarray:
    """Every cell, from each row's regression on the columns' factors."""
    result, tall = np.zeros(table.shape), max(1, _CELLS_AT_ONCE // table.shape[1])
    for first in range(0, len(table), tall):
        some = table[first : first + tall, model.items_]
        rows, columns = np.nonzero(~np.isnan(some))
        factors, _ = model._regress(Ratings(rows, columns, some[rows, columns], None, some.shape))
        result[first : first + tall, model.items_] = factors @ model.item_factors_.T
    return result
