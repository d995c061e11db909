import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.linear_model import ElasticNet
from sklearn.svm._base import _fit_liblinear

import nclearn
from nclearn import SparseLinearRegression, SparseLogisticRegression
from nclearn.io import read_libsvm
from nclearn_linear._estimators import unlabelled
from nclearn_linear._solving import quadratic, sample_losses
from nclearn_parts import _losses
from oracles import (
    PENALTIES,
    SOLVERS,
    Arctan,
    distance_to_stationary,
    numerical_gradient,
    sparse_truth,
)

X, y, labels = sparse_truth()


def gap_to_liblinear(X, labels, alpha, solver):
    def objective(w):
        return np.mean(np.logaddexp(0, np.where(labels, -1, 1) * (X @ w))) + alpha * np.abs(w).sum()

    C = 1 / (alpha * len(labels))
    theirs = _fit_liblinear(X, labels, C, False, 1, None, "l1", False, 0, 10**4, 1e-8, 0)[0]
    ours = SparseLogisticRegression("l1", alpha, solver=solver, fit_intercept=False).fit(X, labels)
    assert ours.objective_ == pytest.approx(objective(ours.coef_[0]))
    return ours.objective_ / objective(theirs[0]) - 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_reaches_liblinears_optimum(solver):
    assert abs(gap_to_liblinear(X, labels, 0.01, solver)) < 1e-3


@pytest.mark.parametrize("solver", SOLVERS)
def test_and_does_so_on_real_data(solver, data_dir):
    X, y, _ = read_libsvm(data_dir / "libsvm" / "a9a")
    X = sparse.csr_matrix(X[:3000].toarray())
    assert abs(gap_to_liblinear(X, y[:3000] > 0, 0.002, solver)) < 1e-3


@pytest.mark.parametrize("penalty", [*PENALTIES, Arctan()])
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_ends_at_a_stationary_point(solver, penalty):
    penalty = nclearn.get_penalty(penalty)
    alpha = penalty.alpha_for(0.06)
    model = SparseLogisticRegression(penalty, alpha, solver=solver).fit(X, labels)
    w, errors = model.coef_[0], expit(model.decision_function(X)) - labels
    assert w.any() and abs(errors.mean()) < 1e-4
    assert distance_to_stationary(errors @ X / len(X), w, penalty.derivative(abs(w), alpha)) < 2e-4


@pytest.mark.parametrize("solver", ["auto", "nmapg", "admm"])
@pytest.mark.parametrize("penalty", ["l1", "lsp"])
def test_multinomial_is_stationary(penalty, solver):
    classes = np.digitize(y, [3, 4, 5])
    model = SparseLogisticRegression(penalty, 0.02, solver=solver, ridge=0.01).fit(X, classes)
    errors = softmax(X @ model.coef_.T + model.intercept_, axis=1) - np.eye(4)[classes]
    slopes = nclearn.get_penalty(penalty).derivative(abs(model.coef_), 0.02)
    gradient = errors.T @ X / len(X) + 0.01 * model.coef_
    assert distance_to_stationary(gradient, model.coef_, slopes) < 2e-4
    assert abs(errors.mean(axis=0)).max() < 1e-4


@given(
    n=st.integers(5, 40),
    p=st.integers(3, 40),
    seed=st.integers(0, 999),
    intercept=st.booleans(),
    gram=st.booleans(),
    container=st.sampled_from([np.array, sparse.csr_array]),
)
def test_the_elastic_net_matches_scikit_learn(n, p, seed, intercept, gram, container):
    X, y, _ = sparse_truth(n, p, seed=seed)
    X, weights = np.maximum(X, 0), np.random.default_rng(seed).uniform(0.1, 2, n)
    theirs = ElasticNet(0.2, fit_intercept=intercept, tol=1e-12, max_iter=10**6).fit(X, y, weights)
    ours = SparseLinearRegression("l1", 0.1, ridge=0.1, fit_intercept=intercept, tol=1e-8)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quadratic.Quadratic, "_gram_pays", lambda *_: gram)
        ours.fit(container(X), y, weights)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-5)
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-4)


def test_huber_matches_cvxpy():
    w, b, dirty = cp.Variable(20), cp.Variable(), y + 50 * (np.arange(len(y)) % 10 == 0)
    cost = cp.sum(cp.huber(X @ w + b - dirty, 0.7)) / (2 * len(y)) + 0.05 * cp.norm1(w)
    optimum = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    model = SparseLinearRegression("l1", 0.05, loss="huber", huber_delta=0.7).fit(X, dirty)
    assert model.objective_ == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("link", "outputs"),
    [
        (_losses.Huber(0.5), 1),
        (_losses.Logistic(), 1),
        (sample_losses.Multinomial(), 3),
        (unlabelled.Transductive(2.0), 1),
    ],
)
def test_link_derivatives_match_differences(link, outputs):
    z, targets = (
        2 * np.random.default_rng(0).normal(size=(outputs, 6)),
        np.eye(3)[:outputs, [0, 1, 2] * 2],
    )
    if isinstance(link, unlabelled.Transductive):
        targets[0, 2:] = [unlabelled.UNLABELLED] * 3 + [unlabelled.ANCHOR]
    expected = numerical_gradient(lambda z: link.value(z, targets).sum(), z)
    assert link.derivative(z, targets) == pytest.approx(expected, abs=1e-6)


def test_a_rare_class_does_not_make_newton_s_steps_overshoot_for_long(data_dir, monkeypatch):
    X, y, _ = read_libsvm(data_dir / "libsvm" / "w8a")
    careful = SparseLogisticRegression("l1", 1e-4).fit(X, y)
    monkeypatch.setattr("nclearn_linear._solving.newton._DAMPING", 0.0)
    plain = SparseLogisticRegression("l1", 1e-4).fit(X, y)
    assert careful.objective_ == pytest.approx(plain.objective_, rel=1e-5)
    assert careful.n_iter_ < plain.n_iter_
