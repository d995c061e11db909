"""The scores that nclearn prints, beside those that new data gives."""

import warnings

import numpy as np
import pandas as pd

import nclearn
from benchmarks.measuring import Setup
from benchmarks.page import Section

PEERS = []


def on_noise(height, width, seeds):
    """The cross-validated AUC of the fits that select something."""
    found = []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        X, y = random.normal(size=(height, width)), random.permutation(height) % 2
        if (model := nclearn.SparseLogisticRegression().fit(X, y)).coef_.any():
            found.append(model.cross_check(X, y)["auc"])
    return found


def subjects(count, random):
    people = np.repeat(np.arange(count), 5)
    features = random.normal(size=(count, 40))[people] + random.normal(0, 0.1, (len(people), 40))
    table = pd.DataFrame(features).add_prefix("x").assign(patient=[f"P{n}" for n in people])
    return table, random.integers(2, size=count)[people]


def on_subjects(count, seeds):
    """The printed accuracy, and that on new subjects."""
    found = []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        model = nclearn.SparseLogisticRegression().fit(*(known := subjects(count, random)))
        found.append((model.cross_check(*known)["accuracy"], model.score(*subjects(200, random))))
    return np.mean(found, axis=0)


def on_holes(height, seed):
    """True over printed error, where a cost's holes and its noise both grow with the size."""
    random = np.random.default_rng(seed)
    size, other = random.normal(size=(2, height))
    noise = np.exp(random.uniform(0.2, 0.7) * size) * random.normal(size=height)
    truth = pd.DataFrame({"size": size, "other": other, "cost": 2 * size + other + noise})
    holes = random.random(height) < 1 / (1 + np.exp(1.8 - random.uniform(1, 2) * size))
    table = truth.assign(cost=truth["cost"].mask(holes))
    model = nclearn.LowRankImputer().fit(table)
    error = np.sqrt(np.mean((model.transform(table)[holes, 2] - truth["cost"][holes]) ** 2))
    return error / model.held_out_errors(table).loc["cost", "error"]


def on_series(truth, seed):
    """In deviations: our error, the printed one, and that of linear interpolation."""
    numbers = truth.select_dtypes("number")
    holes = np.random.default_rng(seed).random(numbers.shape) < 0.2
    table = truth.assign(**numbers.mask(holes))
    model = nclearn.LowRankImputer().set_output(transform="pandas").fit(table)
    fills = (
        model.transform(table)[numbers.columns],
        table[numbers.columns].interpolate(limit_direction="both"),
    )
    squares = [(((filled - numbers) / numbers.std()) ** 2).where(holes) for filled in fills]
    ours, plain = (np.sqrt(each.mean()).mean() for each in squares)
    printed = np.mean(model.held_out_errors(table)["error"] / numbers.std())
    return ours, printed, plain


def run(setup: Setup, section: Section) -> None:
    warnings.simplefilter("ignore")
    seeds, rows = 8 if setup.quick else 40, []
    section.text(
        """Synthetic data, as the mean over many seeds. Noise has
        random classes, and only the fits that select a feature are counted. Subjects have five
        rows each and a random outcome. For fills, a column's holes and its noise both grow with
        another column."""
    )
    for height, width in [(40, 1000), (100, 5000), (300, 1000)]:
        aucs = on_noise(height, width, 4 * seeds if height == 100 else seeds)
        name = f"AUC on noise, {height} × {width:,}, {len(aucs)} fits"
        rows.append([name, f"{np.mean(aucs):.3f}", "0.500"])
        if height == 100:
            section.at_most("AUC on noise, from 0.5", abs(np.mean(aucs) - 0.5), 0.04)
    for count in (20, 40, 160):
        printed, true = on_subjects(count, seeds // 4)
        rows.append([f"accuracy on {count} subjects", f"{printed:.0%}", f"{true:.0%}"])
    truth = pd.read_csv(setup.data / "tables/economics.csv").drop(
        columns="rownames", errors="ignore"
    )
    ours, printed, plain = np.mean([on_series(truth, seed) for seed in range(5)], axis=0)
    rows.append(["fills of economics, a fifth hidden", f"{printed:.3f}", f"{ours:.3f}"])
    section.table(["score", "printed", "on new data"], rows)
    section.text(
        f"The last is the columns' mean RMSE in deviations; linear interpolation has {plain:.3f}."
    )
    section.at_most("economics", ours, 0.070)

    ratios = {height: [on_holes(height, s) for s in range(seeds)] for height in (200, 1000, 5000)}
    section.table(
        ["fills: true over printed error", "10th percentile", "median", "90th"],
        [[f"{n:,} rows", *np.quantile(r, [0.1, 0.5, 0.9]).round(2)] for n, r in ratios.items()],
    )
    section.at_most("fills: 90th percentile", np.quantile([*ratios.values()], 0.9), 1.4, "×")

    random = np.random.default_rng(0)
    table = random.normal(size=(4000, 5)) @ random.normal(size=(5, 100))
    table = np.where(
        random.random(table.shape) < 0.8, np.nan, table + random.normal(size=table.shape)
    )
    timing = setup.time(lambda: nclearn.LowRankImputer().fit_transform(table), np.shape, 1)
    section.text(f"A table of 4,000 × 100 with four fifths missing is filled in {timing}.")
