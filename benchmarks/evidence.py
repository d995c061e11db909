"""Selection on planted effects, credible sets on real designs, and the intervals' coverage."""

import time
import warnings
from itertools import product

import numpy as np
import pandas as pd

from benchmarks import planted
from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn import SparseCoxRegression, SparseLinearRegression, SparseLogisticRegression

PEERS = ["abess"]
# The deviation of the five effects' sum. For least squares it gives an SNR of 5, as when planted.
SIGNALS = {"squared": 5**0.5, "logistic": 3.0, "poisson": 1.0, "cox": 1.5}
# Each file, and its columns that are no measurements.
DESIGNS = {
    "survival/DBCD.csv.gz": ["time", "event"],
    "pd_speech.csv": ["class"],
    "chem_proc_yield.csv": ["yield"],
    "meats.csv": ["water", "fat", "protein"],
}


def outcome(loss, margins, random):
    """A model with that loss, and targets for these margins."""
    if loss == "squared":
        return SparseLinearRegression(), margins + random.normal(size=len(margins))
    if loss == "logistic":
        return SparseLogisticRegression(), margins > random.logistic(size=len(margins))
    if loss == "poisson":
        return SparseLinearRegression(loss=loss), random.poisson(np.exp(margins.clip(max=5)))
    lives, followed = random.exponential(np.exp(-margins)), random.exponential(2, len(margins))
    return SparseCoxRegression(), np.c_[np.minimum(lives, followed), lives <= followed]


def timed_evidence(model, X, y):
    """The evidence, and the seconds of the fit and of the evidence."""
    began = time.perf_counter()
    model.fit(X, y)
    fitted = time.perf_counter()
    return model.evidence(X, y), np.array([fitted - began, time.perf_counter() - fitted])


def selection_scores(seeds, with_abess=True):
    """For each method: the error, the true and the false features, and F1. And the seconds."""
    scores, seconds = {}, np.zeros(2)
    for design, height, seed in product(planted.DESIGNS, planted.HEIGHTS, seeds):
        X, y, truth, noise, X_test, y_test = planted.planted(design, height, seed)
        found, took = timed_evidence(model := SparseLinearRegression(), X, y)
        seconds += took
        believed = found.features["probability"].to_numpy() > 0.5
        refit = np.linalg.lstsq(np.c_[X[:, believed], np.ones(height)], y)[0]
        methods = {
            "the fit": (model.coef_ != 0, model.predict(X_test)),
            "probability above a half": (believed, X_test[:, believed] @ refit[:-1] + refit[-1]),
        }
        if with_abess:
            from abess import LinearRegression

            peer = LinearRegression().fit(X, y)
            methods["abess, its default"] = peer.coef_ != 0, peer.predict(X_test)
        for name, (chosen, predicted) in methods.items():
            true, error = np.sum(chosen & (truth != 0)), np.mean((predicted - y_test) ** 2)
            row = error / noise**2, true, chosen.sum() - true, 2 * true / (chosen.sum() + 10)
            scores.setdefault(name, []).append(row)
    return {name: np.mean(rows, axis=0) for name, rows in scores.items()}, seconds


def real_design(data, name):
    table = pd.read_csv(data / "tables" / name).select_dtypes("number")
    table = table.drop(columns=["rownames", *DESIGNS[name]], errors="ignore")
    X = table.fillna(table.mean()).to_numpy(float)
    X = X[:, X.std(axis=0) > 0]
    return (X - X.mean(axis=0)) / X.std(axis=0)


def count_sets(data, loss, seeds):
    """The sets, the false ones, the false features of the fit at worst, and the seconds."""
    sets = false = worst = 0
    seconds = np.zeros(2)
    for name in DESIGNS:
        X = real_design(data, name)
        for count, background, seed in product((0, 5), (0, 1), seeds):
            random = np.random.default_rng([seed, count, background])
            chosen = random.choice(X.shape[1], count, replace=False)
            strong = X[:, chosen] @ random.choice([-1.0, 1.0], count)
            weak = X @ random.normal(size=X.shape[1])
            margins = strong / (strong.std() or 1) + background * weak / weak.std() / 2
            model, y = outcome(loss, SIGNALS[loss] * margins, random)
            found, took = timed_evidence(model, X, y)
            seconds += took
            sets += len(found.sets)
            false += sum(not {*members} & {*chosen} for members in found.sets)
            worst = max(worst, len({*model.selected_} - {*chosen}))
    return sets, false, worst, seconds


def coverage(loss, is_wide, seeds):
    """Of a treatment's interval. Three confounders drive the treatment, and barely the outcome."""
    covered = []
    for seed in seeds:
        random = np.random.default_rng(seed)
        X = random.normal(size=(400, 300 if is_wide else 10))
        X[:, 0] += X[:, 1:4].sum(axis=1) * 0.6
        model, y = outcome(loss, X[:, :6] @ [0.3, 0.12, 0.12, 0.12, 0.5, -0.5], random)
        model.set_params(unpenalized=[0], alpha=0.05).fit(X, y)
        effect = model.evidence(X, y).effects.loc[0]
        covered.append(effect["low"] <= 0.3 <= effect["high"])
    return 100 * np.mean(covered)


def run(setup: Setup, section: Section) -> None:
    warnings.simplefilter("ignore")
    scores, seconds = selection_scores(planted.SEEDS[: 1 if setup.quick else None])
    section.text(
        f"""Effects are planted as in [Lower minima](#lower-minima), and with AR(0.5) too. The error
        is the test MSE over the noise's variance, after a refit on the features that `evidence`
        believes. It takes {seconds[1] / seconds[0]:.2f}× the time of the fit."""
    )
    section.table(
        ["", "error", "true", "false", "F1"],
        [
            [name, f"{a:.3f}", f"{b:.1f}", f"{c:.2f}", f"{d:.3f}"]
            for name, (a, b, c, d) in scores.items()
        ],
    )
    section.at_most("false features above a half", scores["probability above a half"][2], 0.4)
    section.at_least("F1 above a half", scores["probability above a half"][3], 0.92)
    section.at_most("planted: evidence against the fit", seconds[1] / seconds[0], 1, "×")

    rows, draws = [], range(40 if setup.quick else 200)
    for loss in SIGNALS:
        sets, false, worst, seconds = count_sets(setup.data, loss, range(1 if setup.quick else 3))
        narrow, wide = (coverage(loss, is_wide, draws) for is_wide in (False, True))
        share = seconds[1] / seconds[0]
        rows.append(
            [loss, f"{false} of {sets}", worst, f"{share:.2f}×", f"{narrow:.1f}%", f"{wide:.1f}%"]
        )
        section.at_most(f"{loss}: false sets", 100 * false / sets, 5, "%")
        section.at_most(f"{loss}: evidence against the fit", share, 1, "×")
        section.at_least(f"{loss}: the lesser coverage", min(narrow, wide), 90, "%")
        section.at_most(f"{loss}: the greater coverage", max(narrow, wide), 97, "%")
    section.text(
        f"""Outcomes are simulated on the standardised columns of DBCD, pd_speech, chem_proc_yield
        and meats, with no effect or with five, each with and without a background of small effects
        on all columns, half as strong in all. A set is false if it holds none of the five.
        Coverage is that of a confounded treatment's 95% interval, in {len(draws)} draws of 400
        rows."""
    )
    header = "false sets", "most false features in a fit", "time against the fit's"
    section.table(["loss", *header, "coverage, 10 columns", "300 columns"], rows)
