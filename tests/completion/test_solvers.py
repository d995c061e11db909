from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import minimize

import nclearn
from nclearn import MatrixCompletion
from nclearn_completion._low_rank import frank_wolfe
from nclearn_completion._low_rank.entries import Ratings, SparseRows
from nclearn_completion._low_rank.factors import Factorisation
from nclearn_completion._low_rank.frank_wolfe import FrankWolfe, _best_combination
from nclearn_completion._low_rank.loss import CompletionLoss
from nclearn_completion._low_rank.problem import CompletionProblem
from oracles import PENALTIES, Arctan, low_rank

SOLVERS = ["als", "n2c-fw", "fancl"]


def soft_impute(matrix, weights, alpha):
    X, step = np.zeros_like(matrix), 1 / weights.max()
    for _ in range(3000):
        U, sigma, Vt = np.linalg.svd(X + step * weights * (matrix - X), full_matrices=False)
        X = U * np.maximum(sigma - step * alpha, 0) @ Vt
    return X


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("solver", SOLVERS)
def test_l1_matches_a_dense_nuclear_norm_solver(solver, weighted):
    matrix, seen = low_rank(25, 20, 3, noise=0.3)
    weights = seen * np.random.default_rng(0).uniform(1 - weighted / 2, 1 + weighted, seen.shape)
    model = MatrixCompletion("l1", 1.5, solver=solver, biases=False, tol=1e-6)
    model.fit(np.argwhere(seen), matrix[seen], weights[seen])
    expected = soft_impute(matrix, weights, 1.5)
    assert model.predict(np.argwhere(~seen)) == pytest.approx(expected[~seen], abs=1e-3)
    assert model.rank_ == np.linalg.matrix_rank(expected, 1e-6)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("solver", ["als", "n2c-fw"])
def test_a_low_rank_matrix_is_recovered_with_its_rank(solver, noise):
    truth, seen = low_rank(60, 50, 3)
    noisy = low_rank(60, 50, 3, noise=noise)[0]
    model = MatrixCompletion(solver=solver, biases=False).fit(np.argwhere(seen), noisy[seen])
    assert model.rank_ == 3
    assert np.std(model.predict(np.argwhere(~seen)) - truth[~seen]) < noise + 2e-3


@pytest.mark.parametrize("penalty", [*PENALTIES, Arctan(5.0)])
@pytest.mark.parametrize("solver", SOLVERS)
def test_ends_at_a_stationary_point(solver, penalty):
    matrix, seen = low_rank(25, 20, 2, noise=0.1)
    penalty = nclearn.get_penalty(penalty)
    alpha = penalty.alpha_for(3.0)
    model = MatrixCompletion(penalty, alpha, solver=solver, biases=False, tol=1e-4)
    model.fit(np.argwhere(seen), matrix[seen])
    X = model.user_factors_[model.users_.argsort()] @ model.item_factors_[model.items_.argsort()].T
    U, sigma, Vt = np.linalg.svd(X)
    core, k = U.T @ (seen * (matrix - X)) @ Vt.T, model.rank_
    assert np.linalg.norm(core[k:, k:], 2) <= 3.0 * 1.001
    core[k:, k:] = 0
    core[range(k), range(k)] -= penalty.derivative(sigma[:k], alpha)
    assert k >= 2 and np.abs(core).max() < 2e-3


def test_all_solvers_agree_with_biases_and_popularity():
    matrix, seen = low_rank(25, 20, 2, noise=0.3)
    y = (matrix + np.arange(20) / 5)[seen]
    models = [MatrixCompletion("l1", 2.0, solver=s, popularity=0.5, tol=1e-5) for s in SOLVERS]
    first, *others = (model.fit(np.argwhere(seen), y).objective_ for model in models)
    assert others == pytest.approx([first, first])


def test_the_frank_wolfe_step_solves_its_quadratic_program():
    matrix, seen = low_rank(15, 12, 3)
    loss = CompletionLoss.of(
        Ratings(*np.nonzero(seen), matrix[seen], None, seen.shape).sides(0, np.float64)
    )
    problem = CompletionProblem(loss, nclearn.get_penalty("lsp", theta=2.0), 1.0)
    x = Factorisation.zero((matrix[:, 0], matrix[0])).with_product(matrix[:, :1], matrix[:1].T)
    u, norm, v = problem.top_singular_triple(x)
    X, slope = x.U * x.sigma @ x.V.T, 1 / (2 + x.sigma[0])

    def bound(p):
        Y = p[0] * X + p[1] * u @ v.T
        tangent = (slope - 0.5) * (x.U.T @ Y @ x.V).item()
        return np.sum(seen * (Y - matrix) ** 2) / 2 + tangent + 0.5 * (p[0] * x.sigma[0] + p[1])

    expected = minimize(bound, [1, 1], bounds=[(0, None)] * 2, tol=1e-12).x
    found = _best_combination(problem, x, loss.residual_product(x, 0, x.V)[0], u, norm, v)
    assert found == pytest.approx(expected, abs=1e-4)


@given(m=st.integers(1, 12), n=st.integers(1, 12), k=st.integers(1, 10), seed=st.integers(0, 99))
def test_the_kernels_match_dense_algebra(m, n, k, seed):
    random = np.random.default_rng(seed)
    matrix, A, B = (random.normal(size=shape) for shape in [(m, n), (m, k), (n, k)])
    W = random.random((m, n)) * (seen := random.random((m, n)) < 0.7)
    rows = SparseRows(*np.nonzero(seen), matrix[seen], W[seen], m)
    product, squares = rows.residual_product(A, B, B[:, :3])
    assert product == pytest.approx(W * (matrix - A @ B.T) @ B[:, :3])
    assert squares == pytest.approx(np.sum(W * (matrix - A @ B.T) ** 2))
    solved = [
        np.linalg.solve(B.T * w @ B + np.eye(k), B.T @ (w * y))
        for w, y in zip(W, matrix, strict=True)
    ]
    assert rows.regress(A, B, np.ones_like(A), np.ones_like(A), 40) == pytest.approx(
        np.array(solved), abs=1e-4
    )


@pytest.mark.parametrize("seed", range(4))
def test_fancl_gets_going_in_float32_when_the_first_directions_are_too_flat(seed):
    """Barely above the threshold, its first trial is the point itself, summed in another order."""
    matrix, seen = low_rank(300, 200, 1, noise=3.0)
    pairs, y = np.argwhere(seen), matrix[seen]
    centred = seen * (matrix - y.mean())
    slope = 0.8 * np.linalg.norm(centred, 2)
    ranks = [
        MatrixCompletion("l1", slope, solver=s, random_state=seed).fit(pairs, y).rank_
        for s in ("als", "fancl")
    ]
    assert ranks == [1, 1]


def test_fancl_matches_als_on_movielens_at_the_tuned_settings(data_dir):
    table = np.loadtxt(data_dir / "ratings" / "ml-100k" / "u.data", int)
    pairs, y = table[:, :2], table[:, 2]
    tuned = MatrixCompletion().fit(pairs, y)
    model = MatrixCompletion(
        alpha=tuned.alpha_, theta=tuned.theta_, popularity=tuned.popularity_, solver="fancl"
    )
    assert model.fit(pairs, y).objective_ == pytest.approx(tuned.objective_, rel=0.01)


def sampled_problem(penalty, alpha, scales=(1, 1, 1)):
    """Of rank 3, with components of these sizes."""
    random = np.random.default_rng(0)
    matrix = random.normal(size=(60, 3)) * scales @ random.normal(size=(3, 50))
    seen = random.random(matrix.shape) < 0.4
    model = MatrixCompletion(penalty, alpha, biases=False)
    return model.problem(np.argwhere(seen), matrix[seen])


def test_each_frank_wolfe_step_adds_the_steepest_direction(monkeypatch):
    monkeypatch.setattr(frank_wolfe, "refine", lambda problem, x: x)
    problem = sampled_problem("l1", 1.0, scales=(4, 1, 1))
    start, first = islice(FrankWolfe().iterate(problem), 2)
    U, _, Vt = np.linalg.svd(problem.gradient_operator(start.x) @ np.eye(50))
    assert first.x.rank == 1 and abs(U[:, 0] @ first.x.U * (Vt[0] @ first.x.V)) > 0.999
    for factor in (0.98, 1.02):
        assert problem.objective(replace(first.x, sigma=factor * first.x.sigma)) > first.objective


def test_the_refinement_is_quick_although_the_singular_values_differ_widely():
    """Without it, or without its scaling by B⁻², this takes many times the iterations."""
    result = nclearn.solve(sampled_problem("lsp", 3.0, (30, 5, 1)), "n2c-fw", tol=1e-3, max_iter=25)
    assert result.converged and result.solution.rank == 3


def test_fancl_takes_the_nonconvex_prox_from_a_partial_svd(monkeypatch):
    """On a full matrix one exact step is the answer: capped-ℓ1 leaves large values unshrunk."""
    matrix, shapes, svd = low_rank(60, 50, 3)[0], [], np.linalg.svd
    expected = np.linalg.svdvals(matrix)[:3]
    problem = nclearn.get_problem("completion", sparse.csr_array(matrix), 5.0, "capped-l1")
    monkeypatch.setattr(np.linalg, "svd", lambda a, **k: shapes.append(a.shape) or svd(a, **k))
    _, first = islice(nclearn.get_solver("fancl").iterate(problem), 2)
    assert first.x.sigma == pytest.approx(expected)
    assert max(min(shape) for shape in shapes) < 15
