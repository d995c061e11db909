import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nclearn
from nclearn.testing import check_penalty
from oracles import PENALTIES, Arctan

THETAS = {"l1": None, "mcp": (1.01, 10), "scad": (2.01, 10), "lp": (0.05, 0.95)}


@pytest.mark.parametrize("penalty", [*PENALTIES, Arctan(), Arctan(0.3).in_units(2.0)])
def test_passes_the_checks_for_plugin_authors(penalty):
    check_penalty(penalty)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("l1", 1.0),
        ("lsp", 0.5 * np.log(3)),
        ("mcp", 3 * 0.25 / 2),
        ("scad", 4.7 * 0.25 / 2),
        ("capped-l1", 0.5),
        ("geman", 1 / 3),
        ("laplace", 0.5 * (1 - np.exp(-2))),
        ("lp", 0.5 * (2.01**0.5 - 0.1)),
    ],
)
def test_value_follows_the_formula(name, expected):
    assert nclearn.get_penalty(name).value(np.array(2.0), 0.5) == pytest.approx(expected)


@pytest.mark.parametrize("name", PENALTIES)
@given(data=st.data(), step=st.floats(1e-3, 1e3), alpha=st.floats(1e-2, 10))
def test_prox_is_the_global_minimiser(name, data, step, alpha):
    bounds = THETAS.get(name, (0.01, 10))
    penalty = nclearn.get_penalty(name, theta=bounds and data.draw(st.floats(*bounds)))
    v = np.linspace(-30, 30, 41)[:, None]

    def cost(x):
        return (x - v) ** 2 / 2 + step * penalty.value(np.abs(x), alpha)

    brute = cost(v * np.linspace(0, 1, 3001)).min(axis=1, keepdims=True)
    assert np.all(cost(penalty.prox(v, step, alpha)) <= brute + 1e-9)
    assert np.all(cost(nclearn.Penalty.prox(penalty, v, step, alpha)) <= brute + 1e-9)


@pytest.mark.parametrize(("name", "step"), [("mcp", 5), ("mcp", 3), ("scad", 4), ("scad", 2.7)])
def test_prox_with_a_large_step(name, step):
    assert nclearn.get_penalty(name).prox(4.5, step, 1.0) == 4.5


@pytest.mark.parametrize("penalty", [*PENALTIES, Arctan()])
def test_no_strength_means_no_shrinking(penalty):
    v = np.array([-2.0, 0.0, 1e-9])
    assert nclearn.get_penalty(penalty).prox(v, 1.0, 0.0) == pytest.approx(v)


@pytest.mark.parametrize(
    ("name", "theta"),
    [("lsp", 0), ("mcp", 1), ("scad", 2), ("lp", 1), ("geman", np.nan), ("l1", 1)],
)
def test_a_bad_shape_is_named(name, theta):
    with pytest.raises(nclearn.InputError, match="theta"):
        nclearn.get_penalty(name, theta=theta)


def test_alpha_for_a_slope_that_is_not_linear_in_alpha():
    class Squared(Arctan):
        def derivative(self, t, alpha):
            return super().derivative(t, alpha**2)

    assert Squared().alpha_for(9.0) == pytest.approx(3.0)
