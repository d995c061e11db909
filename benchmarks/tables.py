"""The whole default fit on real tables, against R's cv.glmnet."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.linear_model import LassoLarsCV
from sklearn.metrics import log_loss, root_mean_squared_error
from sklearn.model_selection import train_test_split

from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn import SparseLinearRegression, SparseLogisticRegression

PEERS = ["scikit-learn"]
TABLES = {
    "Hitters": ("Salary", "gaussian"),
    "Prostate": ("y", "gaussian"),
    "chem_proc_yield": ("yield", "gaussian"),
    "meats": ("fat", "gaussian"),
    "Heart": ("y", "binomial"),
    "pd_speech": ("class", "binomial"),
    "digits": (None, "multinomial"),
}


def load(data, name, target):
    """Raw columns, dummies for categories, and means for gaps."""
    if target is None:
        return getattr(datasets, f"load_{name}")(return_X_y=True)
    table = pd.read_csv(data / "tables" / f"{name}.csv").dropna(subset=target)
    y = table[target] if table[target].dtype.kind in "if" else table[target].factorize(sort=True)[0]
    X = table.drop(columns=[target, "rownames", "water", "protein"], errors="ignore")
    X = pd.get_dummies(X, drop_first=True, dtype=float)
    return X.fillna(X.mean()).to_numpy(float), np.asarray(y)


def splits(X, y, family, count):
    strata = y if family.endswith("nomial") else None
    return [
        train_test_split(X, y, test_size=0.3, random_state=k, stratify=strata) for k in range(count)
    ]


def loss(family, y, guess):
    return (log_loss if family.endswith("nomial") else root_mean_squared_error)(y, guess)


def ours(setup, family, parts, repeats=2, **settings):
    """The mean loss, number of features and seconds."""
    classes, found = family.endswith("nomial"), []
    for X, X_test, y, y_test in parts:

        def score(model, X_test=X_test, y_test=y_test):
            guess = model.predict_proba(X_test) if classes else model.predict(X_test)
            return loss(family, y_test, guess), np.atleast_2d(model.coef_).any(axis=0).sum()

        model = (SparseLogisticRegression if classes else SparseLinearRegression)(**settings)
        timing = setup.time(partial(model.fit, X, y), score, repeats)
        found.append((*timing.value, timing.seconds))
    return np.mean(found, axis=0)


def glmnet(family, parts):
    if not shutil.which("Rscript"):
        return np.full(3, np.nan)
    with tempfile.TemporaryDirectory() as root:
        folders = [Path(root, str(k)) for k in range(len(parts))]
        for folder, (X, X_test, y, _) in zip(folders, parts, strict=True):
            folder.mkdir()
            np.savetxt(folder / "train.csv", np.c_[X, y], delimiter=",")
            np.savetxt(folder / "test.csv", X_test, delimiter=",")
        command = ["Rscript", Path(__file__).with_name("glmnet.R"), family, *folders]
        said = subprocess.run(command, check=True, capture_output=True, timeout=1800).stdout
        seconds, features = np.array(said.split(), float).reshape(-1, 2).mean(axis=0)
        guesses = (np.loadtxt(folder / "guess.csv") for folder in folders)
        losses = [loss(family, part[3], guess) for part, guess in zip(parts, guesses, strict=True)]
    return np.array([np.mean(losses), features, seconds])


def trivial(family, parts):
    def guess(y, count):
        usual = np.bincount(y) / len(y) if family.endswith("nomial") else y.mean()
        return np.array([usual] * count)

    return np.mean([loss(family, y_test, guess(y, len(y_test))) for _, _, y, y_test in parts])


def run(setup: Setup, section: Section) -> None:
    section.text(
        """Held-out RMSE or log loss, the features kept, and the time, as means over five 70:30
        splits (one for digits), with dummies for categories and means for gaps. `cv.glmnet` 4.1 has
        its default ten folds, at `lambda.min`; nclearn has five. Our defaults were developed on
        other splits, and these were seen."""
    )
    rows, ratios = [], []
    for name, (target, family) in list(TABLES.items())[: 2 if setup.quick else None]:
        parts = splits(*load(setup.data, name, target), family, 5 if target else 1)
        we, they = ours(setup, family, parts), glmnet(family, parts)
        cells = [
            f"{error:.4g} ({size:.0f}), {seconds:.2g} s" for error, size, seconds in (we, they)
        ]
        rows.append(
            [f"{name}, {target}" if target else name, *cells, f"{trivial(family, parts):.4g}"]
        )
        ratios.append(we / they)
    section.table(["table, target", "nclearn", "glmnet", "no features"], rows)
    error, size, seconds = map(geometric_mean, np.transpose(ratios))
    without = geometric_mean(
        r[0] for r, name in zip(ratios, TABLES, strict=False) if name != "meats"
    )
    section.text(
        f"""As geometric means, nclearn has {error:.2f}× glmnet's loss with {size:.2f}× its
        features, in {seconds:.2f}× its time. Without meats, where glmnet's path ends too soon,
        the loss is {without:.2f}×; at worst it is {max(r[0] for r in ratios):.2f}×."""
    )
    section.at_most("loss against glmnet", error, 0.99, "×")
    section.at_most("loss against glmnet, at worst", max(r[0] for r in ratios), 1.05, "×")
    section.at_most("features against glmnet", size, 0.8, "×")
    section.at_most("time against glmnet", seconds, 1, "×")

    X, y = load(setup.data, "meats", "fat")
    we, they = (
        root_mean_squared_error(y[172:], model.fit(X[:172], y[:172]).predict(X[172:]))
        for model in (SparseLinearRegression(), LassoLarsCV())
    )
    section.text(
        f"Trained on the first 172 rows of meats, nclearn has an RMSE of {we:.2f} "
        f"and LassoLarsCV {they:.2f}."
    )
    section.at_most("meats", we, 2.1)
