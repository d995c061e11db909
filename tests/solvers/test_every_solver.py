import pytest

import nclearn
from nclearn.testing import check_solver
from oracles import PENALTIES, SOLVERS, Arctan, distance_to_stationary, least_squares_problem


@pytest.mark.parametrize("solver", SOLVERS)
def test_passes_the_checks_for_plugin_authors(solver):
    check_solver(solver)


@pytest.mark.parametrize("penalty", [*PENALTIES, Arctan()])
@pytest.mark.parametrize("solver", SOLVERS)
def test_ends_at_a_stationary_point(solver, penalty):
    problem = least_squares_problem(penalty)
    x = nclearn.solve(problem, solver, tol=1e-7).solution
    slopes = nclearn.get_penalty(penalty).derivative(abs(x), 2.0)
    assert distance_to_stationary(problem.loss.gradient(x), x, slopes) < 1e-3
    assert x.any()
