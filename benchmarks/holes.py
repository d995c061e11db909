"""Filling a table's holes, against IterativeImputer, Gaussian EM and the columns' means."""

import time
from functools import partial

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, SimpleImputer

import nclearn
from benchmarks.measuring import Setup, in_new_process
from benchmarks.page import Section

PEERS = ["scikit-learn"]
BUNDLED = {
    "wine": datasets.load_wine,
    "cancer": datasets.load_breast_cancer,
    "digits": datasets.load_digits,
}
NAMES = [*BUNDLED, "airquality", "penguins", "boston"]
RIVALS = ["nclearn, low-rank only", "IterativeImputer", "Gaussian EM"]


def load(setup, name):
    """The columns of numbers, and the others."""
    if name in BUNDLED:
        frame = BUNDLED[name](as_frame=True).data
    else:
        frame = pd.read_csv(setup.data / "tables" / f"{name}.csv")
    frame = frame.drop(columns="rownames", errors="ignore")
    return frame.select_dtypes("number").astype(float), frame.select_dtypes(exclude="number")


def gaussian_em(X, ridge=0.01, steps=30):
    missing = np.isnan(X)
    filled = np.where(missing, 0.0, X)
    mean, covariance = np.zeros(X.shape[1]), np.eye(X.shape[1])
    for _ in range(steps):
        precision, doubt = np.linalg.inv(covariance), np.zeros(covariance.shape)
        for row, holes in zip(filled, missing, strict=True):
            left = np.linalg.inv(precision[np.ix_(holes, holes)])
            row[holes] = (
                mean[holes] - left @ precision[np.ix_(holes, ~holes)] @ (row - mean)[~holes]
            )
            doubt[np.ix_(holes, holes)] += left
        mean = filled.mean(axis=0)
        covariance = np.cov(filled.T, bias=True) + doubt / len(X) + ridge * np.eye(len(mean))
    return filled


def peer(fill, numbers, others):
    """It gets standardised columns, and has its fills clipped to the range seen, as ours are."""
    mean, spread = numbers.mean(), numbers.std().replace(0, 1)
    filled = pd.DataFrame(fill(((numbers - mean) / spread).to_numpy()), columns=numbers.columns)
    return (filled * spread + mean).clip(numbers.min(), numbers.max(), axis=1).to_numpy()


def ours(numbers, others, **settings):
    table = pd.concat([numbers, others], axis=1) if others.size else numbers.to_numpy()
    return nclearn.LowRankImputer(**settings).fit_transform(table)[:, : numbers.shape[1]]


def with_dummies(fill, numbers, others):
    both = numbers.join(pd.get_dummies(others, dtype=float)) if others.size else numbers
    return peer(fill, both, None)[:, : numbers.shape[1]]


def contenders():
    trees = ExtraTreesRegressor(20, random_state=0, n_jobs=-1)
    return {
        "nclearn": ours,
        "nclearn, low-rank only": partial(ours, solver="als"),
        "IterativeImputer": partial(with_dummies, IterativeImputer(random_state=0).fit_transform),
        "IterativeImputer, extra trees": partial(
            with_dummies, IterativeImputer(trees, max_iter=3).fit_transform
        ),
        "Gaussian EM": partial(with_dummies, gaussian_em),
        "the columns' means": partial(peer, SimpleImputer().fit_transform),
    }


def measure(setup, fill, numbers, others, repeats):
    """The mean error over three masks, and the time for the first."""
    spread, timings = numbers.std(ddof=0).replace(0, 1).to_numpy(), []
    for seed in range(3):
        hidden = (
            np.random.default_rng(seed).random(numbers.shape) < 0.2
        ) & numbers.notna().to_numpy()

        def error(filled, hidden=hidden):
            return np.sqrt(
                np.mean(((filled.astype(float) - numbers.to_numpy()) / spread)[hidden] ** 2)
            )

        job = partial(fill, numbers.mask(hidden), others)
        timings.append(setup.time(job, error, 0 if seed else repeats))
    return np.mean([timing.value or np.nan for timing in timings]), timings[0]


def wide_seconds():
    random = np.random.default_rng(0)
    table = random.normal(size=(10_000, 10)) @ random.normal(size=(10, 2000))
    for row in table:
        row += np.where(random.random(2000) < 0.2, np.nan, random.normal(size=2000))
    began = time.perf_counter()
    nclearn.LowRankImputer().fit_transform(table)
    return time.perf_counter() - began


def run(setup: Setup, section: Section) -> None:
    section.text(
        """A fifth of the numeric cells is hidden, three times over. Entries are the fills' RMSE in
        column deviations, and the time. nclearn's default here is a mixture of Gaussians, with no
        penalty. Peers get standardised columns and dummies, and their fills are clipped to the
        range seen. The tables are held out."""
    )
    tables = {name: load(setup, name) for name in (["wine", "penguins"] if setup.quick else NAMES)}
    numbers, others = tables["penguins"]
    tables["penguins, numbers only"] = numbers, others.iloc[:, :0]
    found = {
        label: {
            name: measure(setup, fill, *table, 3 if label in ("nclearn", "IterativeImputer") else 0)
            for name, table in tables.items()
        }
        for label, fill in contenders().items()
    }
    section.table(
        ["", *tables],
        [
            [
                label,
                *(
                    f"{error:.3f}" + f", {timing}" * label.startswith(("nclearn", "Iter"))
                    for error, timing in row.values()
                ),
            ]
            for label, row in found.items()
        ],
    )
    for name, (error, timing) in found["nclearn"].items():
        section.at_most(f"{name}: error", error, min(found[rival][name][0] for rival in RIVALS))
        ratio = timing.seconds / found["IterativeImputer"][name][1].seconds
        section.at_most(f"{name}: time against IterativeImputer", ratio, 1, "×")
    section.at_most("penguins with its categories", found["nclearn"]["penguins"][0], 0.60)
    if not setup.quick:
        seconds, memory = in_new_process(wide_seconds)
        section.text(
            f"A table of 10,000 × 2,000 and rank 10 takes {seconds:.0f} s and {memory:.1f} GB."
        )
        section.at_most("10,000 × 2,000: peak memory", memory, 2, " GB")
