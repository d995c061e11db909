import cvxpy as cp
import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import nnls
from sklearn.linear_model import LassoLars, PoissonRegressor
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, cross_val_predict

import nclearn
from nclearn import InputError, NclearnWarning, SparseLinearRegression, SparseLogisticRegression
from nclearn_linear._estimators.cross_validation import ValidationCurve
from nclearn_linear._solving import active_set_kernels
from nclearn_linear._solving.fitter import Fitter
from oracles import sparse_truth

X, y, labels = sparse_truth()
OFFSET = np.random.default_rng(1).normal(size=len(y))
COUNTS = np.random.default_rng(2).poisson(np.exp(OFFSET + y / 4))


@pytest.mark.filterwarnings("ignore:the held-out loss was still falling")
@pytest.mark.parametrize(
    "name", ["prostate-gaussian", "heart-binomial", "quine-poisson", "insurance-poisson-offset"]
)
def test_paths_errors_and_rules_are_glmnet_s(data_dir, monkeypatch, name):
    table, theirs = (
        pd.read_csv(data_dir / "tables" / "glmnet" / f"{name}-{part}.csv")
        for part in ("input", "glmnet")
    )
    y, folds = table.pop("y"), PredefinedSplit(table.pop("fold"))
    more = {"offset": table.pop("offset")} if "offset" in table else {}
    kind = SparseLogisticRegression if "binomial" in name else SparseLinearRegression
    model = kind("l1", standardize=True, cv=folds, tol=1e-9)
    model.set_params(**{"loss": "poisson"} if "poisson" in name else {})

    _, coefficients, intercepts = model.path(table, y, alphas=theirs["lambda"], **more)
    assert coefficients.squeeze() == pytest.approx(theirs[table.columns].to_numpy(), abs=1e-5)
    assert intercepts.ravel() == pytest.approx(theirs["(Intercept)"], abs=1e-4)
    monkeypatch.setattr(Fitter, "slopes", lambda task: theirs["lambda"].to_numpy())
    for rule, flag in (("best", "is_min"), ("1se", "is_1se")):
        trials = model.set_params(rule=rule).fit(table, y, **more).path_
        assert model.alpha_ == pytest.approx(theirs["lambda"][theirs[flag]].item())
    assert len(trials) >= 12
    assert 2 * trials["loss"] == pytest.approx(theirs["cvm"][: len(trials)], rel=1e-4)
    assert 2 * trials["se"] == pytest.approx(theirs["cvsd"][: len(trials)], rel=1e-3)


def test_the_one_error_rule_finds_nothing_in_noise():
    draws = (np.random.default_rng(seed).normal(size=(100, 501)) for seed in range(20))
    models = (SparseLinearRegression(rule="1se").fit(t[:, 1:], t[:, 0]) for t in draws)
    assert sum(not model.coef_.any() for model in models) >= 18


@pytest.mark.parametrize(
    ("model", "target", "more"),
    [
        (SparseLinearRegression("mcp", theta=30.0, ridge=0.1), y, {"offset": OFFSET}),
        (SparseLinearRegression("l1", loss="poisson", positive=True), COUNTS, {"offset": OFFSET}),
        (SparseLogisticRegression(theta=10.0, fit_intercept=False), labels, {}),
        (SparseLogisticRegression("l1"), np.digitize(y + 2 * OFFSET, [3, 5]), {}),
    ],
)
def test_the_compiled_path_is_that_of_newton_s_steps(model, target, more):
    model.set_params(cv=KFold(3), tol=1e-7)
    compiled, stepped = (
        model.fit(form(X), target, 1 + np.arange(len(y)) % 3, **more).path_[:6]
        for form in (np.array, sparse.csc_array)
    )
    assert compiled["loss"] == pytest.approx(stepped["loss"], rel=2e-3)


def test_standardising_is_chosen_only_where_it_helps():
    small, large = (np.where(np.arange(20) < 3, unit, 1) for unit in (1e-3, 1e3))
    assert SparseLinearRegression().fit(X * small, y).standardize_
    assert not SparseLinearRegression("l1").fit(X * large, y).standardize_
    given = SparseLinearRegression(alpha=0.1, solver="dc-newton").fit(X * small, y)
    assert not given.standardize_ and not given.coef_[:3].any()


def spectra(rows=120, width=60):
    """Smooth curves, whose target lies in their faintest components."""
    random = np.random.default_rng(0)
    parts = random.normal(size=(rows, 8))
    shapes = (
        np.cos(np.outer(np.arange(8), np.linspace(0, 3, width))) * 0.25 ** np.arange(8)[:, None]
    )
    return parts @ shapes + random.normal(0, 1e-6, (rows, width)), parts.sum(
        axis=1
    ) + random.normal(0, 0.1, rows)


def test_collinear_features_are_followed_to_the_end_and_solved_exactly():
    X, y = spectra()
    assert SparseLinearRegression().fit(X[:90], y[:90]).score(X[90:], y[90:]) > 0.99
    ours, lars = SparseLinearRegression("l1", 1e-5).fit(X, y), LassoLars(1e-5).fit(X, y)
    least = np.mean((lars.predict(X) - y) ** 2) / 2 + 1e-5 * np.abs(lars.coef_).sum()
    assert ours.n_iter_ < 30 and ours.objective_ == pytest.approx(least, rel=1e-3)


def test_a_best_point_at_the_path_s_end_is_said():
    with pytest.warns(NclearnWarning, match="still falling"):
        SparseLinearRegression("l1").fit(X, X[:, 0])


@settings(max_examples=50)
@given(st.integers(0, 999), st.integers(1, 12), st.booleans())
def test_exact_solutions_are_stationary(seed, rows, positive):
    random = np.random.default_rng(seed)
    A, b, slopes = random.normal(size=(rows, 8)), random.normal(size=rows), random.random(8) / 3
    w = random.random(8) * (random.random(8) < 0.5)
    active_set_kernels.solve(A.T @ A, A.T @ (A @ w - b), w, slopes, np.full(8, positive), 1e-10)
    pull = A.T @ (b - A @ w)
    assert pull[w != 0] == pytest.approx((np.sign(w) * slopes)[w != 0], abs=1e-6)
    assert np.all((pull if positive else abs(pull)) <= slopes + 1e-6) and (
        w.min() >= 0 or not positive
    )


@pytest.mark.parametrize("solver", ["auto", "nmapg", "gist", "admm", "dca"])
def test_positive_without_a_penalty_is_nonnegative_least_squares(solver):
    model = SparseLinearRegression(alpha=0, positive=True, solver=solver, tol=1e-6).fit(X, y)
    assert model.coef_ == pytest.approx(nnls(X - X.mean(axis=0), y - y.mean())[0], abs=1e-3)


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize(
    "groups", [[[0, 1], [2, 3, 4]], [[0, 1], [0, 1, 2, 3, 4]], [[0, 1, 2], [2, 3, 4]]]
)
def test_poisson_with_offsets_on_any_structure_matches_a_convex_solver(groups, positive):
    w, b = cp.Variable(5, nonneg=positive), cp.Variable()
    z = X[:, :5] @ w + b + OFFSET
    norms = sum(np.sqrt(len(group)) * cp.norm(w[group]) for group in groups)
    cp.Problem(cp.Minimize(cp.mean(cp.exp(z) - cp.multiply(COUNTS, z)) + 0.1 * norms)).solve()
    model = SparseLinearRegression(
        "l1", 0.1, groups=groups, loss="poisson", positive=positive, tol=1e-7
    )
    assert model.fit(X[:, :5], COUNTS, offset=OFFSET).coef_ == pytest.approx(w.value, abs=1e-3)


def test_an_offset_is_an_exposure_here_and_on_dask():
    rates = PoissonRegressor(alpha=0, tol=1e-10).fit(
        X[:, :3], COUNTS / np.exp(OFFSET), np.exp(OFFSET)
    )
    model = SparseLinearRegression(alpha=0, loss="poisson", tol=1e-7)
    expected = rates.predict(X[:, :3]) * np.exp(OFFSET)
    assert model.fit(X[:, :3], COUNTS, offset=OFFSET).predict(X[:, :3], OFFSET) == pytest.approx(
        expected, rel=1e-4
    )
    with dask.config.set(scheduler="synchronous"):
        blocks = da.from_array(X[:, :3], (50, 3))
        found = model.fit(blocks, COUNTS, offset=OFFSET).predict(blocks, OFFSET).compute()
    assert found == pytest.approx(expected, rel=1e-4)


def test_groups_of_rows_stay_together(tmp_path):
    random = np.random.default_rng(0)
    people = np.repeat(np.arange(30), 4)
    twins, target = random.normal(size=(30, 60))[people], random.normal(size=30)[people]
    apart = SparseLinearRegression().fit(twins, target, groups=np.arange(120))
    assert apart.path_["loss"].min() < 0.1
    for cv in (5, GroupKFold(5)):
        model = SparseLinearRegression(cv=cv).fit(twins, target, groups=people)
        assert model.path_["loss"].min() > 0.2
    nclearn.save(model, tmp_path / "model")
    assert isinstance(nclearn.load(tmp_path / "model").cv, GroupKFold)
    with pytest.raises(InputError, match=r"fit\(X, y, groups="):
        model.fit(twins, target)


def test_a_cross_check_is_scikit_learn_s():
    model = SparseLogisticRegression(alpha=0.02, cv=KFold(4)).fit(X, labels)
    chances = cross_val_predict(model, X, labels, cv=KFold(4), method="predict_proba")[:, 1]
    found = model.cross_check(X, labels)
    assert found["auc"] == pytest.approx(roc_auc_score(labels, chances))
    assert found["accuracy"] == pytest.approx(np.mean((chances > 0.5) == labels))
    assert found["frequency"][0] == 1 and found["baseline_accuracy"] < 0.6


def test_repeating_the_folds_does_not_shrink_the_standard_error():
    """The same rows are scored again, so four repeats of five folds count as five folds."""
    losses = np.random.default_rng(0).random((5, 3))

    def error(repeats):
        stacked, weights = np.tile(losses, (repeats, 1)), np.full(5 * repeats, 0.2 / repeats)
        return ValidationCurve([], stacked, stacked, weights, weights, repeats).error(stacked)

    assert error(4) == pytest.approx(losses.std(axis=0, ddof=1) / np.sqrt(5)) == error(1)


def test_a_path_of_many_classes_ends_soon_after_its_best_strength():
    random = np.random.default_rng(0)
    y = np.arange(400) % 20
    X = random.normal(size=(20, 8))[y] + random.normal(size=(400, 8))
    path = nclearn.SparseLogisticRegression("l1").fit(X, y).path_
    assert 1 <= len(path) - 1 - path["loss"].argmin() <= 4
