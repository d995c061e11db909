"""Rakotomamonjy, Flamary & Gasso (2016), DC proximal Newton: Tables III and IV."""

from collections.abc import Iterator

import numpy as np

from nclearn import Solver, SparseLogisticRegression, TransductiveLogisticRegression, get_solver
from nclearn_papers import datasets
from nclearn_papers.experiment import Settings, Table
from nclearn_papers.logistic import add_logistic_solvers, as_tuned

_SOLVERS: list[str | Solver] = [get_solver("dc-newton", metric="lbfgs"), "gist", "dca", "dc-newton"]
_PAPER = {
    "la2": ("91.81, 21.7 s", "91.67, 45.9 s", "91.32, 36.6 s", ""),
    "classic": ("97.38, 17.4 s", "97.33, 31.6 s", "96.93, 3.4 s", ""),
}
_SPEEDUPS = {"la2": "2.1", "classic": "1.8"}
# The number of labels, and the paper's accuracy with the unlabelled rows and without them.
_TRANSDUCTION = {"la2": (61, "70.23", "67.65"), "classic": (70, "86.97", "72.74")}


def sparse_logistic(settings: Settings) -> Table:
    table = Table(
        "DC Newton: sparse logistic regression",
        "Capped-l1, cross-validated on 80% of the documents, and each solver from zero. The "
        "paper's metric is L-BFGS; dc-newton alone has the exact Hessian.",
    )
    for split in datasets.documents(settings):
        model = as_tuned(SparseLogisticRegression("capped-l1").fit(*split.train))
        solvers = dict(zip(_SOLVERS, _PAPER.get(split.name, _PAPER["la2"]), strict=True))
        add_logistic_solvers(table, split, model, solvers, settings)
        paper = _SPEEDUPS.get(split.name, "about 2")
        table.add_speedup(split.name, "dc-newton:metric=lbfgs", "gist", paper)
        table.add_speedup(split.name, "dc-newton", "gist", "")
    return table


def label_draws(split: datasets.Split, settings: Settings) -> Iterator[list[np.ndarray]]:
    """The training rows that keep their labels, and those that lose them."""
    count, *_ = _TRANSDUCTION.get(split.name, _TRANSDUCTION["la2"])
    for seed in range(1 if settings.quick else 5):
        yield np.split(np.random.default_rng(seed).permutation(len(split.train[1])), [count])


def transduction(settings: Settings) -> Table:
    table = Table(
        "DC Newton: transduction",
        "Default settings. A few training rows keep their labels, and the rest lose them. The "
        "accuracy is on the test rows, as the mean over the draws of those few.",
    )
    for split in datasets.documents(settings):
        (X, y), scores = split.train, []
        for few, rest in label_draws(split, settings):
            both = TransductiveLogisticRegression().fit(X[few], y[few], X_unlabeled=X[rest])
            alone = SparseLogisticRegression().fit(X[few], y[few])
            scores.append([100 * model.score(*split.test) for model in (both, alone)])
        count, *papers = _TRANSDUCTION.get(split.name, _TRANSDUCTION["la2"])
        methods = "transductive", f"{count} labels alone"
        for method, accuracy, paper in zip(methods, np.mean(scores, axis=0), papers, strict=True):
            table.rows.append(
                {"data": split.name, "method": method, "accuracy %": accuracy, "paper": paper}
            )
    return table
