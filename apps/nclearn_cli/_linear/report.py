"""What `nclearn fit` says of its model."""

from typing import Any

import numpy as np

from nclearn_cli._linear import cautions, scores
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
        error = "log_loss" if "log_loss" in checked else "rmse"
        if checked[error] >= checked[f"baseline_{error}"]:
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
    plural = "s" * (len(selected) != 1)
    order = "; the effect is that of one standard deviation" * bool(len(selected))
    terminal.say(f"{len(selected):,} feature{plural} selected{order}")

    labels = getattr(estimator, "classes_", np.array([]))[-len(coefficients) :]
    heads = [f"for {label}" for label in labels] or ["coefficient"]
    heads += ["effect" if single else "largest effect", "chosen in folds" * bool(checked)]
    lines = [["", "feature", *heads]]
    for name, j in zip(names[:_MOST_LISTED], selected, strict=False):
        effect = f"{effects[0, j]:+.3g}" if single else f"{sizes[j]:.3g}"
        folds = (
            f"{checked['frequency'][j] * checked['folds']:.0f} of {checked['folds']}"
            if checked
            else ""
        )
        lines.append(["", name, *map(_signed, coefficients[:, j]), effect, folds])
    terminal.table(
        [*lines, ["", "(intercept)", *map(_signed, np.ravel(estimator.intercept_)), "", ""]]
    )
    if len(selected) > _MOST_LISTED:
        terminal.say(f"  and {len(selected) - _MOST_LISTED:,} smaller ones; --json lists them all")

    for note in notes[:_MOST_NOTES]:
        terminal.say(note)
    report: dict[str, Any] = {"selected": names, "cautions": notes}
    for key, table in (("coefficients", coefficients), ("effects", effects)):
        report[key] = table[0, selected] if single else table[:, selected].T
    return report | ({"frequencies": checked["frequency"][selected]} if checked else {})


def _signed(coefficient: float) -> str:
    return f"{coefficient:+.4g}" if coefficient else "0"
