"""Tables with holes: reading them, filling them, and scoring the fills."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError, io
from nclearn_completion._tables.imputer import LowRankImputer
from nclearn_files.dialect import DialectOptions
from nclearn_files.prediction import PredictionRequest, Predictions
from nclearn_files.tables import about_lines, read_with_kinds
from nclearn_tables.encoder import as_numbers, number_columns
from nclearn_tables.notes import about, note
from nclearn_tables.schema import of_table, zeros_may_be_gaps

_WIDEST_LOG = 4  # columns, of a file that does not name its users and items
# The settings that only a log has, with their defaults, and the flags that change them.
_FOR_LOGS = {
    "biases": (True, "--no-biases"),
    "lists": (True, "--no-lists"),
    "feedback": ("auto", "--feedback"),
    "columns": (None, "--columns"),
}


class TableJob:
    """Reads a table, fits a `LowRankImputer` with these settings to it, and reports on that.

    If the layout was `guessed`, a narrow table with no hole is refused as ambiguous.
    """

    def __init__(
        self,
        source: io.Source,
        test: Path | None,
        kinds: Mapping[str, str],
        dialect: DialectOptions,
        guessed: bool,
        settings: dict[str, Any],
    ) -> None:
        self._source, self._test, self._dialect = source, test, dialect
        self.cells = cells = read_with_kinds(source, kinds, empty_rows=True, **dialect)
        # Unlike a pipeline, the command does not fill a column that has no value.
        empty = dict.fromkeys(cells.columns[cells.isna().all()], "left out")
        with about(source):
            self._schema = of_table(cells, kinds, empty)
        usable = [c for c in self._schema.columns if c.role == "feature" and c.kind != "date"]
        if cells.shape[1] < 2 or not usable:
            raise InputError(
                f"{source} holds neither ratings nor a table with numbers or categories to fill; "
                "see --layout, --columns, --kind and --separator"
            )
        if not cells.isna().any(axis=None):
            _complain_of_no_holes(source, cells, guessed)
        self._truth = io.read_table(test, empty_rows=True, **dialect) if test else None
        self._known = cells.dropna(axis=1, how="all")

        if unused := [flag for name, (usual, flag) in _FOR_LOGS.items() if settings[name] != usual]:
            note(f"{' and '.join(unused)} had no part, since {source} is a table and not a log")
        own = {name: value for name, value in settings.items() if name not in _FOR_LOGS}
        self.model = LowRankImputer(**own, kinds=self._schema)

    def fit(self, progress: Callable[[float], None]) -> None:
        with about_lines(self._source, self._dialect, empty_rows=True):
            self.model.fit(self._known, progress=progress)
        # A model's file can hold the kinds as an argument, but not a `Schema`.
        kinds = self._schema.kinds
        self.model.kinds = {name: kinds[name] for name in kinds if name in self._known}

    def fills_and_errors(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.model.fills(self.cells), self.model.held_out_errors(self._known)

    def with_fills(self, fills: pd.DataFrame) -> pd.DataFrame:
        """The cells as they were typed, with `fills` in the holes."""
        return io.with_fills(self._source, fills, **self._dialect)

    def test_scores(self, fills: pd.DataFrame) -> dict[str, float]:
        """The RMSE of the fills of numbers against the true table, and that of the means."""
        if self._truth is None:
            return {}
        names = number_columns(fills)
        found, means = fills[names].to_numpy(), [self.cells[c].mean() for c in names]
        with about(self._test):
            true = as_numbers(self._truth, names)
            if len(true) != len(found) or np.isnan(found - true).all():
                raise InputError(
                    "it must be the same table, with values in the empty cells of its numbers"
                )
        baseline = np.where(np.isnan(found), np.nan, means)
        return {"test_rmse": _rmse(found, true), "test_baseline_rmse": _rmse(baseline, true)}


def _complain_of_no_holes(source: io.Source, cells: pd.DataFrame, guessed: bool) -> None:
    hint = "; if 0 means not rated, give --missing 0" if zeros_may_be_gaps(cells) else ""
    if guessed and cells.shape[1] <= _WIDEST_LOG:
        raise InputError(
            f"{source} could be ratings, or a table without a hole; give --layout{hint}"
        )
    hint = hint or "; --missing names what stands for one, and --columns a log's user and item"
    note(f"{source} has no empty cell to fill{hint}")


def _rmse(found: np.ndarray, true: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean((found - true) ** 2)))


def predict_file(model: LowRankImputer, request: PredictionRequest) -> Predictions:
    """The file's cells, with its holes filled by a saved model."""
    source, kinds = io.Source(request.path), model.schema_.kinds if model.schema_ else {}
    text = [str(name) for name, kind in kinds.items() if kind not in ("number", "count")]
    table = io.read_table(source, text=text, empty_rows=True, **request.dialect)
    with about_lines(source, request.dialect, empty_rows=True):
        fills = model.fills(table)
    cells = io.with_fills(source, fills, **request.dialect)
    return Predictions(cells, lambda: _as_values(cells))


def _as_values(cells: pd.DataFrame) -> list[list[object]]:
    """For JSON: numbers as numbers, and None for an empty cell."""

    def values(column: pd.Series) -> pd.Series:
        column = column.mask(column == "")
        with suppress(ValueError):
            return column.astype(float)
        return column

    return cells.set_axis(range(cells.shape[1]), axis=1).apply(values).to_numpy(object).tolist()
