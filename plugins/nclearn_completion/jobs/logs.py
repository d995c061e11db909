"""Logs of ratings, clicks or purchases: reading them, fitting a model, and scoring it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nclearn
from nclearn import InputError, io
from nclearn_completion._estimator import MatrixCompletion
from nclearn_completion.jobs import Note, describe_error
from nclearn_files.dialect import DialectOptions
from nclearn_files.layouts import sampled_schema
from nclearn_files.prediction import PredictionRequest, Predictions
from nclearn_files.ratings import read_log
from nclearn_tables import dates, notes
from nclearn_tables.cells import normalised
from nclearn_tables.notes import about
from nclearn_tables.schema import Schema, from_state

_IDS = ["user", "item"]
_ERRORS = "rmse", "baseline_rmse"
_MOST_CELLS = 250_000_000  # of a dense table of predictions, which then takes 2 GB
_CELLS_AT_ONCE = 2**20
# A log gets a note if it has more than so many users, and so many users for each row.
_FEW_USERS, _LONE_USERS = 20, 0.98
_MOST_EARLIER = 0.2  # the share of test rows that may come before their user's last training row


class LogJob:
    """Reads a log, fits a `MatrixCompletion` with these settings to it, and reports on that.

    A list of files is read by Dask's workers, and the first of them says what the columns are.
    """

    def __init__(
        self,
        source: io.Source | list[Path],
        test: Path | None,
        kinds: Mapping[str, str],
        dialect: DialectOptions,
        settings: dict[str, Any],
        note: Note,
    ) -> None:
        settings, self._note = settings.copy(), note
        columns = settings.pop("columns")
        first = source[0] if isinstance(source, list) else source
        rows = io.read_ratings(first, columns=columns, kinds=kinds, details=True, **dialect)
        found = rows.attrs
        if not found["said"]:
            note(f"Taking {found['roles']} (see --columns and --layout).")
        self._schema, self._date_format = from_state(found["schema"]), found["date_format"]
        if isinstance(source, list):
            rows = _read_on_workers(source, rows, columns, kinds, dialect)
        self._rows, self._is_local = rows, isinstance(rows, pd.DataFrame)
        self.events = len(rows)
        self.users, self.items = (len(rows[side].drop_duplicates()) for side in _IDS)
        self.held_out = None
        if test:
            self.held_out = read_like(self._schema, test, columns, dialect, True, self._date_format)

        self.model = model = MatrixCompletion(**settings)
        if model.feedback == "auto" and found["feedback"] == "implicit":
            # A column's name must not change the meaning of settings that were given for ratings.
            if model.alpha == model.solver == "auto" or not found["values"]:
                model.feedback = "implicit"
            else:
                notes.note(
                    "the values seem to be counts, but with --alpha or --solver given they are "
                    "fitted as ratings; for counts, add --feedback implicit"
                )

    def check_dense_size(self) -> None:
        """Refuse, before the fit, a `filled` table that would be too large."""
        if self.users * self.items > _MOST_CELLS:
            raise InputError(
                f"-o would write {self.users:,} × {self.items:,} cells, more than the limit of "
                f"{_MOST_CELLS:,}; save a --model, and use `nclearn predict` or `nclearn recommend`"
            )

    def fit(self, progress: Callable[[float], None]) -> None:
        """Fit the model, which also keeps the file's schema and its items' titles."""
        if self.users > max(_FEW_USERS, _LONE_USERS * self.events):
            self._note("Hardly any user has a second row, so no tastes can be learnt.")
        if self._is_local and _is_random_split(self.held_out, self._rows):
            if self.model._with_lists:
                self._note(
                    "The test rows are not later than the training rows, so the lists are tuned on "
                    "random events rather than on the latest."
                )
            self._rows = _oldest_first(self._rows).drop(columns="time")
        rows = self._rows
        times = rows["time"] if "time" in rows.columns else None
        self.model.fit(rows[_IDS], rows["rating"], times=times, progress=progress)
        self.model._schema, self.model._date_format = self._schema, self._date_format
        if self._is_local and "title" in rows:
            self.model._titles = _titles(rows)

    def training_scores(self) -> dict[str, object]:
        """The scores on the training and validation rows, and the signals' weights."""
        report: dict[str, object] = {}
        if self._is_local and self.model.feedback_ == "ratings":
            latest = _oldest_first(self._rows).drop_duplicates(_IDS, keep="last")
            errors = _predicted(self.model, latest, self._note)[1]
            report |= {f"train_{name}": errors[name] for name in _ERRORS}
        report |= {f"validation_{name}": score for name, score in self.model.validation_.items()}
        return report | {"signals": self.model.signals_}

    def test_scores(self, rows: pd.DataFrame) -> dict[str, object]:
        """The scores on held-out rows, and their numbers of unseen ids."""
        model = self.model
        found = _predicted(model, rows, self._note)[1]
        scores = {name: found.pop(name) for name in _ERRORS}
        if model.signals_:
            scores |= model.score_lists(rows[_IDS], rows["rating"])
        if model.feedback_ == "implicit":
            again = model.score_lists(rows[_IDS], rows["rating"], repeats=True)
            if again.get("recall") != scores.get("recall"):
                scores |= {f"repeats_{name}": score for name, score in again.items()}
        return found | {f"test_{name}": score for name, score in scores.items()}

    def filled(self) -> pd.DataFrame:
        """A row for each user and a column for each item: the rating, or else the prediction.

        With implicit feedback every cell is the user's interest, since a count is on another scale.
        """
        users, items = pd.Index(self.model.users_), pd.Index(self.model.items_)
        filled = np.empty((len(users), len(items)))
        batch = max(1, _CELLS_AT_ONCE // len(items))
        for first in range(0, len(users), batch):
            some = slice(first, first + batch)
            pairs = pd.MultiIndex.from_product([users[some], items]).to_frame()
            filled[some] = self.model.predict(pairs).reshape(-1, len(items)).round(4)
        if self.model.feedback_ == "ratings":
            rows = _oldest_first(self._rows)
            given = users.get_indexer(rows["user"]), items.get_indexer(rows["item"])
            filled[given] = rows["rating"]
        table = pd.DataFrame(filled, columns=items, copy=False)
        table.insert(0, "user", users, allow_duplicates=True)
        return table


def _read_on_workers(
    files: list[Path],
    first: pd.DataFrame,
    columns: list[str] | None,
    kinds: Mapping[str, str],
    dialect: DialectOptions,
) -> pd.DataFrame:
    """A Dask DataFrame with a partition for each file, and with the types of the `first`."""
    import dask.dataframe

    date_format = first.attrs["date_format"]
    types = {"user": object, "item": object, "rating": float}
    if "time" in first:
        types["time"] = first["time"].dtype

    def read(file: Path) -> pd.DataFrame:
        rows = read_log(file, dialect, columns, True, kinds, True, date_format)
        return rows.reindex(columns=list(types)).astype(types)

    return dask.dataframe.from_map(read, files, meta=types).persist()


def load(path: Path) -> MatrixCompletion:
    """The saved model, if it was fitted to a log."""
    model = nclearn.load(path)
    if not isinstance(model, MatrixCompletion):
        raise InputError(
            f"{path} holds a {type(model).__name__}, not a model of ratings; for one, give "
            "`nclearn complete` a file with a user, an item and any rating in each row"
        )
    return model


def read_like(
    schema: Schema | None,
    path: Path,
    columns: list[str] | None,
    dialect: DialectOptions,
    need_ratings: bool = True,
    date_format: str = dates.ISO,
) -> pd.DataFrame:
    """More rows for a model. Columns with the names of its training file keep their roles."""
    source = io.Source(path)
    if schema and not columns:
        roles = {role: name for name, role in schema.roles.items()}
        wanted = [roles[role] for role in ("user", "item", "rating", "count") if role in roles]
        with about(path):
            there = sampled_schema(source, dialect, layout="ratings").roles
        names = {normalised(name) for name in there if isinstance(name, str)}
        found = [name for name in wanted if isinstance(name, str) and normalised(name) in names]
        if found == wanted or (found == wanted[:2] and not need_ratings):
            columns = found
    return read_log(source, dialect, columns, need_ratings, None, need_ratings, date_format)


def add_file(
    saved: Path, events: Path, columns: list[str] | None, dialect: DialectOptions
) -> tuple[MatrixCompletion, dict[str, int]]:
    """The saved model with a file's events added; and the numbers of events and of new ids."""
    model = load(saved)
    rows = read_like(model.schema_, events, columns, dialect, date_format=model._date_format)
    if model.feedback_ == "ratings" and not rows.attrs["values"]:
        raise InputError(f"{saved} is a model of ratings, but {events} has none")
    users, items = len(model.users_), len(model.items_)
    if "time" not in rows and model._fitted.events.times is not None:
        notes.note(f"{events} has no times that can be read, so its events count as the latest")
    with about(events):
        model.add(rows[_IDS], rows["rating"], rows.get("time"))
    if "title" in rows:
        model._titles = _titles(rows) | (model._titles or {})
    new_users, new_items = len(model.users_) - users, len(model.items_) - items
    return model, {"events": len(rows), "new_users": new_users, "new_items": new_items}


def predict_file(model: MatrixCompletion, request: PredictionRequest) -> Predictions:
    """The prediction for each row's user and item, and the RMSE if the file has ratings."""
    rows = read_like(model.schema_, request.path, request.columns, request.dialect, False)
    predictions, scores = _predicted(model, rows, request.note)
    rmse, baseline = (scores[name] for name in _ERRORS)
    if rmse is not None and baseline is not None:
        request.note(describe_error(rmse, baseline))
    return Predictions(rows[_IDS].assign(prediction=predictions), lambda: predictions, {**scores})


def _predicted(
    model: MatrixCompletion, rows: pd.DataFrame, note: Note
) -> tuple[np.ndarray, dict[str, float | None]]:
    """The predictions; and the RMSE, where there are ratings, and the numbers of unseen ids."""
    predictions, implicit = model.predict(rows[_IDS]), model.feedback_ == "implicit"
    users, items = np.sum(~model.knows(rows[_IDS]), axis=0)
    if users or items:
        fallback = "an interest of 0" if implicit else "the mean plus the bias that is known"
        note(
            f"Of {len(rows):,} rows, {users:,} have an unseen user and {items:,} an unseen item; "
            f"they get {fallback}."
        )
    errors = (predictions - rows["rating"]).dropna()
    scores: dict[str, float | None] = dict.fromkeys(_ERRORS)
    if len(errors) and not implicit:
        scores["rmse"] = float(np.sqrt(np.mean(errors**2)))
        scores["baseline_rmse"] = float(rows["rating"].std(ddof=0))
    return predictions, scores | {"unseen_users": users, "unseen_items": items}


def _titles(rows: pd.DataFrame) -> dict[str, str]:
    """Each item's commonest title."""
    counts = rows.groupby(["item", "title"], observed=True).size().sort_values(kind="stable")
    return {str(item): str(title) for item, title in counts.index}


def _oldest_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("time", kind="stable") if "time" in rows else rows


def _is_random_split(test: pd.DataFrame | None, training: pd.DataFrame) -> bool:
    """Whether the test rows are a random part of the events, and not those that came next."""
    if test is None or "time" not in test or "time" not in training:
        return False
    if test["time"].dtype.kind != training["time"].dtype.kind:
        return False
    last = training.groupby(training["user"].astype(object))["time"].max()
    earlier = test["time"].to_numpy() < last.reindex(test["user"].astype(object)).to_numpy()
    return bool(earlier.mean() > _MOST_EARLIER)
