"""Times, the signals, and serving."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nclearn
from nclearn import InputError, MatrixCompletion, NclearnWarning
from nclearn_completion._lists.confidence import ConfidenceWeights
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.folds import ValidationFold
from nclearn_completion._lists.item_graphs import ItemGraphs
from nclearn_completion._low_rank.entries import Ratings
from oracles import tastes

USERS = np.arange(300)


def episodes():
    """Each user watches eight in a row, of a ring of 120."""
    starts = np.random.default_rng(0).integers(120, size=300)
    users, steps = np.divmod(np.arange(2400), 8)
    return np.c_[users, (starts[users] + steps) % 120], steps + users % 7 / 7, (starts + 8) % 120


def groceries():
    """Each user buys a staple every week, and two things at random."""
    random = np.random.default_rng(0)
    rows = [
        (f"c{user}", item, pd.Timestamp("2024-01-01") + pd.Timedelta(weeks=week))
        for user in range(80)
        for week in range(10)
        for item in (f"staple{user % 8}", *(f"extra{k}" for k in random.integers(200, size=2)))
    ]
    return pd.DataFrame(rows, columns=["customer", "product", "date"])


@pytest.fixture(scope="module")
def series():
    X, times, _ = episodes()
    return MatrixCompletion().fit(X, times=times)


@pytest.fixture(scope="module")
def shop():
    table = groceries()
    with pytest.warns(NclearnWarning, match="repeats=True"):
        return MatrixCompletion().fit(table[["customer", "product"]], times=table["date"])


def test_what_comes_next_needs_the_times(series):
    X, _, following = episodes()
    assert np.mean(series.recommend(USERS, 1)[:, 0] == following) > 0.9
    assert np.mean(MatrixCompletion().fit(X).recommend(USERS, 1)[:, 0] == following) < 0.7
    assert series.validation_["ndcg"] > 5 * series.validation_["recent_ndcg"]


def test_a_season_is_followed_for_known_and_unseen_users():
    random = np.random.default_rng(0)
    times = np.sort(random.random(6000))
    items = random.integers(100, size=6000)
    items = np.where((times > 0.8) & (random.random(6000) < 0.5), 100 + items % 10, items)
    items = np.where((times < 0.7) & (random.random(6000) < 0.5), items % 10, items)
    X = np.c_[random.integers(900, size=6000), items]
    model = MatrixCompletion().fit(X, times=times)
    assert (
        model.recommend("new", 10).min() >= 100 and np.mean(model.recommend(USERS, 3) >= 100) > 0.9
    )
    assert MatrixCompletion().fit(X).recommend("new", 10).max() < 10


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("rated", [False, True])
def test_with_nothing_to_learn_validation_finds_nothing(timed, rated):
    random = np.random.default_rng(0)
    X = np.column_stack(np.divmod(random.choice(300 * 200, 5000, replace=False), 200))
    y, times = (
        random.integers(1, 6, 5000) if rated else None,
        random.random(5000) if timed else None,
    )
    scores = MatrixCompletion().fit(X, y, times=times).validation_
    assert 0 < scores["ndcg"] < 0.05  # ten of 185 at random hold about 0.03
    if rated:
        assert [scores["rmse"], scores["baseline_rmse"]] == pytest.approx([2**0.5] * 2, rel=0.04)


def test_repeats_are_offered_when_asked_for(shop):
    assert "staple3" not in shop.recommend("c3", 200)
    first = shop.lists(["c3", "c4"], 1, repeats=True)
    assert first["item"].tolist() == first["because"].tolist() == ["staple3", "staple4"]
    assert 0.4 < shop.validation_["repeats_ndcg"] < 0.55  # one of three is foreseeable


def test_lists_take_users_from_a_generator(series):
    assert series.lists(user for user in (5, 9)).equals(series.lists([5, 9]))


def test_lists_have_scores_and_reasons(series):
    X, _, _ = episodes()
    table = series.lists([5, 9, "new"], 4)
    assert table.columns.tolist() == ["user", "item", "score", "because"]
    assert table["item"].tolist() == series.recommend([5, 9, "new"], 4).ravel().tolist()
    assert table["score"][:4].is_monotonic_decreasing and table["because"][8:].isna().all()
    assert table["because"][0] == X[X[:, 0] == 5, 1][-1]


@settings(max_examples=15)
@given(st.sets(st.integers(0, 130), min_size=1).filter(lambda s: min(s) < 120), st.booleans())
def test_a_list_among_some_items_is_the_whole_list_without_the_others(series, stock, repeats):
    whole = series.recommend(7, 120, repeats=repeats)
    found = series.recommend(7, 5, among=stock, repeats=repeats)
    assert found.tolist() == [item for item in whole if item in stock][:5]


def test_a_basket_changes_nothing(series):
    before = pickle.dumps(series._fitted)
    assert series.suggest([30, "gone", 31, 32], 1).tolist() == [33]
    assert series.suggest((30, 31, 32), 5, among=[34, 90]).tolist() == [34, 90]
    assert series.suggest(["gone"]).tolist() == series.recommend("new").tolist()
    assert pickle.dumps(series._fitted) == before


def test_new_events_move_a_list_and_are_saved(series, tmp_path):
    model, following = copy.deepcopy(series), episodes()[2]
    others = model.recommend(USERS[1:], 1)
    model.add([(0, following[0]), ("new", 50), ("new", 51), (1000, "fresh")], times=[9, 8, 9, 9])
    assert model.recommend([0, "new"], 1)[:, 0].tolist() == [(following[0] + 1) % 120, 52]
    assert np.mean(model.recommend(USERS[1:], 1) == others) > 0.95
    assert model.recommend(1000, 1, repeats=True).tolist() == ["fresh"]
    nclearn.save(model, tmp_path / "model")
    assert nclearn.load(tmp_path / "model").lists([0, "new"]).equals(model.lists([0, "new"]))


def test_a_bad_rating_does_not_pull_in_its_likes():
    random = np.random.default_rng(0)
    X = np.array([(u, u % 4 * 15 + i) for u in range(240) for i in random.choice(15, 8, False)])
    y = np.where(random.random(len(X)) < 0.1, 1, random.integers(4, 6, len(X)))
    model = MatrixCompletion().fit(X, y)
    found = model.suggest([0, 1, 2, 3, 20], 5, ratings=[1, 1, 1, 1, 5])
    assert set(found // 15) == {1}
    table = model.add([("me", i) for i in (0, 1, 2, 20)], [1, 1, 1, 5]).lists("me", 20)
    assert set(table["because"].dropna()) == {20}


def test_the_latest_rating_counts_whatever_the_order():
    X = [(u, i) for u in range(9) for i in range(9)] * 2
    y, times = [5.0] * 81 + [1.0] * 81, ["2024-02-01"] * 81 + ["2024-01-01"] * 81
    with pytest.warns(NclearnWarning, match="the latest of each"):
        assert MatrixCompletion(alpha=1.0).fit(X, y, times=times).predict(X[:1]) == 5


def test_the_links_are_those_of_their_formulas():
    random = np.random.default_rng(0)
    taken = random.random((30, 12)) < 0.4
    taken[:, 0] = True
    rows, columns = np.nonzero(taken)
    times = random.random(len(rows))
    events = Events.of(Ratings(rows, columns, np.ones(len(rows)), None, taken.shape, times))
    links, counts = ItemGraphs.of(events, np.ones(len(rows))), taken.sum(axis=0)
    walk = (taken.T / counts[:, None]) ** 0.6 @ (taken / taken.sum(axis=1)[:, None]) ** 0.6
    assert links.neighbours.toarray() == pytest.approx(walk / counts**0.4 * (1 - np.eye(12)), 1e-5)
    following = np.zeros((12, 12))
    for user in range(30):
        items = columns[rows == user][np.argsort(times[rows == user])]
        for first, later in zip(*np.triu_indices(len(items), 1), strict=True):
            following[items[first], items[later]] += 0.75 ** (later - first - 1)
    expected = following / np.outer(counts**0.5, counts**0.3)
    assert links.transitions.toarray() == pytest.approx(expected, 1e-5)


def test_nothing_is_fitted_after_fit(monkeypatch):
    X, stars = tastes()
    table = np.where(np.eye(40, 5), np.nan, np.random.default_rng(0).normal(size=(40, 5)))
    ratings, imputer = (
        MatrixCompletion(alpha=20.0).fit(X, stars),
        nclearn.LowRankImputer().fit(table),
    )
    before = pickle.dumps((ratings._fitted, imputer))
    monkeypatch.setattr(nclearn.Problem, "__init__", None)
    assert ratings.validation_ and len(ratings.recommend(0)) == 10 and imputer.rank_ >= 0
    assert pickle.dumps((ratings._fitted, imputer)) == before


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.recommend("c1", among=["x", "y"]), "none of the 2 items"),
        (lambda m: m.add([("c1", "extra1")], times=[5]), "must be dates"),
        (lambda m: MatrixCompletion().fit([(1, 2)], times=[1, 2]), "a time for each"),
        (lambda m: MatrixCompletion().fit([(1, 2)], times=["soon"]), "'soon' is neither"),
    ],
)
def test_bad_requests_are_named(shop, call, cause):
    with pytest.raises(InputError, match=cause):
        call(shop)


@pytest.mark.filterwarnings("always::nclearn.NclearnWarning")
def test_from_an_export_to_a_list_with_reasons(cli):
    table = groceries().assign(description=lambda t: "The " + t["product"])
    later = table["date"] == table["date"].max()
    table[~later].to_csv("old.csv", index=False)
    table[later].to_csv("new.csv", index=False)
    done = cli("complete", "old.csv", "--test", "new.csv", "--model", "m")
    assert "--repeats" in done.err and "recently popular" in done.out
    assert "Test with repeats nDCG" in done.out
    assert "The staple3  " in cli("recommend", "m", "--user", "c3", "--repeats", "-n", 1).out

    Path("stock.txt").write_text("sku\nextra5\nextra6\n", "utf-8")
    listed = cli("recommend", "m", "--basket", "staple1,extra6", "--among", "stock.txt", "--json")
    assert [row["title"] for row in json.loads(listed.out)["recommendations"]] == ["The extra5"]
    assert json.loads(cli("add", "m", "new.csv", "-o", "m2", "--json").out)["events"] == 240
    cli("recommend", "m2", "-o", "all.csv", "-n", 200)
    lists = pd.read_csv("all.csv")
    assert lists.columns.tolist()[:6] == ["user", "rank", "item", "title", "score", "because"]
    assert lists.merge(table, left_on=["user", "item"], right_on=["customer", "product"]).empty


def test_a_random_test_part_is_not_tuned_for_by_time(cli):
    table = groceries().sample(frac=1, random_state=0)
    table[400:].to_csv("a.csv", index=False)
    table[:400].to_csv("b.csv", index=False)
    done = cli("complete", "a.csv", "--test", "b.csv")
    assert "not later than" in done.err and "most popular" in done.out


def test_add_says_when_times_are_not_used_or_are_missing(series):
    with pytest.warns(NclearnWarning, match="fitted without times"):
        MatrixCompletion(alpha=5).fit(episodes()[0]).add([(0, 1)], times=[9.0])
    with pytest.warns(NclearnWarning, match="1 events have no time, and count as the oldest"):
        copy.copy(series).add([(0, 1), (0, 2)], times=[9.0, np.nan])


def test_a_rating_without_a_time_gives_way_to_one_with_a_time():
    X, stars = tastes()
    times = np.arange(len(X), dtype=float) + 1
    times[1] = 0  # so that the first rating is not the oldest
    settings = {"alpha": 20, "lists": False}
    plain = MatrixCompletion(**settings).fit(X, stars, times=times)
    with pytest.warns(NclearnWarning):
        twice = MatrixCompletion(**settings).fit(
            np.r_[X, X[:1]], np.r_[stars, 6 - stars[0] + 0.5], times=np.r_[times, np.nan]
        )
    assert np.array_equal(twice.predict(X), plain.predict(X))


def test_validation_counts_only_the_held_out_items_that_were_liked():
    users, items = np.repeat([0, 1], 2), np.tile([0, 1], 2)
    ratings = Ratings(users, items, np.array([3.0, 5, 3, 1]), None, (2, 2))
    fold = ValidationFold(ratings, items == 1, ConfidenceWeights.of(ratings, implicit=False), 0)
    assert fold.evaluator.users.tolist() == [0]
