"""How well a model does on rows that it has not seen: discrimination and calibration."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn import metrics

from nclearn import Loss, NclearnWarning
from nclearn.kernels import ignoring
from nclearn_linear._estimators.base import SparseLinearModel
from nclearn_linear._estimators.dataset import Dataset
from nclearn_linear._estimators.row_groups import numbered_subjects
from nclearn_linear._estimators.scoring import class_codes, probabilities_of
from nclearn_linear._estimators.survival import concordant_pairs, numbered_times, strata_of
from nclearn_linear._reporting import figures
from nclearn_linear._reporting.figures import Chart
from nclearn_linear._reporting.study import Study
from nclearn_linear._solving.risk_sets import hazard_steps
from nclearn_parts._losses import Logistic, Squared

_DRAWS = 400  # of the bootstrap, or so many fewer as keep it to _MOST_DRAWN rows in all
_FEWEST_DRAWS, _MOST_DRAWN = 100, 10_000_000
_ROWS_IN_A_BIN, _FEWEST_BINS, _MOST_BINS = 40, 3, 10
_NEWTON_STEPS = 15
_SURE = 1e-9  # no probability is nearer than this to 0 or 1
_MOST_CLASSES = 8  # that are drawn
_RISK_GROUPS = "low risk", "middle", "high risk"

Statistic = Callable[[np.ndarray], float]  # of the rows' weights


class Score(NamedTuple):
    name: str
    meaning: str
    value: float
    low: float
    high: float
    baseline: float


class Validation(NamedTuple):
    scores: list[Score]
    charts: list[Chart]


class HeldOut:
    """The test rows, or else each fold's, beside the model that has not seen them."""

    def __init__(self, study: Study) -> None:
        self.parts = [(fold.model, fold.rows) for fold in study.folds]
        if study.test:
            self.parts = [(study.model, study.model._scoring.scorable_rows(study.test))]

    def each(self, function: Callable[[SparseLinearModel, Dataset], np.ndarray]) -> np.ndarray:
        with ignoring(NclearnWarning):
            return np.concatenate([function(*part) for part in self.parts])

    @cached_property
    def y(self) -> np.ndarray:
        return self.each(lambda _, rows: rows.y)

    @cached_property
    def weights(self) -> np.ndarray:
        return self.each(lambda _, rows: np.asarray(rows.weights))

    def score(self, name: str, meaning: str, statistic: Statistic, baseline: float) -> Score:
        """With a 95% interval, from the bootstrap over subjects or else rows."""
        weights, random, values = self.weights, np.random.default_rng(0), []
        subjects = np.arange(len(weights))
        if self.parts[0][1].groups is not None:
            subjects = numbered_subjects(self.each(lambda _, rows: np.asarray(rows.groups)))
        count = subjects.max() + 1
        with np.errstate(all="ignore"):
            for _ in range(np.clip(_MOST_DRAWN // len(weights), _FEWEST_DRAWS, _DRAWS)):
                drawn = np.bincount(random.integers(count, size=count), minlength=count)
                values.append(statistic(weights * drawn[subjects]))
            value = statistic(weights)
        low, high = pd.Series(values).quantile([0.025, 0.975])
        return Score(name, meaning, value, low, high, baseline)


def validate(study: Study) -> Validation:
    held_out = HeldOut(study)
    if not held_out.parts or len(held_out.y) < 2:
        return Validation([], [])
    kinds = {"regression": _regression, "classes": _classes, "survival": _survival}
    scores, charts = kinds[study.model._scoring.kind](study, held_out)
    return Validation([score for score in scores if np.isfinite(score.value)], charts)


def _regression(study: Study, held_out: HeldOut) -> Validation:
    predicted = held_out.each(lambda model, rows: model.predict(rows.X, rows.offsets))
    y, weights = held_out.y.astype(float), held_out.weights
    errors, spreads = (y - predicted) ** 2, (y - _mean(y, weights)) ** 2
    scores = [
        held_out.score(
            "R²",
            "the share of the variance that is explained",
            lambda w: 1 - _mean(errors, w) / _mean(spreads, w),
            0,
        ),
        held_out.score(
            "RMSE",
            "the typical error",
            lambda w: np.sqrt(_mean(errors, w)),
            np.sqrt(_mean(spreads, weights)),
        ),
        _calibration_slope(held_out, Squared(), predicted, y),
    ]
    chart = figures.calibration({"": _binned_means(predicted, y, weights)}, "value", (predicted, y))
    return Validation(scores, [chart])


def _classes(study: Study, held_out: HeldOut) -> Validation:
    classes, weights = study.model.classes_, held_out.weights
    probabilities = held_out.each(partial(probabilities_of, classes))
    codes = class_codes(classes, held_out.y)
    places = range(len(classes)) if study.class_index is None else [study.class_index]
    pairs = {
        str(classes[k]): (probabilities[:, k], (codes == k).astype(float))
        for k in places
        if 0 < np.sum(codes == k) < len(codes)
    }
    if not pairs:
        return Validation([], [])
    aucs = [_area_under_roc(*pair) for pair in pairs.values()]
    errors = np.mean([(chances - y) ** 2 for chances, y in pairs.values()], axis=0)
    spreads = np.mean([(_mean(y, weights) - y) ** 2 for _, y in pairs.values()], axis=0)
    chances, outcomes = np.concatenate(list(pairs.values()), axis=1)
    over = "" if len(pairs) == 1 else ", averaged over the classes"
    scores = [
        held_out.score(
            "AUC",
            f"the chance that a row of the class is ranked above one that is not{over}",
            lambda w: float(np.mean([auc(w) for auc in aucs])),
            0.5,
        ),
        held_out.score(
            "Brier score",
            f"the probabilities' mean squared error{over}; lower is better",
            lambda w: _mean(errors, w),
            _mean(spreads, weights),
        ),
        _calibration_slope(held_out, Logistic(), logit(chances.clip(_SURE, 1 - _SURE)), outcomes),
        held_out.score(
            "accuracy",
            "the share of rows whose likeliest class is right",
            lambda w: _mean(probabilities.argmax(axis=1) == codes, w),
            np.bincount(codes + 1, weights).max() / weights.sum(),
        ),
    ]
    drawn = dict(list(pairs.items())[:_MOST_CLASSES])
    curves = {k: metrics.roc_curve(y, p, sample_weight=weights)[:2] for k, (p, y) in drawn.items()}
    bins = {name: _binned_means(*pair, weights) for name, pair in drawn.items()}
    return Validation(scores, [figures.roc(curves), figures.calibration(bins, "probability")])


def _survival(study: Study, held_out: HeldOut) -> Validation:
    y, weights = held_out.y, held_out.weights
    risks = held_out.each(lambda model, rows: model.predict(rows.X))
    within_folds = y.copy()  # risks compare only within one model
    folds = held_out.each(lambda model, rows: np.full(len(rows.y), f" {id(model)}", object))
    within_folds["stratum"] += folds
    scores = [
        held_out.score(
            "C",
            "the chance that of two rows, the one with the higher risk has its event first",
            lambda w: np.divide(*concordant_pairs(risks, within_folds, w)),
            0.5,
        )
    ]
    thirds = dict(zip(_RISK_GROUPS, np.array_split(np.argsort(risks), 3), strict=True))
    curves = {
        name: kaplan_meier(y[rows], weights[rows]) for name, rows in thirds.items() if len(rows)
    }
    charts = [figures.survival_curves(curves)]

    # Chances need a baseline, which a fold lacks for a stratum that it has not seen.
    if not all(_knows_strata(*part) for part in held_out.parts):
        return Validation(scores, charts)
    horizon = float(f"{np.median(y['time']):.2g}")

    def chance_of_event(model: SparseLinearModel, rows: Dataset) -> np.ndarray:
        return 1 - model.predict_survival(rows.X, [horizon], strata=strata_of(rows.y))[:, 0]

    chances = held_out.each(chance_of_event)
    points = [
        (_mean(chances[rows], weights[rows]), 1 - _survival_at(y[rows], weights[rows], horizon))
        for rows in _bins(chances)
    ]
    what = f"chance of an event by {horizon:g}"
    charts.append(figures.calibration({"": np.array(points)}, what))
    if (y["entry"] <= 0).all():
        scores.append(_censored_brier_score(held_out, chances, horizon))
    return Validation(scores, charts)


def _censored_brier_score(held_out: HeldOut, chances: np.ndarray, horizon: float) -> Score:
    """Rows count by the inverse of their chance of being uncensored (Graf et al. 1999)."""
    y, weights = held_out.y, held_out.weights
    failed, survived = (y["time"] <= horizon) & (y["event"] > 0), y["time"] > horizon
    censoring = y.copy()
    censoring["event"] = 1 - y["event"]
    times, uncensored = kaplan_meier(censoring, weights)
    places = np.where(
        failed, np.searchsorted(times, y["time"]), np.searchsorted(times, horizon, "right")
    )
    counts = (failed | survived) / np.maximum(np.r_[1, uncensored][places], 1e-12)
    overall = 1 - _survival_at(y, weights, horizon)
    return held_out.score(
        f"Brier score at {horizon:g}",
        "the mean squared error of the chance of an event by then; lower is better",
        lambda w: _mean(counts * (chances - failed) ** 2, w),
        _mean(counts * (overall - failed) ** 2, weights),
    )


def _knows_strata(model: SparseLinearModel, rows: Dataset) -> bool:
    return model.strata_ is None or {*rows.y["stratum"]} <= {*model.strata_}


def kaplan_meier(y: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the share that is left after each, over all strata."""
    pooled = y.copy()
    pooled["stratum"] = ""
    follow_up = *numbered_times(pooled), False
    hazards, _, _ = hazard_steps(np.ones(len(y)), y["event"].copy(), weights, follow_up, False)
    return np.unique(y["time"]), np.cumprod(1 - hazards)


def _survival_at(y: np.ndarray, weights: np.ndarray, time: float) -> float:
    times, left = kaplan_meier(y, weights)
    return np.r_[1, left][np.searchsorted(times, time, "right")]


def _area_under_roc(chances: np.ndarray, y: np.ndarray) -> Statistic:
    """Sorted once, for all the draws."""
    ranks = np.unique(chances, return_inverse=True)[1]

    def area(weights: np.ndarray) -> float:
        ours, others = np.bincount(ranks, weights * y), np.bincount(ranks, weights * (1 - y))
        return ours @ (np.cumsum(others) - others / 2) / (ours.sum() * others.sum())

    return area


def _calibration_slope(held_out: HeldOut, loss: Loss, margins: np.ndarray, y: np.ndarray) -> Score:
    """Of the outcome's regression on the predicted margins (Cox 1958)."""
    design = np.c_[margins, np.ones(len(y))]

    def slope(weights: np.ndarray) -> float:
        weights = np.tile(weights, len(y) // len(weights))  # several classes follow one another
        line = np.zeros(2)
        for _ in range(_NEWTON_STEPS):
            z = design @ line
            information = design.T * (weights * loss.curvature(z, y)) @ design
            step = np.linalg.lstsq(information, weights * loss.derivative(z, y) @ design)[0]
            line -= step
            if abs(step[0]) < 1e-4:
                return line[0] if np.ptp(margins) else np.nan
        return np.nan  # the predictions separate the classes

    meaning = "1 is ideal; below that, the predictions are too extreme"
    return held_out.score("calibration slope", meaning, slope, np.nan)


def _bins(predicted: np.ndarray) -> list[np.ndarray]:
    count = np.clip(len(predicted) // _ROWS_IN_A_BIN, _FEWEST_BINS, _MOST_BINS)
    return np.array_split(np.argsort(predicted, kind="stable"), min(count, len(predicted)))


def _binned_means(predicted: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.array(
        [[_mean(v[rows], weights[rows]) for v in (predicted, y)] for rows in _bins(predicted)]
    )


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    return values @ weights / weights.sum()
