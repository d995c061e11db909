"""Survival times beside glmnet, curves beside gradient boosting, and wide data's CPU time."""

import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import io, sparse
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from benchmarks import linear, tables
from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn import SparseCoxRegression, SparseLinearRegression, SparseLogisticRegression
from nclearn.tables import TableEncoder

PEERS = ["scikit-learn"]
SURVIVAL = {"gbsg2": 0.664, "whas500": 0.761, "nki70": 0.772, "DBCD": 0.723}  # the goals
CURVED = {
    "concrete": ("compressive_strength", 5.81),
    "mlc_churn": ("churn", 0.183),
    "diamonds": ("price", 736),
    "credit_data": ("Status", 0.411),
    "SLID": ("wages", 6.32),
    "ames": ("Sale_Price", 30927),
}


def read(folder, name):
    return pd.read_csv(next(folder.glob(f"{name}.csv*"))).drop(columns="rownames", errors="ignore")


def glmnet(X, y, share=1.0):
    """Its coefficients at `lambda.min`, its seconds, and its CPU seconds."""
    if not shutil.which("Rscript"):
        return np.zeros(X.shape[1]), np.nan, np.nan
    with tempfile.TemporaryDirectory() as folder:
        io.mmwrite(Path(folder, "x.mtx"), sparse.coo_array(X))
        np.savetxt(Path(folder, "y.txt"), y)
        form = "CsparseMatrix" if sparse.issparse(X) else "matrix"
        command = ["Rscript", Path(__file__).with_name("studies.R"), folder, form, str(share)]
        said = subprocess.run(command, check=True, capture_output=True, timeout=900).stdout
    seconds, cpu, *coefficients = np.array(said.split(), float)
    return np.array(coefficients), seconds, cpu


def survival_table(data, name):
    table = read(data / "tables" / "survival", name).query("time > 0")
    X = pd.get_dummies(table.drop(columns=["time", "event"]), drop_first=True, dtype=float)
    return X.fillna(X.mean()).to_numpy(float), table[["time", "event"]].to_numpy(float)


def survival(setup, section):
    rows = [["nclearn"], ["glmnet's lasso"], ["glmnet, `alpha=0.1`"]]
    for name, goal in SURVIVAL.items():
        (X, y), found = survival_table(setup.data, name), []
        for fold in range(3):
            test = np.arange(len(y)) % 3 == fold
            ours = setup.time(partial(SparseCoxRegression().fit, X[~test], y[~test]), repeats=1)
            judge, runs = ours.value, [(ours.value.coef_, ours.seconds)]
            runs += [glmnet(X[~test], y[~test], share)[:2] for share in (1.0, 0.1)]
            for judge.coef_, seconds in runs:
                found.append((judge.score(X[test], y[test]), np.sum(judge.coef_ != 0), seconds))
        means = np.reshape(found, (3, 3, 3)).mean(axis=0)
        for row, (score, size, seconds) in zip(rows, means, strict=True):
            row.append(f"{score:.3f} ({size:.0f}), {seconds:.2g} s")
        section.at_least(f"C on {name}", means[0, 0], goal)
        section.at_most("its time against glmnet's two", means[0, 2] / means[1:, 2].sum(), 1, "×")
    section.text(
        """Harrell's C over three folds, the features kept and the time. On gene data nclearn adds a
        ridge term, and keeps many features. glmnet has five inner folds and 30 lambdas, at
        `lambda.min`. These tables are held out."""
    )
    section.table(["", *SURVIVAL], rows)


def scored(setup, model, X, y, train):
    classes = hasattr(model, "predict_proba")

    def loss(fitted):
        guess = fitted.predict_proba(X[~train]) if classes else fitted.predict(X[~train])
        return tables.loss("binomial" if classes else "gaussian", y[~train], guess)

    return setup.patient(3).time(partial(model.fit, X[train], y[train]), loss, repeats=0)


def curves(setup, section):
    rows = []
    for name, (target, trial) in CURVED.items():
        table = read(setup.data / "tables" / "curved", name)
        train, known = np.random.default_rng(0).random(len(table)) < 0.75, table[target].notna()
        table, train = table[known], train[known]
        y = table.pop(target).to_numpy()
        X, classes = TableEncoder().fit(table[train]).transform(table), y.dtype.kind not in "if"
        ours = SparseLogisticRegression if classes else SparseLinearRegression
        boosting = HistGradientBoostingClassifier if classes else HistGradientBoostingRegressor
        models = ours(), ours(curves=True), boosting(early_stopping=True, random_state=0)
        found = [scored(setup, model, X, y, train) for model in models]
        rows.append([f"{name}, {target}", *(f"{t.value:.5g}, {t}" for t in found)])
        section.at_most(f"curves on {name}", found[1].value, 1.03 * trial)
    section.text(
        """RMSE or log loss on a random quarter of the rows, and the time of the fit. These tables
        were seen."""
    )
    section.table(["table, target", "straight", "`curves=True`", "gradient boosting"], rows)

    ratios = {}
    for name, (target, family) in tables.TABLES.items():
        if target:
            parts = tables.splits(*tables.load(setup.data, name, target), family, 3)
            bent, straight = (tables.ours(setup, family, parts, 0, curves=c) for c in (True, False))
            ratios[name] = bent[0] / straight[0]
    worst = max(ratios, key=ratios.get)
    section.text(
        f"""On the six tables of the section above, over three splits, curves give between
        {min(ratios.values()):.2f} and {ratios[worst]:.2f} times the loss; the worst is {worst}."""
    )
    section.at_most("curves where they are not needed", ratios[worst], 1.02, "×")


def wide(setup, section):
    genes, outcomes = survival_table(setup.data, "DBCD")
    sets = {"DBCD's genes": (genes, outcomes[:, 1])}
    sets |= {name: linear.load(setup.data, name)[0] for name in ("la2", "classic")}

    def cpu_seconds(X, y):
        began = time.process_time()
        SparseLogisticRegression().fit(X, y)
        return time.process_time() - began

    rows = []
    for name, (X, y) in sets.items():
        ours, (_, seconds, cpu) = setup.time(partial(cpu_seconds, X, y), repeats=2), glmnet(X, y)
        rows.append([name, f"{ours.value:.2g} s ({ours})", f"{cpu:.2g} s ({seconds:.3g} s)"])
        section.at_most(f"CPU time against glmnet on {name}", ours.value / cpu, 1, "×")
    section.text("The default logistic fit on wide data: CPU time, and in brackets the wait.")
    section.table(["", "nclearn", "`cv.glmnet`"], rows)


def run(setup: Setup, section: Section) -> None:
    warnings.simplefilter("ignore")
    for part in (survival, curves, wide):
        part(setup, section)
