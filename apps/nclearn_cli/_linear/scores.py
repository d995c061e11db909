"""How well a linear model does on some rows, beside the best that a constant could do on them."""

from typing import Any

import numpy as np
import pandas as pd

from nclearn import InputError
from nclearn_cli._linear.features import Rows, in_known_case, whole_if_possible

_FORMS = {
    "accuracy": "accuracy {:.2%}",
    "auc": "AUC {:.3f}",
    "concordance": "C {:.3f}",
    "rmse": "RMSE {:.4g}",
    "r2": "R² {:.4f}",
}


def measure(model: Any, rows: Rows) -> dict[str, float]:
    """Accuracy and for two classes AUC, RMSE and R², or C, on the rows that have a target."""
    if rows.y is None:
        return {}
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    is_missing = pd.isna(rows.y).reshape(len(rows.y), -1).any(axis=1)
    if not (known := ~is_missing & (weights > 0)).any():
        return {}
    if rows.y.ndim == 2:
        score = model.score(rows.X[known], rows.y[known], weights[known])
        return {} if np.isnan(score) else {"concordance": score, "baseline_concordance": 0.5}
    predicted, y, weights = rows.predicted_by(model)[known], rows.y[known], weights[known]
    if not hasattr(model, "classes_"):
        return _of_numbers(predicted, y, weights)
    y = in_known_case(y, model.classes_) if y.dtype == object else y
    classes = model.classes_
    if (y.dtype == object) != (predicted.dtype.kind in "OU"):
        y, predicted, classes = (a.astype(str) for a in (whole_if_possible(y), predicted, classes))
    found = {
        "accuracy": float(np.average(predicted == y, weights=weights)),
        "baseline_accuracy": float(np.bincount(pd.factorize(y)[0], weights).max() / weights.sum()),
    }
    if len(classes) == 2 and 0 < (second := y == classes[1]).sum() < len(y):
        from sklearn.metrics import roc_auc_score

        margins = model.decision_function(rows.X)[known]
        found["auc"] = float(roc_auc_score(second, margins, sample_weight=weights))
        found["baseline_auc"] = 0.5
    return found


def _of_numbers(predicted: np.ndarray, y: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    if y.dtype == object:
        raise InputError(f"the targets must be numbers, but include {y[0]!r}")
    error = float(np.average((predicted - y) ** 2, weights=weights))
    variance = float(np.average((y - np.average(y, weights=weights)) ** 2, weights=weights))
    explained = 1 - error / variance if variance else np.nan
    return {"rmse": error**0.5, "r2": explained, "baseline_rmse": variance**0.5}


def describe(found: dict[str, Any], constant: str = "the mean") -> str:
    ours, trivial = (
        ", ".join(
            form.format(found[prefix + key])
            for key, form in _FORMS.items()
            if prefix + key in found
        )
        for prefix in ("", "baseline_")
    )
    usual = "the commonest class" if "accuracy" in found else constant
    usual = "guessing" if "concordance" in found else usual
    return f"{ours} (baseline, {usual}: {trivial})"
