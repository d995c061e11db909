"""What the commands do with a model of ratings."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nclearn
from nclearn import InputError, io
from nclearn.tables import fold, from_state
from nclearn_cli import _cluster, _frames, _options
from nclearn_cli._terminal import Terminal

_MOST_CELLS = 250_000_000
_TELLING = 20  # users
_LONE_USERS = 0.98  # users for each row


def read(source: io.Source, remote: bool, options: dict[str, Any]) -> tuple[Any, dict[Any, Any]]:
    """The ratings, and what the reader found out; on a cluster, from the first file."""
    if not remote:
        return (ratings := io.read_ratings(source, **options)), ratings.attrs
    first = io.read_ratings(_cluster.partitions(Path(source))[0], **options)
    return _cluster.read_ratings(Path(source), **options), first.attrs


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
    report["seconds"] = terminal.timed_fit(model, ratings[["user", "item"]], ratings["rating"])
    report["feedback"], implicit = model.feedback_, model.feedback_ == "implicit"
    kind = "rows of implicit feedback (clicks, purchases or plays)" if implicit else "ratings"
    terminal.say(f"{len(ratings):,} {kind} by {users:,} users of {items:,} items")
    terminal.say(_options.describe_fit(model, settings["penalty"], report["seconds"]))
    averaged = (
        not implicit and len(model.path_) and model.validation_["rmse"] < model.path_["rmse"].min()
    )
    terminal.say(f"Rank {model.rank_}" + ", after averaging over a Bayesian model" * bool(averaged))
    if not (remote or implicit):
        report["train_rmse"] = predict_ratings(model, ratings, terminal)[1]["rmse"]
    with terminal.progress("Ranking"):
        report |= {f"validation_{name}": score for name, score in model.validation_.items()}
        if held_out is not None:
            report |= predict_ratings(model, held_out, terminal)[1]
            report["test_rmse"] = report.pop("rmse")
            lists = model.score_lists(held_out[["user", "item"]], held_out["rating"])
            report |= {f"test_{name}": score for name, score in lists.items()}
    if output:
        _frames.deliver(filled_ratings(model, ratings), output, terminal)
    return model, report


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
    rmse = float(np.sqrt(np.mean(errors**2))) if len(errors) and not implicit else None
    return predictions, {"rmse": rmse, "unseen_users": users, "unseen_items": items}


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
            there = io.sampled_schema(source, dialect, layout="ratings").roles
        names = {fold(name) for name in there if isinstance(name, str)}
        found = [name for name in wanted if isinstance(name, str) and fold(name) in names]
        if found == wanted or (found == wanted[:2] and not need_ratings):
            columns = found
    return io.read_ratings(source, columns=columns, need_ratings=need_ratings, **dialect)


def is_implicit(model: Any) -> bool:
    return getattr(model, "feedback_", "ratings") == "implicit"


def describe_lists(scores: dict[str, Any], prefix: str) -> str:
    ours, popular = (
        (scores[f"{prefix}{who}ndcg"], scores[f"{prefix}{who}recall"]) for who in ("", "popular_")
    )
    return "nDCG@10 {:.3f}, recall@10 {:.3f} (most popular: {:.3f}, {:.3f})".format(*ours, *popular)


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
        given = users.get_indexer(ratings["user"]), items.get_indexer(ratings["item"])
        filled[given] = ratings["rating"]
    table = pd.DataFrame(filled, columns=items, copy=False)
    table.insert(0, "user", users, allow_duplicates=True)
    return table
