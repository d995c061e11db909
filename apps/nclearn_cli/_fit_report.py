"""What `nclearn fit` says of its model."""

from typing import Any

import numpy as np

from nclearn_cli import _features
from nclearn_cli._features import Encoding, Rows, describe_scores
from nclearn_cli._terminal import Terminal

_MOST_LISTED = 20


def show_scores(
    terminal: Terminal,
    estimator: Any,
    training: Rows | None,
    checked: dict[str, Any],
    test: Rows | None,
) -> dict[str, Any]:
    report = {f"cv_{key}": value for key, value in checked.items() if key != "frequency"}
    if checked:
        usual = "the commonest class" if "accuracy" in checked else "no features"
        baseline = describe_scores(checked, "baseline_")
        terminal.say(f"Cross-validated {describe_scores(checked)} (baseline, {usual}: {baseline})")
        error = "log_loss" if "log_loss" in checked else "rmse"
        if checked[error] >= checked[f"baseline_{error}"]:
            terminal.say("On rows that it has not seen, the model is no better than the baseline.")
    for part, rows in (("train", training), ("test", test)):
        if found := _features.scores(estimator, rows) if rows else {}:
            terminal.say(f"{part.capitalize()} {describe_scores(found)}")
            report |= {f"{part}_{name}": value for name, value in found.items()}
    return report


def show_features(
    terminal: Terminal, estimator: Any, schema: Encoding, checked: dict[str, Any]
) -> dict[str, Any]:
    coefficients, effects = np.atleast_2d(estimator.coef_, estimator.coef_ * estimator.deviations_)
    (selected,), sizes = np.nonzero(coefficients.any(axis=0)), np.abs(effects).max(axis=0)
    selected = selected[np.argsort(-sizes[selected], kind="stable")]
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

    report: dict[str, Any] = {"selected": names}
    for key, table in (("coefficients", coefficients), ("effects", effects)):
        report[key] = table[0, selected] if single else table[:, selected].T
    return report | ({"frequencies": checked["frequency"][selected]} if checked else {})


def _signed(coefficient: float) -> str:
    return f"{coefficient:+.4g}" if coefficient else "0"
