from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import PoissonRegressor

import nclearn
from nclearn import InputError, SparseLinearRegression, SparseLogisticRegression
from nclearn.testing import check_loss
from oracles import sparse_truth

X, y, labels = sparse_truth(200, 10)
COUNTS = np.random.default_rng(0).poisson(np.exp(1 + 0.5 * X[:, 0] - 0.4 * X[:, 1]))


@dataclass(frozen=True)
class TheirPoisson(nclearn.Loss):
    def value(self, z, y):
        return np.exp(z) - y * z

    def derivative(self, z, y):
        return np.exp(z) - y


@dataclass(frozen=True)
class TheirLogistic(nclearn.Loss):
    binary = True

    def value(self, z, y):
        return np.logaddexp(0, z) - y * z

    def derivative(self, z, y):
        return expit(z) - y


@dataclass(frozen=True)
class SquaredHinge(nclearn.Loss):
    binary = True

    def value(self, z, y):
        return np.maximum(1 - (2 * y - 1) * z, 0) ** 2

    def derivative(self, z, y):
        return -2 * (2 * y - 1) * np.maximum(1 - (2 * y - 1) * z, 0)


@dataclass(frozen=True)
class Cauchy(nclearn.Loss):
    def value(self, z, y):
        return np.log1p((z - y) ** 2)

    def derivative(self, z, y):
        return 2 * (z - y) / (1 + (z - y) ** 2)


@pytest.mark.parametrize(
    "loss",
    [
        "squared",
        "huber",
        "logistic",
        "poisson",
        TheirPoisson(),
        TheirLogistic(),
        SquaredHinge(),
        Cauchy(),
    ],
)
def test_sound_losses_pass_the_check(loss):
    check_loss(loss)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"derivative": lambda self, z, y: np.exp(z) + y}, "derivative and value"),
        ({"curvature": lambda self, z, y: 2 * np.exp(z)}, "curvature and derivative"),
        ({"bound": 1.0}, "bound is too low"),
        ({"value": lambda self, z, y: np.sum(np.exp(z) - y * z)}, "value must return"),
        ({"derivative": lambda self, z, y: None}, "returns nothing"),
        ({"bound": lambda self: 1.0}, "not a method"),
        ({"__init__": lambda self: vars(self).update(r=2)}, "fields"),
        ({"best_margin": lambda self, y: y}, "best_margin"),
    ],
)
def test_the_check_names_a_fault(fault, cause):
    with pytest.raises(AssertionError, match=cause):
        check_loss(type("Faulty", (TheirPoisson,), fault)())


@pytest.mark.parametrize("loss", ["poisson", TheirPoisson()])
def test_unpenalised_poisson_regression_matches_scikit_learn(loss):
    expected = PoissonRegressor(alpha=0, tol=1e-10, max_iter=1000).fit(X, COUNTS)
    model = SparseLinearRegression(alpha=0, loss=loss, tol=1e-7).fit(X, COUNTS)
    assert model.predict(X) == pytest.approx(expected.predict(X), rel=1e-4)
    assert model.n_iter_ < 15  # Newton steps


@pytest.mark.parametrize("solver", ["auto", "nmapg", "gist", "mowl-qn"])
def test_the_poisson_lasso_matches_cvxpy(solver):
    w, b = cp.Variable(10), cp.Variable()
    cost = (cp.sum(cp.exp(X @ w + b)) - COUNTS @ (X @ w + b)) / 200 + 0.2 * cp.norm1(w)
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    model = SparseLinearRegression("l1", 0.2, solver=solver, loss="poisson", tol=1e-7)
    assert model.fit(X, COUNTS).coef_ == pytest.approx(w.value, abs=1e-4)


@pytest.mark.parametrize("groups", [None, np.arange(10) // 2, [[0, 1, 2], [2, 3]]])
def test_a_strangers_poisson_is_tuned_as_ours_is(groups):
    ours, theirs = (
        SparseLinearRegression(loss=loss, groups=groups).fit(X, COUNTS)
        for loss in ("poisson", TheirPoisson())
    )
    assert theirs.path_["loss"] == pytest.approx(ours.path_["loss"], rel=1e-3)
    assert theirs.predict(X) == pytest.approx(ours.predict(X), rel=1e-2)
    assert ours.coef_[:2] == pytest.approx([0.5, -0.4], abs=0.08)
    assert np.abs(ours.coef_[2:]).max() < 0.05


def test_a_strangers_logistic_is_ours():
    ours, theirs = (
        SparseLogisticRegression(loss=k).fit(X, labels) for k in ("logistic", TheirLogistic())
    )
    assert theirs.alpha_ == pytest.approx(ours.alpha_)
    assert theirs.predict_proba(X) == pytest.approx(ours.predict_proba(X), abs=1e-4)
    assert theirs.path(X, labels)[1] == pytest.approx(ours.path(X, labels)[1], abs=1e-3)


def test_a_loss_with_straight_parts_matches_cvxpy():
    w, b, signs = cp.Variable(10), cp.Variable(), 2 * labels - 1
    cost = cp.sum_squares(cp.pos(1 - cp.multiply(signs, X @ w + b))) / 200 + 0.05 * cp.norm1(w)
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    model = SparseLogisticRegression("l1", 0.05, loss=SquaredHinge(), tol=1e-7).fit(X, labels)
    assert model.coef_[0] == pytest.approx(w.value, abs=1e-4)
    assert np.array_equal(model.predict(X), model.decision_function(X) > 0)
    with pytest.raises(InputError, match="takes two classes"):
        model.fit(X, np.arange(200) % 3)


def test_a_nonconvex_loss_shrugs_off_outliers():
    wild = y + 50 * (np.arange(200) % 8 == 0)
    model = SparseLinearRegression(loss=Cauchy()).fit(X, wild)
    assert np.std(model.predict(X) - y) < 0.6


def test_a_poisson_model_predicts_means_after_loading(tmp_path):
    model = SparseLinearRegression(alpha=0.05, loss=nclearn.get_loss("poisson")).fit(X, COUNTS)
    nclearn.save(model, tmp_path / "model")
    assert nclearn.load(tmp_path / "model").predict(X).mean() == pytest.approx(
        COUNTS.mean(), rel=1e-3
    )


@pytest.mark.parametrize("scale", [0, 1e6])
def test_counts_of_any_size(scale):
    model = SparseLinearRegression(loss="poisson").fit(X, scale * COUNTS)
    assert model.predict(X).mean() == pytest.approx(scale * COUNTS.mean(), rel=1e-3, abs=1e-6)
