"""Predicted ratings against myfm, cmfrec and Surprise."""

import io
import time
from contextlib import redirect_stderr
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import nclearn
from benchmarks.measuring import Setup, in_new_process
from benchmarks.page import Section
from nclearn.io import read_ratings

PEERS = ["myfm", "cmfrec", "scikit-surprise"]
FILES = {
    "100K": "ml-100k/u.data",
    "1M": "ml-1m/ratings.tsv",
    "FilmTrust": "filmtrust/ratings.txt",
    "latest-small": "ml-latest-small/ratings.csv",
    "Last.fm": "lastfm/plays.csv",
}
# The file, the share that trains, where the test rows begin, and the goal.
SETS = {
    "100K": ("100K", 0.5, 0.75, 0.900),
    "1M": ("1M", 0.5, 0.75, 0.844),
    "FilmTrust": ("FilmTrust", 0.5, 0.75, 0.799),
    "1M, 90% to train": ("1M", 0.9, 0.9, 0.820),
}


def shuffled(path):
    if not path.exists():
        raise FileNotFoundError(path)
    rows = read_ratings(path).astype(float).to_numpy()
    return rows[np.random.default_rng(0).permutation(len(rows))]


def load(path, training=0.5, testing=0.75):
    """(X, y) of the first and of the last of the shuffled rows."""
    rows = shuffled(path)
    parts = rows[: int(training * len(rows))], rows[int(testing * len(rows)) :]
    return [(part[:, :2].astype(int), part[:, 2]) for part in parts]


def biases_alone(X, y):
    return nclearn.MatrixCompletion(alpha=1e12, lists=False).fit(X, y).predict


def myfm(X, y, rank, sweeps):
    """With who rated what as features of both sides. Id 0 is in no file."""
    from myfm import MyFMRegressor, RelationBlock

    met = sparse.csr_matrix((np.ones(len(y)), X.T), shape=X.max(axis=0) + 1)
    tables = [
        sparse.hstack(
            [sparse.eye(m.shape[0]), sparse.diags(np.maximum(m.getnnz(1), 1) ** -0.5) @ m]
        )
        for m in (met, met.T.tocsr())
    ]

    def blocks(X):
        ids = np.where(met.shape > X, X, 0).T
        return [RelationBlock(i, table.tocsr()) for i, table in zip(ids, tables, strict=True)]

    model = MyFMRegressor(rank, random_seed=0)
    groups = [*met.shape, *met.shape[::-1]]
    with redirect_stderr(io.StringIO()):  # its progress bar
        model.fit(
            None, y, blocks(X), group_shapes=groups, n_iter=sweeps, n_kept_samples=sweeps - 10
        )
    return lambda X: model.predict(None, blocks(X)).clip(y.min(), y.max())


def surprise(X, y, **settings):
    from surprise import SVD, Dataset, Reader

    frame = pd.DataFrame({"user": X[:, 0], "item": X[:, 1], "rating": y})
    model = SVD(random_state=0, **settings)
    model.fit(
        Dataset.load_from_df(frame, Reader(rating_scale=(y.min(), y.max()))).build_full_trainset()
    )
    return lambda X: np.array([model.predict(user, item).est for user, item in X.tolist()])


def cmfrec(X, y, **settings):
    from cmfrec import CMF

    model = CMF(random_state=0, verbose=False, precompute_for_predictions=False, **settings)
    model.fit(pd.DataFrame({"UserId": X[:, 0], "ItemId": X[:, 1], "Rating": y}))
    return lambda X: np.nan_to_num(model.predict(X[:, 0], X[:, 1]), nan=y.mean()).clip(
        y.min(), y.max()
    )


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
        """RMSE in stars, and the time of the fit. nclearn's default is a Bayesian average that
        starts from the penalised fit; given `alpha`, it is that fit alone. Of the shuffled rows,
        the first half trains and the last quarter tests, or else 90% and 10%. Our time includes
        tuning and the lists; our defaults were developed on the third quarter. Tuned peers take the
        settings that score best on the test rows, and are timed for that one fit. myfm and cmfrec
        are told who rated what."""
    )
    names = ["100K"] if setup.quick else SETS
    columns = {name: compare(setup.patient(5), section, name) for name in names}
    section.table(
        ["", *columns],
        [
            [label, *(_cell(column.get(label)) for column in columns.values())]
            for label in columns["100K"]
        ],
    )
    if not setup.quick:
        scale(section)


def _cell(timing):
    if timing is None:
        return ""
    return f"{timing.value[0]:.4f}, {timing}" if timing.value else str(timing)


def _ours(setup, data, repeats=1, **settings):
    (X, y), (X_test, y_test) = data
    job = partial(nclearn.MatrixCompletion(**settings).fit, X, y)
    return setup.time(job, lambda model: (rmse(model.predict(X_test), y_test), model), repeats)


def _chosen(timing):
    model = timing.value[1]
    return {"alpha": model.alpha_, "theta": model.theta_, "popularity": model.popularity_}


def compare(setup: Setup, section: Section, name: str):
    file, training, testing, goal = SETS[name]
    data = (X, y), (X_test, y_test) = load(setup.data / "ratings" / FILES[file], training, testing)

    def best(fit, *grid):
        jobs = [partial(fit, X, y, **settings) for settings in grid]
        timings = [setup.time(job, lambda f: (rmse(f(X_test), y_test),), 0) for job in jobs]
        return min(timings, key=lambda timing: timing.value or (np.inf,))

    auto = _ours(setup, data)
    rows = {"nclearn": auto}
    section.at_most(f"{name}: RMSE with defaults", auto.value[0], goal)
    large = len(y) > 200_000
    if training == 0.5:
        single = _ours(setup, data, 3, **_chosen(auto))
        ridges = [{"lambda_": ridge, "w_implicit": w} for ridge in (0.1, 0.15) for w in (0.25, 1)]
        fixed = {"k": 50, "scale_lam": True, "add_implicit_features": True}
        rows |= {
            "nclearn, given `alpha`": single,
            "myfm": best(myfm, {"rank": 16 if large else 10, "sweeps": 100 if large else 200}),
            "cmfrec, tuned": best(cmfrec, *(fixed | ridge for ridge in ridges)),
            "Surprise SVD, tuned": best(
                surprise, {"n_epochs": 60, "lr_all": 0.007, "reg_all": 0.08 if large else 0.12}
            ),
        }
    rows["biases alone"] = best(biases_alone, {})
    if name == "1M":
        section.at_most(
            "1M: the default fit against myfm", auto.seconds / rows["myfm"].seconds, 1 / 3, "×"
        )
    return rows


def scale(section: Section) -> None:
    small, little = in_new_process(synthetic_seconds, 6040, 3706, 10**6)
    large, memory = in_new_process(synthetic_seconds, 69_878, 10_677, 10**7)
    section.heading("Scale")
    section.text("Synthetic ratings of rank 10, rounded to stars, with skewed counts.")
    section.table(
        ["ratings", "default fit", "its rank", "given `alpha`", "peak memory"],
        [
            (label, f"{tuned:.1f} s", rank, f"{once:.1f} s", f"{peak:.1f} GB")
            for label, (tuned, once, rank), peak in [
                ("a million, 6,040 × 3,706", small, little),
                ("ten million, 69,878 × 10,677", large, memory),
            ]
        ],
    )
    section.at_most("ten million against one million", large[0] / small[0], 12, "×")
    section.at_most("peak memory at ten million", memory, 2, " GB")
