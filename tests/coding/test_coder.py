import cvxpy as cp
import numpy as np
import pytest
from sklearn.base import clone

from nclearn import ConvergenceWarning, InputError, RobustSparseCoder
from oracles import PENALTIES, Arctan, corrupted_signals

ATOMS, CODES, SIGNALS, HIT = corrupted_signals()


@pytest.mark.parametrize(("tol", "accuracy"), [(None, 3e-3), (1e-6, 1e-5)])
@pytest.mark.parametrize("atoms", [ATOMS, ATOMS[:20] + 3])
def test_the_convex_model_matches_cvxpy(atoms, tol, accuracy):
    known = np.random.default_rng(1).random((5, 80)) < 0.9
    codes = cp.Variable((5, len(atoms)))
    cost = cp.sum(cp.abs(cp.multiply(known, codes @ atoms - SIGNALS[:5]))) + 6 * cp.sum(
        cp.abs(codes)
    )
    optimum = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    coder = RobustSparseCoder(atoms, "l1", "l1", 6.0, tol=tol)
    codes.value = coder.transform(np.where(known, SIGNALS[:5], np.nan))
    assert cost.value == pytest.approx(optimum, rel=accuracy)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_defaults_recover_codes_and_outliers_in_any_unit(unit):
    codes, rebuilt, outliers = RobustSparseCoder(ATOMS * 7).decompose(SIGNALS * unit)
    assert codes * 7 / unit == pytest.approx(CODES, abs=0.03)
    assert np.mean((codes != 0) == (CODES != 0)) > 0.99
    assert rebuilt == pytest.approx(codes @ ATOMS * 7)
    assert np.mean(outliers == HIT) > 0.99


def test_noise_is_not_taken_for_outliers():
    noisy = SIGNALS + 0.1 * np.random.default_rng(2).normal(size=SIGNALS.shape)
    outliers = RobustSparseCoder(ATOMS).decompose(noisy).outliers
    assert outliers[HIT].mean() > 0.95 and outliers[~HIT].mean() < 0.08


@pytest.mark.parametrize("penalty", [*PENALTIES[1:], Arctan()])
def test_any_penalty_beats_the_convex_model(penalty):
    _, codes, signals, _ = corrupted_signals(share=0.33)
    errors = [
        np.abs(RobustSparseCoder(ATOMS, p, p).transform(signals) - codes).mean()
        for p in (penalty, "l1")
    ]
    assert errors[0] < errors[1]


def test_missing_entries_are_filled_and_are_no_outliers():
    holed = np.where(HIT, np.nan, SIGNALS)
    holed[0], holed[1] = np.nan, 0
    found = RobustSparseCoder(np.r_[ATOMS, np.zeros((1, 80))]).decompose(holed)
    assert found.reconstructions[2:] == pytest.approx(CODES[2:] @ ATOMS, abs=0.05)
    assert not found.codes[:2].any() and not found.outliers.any()


def test_it_is_a_transformer():
    coder = clone(RobustSparseCoder(ATOMS)).set_output(transform="pandas")
    codes = coder.fit_transform(SIGNALS[:2])
    assert codes.columns[0] == "robustsparsecoder0"
    assert coder.inverse_transform(codes) == pytest.approx(CODES[:2] @ ATOMS, abs=0.05)


def test_a_transposed_dictionary_is_named():
    with pytest.raises(InputError, match="80 entries and the atoms 100; both are rows"):
        RobustSparseCoder(ATOMS.T).transform(SIGNALS)


@pytest.mark.parametrize("solver", ["auto", "nmapg"])
def test_a_code_depends_on_neither_its_neighbours_nor_the_threads(solver, monkeypatch):
    signals = np.vstack([corrupted_signals(share=share)[2] for share in (0.5, 0.1)])
    signals[3, :9] = np.nan
    signals = signals[: 5 if solver == "nmapg" else None]
    coder = RobustSparseCoder(ATOMS, solver=solver)
    monkeypatch.setenv("NCLEARN_THREADS", "1")
    alone = np.vstack([coder.transform(signal[None]) for signal in signals])
    monkeypatch.setenv("NCLEARN_THREADS", "3")
    for together in (coder.transform(signals), coder.transform(signals[::-1])[::-1]):
        assert np.all(
            np.linalg.norm(together - alone, axis=1) <= 1e-3 * np.linalg.norm(alone, axis=1)
        )


def test_the_default_agrees_with_the_general_solver():
    general = RobustSparseCoder(ATOMS, solver="inexact-nmapg", tol=1e-4).transform(SIGNALS[:4])
    assert RobustSparseCoder(ATOMS, tol=1e-4).transform(SIGNALS[:4]) == pytest.approx(
        general, abs=2e-3
    )


def test_too_few_iterations_are_said():
    with pytest.warns(ConvergenceWarning, match="2 of the signals did not converge"):
        RobustSparseCoder(ATOMS, tol=1e-9, max_iter=1).transform(SIGNALS[:2])
