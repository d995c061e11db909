import copy
import tracemalloc
import uuid

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import KFold, cross_val_score

import nclearn
from nclearn import InputError, MatrixCompletion, NclearnWarning
from nclearn.io import read_ratings
from oracles import low_rank

MATRIX, SEEN = low_rank(40, 30, 2, noise=0.1)
X, y = np.argwhere(SEEN), MATRIX[SEEN] + 3


def quick(**settings):
    return MatrixCompletion(alpha=10.0, theta=4.0, **settings)


@pytest.fixture(scope="module")
def model():
    return quick(tol=1e-6, popularity=0.5).fit(X, y)


@pytest.mark.parametrize(
    "name", [str, float, lambda n: n * 10**9, lambda n: (n, "a"), lambda n: uuid.UUID(int=n)]
)
def test_ids_of_any_type_give_the_same_model(name, tmp_path):
    frame = pd.DataFrame([(name(user), name(item)) for user, item in X.tolist()])
    nclearn.save(quick().fit(frame, y), tmp_path / "model")
    assert nclearn.load(tmp_path / "model").predict(frame) == pytest.approx(
        quick().fit(X, y).predict(X)
    )


def test_an_id_is_its_text():
    model = quick().fit([("196", "a"), ("007", "a"), ("7", "a"), (196, "b")], [1, 2, 3, 4])
    assert model.users_.tolist() == ["196", "007", "7"]
    assert len(set(model.predict([(196, "a"), ("196", "a"), (196.0, "a")]))) == 1


def test_unseen_ids_get_the_mean_and_the_known_bias(model):
    user, item = model.users_[3], model.items_[5]
    expected = model.mean_ + np.array([model.user_biases_[3], model.item_biases_[5], 0])
    assert model.predict([(user, "new"), ("new", item), ("new", "new")]) == pytest.approx(expected)


def test_a_stored_zero_is_a_rating():
    values = np.where(X[:, 0] == 0, 0.0, y)
    from_matrix = quick().fit(sparse.csr_array((values, X.T)))
    assert from_matrix.predict(X) == pytest.approx(quick().fit(X, values).predict(X))
    assert abs(from_matrix.predict(X[:5])).max() < 0.5


def test_the_last_of_repeated_ratings_counts():
    with pytest.warns(NclearnWarning, match="1 ratings repeat"):
        repeated = quick().fit(np.r_[X[:1], X], np.r_[99, y])
    assert repeated.predict(X) == pytest.approx(quick().fit(X, y).predict(X))


def test_a_weight_of_zero_removes_a_rating():
    weights = np.arange(len(y)) % 7 > 0
    weighted = quick(tol=1e-7).fit(X, np.where(weights, y, 99), sample_weight=weights)
    expected = quick(tol=1e-7).fit(X[weights], y[weights]).predict(X)
    assert weighted.predict(X) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("solver", ["als", "n2c-fw", "fancl"])
@pytest.mark.parametrize("biases", [True, False])
@pytest.mark.parametrize(
    "matrix",
    [
        np.full((9, 10), 4.0),
        np.zeros((9, 10)),
        np.outer(range(1, 13), range(1, 11)),
        np.ones((1, 1)),
        np.ones((1, 12)),
    ],
    ids=["equal", "zero", "rank-1", "single", "one row"],
)
def test_degenerate_ratings_are_reproduced(matrix, biases, solver):
    pairs = np.argwhere(np.isfinite(matrix))
    model = MatrixCompletion(solver=solver, biases=biases, max_rank=500).fit(pairs, matrix.ravel())
    assert model.predict(pairs) == pytest.approx(matrix.ravel(), abs=0.3)


def test_memory_follows_the_ratings():
    random = np.random.default_rng(0)
    pairs = random.integers(0, 100_000, (2, 1000))
    matrix = sparse.coo_array((random.integers(1, 6, 1000), pairs), shape=(100_000, 100_000))
    quick().fit(X, y)  # compile first
    tracemalloc.start()
    best = quick().fit(matrix).recommend(pairs[0], 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert best.shape == (1000, 5) and peak < 60e6


def test_recommendations_are_the_best_unrated_items(model):
    for user, found in zip([0, 7], model.recommend([0, 7], 4, by="rating"), strict=True):
        unrated = np.flatnonzero(~SEEN[user])
        ratings = model.predict([(user, item) for item in unrated])
        assert found.tolist() == unrated[np.argsort(-ratings)[:4]].tolist()
    assert len(model.recommend(0, 1000)) == (~SEEN[0]).sum()
    assert model.recommend([0], 30)[0, -1] is None
    assert model.recommend("new", 1, by="rating") == model.items_[model.item_biases_.argmax()]


def test_folding_in_a_user_matches_the_fit(model):
    theirs = X[:, 0] == 4
    grown = copy.deepcopy(model).fold_in("twin", [*X[theirs, 1], "unknown"], [*y[theirs], 5])
    twin, original = (grown.predict([(user, item) for item in range(30)]) for user in ("twin", 4))
    assert twin == pytest.approx(original, abs=1e-3)
    assert np.array_equal(grown.recommend("twin", 5, "rating"), model.recommend(4, 5, "rating"))
    assert len(grown.fold_in("twin", [0], [1]).recommend("twin", 99)) == 29


def test_cross_validation():
    assert cross_val_score(quick(), X, y, cv=KFold(3, shuffle=True, random_state=0)).min() > 0.9


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((MATRIX,), "LowRankImputer"),
        ((X, y[1:]), "for each of"),
        ((X, np.r_[np.nan, y[1:]]), "row 0 is missing"),
        (([(1, None)], [3]), "item id is missing"),
        ((X, y, -y), "negative"),
        ((X[:0], y[:0]), "no ratings"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        quick().fit(*arguments)


def test_a_solver_for_other_problems_is_refused():
    with pytest.raises(InputError, match=r"solvers that fit: .*n2c-fw"):
        quick(solver="admm").fit(X, y)


def test_movielens_beats_the_biases_alone(data_dir):
    ratings = read_ratings(data_dir / "ratings" / "ml-100k" / "u.data").sample(
        frac=1, random_state=0
    )
    pairs, stars = ratings[["user", "item"]], ratings["rating"]
    errors = [
        np.std(
            MatrixCompletion(alpha=alpha)
            .fit(pairs[:80_000], stars[:80_000])
            .predict(pairs[80_000:])
            - stars[80_000:]
        )
        for alpha in ("auto", 1e12)
    ]
    assert errors[0] < errors[1] - 0.02


@pytest.mark.parametrize("sign", [1, -1])
def test_an_extreme_that_only_one_rating_has_does_not_clip(sign):
    users, items = np.divmod(np.arange(1, 36), 6)  # all but the corner, which is the most extreme
    values = sign * (users + 1.5 * items)
    model = MatrixCompletion(alpha=50, lists=False).fit(np.c_[users, items], values)
    assert sign * model.predict([(0, 0)])[0] < 0.5
