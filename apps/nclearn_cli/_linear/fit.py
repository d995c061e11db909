"""`nclearn fit`."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

import nclearn
from nclearn import InputError
from nclearn_cli import _cluster, _options, _plots
from nclearn_cli._options import FILE
from nclearn_cli._terminal import Terminal
from nclearn_files.dialect import DialectOptions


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
    "--entry", metavar="COLUMN", help="With --event: the time after which each row is at risk."
)
@click.option(
    "--strata", metavar="COLUMN", help="With --event: each value gets its own baseline hazard."
)
@click.option(
    "--ties",
    type=click.Choice(["breslow", "efron"]),
    help="With --event: the fit's rule for tied times.  [default: breslow]",
)
@click.option(
    "--class",
    "for_class",
    metavar="VALUE",
    help="The class that the effects are for.  [default: the last of two, in sorted order]",
)
@_options.pairs(
    "--baseline",
    "baselines",
    "arm=placebo",
    "COLUMN=VALUE",
    "The category that a column's others are compared with; may be repeated.",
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
@click.option("--max-features", type=_options.Whole(1), help="Select at most N features.")
@click.option("--positive", is_flag=True, help="Allow no negative coefficient.")
@_options.first_index
@_options.with_dialect
@_options.plot("the path and the validation curve, or the columns' curves")
@click.option("--report", "page", type=FILE, help="Write a report to this .html file.")
@_options.seed
@_options.threads
@_options.with_cluster("whose workers read DATA: a folder or pattern of files")
@_options.force
@_options.with_terminal
def fit(
    terminal: Terminal,
    client: object,
    data: Path,
    ties: str | None,
    for_class: str | None,
    unpenalized: tuple[str, ...],
    curves: bool,
    ridge: float | str | None,
    standardize: bool,
    no_standardize: bool,
    test: Path | None,
    unlabeled: Path | None,
    groups: Path | None,
    model: Path | None,
    loss: str | None,
    first_index: int | None,
    dialect: DialectOptions,
    plot: Path | None,
    page: Path | None,
    force: bool,
    **settings: Any,
) -> None:
    """Fit a sparse linear model, and show which features to believe.

    DATA is a LIBSVM file or a table. In a table, a text column gets a 0/1 feature for each of its
    categories, a date becomes a number, and an empty cell gets its column's mean. Ids and free
    text are left out.
    """
    from nclearn_cli._linear import plots, report
    from nclearn_linear.jobs import columns, fitting, partitions, reading, summary
    from nclearn_linear.jobs.groups import read_groups
    from nclearn_tables.names import label

    named = columns.ColumnOptions(
        **{field.name: settings.pop(field.name) for field in fields(columns.ColumnOptions)}
    )
    if client and named.subject:
        raise InputError("with --scheduler the folds are random, so --subject does not apply")
    if named.event and (client or loss or named.offset or unlabeled):
        raise InputError("--event goes with none of --scheduler, --loss, --offset and --unlabeled")
    if (named.entry or named.strata or ties) and not named.event:
        raise InputError("--entry, --strata and --ties go with --event")
    if page and (client or page.suffix.lower() not in (".html", ".htm")):
        raise InputError("--report names an .html file, and does not go with --scheduler")
    if page:
        from nclearn_linear.jobs import reporting

        reporting.check_can_draw()
    if unlabeled and (curves or ridge == "auto"):
        raise InputError("--unlabeled goes with neither --curves nor --ridge auto")
    if loss:
        nclearn.get_loss(loss)
    if standardize and no_standardize:
        raise InputError("give --standardize or --no-standardize, not both")
    _plots.check_plot(plot)
    _options.check_outputs([model, plot, page], [data, test, unlabeled, groups], force)
    settings = _options.estimator_settings(settings)

    reader = reading.DatasetReader(dialect, first_index, terminal.note)
    if client:
        encoding, rows = partitions.read_partitions(reader, _cluster.partitions(data), named)
    else:
        encoding, rows = reader.read_training(data, named)
    settings["standardize"] = standardize or (False if no_standardize else "auto")
    if curves:
        settings["curves"] = True
    if ties:
        settings["ties"] = ties
    if ridge is not None:
        settings["ridge"] = ridge
    if unpenalized:
        settings["penalty_weights"] = columns.penalty_weights(encoding, unpenalized)
    if groups:
        settings["groups"] = read_groups(groups, encoding, dialect["encoding"])
    held_out = reader.read_labelled(encoding, test) if test else None
    others = reader.read(encoding, unlabeled)[0] if unlabeled else None

    estimator = fitting.estimator_for(encoding, rows, loss, bool(others), settings, terminal.note)
    loss = summary.loss_name(estimator)
    if for_class is not None:
        fitting.check_class(estimator, rows, for_class)
    (height, width), kind = rows.X.shape, f"{loss} loss"
    if encoding.event is not None:
        which = f"{label(encoding.event)} = {encoding.event_value}"
        kind = f"{rows.y['event'].sum():,.0f} events ({which}), Cox's model"
    terminal.say(f"{height:,} rows, {width:,} features, {kind}")
    watch = terminal.stopwatch()
    with terminal.progress("Fitting") as advance:
        fitting.fit(estimator, encoding, rows, others, advance)
    took = watch()
    result = {"loss": loss, "rows": height, "features": width, "seconds": took.seconds}
    keys = "alpha", "theta", "ridge", "standardize", "converged", "intercept", "objective"
    result |= {key: getattr(estimator, f"{key}_") for key in keys}

    fitted_rows, cross_validates = summary.as_fitted(estimator, rows), not (client or unlabeled)
    study = summary.Study(estimator, fitted_rows, held_out, for_class, cross_validates)
    result |= report.show(terminal, study)
    scale = f", ridge {estimator.ridge_:.4g}" if estimator.ridge_ else ""
    scale += ", on standardised features" if estimator.standardize_ else ""
    terminal.say(_options.describe_fit(estimator, settings["penalty"], took) + scale)
    if model:
        nclearn.save(estimator, model)
        terminal.note(f"Wrote {model}")
    if page:
        with terminal.progress("Writing the report"):
            reporting.page(study, source=data.name).save(page)
        terminal.note(f"Wrote {page}")
    if plot and estimator.curved_:
        unit = plots.MARGIN_UNITS.get(loss) or label(encoding.target or "the target")
        plots.draw_curves(plot, study.terms, unit)
    elif plot:
        with terminal.progress("Tracing the path"):
            plots.draw_path(plot, estimator, *fitting.traced_path(estimator, rows), encoding.names)
    terminal.report(result)
