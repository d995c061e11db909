from itertools import islice

import numpy as np
import pytest

import nclearn
from nclearn_solvers._descent import Momentum, ProximalGradient, ProximalStep
from oracles import least_squares_problem


@pytest.fixture
def moves(monkeypatch):
    """Every proximal step that is taken, with the error that it was allowed."""
    taken, original = [], ProximalGradient.step_from

    def recording(self, origin, error=None):
        taken.append((original(self, origin, error), error))
        return taken[-1][0]

    monkeypatch.setattr(ProximalGradient, "step_from", recording)
    return taken


def outcomes(solver, moves):
    """For each iteration, how many steps it tried and which it kept."""
    seen = set()
    for state in islice(solver.iterate(least_squares_problem()), 60):
        seen.add((len(moves), [move is state for move, _ in moves].index(True)))
        moves.clear()
    return seen


def test_nmapg_accepts_good_steps_at_once(moves):
    assert (1, 0) in outcomes(nclearn.get_solver("nmapg"), moves)


def test_nmapg_keeps_the_better_of_two_steps(moves):
    assert outcomes(nclearn.get_solver("nmapg", delta=1e12, eta=0.0), moves) >= {(2, 0), (2, 1)}


def test_inexact_nmapg_falls_back_without_comparing(moves):
    assert outcomes(nclearn.get_solver("inexact-nmapg", delta=1e12), moves) == {(1, 0), (2, 1)}


@pytest.mark.parametrize("name", ["nmapg", "inexact-nmapg"])
def test_the_fallback_alone_still_converges(name):
    expected = nclearn.solve(least_squares_problem("l1"), tol=1e-9)
    found = nclearn.solve(
        least_squares_problem("l1"), nclearn.get_solver(name, delta=1e12), tol=1e-7
    )
    assert found.objective == pytest.approx(expected.objective)


def test_the_gaps_are_summable(moves):
    problem = least_squares_problem()
    for k, _ in enumerate(islice(nclearn.get_solver("inexact-nmapg").iterate(problem), 50)):
        assert moves[-1][1] <= 0.02 * 0.95**k * problem.objective(problem.start) * (1 + 1e-12)


def test_a_step_that_is_too_long_is_halved():
    problem = least_squares_problem()
    descent = ProximalGradient(problem)
    descent.step = 1e3
    move = descent.step_from(problem.start)
    assert move.step < 1 and move.objective < problem.objective(problem.start)


def test_momentum_restarts_when_it_points_uphill():
    problem = least_squares_problem()
    descent, momentum, restarts = ProximalGradient(problem), Momentum(problem.start), []
    for _ in range(40):
        move = descent.step_from(momentum.y)
        uphill = np.dot(move.shift, move.x - momentum.x) < 0
        momentum.advance(move.x, move)
        restarts.append(uphill)
        assert (momentum.y is momentum.x) == uphill
    assert any(restarts)


def test_nmapg_compares_with_the_weighted_mean_of_all_objectives(monkeypatch):
    references, improves_on = [], ProximalStep.improves_on
    monkeypatch.setattr(
        ProximalStep, "improves_on", lambda *a: references.append(a[1]) or improves_on(*a)
    )
    problem = least_squares_problem()
    seen = [problem.objective(problem.start)]
    for state in islice(nclearn.get_solver("nmapg").iterate(problem), 6):
        weights = 0.8 ** np.arange(len(seen))[::-1]
        assert references[-1] == pytest.approx(np.average(seen, weights=weights))
        seen.append(state.objective)
