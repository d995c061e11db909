"""Cox's model with late entry, strata and Efron's ties."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import nclearn
from nclearn import InputError, NclearnWarning, SparseCoxRegression
from nclearn_linear._estimators.survival import concordant_pairs, numbered_times, survival_array
from nclearn_linear._solving.risk_sets import RiskSets


def study(rows=300, seed=0):
    random = np.random.default_rng(seed)
    X, sites = random.normal(size=(rows, 4)), random.integers(3, size=rows)
    times = np.ceil(10 * random.exponential(np.exp(-X[:, 0] - sites)))
    entry = np.floor(times * random.random(rows) * 0.7)
    return X, np.c_[times, random.random(rows) < 0.8], entry, sites


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_the_unpenalised_fit_is_that_of_statsmodels(ties):
    X, y, entry, sites = study()
    # There a row is at risk at the time of its entry, and here only after it.
    peer = sm.PHReg(y[:, 0], X, y[:, 1], entry + 0.5, sites, ties=ties).fit()
    model = SparseCoxRegression(alpha=0, ties=ties, tol=1e-8).fit(X, y, entry=entry, strata=sites)
    assert model.coef_ == pytest.approx(peer.params, abs=1e-6)
    if ties == "efron":
        effects = model.evidence(X, y, entry=entry, strata=sites).effects
        assert effects[["low", "high"]].to_numpy() == pytest.approx(peer.conf_int(), abs=1e-6)


@given(st.integers(0, 1000), st.booleans())
def test_the_derivative_and_the_pairs_are_those_of_brute_force(seed, efron):
    X, y, entry, sites = study(25, seed)
    outcomes, z = survival_array(*y.T, entry, sites), X[:, 0].round(1)
    weights = np.random.default_rng(seed).integers(3, size=25).astype(float)
    loss = RiskSets((*numbered_times(outcomes), efron), y[:, 1].copy(), weights)
    steps = 1e-6 * np.eye(25)
    slopes = (loss.value(z + steps, y[:, 1]) - loss.value(z - steps, y[:, 1])) @ weights / 2e-6
    assert weights * loss.derivative(z, y[:, 1]) == pytest.approx(slopes, abs=1e-5)

    (t, e), u = y.T[:, :, None], y.T[:, None]
    went_on = (u[0] > t) | ((u[0] == t) & (u[1] == 0))
    pairs = e * went_on * (entry < t) * (sites == sites[:, None]) * np.outer(weights, weights)
    expected = np.sum(pairs * (np.sign(z[:, None] - z) + 1) / 2), pairs.sum()
    assert concordant_pairs(z, outcomes, weights) == pytest.approx(expected)


def test_cutting_rows_into_spells_changes_nothing():
    X, y, _, _ = study()
    cut = y[:, 0] / 2
    spells = np.r_[np.c_[cut, 0 * cut], y]
    whole = SparseCoxRegression(alpha=0, tol=1e-8).fit(X, y)
    split = SparseCoxRegression(alpha=0, tol=1e-8).fit(
        np.r_[X, X], spells, entry=np.r_[0 * cut, cut]
    )
    assert split.predict_survival(X, [3, 9]) == pytest.approx(whole.predict_survival(X, [3, 9]))


def test_each_stratum_has_its_own_baseline_and_keeps_it_when_saved(tmp_path):
    X, y, _, sites = study()
    nclearn.save(SparseCoxRegression(alpha=1e3).fit(X, y, strata=sites), tmp_path / "model")
    model = nclearn.load(tmp_path / "model")
    for site in range(3):
        alone = SparseCoxRegression(alpha=1e3).fit(X[sites == site], y[sites == site])
        ours = model.predict_survival(X[:1], [2, 5], strata=float(site))
        assert ours == pytest.approx(alone.predict_survival(X[:1], [2, 5]))
    for strata, cause in (None, "give strata="), (7, "'7' had no training rows"):
        with pytest.raises(InputError, match=cause):
            model.predict_survival(X, [2], strata=strata)


def test_tuning_within_matched_pairs_finds_the_effect_and_not_the_pairs_own_trait():
    random = np.random.default_rng(0)
    pairs, X = np.arange(600) // 2, random.normal(size=(600, 10))
    X[:, 1] = random.normal(size=300)[pairs]
    y = np.c_[random.exponential(np.exp(-X[:, 0] - 2 * X[:, 1])), np.ones(600)]
    model = SparseCoxRegression().fit(X, y, strata=pairs)
    assert model.coef_[:2] == pytest.approx([1, 0], abs=0.3)
    assert model.evidence(X, y, strata=pairs).sets == [[0]]
    assert model.cross_check(X, y, strata=pairs)["concordance"] > 0.65


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"entry": np.full(300, 5.0)}, "must enter before its time"),
        ({"entry": [0, 1]}, "needs a time of entry"),
        ({"strata": [None] * 300}, "needs one stratum"),
    ],
)
def test_wrong_follow_up_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        SparseCoxRegression().fit(*study()[:2], **arguments)


def test_the_starts_of_spells_are_noticed_whatever_their_name_and_other_columns_are_not():
    X, y, _, _ = study()
    y[:, 0] += np.random.default_rng(0).integers(100, 2000, 300)
    cut = np.floor(y[:, 0] / 2)
    spells = np.r_[np.c_[cut, 0 * cut], y]
    table = pd.DataFrame(
        {"flag": np.arange(600) % 2, "visits": np.arange(600) % 40, "x": np.tile(X[:, 0], 2)}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        SparseCoxRegression(alpha=0.1).fit(table, spells)
    with pytest.warns(NclearnWarning, match="von looks like the time at which each row starts"):
        SparseCoxRegression(alpha=0.1).fit(table.assign(von=np.r_[0 * cut, cut]), spells)
