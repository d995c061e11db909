"""Lists that are judged on what people took next, against the recently popular and three peers."""

import tempfile
import time
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, sparse

import nclearn
from benchmarks.measuring import Setup
from benchmarks.page import Section
from benchmarks.ranking import DISCOUNTS, implicit_als

PEERS = ["implicit"]
GOALS = {
    "retail": 0.145,
    "retail, with repeats": 0.360,
    "grocery": 0.042,
    "beauty": 0.061,
    "MovieLens 100K": 0.130,
    "CiteULike": 0.257,
}
_MOST_USERS = 8000


def load(data, name):
    """Events with the columns user, item, and any time and count."""
    if name == "MovieLens 100K":
        names = ["user", "item", "stars", "time"]
        return pd.read_csv(data / "ratings/ml-100k/u.data", sep="\t", names=names)
    events = pd.read_csv(data / "events" / f"{name.split(',')[0].lower()}.csv.gz")
    if not name.startswith("retail"):
        return events
    events = events.rename(columns={"CustomerID": "user", "StockCode": "item", "Quantity": "count"})
    events = events[
        events["user"].notna() & (events["count"] > 0) & events["item"].str.match(r"\d")
    ]
    days = (pd.to_datetime(events["InvoiceDate"]) - pd.Timestamp(0)) / pd.Timedelta(days=1)
    return events.assign(time=days)


def is_later(events, name):
    if name.startswith("retail"):
        return events["time"] > events["time"].max() - 28
    if name == "grocery":
        return events["time"] > events["time"].quantile(0.9)
    if name == "CiteULike":
        return pd.Series(np.random.default_rng(len(events)).random(len(events)) < 0.2, events.index)
    return ~events.sort_values("time", kind="stable").duplicated("user", keep="last").sort_index()


@dataclass
class Split:
    """Users and items are numbered from 0 as they turn up in `training`."""

    training: pd.DataFrame
    wanted: dict
    repeats: bool

    @classmethod
    def of(cls, events, name):
        later, repeats = is_later(events, name), "repeats" in name
        training, test = events[~later], events[later]
        (rows, users), (columns, items) = (pd.factorize(training[c]) for c in ("user", "item"))
        known = set() if repeats else set(zip(rows, columns, strict=True))
        unseen = -1 - pd.factorize(test["item"])[0]
        found = items.get_indexer(test["item"])
        wanted = {}
        for pair in zip(
            users.get_indexer(test["user"]), np.where(found < 0, unseen, found), strict=True
        ):
            if pair[0] >= 0 and pair not in known:
                wanted.setdefault(pair[0], set()).add(pair[1])
        judged = np.random.default_rng(0).permutation(list(wanted))[:_MOST_USERS]
        numbered = training.assign(row=rows, column=columns)
        return cls(numbered, {row: wanted[row] for row in judged}, repeats)

    @cached_property
    def graded(self):
        places = self.training["row"], self.training["column"]
        return (sparse.csr_matrix((np.ones(len(self.training)), places)) > 0).astype(np.float32)

    def of_lists(self, lists):
        pairs = zip(lists, self.wanted.values(), strict=True)
        return np.mean(
            [DISCOUNTS @ [i in w for i in one] / DISCOUNTS[: len(w)].sum() for one, w in pairs]
        )

    def of_scorer(self, scorer):
        lists = []
        for rows in np.array_split(list(self.wanted), 16):
            scores = np.array(scorer(rows), np.float32)
            if not self.repeats:
                scores[self.graded[rows].nonzero()] = -np.inf
            best = np.argpartition(-scores, 10, axis=1)[:, :10]
            order = np.argsort(-np.take_along_axis(scores, best, 1), axis=1)
            lists.extend(np.take_along_axis(best, order, 1))
        return self.of_lists(lists)

    def fit(self):
        pairs, counts = self.training[["row", "column"]], self.training.get("count")
        model = nclearn.MatrixCompletion(feedback="implicit")
        return model.fit(pairs, counts, times=self.training.get("time"))

    def of_model(self, model):
        return self.of_lists(model.recommend(list(self.wanted), repeats=self.repeats))


def faded(split, half_life):
    times = split.training.get("time", pd.Series(np.zeros(len(split.training))))
    return 0.5 ** ((times.max() - times) / (half_life * np.ptp(times) or 1)).to_numpy()


def recently_popular(split, half_life):
    counts = np.bincount(split.training["column"], faded(split, half_life))
    return lambda rows: np.tile(counts, (len(rows), 1))


def own_history(split, half_life):
    places = split.training["row"], split.training["column"]
    history = sparse.csr_matrix((faded(split, half_life), places))
    return lambda rows: history[rows].toarray()


def rp3beta(split, step, rarity):
    """Paudel et al. (2016), with 200 neighbours to an item."""
    X = split.graded
    users, items = (np.ravel(X.sum(axis=axis)) for axis in (1, 0))
    to_users = sparse.diags(items**-step) @ X.T.tocsr()
    to_items = sparse.diags(users**-step) @ X @ sparse.diags(items**-rarity)
    blocks = []
    for first in range(0, X.shape[1], 1000):
        block = (to_users[first : first + 1000] @ to_items).toarray()
        np.fill_diagonal(block[:, first:], 0)
        block[block < np.partition(block, -200, axis=1)[:, [-200]]] = 0
        blocks.append(sparse.csr_matrix(block))
    links = sparse.vstack(blocks)
    return lambda rows: (X[rows] @ links).toarray()


def ease(split, ridge):
    """Steck (2019), through the smaller of the two Gram matrices."""
    X = split.graded
    is_wide = X.shape[0] < X.shape[1]
    gram = (X @ X.T if is_wide else X.T @ X).toarray()
    gram[np.diag_indices(len(gram))] += ridge
    root = linalg.lapack.spotrf(gram, overwrite_a=True)[0]
    inverse = linalg.lapack.spotri(root, overwrite_c=True)[0]
    inverse += np.triu(inverse, 1).T
    if not is_wide:
        return lambda rows: X[rows].toarray() - X[rows] @ inverse / np.diag(inverse)
    XP = (X.T @ inverse).T
    diagonal = (1 - np.ravel(X.multiply(XP).sum(axis=0))) / ridge
    return lambda rows: X[rows].toarray() - XP[rows] / diagonal


def implicit(split, confidence, ridge):
    scores = implicit_als(split, confidence, ridge)()
    return lambda rows: scores[rows]


RIVALS = {
    "recently popular": (recently_popular, [(2.0**k,) for k in (-7, -5, -3, 0)]),
    "own history": (own_history, [(0.25,), (0.5,)]),
    "RP3beta": (rp3beta, [*product([0.5], [0.1, 0.3, 0.5])]),
    "EASE": (ease, [(50,), (400,)]),
    "implicit": (implicit, [(4, 30), (16, 30), (16, 120)]),
}


def compare(setup, name):
    events = load(setup.data, name)
    split = Split.of(events, name)
    earlier = Split.of(events[~is_later(events, name)], name)
    if setup.quick:  # develop on the step before the test
        split = earlier
    ours = setup.time(split.fit, lambda m: (split.of_model(m), m.validation_, m.signals_), 0)
    cells = {"nclearn": ours.value[0]}
    for label, (fit, grid) in RIVALS.items() if not setup.quick else ():
        if label != "own history" or split.repeats:
            best = max(
                grid, key=lambda settings, fit=fit: earlier.of_scorer(fit(earlier, *settings))
            )
            cells[label] = split.of_scorer(fit(split, *best))
    print(name, cells, ours, *ours.value[1:], flush=True)
    return cells, ours


def serving():
    """On a synthetic shop: the milliseconds for `suggest`, and the file over what it must hold."""
    random = np.random.default_rng(0)
    users, count = random.integers(40_000, size=600_000), 80_000
    items = (users % 400 * 200 + random.zipf(1.15, len(users))) % count
    items[:count] = np.arange(count)
    model = nclearn.MatrixCompletion().fit(np.c_[users, items], times=np.arange(len(users)))
    seconds = []
    for basket in random.integers(count, size=(50, 3)):
        began = time.perf_counter()
        model.suggest(basket)
        seconds.append(time.perf_counter() - began)
    with tempfile.TemporaryDirectory() as folder:
        nclearn.save(model, path := Path(folder, "model"))
        size = path.stat().st_size
    links = model._fitted.recommender.signals.graphs
    needed = 4 * (model.rank_ * (len(model.users_) + count)) + 8 * (
        links.neighbours.nnz + links.transitions.nnz
    )
    return 1000 * np.median(seconds), size / 1e6, size / needed, model.rank_


def run(setup: Setup, section: Section) -> None:
    section.text(
        """nDCG@10 over all items, for up to 8,000 users with a training event. nclearn blends its
        factors with item-to-item links and recent popularity. The test events are retail's last 28
        days (of product sales with a customer), grocery's last tenth, each user's last in beauty
        and MovieLens, and a random fifth of CiteULike; they were seen. Peers are tuned, and our
        defaults were developed, on the same split one step earlier."""
    )
    setup.time(partial(nclearn.MatrixCompletion().fit, [(1, 1), (1, 2), (2, 1)] * 9), repeats=0)
    results = {name: compare(setup.patient(3), name) for name in GOALS}
    labels = results["retail, with repeats"][0]
    rows = [
        [label, *(f"{c[label]:.3f}" if label in c else "" for c, _ in results.values())]
        for label in labels
    ]
    keys = [("repeats_" if "repeats" in name else "") + "ndcg" for name in results]
    foreseen = [ours.value[1][key] for key, (_, ours) in zip(keys, results.values(), strict=True)]
    rows.append(["nclearn's own validation", *(f"{score:.3f}" for score in foreseen)])
    rows.append(["nclearn's whole fit", *(ours for _, ours in results.values())])
    section.table(["", *results], rows)
    for name, goal in GOALS.items():
        section.at_least(f"{name}: nDCG@10", results[name][0]["nclearn"], goal)
    ratio = foreseen[0] / results["retail"][0]["nclearn"]
    section.at_most("retail: validation against the next 28 days", max(ratio, 1 / ratio), 1.3, "×")
    if not setup.quick:
        milliseconds, megabytes, overhead, rank = setup.patient(5).time(serving, repeats=0).value
        section.text(
            f"""In a synthetic shop with 80,000 items and a rank of {rank}, `suggest` takes
            {milliseconds:.1f} ms. The model's file has {megabytes:.0f} MB, {overhead:.2f} times its
            factors and links in single precision."""
        )
        section.at_most("suggest", milliseconds, 10, " ms")
        section.at_most("the file against its factors and links", overhead, 1.3, "×")
