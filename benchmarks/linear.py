"""Sparse logistic regression against liblinear, skglm and adelie."""

import sys
import time
from contextlib import suppress
from functools import partial
from statistics import geometric_mean

import numpy as np
from scipy import sparse
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import normalize

import nclearn
from benchmarks.measuring import Setup, Timing, command_seconds, in_new_process
from benchmarks.page import Section

PEERS = ["scikit-learn", "skglm", "adelie"]
SETS = ["a9a", "w8a", "classic", "la2", "news20"]


def load(data, name):
    """Shuffled rows, with those of text at unit norm, cut 80:20 into (X, y) and (X, y)."""
    text = name in SETS[2:]
    X, y = load_svmlight_file(data / (f"text/{name}.svm" if text else f"libsvm/{name}"))
    X = sparse.csr_matrix(normalize(X) if text else X)
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    parts = np.split(np.random.default_rng(0).permutation(len(y)), [int(0.8 * len(y))])
    return [(X[rows].tocsc(), (y[rows] > 0).astype(float)) for rows in parts]


def largest_alpha(X, y):
    return np.abs(X.T @ (y - y.mean())).max() / len(y)


def objective(X, y, penalty, alpha, model):
    w, b = np.ravel(model[0]), np.ravel(model[1])[0]
    sizes = np.abs(w) if penalty == "l1" else np.log1p(np.abs(w))
    return np.mean(np.logaddexp(0, (1 - 2 * y) * (X @ w + b))) + alpha * sizes.sum()


def ours(X, y, penalty, alpha):
    model = nclearn.SparseLogisticRegression(penalty, alpha, solver="dc-newton").fit(X, y)
    return model.coef_, model.intercept_


def liblinear(X, y, alpha, tol):
    # Its intercept is penalised, so it needs a large scaling to solve the same problem.
    settings = {"solver": "liblinear", "intercept_scaling": 100, "tol": tol, "max_iter": 1000}
    model = LogisticRegression(l1_ratio=1, C=1 / (alpha * len(y)), **settings).fit(X, y)
    return model.coef_, model.intercept_


def skglm(X, y, penalty, alpha, tol):
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

    shape = penalties.L1(alpha) if penalty == "l1" else penalties.LogSumPenalty(alpha, 1.0)
    model = GeneralizedLinearEstimator(datafits.Logistic(), shape, solvers.ProxNewton(tol=tol))
    return model.fit(X, y).coef_, model.intercept_


def adelie(X, y, alpha, steps):
    import adelie as ad

    path = np.geomspace(100 * alpha, alpha, steps)
    state = ad.grpnet(
        ad.matrix.sparse(X),
        ad.glm.binomial(y),
        lmda_path=path,
        early_exit=False,
        progress_bar=False,
    )
    return state.betas[-1].toarray(), state.intercepts[-1]


def skglm_runs(setup, fit, score, goal):
    """At ever tighter tolerances, until one reaches the goal or takes too long."""
    runs = []
    for tol in (1e-3, 1e-4, 1e-5, 1e-6):
        runs.append(setup.patient(0.5).time(partial(fit, tol), score, 2))
        if not runs[-1].value or runs[-1].value <= goal * 1.0001:
            break
    return runs


def fastest(timings, goal):
    """The quickest of the runs that came within 0.01% of the objective `goal`."""
    good = [timing for timing in timings if timing.value and timing.value <= goal * 1.0001]
    failed = Timing(np.inf, failure=timings[0].failure or "no optimum")
    return min(good, key=lambda timing: timing.seconds, default=failed)


def scale_seconds(rows):
    """The warm time of an lsp fit to rows of 100 words, drawn by Zipf's law from 10·rows."""
    random, width = np.random.default_rng(0), 10 * rows
    words = (width ** random.random(100 * rows)).astype(np.int32) - 1
    words[::2] = random.integers(0, width, 50 * rows)
    X = sparse.csr_array(
        (np.full(100 * rows, 0.1), words, 100 * np.arange(rows + 1, dtype=np.int32)), (rows, width)
    )
    X.sum_duplicates()
    y = X[:, :500] @ random.normal(0, 8, 500) + random.logistic(size=rows) > 0
    ours(X[:2000], y[:2000], "lsp", 1e-3)
    began = time.perf_counter()
    ours(X, y, "lsp", largest_alpha(X, y.astype(float)) / 100)
    return time.perf_counter() - began, X.nnz


def run(setup: Setup, section: Section) -> None:
    convex, concave, l1_ratios, lsp_ratios, excess = [], [], [], [], []
    # skglm compiles in every process; the forked ones inherit this.
    with suppress(ImportError):
        for penalty in ("l1", "lsp"):
            skglm(*load(setup.data, "classic")[1], penalty, 0.01, 0.1)
    for name in SETS[:3:2] if setup.quick else SETS:
        (X, y), _ = load(setup.data, name)
        alpha = largest_alpha(X, y) / 100
        l1, lsp = (partial(objective, X, y, penalty, alpha) for penalty in ("l1", "lsp"))
        we = setup.time(partial(ours, X, y, "l1", alpha), l1, repeats=5)
        peers = [
            [setup.time(partial(liblinear, X, y, alpha, tol), l1, 2) for tol in (1e-3, 1e-4)],
            skglm_runs(setup, partial(skglm, X, y, "l1", alpha), l1, we.value),
            [setup.patient(0.5).time(partial(adelie, X, y, alpha, steps), l1) for steps in (5, 30)],
        ]
        best = [fastest(timings, we.value) for timings in peers]
        convex.append([name, f"{we.value:.6f}", we, *best])
        l1_ratios.append(min(timing.seconds for timing in best) / we.seconds)

        we = setup.time(partial(ours, X, y, "lsp", alpha), lsp)
        runs = skglm_runs(setup, partial(skglm, X, y, "lsp", alpha), lsp, we.value)
        they = fastest(runs, max(we.value, min(run.value or np.inf for run in runs)))
        concave.append(
            [name, f"{we.value:.6f}", we, f"{they.value:.6f}" if they.value else "", they]
        )
        if they.value:
            lsp_ratios.append(they.seconds / we.seconds)
            excess.append(100 * (we.value / they.value - 1))

    section.text(
        """`dc-newton` on 80% of the rows, with text at unit norm, an intercept, and 1/100 of the
        least alpha that empties an ℓ1 model; lsp has θ = 1. A peer takes its quickest tolerance or
        path that comes within 0.01% of our objective, or else of its own best. The solver was
        developed on these sets."""
    )
    section.table(["ℓ1", "objective", "`dc-newton`", "liblinear", "skglm", "adelie"], convex)
    section.table(["lsp", "our objective", "`dc-newton`", "skglm's objective", "skglm"], concave)
    section.text(
        f"""As geometric means over the sets that a peer solves, nclearn is
        {geometric_mean(l1_ratios):.1f}× as fast as the fastest peer with ℓ1, and
        {geometric_mean(lsp_ratios or [np.nan]):.1f}× as fast as skglm with lsp. At worst it is
        {min(l1_ratios):.1f}× and {min(lsp_ratios or [np.nan]):.1f}×."""
    )
    section.at_least("ℓ1: speed against the fastest peer", geometric_mean(l1_ratios), 1.5, "×")
    section.at_least("lsp: speed against skglm", geometric_mean(lsp_ratios or [np.nan]), 5, "×")
    section.at_most("lsp: objective above skglm's, at worst", max(excess or [np.nan]), 0.1, "%")
    if lsp_ratios:
        new_process(section)
    if not setup.quick:
        scale(section)


def new_process(section: Section) -> None:
    data = "import numpy; X = numpy.random.default_rng(0).normal(size=(200, 50)); y = X[:, 0] > 0"
    fits = [
        "import nclearn; nclearn.SparseLogisticRegression('l1', 0.01).fit(X, y)",
        "import skglm; skglm.SparseLogisticRegression(0.01).fit(X, y)",
    ]
    we, they = (command_seconds(sys.executable, "-c", f"{data}; {fit}", repeats=2) for fit in fits)
    section.text(f"A small fit in a new process takes {we:.1f} s, and {they:.1f} s with skglm.")
    section.at_least("a small fit in a new process against skglm", they / we, 4, "×")


def scale(section: Section) -> None:
    (small, few), _ = in_new_process(scale_seconds, 10_000)
    (large, many), memory = in_new_process(scale_seconds, 110_000)
    section.text(
        f"""On synthetic text, an lsp fit takes {small:.2f} s for 100,000 features and {few:,}
        nonzeros, and {large:.2f} s for 1,100,000 features and {many:,} nonzeros, in
        {memory:.1f} GB."""
    )
    section.at_most("time per nonzero, large against small", large / many / (small / few), 1.5, "×")
    section.at_most("peak memory with a million features", memory, 1.5, " GB")
