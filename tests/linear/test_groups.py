import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.cluster.hierarchy import linkage

import nclearn
from nclearn import InputError, SparseLinearRegression, SparseLogisticRegression
from nclearn_linear._solving import quadratic
from nclearn_parts._groups import Groups
from oracles import PENALTIES, numerical_gradient, sparse_truth

X, y, labels = sparse_truth(60, 12)
X = X * np.geomspace(1, 4, 12)
STRUCTURES = {
    "disjoint": [[0, 1, 2], [3, 4, 5, 6], [7, 8, 9]],
    "overlapping": [[0, 1, 2], [2, 3, 4, 5], [4, 5, 6, 7], [7, 8, 9, 0], [9, 10]],
    "tree": [group.tolist() for group in nclearn.quadtree((3, 4))],
}


def convex_penalty(W, groups, ratio):
    grouped = np.isin(range(12), np.concatenate(groups))
    norms = sum(np.sqrt(len(group)) * cp.norm(W[group], "fro") for group in groups)
    return (1 - ratio) * norms + cp.sum(np.where(grouped, ratio, 1) @ cp.abs(W))


@pytest.mark.parametrize("solver", ["auto", "nmapg", "dc-newton", "admm"])
@pytest.mark.parametrize("ratio", [0, 0.4])
@pytest.mark.parametrize("name", STRUCTURES)
def test_regression_matches_cvxpy_with_the_same_zeros(name, ratio, solver):
    W, b = cp.Variable((12, 1)), cp.Variable()
    cost = cp.sum_squares(X @ W[:, 0] + b - y) / 120 + 0.25 * convex_penalty(
        W, STRUCTURES[name], ratio
    )
    optimum = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    model = SparseLinearRegression(
        "l1", 0.25, solver=solver, groups=STRUCTURES[name], l1_ratio=ratio
    )
    assert model.fit(X, y).objective_ == pytest.approx(optimum, rel=2e-4)
    assert np.array_equal(model.coef_ == 0, abs(W.value[:, 0]) < 1e-5) and not model.coef_.all()


@pytest.mark.parametrize("name", STRUCTURES)
def test_multinomial_groups_span_the_classes(name):
    classes, W, b = np.digitize(y, [3, 5]), cp.Variable((12, 3)), cp.Variable((1, 3))
    Z = X @ W + np.ones((60, 1)) @ b
    loss = (cp.sum(cp.log_sum_exp(Z, axis=1)) - cp.sum(cp.multiply(np.eye(3)[classes], Z))) / 60
    optimum = cp.Problem(cp.Minimize(loss + 0.02 * convex_penalty(W, STRUCTURES[name], 0))).solve(
        cp.CLARABEL
    )
    model = SparseLogisticRegression("l1", 0.02, groups=STRUCTURES[name]).fit(X, classes)
    assert model.objective_ == pytest.approx(optimum, rel=2e-4)


@given(
    seed=st.integers(0, 999),
    gram=st.booleans(),
    container=st.sampled_from([np.array, sparse.csr_array]),
)
def test_the_working_set_path_agrees_with_proximal_steps(seed, gram, container):
    random = np.random.default_rng(seed)
    settings = {
        "groups": random.integers(0, 5, 12),
        "l1_ratio": random.choice([0, 0.5]),
        "tol": 1e-7,
    }
    expected = SparseLogisticRegression("l1", 0.03, solver="nmapg", **settings).fit(X, labels)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quadratic.Quadratic, "_gram_pays", lambda *_: gram)
        found = SparseLogisticRegression("l1", 0.03, **settings).fit(container(X), labels)
    assert found.coef_ == pytest.approx(expected.coef_, abs=1e-4)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("solver", ["auto", "gist"])
def test_nonconvex_groups_are_stationary(penalty, solver):
    penalty, groups = nclearn.get_penalty(penalty), np.arange(12) // 3
    model = SparseLinearRegression(
        penalty, alpha := penalty.alpha_for(0.3), solver=solver, groups=groups, tol=1e-7
    )
    w = model.fit(X, y).coef_.reshape(4, 3)
    gradient, sizes = ((model.predict(X) - y) @ X / 60).reshape(4, 3), np.linalg.norm(w, axis=1)
    slopes, on = 3**0.5 * penalty.derivative(3**0.5 * sizes, alpha), sizes > 0
    assert gradient[on] == pytest.approx(-(slopes[on] / sizes[on])[:, None] * w[on], abs=1e-4)
    assert on.any() and np.all(np.linalg.norm(gradient[~on], axis=1) <= slopes[~on])


def regularizer(name, penalty):
    structure = Groups.of(STRUCTURES[name], None, 0.3, np.ones(12), None)
    return structure.regularizer(nclearn.get_penalty(penalty), 0.4, np.ones(12), free=1)


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_concave_gradient_matches_differences(name):
    term, x = regularizer(name, "lsp"), np.random.default_rng(0).normal(size=(2, 13))
    expected = numerical_gradient(lambda x: term.value(x) - term.convex_value(x), x)
    assert term.concave_gradient(x) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("allowed", [0.1, 1e-6])
def test_the_gap_of_overlapping_groups_bounds_the_error(allowed):
    v, W = np.random.default_rng(1).normal(size=(1, 13)), cp.Variable((12, 1))
    cost = cp.sum_squares(W[:, 0] - v[0, :12]) / 2 + 0.8 * convex_penalty(
        W, STRUCTURES["overlapping"], 0.3
    )
    optimum = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    found, gap = regularizer("overlapping", "l1").inexact_prox(v, 2.0, allowed)
    W.value = found[:, :12].T
    assert cost.value - optimum - 1e-7 <= gap <= allowed


def fitted(groups, data=X, **settings):
    return SparseLinearRegression(alpha=0.2, groups=groups, tol=1e-8, **settings).fit(data, y).coef_


def test_every_form_of_the_same_groups():
    frame, expected = pd.DataFrame(X).add_prefix("x"), fitted(STRUCTURES["disjoint"])
    by_label = [*"aaabbbbccc", None, np.nan]
    by_name = {n: [f"x{j}" for j in group] for n, group in enumerate(STRUCTURES["disjoint"])}
    for groups in (by_label, by_name, pd.Series(by_label, frame.columns)[::-1]):
        assert fitted(groups, frame) == pytest.approx(expected, abs=1e-6)
    assert fitted(by_label, group_weights={"a": 3**0.5, "b": 2}) == pytest.approx(
        expected, abs=1e-6
    )


def test_every_form_of_the_same_tree():
    small = X[:, :4]
    merges = linkage([[0.0], [1.0], [10.0], [12.0]])
    expected = fitted([[0], [1], [2], [3], [0, 1], [2, 3], [0, 1, 2, 3]], small)
    for tree in (
        [[[[0], [1]], [[2], [3]]]],
        merges,
        nclearn.tree_from_parents([4, 4, 5, 5, 6, 6, -1], 4),
    ):
        assert fitted(tree, small) == pytest.approx(expected, abs=1e-6)
    assert [sorted(group) for group in nclearn.tree_from_parents([-1, 0, 1])] == [
        [0, 1, 2],
        [1, 2],
        [2],
    ]


def test_groups_of_one_are_the_lasso():
    wide, target, _ = sparse_truth(20, 300)
    plain, grouped = (
        SparseLinearRegression("l1", 0.1, groups=g, tol=1e-8).fit(wide, target)
        for g in (None, range(300))
    )
    assert grouped.coef_ == pytest.approx(plain.coef_, abs=1e-6)


@pytest.mark.parametrize("name", STRUCTURES)
def test_paths_and_tuning_with_an_empty_group(name):
    holed = X * ~np.isin(range(12), [7, 8, 9])
    model = SparseLinearRegression(groups=STRUCTURES[name], theta=1.0, cv=3)
    alphas, coefficients, _ = model.path(holed, y)
    assert not coefficients[0].any() and model.fit(holed, y).score(holed, y) > 0.9
    assert model.set_params(alpha=0.98 * alphas[0]).fit(holed, y).coef_.any()


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ([0, 1, 2], "3 labels, but X has 12"),
        ([[0, 1], [2, 12]], "group 1 holds 12"),
        ([[0, 1], np.array([-1])], "group 1 holds -1"),
        ([[0, 1], []], "group 1 is empty"),
        ({"a": [0, 0]}, "group 'a' holds feature 0 twice"),
        ([[[0], [1, "x"]]], r"group '0\.1' holds 'x'"),
        ([[0.5]], "holds 0.5"),
        (3, "groups is a label"),
    ],
)
def test_a_malformed_structure_names_the_group(groups, cause):
    with pytest.raises(InputError, match=cause):
        fitted(groups)


@pytest.mark.parametrize(
    ("parents", "cause"),
    [
        ([-1, 2, 1], "node 1 has no root"),
        ([-1, 7], "node 1 has the parent 7"),
        (np.arange(2000) - 1, "limit"),
    ],
)
def test_a_malformed_tree_names_the_node(parents, cause):
    with pytest.raises(InputError, match=cause):
        nclearn.tree_from_parents(parents)
