"""What `nclearn fit` prints about its model. Each function also returns its part of the JSON."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from nclearn_cli._terminal import Terminal
from nclearn_linear.jobs import summary
from nclearn_linear.jobs.summary import Dataset, PartialEffect, Selection, SparseLinearModel

_MOST_LISTED, _MOST_NOTES = 20, 5


def show_scores(
    terminal: Terminal,
    model: SparseLinearModel,
    checked: Mapping[str, float],
    training: Dataset | None,
    test: Dataset | None,
) -> dict[str, float]:
    report = {f"cv_{key}": value for key, value in checked.items() if key != "frequency"}
    if checked and training:
        terminal.say(f"Cross-validated {summary.describe_scores(checked, 'no features')}")
        if caution := summary.score_caution(checked, training):
            terminal.say(caution)
    for part, data in (("train", training), ("test", test)):
        if scores := summary.measure(model, data) if data else {}:
            terminal.say(f"{part.capitalize()} {summary.describe_scores(scores)}")
            report |= {f"{part}_{name}": value for name, value in scores.items()}
    return report


def show_features(
    terminal: Terminal,
    model: SparseLinearModel,
    checked: Mapping[str, Any],
    training: Dataset | None,
    is_cox: bool,
) -> dict[str, object]:
    chosen = summary.selection(model, training)
    report: dict[str, object] = {"selected": chosen.names, "cautions": chosen.cautions}
    for key, values in (("coefficients", chosen.coefficients), ("effects", chosen.effects)):
        report[key] = values[0] if len(values) == 1 else values.T
    if checked:
        report["frequencies"] = checked["frequency"][chosen.features]
    if is_cox:
        report["hazard_ratios"] = np.exp(chosen.coefficients[0])

    if training and model.curved_:
        report["terms"] = _list_terms(terminal, summary.partial_effects(model, training), is_cox)
    else:
        if model.curves:
            terminal.say("Curves did not validate clearly better, so every effect is straight.")
        _list_features(terminal, model, chosen, checked, is_cox)
    for caution in chosen.cautions[:_MOST_NOTES]:
        terminal.say(caution)
    return report


def _list_terms(
    terminal: Terminal, effects: list[PartialEffect], is_cox: bool
) -> list[dict[str, object]]:
    terms = [(effect.columns, effect.size, effect.shape(is_cox)) for effect in effects]
    terminal.say(f"{len(terms):,} terms selected; an effect is the standard deviation of a term")
    lines = [["", " × ".join(columns), f"{size:.3g}", shape] for columns, size, shape in terms]
    terminal.table([["", "column", "effect", "shape"], *lines[:_MOST_LISTED]])
    _mention_rest(terminal, len(terms))
    return [{"columns": columns, "effect": size, "shape": shape} for columns, size, shape in terms]


def _list_features(
    terminal: Terminal,
    model: SparseLinearModel,
    chosen: Selection,
    checked: Mapping[str, Any],
    is_cox: bool,
) -> None:
    coefficients, effects = chosen.coefficients[:, :_MOST_LISTED], chosen.effects[:, :_MOST_LISTED]
    columns = {"feature": chosen.names[:_MOST_LISTED]}
    if is_cox:
        meaning = "a hazard ratio below 1 goes with longer times"
        columns["hazard ratio"] = [f"{ratio:.4g}" for ratio in np.exp(coefficients[0])]
        columns["per standard deviation"] = [f"{ratio:.3g}" for ratio in np.exp(effects[0])]
    else:
        meaning = "the effect is that of one standard deviation"
        heads = ["coefficient"]
        if is_classifier(model):
            heads = [f"for {label}" for label in model.classes_[-len(coefficients) :]]
        columns["feature"].append("(intercept)")
        for head, own in zip(heads, np.c_[coefficients, np.ravel(model.intercept_)], strict=True):
            columns[head] = [f"{value:+.4g}" if value else "0" for value in own]
        if len(coefficients) == 1:
            columns["effect"] = [f"{effect:+.3g}" for effect in effects[0]]
        else:
            columns["largest effect"] = [f"{size:.3g}" for size in np.abs(effects).max(axis=0)]
    if checked:
        is_penalised, folds = model._penalty_weights() > 0, checked["folds"]
        columns["chosen in folds"] = [
            f"{checked['frequency'][j] * folds:.0f} of {folds}"
            if is_penalised[j]
            else "unpenalized"
            for j in chosen.features[:_MOST_LISTED]
        ]

    count = len(chosen.names)
    headline = f"{count:,} feature{'' if count == 1 else 's'} selected"
    terminal.say(f"{headline}; {meaning}" if count else headline)
    lines = [columns, *zip_longest(*columns.values(), fillvalue="")]
    terminal.table(["", *line] for line in lines)
    _mention_rest(terminal, count)
    if is_cox and count:
        terminal.say("The penalty draws ratios towards 1; --unpenalized spares a column from it.")


def _mention_rest(terminal: Terminal, count: int) -> None:
    if count > _MOST_LISTED:
        terminal.say(f"  and {count - _MOST_LISTED:,} smaller ones; --json lists them all")
