import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

import nclearn
from nclearn.protocols import NonconvexProx
from oracles import (
    PENALTIES,
    corrupted_signals,
    least_squares_problem,
    numerical_gradient,
    sparse_truth,
)


def test_result_describes_the_run():
    problem = least_squares_problem()
    result = nclearn.solve(problem, tol=1e-8)
    assert result.converged and result.residual <= 1e-8
    assert result.objective == pytest.approx(problem.objective(result.solution))
    assert len(result.history) == result.iterations
    assert result.history["objective"][-1] == result.objective


def test_the_iteration_limit_warns():
    with pytest.warns(nclearn.ConvergenceWarning, match="limit of 2"):
        result = nclearn.solve(least_squares_problem(), max_iter=2)
    assert not result.converged and result.iterations == 2


def test_a_callback_can_stop_the_run():
    result = nclearn.solve(least_squares_problem(), callback=lambda state: "seen enough")
    assert (result.reason, result.iterations, result.converged) == ("seen enough", 1, False)


def test_divergence_keeps_the_last_finite_point():
    class Diverging(nclearn.Solver):
        def iterate(self, problem):
            yield nclearn.State(np.ones(1), 1.0, 1.0)
            yield nclearn.State(np.full(1, np.nan), np.nan, 0.0)

    with pytest.warns(nclearn.ConvergenceWarning, match="finite"):
        result = nclearn.solve(least_squares_problem(), Diverging())
    assert result.solution == 1 and not result.converged


def test_an_unsuitable_solver_is_refused_with_those_that_fit():
    class Demanding(nclearn.Solver):
        needs = (NonconvexProx,)

        def iterate(self, problem):
            raise AssertionError("it must not start")

    problem = nclearn.get_problem("tv-denoising", np.zeros((1, 4, 4)), 0.3)
    with pytest.raises(nclearn.InputError, match=r"needs NonconvexProx.*fit: .*inexact-nmapg"):
        nclearn.solve(problem, Demanding())


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(nclearn.InputError, match="unknown penalty 'lasso'; choose from l1, lsp"):
        nclearn.get_penalty("lasso")


@pytest.mark.parametrize("name", PENALTIES)
def test_the_concave_part_has_the_stated_gradient(name):
    x = np.array([-3.0, -0.4, 0.2, 0.9, 5.0])
    regularizer = nclearn.Entrywise(nclearn.get_penalty(name), 0.7, np.array([1, 2, 0, 0.5, 1]))
    expected = numerical_gradient(lambda x: regularizer.value(x) - regularizer.convex_value(x), x)
    assert regularizer.concave_gradient(x) == pytest.approx(expected, abs=1e-6)


def test_the_weighted_nonconvex_prox_matches_brute_force():
    penalty, weights = nclearn.get_penalty("lsp", theta=0.2), np.array([0.0, 0.5, 1.0, 3.0])
    v, grid = np.array([0.3, -2.0, 2.5, 4.0]), np.linspace(-5, 5, 100_001)[:, None]
    cost = (grid - v) ** 2 / 2 + 0.8 * penalty.value(weights * np.abs(grid), 1.0)
    found = nclearn.Entrywise(penalty, 1.0, weights).nonconvex_prox(v, 0.8)
    assert found == pytest.approx(grid[cost.argmin(axis=0), 0], abs=1e-4)


def test_the_registered_problems_are_those_of_the_estimators():
    X, y, _ = sparse_truth()
    solution = nclearn.solve(nclearn.get_problem("linear", X, y, 0.1, "l1"), tol=1e-8).solution
    assert solution[0, :-1] == pytest.approx(Lasso(0.1, tol=1e-10).fit(X, y).coef_, abs=1e-5)

    matrix = sparse.coo_array(X[:9])
    found = nclearn.solve(nclearn.get_problem("completion", matrix, 4.0, "l1"), tol=1e-7).solution
    shrunk = np.linalg.svd(X[:9], compute_uv=False) - 4
    assert found.sigma == pytest.approx(shrunk[shrunk > 0], abs=1e-4)

    atoms, codes, signals, _ = corrupted_signals()
    problem = nclearn.get_problem("coding", signals, atoms, 9.0, "l1", "l1")
    assert problem.codes(nclearn.solve(problem).solution) == pytest.approx(codes, abs=0.01)


def test_rises_count_only_in_a_row():
    """Twenty rises far above the first objective, each followed by a fall, are no divergence."""

    class Zigzag(nclearn.Solver):
        def iterate(self, problem):
            for objective in [1.0, *[1e4, 1e3] * 20]:
                yield nclearn.State(problem.start, objective, 1.0)
            yield nclearn.State(problem.start, 0.5, 0.0)

    assert nclearn.solve(least_squares_problem(), Zigzag()).converged
