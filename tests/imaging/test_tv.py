import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import nclearn
from nclearn_imaging._filters import median_filter
from nclearn_parts import _plane_kernels
from oracles import numerical_gradient

NOISY = np.random.default_rng(0).random((1, 12, 9))


def variation(x):
    return cp.sum(cp.abs(x[1:] - x[:-1])) + cp.sum(cp.abs(x[:, 1:] - x[:, :-1]))


@pytest.mark.parametrize("solver", ["inexact-nmapg", "nmapg", "dca"])
@pytest.mark.parametrize("loss", ["l1", None])
def test_the_convex_model_matches_cvxpy(solver, loss):
    x = cp.Variable(NOISY.shape[1:])
    misfit = cp.sum(cp.abs(x - NOISY[0])) if loss else cp.sum_squares(x - NOISY[0]) / 2
    optimum = cp.Problem(cp.Minimize(misfit + 0.4 * variation(x))).solve(cp.CLARABEL)
    problem = nclearn.get_problem("tv-denoising", NOISY, 0.4, "l1", loss)
    assert nclearn.solve(problem, solver, tol=1e-6).objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("allowed", [1.0, 1e-2, 1e-5])
def test_the_gap_bounds_the_true_error(allowed):
    v, step = np.random.default_rng(1).random(NOISY.shape), 0.7
    x = cp.Variable(NOISY.shape[1:])
    cost = cp.sum_squares(x - v[0]) / 2 + step * (cp.sum(cp.abs(x - NOISY[0])) + 0.6 * variation(x))
    optimum = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    exact = x.value
    regularizer = nclearn.get_problem("tv-denoising", NOISY, 0.6, "l1", "l1").regularizer
    found, gap = regularizer.inexact_prox(v, step, allowed)
    x.value = found[0]
    assert cost.value - optimum - 1e-7 <= gap <= allowed
    assert np.sum((found[0] - exact) ** 2) / 2 <= gap + 1e-7


def test_warm_duals_close_the_gap_further():
    regularizer = nclearn.get_problem("tv-denoising", NOISY, 0.6).regularizer
    first, second = (regularizer.inexact_prox(NOISY, 1.0, np.inf)[1] for _ in range(2))
    assert second < first / 2


def test_the_concave_gradient_matches_differences():
    regularizer = nclearn.get_problem("tv-denoising", NOISY, 0.5, "geman", "lsp").regularizer
    x = np.random.default_rng(2).random(NOISY.shape)
    expected = numerical_gradient(lambda x: regularizer.value(x) - regularizer.convex_value(x), x)
    assert regularizer.concave_gradient(x) == pytest.approx(expected, abs=1e-6)


@given(height=st.integers(1, 9), width=st.integers(1, 9))
def test_the_kernel_matches_plain_numpy(height, width):
    target, noisy, reach = np.random.default_rng(3).random((3, height, width))
    momenta, state = np.array([0.0, 0.25, 0.4]), np.zeros((4, height, width))
    _plane_kernels.ascend(
        target, noisy, reach / 9, state, 0.05, momenta, np.array([-np.inf, np.inf])
    )

    dual = ahead = np.zeros((2, height, width))
    for momentum in momenta:
        free = target + sum(np.diff(ahead[axis], axis=axis, prepend=0) for axis in (0, 1))
        x = np.clip(noisy, free - reach / 9, free + reach / 9)
        slopes = [np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in (0, 1)]
        new = np.clip(ahead + np.array(slopes) / 8, -0.05, 0.05)
        dual, ahead = new, new + momentum * (new - dual)
    assert state[:2] == pytest.approx(dual)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    noisy, found = np.random.default_rng(4).random((2, 300, 20)), []
    for threads in "13":
        monkeypatch.setenv("NCLEARN_THREADS", threads)
        regularizer = nclearn.get_problem("tv-denoising", noisy, 0.6).regularizer
        found.append(regularizer.inexact_prox(noisy, 1.0, 1.0))
    assert found[0][0] == pytest.approx(found[1][0])
    assert found[0][1] == pytest.approx(found[1][1])


def test_the_median_matches_scipy():
    assert np.array_equal(
        median_filter(NOISY), ndimage.median_filter(NOISY, (1, 3, 3), mode="mirror")
    )
