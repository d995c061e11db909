"""`nclearn fit`."""

from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

import nclearn
from nclearn import InputError
from nclearn_cli import _cluster, _options, _plots
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal

_MOST_LISTED = 20
_MOST_CLASSES = 20


@click.command()
@click.argument("data", type=FILE)
@click.option(
    "--target", metavar="COLUMN", help="The column to predict: a name, or a position from 1."
)
@click.option(
    "--drop", metavar="COLUMN", multiple=True, help="A column to leave out; may be repeated."
)
@click.option(
    "--keep", metavar="COLUMN", multiple=True, help="A column to use although it looks like an id."
)
@click.option("--test", type=FILE, help="Held-out rows to measure the score on.")
@click.option("--unlabeled", type=FILE, help="Rows without labels to learn from too (two classes).")
@click.option(
    "--groups", type=FILE, help="Select features in groups: rows of FEATURE,GROUP, or JSON."
)
@click.option("--l1-ratio", type=float, default=0.0, help="Also select within groups, from 0 to 1.")
@_options.model
@click.option(
    "--loss",
    metavar="NAME",
    help="logistic classifies; squared, huber and poisson regress; plugins add others.  "
    "[default: from the target]",
)
@_options.method
@_options.alpha
@click.option("--standardize", is_flag=True, help="Penalise as if every feature had variance 1.")
@_options.first_index
@_options.with_dialect
@_options.plot("the path and the validation curve")
@_options.seed
@_options.threads
@_options.with_cluster("whose workers read DATA: a folder or pattern of files")
@_options.force
@_options.with_terminal
def fit(
    terminal: Terminal,
    client: Any,
    data: Path,
    target: str | None,
    drop: tuple[str, ...],
    keep: tuple[str, ...],
    test: Path | None,
    unlabeled: Path | None,
    groups: Path | None,
    model: Path | None,
    loss: str | None,
    first_index: int | None,
    dialect: dict[str, Any],
    plot: Path | None,
    force: bool,
    **settings: Any,
) -> None:
    """Fit a sparse linear model, and show which features it selects.

    DATA is a LIBSVM file or a table. In a table, a text column gets a 0/1 feature for each of its
    categories, a date becomes a number, and an empty cell gets its column's mean. Ids and free
    text are left out.
    """
    from nclearn_cli import _features, _groups

    if loss:
        nclearn.get_loss(loss)
    _plots.check_plot(plot)
    _options.check_outputs([model, plot], [data, test, unlabeled, groups], force)
    reader = _features.Reader(terminal, dialect, first_index)
    settings = _options.estimator_settings(settings)
    learn: Any = partial(_cluster.read_rows, reader) if client else reader.learn
    schema, X, y = learn(data, _features.Roles(target, drop, keep))
    if groups:
        settings["groups"] = _groups.read_groups(groups, schema, dialect["encoding"])
    parts = ({} if client else {"train": (X, y)}) | (
        {"test": reader.apply(schema, test)} if test else {}
    )
    if test and parts["test"][1] is None:
        raise InputError(f"{test} lacks the target column {schema.target!r}")
    extra = {"X_unlabeled": reader.apply(schema, unlabeled)[0]} if unlabeled else {}

    some = y.blocks[0].compute() if client else y
    loss = loss or _natural_loss(terminal, some, schema.target, settings["alpha"])
    estimator = _estimator(loss, some, bool(unlabeled), settings)
    terminal.say(f"{X.shape[0]:,} rows, {X.shape[1]:,} features, {loss} loss")
    seconds = terminal.timed_fit(estimator, X, y, **extra)
    estimator._schema_ = vars(schema)
    terminal.say(_options.describe_fit(estimator, settings["penalty"], seconds))
    report = {"loss": loss, "rows": X.shape[0], "features": X.shape[1], "seconds": seconds}
    report |= {
        key: getattr(estimator, f"{key}_") for key in ("alpha", "theta", "converged", "intercept")
    }
    for part, rows in parts.items():
        if found := _features.scores(estimator, *rows):
            terminal.say(f"{part.capitalize()} {_features.describe_scores(found)}")
            report |= {f"{part}_{name}": value for name, value in found.items()}
    report |= _show_selected(terminal, estimator, schema)

    if model:
        nclearn.save(estimator, model)
        terminal.note(f"Wrote {model}")
    if plot:
        with terminal.progress("Tracing the path"):
            _plots.draw_linear(plot, estimator, *_trace(estimator, X, y), schema.names)
    terminal.report(report)


def _natural_loss(terminal: Terminal, y: np.ndarray, target: Any, alpha: Any) -> str:
    kind = nclearn.tables.target_kind(y, target or "")
    if kind != "count":
        return "logistic" if kind == "classes" else "squared"
    # A strength that was given for these targets was given for the squared loss.
    if alpha != "auto" and len(np.unique(y)) > min(_MOST_CLASSES, len(y) / 5):
        terminal.note("The target looks like counts; --loss poisson would suit them.")
        return "squared"
    terminal.note("The target looks like counts, so the loss is Poisson's (see --loss).")
    return "poisson"


def _estimator(loss: str, y: np.ndarray, transductive: bool, settings: dict[str, Any]) -> Any:
    if nclearn.get_loss(loss).binary:
        if y.dtype.kind == "f":
            raise InputError(f"--loss {loss} needs classes: text or whole numbers")
        if len(np.unique(y)) > max(_MOST_CLASSES, len(y) / 2):
            raise InputError(f"nearly every target, such as {y[0]!r}, is different; see --target")
        if not transductive:
            return nclearn.SparseLogisticRegression(loss=loss, **settings)
        if loss != "logistic":
            raise InputError(f"--unlabeled goes with the logistic loss, not with {loss}")
        return nclearn.TransductiveLogisticRegression(**settings)
    if transductive:
        raise InputError("--unlabeled needs a target with two classes")
    if y.dtype == object:
        raise InputError(f"--loss {loss} needs a target of numbers, not {y[0]!r}")
    return nclearn.SparseLinearRegression(loss=loss, **settings)


def _show_selected(terminal: Terminal, estimator: Any, schema: Any) -> dict[str, Any]:
    coefficients = np.atleast_2d(estimator.coef_)
    sizes = np.abs(coefficients).max(axis=0)
    selected = sorted(np.flatnonzero(sizes), key=lambda feature: -sizes[feature])
    names, columns = schema.names(selected), coefficients[:, selected].T
    terminal.say(f"{len(selected):,} features selected")
    labels = getattr(estimator, "classes_", np.array([]))[-len(coefficients) :]
    heads = [f"for {label}" for label in labels] or ["coefficient"]
    rows = [
        ["", name, *(f"{c:+.4g}" if c else "0" for c in column)]
        for name, column in zip(names[:_MOST_LISTED], columns, strict=False)
    ]
    terminal.table([["", "feature", *heads], *rows] if rows else [])
    if len(selected) > _MOST_LISTED:
        terminal.say(f"  and {len(selected) - _MOST_LISTED:,} smaller ones; --json lists them all")
    return {"selected": names, "coefficients": columns[:, 0] if len(coefficients) == 1 else columns}


def _trace(estimator: Any, X: Any, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The path of the fitted shape of penalty, to a little beyond the fitted strength."""
    from sklearn.base import clone

    twin = clone(estimator).set_params(theta=estimator.theta_ or "auto", tol=1e-3)
    tried = estimator.path_["alpha"][
        np.isclose(estimator.path_["theta"], estimator.theta_ or np.nan, equal_nan=True)
    ]
    if not estimator.alpha_:
        return twin.path(X, y)[:2]
    highest = max(tried.max(initial=0), 0 if len(tried) > 1 else 100 * estimator.alpha_)
    return twin.path(X, y, alphas=np.geomspace(highest, estimator.alpha_ / 2, 20))[:2]
