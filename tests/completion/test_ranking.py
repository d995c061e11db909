import copy

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.metrics import ndcg_score

import nclearn
from nclearn import InputError, MatrixCompletion, NclearnWarning
from nclearn.io import read_ratings
from nclearn_completion._lists.events import Events
from nclearn_completion._lists.ranking import top_items
from oracles import tastes

X, STARS = tastes()
USERS = np.arange(150)


@pytest.fixture(scope="module")
def clicks():
    return MatrixCompletion().fit(X)


@pytest.fixture(scope="module")
def stars():
    return MatrixCompletion().fit(X, STARS)


def test_the_whole_matrix_is_completed_as_a_convex_solver_does_it():
    pairs = tastes(14, 9, 2)[0]
    model = MatrixCompletion("l1", 1.5, popularity=0, tol=1e-9, max_iter=500).fit(pairs)
    met = sparse.coo_array((np.ones(len(pairs)), pairs.T)).toarray()
    met = met[np.ix_(model.users_, model.items_)]
    Z = cp.Variable(met.shape)
    misfit = cp.sum(cp.multiply(1 + 4 * met, cp.square(met - Z))) / 2
    least = cp.Problem(cp.Minimize(misfit + 1.5 * cp.normNuc(Z))).solve()
    assert model.objective_ == pytest.approx(least, rel=1e-3)
    assert model.user_factors_ @ model.item_factors_.T == pytest.approx(Z.value, abs=0.02)


@pytest.mark.parametrize(
    "penalty", ["l1", "lsp", "mcp", "scad", "capped-l1", "geman", "laplace", "lp"]
)
def test_users_get_items_of_their_kind_under_any_penalty(penalty):
    lists = MatrixCompletion(penalty).fit(X).recommend(USERS, 3)
    assert np.mean(lists % 3 == USERS[:, None] % 3) > 0.9


def test_ratings_temper_the_lists(clicks, stars):
    lists = stars.recommend(USERS, 2)
    assert np.mean(lists % 3 == USERS[:, None] % 3) > 0.9
    assert np.mean(lists % 2) < 0.15 < 0.35 < np.mean(clicks.recommend(USERS, 2) % 2)
    assert np.mean(stars.recommend(USERS, 2, by="rating") % 3 == USERS[:, None] % 3) < 0.6


def test_an_unseen_user_gets_the_popular_and_well_liked(clicks, stars):
    counts = np.bincount(X[:, 1])
    assert counts[clicks.recommend("new", 5)].tolist() == sorted(counts)[::-1][:5]
    found = stars.recommend("new", 5)
    assert not np.any(found % 2) and counts[found].mean() > np.quantile(counts[::2], 0.75)


@pytest.mark.parametrize("kind", ["clicks", "stars"])
def test_a_folded_in_twin_gets_the_same_list_and_it_is_saved(kind, request, tmp_path):
    model, theirs = copy.deepcopy(request.getfixturevalue(kind)), X[:, 0] == 4
    nclearn.save(model, tmp_path / "model")
    opened = nclearn.load(tmp_path / "model")
    for each in (model, opened):
        each.fold_in("twin", X[theirs, 1], STARS[theirs] if kind == "stars" else None)
    assert len({*model.recommend("twin", 5)} & {*model.recommend(4, 5)}) >= 4
    assert np.array_equal(opened.recommend([*USERS, "twin"]), model.recommend([*USERS, "twin"]))
    assert opened.validation_ == model.validation_


def test_similar_items_are_of_one_kind(clicks):
    found = clicks.similar_items("7", 5)
    assert 7 not in found and np.all(found % 3 == 1)
    with pytest.raises(InputError, match="'x' is not in the model"):
        clicks.similar_items("x")


def test_with_a_given_alpha_the_lists_are_the_same_before_and_after_saving(tmp_path):
    values = STARS.copy()
    model = MatrixCompletion(alpha=20.0).fit(X, values)
    values[:] = 0
    nclearn.save(model, tmp_path / "model")
    expected = MatrixCompletion(alpha=20.0).fit(X, STARS).recommend(USERS, 3)
    assert np.array_equal(nclearn.load(tmp_path / "model").recommend(USERS, 3), expected)
    assert np.mean(expected % 3 == USERS[:, None] % 3) > 0.9


def test_repeats_add_up():
    counts = np.random.default_rng(0).geometric(0.5, len(X))
    repeated = MatrixCompletion(alpha=50.0).fit(np.repeat(X, counts, axis=0))
    counted = MatrixCompletion(alpha=50.0, feedback="implicit").fit(X, counts)
    assert repeated.predict(X) == pytest.approx(counted.predict(X))
    assert repeated.predict(X) != pytest.approx(MatrixCompletion(alpha=50.0).fit(X).predict(X))


@pytest.mark.parametrize(
    ("draw", "feedback"),
    [
        (lambda random, n: np.ones(n), "implicit"),
        (lambda random, n: np.ceil(random.lognormal(4, 1.5, n)), "implicit"),
        (lambda random, n: random.geometric(0.3, n), "implicit"),
        (lambda random, n: random.poisson(1.5, n) + 1, "ratings"),  # a short scale
        (lambda random, n: random.choice(5, n, p=[0.4, 0.25, 0.15, 0.1, 0.1]) + 1, "ratings"),
        (lambda random, n: random.binomial(100, 0.7, n), "ratings"),
        (lambda random, n: random.random(n) < 0.05, "ratings"),
        (lambda random, n: random.lognormal(0, 1, n), "ratings"),
    ],
)
def test_counts_are_told_from_ratings(draw, feedback, recwarn):
    model = MatrixCompletion(max_rank=2).fit(X[:300], draw(np.random.default_rng(0), 300))
    assert model.feedback_ == feedback
    assert any("taken for clicks" in str(w.message) for w in recwarn) == (feedback == "implicit")


def test_a_given_alpha_keeps_its_meaning_for_ones():
    with pytest.warns(NclearnWarning, match="they count as ratings"):
        model = MatrixCompletion(alpha=5.0).fit(X, np.ones(len(X)))
    assert model.predict([(0, 1)]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: MatrixCompletion(feedback="ratings").fit(X), "y, the ratings"),
        (lambda m: MatrixCompletion(feedback="clicks").fit(X), "feedback"),
        (lambda m: MatrixCompletion(feedback="implicit").fit(X, -STARS), "returns"),
        (lambda m: MatrixCompletion(feedback="implicit").fit(X, 0 * STARS), "every count is zero"),
        (lambda m: MatrixCompletion(solver="fancl").fit(X), "fitted by als"),
        (lambda m: m.recommend(0, by="rating"), "no ratings to rank by"),
        (lambda m: m.recommend(0, by="stars"), "interest"),
    ],
)
def test_bad_requests_are_named(clicks, call, cause):
    with pytest.raises(InputError, match=cause):
        call(clicks)


def test_scores_agree_with_scikit_learn():
    model, later = MatrixCompletion().fit(X[:1200]), X[1200:]
    users = np.intersect1d(later[:, 0], model.users_)
    wanted = sparse.coo_array((np.ones(len(later)), later.T), (150, 60)).toarray()[users]
    scores = np.zeros(wanted.shape)
    np.put_along_axis(scores, model.recommend(users, 10), np.arange(10, 0, -1), axis=1)
    found = model.score_lists(np.r_[later, later[:9], X[:9]])
    assert found["ndcg"] == pytest.approx(ndcg_score(wanted, scores, k=10)) == model.score(later)
    assert found["recall"] == pytest.approx(np.mean((wanted * (scores > 0)).sum(1) / wanted.sum(1)))
    assert found["ndcg"] > 2 * found["popular_ndcg"]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.sampled_from([1, 7, 400]), st.sampled_from([1, 5, 350, 500]))
def test_lists_are_what_sorting_gives(seed, items, n):
    random = np.random.default_rng(seed)
    scores, met = random.normal(size=(4, items)), random.random((4, items)) < 0.3
    taken = sparse.csr_array(met)
    events = Events(taken.indptr, taken.indices, items)
    found, _ = top_items(scores.__getitem__, np.arange(4), events, n)
    for row in range(4):
        expected = [item for item in np.argsort(-scores[row]) if not met[row, item]]
        assert found[row].tolist() == (expected + [-1] * n)[: min(n, items)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=40))
def test_any_purchases_give_every_unmet_item_once(pairs):
    model, (user, _) = MatrixCompletion().fit(pairs), pairs[0]
    unmet = {item for _, item in pairs} - {item for who, item in pairs if who == user}
    assert sorted(model.recommend(user, 9)) == sorted(unmet)


def test_movielens_lists_beat_the_most_popular(data_dir):
    ratings = read_ratings(data_dir / "ratings" / "ml-100k" / "u.data")
    ratings = ratings.sample(frac=1, random_state=0)
    pairs, values = pd.DataFrame(ratings[["user", "item"]]), ratings["rating"]
    model = MatrixCompletion().fit(pairs[:80_000], values[:80_000])
    scores = model.score_lists(pairs[80_000:], values[80_000:])
    assert scores["ndcg"] > 1.9 * scores["popular_ndcg"]
    assert model.validation_["rmse"] < model.path_["rmse"].min() - 0.01
