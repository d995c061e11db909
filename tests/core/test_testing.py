import numpy as np
import pytest

import nclearn
from nclearn.testing import check_penalty, check_solver
from oracles import Arctan


class WrongDerivative(Arctan):
    def derivative(self, t, alpha):
        return alpha / (1 + t)


class LocalProx(Arctan):
    def prox(self, v, step, alpha):
        return np.sign(v) * np.maximum(np.abs(v) - step * alpha, 0)


class Convex(nclearn.Penalty):
    def value(self, t, alpha):
        return alpha * (t + t**2)

    def derivative(self, t, alpha):
        return alpha * (1 + 2 * t)


class Boastful(nclearn.Solver):
    def iterate(self, problem):
        yield nclearn.State(problem.start, problem.objective(problem.start), 0.0)


@pytest.mark.parametrize(
    ("penalty", "fault"),
    [(WrongDerivative(), "disagree"), (LocalProx(), "global minimiser"), (Convex(), "concave")],
)
def test_a_faulty_penalty_is_caught(penalty, fault):
    with pytest.raises(AssertionError, match=fault):
        check_penalty(penalty)


def test_a_solver_that_only_claims_convergence_is_caught():
    with pytest.raises(AssertionError, match="from stationary"):
        check_solver(Boastful())


class RightAtOne(Arctan):
    def derivative(self, t, alpha):
        return alpha / (self.theta**2 + t**2)


def test_a_derivative_that_is_right_only_at_the_default_shape_is_caught():
    with pytest.raises(AssertionError, match=r"with theta = 0\.5, derivative and value disagree"):
        check_penalty(RightAtOne())


@pytest.mark.parametrize("penalty", ["l0", nclearn.get_penalty("lp", epsilon=0)])
def test_an_infinite_slope_passes(penalty):
    check_penalty(penalty)
