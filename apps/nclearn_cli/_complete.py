"""`nclearn complete`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

import nclearn
from nclearn import InputError, io
from nclearn_cli import _cluster, _options, _plots
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal


@click.command()
@click.argument("ratings", type=FILE)
@click.option("--test", type=FILE, help="Held-out rows, or the true table, to measure on.")
@_options.model
@click.option("-o", "--output", type=FILE, help="Write the filled table to this .csv or .tsv file.")
@_options.method
@_options.alpha
@click.option(
    "--feedback",
    type=click.Choice(["auto", "ratings", "implicit"]),
    default="auto",
    help="implicit: the values count clicks, purchases or plays.  [default: from the file]",
)
@click.option("--biases/--no-biases", default=True, help="Give each user and item a bias.")
@click.option(
    "--max-rank", type=_options.Whole(1), default=100, show_default=True, help="The highest rank."
)
@click.option(
    "--layout",
    type=click.Choice(["ratings", "table"]),
    help="What the file holds.  [default: from the file]",
)
@_options.columns
@_options.with_dialect
@_options.plot("the spectrum and the validation curve")
@_options.seed
@_options.threads
@_options.with_cluster("whose workers read RATINGS: a folder or pattern of files")
@_options.force
@_options.with_terminal
def complete(
    terminal: Terminal,
    client: Any,
    ratings: Path,
    test: Path | None,
    model: Path | None,
    output: Path | None,
    layout: str | None,
    columns: list[str] | None,
    dialect: dict[str, Any],
    plot: Path | None,
    force: bool,
    **settings: Any,
) -> None:
    """Learn from ratings, clicks or purchases, or fill the empty cells of a table.

    RATINGS has a user and an item in each row, and may have a rating or a count; or it is a table
    of numbers with holes, whose columns of text are passed through.
    """
    from nclearn_cli import _ratings

    _plots.check_plot(plot)
    _options.check_outputs([model, output, plot], [ratings, test], force, tables=[output])
    settings = _options.estimator_settings(settings)
    if client and (output or layout == "table"):
        raise InputError(
            "with --scheduler, complete takes ratings and writes no table; use --model"
        )
    layout = "ratings" if client else layout
    guessed = not (layout or columns)
    layout = layout or ("ratings" if columns else io.guess_layout(ratings, **dialect))
    if layout == "libsvm":
        raise InputError(f"{ratings} is a LIBSVM file, which `nclearn fit` reads")
    if layout == "ratings":
        fitted, report = _from_ratings(
            terminal, ratings, test, output, settings, client, columns=columns, **dialect
        )
    else:
        fitted, report = _from_table(terminal, ratings, test, output, settings, guessed, **dialect)

    completion = getattr(fitted, "completion_", fitted)
    terminal.say(_options.describe_fit(completion, settings["penalty"], report["seconds"]))
    terminal.say(f"Rank {completion.rank_}")
    for part in ("train", "validation", "test"):
        if report.setdefault(f"{part}_rmse", None) is not None:
            terminal.say(f"{part.capitalize()} RMSE {report[f'{part}_rmse']:.4f}")
        if f"{part}_ndcg" in report:
            terminal.say(f"{part.capitalize()} {_ratings.describe_lists(report, f'{part}_')}")
    if model:
        nclearn.save(fitted, model)
        terminal.note(f"Wrote {model}")
    elif not (output or test):
        terminal.note("Nothing was kept; -o writes the filled table, and --model saves the model.")
    if plot:
        _plots.draw_completion(plot, completion)
    found = {key: getattr(completion, f"{key}_") for key in ("rank", "alpha", "theta", "converged")}
    terminal.report({"layout": layout} | found | report)


def _from_ratings(
    terminal: Terminal,
    path: Path,
    test: Path | None,
    output: Path | None,
    settings: dict[str, Any],
    client: Any,
    **reading: Any,
) -> tuple[Any, dict[str, Any]]:
    from nclearn_cli import _frames, _ratings

    ratings = (_cluster.read_ratings if client else io.read_ratings)(path, **reading)
    held_out = io.read_ratings(test, **reading) if test else None
    users, items = (len(ratings[side].drop_duplicates()) for side in ("user", "item"))
    if output:
        _ratings.check_dense_size(users, items)
    if settings["feedback"] == "auto":
        settings["feedback"] = (
            ratings.attrs.get("feedback", "auto")
            if not client
            else _cluster.feedback(path, **reading)
        )
    model = nclearn.MatrixCompletion(**settings)
    report: dict[str, Any] = {"ratings": len(ratings), "users": users, "items": items}
    report["seconds"] = terminal.timed_fit(model, ratings[["user", "item"]], ratings["rating"])
    report["feedback"], implicit = model.feedback_, model.feedback_ == "implicit"
    kind = "rows of implicit feedback (clicks, purchases or plays)" if implicit else "ratings"
    terminal.say(f"{len(ratings):,} {kind} by {users:,} users of {items:,} items")
    if not (client or implicit):
        report["train_rmse"] = _ratings.predict_ratings(model, ratings, terminal)[1]["rmse"]
    with terminal.progress("Ranking"):
        report |= {f"validation_{name}": score for name, score in model.validation_.items()}
        if held_out is not None:
            report |= _ratings.predict_ratings(model, held_out, terminal)[1]
            report["test_rmse"] = report.pop("rmse")
            lists = model.score_lists(held_out[["user", "item"]], held_out["rating"])
            report |= {f"test_{name}": score for name, score in lists.items()}
    if output:
        _frames.deliver(_ratings.filled_ratings(model, ratings), output, terminal)
    return model, report


def _from_table(
    terminal: Terminal,
    path: Path,
    test: Path | None,
    output: Path | None,
    settings: dict[str, Any],
    guessed: bool,
    **reading: Any,
) -> tuple[Any, dict[str, Any]]:
    from nclearn_cli import _frames, _ratings

    table = io.read_table(path, empty_rows=True, **reading)
    columns = _frames.number_columns(table)
    if len(columns) < 2:
        raise InputError(
            f"{path} holds neither ratings nor a table with two or more columns of numbers; "
            "see --layout, --columns and --separator"
        )
    values = table[columns] if _frames.has_header(table) else table[columns].to_numpy()
    holes = table[columns].isna().to_numpy()
    if guessed and table.shape[1] <= 4 and holes.mean() < 0.01:
        raise InputError(f"{path} could be ratings, or a table with hardly a hole; give --layout")
    if test:
        truth = io.read_table(test, empty_rows=True, **reading)
        true_values = _frames.as_numbers(truth, _frames.find_columns(truth, columns, test), test)
        if len(truth) != len(table) or not (scored := holes & ~np.isnan(true_values)).any():
            raise InputError(f"{test} must be the table of {path}, with values in its empty cells")
    terminal.say(
        f"A table of {len(table):,} × {len(columns):,} numbers, with {holes.sum():,} empty"
    )
    if others := [name for name in table.columns if name not in columns and name != ""]:
        terminal.note(
            f"These columns hold text, and are left as they are: {_frames.shortlist(others)}"
        )

    model = nclearn.LowRankImputer(
        **{k: v for k, v in settings.items() if k not in ("biases", "feedback")}
    )
    report: dict[str, Any] = {"rows": len(table), "columns": len(columns), "filled": holes.sum()}
    report["seconds"] = terminal.timed_fit(model, values)
    filled = _ratings.filled_table(model, table, path)
    if test:
        report["test_rmse"] = np.sqrt(
            np.mean((filled[columns].to_numpy() - true_values)[scored] ** 2)
        )
    if output:
        _frames.deliver(filled, output, terminal, _frames.has_header(table))
    return model, report
