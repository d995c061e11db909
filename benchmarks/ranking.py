"""Top-ten lists against the most popular items, `implicit` and EASE."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

import nclearn
from benchmarks.completion import FILES, shuffled
from benchmarks.measuring import Setup
from benchmarks.page import Section

PEERS = ["implicit"]
GOALS = {"100K": 0.395, "1M": 0.395, "FilmTrust": 0.495, "latest-small": 0.318, "Last.fm": 0.260}
DISCOUNTS = 1 / np.log2(np.arange(2, 12))


class Split:
    """Rows to train on, numbered from 0, and what each user wanted of the later rows."""

    def __init__(self, training, later, plays):
        training = training[~pd.DataFrame(training[:, :2]).duplicated(keep="last")]
        (rows, users), (columns, items) = (pd.factorize(training[:, side]) for side in (0, 1))
        self.X, self.y = np.column_stack([rows, columns]), training[:, 2]
        grades = np.log1p(self.y) if plays else self.y**2
        self.graded = sparse.csr_matrix((np.float32(grades / grades.mean()), (rows, columns)))
        self.wanted = {}
        later = later if plays else later[later[:, 2] >= 4]
        known = pd.Index(users).get_indexer(later[:, 0])
        for row, column, item in zip(
            known, pd.Index(items).get_indexer(later[:, 1]), later[:, 1], strict=True
        ):
            if row >= 0:
                self.wanted.setdefault(row, set()).add(column if column >= 0 else -1 - item)

    def of_lists(self, lists):
        return np.mean(
            [
                DISCOUNTS @ [item in wanted for item in lists[row]] / DISCOUNTS[: len(wanted)].sum()
                for row, wanted in self.wanted.items()
            ]
        )

    def of_scores(self, scores):
        scores = np.array(scores, np.float32)
        scores[self.graded.nonzero()] = -np.inf
        best = np.argpartition(-scores, 10, axis=1)[:, :10]
        order = np.argsort(-np.take_along_axis(scores, best, 1), axis=1)
        return self.of_lists(np.take_along_axis(best, order, 1))

    def of_model(self, model, **options):
        return self.of_lists(model.recommend(range(self.graded.shape[0]), 10, **options))


def popular(split):
    return lambda: np.broadcast_to(split.graded.getnnz(axis=0), split.graded.shape)


def ease(split, ridge):
    """Steck (2019), through the smaller of the two Gram matrices."""
    X = (split.graded > 0).astype(np.float32).toarray()
    if len(X) < X.shape[1]:
        XP = np.linalg.solve(X @ X.T + ridge * np.eye(len(X), dtype=np.float32), X)
        return lambda: -XP / ((1 - np.sum(X * XP, axis=0)) / ridge)
    P = np.linalg.inv(X.T @ X + ridge * np.eye(X.shape[1], dtype=np.float32))
    return lambda: -(X @ P) / np.diag(P)


def implicit_als(split, confidence, ridge, factors=64, iterations=15):
    from implicit.cpu.als import AlternatingLeastSquares
    from threadpoolctl import threadpool_limits

    weights = split.graded * confidence
    weights.data += 1
    with threadpool_limits(1, "blas"):  # as its manual asks
        model = AlternatingLeastSquares(factors, ridge, iterations=iterations, random_state=0)
        model.fit(weights, show_progress=False)
    return lambda: model.user_factors @ model.item_factors.T


GRIDS = {
    popular: [()],
    implicit_als: list(product([0.5, 2, 8], [10, 30, 60, 120])),
    ease: [(ridge,) for ridge in (30, 100, 200, 400, 800, 1600)],
}


def compare(setup, name):
    """For each row of the table, a `Timing` whose value is nDCG@10."""
    rows, plays = shuffled(setup.data / "ratings" / FILES[name]), name == "Last.fm"
    cut = int(0.8 * len(rows))
    split = Split(rows[:cut], rows[cut:], plays)
    tuning = Split(rows[: cut * 7 // 8], rows[cut * 7 // 8 : cut], plays)
    job = partial(nclearn.MatrixCompletion().fit, split.X, split.y)
    ours = setup.time(job, lambda model: model, repeats=1)
    model, weights = ours.value, 1.0
    if not plays:
        ratings = model.user_factors_ @ model.item_factors_.T + model.item_biases_
        ratings += model.mean_ + model.user_biases_[:, None]
        weights = ndtr((ratings - split.y.mean()) / (0.8 * split.y.std())) ** 0.3

    def peer(fit, on, settings, repeats=0):
        def both(scores):
            scores = scores()
            return on.of_scores(scores), on.of_scores(scores * weights) if on is split else 0

        return setup.time(partial(fit, on, *settings), both, repeats)

    cells, chosen = {"nclearn": split.of_model(model)}, {}
    for fit, label in [(popular, "most popular"), (implicit_als, "implicit"), (ease, "EASE")]:
        chosen[fit] = max(GRIDS[fit], key=lambda s, fit=fit: peer(fit, tuning, s).value or (0,))
        cells[label], cells[f"{label}, weighted"] = (
            peer(fit, split, chosen[fit]).value or [np.nan] * 2
        )
    cells["nclearn, by rating"] = np.nan if plays else split.of_model(model, by="rating")
    return cells, ours, split, partial(peer, implicit_als, split), chosen[implicit_als]


def race(setup, section, split, rival, settings):
    """One fit each, at settings that were tuned beforehand."""
    goal = rival(settings).value
    if goal is None:
        return
    # The peer too gets the fewest sweeps that come within 0.001 of its best.
    tries = (rival((*settings, 64, sweeps), 2) for sweeps in (3, 4, 6, 8, 10, 15))
    theirs = next(timing for timing in tries if timing.value[0] >= goal[0] - 0.001)
    counts = np.expm1(split.y**2 / 8)  # the same grades, given as counts
    tuned = nclearn.MatrixCompletion(feedback="implicit", max_rank=64).fit(split.X, counts)
    tuned.set_params(alpha=tuned.alpha_, theta=tuned.theta_, popularity=tuned.popularity_)
    for sweeps in (3, 4, 6, 8, 10, 15):
        job = partial(tuned.set_params(max_iter=sweeps).fit, split.X, counts)
        ours = setup.time(job, split.of_model, 2)
        if ours.value >= goal[0] - 0.001:
            break
    section.text(
        """One fit of rank 64 on 1M, unweighted, in the fewest sweeps that reach the peer's best:"""
    )
    section.table(
        ["", "nDCG@10", "time"],
        [("nclearn", f"{ours.value:.3f}", ours), ("implicit", f"{theirs.value[0]:.3f}", theirs)],
    )
    section.at_most("1M: one ranking fit against implicit's", ours.seconds / theirs.seconds, 1, "×")


def run(setup: Setup, section: Section) -> None:
    section.text(
        """nDCG@10 over all items that a user has not had. The last fifth of the shuffled rows
        tests, where a rating of 4 or more counts, or in Last.fm any pair. Peers are tuned, and our
        defaults were developed, on the last eighth of the training rows; the test rows were seen.
        Our lists multiply a penalised implicit-feedback model by a weight from the predicted
        rating; "weighted" gives a peer the same."""
    )
    results = {name: compare(setup, name) for name in (["100K"] if setup.quick else GOALS)}
    labels = next(iter(results.values()))[0]
    section.table(
        ["", *results],
        [
            *(
                [label, *(f"{r[0][label]:.3f}".replace("nan", "") for r in results.values())]
                for label in labels
            ),
            ["nclearn's whole fit", *(r[1] for r in results.values())],
        ],
    )
    for name, (cells, *_) in results.items():
        section.at_least(f"{name}: nDCG@10 with defaults", cells["nclearn"], GOALS[name])
    if "1M" in results:
        race(setup, section, *results["1M"][2:])
