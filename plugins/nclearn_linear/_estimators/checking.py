"""Scores that can be trusted: the whole fit is repeated without each fold, and judged on it."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.metrics import roc_auc_score

from nclearn import ConvergenceWarning, InputError, NclearnWarning
from nclearn_linear._estimators.folds import fold_masks

_MOST_RETUNED = 100_000  # entries; on more, the choice of alpha flatters the score but little


def cross_check(
    model: Any, X: Any, y: np.ndarray, weights: np.ndarray, offsets: np.ndarray | None, groups: Any
) -> dict[str, Any]:
    classifies, twin = is_classifier(model), clone(model).set_params(groups=model._groups())
    X = sparse.csr_array(X) if sparse.issparse(X) else X
    if X.size * len(np.atleast_2d(model.coef_)) > _MOST_RETUNED:
        chosen = {"alpha": model.alpha_, "standardize": getattr(model, "standardize_", False)}
        if isinstance(model.penalty, str):
            chosen["theta"] = model.theta_ or "auto"
        twin.set_params(**chosen)
    if not isinstance(model.cv, int):  # its splits are for all of the rows
        twin.set_params(cv=5)

    judged, chosen_by = [], []
    for training, held_out in fold_masks(
        weights, y, model.cv, classifies, model.random_state, groups
    ):
        kept, rows = np.flatnonzero(training), np.flatnonzero(held_out)
        more = {"offset": offsets[kept]} if offsets is not None else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NclearnWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            try:
                twin.fit(
                    model._named(X[kept]),
                    y[kept],
                    weights[kept],
                    **more,
                    groups=None if groups is None else np.asarray(groups)[kept],
                )
            except InputError:  # a class with one row leaves its fold only the other class
                continue
        chosen_by.append(np.atleast_2d(twin.coef_).any(axis=0))
        if classifies:
            ours, trivial = np.zeros((2, len(rows), len(model.classes_)))
            ours[:, np.searchsorted(model.classes_, twin.classes_)] = twin.predict_proba(
                model._named(X[rows])
            )
            trivial += weights[kept] @ (y[kept, None] == model.classes_) / weights[kept].sum()
        else:
            shift = None if offsets is None else offsets[rows]
            ours = twin.predict(model._named(X[rows]), shift)
            empty = clone(twin).set_params(alpha=0, groups=None, penalty_weights=None)
            empty.fit(np.zeros((len(kept), 1)), y[kept], weights[kept], **more)
            trivial = empty.predict(np.zeros((len(rows), 1)), shift)
        judged.append((rows, ours, trivial))
    if not judged:
        return {}

    rows, ours, trivial = map(np.concatenate, zip(*judged, strict=True))
    truth = np.searchsorted(model.classes_, y[rows]) if classifies else y[rows]
    found, baseline = (_scores(truth, guess, weights[rows]) for guess in (ours, trivial))
    baseline |= {"auc": 0.5} if "auc" in found else {}  # the folds' differing priors rank nothing
    frequencies = {"frequency": np.mean(chosen_by, axis=0), "folds": len(chosen_by)}
    return found | {f"baseline_{name}": score for name, score in baseline.items()} | frequencies


def _scores(truth: np.ndarray, guess: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    if guess.ndim == 1:
        return {"rmse": float(np.sqrt(np.average((guess - truth) ** 2, weights=weights)))}
    chances = np.maximum(guess[np.arange(len(truth)), truth], 1e-15)
    scores = {
        "accuracy": float(np.average(guess.argmax(axis=1) == truth, weights=weights)),
        "log_loss": float(np.average(-np.log(chances), weights=weights)),
    }
    if guess.shape[1] == 2 and np.ptp(truth):
        scores["auc"] = float(roc_auc_score(truth, guess[:, 1], sample_weight=weights))
    return scores
