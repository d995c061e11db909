"""The training data, checked and ready for tasks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nclearn_linear._solving.task import Recipe


@dataclass(frozen=True)
class Prepared:
    """The samples have the columns `kept` of all `width` features; those `penalised` are True."""

    samples: Any
    recipe: Recipe
    kept: np.ndarray | slice
    y: Any
    width: int
    penalised: Any = True
    X: Any = None  # every feature, unless the rows are on a cluster
    groups: Any = None  # of rows
