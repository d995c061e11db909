import copy

import numpy as np
import pytest

import nclearn
from nclearn import MatrixCompletion
from nclearn_completion._low_rank.entries import SparseRows
from nclearn_completion._ratings.bayes import averaging, kernels
from nclearn_completion._ratings.bayes.sampler import _wishart_root
from oracles import low_rank


def telling_choices(users=400, items=90):
    """Few ratings each, but people choose what they will like."""
    random = np.random.default_rng(0)
    liking = random.normal(size=(users, 2)) @ random.normal(size=(2, items)) / 2
    X = random.permutation(np.argwhere(random.random(liking.shape) < 0.1 * np.exp(liking)))
    return X, 3 + liking[*X.T] + random.normal(0, 0.7, len(X))


X, y = telling_choices()
NEW = X[:, 0] >= 340
TRAINING = (np.arange(len(y)) % 3 > 0) & ~NEW


@pytest.fixture(scope="module")
def models():
    return [MatrixCompletion(solver=s).fit(X[TRAINING], y[TRAINING]) for s in ("auto", "als")]


def test_draws_have_the_posterior_s_mean_and_covariance():
    random, copies, single = np.random.default_rng(0), 3000, np.float32
    other, values = single(random.normal(size=(300, 4))), random.normal(size=300)
    weights, theirs = random.uniform(0.5, 2, (2, 300))
    prior, centre = np.diag([30.0, 20, 10]) + 5, np.array([1.0, -1, 0.5])
    tiled = (np.tile(array, copies) for array in (np.arange(300), values, weights))
    rows = SparseRows(np.repeat(np.arange(copies), 300), *tiled, copies, single)
    weighted = other[:, :3].T * weights * theirs
    hessian = prior + 0.1 * weighted @ other[:, :3]
    mean = np.linalg.solve(hessian, prior @ centre + 0.1 * weighted @ (values - other[:, 3]))

    draws, squares = np.zeros((copies, 3), single), np.zeros(copies)
    precisions = np.full(copies, 0.1, single), single(theirs)
    for _ in range(12):
        means = np.tile(single(prior @ centre), (copies, 1))
        noise = random.standard_normal(draws.shape, single)
        given = noise, rows.entries, other, precisions, single(prior)
        kernels.draw(draws, means, squares, *given, 0, copies)
    assert means[-1] == pytest.approx(mean, abs=1e-4)
    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.01)
    assert np.cov(draws.T) @ hessian == pytest.approx(np.eye(3), abs=0.1)
    residuals = values - other @ np.r_[draws[-1], 1]
    assert squares[-1] == pytest.approx(weights * theirs @ residuals**2, rel=1e-4)


def test_precisions_have_wishart_s_mean():
    random, scatter = np.random.default_rng(0), np.array([[2.0, 1], [1, 3]])
    roots = np.array([_wishart_root(6, scatter, random) for _ in range(3000)])
    mean = np.mean(roots @ roots.transpose(0, 2, 1), axis=0)
    assert mean == pytest.approx(6 * np.linalg.inv(scatter), rel=0.06)


def test_who_rated_what_lowers_the_error(models):
    later = ~TRAINING & ~NEW
    refined, plain = (np.std(model.predict(X[later]) - y[later]) for model in models)
    assert refined < 0.98 * plain


def test_newcomers_gain_too_and_after_saving(models, tmp_path):
    told, errors = NEW & (np.arange(len(y)) % 3 > 0), []
    nclearn.save(models[0], tmp_path / "model")
    for model in [nclearn.load(tmp_path / "model"), *copy.deepcopy(models)]:
        for user in np.unique(X[told, 0]):
            theirs = told & (X[:, 0] == user)
            model.fold_in(user, X[theirs, 1], y[theirs])
        errors.append(np.std(model.predict(X[NEW & ~told]) - y[NEW & ~told]))
    assert errors[0] == errors[1] < errors[2]


def test_the_attributes_describe_the_predictions(models):
    model = models[0]
    low = model.user_factors_ @ model.item_factors_.T
    whole = low + model.mean_ + model.user_biases_[:, None] + model.item_biases_
    assert model.predict([(model.users_[5], item) for item in model.items_]) == pytest.approx(
        whole[5]
    )
    assert np.linalg.matrix_rank(low) == model.rank_
    assert np.linalg.svd(low)[1][: model.rank_] == pytest.approx(model.singular_values_)


def test_the_seed_decides_and_max_rank_holds():
    first, again, other = (
        MatrixCompletion(max_rank=3, random_state=seed).fit(X[TRAINING], y[TRAINING])
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first.predict(X), again.predict(X)) and first.rank_ <= 3
    assert not np.array_equal(first.predict(X), other.predict(X))


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_clean_low_rank_keeps_the_penalised_fit(noise):
    matrix, seen = low_rank(60, 50, 3, noise=noise)
    auto, plain = (
        MatrixCompletion(solver=s).fit(np.argwhere(seen), matrix[seen]) for s in ("auto", "als")
    )
    assert auto.rank_ == 3
    assert np.array_equal(auto.predict(np.argwhere(~seen)), plain.predict(np.argwhere(~seen)))


def test_the_variant_with_the_lower_held_out_error_is_chosen(monkeypatch):
    made, real = [], averaging.NoiseModelScore
    monkeypatch.setattr(averaging, "NoiseModelScore", lambda *a: made.append(real(*a)) or made[-1])
    model = MatrixCompletion().fit(X[TRAINING], y[TRAINING])
    better, worse = sorted(score.rmse for score in made)
    assert model.validation_["rmse"] == better < worse


def test_random_ratings_validate_no_better_than_their_mean():
    noise = np.random.default_rng(0).normal(3, 1, len(X))
    scores = MatrixCompletion().fit(X, noise).validation_
    assert scores["rmse"] > 0.99 * scores["baseline_rmse"]
