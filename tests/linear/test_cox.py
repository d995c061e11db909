from itertools import permutations

import cvxpy as cp
import dask.array
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import cross_val_score

import nclearn
from nclearn import InputError, NclearnWarning, SparseCoxRegression
from nclearn_linear._estimators.survival import concordant_pairs, survival_array
from oracles import PENALTIES


def study(rows=60, width=6, step=None, seed=0):
    """Two features count. With `step`, the times are rounded up to it, which ties them."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, width))
    lives, followed = random.exponential(np.exp(X[:, 1] - X[:, 0])), random.exponential(3, rows)
    times = np.minimum(lives, followed)
    return X, np.c_[np.ceil(times / step) * step if step else times, lives <= followed]


def by_cvxpy(X, y, weights, penalty):
    w = cp.Variable(X.shape[1])
    z, (times, events) = X @ w, y.T
    costs = [
        weights[i] * (cp.log_sum_exp((z + np.log(weights))[times >= times[i]]) - z[i])
        for i in np.flatnonzero(events)
    ]
    cp.Problem(cp.Minimize(sum(costs) / weights.sum() + penalty(w))).solve("CLARABEL")
    return w.value


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("solver", ["auto", "nmapg", "gist"])
def test_l1_agrees_with_cvxpy_with_ties_and_weights(step, solver):
    (X, y), weights = study(40, step=step), np.random.default_rng(1).uniform(0.2, 3, 40)
    model = SparseCoxRegression("l1", 0.05, solver=solver, ridge=0.02, tol=1e-7).fit(X, y, weights)
    expected = by_cvxpy(X, y, weights, lambda w: 0.05 * cp.norm1(w) + 0.01 * cp.sum_squares(w))
    assert model.coef_ == pytest.approx(expected, abs=2e-4) and not model.coef_.all()


def test_groups_agree_with_cvxpy():
    X, y = study(40, step=0.5)
    model = SparseCoxRegression("l1", 0.1, groups=[0, 0, 1, 1, 2, 2], tol=1e-7).fit(X, y)
    expected = by_cvxpy(
        X, y, np.ones(40), lambda w: 0.1 * 2**0.5 * sum(cp.norm(w[k : k + 2]) for k in (0, 2, 4))
    )
    assert model.coef_ == pytest.approx(expected, abs=2e-4)


def test_a_whole_weight_repeats_its_row():
    (X, y), counts = study(step=0.3), np.arange(60) % 3
    weighted = SparseCoxRegression("l1", 0.02, tol=1e-8).fit(X, y, counts)
    repeated = SparseCoxRegression("l1", 0.02, tol=1e-8).fit(
        X.repeat(counts, 0), y.repeat(counts, 0)
    )
    times = [0.5, 1, 2]
    assert weighted.predict_survival(X, times) == pytest.approx(repeated.predict_survival(X, times))


def test_the_compiled_tuning_agrees_with_the_general_one():
    X, y = study(90, step=0.2)
    settings = {"cv": [(np.arange(60), np.arange(60, 90))], "ridge": 0.01}
    quick, general = (
        SparseCoxRegression("l1", solver=solver, **settings).fit(X, y).path_[:8]
        for solver in ("auto", "dc-newton")
    )
    assert quick["loss"] == pytest.approx(general["loss"], rel=2e-3)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_finds_the_features(penalty):
    model = SparseCoxRegression(penalty).fit(*study(500, 12))
    assert model.coef_[:2] == pytest.approx([1, -1], abs=0.25)
    assert np.abs(model.coef_[2:]).max() < 0.15


def test_survival_is_that_of_the_true_model():
    model = SparseCoxRegression().fit(*study(3000, 3))
    rows, times = np.array([[0, 0, 0], [1, 0, 0.0]]), np.array([0, 0.3, 1.0])
    truth = np.exp(-np.outer(np.exp(rows[:, 0]), times))
    assert model.predict_survival(rows, times) == pytest.approx(truth, abs=0.03)
    with pytest.warns(NclearnWarning, match="nobody was followed"):
        model.predict_survival(rows, 1e6)


def test_an_unpenalised_feature_escapes_the_ridge_too():
    X, y = study(200)
    weights = [0, 1, 1, 1, 1, 1]
    forced = SparseCoxRegression("l1", 10, penalty_weights=weights, ridge=5).fit(X, y)
    alone = SparseCoxRegression("l1", 0).fit(X[:, :1], y)
    assert forced.coef_ == pytest.approx([alone.coef_[0], 0, 0, 0, 0, 0], abs=2e-3)


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 2, st.booleans(), st.integers(0, 2)), min_size=1))
def test_pairs_are_counted_as_by_brute_force(rows):
    risks, times, events, weights = np.array(rows, float).T
    right = comparable = 0.0
    for i, j in permutations(range(len(rows)), 2):
        if events[i] and (times[j] > times[i] or (times[j] == times[i] and not events[j])):
            comparable += weights[i] * weights[j]
            right += weights[i] * weights[j] * (1 + np.sign(risks[i] - risks[j])) / 2
    assert concordant_pairs(risks, survival_array(times, events), weights) == (right, comparable)


def test_the_cross_validated_c_is_that_of_new_rows():
    (X, y), model = study(300), SparseCoxRegression()
    printed = model.fit(X, y).cross_check(X, y)["concordance"]
    assert printed == pytest.approx(model.score(*study(5000, seed=1)), abs=0.03)
    assert printed == pytest.approx(cross_val_score(model, X, y).mean(), abs=0.03)


def test_noise_scores_no_better_than_guessing():
    found = []
    for seed in range(4):
        X, y = np.random.default_rng(9 + seed).normal(size=(50, 150)), study(50, seed=seed)[1]
        found.append(SparseCoxRegression(alpha=0.08).fit(X, y).cross_check(X, y)["concordance"])
    assert np.mean(found) < 0.6


def test_outcomes_come_in_any_usual_form(tmp_path):
    X, y = study()
    structured = np.array([(e, t) for t, e in y], [("event", bool), ("time", float)])
    frame = pd.DataFrame({"time": y[:, 0], "died": y[:, 1] > 0})
    model = SparseCoxRegression(alpha=0.05).fit(X, y)
    nclearn.save(model, tmp_path / "model")
    for other in (structured, frame, frame[["died", "time"]], tuple(y.T)):
        assert np.array_equal(SparseCoxRegression(alpha=0.05).fit(X, other).coef_, model.coef_)
    loaded = nclearn.load(tmp_path / "model")
    assert np.array_equal(loaded.predict_survival(X, 1), model.predict_survival(X, 1))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda X, y: (X, y[:, 0]), "two columns"),
        (lambda X, y: (X, y + np.array([0, 1])), "status == 2"),
        (lambda X, y: (X, y * [1, 0]), "censored"),
        (lambda X, y: (X, y * [-1, 1]), "negative"),
        (lambda X, y: (X, y * [np.nan, 1]), "missing"),
        (lambda X, y: (dask.array.from_array(X), y), "Dask"),
    ],
)
def test_bad_outcomes_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        SparseCoxRegression().fit(*change(*study()))


@pytest.mark.parametrize("solver", ["admm", "svrg"])
def test_solvers_that_split_the_rows_are_refused(solver):
    with pytest.raises(InputError, match="no sum over rows"):
        SparseCoxRegression(alpha=0.1, solver=solver).fit(*study())


def test_the_chance_at_the_time_of_an_event_counts_that_event():
    y = np.c_[[1.0, 2, 3, 4], [1, 1, 1, 0]]
    model = nclearn.SparseCoxRegression(alpha=1e3).fit(np.arange(4.0)[:, None], y)
    chances = model.predict_survival([[0.0]], [0.99, 1, 2])[0]
    assert chances == pytest.approx(np.exp(-np.array([0, 1 / 4, 1 / 4 + 1 / 3])))
