import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import nclearn
from nclearn import Entrywise, Grouped, InputError, Misfit, Problem, Spectral, TotalVariation
from nclearn_parts._line_kernels import fuse
from oracles import PENALTIES, SOLVERS, Arctan, numerical_gradient

RANDOM = np.random.default_rng(0)
A = RANDOM.normal(size=(40, 24)) / 4
TARGET = A @ np.repeat([0, 2, 0, -1], 6) + 0.2 * RANDOM.normal(size=40)
DISJOINT = [list(range(first, first + 4)) for first in range(0, 24, 4)]
NESTED = [*DISJOINT, list(range(12)), list(range(24))]
OVERLAPPING = [list(range(first, first + 6)) for first in range(0, 19, 3)]


def norms(groups):
    return lambda x: sum(len(g) ** 0.5 * cp.norm(x[g]) for g in groups)


def variation(shape):
    places = np.arange(24).reshape(shape)
    lines = [np.moveaxis(places, axis, 0) for axis in range(len(shape))]
    return lambda x: sum(cp.norm1(x[a[1:].ravel()] - x[a[:-1].ravel()]) for a in lines)


# For each: the regularizer from a penalty and a strength, x's shape, and its norm for CVXPY.
STRUCTURES = {
    "entrywise": (Entrywise, (4, 6), cp.norm1),
    "disjoint": (lambda *a: Grouped(*a, np.arange(24) // 4), (4, 6), norms(DISJOINT)),
    "nested": (lambda *a: Grouped(*a, NESTED), (24,), norms(NESTED)),
    "overlapping": (lambda *a: Grouped(*a, OVERLAPPING), (24,), norms(OVERLAPPING)),
    "ungrouped rest": (
        lambda *a: Grouped(*a, {"a": [0, 1, 2, 3]}, group_weights=3, l1_ratio=0.5),
        (24,),
        lambda x: 1.5 * cp.norm(x[:4]) + 0.5 * cp.norm1(x[:4]) + cp.norm1(x[4:]),
    ),
    "fused": (TotalVariation, (24,), variation((24,))),
    "plane": (TotalVariation, (4, 6), variation((4, 6))),
    "volume": (TotalVariation, (2, 3, 4), variation((2, 3, 4))),
    "spectral": (Spectral, (4, 6), lambda x: cp.normNuc(cp.reshape(x, (4, 6), order="C"))),
}


def problem_of(name, penalty):
    build, shape, _ = STRUCTURES[name]
    return Problem(Misfit(TARGET, operator=A), build(penalty, 0.3), np.zeros(shape))


@pytest.fixture(scope="module", params=STRUCTURES)
def convex(request):
    x = cp.Variable(24)
    cost = cp.sum_squares(A @ x - TARGET) / 2 + 0.3 * STRUCTURES[request.param][2](x)
    return request.param, cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL), x.value


@pytest.mark.parametrize("solver", ["auto", *SOLVERS], ids=str)
def test_with_l1_every_solver_that_fits_matches_cvxpy(convex, solver):
    name, optimum, expected = convex
    unmet = {"mowl-qn": name != "entrywise"}.get(solver, False) or (
        "gist" in str(solver).lower() and name not in ("entrywise", "disjoint", "spectral")
    )
    if unmet:
        with pytest.raises(InputError, match="solvers that fit: nmapg"):
            nclearn.solve(problem_of(name, "l1"), solver)
        return
    found = nclearn.solve(problem_of(name, "l1"), solver, tol=1e-6)
    assert found.objective == pytest.approx(optimum, rel=1e-5)
    assert found.solution.ravel() == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("penalty", [*PENALTIES[1:], Arctan()], ids=str)
@pytest.mark.parametrize("name", STRUCTURES)
def test_with_any_penalty_no_small_move_improves_the_solution(name, penalty):
    problem = problem_of(name, penalty)
    x = np.random.default_rng(1).normal(size=problem.start.shape)
    whole = problem.regularizer
    expected = numerical_gradient(lambda x: whole.value(x) - whole.convex_value(x), x)
    assert whole.concave_gradient(x) == pytest.approx(expected, abs=1e-5)

    found = nclearn.solve(problem, tol=1e-7)
    moves = 1e-4 * np.random.default_rng(2).normal(size=(30, *x.shape))
    for move in [*moves, 1e-4 * found.solution, -1e-4 * found.solution]:
        assert problem.objective(found.solution + move) >= found.objective - 1e-7


@given(length=st.integers(1, 30), bound=st.sampled_from([0, 0.1, 1, 50]), seed=st.integers(0, 99))
def test_the_fused_prox_meets_its_optimality_conditions(length, bound, seed):
    v = np.random.default_rng(seed).normal(size=(2, length)).round(1)
    x = fuse(v, float(bound))
    duals, jumps = np.cumsum(x - v, axis=1), np.sign(np.diff(x).round(12))
    assert duals[:, -1] == pytest.approx(0, abs=1e-9) and np.abs(duals).max() <= bound + 1e-9
    assert duals[:, :-1][jumps != 0] == pytest.approx(bound * jumps[jumps != 0])


def test_robust_pca_with_lsp_finds_the_rank_and_beats_the_convex_model():
    random = np.random.default_rng(0)
    truth = random.normal(size=(100, 5)) @ random.normal(size=(5, 100))
    gross = (random.random(truth.shape) < 0.2) * random.uniform(-20, 20, truth.shape)
    fit = Misfit(truth + gross, nclearn.get_loss("huber", delta=0.05))

    def solution(penalty, slope):
        regularizer = Spectral(penalty, nclearn.get_penalty(penalty).alpha_for(slope))
        return nclearn.solve(Problem(fit, regularizer, np.zeros(truth.shape))).solution

    found = solution(nclearn.get_penalty("lsp", theta=10.0), 0.75)
    convex = min(np.linalg.norm(solution("l1", slope) - truth) for slope in (0.3, 0.4, 0.5, 0.75))
    assert np.linalg.matrix_rank(found) == 5
    assert np.linalg.norm(found - truth) < min(0.7 * convex, 0.01 * np.linalg.norm(truth))


@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix, sparse.csc_array, aslinearoperator])
@pytest.mark.parametrize("loss", ["squared", "huber", "logistic", "poisson"])
def test_a_misfit_is_its_formula_through_any_operator(form, loss):
    y, weights = (TARGET > 0) * 1.0, np.arange(40) % 3
    fit = Misfit(np.where(weights, y, np.nan).reshape(5, 8), loss, form(A), weights.reshape(5, 8))
    x = np.random.default_rng(1).normal(size=(4, 6))
    z = A @ x.ravel()
    formulas = {
        "squared": (z - y) ** 2 / 2,
        "huber": cp.huber(z - y).value / 2,
        "logistic": np.logaddexp(0, z) - y * z,
        "poisson": np.exp(z) - y * z,
    }
    assert fit.value(x) == pytest.approx(weights @ formulas[loss])
    assert fit.gradient(x) == pytest.approx(numerical_gradient(fit.value, x), abs=1e-5)
    assert sum(block.value(x) for block in fit.blocks(3)) == pytest.approx(fit.value(x))
    assert isinstance(fit, nclearn.protocols.Gradient) == (loss != "poisson")
    if loss == "squared":
        assert 1 <= fit.lipschitz() / np.linalg.eigvalsh(A.T * weights @ A)[-1] < 1.11


def test_a_masked_target_is_not_fitted():
    assert Misfit(np.ma.array([1.0, 99], mask=[0, 1])).value(np.zeros(2)) == 0.5


class Unfinished(Problem):
    def __init__(self):
        pass


def test_a_poisson_misfit_matches_cvxpy():
    counts = np.random.default_rng(1).poisson(np.repeat([2, 40, 9], 10))
    x = cp.Variable(30)
    cost = cp.sum(cp.exp(x)) - counts @ x + 5 * cp.norm1(cp.diff(x))
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    problem = Problem(Misfit(counts, "poisson"), TotalVariation("l1", 5), [0] * 30)
    assert nclearn.solve(problem, tol=1e-7).solution == pytest.approx(x.value, abs=1e-3)


def test_a_linkage_makes_the_groups_of_the_estimators():
    tree = linkage(A.T)
    model = nclearn.SparseLinearRegression("l1", 0.002, groups=tree, fit_intercept=False, tol=1e-7)
    problem = Problem(
        Misfit(TARGET, operator=A, weights=1 / 40), Grouped("l1", 0.002, tree), np.zeros(24)
    )
    assert nclearn.solve(problem, tol=1e-7).solution == pytest.approx(
        model.fit(A, TARGET).coef_, abs=1e-4
    )


def test_the_completion_problems_regularizer_is_on_singular_values():
    regularizer = nclearn.get_problem("completion", sparse.csr_array(A), 2.0, "l1").regularizer
    assert regularizer.value(A) == pytest.approx(2 * np.linalg.norm(A, "nuc"))
    assert regularizer.value(np.array([3.0, 1.0])) == 8


def solving(fit, regularizer, start):
    return lambda: nclearn.solve(Problem(fit, regularizer, start))


FIT = Misfit(TARGET, operator=A)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (solving(FIT, Spectral("l1", 1), np.zeros(24)), "needs a matrix"),
        (solving(FIT, Entrywise("l1", 1), np.zeros(23)), "23 entries, but the operator 24"),
        (solving(Misfit(A), Entrywise("l1", 1), A.T), r"shape \(24, 40\), but the target"),
        (solving(FIT, Grouped("l1", 1, [0, 0, 1]), np.zeros(24)), "3 labels"),
        (solving(FIT, Grouped("l1", 1, [[0, 30]]), np.zeros(24)), "holds 30"),
        (solving(FIT, "lsp", np.zeros(24)), "not a regularizer"),
        (solving("squared", Entrywise("l1", 1), np.zeros(24)), "Misfit"),
        (solving(FIT, Entrywise("l1", 1), np.full(24, np.nan)), "start holds NaN"),
        (solving(object(), Entrywise("l1", 1), np.zeros(24)), r"Smooth \(gradient\)"),
        (lambda: nclearn.solve(Unfinished()), "super"),
        (lambda: Entrywise(Arctan, 1), r"an instance, Arctan\(\)"),
        (lambda: Spectral("l1", 1).value(sparse.csr_array(A)), "dense"),
        (lambda: TotalVariation("l1", 1).value(A + 1j), "real numbers"),
        (lambda: TotalVariation("l1", -1), "alpha"),
        (lambda: TotalVariation(0.1, 1), "unknown penalty"),
        (lambda: Grouped("l1", 1, 5), "groups is"),
        (lambda: Misfit(TARGET, operator=A.T), "a row for each"),
        (lambda: Misfit(TARGET, operator=np.sin), "LinearOperator"),
        (lambda: Misfit(TARGET, operator=LinearOperator(A.shape, A.dot)), "rmatvec"),
        (lambda: Misfit(TARGET, weights=[1, 2]), "weights have the shape"),
        (lambda: Misfit([1, np.nan]), "finite"),
        (lambda: Misfit(TARGET, "poisson"), "0 or more"),
        (lambda: Misfit(TARGET, "logistic"), "0 and 1"),
        (lambda: Misfit(TARGET, "lsp"), "choose from squared"),
    ],
)
def test_a_wrong_shape_or_type_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("shape", [(6, 5), (20, 4), (3, 15)])
def test_spectral_factorises_its_own_prox_no_more(shape, monkeypatch):
    regularizer = nclearn.Spectral("lsp", 1.0)
    x = regularizer.prox(np.random.default_rng(0).normal(size=shape), 1.5)
    fresh = nclearn.Spectral("lsp", 1.0)
    gradient, value = fresh.concave_gradient(x), fresh.value(x)
    for name in ("svd", "svdvals", "eigh"):
        monkeypatch.delattr(np.linalg, name)
    assert regularizer.concave_gradient(x) == pytest.approx(gradient, abs=1e-7)
    assert regularizer.value(x) == pytest.approx(value)
