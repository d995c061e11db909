"""What `nclearn reproduce` prints, with our goals for it, and peers for transduction."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression
from sklearn.semi_supervised import LabelSpreading

import nclearn
from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn_papers import PAPERS, datasets, experiments
from nclearn_papers.dc_newton import label_draws
from nclearn_papers.experiment import Settings

PEERS = ["scikit-learn"]
SPEEDUPS = {"dc-newton:metric=lbfgs": 1.5, "n2c-fw": 2}
RMSES = {"ml-100k": 0.855, "ml-1m": 0.785}


def run(setup: Setup, section: Section) -> None:
    settings, tables = Settings(setup.data, setup.quick), {}
    section.text(
        """The tables of [`nclearn reproduce`](papers.md). "paper" has the paper's figures in the
        order of ours, with MATLAB's times. Seconds are to within 0.1% of the final objective, and a
        speed-up is to that near the higher of two."""
    )
    for paper in PAPERS:
        for experiment in experiments(paper):
            table = experiment(settings)
            tables[table.title] = table
            section.heading(table.title)
            section.text(table.method)
            for header, *lines in table.cells():
                section.table(header, lines)
            if experiment.__name__ == "transduction":
                transduction_peers(settings, section)
            for row in table.speedups:
                if goal := SPEEDUPS.get(row["method"]):
                    what = f"{row['data']}: {row['method']} over {row['against']}"
                    section.at_least(what, row["speed-up"], goal, "×")

    for row in tables["N2C: matrix completion"].rows:
        if row["method"] == "n2c-fw" and row["data"] in RMSES:
            section.at_most(f"{row['data']}: n2c-fw's RMSE", row["RMSE"], RMSES[row["data"]])
    convex, bent, *_ = tables["N2C: tree lasso"].rows
    section.at_most("nonconvex tree: nonzeros", bent["nonzero %"] / convex["nonzero %"], 1, "×")
    gain = bent["accuracy %"] - convex["accuracy %"]
    section.at_least("nonconvex tree: accuracy less the convex one's", gain, 0, " points")
    inherited_prox(setup, section)

    figure = Figure(figsize=(9, 4.5), layout="constrained")
    name, comparison = [*tables["DC Newton: sparse logistic regression"].comparisons.items()][-1]
    comparison.plot(figure.subplots(subplot_kw={"title": name}))
    section.figure(figure, "solvers.png", "Each solver's objective against time")


def transduction_peers(settings: Settings, section: Section) -> None:
    rows = []
    for split in datasets.documents(settings):
        (X, y), scores = split.train, []
        for few, _ in label_draws(split, settings):
            ridges = (LogisticRegression(C=C, class_weight="balanced") for C in (0.1, 1, 10, 100))
            spreads = (
                LabelSpreading("knn", n_neighbors=k, alpha=share)
                for k, share in ((10, 0.9), (30, 0.9), (30, 0.5))
            )
            partly = np.where(np.isin(np.arange(len(y)), few), y, -1)
            scores.append(
                [
                    max(model.fit(X[few], y[few]).score(*split.test) for model in ridges),
                    max(model.fit(X, partly).score(*split.test) for model in spreads),
                    np.mean(split.test[1] == np.median(y.astype(int))),
                ]
            )
        rows.append([split.name, *(f"{100 * score:.1f}" for score in np.mean(scores, axis=0))])
    section.text(
        """scikit-learn's models on the same draws, with the settings that score best on the test
        rows. Our method was developed on these sets."""
    )
    section.table(["data", "balanced ℓ2", "label spreading", "the majority class"], rows)


@dataclass(frozen=True)
class PluginLogSum(nclearn.Penalty):
    """lsp as a plugin would write it, without a prox of its own."""

    theta: float = 1.0

    def value(self, t, alpha):
        return alpha * np.log1p(t / self.theta)

    def derivative(self, t, alpha):
        return alpha / (self.theta + t)


def inherited_prox(setup: Setup, section: Section) -> None:
    ratios = []
    for split in datasets.documents(Settings(setup.data, setup.quick)):
        model = partial(nclearn.SparseLogisticRegression, alpha=3e-4, solver="gist", max_iter=200)
        shipped, plugin = (
            setup.time(partial(model(penalty).fit, *split.train), lambda fit: fit.n_iter_)
            for penalty in (nclearn.get_penalty("lsp", theta=1.0), PluginLogSum())
        )
        ratios.append(plugin.seconds / plugin.value / (shipped.seconds / shipped.value))
    section.heading("A plugin's prox")
    section.text(
        f"""On the documents, a step of `gist` with lsp takes at most {max(ratios):.1f}× as long
        with the prox that a plugin inherits as with lsp's own."""
    )
    section.at_most("an inherited prox against a built-in one", max(ratios), 2, "×")
