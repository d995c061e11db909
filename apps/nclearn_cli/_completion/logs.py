"""What the commands do with a model of ratings."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nclearn
from nclearn import InputError, io
from nclearn_cli import _cluster, _frames, _options
from nclearn_cli._terminal import Terminal
from nclearn_files.layouts import sampled_schema
from nclearn_tables.cells import fold
from nclearn_tables.schema import from_state

_MOST_CELLS = 250_000_000
_TELLING = 20  # users
_LONE_USERS = 0.98  # users for each row
_MOST_EARLIER = 0.2  # the share of test rows that may come before their user's last training row
_ERRORS = "rmse", "baseline_rmse"


def read(source: io.Source, remote: bool, options: dict[str, Any]) -> tuple[Any, dict[Any, Any]]:
    """The ratings, and what the reader found out; on a cluster, from the first file."""
    options = options | {"details": True}
    if not remote:
        return (ratings := io.read_ratings(source, **options)), ratings.attrs
    first = io.read_ratings(_cluster.partitions(Path(source))[0], **options)
    return _cluster.read_ratings(Path(source), first, **options), first.attrs


def complete(
    terminal: Terminal,
    ratings: Any,
    held_out: Any,
    output: Path | None,
    settings: dict[str, Any],
    remote: bool,
) -> tuple[Any, dict[str, Any]]:
    users, items = (len(ratings[side].drop_duplicates()) for side in ("user", "item"))
    if output:
        check_dense_size(users, items)
    if users > max(_TELLING, _LONE_USERS * len(ratings)):
        terminal.note("Hardly any user has a second row, so no tastes can be learnt.")
    model = nclearn.MatrixCompletion(**settings)
    report: dict[str, Any] = {"ratings": len(ratings), "users": users, "items": items}
    if not remote and _is_mixed_in(held_out, ratings):
        terminal.note(
            "The test rows are not later than the training rows, so the lists are tuned on random "
            "events rather than on the latest."
        )
        ratings = ratings.sort_values("time", kind="stable").drop(columns="time")
    pairs, times = ratings[["user", "item"]], ratings["time"] if "time" in ratings.columns else None
    took = terminal.timed_fit(model, pairs, ratings["rating"], times=times)
    report["seconds"] = took.seconds
    if "title" in ratings and not remote:
        model._titles_ = titles_in(ratings)
    report["feedback"], implicit = model.feedback_, model.feedback_ == "implicit"
    kind = "rows of implicit feedback (clicks, purchases or plays)" if implicit else "ratings"
    terminal.say(f"{len(ratings):,} {kind} by {users:,} users of {items:,} items")
    if not (remote or implicit):
        latest = ratings.sort_values("time", kind="stable") if "time" in ratings else ratings
        fitted = predict_ratings(
            model, latest.drop_duplicates(["user", "item"], keep="last"), terminal
        )
        report |= {f"train_{name}": fitted[1][name] for name in _ERRORS}
    report |= {f"validation_{name}": score for name, score in model.validation_.items()}
    report["signals"] = model.signals_
    if held_out is not None:
        with terminal.progress("Ranking"):
            report |= _on_test(terminal, model, held_out)
    show_scores(terminal, report)
    averaged = (
        not implicit and len(model.path_) and model.validation_["rmse"] < model.path_["rmse"].min()
    )
    terminal.say(f"Rank {model.rank_}" + (", averaged over a Bayesian model" if averaged else ""))
    terminal.say(_options.describe_fit(model, settings["penalty"], took))
    if output:
        _frames.deliver(filled_ratings(model, ratings), output, terminal)
    return model, report


def load(path: Path) -> Any:
    model = nclearn.load(path)
    if not hasattr(model, "recommend"):
        raise InputError(
            f"{path} holds a {type(model).__name__}, not a model of ratings; for one, give "
            "`nclearn complete` a file with a user, an item and any rating in each row"
        )
    return model


def titles_in(rows: pd.DataFrame) -> dict[str, str]:
    """Each item's commonest title."""
    counts = rows.groupby(["item", "title"], observed=True).size().sort_values(kind="stable")
    return {str(item): str(title) for item, title in counts.index}


def _is_mixed_in(test: pd.DataFrame | None, training: pd.DataFrame) -> bool:
    """Whether the test rows are a random part of the events, and not what came next."""
    if test is None or "time" not in test or "time" not in training:
        return False
    if test["time"].dtype.kind != training["time"].dtype.kind:
        return False
    last = training.groupby(training["user"].astype(object))["time"].max()
    earlier = test["time"].to_numpy() < last.reindex(test["user"].astype(object)).to_numpy()
    return bool(earlier.mean() > _MOST_EARLIER)


def _on_test(terminal: Terminal, model: Any, rows: pd.DataFrame) -> dict[str, Any]:
    found = predict_ratings(model, rows, terminal)[1]
    scores = {name: found.pop(name) for name in _ERRORS}
    given = rows[["user", "item"]], rows["rating"]
    scores |= model.score_lists(*given)
    if is_implicit(model):
        again = model.score_lists(*given, repeats=True)
        if again.get("recall") != scores.get("recall"):
            scores |= {f"repeats_{name}": score for name, score in again.items()}
    return found | {f"test_{name}": score for name, score in scores.items()}


def show_scores(terminal: Terminal, report: dict[str, Any]) -> None:
    for part in ("train", "validation", "test"):
        if report.get(f"{part}_rmse") is not None:
            terminal.say(f"{part.capitalize()} {describe_error(report, f'{part}_')}")
        for kind, words in (("", ""), ("repeats_", " with repeats")):
            if f"{part}_{kind}ndcg" in report:
                terminal.say(
                    f"{part.capitalize()}{words} {_describe_lists(report, f'{part}_{kind}')}"
                )


def describe_error(scores: dict[str, Any], prefix: str = "") -> str:
    return f"RMSE {scores[f'{prefix}rmse']:.4f} (the mean: {scores[f'{prefix}baseline_rmse']:.4f})"


def predict_ratings(
    model: Any, pairs: pd.DataFrame, terminal: Terminal
) -> tuple[np.ndarray, dict[str, Any]]:
    """The predictions; and the RMSE, where there are ratings, and the counts of unseen ids."""
    ids = pairs[["user", "item"]]
    predictions, unseen = model.predict(ids), ~model.knows(ids)
    users, items = unseen.sum(axis=0)
    implicit = is_implicit(model)
    if users or items:
        fallback = "an interest of 0" if implicit else "the mean plus the bias that is known"
        terminal.note(
            f"Of {len(ids):,} rows, {users:,} have an unseen user and {items:,} an unseen item; "
            f"they get {fallback}."
        )
    errors = (predictions - pairs["rating"]).dropna()
    scores: dict[str, Any] = dict.fromkeys(_ERRORS)
    if len(errors) and not implicit:
        scores["rmse"] = float(np.sqrt(np.mean(errors**2)))
        scores["baseline_rmse"] = float(pairs["rating"].std(ddof=0))
    return predictions, scores | {"unseen_users": users, "unseen_items": items}


def read_like(
    schema: dict[str, Any] | None,
    path: Path,
    columns: list[str] | None,
    dialect: dict[str, Any],
    need_ratings: bool = True,
) -> pd.DataFrame:
    """More rows for a model. Columns with the names of its training file keep their roles."""
    source = io.Source(path)
    if schema and not columns:
        roles = {role: name for name, role in from_state(schema).roles.items()}
        wanted = [roles[role] for role in ("user", "item", "rating", "count") if role in roles]
        with _frames.about(path):
            there = sampled_schema(source, dialect, layout="ratings").roles
        names = {fold(name) for name in there if isinstance(name, str)}
        found = [name for name in wanted if isinstance(name, str) and fold(name) in names]
        if found == wanted or (found == wanted[:2] and not need_ratings):
            columns = found
    return io.read_ratings(
        source, columns=columns, need_ratings=need_ratings, details=need_ratings, **dialect
    )


def is_implicit(model: Any) -> bool:
    return model.feedback_ == "implicit"


def _describe_lists(scores: dict[str, Any], prefix: str) -> str:
    is_timed = f"{prefix}recent_ndcg" in scores
    rival, name = ("recent_", "recently popular") if is_timed else ("popular_", "most popular")
    found = [scores[prefix + who + what] for who in ("", rival) for what in ("ndcg", "recall")]
    return "nDCG@10 {:.3f}, recall@10 {:.3f} ({name}: {:.3f}, {:.3f})".format(*found, name=name)


def check_dense_size(users: int, items: int) -> None:
    if users * items > _MOST_CELLS:
        raise InputError(
            f"-o would write {users:,} × {items:,} cells, more than the limit of {_MOST_CELLS:,}; "
            "save a --model, and use `nclearn predict` or `nclearn recommend`"
        )


def filled_ratings(model: Any, ratings: pd.DataFrame) -> pd.DataFrame:
    """A row for each user and a column for each item: the rating, or else the prediction.

    With implicit feedback every cell is the user's interest, since a count is on another scale.
    """
    users, items = pd.Index(model.users_), pd.Index(model.items_)
    filled = np.empty((len(users), len(items)))
    tall = max(1, 2**20 // len(items))
    for first in range(0, len(users), tall):
        pairs = pd.MultiIndex.from_product([users[first : first + tall], items]).to_frame()
        filled[first : first + tall] = model.predict(pairs).reshape(-1, len(items)).round(4)
    if not is_implicit(model):
        ratings = ratings.sort_values("time", kind="stable") if "time" in ratings else ratings
        given = users.get_indexer(ratings["user"]), items.get_indexer(ratings["item"])
        filled[given] = ratings["rating"]
    table = pd.DataFrame(filled, columns=items, copy=False)
    table.insert(0, "user", users, allow_duplicates=True)
    return table
