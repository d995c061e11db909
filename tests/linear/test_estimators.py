import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import nclearn
from nclearn import (
    ConvergenceWarning,
    InputError,
    SparseLinearRegression,
    SparseLogisticRegression,
    TransductiveLogisticRegression,
)
from oracles import SOLVERS, sparse_truth

X, y, labels = sparse_truth()


@parametrize_with_checks(
    [
        SparseLinearRegression(theta=1.0, cv=2),
        SparseLinearRegression(alpha=0.01, loss="huber", standardize=True),
        SparseLogisticRegression(theta=1.0, cv=2),
        TransductiveLogisticRegression(alpha=0.01),
    ]
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e6])
def test_defaults_find_the_true_features_in_any_unit(unit):
    draws = [sparse_truth(100, 200, seed=seed)[:2] for seed in range(4)]
    ours = np.array([SparseLinearRegression().fit(X, y * unit).coef_ for X, y in draws])
    assert ours[0, :3] / unit == pytest.approx([2, -1.5, 1], abs=0.15)
    convex = [SparseLinearRegression("l1").fit(X, y).coef_ for X, y in draws]
    assert np.count_nonzero(ours) < np.count_nonzero(convex) / 2


def test_huber_ignores_outliers():
    dirty = y + 100 * (np.arange(len(y)) % 8 == 0)
    model = SparseLinearRegression(loss="huber").fit(X, dirty)
    assert model.coef_[:3] == pytest.approx([2, -1.5, 1], abs=0.25)


def test_cross_validation_matches_refitting_the_same_folds():
    model = SparseLinearRegression("l1", cv=KFold(3), tol=1e-8).fit(X, y)
    for alpha, _, loss, _ in model.path_[[2, 5]]:
        predicted = cross_val_predict(
            SparseLinearRegression("l1", alpha, tol=1e-8), X, y, cv=KFold(3)
        )
        assert loss == pytest.approx(np.mean((predicted - y) ** 2) / 2, rel=1e-5)


@pytest.mark.parametrize("kind", [SparseLinearRegression, SparseLogisticRegression])
@pytest.mark.parametrize("penalty", ["l1", "lsp", "mcp"])
def test_the_path_starts_where_the_first_feature_enters(kind, penalty):
    alphas, coefficients, _ = kind(penalty).path(X + 50, labels)
    assert not coefficients[0].any() and coefficients[1].any()
    # "auto" would go on from a stationary point to a lower one, which may have features.
    assert not kind(penalty, alphas[0], solver="dc-newton").fit(X + 50, labels).coef_.any()
    assert kind(penalty, 0.99 * alphas[0], solver="dc-newton").fit(X + 50, labels).coef_.any()


def test_the_intercept_converges_with_two_positives():
    model = SparseLogisticRegression(alpha=10.0).fit(sparse_truth(200)[0], np.arange(200) < 2)
    assert model.intercept_ == pytest.approx([np.log(2 / 198)])
    assert np.isfinite(
        SparseLogisticRegression().fit(sparse_truth(200)[0], np.arange(200) < 2).coef_
    ).all()


def test_unpenalised_features_get_the_plain_fit():
    assert SparseLinearRegression(alpha=0, tol=1e-8).fit(X, y).coef_ == pytest.approx(
        LinearRegression().fit(X, y).coef_, abs=1e-6
    )
    model = SparseLinearRegression(penalty_weights=np.arange(20) > 1, tol=1e-8)
    _, coefficients, _ = model.path(X, y)
    assert coefficients[0, :2] == pytest.approx(LinearRegression().fit(X[:, :2], y).coef_, abs=1e-5)
    assert not coefficients[0, 2:].any() and coefficients[1, 2:].any()


@pytest.mark.parametrize("container", [np.array, sparse.csc_array])
@pytest.mark.parametrize("standardize", [False, True])
def test_degenerate_columns(container, standardize):
    odd = np.c_[X, np.zeros(len(X)), np.full(len(X), 0.1), X[:, 0], np.arange(len(X)) == 7]
    model = SparseLinearRegression(standardize=standardize).fit(container(odd), y)
    assert model.score(odd, y) > 0.9 and not model.coef_[20:22].any()


@pytest.mark.parametrize("penalty", ["mcp", "scad", "capped-l1"])
@pytest.mark.parametrize("solver", ["auto", "nmapg", "gist"])
def test_separable_classes_end_promptly_and_say_so(penalty, solver):
    gapped = X[abs(X[:, 0] - 1) > 0.3]
    with pytest.warns(ConvergenceWarning, match="separable"):
        model = SparseLogisticRegression(penalty, 0.05, solver=solver).fit(gapped, gapped[:, 0] > 1)
    assert (
        model.n_iter_ < 200 and not model.converged_ and model.score(gapped, gapped[:, 0] > 1) == 1
    )


@pytest.mark.parametrize("solver", SOLVERS)
def test_features_on_very_different_scales(solver):
    scales = np.geomspace(1e-3, 1e6, 20)
    expected = SparseLinearRegression("l1", 0.05, tol=1e-9).fit(X, y)
    model = SparseLinearRegression("l1", 0.05, solver=solver, penalty_weights=scales).fit(
        X * scales, y
    )
    assert model.coef_ * scales == pytest.approx(expected.coef_, abs=2e-3)


def test_tuning_reaches_a_feature_of_tiny_scale():
    scales = np.geomspace(1e-3, 1e6, 20)
    assert SparseLinearRegression().fit(X * scales, y).score(X * scales, y) > 0.9


def read_only(X):
    X = np.asfortranarray(X)
    X.flags.writeable = False
    return X


def long_indices(X):
    X = sparse.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


@pytest.mark.parametrize(
    "convert",
    [
        np.float32,
        np.int64,
        np.bool_,
        read_only,
        pd.DataFrame,
        long_indices,
        sparse.csr_matrix,
        sparse.coo_array,
        np.ndarray.tolist,
    ],
)
def test_every_container_gives_the_same_model_and_is_untouched(convert):
    binary = (X > 1.3).astype(float)
    given = convert(binary.copy())
    expected = SparseLogisticRegression(alpha=0.01).fit(binary, labels).coef_
    assert SparseLogisticRegression(alpha=0.01).fit(given, labels).coef_ == pytest.approx(
        expected, abs=1e-3
    )
    assert np.array_equal(given.toarray() if sparse.issparse(given) else given, binary)


def test_standardising_matches_a_scaler():
    scaler = StandardScaler().fit(wide := X * np.arange(1, 21))
    expected = SparseLogisticRegression(alpha=0.03, ridge=0.1, tol=1e-8).fit(
        scaler.transform(wide), labels
    )
    model = SparseLogisticRegression(alpha=0.03, ridge=0.1, tol=1e-8, standardize=True).fit(
        wide, labels
    )
    assert model.coef_ * scaler.scale_ == pytest.approx(expected.coef_, abs=1e-6)


def test_sparse_data_stays_sparse():
    wide = sparse.random_array(
        (3000, 30_000), density=3e-4, format="csr", random_state=np.random.default_rng(0)
    )
    model = SparseLogisticRegression(alpha=0.018, standardize=True).fit(sparse.csr_array(X), labels)
    tracemalloc.start()
    model.fit(wide, np.arange(3000) % 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.coef_.any() and peak < 200e6  # dense, it would be 720 MB


@pytest.mark.parametrize("names", [["no", "yes"], [0, 1], [1, 2], [-1, 1]])
def test_labels_of_any_kind(names):
    expected = SparseLogisticRegression(alpha=0.02).fit(X, labels).predict(X)
    model = SparseLogisticRegression(alpha=0.02).fit(X, np.take(names, labels))
    assert np.array_equal(model.predict(X), np.take(names, expected))


def test_class_weights_are_sample_weights():
    by_class = SparseLogisticRegression(alpha=0.02, class_weight={True: 3}).fit(X, labels)
    by_row = SparseLogisticRegression(alpha=0.02).fit(X, labels, 1 + 2 * labels)
    assert by_class.coef_ == pytest.approx(by_row.coef_)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"alpha": -1}, "alpha"),
        ({"alpha": "best"}, "alpha"),
        ({"solver": "als"}, "solvers that fit"),
        ({"penalty_weights": [1, 2]}, "penalty_weights"),
        ({"class_weight": {"cat": 2}}, "class_weight"),
        ({"cv": 1}, "cv"),
    ],
)
def test_bad_arguments_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        SparseLogisticRegression(**settings).fit(X, labels)


def test_one_class_is_refused():
    with pytest.raises(InputError, match="only one class"):
        SparseLogisticRegression().fit(X, np.ones(len(X)))


def test_the_iteration_limit_warns():
    with pytest.warns(ConvergenceWarning, match="limit"):
        assert not SparseLogisticRegression(alpha=0.01, max_iter=2).fit(X, labels).converged_


def test_a_warm_start_continues():
    model = SparseLogisticRegression(alpha=0.01, warm_start=True)
    assert model.fit(X, labels).n_iter_ > 3 and model.fit(X, labels).n_iter_ == 1


def coefficients(_=None):
    return SparseLogisticRegression("l1", n_jobs=2).fit(X, labels).coef_


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_fitting_in_threads_and_after_a_fork():
    expected = coefficients()
    with ThreadPoolExecutor(2) as pool:
        assert all(np.array_equal(found, expected) for found in pool.map(coefficients, range(2)))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(coefficients).get(timeout=100) == pytest.approx(expected)


def test_a_row_of_the_path_unpacks_into_four_names_in_a_loaded_model_too(tmp_path):
    nclearn.save(SparseLinearRegression().fit(X, y), tmp_path / "model")
    row = nclearn.load(tmp_path / "model").path_[3]
    alpha, theta, loss, curve = row
    assert [alpha, theta, loss, curve] == [row[k] for k in ("alpha", "theta", "loss", "curve")]
    assert 0 < row["se"] < loss
