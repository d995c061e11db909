"""`nclearn fit`."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

import nclearn
from nclearn import InputError, NclearnWarning
from nclearn_cli import _cluster, _options, _plots
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal
from nclearn_tables.names import label

_MOST_CLASSES = 20
_WIDEST_OFFSET = 40  # exposures do not differ by a factor of 10¹⁷


@click.command()
@click.argument("data", type=FILE)
@click.option(
    "--target", metavar="COLUMN", help="The column to predict: a name, or a position from 1."
)
@click.option(
    "--event",
    metavar="COLUMN[=VALUE]",
    help="Fit Cox's model: the target is a time, and this says whether it ended in an event.",
)
@click.option(
    "--unpenalized",
    metavar="COLUMN",
    multiple=True,
    help="A column that must be in the model, unshrunk; may be repeated.",
)
@click.option(
    "--curves", is_flag=True, help="Let effects bend and act in pairs, if that validates."
)
@click.option(
    "--drop", metavar="COLUMN", multiple=True, help="A column to leave out; may be repeated."
)
@click.option(
    "--keep", metavar="COLUMN", multiple=True, help="A column to use although it looks like an id."
)
@_options.kinds
@click.option(
    "--subject",
    metavar="COLUMN",
    help="Rows that share this column's value stay together in cross-validation.  "
    "[default: an id that repeats]",
)
@click.option("--weights", metavar="COLUMN", help="The column of the rows' weights.")
@click.option(
    "--offset",
    metavar="COLUMN",
    help="A column to add to the model as it is; for counts, the logarithm of the exposure.",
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
@click.option(
    "--ridge",
    type=_options.NumberOrAuto(),
    help="Keeps more of many correlated features, as of genes.  [default: 0; auto with --event]",
)
@click.option(
    "--rule",
    type=click.Choice(["best", "1se"]),
    default="best",
    show_default=True,
    help="1se takes the smallest model within a standard error of the best.",
)
@click.option(
    "--standardize",
    is_flag=True,
    help="Penalise as if every feature had variance 1.  [default: if it validates clearly better]",
)
@click.option("--no-standardize", is_flag=True, help="Penalise the features as they are given.")
@click.option("--positive", is_flag=True, help="Allow no negative coefficient.")
@_options.first_index
@_options.with_dialect
@_options.plot("the path and the validation curve, or the columns' curves")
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
    event: str | None,
    unpenalized: tuple[str, ...],
    curves: bool,
    ridge: float | str | None,
    drop: tuple[str, ...],
    keep: tuple[str, ...],
    kinds: dict[str, str],
    subject: str | None,
    weights: str | None,
    offset: str | None,
    standardize: bool,
    no_standardize: bool,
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
    from nclearn.kernels import ignoring
    from nclearn_cli._linear import features, group_files, report

    if client and subject:
        raise InputError("with --scheduler the folds are random, so --subject does not apply")
    if event and (client or loss or offset or unlabeled):
        raise InputError("--event goes with none of --scheduler, --loss, --offset and --unlabeled")
    if unlabeled and (curves or ridge == "auto"):
        raise InputError("--unlabeled goes with neither --curves nor --ridge auto")
    if loss:
        nclearn.get_loss(loss)
    if standardize and no_standardize:
        raise InputError("give --standardize or --no-standardize, not both")
    _plots.check_plot(plot)
    _options.check_outputs([model, plot], [data, test, unlabeled, groups], force)
    reader = features.Reader(terminal, dialect, first_index)
    settings = _options.estimator_settings(settings)
    settings["standardize"] = standardize or (False if no_standardize else "auto")
    learn: Any = partial(_cluster.read_rows, reader) if client else reader.learn
    roles = features.Roles(target, drop, keep, weights, offset, kinds, subject, event)
    schema, rows = learn(data, roles)
    if curves:
        settings["curves"] = True
    if ridge is not None:
        settings["ridge"] = ridge
    if unpenalized:
        settings["penalty_weights"] = schema.penalty_weights(unpenalized)
    if groups:
        settings["groups"] = group_files.read_groups(groups, schema, dialect["encoding"])
    held_out = reader.apply(schema, test) if test else None
    if held_out and held_out.y is None:
        raise InputError(
            f"{test} lacks the target column {schema.target!r}{' or the events' if event else ''}"
        )
    extra = {"X_unlabeled": reader.apply(schema, unlabeled).X} if unlabeled else {}

    some = rows.y.blocks[0].compute() if client else rows.y
    loss = "cox" if event else loss or _natural_loss(terminal, some, schema, settings["alpha"])
    estimator = _estimator(loss, some, bool(unlabeled), settings)
    if offset and nclearn.get_loss(loss).binary:
        raise InputError("--offset goes with regression, not with classes")
    if loss == "poisson" and offset and not client and np.ptp(rows.offset) > _WIDEST_OFFSET:
        raise InputError(
            f"--offset takes the logarithm of an exposure, but {offset} varies too much for one"
        )
    height, width = rows.X.shape
    kind = f"{loss} loss"
    if event:
        which = f"{label(schema.event)} = {schema.event_value}"
        kind = f"{rows.y[:, 1].sum():,.0f} events ({which}), Cox's model"
    terminal.say(f"{height:,} rows, {width:,} features, {kind}")
    took = terminal.timed_fit(estimator, rows.X, rows.y, **rows.options(), **extra)
    estimator._schema_ = vars(schema)
    result = {"loss": loss, "rows": height, "features": width, "seconds": took.seconds}
    keys = "alpha", "theta", "ridge", "standardize", "converged", "intercept"
    result |= {key: getattr(estimator, f"{key}_") for key in keys}

    checked = {}
    if not (client or unlabeled):
        # The fit has said which rows stay together, if it had folds of its own.
        again = ignoring(NclearnWarning) if settings["alpha"] == "auto" else nullcontext()
        with terminal.progress("Cross-validating"), again:
            checked = estimator.cross_check(rows.X, rows.y, **rows.options())
    result |= report.show_scores(terminal, estimator, None if client else rows, checked, held_out)
    result |= report.show_features(terminal, estimator, schema, checked, None if client else rows)
    scale = f", ridge {estimator.ridge_:.4g}" if estimator.ridge_ else ""
    scale += ", on standardised features" if estimator.standardize_ else ""
    terminal.say(_options.describe_fit(estimator, settings["penalty"], took) + scale)
    if model:
        nclearn.save(estimator, model)
        terminal.note(f"Wrote {model}")
    if plot and estimator.curved_:
        _draw_curves(plot, estimator, schema, rows, loss)
    elif plot:
        with terminal.progress("Tracing the path"):
            _plots.draw_linear(plot, estimator, *_trace(estimator, rows), schema.names)
    terminal.report(result)


def _natural_loss(terminal: Terminal, y: np.ndarray, schema: Any, alpha: Any) -> str:
    if schema.offset is not None and y.dtype.kind == "i" and y.min() >= 0:
        terminal.note(
            "With an offset, whole numbers are counts, so the loss is Poisson's (see --loss)."
        )
        return "poisson"
    kind = nclearn.tables.target_kind(y, schema.target or "")
    if kind == "classes" and y.dtype != object and len(np.unique(y)) > 2:
        terminal.note(
            "The target's few values are taken for classes, and their order is ignored; "
            "--loss squared or --loss poisson would use it."
        )
    if kind != "count":
        return "logistic" if kind == "classes" else "squared"
    # A strength that was given for these targets was given for the squared loss.
    if alpha != "auto" and len(np.unique(y)) > min(_MOST_CLASSES, len(y) / 5):
        terminal.note("The target looks like counts; --loss poisson would suit them.")
        return "squared"
    terminal.note("The target looks like counts, so the loss is Poisson's (see --loss).")
    return "poisson"


def _estimator(loss: str, y: np.ndarray, transductive: bool, settings: dict[str, Any]) -> Any:
    if y.ndim == 2:
        return nclearn.SparseCoxRegression(**settings)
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


def _draw_curves(path: Path, estimator: Any, schema: Any, rows: Any, loss: str) -> None:
    from nclearn_cli._linear import curves

    units = {"cox": "log hazard", "logistic": "log odds", "poisson": "log count"}
    unit = units.get(loss) or label(schema.target or "the target")
    curves.draw(path, curves.terms_of(estimator, schema, rows), schema, rows, unit)


def _trace(estimator: Any, rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """The path of the fitted shape of penalty, to a little beyond the fitted strength."""
    from sklearn.base import clone

    twin = clone(estimator).set_params(
        theta=estimator.theta_ or "auto",
        tol=1e-3,
        standardize=estimator.standardize_,
        ridge=estimator.ridge_,
    )
    path = partial(twin.path, rows.X, rows.y, **rows._replace(groups=None).options())
    tried = estimator.path_["alpha"][
        np.isclose(estimator.path_["theta"], estimator.theta_ or np.nan, equal_nan=True)
    ]
    if not estimator.alpha_:
        return path()[:2]
    highest = max(tried.max(initial=0), 0 if len(tried) > 1 else 100 * estimator.alpha_)
    return path(alphas=np.geomspace(highest, estimator.alpha_ / 5, 25))[:2]
