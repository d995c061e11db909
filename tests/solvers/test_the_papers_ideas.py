"""What sets each paper's method apart: its first iterates, and its gain over the plain method."""

from itertools import islice

import numpy as np
import pytest

import nclearn
from nclearn import get_solver
from oracles import Quadratic, least_squares_problem

ALPHA, LSP = 2.0, nclearn.get_penalty("lsp")


def soft(v, threshold):
    return np.sign(v) * np.maximum(np.abs(v) - threshold, 0)


def plain_step(problem, x, step):
    """A proximal gradient step on the redistributed log-sum problem."""
    concave = np.sign(x) * (ALPHA / (1 + np.abs(x)) - ALPHA)
    return soft(x - step * (problem.loss.gradient(x) + concave), step * ALPHA)


def iterates(solver, problem, count):
    return np.array([state.x for state in islice(solver.iterate(problem), count)])


def ill_conditioned():
    random = np.random.default_rng(0)
    A = random.normal(size=(80, 30)) + 3 * random.normal(size=(80, 1))
    loss = Quadratic(A, A[:, :8] @ random.normal(size=8) + 0.1 * random.normal(size=80))
    return nclearn.Problem(loss, nclearn.Entrywise(LSP, ALPHA), np.zeros(30))


def iterations(solver):
    return nclearn.solve(ill_conditioned(), solver, tol=1e-6, max_iter=50_000).iterations


@pytest.fixture(scope="module")
def plain_iterations():
    return iterations(get_solver("dca-one-step", line_search=False))


def test_adca_follows_algorithm_2():
    step = 0.99 / least_squares_problem().loss.lipschitz()
    problem = least_squares_problem(step=step)
    points, t, rejected = [problem.start] * 2, 1.0, 0
    for _ in range(150):
        t, last_t = (1 + np.sqrt(1 + 4 * t**2)) / 2, t
        z = points[-1] + (last_t - 1) / t * (points[-1] - points[-2])
        is_good = problem.objective(z) <= max(map(problem.objective, points[-2:]))
        rejected += not is_good
        points.append(plain_step(problem, z if is_good else points[-1], step))
    assert rejected
    assert iterates(get_solver("adca", memory=1), problem, 150) == pytest.approx(
        np.array(points[2:])
    )


@pytest.mark.parametrize(
    ("solver", "gain"),
    [
        (get_solver("adca", line_search=False), 3),
        ("nmapg", 10),
        ("inexact-nmapg", 10),
        ("gist", 10),
        ("scp", 10),
        ("mowl-qn", 20),
        (get_solver("dc-newton", metric="lbfgs"), 30),
    ],
)
def test_it_needs_far_fewer_iterations_than_plain_steps(solver, gain, plain_iterations):
    assert gain * iterations(solver) < plain_iterations


def test_gist_takes_barzilai_borwein_steps_with_the_nonconvex_prox():
    problem = least_squares_problem()
    first, second = iterates(get_solver("gist"), problem, 2)
    shift = first - problem.start
    step = (
        shift @ shift / (shift @ (problem.loss.gradient(first) - problem.loss.gradient(0 * first)))
    )
    assert second == pytest.approx(
        LSP.prox(first - step * problem.loss.gradient(first), step, ALPHA)
    )


def test_gist_is_monotone_only_with_a_memory_of_one():
    def rises(memory):
        result = nclearn.solve(ill_conditioned(), get_solver("gist", memory=memory))
        return (np.diff(result.history["objective"]) > 1e-9).sum()

    assert rises(1) == 0 < rises(5)


def test_nmapg_extrapolates_as_li_and_lin_do():
    step = 0.99 / least_squares_problem().loss.lipschitz()
    problem = least_squares_problem(step=step)
    points, y, a = [problem.start], problem.start, 1.0
    for _ in range(5):
        points.append(plain_step(problem, y, step))
        a, last_a = (1 + np.sqrt(1 + 4 * a**2)) / 2, a
        y = points[-1] + (last_a - 1) / a * (points[-1] - points[-2])
    assert iterates(get_solver("nmapg"), problem, 5) == pytest.approx(np.array(points[1:]))


def test_dca_solves_each_convex_stage(plain_iterations):
    assert iterations("dca") < 30 < plain_iterations / 100


def test_dc_newton_learns_its_metric(monkeypatch):
    newton = get_solver("dc-newton", metric="lbfgs")
    with_curvature = iterations(newton)
    monkeypatch.setattr("nclearn_solvers._lbfgs.LBFGS.remember", lambda *_: None)
    assert iterations(newton) > 10 * with_curvature


def test_svrg_takes_a_corrected_step_for_each_batch():
    """Without the correction it would stall at the batches' noise, and not reach this tolerance."""
    one, many = (iterations(get_solver("svrg", batches=count)) for count in (1, 16))
    assert 1.5 * many < one


def test_admm_s_duals_make_unlike_blocks_agree():
    problem = least_squares_problem("l1")
    problem.loss.b[::4] += 3  # all in the first block
    expected = nclearn.solve(problem, "nmapg", tol=1e-9).solution
    assert nclearn.solve(problem, "admm", tol=1e-7).solution == pytest.approx(expected, abs=1e-4)
