import time
from dataclasses import dataclass

import numpy as np
import pytest

import nclearn
from oracles import corrupted_signals, least_squares_problem, sparse_truth, tastes


class Crashing(nclearn.Solver):
    def iterate(self, problem):
        yield nclearn.State(problem.start, 1 / 0, 1.0)


@dataclass(frozen=True)
class Idle(nclearn.Solver):
    pause: float = 0.0

    def iterate(self, problem):
        while True:
            time.sleep(self.pause)
            yield nclearn.State(problem.start, problem.objective(problem.start), 1.0)


def test_each_row_is_what_solve_finds():
    problem, monotone = least_squares_problem(), nclearn.get_solver("gist", memory=1)
    found = nclearn.compare(problem, ["adca", monotone])
    assert found.table["solver"].tolist() == ["adca", "gist:memory=1"]
    for row, solver in zip(found.table.itertuples(), ["adca", monotone], strict=True):
        alone = nclearn.solve(problem, solver, tol=1e-6)
        assert (row.objective, row.iterations) == (alone.objective, alone.iterations)


def test_a_solver_that_fails_or_does_not_fit_is_a_row_and_the_rest_go_on():
    problem, shares = least_squares_problem(), []
    solvers = [Crashing(), "als", "nonesuch", Idle(0.01), "gist", "gist"]
    found = nclearn.compare(problem, solvers, seconds=0.2, progress=shares.append)
    table = found.table.set_index("solver")
    assert "ZeroDivisionError" in table["note"]["Crashing"] and "needs" in table["note"]["als"]
    assert "unknown solver" in table["note"]["nonesuch"]
    assert "limit of 0.2 s" in table["note"]["Idle:pause=0.01"]
    assert table.index[table["converged"]].tolist() == ["gist", "gist′"]
    expected = problem.objective(problem.start) / table["objective"].min() - 1
    assert table["gap"]["Idle:pause=0.01"] == pytest.approx(expected)
    assert shares == sorted(shares) and shares[-1] == 1
    assert len(found.plot().axes[0].lines) == 3


def test_by_default_all_that_fit_take_part():
    problem = least_squares_problem("l0")
    assert list(nclearn.compare(problem).results) == ["gist", "local-search"]


def test_no_run_inherits_the_duals_of_another():
    noisy = np.random.default_rng(0).random((1, 12, 12))
    problem = nclearn.get_problem("tv-denoising", noisy, 0.3)
    first, second = nclearn.compare(problem, ["inexact-nmapg"] * 2, tol=1e-3).results.values()
    assert np.array_equal(first.history["objective"], second.history["objective"])


def test_an_estimator_is_not_a_problem():
    with pytest.raises(nclearn.InputError, match=r"problem\(X, y\)"):
        nclearn.compare(nclearn.SparseLinearRegression())


X, Y, LABELS = sparse_truth(p=8)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (nclearn.SparseLinearRegression("mcp", 0.1, groups=np.arange(8) // 2), Y),
        (nclearn.SparseLinearRegression(cv=3, ridge="auto"), Y),
        (nclearn.SparseLogisticRegression(alpha=0.02, standardize=True), LABELS),
        (nclearn.SparseCoxRegression(cv=3), np.c_[np.exp(-Y / 3) + X[:, 7] ** 2, LABELS]),
    ],
)
def test_a_linear_model_s_problem_has_its_fit_for_a_solution(model, y):
    scaled = X * np.geomspace(0.1, 10, 8)
    problem = model.fit(scaled, y).problem(scaled, y)
    found = nclearn.solve(problem, "nmapg", tol=1e-7)
    assert found.objective == pytest.approx(model.objective_, rel=1e-4)
    assert problem.coefficients(found.solution)[0] == pytest.approx(model.coef_, rel=0.02, abs=1e-3)


def test_a_problem_needs_a_strength():
    with pytest.raises(nclearn.InputError, match="a number for alpha, or an earlier fit"):
        nclearn.SparseLinearRegression().problem(X, Y)


def test_the_coder_s_problem_gives_its_codes():
    atoms, truth, signals, _ = corrupted_signals()
    problem = nclearn.RobustSparseCoder(atoms).problem(signals[:2])
    for result in nclearn.compare(problem, ["nmapg", "dca"], tol=1e-3).results.values():
        assert problem.codes(result.solution) == pytest.approx(truth[:2], abs=0.02)


def test_factored_and_general_solvers_share_the_completion_problem():
    problem = nclearn.MatrixCompletion("l1", 3.0).problem(*tastes(40, 20))
    table = nclearn.compare(problem, ["als", "fancl", "nmapg"], tol=1e-3).table
    assert table["converged"].all() and table["gap"].max() < 1e-3


def test_no_run_inherits_the_dual_variables_of_another():
    noisy = np.random.default_rng(0).normal(size=(12, 12))

    def problem():
        return nclearn.Problem(nclearn.Misfit(noisy), nclearn.TotalVariation("lsp", 0.5), noisy)

    alone = nclearn.solve(problem(), "inexact-nmapg", tol=1e-3).history["objective"]
    for run in nclearn.compare(problem(), ["inexact-nmapg"] * 2, tol=1e-3).results.values():
        np.testing.assert_allclose(run.history["objective"], alone)
