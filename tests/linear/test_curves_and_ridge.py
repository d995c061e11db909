import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

import nclearn
from nclearn import (
    InputError,
    SparseCoxRegression,
    SparseLinearRegression,
    SparseLogisticRegression,
)


def table(effect, rows=500, seed=0):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.uniform(-2, 2, (rows, 4)), columns=[*"abcd"])
    return X, effect(X).to_numpy() + random.normal(0, 0.2, rows)


def bent(X):
    return X.a**2 + X.b


def paired(X):
    return X.a + X.b + X.a * X.b


@pytest.mark.parametrize(("effect", "pairs"), [(bent, []), (paired, [{"a", "b"}])])
def test_bends_and_pairs_are_found_and_named(effect, pairs):
    model, (X, y) = SparseLinearRegression(curves=True).fit(*table(effect)), table(effect, seed=1)
    assert model.curved_ and np.std(model.predict(X) - y) < 0.25
    terms = model.terms(X)
    assert [{*key} for key in terms if len(key) == 2 and terms[key].std() > 0.05] == pairs
    assert sum(terms.values()) + model.intercept_ == pytest.approx(model.predict(X))


@pytest.mark.parametrize("seed", range(6))
def test_straight_effects_stay_as_they_were(seed):
    X, y = table(lambda X: X.a - X.b, 200, seed)
    model = SparseLinearRegression(curves=True).fit(X, y)
    assert not model.curved_
    assert np.array_equal(model.coef_, SparseLinearRegression().fit(X, y).coef_)


def test_a_curve_is_level_beyond_the_data_and_ignores_a_typing_error():
    X, y = table(bent)
    X.loc[0, "a"] = 1e4
    model = SparseLinearRegression(curves=True).fit(X, y)
    far = model.predict(pd.DataFrame([[a, 0, 0, 0] for a in (2.1, 50, 1e6)], columns=X.columns))
    assert np.ptp(far) == 0 and far[0] == pytest.approx(4, abs=0.5)


def survival(log_hazard, seed):
    random = np.random.default_rng(seed)
    X = np.c_[random.exponential(size=1500), random.normal(size=1500)]
    times = random.exponential(np.exp(-log_hazard(X[:, 0]) - 0.5 * X[:, 1]))
    return X, np.c_[np.minimum(times, 1), times < 1]


@pytest.mark.parametrize("seed", range(2))
def test_a_curve_is_found_though_it_is_a_small_share_of_coxs_loss(seed):
    model = SparseCoxRegression(curves=True)
    assert model.fit(*survival(lambda x: 0.5 * np.log(x + 0.05), seed)).curved_
    assert not model.fit(*survival(lambda x: 0.3 * x, seed)).curved_


def test_only_the_columns_that_need_more_knots_get_them():
    def waves(X):
        return 5 * np.sin(5 * X.a) + 0.5 * np.sin(6 * X.b) + X.c

    model, (X, y) = (
        SparseLinearRegression(curves=True).fit(*table(waves, 1500)),
        table(waves, seed=1),
    )
    assert np.std(model.predict(X) - y) < 0.27
    assert np.bincount(model._terms().curves.sources)[2:].tolist() == [5, 5]


@pytest.mark.parametrize("seed", range(3))
def test_a_straight_effect_goes_on_beside_a_curve(seed, tmp_path):
    nclearn.save(SparseLinearRegression(curves=True).fit(*table(bent, seed=seed)), tmp_path / "m")
    model = nclearn.load(tmp_path / "m")
    X = pd.DataFrame({"a": 1.0, "b": [-10.0, 0, 10], "c": 0.0, "d": 0.0})
    assert model.predict(X) == pytest.approx(bent(X), abs=0.3)
    assert sum(model.terms(X).values()) + model.intercept_ == pytest.approx(model.predict(X))


def test_a_typing_error_does_not_ride_on_a_straight_effect():
    X, y = table(bent)
    X.loc[0, "b"] = 1e4
    assert SparseLinearRegression(curves=True).fit(X, y).predict(X).max() < 7


@pytest.mark.parametrize(
    ("effect", "level"),
    [(bent, [True, False]), (paired, [True, True]), (lambda X: X.a - X.b, [False, False])],
)
def test_effects_that_are_held_level_are_flagged(effect, level):
    X, y = table(effect)
    terms = SparseLinearRegression(curves=True).fit(X, y)._terms()
    assert terms.beyond_range(np.array([[3.0, -3, 0, 0]])).tolist() == [[*level, False, False]]
    assert not terms.beyond_range(table(bent, seed=1)[0].to_numpy()).any()


def test_categories_pair_as_one_column(tmp_path):
    X, y = table(lambda X: X.a + np.sign(X.b.round()) * (1 + X.a))
    X["b"] = np.sign(X.b.round()).map({-1: "low", 0: "mid", 1: "high"})
    with pytest.warns(nclearn.NclearnWarning):
        model = SparseLinearRegression(curves=True).fit(X, y)
    assert {"a", "b"} in [{*key} for key in model.terms(X)] and model.score(X, y) > 0.97
    nclearn.save(model, tmp_path / "model")
    assert np.array_equal(nclearn.load(tmp_path / "model").predict(X), model.predict(X))


@pytest.mark.parametrize("edges", [[1.5], [0.5, 2.0]])
def test_classes_bend_too(edges):
    X, y = table(lambda X: X.a**2, 400)
    X, y = sparse.csr_array(X.to_numpy()), np.digitize(y, edges)
    model = SparseLogisticRegression(curves=True).fit(X.toarray(), y)
    assert model.score(X, y) > 0.85 and ("x0",) in model.terms(X)


def test_the_cross_check_chooses_the_curves_again():
    X, y = table(bent, 300)
    checked = SparseLinearRegression(curves=True).fit(X, y).cross_check(X, y)
    assert checked["rmse"] == pytest.approx(0.22, abs=0.03) and not checked["flattered"]
    assert checked["frequency"][:2].tolist() == [1, 1]


@pytest.mark.parametrize("settings", [{"alpha": 0.1}, {"positive": True}, {"groups": [0, 0, 1, 1]}])
def test_what_curves_cannot_go_with_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        SparseLinearRegression(curves=True, **settings).fit(*table(bent))


def genes(rows, seed):
    """Half of 400 features follow one hidden cause."""
    random = np.random.default_rng(seed)
    cause = random.normal(size=rows)
    X = random.normal(size=(rows, 400)) + 0.4 * np.outer(cause, np.arange(400) % 2)
    return X, cause + random.normal(0, 0.3, rows)


def test_a_ridge_is_chosen_where_many_features_each_do_a_little():
    plain, ridged = (SparseLinearRegression(ridge=r).fit(*genes(80, 0)) for r in (0, "auto"))
    assert plain.ridge_ == 0 < ridged.ridge_
    assert ridged.score(*genes(2000, 1)) > plain.score(*genes(2000, 1)) + 0.05
    settings = {"alpha": ridged.alpha_, "theta": ridged.theta_, "ridge": ridged.ridge_}
    again = clone(ridged).set_params(**settings, standardize=ridged.standardize_).fit(*genes(80, 0))
    assert again.coef_ == pytest.approx(ridged.coef_, abs=1e-3)


def test_no_ridge_is_chosen_where_few_features_do_it_all():
    X, _ = genes(80, 0)
    y = X[:, 0] - X[:, 2] + np.random.default_rng(5).normal(0, 0.1, 80)
    model = SparseLinearRegression(ridge="auto").fit(X, y)
    assert model.ridge_ == 0 and np.flatnonzero(model.coef_).tolist() == [0, 2]


def test_a_tuned_ridge_spares_a_forced_feature():
    X, y = genes(80, 0)
    y = y + 2 * X[:, 0]
    model = SparseLinearRegression(ridge="auto", penalty_weights=np.arange(400) > 0).fit(X, y)
    assert model.ridge_ > 0
    assert np.mean(X[:, 0] * (y - model.predict(X))) == pytest.approx(0, abs=1e-3)


def test_a_tuned_ridge_spares_it_on_a_path_and_in_the_folds(monkeypatch):
    X, y = genes(80, 0)
    y = y + 2 * X[:, 0]
    model = SparseLinearRegression(ridge="auto", penalty_weights=np.arange(400) > 0).fit(X, y)
    _, (coefficients,), (intercept,) = model.path(X, y, alphas=[model.alpha_])
    assert np.mean(X[:, 0] * (y - X @ coefficients - intercept)) == pytest.approx(0, abs=1e-3)

    retuned = model.cross_check(X, y)["rmse"]
    monkeypatch.setattr("nclearn_linear._estimators.nested_cv._should_retune", lambda *_: False)
    assert model.cross_check(X, y)["rmse"] == pytest.approx(retuned, rel=0.2)


@pytest.mark.parametrize("ridge", [0, 0.5])
@pytest.mark.parametrize("intercept", [True, False])
def test_the_trees_own_steps_agree_with_the_general_solver(ridge, intercept):
    (X, y), weights = genes(40, 0), np.arange(40) % 3
    settings = {"groups": nclearn.quadtree((4, 4)), "ridge": ridge, "fit_intercept": intercept}
    own, general = (
        SparseLinearRegression("l1", 0.01, solver=solver, tol=1e-8, **settings).fit(
            X[:, :16] + 1, y, weights, offset=X[:, 20]
        )
        for solver in ("auto", "nmapg")
    )
    assert own.coef_ == pytest.approx(general.coef_, abs=1e-6)
    assert own.objective_ == pytest.approx(general.objective_)
