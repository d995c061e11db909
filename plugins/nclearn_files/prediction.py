"""How `nclearn predict` asks a saved model about a file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from nclearn_files.dialect import DialectOptions

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class PredictionRequest:
    """A file of new data, and the options that came with it.

    Attributes
    ----------
    columns : list of str or None
        Where a file of ratings has its users, items and ratings.
    first_index : int or None
        Where a LIBSVM file's indices start.
    times : tuple of float
        The times at which a survival model gives the chance of no event.
    note : callable
        Takes a line for the user about how the work went.
    """

    path: Path
    dialect: DialectOptions
    columns: list[str] | None
    first_index: int | None
    times: tuple[float, ...]
    note: Callable[[str], None]


@dataclass(frozen=True)
class Predictions:
    """A model's answer.

    Attributes
    ----------
    table : DataFrame
        What is written to the output.
    values : callable
        Gives the predictions alone, for a program that reads them as JSON.
    scores : dict
        How good they are, if the file holds the true values.
    """

    table: pd.DataFrame
    values: Callable[[], object]
    scores: dict[str, object] = field(default_factory=dict)


@runtime_checkable
class PredictsFile(Protocol):
    """A model that reads new data in the way that it read its training data."""

    def _predict_file(self, request: PredictionRequest) -> Predictions:
        """The predictions for the file. An option that has no part in them is refused or noted."""


@runtime_checkable
class PredictsSurvival(Protocol):
    """A model that has a use for a request's `times`."""

    def predict_survival(self, X: object, times: object) -> object: ...
