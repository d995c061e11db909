"""The tables of Phan, Le & Le Thi (2018) and of Rakotomamonjy, Flamary & Gasso (2016)."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression
from sklearn.semi_supervised import LabelSpreading

import nclearn
from benchmarks import linear
from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn import SparseLogisticRegression, TransductiveLogisticRegression, get_solver
from nclearn.io import read_libsvm

PEERS = ["scikit-learn"]
SOLVERS = {
    "dc-newton": "dc-newton",
    "dc-newton, L-BFGS": get_solver("dc-newton", metric="lbfgs"),
    "adca": "adca",
    "adca, fixed ρ": get_solver("adca", line_search=False),
    "dca-one-step": "dca-one-step",
    "dca-one-step, fixed ρ": get_solver("dca-one-step", line_search=False),
    "gist, monotone": get_solver("gist", memory=1),
} | {name: name for name in ("gist", "dca", "scp", "nmapg", "mowl-qn", "svrg", "admm")}
WARM = "dc-newton, from a weak ℓ1 fit"
OTHERS = [
    "adca, unscaled, all from zero",
    "adca, unscaled, from random",
    '`alpha="auto"` with lsp',
    "the majority class",
    "the paper",
]


def cases(data):
    """Each set's split, its penalty and strength, and what the paper reports."""
    for name, paper in [("a9a", "84.98% with 33%"), ("w8a", "98.51% with 16%")]:
        X, y, _ = read_libsvm(data / "libsvm" / name)
        test = read_libsvm(data / "libsvm" / f"{name}.t", n_features=X.shape[1])[:2]
        yield name, (X.tocsc(), y), test, nclearn.get_penalty("laplace", theta=0.2), 1e-3, paper
    for name, paper in [("classic", "97.4%"), ("la2", "91.8%")]:
        (X, y), test = linear.load(data, name)
        chosen = SparseLogisticRegression("capped-l1").fit(X, y)
        penalty = nclearn.get_penalty("capped-l1", theta=chosen.theta_)
        yield (
            name,
            (X[:, X.getnnz(0) > 0], y),
            (test[0][:, X.getnnz(0) > 0], test[1]),
            penalty,
            chosen.alpha_,
            paper,
        )


def run(setup: Setup, section: Section) -> None:
    section.text(
        """a9a and w8a use laplace with θ = 0.2 and alpha = 0.001, and the published test files.
        classic and la2 use capped-l1, cross-validated on the training 80%. Each cell gives the
        time, the test accuracy and the number of features. Every solver gets at most 500
        iterations (150 for admm), and * marks one that had not reached its tolerance by then. The
        papers stop when the objective stalls, and work on unscaled features; ours do neither."""
    )
    figure, columns, histories = Figure(figsize=(12, 7.5), layout="constrained"), {}, {}
    for panel, (name, train, test, penalty, alpha, paper) in zip(
        figure.subplots(2, 2).flat, cases(setup.data), strict=False
    ):
        runs = {}
        for warm in ("dc-newton", "nmapg"):  # loads the kernels once, for every run
            SparseLogisticRegression(penalty, alpha, solver=warm, tol=0.1).fit(*train)
        for label, solver in SOLVERS.items():
            limit = (150 if label == "admm" else 500) // (10 if setup.quick else 1)
            model = SparseLogisticRegression(penalty, alpha, solver=solver, max_iter=limit)
            runs[label] = setup.time(partial(model.fit, *train), repeats=label == "dc-newton")
        # Which stationary point is found depends on the start; the rows above start at zero.
        warm = SparseLogisticRegression("l1", penalty.slope(alpha) / 100, warm_start=True).fit(
            *train
        )
        runs[WARM] = setup.time(
            partial(warm.set_params(penalty=penalty, alpha=alpha).fit, *train), repeats=0
        )
        tuned = setup.time(partial(SparseLogisticRegression().fit, *train), repeats=0)
        majority = np.mean(test[1] == np.median(train[1]))
        others = [
            *(unscaled(setup, train, test, penalty, alpha, spread) for spread in (0, 0.3)),
            describe(tuned, test),
            f"{majority:.2%}",
            paper,
        ]
        columns[name] = [*(describe(timing, test) for timing in runs.values()), *others]
        histories[name] = {
            label: t.value.history_ for label, t in runs.items() if t.value and label != WARM
        }
        draw(panel, name, histories[name])
        if setup.quick:
            break
    section.table(
        ["solver", *columns], zip([*SOLVERS, WARM, *OTHERS], *columns.values(), strict=True)
    )
    section.text(
        """On w8a most solvers stop at three features, and score below the majority class. That is a
        true stationary point: 97% of the rows are of one class and the words are rare, so hardly a
        feature's gradient exceeds the penalty's slope at zero. The paper's unscaled features do not
        change that, nor does starting the intercept at zero too. What does is a start at which the
        features are already past the penalty's bend. From a weak ℓ1 fit the objective ends lower
        and the accuracy is the paper's; from random coefficients they are in between. With a given
        alpha and a sharply bent penalty, set `warm_start` and fit a weaker one first."""
    )

    def gains(*pair):
        found = []
        for name, runs in histories.items():
            if set(pair) <= set(runs):
                goal = 1.001 * max(runs[label]["objective"][-1] for label in pair)
                slow, fast = (
                    runs[s]["seconds"][np.argmax(runs[s]["objective"] <= goal)] for s in pair
                )
                found.append(f"{slow / fast:.1f}× on {name}")
        return ", ".join(found)

    section.text(
        f"""Gains are in the time to come within 0.1% of the worse of two solvers' final objectives.
        With ρ fixed as in its paper, which reports about 6×, adca's gain over one-step dca is
        {gains("dca-one-step, fixed ρ", "adca, fixed ρ")}. The Newton paper reports about 2× over
        gist. With its L-BFGS metric we get {gains("gist", "dc-newton, L-BFGS")}; with the exact
        Hessian, {gains("gist", "dc-newton")}."""
    )
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    section.figure(figure, "solvers.png", "Each solver's objective against time")
    transduction(setup, section)


def unscaled(setup, train, test, penalty, alpha, spread):
    """As in the ADCA paper: the features as they are, and no head start for the intercept."""
    problem = nclearn.get_problem("linear", train[0], train[1] > 0, alpha, penalty, "logistic")
    problem.start = np.random.default_rng(0).normal(0, spread, problem.start.shape)
    timing = setup.time(partial(nclearn.solve, problem, "adca", max_iter=500), repeats=0)
    *w, b = timing.value.solution[0]
    accuracy = np.mean((test[0] @ np.array(w) + b > 0) == (test[1] > 0))
    return f"{timing}{'' if timing.value.converged else '*'}, {accuracy:.2%}, {np.count_nonzero(w)}"


def describe(timing, test):
    if not (model := timing.value):
        return timing
    mark = "" if model.converged_ else "*"
    return f"{timing}{mark}, {model.score(*test):.2%}, {np.count_nonzero(model.coef_)}"


def draw(panel, name, histories):
    best = min(history["objective"].min() for history in histories.values())
    for number, (label, history) in enumerate(histories.items()):
        excess = np.maximum(history["objective"] / best - 1, 1e-6)
        panel.loglog(history["seconds"], excess, "-" if number < 10 else "--", label=label)
    panel.set(title=name, xlabel="seconds", ylabel="objective above the lowest found")


def transduction(setup: Setup, section: Section) -> None:
    rows = []
    for name, count, paper in [("classic", 70, "72.7% → 87.0%"), ("la2", 61, "67.7% → 70.2%")]:
        (X, y), test = linear.load(setup.data, name)
        scores = []
        for seed in range(1 if setup.quick else 5):
            few, rest = np.split(np.random.default_rng(seed).permutation(len(y)), [count])
            alone = SparseLogisticRegression().fit(X[few], y[few])
            both = TransductiveLogisticRegression().fit(X[few], y[few], X_unlabeled=X[rest])
            ridge = max(
                LogisticRegression(C=C, class_weight="balanced").fit(X[few], y[few]).score(*test)
                for C in (0.1, 1, 10, 100)
            )
            partly = np.where(np.isin(np.arange(len(y)), few), y, -1)
            spread = max(
                LabelSpreading("knn", n_neighbors=k, alpha=share)
                .fit(X.tocsr(), partly)
                .score(*test)
                for k, share in ((10, 0.9), (30, 0.9), (30, 0.5))
            )
            majority = np.mean(test[1] == np.median(y))
            scores.append([both.score(*test), alone.score(*test), ridge, spread, majority])
        cells = (
            f"{np.mean(s):.1%} ({min(s):.1%} to {max(s):.1%})" for s in np.transpose(scores)[:-1]
        )
        rows.append([name, count, *cells, f"{majority:.1%}", paper])
    section.heading("Transduction")
    section.text(
        f"""Default settings. A few training rows keep their labels and the rest lose them; accuracy
        is on the test 20%, as the mean and range of {len(scores)} draws. The peers are
        scikit-learn's, with the settings that score best on the test rows. The method was
        developed on these sets."""
    )
    section.table(
        [
            "set",
            "labels",
            "transductive",
            "labels alone",
            "balanced ℓ2",
            "label spreading",
            "majority",
            "the paper",
        ],
        rows,
    )
