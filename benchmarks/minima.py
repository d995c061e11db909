"""How low the objective ends: on planted effects, on sparse logistic problems, and with ℓ0."""

from functools import partial
from itertools import combinations, product

import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import normalize

from benchmarks import planted
from benchmarks.measuring import Setup
from benchmarks.page import Section
from nclearn import SparseLinearRegression, SparseLogisticRegression, get_penalty

PEERS: list[str] = []
SOLVERS = "dc-newton", "gist", "auto", "local-search"
# The set, the penalty, theta, alpha, and the objective to come within 1.5% of.
LOGISTIC = [
    ("w8a", "laplace", 0.2, 1e-3, 0.0964),
    ("w8a", "laplace", 0.2, 2e-4, 0.0638),
    ("a9a", "laplace", 0.2, 1e-3, 0.3501),
    ("classic", "lsp", 0.1, 3e-4, 0.1709),
    ("la2", "lsp", 0.1, 3e-4, 0.2220),
]


def planted_excess(seeds):
    """Each solver's relative excess over the lowest objective found, for each problem."""
    rows = []
    for design, height, seed in product(planted.DESIGNS[1:], planted.HEIGHTS, seeds):
        X, y, truth, noise, *_ = planted.planted(design, height, seed, test_rows=0)
        alpha = 0.8 * noise * np.sqrt(2 * np.log(planted.WIDTH) / height)
        for theta in (1.5, 3.0):
            model = partial(SparseLinearRegression, "mcp", alpha, theta)
            ends = [model(solver).fit(X, y).objective_ for solver in SOLVERS]
            told = model("dc-newton", warm_start=True)
            told.coef_, told.intercept_ = truth, 0.0
            rows.append(np.array(ends) / min(*ends, told.fit(X, y).objective_) - 1)
    return np.array(rows)


def l0_is_exhaustive(seed):
    """Whether the default fit of 40 rows and ten correlated columns ends at the best subset."""
    random = np.random.default_rng(seed)
    X = (
        random.normal(size=(40, 10))
        @ np.linalg.cholesky(planted.correlations("AR(0.9)")[:10, :10]).T
    )
    y = X @ (random.normal(size=10) * (random.random(10) < 0.5)) + random.normal(size=40)
    alpha, ones = random.choice([0.01, 0.03, 0.1]), np.ones((40, 1))

    def cost(subset):
        A = np.c_[X[:, subset], ones]
        return np.mean((y - A @ np.linalg.lstsq(A, y)[0]) ** 2) / 2 + alpha * len(subset)

    least = min(cost(list(s)) for size in range(11) for s in combinations(range(10), size))
    models = (SparseLinearRegression("l0", alpha, solver=s) for s in ("auto", "local-search"))
    return [model.fit(X, y).objective_ <= least * (1 + 1e-6) for model in models]


def all_rows(data, name):
    is_text = name in ("classic", "la2")
    X, y = load_svmlight_file(data / (f"text/{name}.svm" if is_text else f"libsvm/{name}"))
    return (normalize(X) if is_text else X).tocsc(), y > 0


def run(setup: Setup, section: Section) -> None:
    excess = 100 * planted_excess(planted.SEEDS[: 1 if setup.quick else None])
    section.text(
        """Ten effects are planted among 1,000 columns that correlate as AR(0.9) or by 0.8 in blocks
        of 50, with 200 or 500 rows, an SNR of 5 and held-out seeds. The penalty is mcp with θ of
        1.5 or 3, at alpha = 0.8·σ·√(2 ln p / n). Entries are the objective's excess over the lowest
        found, a start at the truth included."""
    )
    summary = {"mean": excess.mean(axis=0), "worst": excess.max(axis=0)}
    section.table(["", *SOLVERS], [[k, *(f"{x:.2f}%" for x in v)] for k, v in summary.items()])
    section.at_most("planted minima, auto", summary["mean"][2], 1.5, "%")
    section.at_most("planted minima, local-search", summary["mean"][3], 0.2, "%")

    hits = np.mean([l0_is_exhaustive(seed) for seed in range(20 if setup.quick else 200)], axis=0)
    section.text(
        f"""On ten correlated columns, `l0` ends at the exhaustive optimum in {hits[0]:.1%} of the
        draws, and with `local-search` in {hits[1]:.1%}."""
    )
    section.at_least("l0 at the exhaustive optimum", 100 * hits[0], 95, "%")
    logistic(setup, section)


def logistic(setup: Setup, section: Section) -> None:
    rows, seconds = [], np.zeros(len(SOLVERS))
    for name, penalty, theta, alpha, lowest in LOGISTIC[:: 3 if setup.quick else 1]:
        X, y = all_rows(setup.data, name)
        timings = []
        for solver in SOLVERS:
            limit = 300 if solver == "gist" else None
            model = SparseLogisticRegression(
                get_penalty(penalty, theta=theta), alpha, solver=solver
            )
            fit = partial(model.set_params(max_iter=limit).fit, X, y)
            timings.append(setup.time(fit, lambda model: model.objective_, repeats=1))
        seconds += [timing.seconds for timing in timings]
        rows.append(
            [name, f"{penalty}, {theta}, {alpha}", *(f"{t.value:.4f}, {t}" for t in timings)]
        )
        section.at_most(f"{name} at {alpha}, auto", 100 * (timings[2].value / lowest - 1), 1.5, "%")
    section.text(
        """Logistic objectives and times, on all training rows and with text at unit norm. `gist`
        gets 300 steps. The search was developed on these sets."""
    )
    section.table(["set", "penalty, θ, alpha", *SOLVERS], rows)
    section.at_most("auto's total time against gist's", seconds[2] / seconds[1], 1 / 3, "×")

    ratios = []
    for name in ("a9a", "classic", "la2"):
        X, y = all_rows(setup.data, name)
        alpha = np.abs(X.T @ (y - y.mean())).max() / len(y) / 10
        plain, checked = (
            setup.time(
                partial(SparseLogisticRegression("lsp", alpha, 10.0, s).fit, X, y), repeats=9
            )
            for s in ("dc-newton", "auto")
        )
        if checked.value.objective_ == plain.value.objective_:
            ratios.append(checked.seconds / plain.seconds)
    section.at_most("auto against dc-newton where no move gains", max(ratios), 1.3, "×")
