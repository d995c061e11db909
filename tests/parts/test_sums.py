"""Sums of regularizers, bounds, operators and the photon loss, against CVXPY."""

import copy

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator

import nclearn
from nclearn import (
    Bounds,
    Entrywise,
    Grouped,
    InputError,
    Misfit,
    Problem,
    Spectral,
    TotalVariation,
)
from oracles import SOLVERS, numerical_gradient

RANDOM = np.random.default_rng(0)
A = RANDOM.normal(size=(40, 24)) / 4
TARGET = A @ np.repeat([0, 2, 0, -1], 6) + 0.2 * RANDOM.normal(size=40)
SECOND = np.diff(np.eye(24), 2, axis=0)


def steps(x, shape, axis):
    places = np.arange(24).reshape(shape)
    ahead = np.take(places, np.minimum(np.arange(shape[axis]) + 1, shape[axis] - 1), axis)
    return x[ahead.ravel()] - x


def lengths(x, shape):
    """Over the two first axes, with any third as channels."""
    both = [cp.reshape(steps(x, shape, a), (shape[0] * shape[1], -1), order="C") for a in (0, 1)]
    return cp.sum(cp.norm(cp.hstack(both), axis=1))


# For each: the regularizer from a penalty, x's shape, its norm for CVXPY, and its bounds.
CASES = {
    "bounds": (lambda p: Bounds(-0.5, 1), (24,), lambda x: 0, (-0.5, 1)),
    "operator": (
        lambda p: Entrywise(p, 0.1, operator=SECOND),
        (24,),
        lambda x: 0.1 * cp.norm1(SECOND @ x),
        None,
    ),
    "axes": (
        lambda p: TotalVariation(p, 0.1, axes=(0, -2)),
        (4, 3, 2),
        lambda x: 0.1 * sum(cp.norm1(steps(x, (4, 3, 2), a)) for a in (0, 1)),
        None,
    ),
    "colour": (
        lambda p: TotalVariation(p, 0.1, axes=(0, 1), isotropic=True),
        (4, 3, 2),
        lambda x: 0.1 * lengths(x, (4, 3, 2)),
        None,
    ),
    "isotropic, positive": (
        lambda p: TotalVariation(p, 0.1, isotropic=True) + Bounds(0),
        (4, 6),
        lambda x: 0.1 * lengths(x, (4, 6)),
        (0, 99),
    ),
    "sparse, fused, bounded": (
        lambda p: sum([Entrywise(p, 0.05), TotalVariation(p, 0.1), Bounds(-2), Bounds(high=1.5)]),
        (24,),
        lambda x: 0.05 * cp.norm1(x) + 0.1 * cp.norm1(cp.diff(x)),
        (-2, 1.5),
    ),
    "groups, low rank": (
        lambda p: Grouped(p, 0.05, np.arange(24) // 4) + Spectral(p, 0.1),
        (4, 6),
        lambda x: (
            0.1 * sum(cp.norm(x[k : k + 4]) for k in range(0, 24, 4))
            + 0.1 * cp.normNuc(cp.reshape(x, (4, 6), order="C"))
        ),
        None,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_with_l1_every_solver_that_accepts_it_matches_cvxpy(name):
    make, shape, norm, bounds = CASES[name]
    x = cp.Variable(24)
    within = [x >= bounds[0], x <= bounds[1]] if bounds else []
    least = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - TARGET) / 2 + norm(x)), within).solve(
        "CLARABEL"
    )
    refused = []
    for solver in SOLVERS:
        problem = Problem(Misfit(TARGET, operator=A), make("l1"), np.full(shape, -3.0))
        try:
            result = nclearn.solve(problem, solver, tol=1e-4)
        except InputError as error:
            assert "solvers that fit" in str(error)
            refused.append(solver)
            continue
        assert result.objective == pytest.approx(least, rel=2e-4), solver
        assert result.solution.ravel() == pytest.approx(x.value, abs=0.02), solver
    assert len(refused) <= 3  # mowl-qn, and gist twice


@pytest.mark.parametrize("name", [*CASES][1:])
def test_the_concave_gradient_is_that_of_the_rest(name):
    make, shape, _, _ = CASES[name]
    regularizer, x = make("lsp"), RANDOM.uniform(0.1, 1, shape)
    expected = numerical_gradient(lambda v: regularizer.value(v) - regularizer.convex_value(v), x)
    assert copy.deepcopy(regularizer).concave_gradient(x) == pytest.approx(expected, abs=1e-6)


def test_flat_red_stays_red():
    red = np.ones((8, 8, 1)) * [1.0, 0, 0]
    for isotropic in (False, True):
        edges = TotalVariation("lsp", 0.2, axes=(0, 1), isotropic=isotropic)
        assert nclearn.solve(Problem(Misfit(red), edges, red)).solution == pytest.approx(red)


@pytest.mark.parametrize("solver", ["auto", "nmapg", "dca", "dc-newton"])
def test_photon_counts_match_cvxpy(solver):
    blur = ndimage.gaussian_filter1d(np.eye(30), 1.0)
    counts = np.random.default_rng(0).poisson(blur @ np.repeat([0, 12, 0.5], 10))
    x = cp.Variable(30, nonneg=True)
    least = cp.Problem(
        cp.Minimize(cp.sum(cp.kl_div(counts, blur @ x)) + cp.norm1(cp.diff(x)) / 2)
    ).solve()
    problem = Problem(
        Misfit(counts, "photon", blur), TotalVariation("l1", 0.5) + Bounds(0), np.zeros(30)
    )
    result = nclearn.solve(problem, solver)
    assert result.objective == pytest.approx(least, rel=1e-3)
    assert result.solution == pytest.approx(x.value, abs=0.05)


def test_the_photon_loss_is_smooth_where_it_becomes_a_parabola():
    loss, z = nclearn.get_loss("photon"), np.array([-1, -1e-4, 2e-3, 4e-3, 0.5, 7])
    for count in (0.0, 3.0):
        y = np.full(6, count)
        slopes = (loss.value(z + 1e-8, y) - loss.value(z - 1e-8, y)) / 2e-8
        assert loss.derivative(z, y) == pytest.approx(slopes, rel=1e-4, abs=1e-5)


def test_pylops_operators_work_as_they_are():
    pylops = pytest.importorskip("pylops")
    seen = np.repeat([0.0, 2, 1], 8) + 0.1 * RANDOM.normal(size=24)
    blur, bends = pylops.Smoothing1D(3, 24), pylops.SecondDerivative(24)
    ours, theirs = (
        nclearn.solve(
            Problem(Misfit(seen, operator=a), Entrywise("l1", 0.1, operator=b), seen), tol=1e-6
        )
        for a, b in [(blur.todense(), bends.todense()), (blur, bends)]
    )
    assert theirs.solution == pytest.approx(ours.solution, abs=1e-3)


def test_an_offset_changes_nothing():
    blur = ndimage.gaussian_filter1d(np.eye(40), 2.0)
    seen = blur @ np.repeat([0, 1, 0.3, 0], 10)
    plain, raised = (
        nclearn.solve(
            Problem(Misfit(seen + k, operator=blur), TotalVariation("l1", 1e-4), seen + k)
        )
        for k in (0, 100)
    )
    assert raised.solution - 100 == pytest.approx(plain.solution, abs=1e-3)


def test_a_run_that_diverges_is_stopped():
    problem = Problem(Misfit(TARGET, operator=A), Entrywise("l1", 0.1), np.zeros(24), step=0.4)
    with pytest.warns(nclearn.ConvergenceWarning, match="keeps rising"):
        assert nclearn.solve(problem).iterations < 100


@pytest.mark.parametrize("shape", [(6, 40), (40, 6), (9, 9)])
@pytest.mark.parametrize("penalty", ["l1", "lsp"])
def test_spectral_takes_one_factorisation_a_step(shape, penalty, monkeypatch):
    x = RANDOM.normal(size=shape)
    U, sigma, Vt = np.linalg.svd(x, full_matrices=False)
    assert Spectral("l1", 2.0).prox(x, 1.0) == pytest.approx(U * (sigma - 2).clip(0) @ Vt)
    calls = []
    for name in ("svd", "svdvals", "eigh"):
        real = getattr(np.linalg, name)
        monkeypatch.setattr(
            np.linalg, name, lambda *a, real=real, **k: calls.append(1) or real(*a, **k)
        )
    fit = Misfit(x, weights=RANDOM.uniform(0.2, 1, shape))
    steps, shrunk = [], Spectral._shrunk
    monkeypatch.setattr(Spectral, "_shrunk", lambda *a: steps.append(1) or shrunk(*a))
    result = nclearn.solve(Problem(fit, Spectral(penalty, 1.0), x), tol=1e-6)
    assert result.converged and len(calls) == 1 + len(steps)  # the start, and each trial step


class Shifted(Entrywise):
    def convex_value(self, x):
        return super().convex_value(x - 1)


SHIFT = LinearOperator((24, 24), lambda x: np.roll(x, 1), lambda x: np.roll(x, 1), dtype=float)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Misfit(np.ones(24), operator=SHIFT), "not the transpose"),
        (lambda: Entrywise("l1", 1, operator=SHIFT), "not the transpose"),
        (lambda: Entrywise("l1", 1, operator=SECOND).value(np.ones(5)), "24 columns"),
        (lambda: Bounds(0, 1) + Bounds(2, 3), "low ≤ high"),
        (lambda: Bounds(np.zeros(3)).prox(np.ones(4), 1), "do not suit"),
        (lambda: Bounds(0) + "lsp", "'lsp' is none"),
        (lambda: (Shifted("l1", 1) + Bounds(0)).prox(np.ones(4), 1), "Shifted cannot be in a sum"),
        (lambda: Problem(Misfit(TARGET), [Bounds(0)], TARGET), r"add them with \+"),
        (lambda: Problem(Misfit(TARGET), None, TARGET), "Bounds"),
        (lambda: Problem(Misfit(TARGET), Bounds(), TARGET * 1j), "must be real"),
        (lambda: Entrywise("l1", 1).prox(TARGET * 1j, 1), "real values"),
        (lambda: TotalVariation("l1", 1, axes=2).value(np.ones((3, 3))), "an axis"),
    ],
)
def test_what_cannot_work_is_refused_by_name(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_planes_variation_within_both_bounds_matches_cvxpy():
    v, x = np.random.default_rng(0).normal(size=(6, 7)), cp.Variable((6, 7))
    edges = cp.sum(cp.abs(cp.diff(x, axis=0))) + cp.sum(cp.abs(cp.diff(x, axis=1)))
    cp.Problem(cp.Minimize(cp.sum_squares(x - v) / 2 + 0.1 * edges), [x >= -0.2, x <= 0.5]).solve()
    found = (TotalVariation("l1", 0.1) + Bounds(-0.2, 0.5)).prox(v, 1.0)
    assert found == pytest.approx(x.value, abs=1e-3)
