"""Matrix completion against Surprise and cmfrec."""

import time
from functools import partial

import numpy as np
import pandas as pd

import nclearn
from benchmarks.measuring import Setup, in_new_process
from benchmarks.page import Section
from nclearn.io import read_ratings

PEERS = ["scikit-surprise", "cmfrec"]
SETS = {"100K": ("ml-100k/u.data", 0.926, 0.855), "1M": ("ml-1m/ratings.tsv", 0.864, 0.785)}


def load(path):
    """(X, y) of the first half and of the last quarter of the shuffled rows."""
    if not path.exists():
        raise FileNotFoundError(path)
    rows = read_ratings(path).astype(float).to_numpy()
    rows = rows[np.random.default_rng(0).permutation(len(rows))]
    parts = rows[: len(rows) // 2], rows[3 * len(rows) // 4 :]
    return [(part[:, :2].astype(int), part[:, 2]) for part in parts]


def surprise(X, y, **settings):
    from surprise import SVD, Dataset, Reader

    frame = pd.DataFrame({"user": X[:, 0], "item": X[:, 1], "rating": y})
    model = SVD(random_state=0, **settings)
    model.fit(Dataset.load_from_df(frame, Reader(rating_scale=(1, 5))).build_full_trainset())
    return lambda X: np.array([model.predict(user, item).est for user, item in X.tolist()])


def cmfrec(X, y, **settings):
    from cmfrec import CMF

    model = CMF(random_state=0, verbose=False, precompute_for_predictions=False, **settings)
    model.fit(pd.DataFrame({"UserId": X[:, 0], "ItemId": X[:, 1], "Rating": y}))
    return lambda X: np.nan_to_num(model.predict(X[:, 0], X[:, 1]), nan=y.mean()).clip(1, 5)


def rmse(predictions, y):
    return float(np.sqrt(np.mean((predictions - y) ** 2)))


def synthetic_seconds(users, items, count):
    """The warm times with and without tuning, and the rank, for synthetic ratings."""
    random = np.random.default_rng(0)
    chances = [(c := random.lognormal(0, 1.1, size)) / c.sum() for size in (users, items)]
    pairs = np.zeros(0, np.int64)
    while len(pairs) < count:
        user, item = (random.choice(len(p), count // 4, p=p) for p in chances)
        pairs = np.sort(np.r_[pairs, user * items + item])
        pairs = pairs[np.r_[True, np.diff(pairs) > 0]]
    X = np.column_stack(np.divmod(random.permutation(pairs)[:count], items)).astype(np.int32)
    y = random.normal(3.5, 0.8, count)
    for size in 0.4 / np.sqrt(np.arange(1, 11)):
        y += size * random.normal(size=users)[X[:, 0]] * random.normal(size=items)[X[:, 1]]
    y = np.clip(np.rint(y), 1, 5)
    del pairs, user, item
    nclearn.MatrixCompletion().fit(X[:30_000], y[:30_000])
    began = time.perf_counter()
    model = nclearn.MatrixCompletion().fit(X, y)
    tuned, rank = time.perf_counter(), model.rank_
    model.set_params(alpha=model.alpha_, theta=model.theta_, popularity=model.popularity_).fit(X, y)
    return tuned - began, time.perf_counter() - tuned, rank


def run(setup: Setup, section: Section) -> None:
    section.text(
        """Rows are shuffled with seed 0; the first half trains and the last quarter tests. nclearn
        tunes on the training half alone. A tuned peer takes the settings that score best on the
        test rows, which flatters it, and its time is for that one fit. The 1M copy has 999,714
        ratings."""
    )
    for name in ["100K"] if setup.quick else SETS:
        compare(setup, section, name)
    if not setup.quick:
        small, _ = in_new_process(synthetic_seconds, 6040, 3706, 10**6)
        large, memory = in_new_process(synthetic_seconds, 69_878, 10_677, 10**7)
        section.heading("Scale")
        section.text("Synthetic ratings of rank 10, rounded to stars, with skewed counts.")
        section.table(
            ["ratings", "with tuning", "one fit", "rank"],
            [
                (label, f"{tuned:.1f} s", f"{once:.1f} s", rank)
                for label, (tuned, once, rank) in [
                    ("a million, 6,040 × 3,706", small),
                    ("ten million, 69,878 × 10,677", large),
                ]
            ],
        )
        for k, label in enumerate(["with tuning", "one fit"]):
            section.at_most(
                f"ten million against one million, {label}", large[k] / small[k], 12, "×"
            )
        section.at_most("peak memory at ten million", memory, 1.5, " GB")


def compare(setup: Setup, section: Section, name: str) -> None:
    path, goal, paper = SETS[name]
    (X, y), (X_test, y_test) = load(setup.data / "ratings" / path)

    def peer(fit, **settings):
        job = partial(fit, X, y, **settings)
        return setup.time(job, lambda predict: (rmse(predict(X_test), y_test), None), repeats=0)

    def tuned(fit, grid):
        settings = min(grid, key=lambda settings: peer(fit, **settings).value or (np.inf,))
        job = partial(fit, X, y, **settings)
        return setup.time(job, lambda predict: (rmse(predict(X_test), y_test), None), repeats=1)

    def ours(mean=0.0, spread=1.0, repeats=1, **settings):
        job = partial(nclearn.MatrixCompletion(**settings).fit, X, (y - mean) / spread)
        truth = (y_test - mean) / spread
        return setup.time(job, lambda model: (rmse(model.predict(X_test), truth), model), repeats)

    def chosen(timing):
        model = timing.value[1]
        return {"alpha": model.alpha_, "theta": model.theta_, "popularity": model.popularity_}

    def table(header, rows):
        cells = [
            (
                label,
                *((f"{t.value[0]:.4f}", getattr(t.value[1], "rank_", "")) if t.value else ("", "")),
                t,
            )
            for label, t in rows.items()
        ]
        section.table([header, "RMSE", "rank", "time"], cells)

    section.heading(f"MovieLens {name}")
    auto = ours()
    single = ours(**chosen(auto), repeats=3)
    ridges = [{"k": 50, "lambda_": r, "scale_lam": True} for r in (0.1, 0.125, 0.15, 0.2)]
    rival = tuned(cmfrec, [*ridges, {"k": 50, "lambda_": 15}])
    surprises = [peer(surprise, n_epochs=60, lr_all=0.007, reg_all=r) for r in (0.08, 0.12)]
    table(
        "in stars",
        {
            "nclearn, defaults": auto,
            "nclearn, one fit at the chosen settings": single,
            "Surprise SVD, defaults": peer(surprise),
            "Surprise SVD, tuned": min(
                surprises, key=lambda timing: timing.value[0] if timing.value else np.inf
            ),
            "cmfrec, defaults": peer(cmfrec),
            "cmfrec, tuned": rival,
        },
    )
    plain = partial(ours, y.mean(), y.std(), biases=False, max_rank=8)
    settings = chosen(plain(popularity=0, repeats=0))
    solvers = {solver: plain(solver=solver, **settings) for solver in ("n2c-fw", "fancl", "als")}
    table("standardised, no biases, rank ≤ 8, one fit", solvers)

    frank_wolfe = solvers["n2c-fw"]
    section.at_most(f"{name}: RMSE with defaults", auto.value[0], goal)
    section.at_most(f"{name}: n2c-fw's standardised RMSE", frank_wolfe.value[0], paper)
    if name == "1M":
        for label, timing, most in [
            ("one fit", single, 0.5),
            ("auto", auto, 5),
            ("n2c-fw", frank_wolfe, 2),
        ]:
            ratio = timing.seconds / rival.seconds if rival.value else np.nan
            section.at_most(f"1M: time of {label} against cmfrec's one fit", ratio, most, "×")
