"""Scores that can be trusted: the whole fit is repeated without each fold, and judged on it."""

from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.metrics import roc_auc_score

from nclearn import ConvergenceWarning, InputError, NclearnWarning
from nclearn.kernels import ignoring
from nclearn_linear._estimators.folds import fold_masks
from nclearn_linear._estimators.outcomes import ordered_pairs

# The choice of alpha flatters a score by about its standard error, which is small on many rows.
# So the tuning is repeated where that is cheap, or where the rows are few.
_CHEAP = 100_000  # entries
_MANY_CASES, _CASES_FOR_A_FEATURE = 2000, 10
_STRIDE = 3  # of the path's strengths, on the way to a chosen one


class Table(NamedTuple):
    X: Any
    y: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray | None
    groups: np.ndarray | None

    def rows(self, mask: np.ndarray) -> "Table":
        kept = np.flatnonzero(mask)
        return Table(*(None if part is None else part[kept] for part in self))  # type: ignore[arg-type]


def cross_check(model: Any, feature_groups: Any, table: Table) -> dict[str, Any]:
    table = table._replace(X=sparse.csr_array(table.X) if sparse.issparse(table.X) else table.X)
    retune = _should_retune(model, table)
    survives = table.y.ndim == 2
    strata = table.y[:, 1] if survives else table.y
    splitting = model.cv, survives or is_classifier(model), model.random_state, table.groups
    judge = _pairs if survives else _probabilities if is_classifier(model) else _values
    folds, chosen = [], []
    for masks in fold_masks(table.weights, strata, *splitting):
        training, held_out = map(table.rows, masks)
        # A class with one row can leave its fold's training rows with no other.
        with ignoring(NclearnWarning, ConvergenceWarning), suppress(InputError):
            twin = _refitted(model, feature_groups, training, retune)
            folds.append((held_out.y, held_out.weights, *judge(model, twin, training, held_out)))
            chosen.append(twin._terms().chosen())
    if not folds:
        return {}

    y, weights, ours, trivial = map(np.concatenate, zip(*folds, strict=True))
    if survives:
        if not trivial.sum():
            return {}
        found, baseline = {"concordance": float(ours.sum() / trivial.sum())}, {"concordance": 0.5}
    else:
        truth = np.searchsorted(model.classes_, y) if is_classifier(model) else y
        found, baseline = (_scores(truth, guess, weights) for guess in (ours, trivial))
    baseline |= {"auc": 0.5} if "auc" in found else {}  # the folds' differing priors rank nothing
    found |= {f"baseline_{name}": score for name, score in baseline.items()}
    flattered = bool(len(model.path_)) and not retune
    return found | {"frequency": np.mean(chosen, 0), "folds": len(folds), "flattered": flattered}


def _should_retune(model: Any, table: Table) -> bool:
    cases = len(table.y if table.groups is None else np.unique(table.groups))
    if is_classifier(model):  # a rare class is what limits the evidence
        commonest = int(np.unique(table.y, return_counts=True)[1].max())
        cases = min(cases, 2 * (len(table.y) - commonest))
    elif table.y.ndim == 2:  # or the events
        cases = min(cases, 2 * int(table.y[:, 1].sum()))
    is_cheap = table.X.size * len(np.atleast_2d(model.coef_)) <= _CHEAP
    is_few = cases <= min(_MANY_CASES, _CASES_FOR_A_FEATURE * table.X.shape[1])
    return is_cheap or is_few or model.curves


def _refitted(model: Any, feature_groups: Any, table: Table, retune: bool) -> Any:
    # A splitter's splits are for all of the rows.
    twin = clone(model).set_params(
        kinds=None, groups=feature_groups, cv=model.cv if isinstance(model.cv, Integral) else 5
    )
    if retune or not len(model.path_):
        return _fit(model, twin, table)
    # A concave fit from zero could stop elsewhere than the path did, so it follows the path too.
    trials = model.path_
    curve = trials[
        trials["curve"] == trials["curve"][np.abs(trials["alpha"] - model.alpha_).argmin()]
    ]
    end = np.abs(curve["alpha"] - model.alpha_).argmin()
    twin.set_params(standardize=getattr(model, "standardize_", False))
    if model._tunes_ridge():
        twin._fix_ridge(model.ridge_)
    twin.warm_start = True
    for alpha, theta in curve[["alpha", "theta"]][end::-_STRIDE][::-1].tolist():
        named = isinstance(model.penalty, str) and not np.isnan(theta)
        _fit(model, twin.set_params(alpha=alpha, theta=theta if named else "auto"), table)
    return twin


def _fit(model: Any, twin: Any, table: Table) -> Any:
    offset = {} if table.offsets is None else {"offset": table.offsets}
    return twin.fit(_named(model, table.X), table.y, table.weights, groups=table.groups, **offset)


def _named(model: Any, X: Any) -> Any:
    """With the features' names, if the groups may need them."""
    names = getattr(model, "feature_names_in_", None)
    return X if names is None or model.groups is None else pd.DataFrame(X, columns=names)


def _probabilities(model: Any, twin: Any, training: Table, held_out: Table) -> Any:
    """The twin's, and the classes' shares."""
    ours, trivial = np.zeros((2, len(held_out.y), len(model.classes_)))
    present = np.searchsorted(model.classes_, twin.classes_)
    ours[:, present] = twin.predict_proba(_named(model, held_out.X))
    trivial += np.average(training.y[:, None] == model.classes_, 0, training.weights)
    return ours, trivial


def _pairs(model: Any, twin: Any, training: Table, held_out: Table) -> Any:
    """Those that the twin orders rightly, and all. Risks compare only within one fold's model."""
    risks = twin.predict(_named(model, held_out.X))
    return ordered_pairs(risks, held_out.y, held_out.weights)[:, None]


def _values(model: Any, twin: Any, training: Table, held_out: Table) -> Any:
    """The twin's, and those of an intercept alone."""
    empty = clone(twin).set_params(
        alpha=0, groups=None, curves=False, penalty_weights=None, solver="auto"
    )
    empty.fit(np.zeros((len(training.y), 1)), training.y, training.weights, offset=training.offsets)
    ours = twin.predict(_named(model, held_out.X), held_out.offsets)
    return ours, empty.predict(np.zeros((len(held_out.y), 1)), held_out.offsets)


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
