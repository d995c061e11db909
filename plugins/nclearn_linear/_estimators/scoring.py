"""How regression, classification and survival models are scored, each beside a trivial baseline."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import entropy
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import roc_auc_score

from nclearn import InputError
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.survival import concordant_pairs, strata_of
from nclearn_tables.names import listed
from nclearn_tables.notes import option
from nclearn_tables.targets import in_known_case, whole_if_possible

Scores = dict[str, float]

# More than so many strata, of fewer than so many rows, are matched sets.
_FEW_STRATA, _SMALL_STRATUM = 10, 20


class HeldOutFold(NamedTuple):
    """Rows, and the model that was fitted without them.

    `training` has the other rows with one column of zeros for their features, for the baseline.
    """

    model: BaseEstimator
    rows: Dataset
    training: Dataset


class Scoring(ABC):
    """One kind of target. The scores of the baseline have "baseline_" in front of their names."""

    kind: ClassVar[str]
    stratifies = True

    def matched_sets(self, y: ArrayLike) -> np.ndarray | None:
        """A label for each row, if the targets say that some belong together."""
        return None

    def labels(self, y: np.ndarray) -> np.ndarray:
        """One value for each row, by which folds are stratified and subjects are recognised."""
        return y

    def is_missing(self, y: np.ndarray) -> np.ndarray:
        return pd.isna(y)

    @abstractmethod
    def describe(self, y: np.ndarray) -> dict[str, str]:
        """Facts about the targets, for a report."""

    def classes_and_amounts(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The parts of the target that a column might give away."""
        return (y, None) if self.stratifies else (None, y)

    @abstractmethod
    def effective_size(self, y: np.ndarray) -> int:
        """The number of rows, or fewer if a rare outcome limits what they tell."""

    @abstractmethod
    def predictions(
        self, model: BaseEstimator, data: Dataset, times: Sequence[float]
    ) -> dict[str, np.ndarray]:
        """The columns of a file of predictions. `times` are for survival models."""

    def measure(self, model: BaseEstimator, data: Dataset) -> Scores:
        """On the rows that have a target, beside the best that a constant could do on them."""
        known = self.scorable_rows(data)
        return self._measure(model, known) if len(known.y) else {}

    def scorable_rows(self, data: Dataset) -> Dataset:
        """Those that have a target and a positive weight, which is 1 unless it is given."""
        weights = np.ones(len(data.y)) if data.weights is None else data.weights
        return data._replace(weights=weights).rows(~self.is_missing(data.y) & (weights > 0))

    @abstractmethod
    def _measure(self, model: BaseEstimator, data: Dataset) -> Scores: ...

    @abstractmethod
    def cross_validated(self, model: BaseEstimator, folds: list[HeldOutFold]) -> Scores:
        """The scores of all the folds' predictions together."""


class RegressionScoring(Scoring):
    kind, stratifies = "regression", False

    def describe(self, y: np.ndarray) -> dict[str, str]:
        return {"Target": f"from {y.min():.4g} to {y.max():.4g}, with a mean of {y.mean():.4g}"}

    def effective_size(self, y: np.ndarray) -> int:
        return len(y)

    def predictions(
        self, model: BaseEstimator, data: Dataset, times: Sequence[float]
    ) -> dict[str, np.ndarray]:
        return {"prediction": self._predict(model, data)}

    def _predict(self, model: BaseEstimator, data: Dataset) -> np.ndarray:
        if data.offsets is None:
            return model.predict(data.X)
        return model.predict(data.X, data.offsets)

    def _measure(self, model: BaseEstimator, data: Dataset) -> Scores:
        if data.y.dtype == object:
            raise InputError(f"the targets must be numbers, but include {data.y[0]!r}")
        error = _rmse(data.y, self._predict(model, data), data.weights)
        deviation = _rmse(data.y, np.average(data.y, weights=data.weights), data.weights)
        explained = 1 - (error / deviation) ** 2 if deviation else np.nan
        return {"rmse": error, "r2": explained, "baseline_rmse": deviation}

    def cross_validated(self, model: BaseEstimator, folds: list[HeldOutFold]) -> Scores:
        y, weights = _pooled_targets(folds)
        ours = np.concatenate([self._predict(fold.model, fold.rows) for fold in folds])
        baseline = np.concatenate([self._predict_by_intercept(fold) for fold in folds])
        return {"rmse": _rmse(y, ours, weights), "baseline_rmse": _rmse(y, baseline, weights)}

    def _predict_by_intercept(self, fold: HeldOutFold) -> np.ndarray:
        null = clone(fold.model).set_params(
            alpha=0, groups=None, curves=False, penalty_weights=None, solver="auto"
        )
        training = fold.training
        null.fit(training.X, training.y, training.weights, offset=training.offsets)
        return null.predict(np.zeros((len(fold.rows.y), 1)), fold.rows.offsets)


class ClassificationScoring(Scoring):
    kind = "classes"

    def describe(self, y: np.ndarray) -> dict[str, str]:
        counts = zip(*np.unique(y, return_counts=True), strict=True)
        return {"Classes": listed([f"{name} ({count:,})" for name, count in counts], 20)}

    def effective_size(self, y: np.ndarray) -> int:
        commonest = int(np.unique(y, return_counts=True)[1].max())
        return min(len(y), 2 * (len(y) - commonest))

    def predictions(
        self, model: BaseEstimator, data: Dataset, times: Sequence[float]
    ) -> dict[str, np.ndarray]:
        probabilities = model.predict_proba(data.X)
        likeliest = {"prediction": model.predict(data.X), "probability": probabilities.max(axis=1)}
        names = (f"probability_{name}" for name in model.classes_)
        return likeliest | dict(zip(names, probabilities.T, strict=True))

    def _measure(self, model: BaseEstimator, data: Dataset) -> Scores:
        classes, codes = model.classes_, class_codes(model.classes_, data.y)
        is_right = class_codes(classes, model.predict(data.X)) == codes
        totals = np.bincount(
            np.where(codes < 0, len(classes) + pd.factorize(data.y)[0], codes), data.weights
        )
        scores = {
            "accuracy": float(np.average(is_right, weights=data.weights)),
            "baseline_accuracy": float(totals.max() / totals.sum()),
            "imbalance": _imbalance(totals),
        }
        if (codes >= 0).all():
            scores["log_loss"] = _log_loss(model.predict_proba(data.X), codes, data.weights)
            scores["baseline_log_loss"] = float(entropy(totals))
        if len(classes) == 2:
            scores |= _auc(codes == 1, model.decision_function(data.X), data.weights)
        return scores

    def cross_validated(self, model: BaseEstimator, folds: list[HeldOutFold]) -> Scores:
        """The baseline predicts the classes' shares of the training rows."""

        def shares(fold: HeldOutFold) -> np.ndarray:
            is_of_class = fold.training.y[:, None] == model.classes_
            return np.tile(np.average(is_of_class, 0, fold.training.weights), (len(fold.rows.y), 1))

        y, weights = _pooled_targets(folds)
        ours = np.vstack([probabilities_of(model.classes_, f.model, f.rows) for f in folds])
        baseline = np.vstack([shares(fold) for fold in folds])
        codes, scores = np.searchsorted(model.classes_, y), {}
        for prefix, probabilities in (("", ours), ("baseline_", baseline)):
            is_right = probabilities.argmax(axis=1) == codes
            scores[f"{prefix}accuracy"] = float(np.average(is_right, weights=weights))
            scores[f"{prefix}log_loss"] = _log_loss(probabilities, codes, weights)
        scores["imbalance"] = _imbalance(np.bincount(codes, weights))
        return scores | (_auc(codes == 1, ours[:, 1], weights) if ours.shape[1] == 2 else {})


class SurvivalScoring(Scoring):
    """The targets are as `survival_targets` gives them."""

    kind = "survival"

    def describe(self, y: np.ndarray) -> dict[str, str]:
        times = f"up to {y['time'].max():.4g}, with a median of {np.median(y['time']):.4g}"
        return {"Events": f"{y['event'].sum():,.0f}", "Times": times}

    def matched_sets(self, y: ArrayLike) -> np.ndarray | None:
        """Small strata, which would have no pairs left to compare if folds divided them."""
        codes, labels = pd.factorize(np.asarray(y)["stratum"])
        return codes if len(labels) > max(_FEW_STRATA, len(codes) / _SMALL_STRATUM) else None

    def labels(self, y: np.ndarray) -> np.ndarray:
        return y["event"]

    def is_missing(self, y: np.ndarray) -> np.ndarray:
        return np.isnan(y["time"]) | np.isnan(y["event"])

    def classes_and_amounts(self, y: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        return y["event"], y["time"]

    def effective_size(self, y: np.ndarray) -> int:
        return min(len(y), 2 * int(y["event"].sum()))

    def predictions(
        self, model: BaseEstimator, data: Dataset, times: Sequence[float]
    ) -> dict[str, np.ndarray]:
        risks = model.predict(data.X)
        chances = model.predict_survival(data.X, times, strata=strata_of(data.y)).T if times else []
        at_times = {f"survival_at_{time:g}": own for time, own in zip(times, chances, strict=True)}
        return {"prediction": risks, "hazard_ratio": np.exp(risks)} | at_times

    def _measure(self, model: BaseEstimator, data: Dataset) -> Scores:
        concordance = model.score(data.X, data.y, data.weights)
        return {} if np.isnan(concordance) else _concordance(concordance)

    def cross_validated(self, model: BaseEstimator, folds: list[HeldOutFold]) -> Scores:
        """Risks compare only within one fold, so it is the counts of pairs that are pooled."""
        pairs = [
            concordant_pairs(own.predict(rows.X), rows.y, rows.weights) for own, rows, _ in folds
        ]
        concordant, comparable = np.sum(pairs, axis=0)
        return _concordance(concordant / comparable) if comparable else {}


def probabilities_of(classes: np.ndarray, model: BaseEstimator, rows: Dataset) -> np.ndarray:
    """With a column for each of the `classes`, although a fold's model may lack some."""
    probabilities = np.zeros((len(rows.y), len(classes)))
    probabilities[:, np.searchsorted(classes, model.classes_)] = model.predict_proba(rows.X)
    return probabilities


def class_codes(classes: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each label's place among the classes, or −1. Case and 1 against "1" make no difference."""
    y = in_known_case(y, classes) if y.dtype == object else y
    if (y.dtype.kind in "OU") != (classes.dtype.kind in "OU"):
        y, classes = whole_if_possible(y).astype(str), classes.astype(str)
    return pd.Index(classes).get_indexer(y)


def class_place(classes: np.ndarray, wanted: object) -> int:
    """Of the class that effects are for: the one that is `wanted`, or the second of two."""
    if wanted is None and len(classes) == 2:
        return 1
    choices = f"{option('for_class=', '--class')}; the classes are {listed([*map(str, classes)])}"
    if wanted is None:
        raise InputError(f"name one class to compare with the rest, with {choices}")
    kind = object if isinstance(wanted, str) else None
    if (place := class_codes(classes, np.array([wanted], kind))[0]) < 0:
        raise InputError(f"there is no class {wanted!r} for {choices}")
    return int(place)


def _pooled_targets(folds: list[HeldOutFold]) -> tuple[np.ndarray, np.ndarray]:
    """Those of all the held-out rows, and their weights."""
    y, weights = zip(*((fold.rows.y, fold.rows.weights) for fold in folds), strict=True)
    return np.concatenate(y), np.concatenate(weights)


def _log_loss(probabilities: np.ndarray, codes: np.ndarray, weights: np.ndarray | None) -> float:
    likelihoods = np.maximum(probabilities[np.arange(len(codes)), codes], 1e-15)
    return float(np.average(-np.log(likelihoods), weights=weights))


def _imbalance(totals: np.ndarray) -> float:
    """The commonest class's weight over the rarest's."""
    return float(totals.max() / totals[totals > 0].min())


def _rmse(y: np.ndarray, predicted: np.ndarray, weights: np.ndarray | None) -> float:
    return float(np.sqrt(np.average((predicted - y) ** 2, weights=weights)))


def _auc(is_positive: np.ndarray, scores: np.ndarray, weights: np.ndarray | None) -> Scores:
    if is_positive.all() or not is_positive.any():
        return {}
    auc = roc_auc_score(is_positive, scores, sample_weight=weights)
    return {"auc": float(auc), "baseline_auc": 0.5}


def _concordance(concordance: float) -> Scores:
    return {"concordance": float(concordance), "baseline_concordance": 0.5}
