"""What `nclearn fit` says of its model."""

from itertools import zip_longest
from typing import Any

import numpy as np

from nclearn_cli._linear import cautions, curves, scores
from nclearn_cli._linear.features import Encoding, Rows
from nclearn_cli._terminal import Terminal

_MOST_LISTED, _MOST_NOTES = 20, 5
_FEW_ROWS = 300  # on 100 rows of noise, one AUC in twenty is above 0.65


def show_scores(
    terminal: Terminal,
    estimator: Any,
    training: Rows | None,
    checked: dict[str, Any],
    test: Rows | None,
) -> dict[str, Any]:
    report = {f"cv_{key}": value for key, value in checked.items() if key != "frequency"}
    if checked:
        terminal.say(f"Cross-validated {scores.describe(checked, 'no features')}")
        if not _beats_baseline(checked):
            terminal.say("On rows that it has not seen, the model is no better than the baseline.")
        elif checked["flattered"]:
            terminal.say("The tuning saw these rows too, so this score flatters a little.")
        elif training and training.X.shape[0] < min(_FEW_ROWS, training.X.shape[1]):
            terminal.say(
                "With so few rows beside the features, luck can raise this score a good deal, and "
                "can put a feature in every fold. Confirm both on new rows."
            )
    for part, rows in (("train", training), ("test", test)):
        if found := scores.measure(estimator, rows) if rows else {}:
            terminal.say(f"{part.capitalize()} {scores.describe(found)}")
            report |= {f"{part}_{name}": value for name, value in found.items()}
    return report


def _beats_baseline(checked: dict[str, Any]) -> bool:
    if "concordance" in checked:
        return checked["concordance"] > checked["baseline_concordance"]
    error = "log_loss" if "log_loss" in checked else "rmse"
    return checked[error] < checked[f"baseline_{error}"]


def show_features(
    terminal: Terminal, estimator: Any, schema: Encoding, checked: dict[str, Any], rows: Rows | None
) -> dict[str, Any]:
    coefficients, effects = np.atleast_2d(estimator.coef_, estimator.coef_ * estimator.deviations_)
    (selected,), sizes = np.nonzero(coefficients.any(axis=0)), np.abs(effects).max(axis=0)
    selected, notes = selected[np.argsort(-sizes[selected], kind="stable")], []
    if rows:
        classifies = hasattr(estimator, "classes_")
        thin = cautions.thin(rows, selected, schema.names(selected), classifies)
        notes = [*cautions.giveaways(rows, selected, schema, classifies), *thin.values()]
        selected = selected[np.argsort(np.isin(selected, list(thin)), kind="stable")]
    names, single = schema.names(selected), len(coefficients) == 1
    report: dict[str, Any] = {"selected": names, "cautions": notes}
    for key, table in (("coefficients", coefficients), ("effects", effects)):
        report[key] = table[0, selected] if single else table[:, selected].T
    if checked:
        report["frequencies"] = checked["frequency"][selected]
    if schema.event is not None:
        report["hazard_ratios"] = np.exp(report["coefficients"])

    if rows and estimator.curved_:
        report["terms"] = curves.show(
            terminal, curves.terms_of(estimator, schema, rows), schema, rows
        )
    else:
        if estimator.curves:
            terminal.say("Curves did not validate clearly better, so every effect is straight.")
        _list_features(terminal, estimator, schema, selected, checked)
    for note in notes[:_MOST_NOTES]:
        terminal.say(note)
    return report


def _list_features(
    terminal: Terminal, estimator: Any, schema: Encoding, selected: Any, checked: dict[str, Any]
) -> None:
    shown, survives = selected[:_MOST_LISTED], schema.event is not None
    coefficients = np.atleast_2d(estimator.coef_)[:, shown]
    effects = coefficients * estimator.deviations_[shown]
    columns = {"feature": schema.names(shown)}
    if survives:
        meaning = "a hazard ratio below 1 goes with longer times"
        columns["hazard ratio"] = [f"{ratio:.4g}" for ratio in np.exp(coefficients[0])]
        columns["per standard deviation"] = [f"{ratio:.3g}" for ratio in np.exp(effects[0])]
    else:
        meaning = "the effect is that of one standard deviation"
        labels = getattr(estimator, "classes_", np.array([]))[-len(coefficients) :]
        heads = [f"for {label}" for label in labels] or ["coefficient"]
        columns["feature"].append("(intercept)")
        for head, own in zip(
            heads, np.c_[coefficients, np.ravel(estimator.intercept_)], strict=True
        ):
            columns[head] = [*map(_signed, own)]
        if len(coefficients) == 1:
            columns["effect"] = [f"{effect:+.3g}" for effect in effects[0]]
        else:
            columns["largest effect"] = [f"{size:.3g}" for size in np.abs(effects).max(axis=0)]
    if checked:
        weights, folds = estimator.penalty_weights, checked["folds"]
        columns["chosen in folds"] = [
            f"{checked['frequency'][j] * folds:.0f} of {folds}"
            if weights is None or weights[j]
            else "unpenalized"
            for j in shown
        ]

    count = f"{len(selected):,} feature{'' if len(selected) == 1 else 's'} selected"
    terminal.say(f"{count}; {meaning}" if len(selected) else count)
    lines = [columns, *zip_longest(*columns.values(), fillvalue="")]
    terminal.table(["", *line] for line in lines)
    if len(selected) > _MOST_LISTED:
        terminal.say(f"  and {len(selected) - _MOST_LISTED:,} smaller ones; --json lists them all")
    if survives and len(selected):
        terminal.say("The penalty draws ratios towards 1; --unpenalized spares a column from it.")


def _signed(coefficient: float) -> str:
    return f"{coefficient:+.4g}" if coefficient else "0"
