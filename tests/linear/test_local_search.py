"""Lower minima, penalties with an infinite slope, and the limit on a model's size."""

import warnings
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import nclearn
from nclearn import (
    InputError,
    NclearnWarning,
    SparseCoxRegression,
    SparseLinearRegression,
    SparseLogisticRegression,
)
from oracles import least_squares_problem, sparse_truth

SHARP = nclearn.get_penalty("laplace", theta=0.1)


def correlated(seed, rows=40, width=10):
    random, places = np.random.default_rng(seed), np.arange(width)
    root = np.linalg.cholesky(0.9 ** np.abs(np.subtract.outer(places, places)))
    X = random.normal(size=(rows, width)) @ root.T
    return X, X @ (random.normal(size=width) * (random.random(width) < 0.5)) + random.normal(
        size=rows
    )


def least_squares(X, y, subset):
    A = np.c_[X[:, list(subset)], np.ones(len(y))]
    return np.mean((y - A @ np.linalg.lstsq(A, y)[0]) ** 2) / 2


def subsets(width):
    return (subset for size in range(width + 1) for subset in combinations(range(width), size))


def rare_words(seed=0):
    """A sharp penalty keeps every word out of the empty model, although several would pay."""
    random = np.random.default_rng(seed)
    X = 1.0 * (random.random((1500, 30)) < 0.04)
    return X, X[:, :6] @ np.full(6, 3.0) - 3 + random.logistic(size=1500) > 0


def test_l0_ends_at_the_exhaustive_optimum():
    hits = 0
    for seed in range(20):
        X, y = correlated(seed)
        least = min(least_squares(X, y, s) + 0.03 * len(s) for s in subsets(10))
        found = SparseLinearRegression("l0", 0.03).fit(X, y).objective_
        assert found >= least - 1e-9
        hits += found <= least * (1 + 1e-6)
    assert hits >= 19


def test_l0_with_the_logistic_loss_ends_at_the_exhaustive_optimum():
    X, y = correlated(3, rows=120, width=6)

    def cost(subset):
        A = np.c_[X[:, list(subset)], np.ones(120)]
        margins = A @ sm.Logit(y > 0, A).fit(disp=0).params
        return np.mean(np.logaddexp(0, np.where(y > 0, -margins, margins))) + 0.01 * len(subset)

    found = SparseLogisticRegression("l0", 0.01).fit(X, y > 0)
    assert found.objective_ == pytest.approx(min(map(cost, subsets(6))), rel=1e-5)


def test_l0_on_groups_ends_at_the_exhaustive_optimum():
    X, y = correlated(5, rows=60, width=12)
    groups = np.arange(12) // 2
    costs = (
        least_squares(X, y, np.flatnonzero(np.isin(groups, s))) + 0.05 * len(s) for s in subsets(6)
    )
    found = SparseLinearRegression("l0", 0.05, groups=groups).fit(X, y)
    assert found.objective_ == pytest.approx(min(costs), rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_max_features_with_no_penalty_is_the_best_subset(seed):
    X, y = correlated(seed)
    model = SparseLinearRegression("l0", 0, max_features=3).fit(X, y)
    least = min(least_squares(X, y, subset) for subset in combinations(range(10), 3))
    assert model.objective_ == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_default_goes_on_from_a_poor_stationary_point(container):
    X, y = rare_words()
    with pytest.warns(NclearnWarning, match='solver="local-search" goes on'):
        stuck = SparseLogisticRegression(SHARP, 3e-3, solver="dc-newton").fit(container(X), y)
    found = SparseLogisticRegression(SHARP, 3e-3).fit(container(X), y)
    assert not stuck.coef_.any() and np.flatnonzero(found.coef_).tolist() == [0, 1, 2, 3, 4, 5]
    assert found.converged_ and found.history_["objective"][-1] == found.objective_


@pytest.mark.parametrize("seed", range(8))
def test_where_no_move_gains_nothing_is_said_or_changed(seed):
    X, y, _ = sparse_truth(seed=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error", NclearnWarning)
        named = SparseLinearRegression("mcp", 0.3, solver="dc-newton").fit(X, y)
    found = SparseLinearRegression("mcp", 0.3).fit(X, y)
    assert np.array_equal(found.coef_, named.coef_) and found.n_iter_ == named.n_iter_


def test_a_swap_replaces_a_feature_that_only_resembles_the_true_ones():
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 3))
    X[:, 2] = X[:, 0] + 0.3 * X[:, 2]
    y = 3 * X[:, 0] + 0.1 * random.normal(size=200)

    def from_the_wrong_one(solver):
        model = SparseLinearRegression("mcp", 0.6, 1.5, solver, warm_start=True)
        model.coef_, model.intercept_ = np.array([0, 0, 2.8]), 0.0
        return np.flatnonzero(model.fit(X, y).coef_).tolist()

    assert from_the_wrong_one("dc-newton") == [2]
    assert from_the_wrong_one(nclearn.get_solver("local-search", second_start=False)) == [0]


def test_a_coefficient_that_separates_its_rows_does_not_block_the_others_from_leaving():
    """The quadratic model takes the first feature for free, since it has no curvature left."""
    random = np.random.default_rng(0)
    X = np.c_[np.arange(600) < 60, random.random(600) < 0.5].astype(float)
    y = (X[:, 0] > 0) | (random.random(600) < 0.2)
    model = SparseLogisticRegression("l0", 0.02, warm_start=True)
    model.set_params(solver=nclearn.get_solver("local-search", second_start=False, thorough=False))
    model.coef_, model.intercept_ = np.array([[25.0, 0.1]]), np.array([-1.4])
    assert np.flatnonzero(model.fit(X, y).coef_).tolist() == [0]


def models():
    X, y, label = sparse_truth(n=150, p=12, noise=1.0)
    times = np.c_[np.exp(-y / 2) * np.random.default_rng(0).exponential(size=150), np.ones(150)]
    yield SparseLinearRegression(loss="huber"), X, y
    yield SparseLinearRegression(loss="poisson"), X, np.random.default_rng(0).poisson(np.exp(y / 4))
    yield SparseLinearRegression(groups=np.arange(12) // 3), X, y
    yield SparseLinearRegression(groups=np.arange(12) // 3, l1_ratio=0.5), X, y
    yield SparseLinearRegression(groups=[[0, 1, 2], [2, 3, 4]]), X, y
    yield SparseLinearRegression(positive=True, ridge=0.01), X, y
    yield SparseLogisticRegression(), X, label
    yield SparseLogisticRegression(), X, np.digitize(y + 2 * X[:, 5], [6, 9])
    yield SparseCoxRegression(), X, times


@pytest.mark.parametrize(("model", "X", "y"), list(models()))
def test_the_search_leaves_the_empty_model_with_every_loss_and_structure(model, X, y):
    penalty = nclearn.get_penalty("laplace", theta=0.005)
    model.set_params(penalty=penalty, alpha=0.03)
    stuck = model.set_params(solver="nmapg").fit(X, y).objective_
    assert not model.coef_.any()
    model.set_params(solver="local-search").fit(X, y)
    assert model.converged_ and model.objective_ < stuck - 0.02
    assert not model.positive or model.coef_.min() == 0


@pytest.mark.parametrize(("model", "X", "y"), list(models()))
def test_max_features_holds_for_every_tuned_model(model, X, y):
    model.set_params(max_features=4, cv=3).fit(X, y)
    assert 0 < np.atleast_2d(model.coef_).any(axis=0).sum() <= 4


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 5), st.sampled_from(["l1", "mcp", "l0"]))
def test_max_features_holds_and_spares_a_forced_feature(seed, limit, penalty):
    weights = np.r_[np.ones(9), 0]
    model = SparseLinearRegression(penalty, 1e-3, penalty_weights=weights, max_features=limit)
    model.fit(*correlated(seed))
    assert np.count_nonzero(model.coef_) <= limit and model.coef_[9]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_features": 0}, "max_features must be"),
        ({"max_features": 1, "penalty_weights": np.r_[0, 0, np.ones(8)]}, "2 features are unpen"),
        ({"max_features": 3, "curves": True}, "do not go with max_features"),
        ({"penalty": "l0", "solver": "adca"}, "finite slope.*fit: gist, local-search"),
        ({"penalty": "l0", "groups": [[0, 1], [1, 2]]}, "may not overlap"),
        ({"penalty": "l0", "solver": "dc-newton", "alpha": 0.1}, "finite slope"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        SparseLinearRegression(**settings).fit(*correlated(0))


@dataclass(frozen=True)
class Counting(nclearn.Penalty):
    """A third party's ℓ0, whose derivative does not mention the jump."""

    def value(self, t, alpha):
        return alpha * (t > 0)

    def derivative(self, t, alpha):
        return np.zeros_like(t)

    def prox(self, v, step, alpha):
        return np.where(v**2 > 2 * step * alpha, v, 0.0)


@pytest.mark.parametrize("penalty", ["l0", nclearn.get_penalty("lp", epsilon=0), Counting()])
def test_an_infinite_slope_is_tuned(penalty):
    X, y, _ = sparse_truth()
    model = SparseLinearRegression(penalty, cv=3).fit(X * np.geomspace(0.1, 10, 20), y)
    assert model.coef_[:3].all() and np.count_nonzero(model.coef_) <= 4


def test_any_problem_gets_the_second_start():
    problem = least_squares_problem(nclearn.get_penalty("laplace", theta=0.01), 5.0)
    assert not nclearn.solve(problem).solution.any()
    found = nclearn.solve(problem, "local-search")
    assert found.converged and found.objective < problem.objective(problem.start) / 2


def test_a_general_problem_takes_l0_with_gist():
    problem = nclearn.Problem(nclearn.Misfit([5.0, 0.3]), nclearn.Entrywise("l0", 1.0), np.zeros(2))
    assert nclearn.solve(problem).solution == pytest.approx([5.0, 0.0])
    with pytest.raises(InputError, match="finite slope"):
        nclearn.solve(problem, "nmapg")


def test_w8a_ends_as_low_as_gist(data_dir):
    X, y, _ = nclearn.io.read_libsvm(data_dir / "libsvm" / "w8a")
    model = SparseLogisticRegression(nclearn.get_penalty("laplace", theta=0.2), 1e-3).fit(X, y)
    assert model.objective_ < 0.0964 and model.score(X, y) > np.mean(y < 0)
