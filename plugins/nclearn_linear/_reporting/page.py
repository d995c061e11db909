"""`report`: one HTML page about a fitted linear model."""

import html
import os
from collections.abc import Mapping
from importlib.util import find_spec

import jinja2
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import nclearn
from nclearn import InputError
from nclearn.io import atomic_output
from nclearn_linear._arguments import Features
from nclearn_linear._estimators.base import SparseLinearModel
from nclearn_linear._explaining.cautions import ignored_censoring, missing_entry
from nclearn_linear._inference.evidence import Evidence
from nclearn_linear._reporting import figures
from nclearn_linear._reporting.study import Study, in_digits
from nclearn_linear._reporting.validation import validate
from nclearn_tables.names import label
from nclearn_tables.notes import printable

TestRows = tuple[Features, ArrayLike] | tuple[Features, ArrayLike, Mapping[str, ArrayLike]]

_MOST_DRAWN, _MOST_LISTED = 40, 200  # features
_MODELS = {
    "squared": "Linear regression",
    "logistic": "Logistic regression",
    "poisson": "Poisson regression",
    "cox": "Cox's proportional hazards model",
}


class Report:
    """A page that needs no other file. A notebook shows it."""

    def __init__(self, text: str) -> None:
        self._text = text

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page. An earlier file at `path` is replaced once the new one is complete."""
        with atomic_output(path) as file:
            file.write(self._text.encode())

    def __str__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 45em; border: 0"
        return f'<iframe sandbox srcdoc="{html.escape(self._text)}" style="{style}"></iframe>'


def report(
    model: SparseLinearModel,
    X: Features,
    y: ArrayLike,
    test: TestRows | None = None,
    *,
    for_class: object = None,
    **fit_arguments: ArrayLike,
) -> Report:
    """One HTML page on a fitted linear model: its data, effects, evidence and held-out scores.

    Parameters
    ----------
    model : estimator
        A fitted linear, logistic or Cox model.
    X, y : array, sparse matrix or DataFrame
        The training rows, as they were given to `fit`.
    test : tuple, optional
        X and y of rows to score on, and if need be a dict of their weights, offset, entry or
        strata. Without it, the scores are cross-validated.
    for_class : label, optional
        The class that the effects are for, as in the model's `evidence`.
    **fit_arguments : array
        Whatever else `fit` took: `sample_weight`, `offset`, `groups`, `entry` and `strata`.

    Returns
    -------
    Report
        A notebook shows it, `save(path)` writes it, and `str` gives its HTML.
    """
    if not isinstance(model, SparseLinearModel):
        raise InputError(
            f"report takes one of nclearn's linear models, not a {type(model).__name__}"
        )
    if test is not None and not (isinstance(test, tuple | list) and len(test) in (2, 3)):
        raise InputError("test is a pair of X and y")
    if for_class is not None and model._scoring.kind != "classes":
        raise InputError("for_class goes with classes")
    check_can_draw()
    data = model._dataset(X, y, **fit_arguments)
    unweighted = {"sample_weight": 1.0}  # test rows need no weights, even if the fit had some
    held_out = model._dataset(*test[:2], **unweighted | dict(*test[2:])) if test else None
    study = Study(model, data, held_out, for_class, cross_validates=test is None)
    return page(study, getattr(y, "name", None))


def check_can_draw() -> None:
    if not find_spec("matplotlib"):
        raise InputError("a report needs the [plot] extra; install it with: pip install matplotlib")


def page(study: Study, target: object = None, source: str = "") -> Report:
    """`source` names the file that the rows came from."""
    model, encoding = study.model, study.model._feature_encoding()
    target = target if encoding.target is None else label(encoding.target)
    values = {
        "study": study,
        "model": model,
        "kind": _MODELS.get(study.loss, f"A linear model with the {study.loss} loss"),
        "target": target,
        "source": source,
        "version": nclearn.__version__,
        "cautions": _cautions(study),
        "facts": _facts(study),
        "validation": validate(study),
        "terms": study.terms,
        "most": _MOST_LISTED,
    }
    if isinstance(evidence := study.evidence, Evidence):
        effects = study.effects(evidence)
        values |= {"verdicts": study.verdicts(evidence), "effects": effects.to_dict("records")}
        values["probabilities"] = evidence.features["probability"].to_numpy()
        if len(effects):
            is_drawn = effects["forced"] | (effects["p_value"].rank(method="first") <= _MOST_DRAWN)
            values["forest"] = figures.forest(effects[is_drawn], study.measure, study.has_ratios)
    return Report(_templates().get_template("report.html").render(values))


def _cautions(study: Study) -> list[str]:
    """With those that the fit gave as notes, since the page's reader has not seen them."""
    data, target = study.data, study.model._feature_encoding().target
    found: list[str | None] = []
    if study.loss == "cox":
        found.append(missing_entry(data.X, data.y))
    elif target is not None and data.table is not None:
        found.append(ignored_censoring(data.table, target))
    found += study.selection.cautions
    found.append(None if study.test else study.score_caution)
    found.append(None if study.model.converged_ else "The fit did not converge.")
    return [caution for caution in found if caution]


def _facts(study: Study) -> dict[str, str]:
    """About the rows and the columns."""
    data, encoding = study.data, study.model._feature_encoding()
    facts = {"Rows": f"{len(data.y):,}", "Features": f"{data.X.shape[1]:,}"}
    facts |= study.model._scoring.describe(data.y)
    if data.groups is not None and (count := pd.Series(data.groups).nunique()) < len(data.y):
        facts["Subjects"] = f"{count:,}; the rows of each stay together"
    if data.skipped:
        facts["Rows left out"] = f"{data.skipped:,}, which have no target"
    if encoding.event is not None:
        facts["An event is"] = f"{label(encoding.event)} = {encoding.event_value}"
    for column in encoding.schema.columns if encoding.schema else ():
        if column.role == "left out":
            why = "as asked" if column.evidence == "given" else f"{column.kind}: {column.evidence}"
            _append(facts, "Columns left out", f"{label(column.name)} ({why})")
        elif column.role in ("entry", "strata", "weights", "offset", "subject"):
            facts[f"Column of the {column.role}"] = label(column.name)
    if data.table is not None and encoding.columns:
        gaps = data.table.loc[:, data.table.columns.isin(list(encoding.columns))].isna().sum()
        for name, count in gaps[gaps > 0].items():
            _append(facts, "Empty cells, filled in", f"{label(name)} ({count:,})")
    return facts


def _append(facts: dict[str, str], key: str, item: str) -> None:
    facts[key] = f"{facts[key]}, {item}" if key in facts else item


def _probability(p: float) -> str:
    if np.isnan(p):
        return "unpenalized"
    return "< 0.01" if p < 0.01 else "> 0.99" if p > 0.99 else f"{p:.2f}"


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nclearn_linear._reporting", ""),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda x: "" if np.isnan(x) else f"{x:.3g}"
    environment.filters["probability"] = _probability
    environment.globals["in_digits"] = in_digits
    return environment
