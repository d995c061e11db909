import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

import nclearn
from nclearn import InputError, SparseCoxRegression, SparseLinearRegression
from nclearn import SparseLogisticRegression as Logistic
from nclearn_linear._inference.single_effects import _single_effect

LOSSES = "squared", "logistic", "poisson", "cox"


def simulated(loss, margins, random, **settings):
    if loss == "squared":
        return SparseLinearRegression(**settings), margins + random.normal(size=len(margins))
    if loss == "logistic":
        return Logistic(**settings), margins > random.logistic(size=len(margins))
    if loss == "poisson":
        return SparseLinearRegression(loss=loss, **settings), random.poisson(np.exp(margins))
    times = np.ceil(20 * random.exponential(np.exp(-margins)))  # with many ties
    return SparseCoxRegression(**settings), np.c_[times, random.random(len(times)) < 0.8]


def narrow(loss, seed=0, rows=400):
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, 5)) * [1, 1, 100, 0.01, 1] + [0, 5, 0, 0, 0]
    return X, *simulated(loss, 0.6 * X[:, 0] - 0.4 * (X[:, 1] - 5), random, alpha=0.02), random


def assert_agrees(effects, peer, tolerance=1e-5):
    count = len(effects)
    assert effects["estimate"].to_numpy() == pytest.approx(np.array(peer.params)[-count:], rel=1e-5)
    widths = np.ptp(np.array(peer.conf_int()), axis=1)[-count:]
    assert (effects["high"] - effects["low"]).to_numpy() == pytest.approx(widths, rel=tolerance)


@pytest.mark.parametrize("loss", LOSSES)
def test_effects_are_those_of_statsmodels(loss):
    X, model, y, _ = narrow(loss)
    design = sm.add_constant(X)
    peer = {
        "squared": lambda: sm.OLS(y, design).fit(),
        "logistic": lambda: sm.Logit(y, design).fit(disp=0),
        "poisson": lambda: sm.Poisson(y, design).fit(disp=0),
        "cox": lambda: sm.PHReg(y[:, 0], X, y[:, 1], ties="efron").fit(),
    }[loss]()
    before = model.fit(X, y).coef_.copy()
    effects = model.evidence(X, y).effects
    assert_agrees(effects, peer)
    assert effects["p_value"].to_numpy() == pytest.approx(peer.pvalues[-5:], rel=1e-3)
    assert np.array_equal(model.coef_, before)


def test_offsets_weights_and_overdispersion_get_the_right_errors():
    X, model, _, random = narrow("poisson")
    offset, design, family = random.normal(size=400), sm.add_constant(X), sm.families.Poisson()
    y = random.poisson(np.exp(X[:, 0] / 2 + offset) * random.gamma(1, size=400))
    found = model.fit(X, y, offset=offset).evidence(X, y, offset=offset)
    assert_agrees(found.effects, sm.GLM(y, design, family, offset).fit(cov_type="HC0"), 0.01)
    assert "vary more" in found.notes[0]

    X, model, y, _ = narrow("squared")
    weights = random.integers(1000, 9000, 400)
    effects = model.fit(X, y, weights).evidence(X, y, weights).effects
    assert_agrees(effects, sm.WLS(y, design, weights).fit(cov_type="HC1", use_t=True))


def test_errors_are_clustered_by_subject():
    X, model, y, random = narrow("squared")
    groups = np.arange(400) // 2
    y = y + random.normal(size=200)[groups]
    peer = sm.OLS(y, sm.add_constant(X)).fit("pinv", "cluster", {"groups": groups}, use_t=True)
    assert_agrees(model.fit(X, y).evidence(X, y, groups=groups).effects, peer)
    X, model, y, _ = narrow("cox")
    y[:, 0] += random.random(400)
    peer = sm.PHReg(y[:, 0], X, y[:, 1]).fit(groups=groups)
    assert_agrees(model.fit(X, y).evidence(X, y, groups=groups).effects, peer, 0.01)


def test_a_single_effect_has_the_posterior_that_enumeration_gives():
    random = np.random.default_rng(0)
    X = random.normal(size=(30, 6)) + random.normal(size=(30, 1))
    y = 0.5 * X[:, 2] + random.normal(size=30)
    effect = _single_effect(y @ X, np.sum(X**2, axis=0))
    means, squares = effect.means / effect.shares, effect.squares / effect.shares
    prior = 1 / (1 / (squares[0] - means[0] ** 2) - X[:, 0] @ X[:, 0])
    densities = [
        stats.multivariate_normal(cov=np.eye(30) + prior * np.outer(x, x)).pdf(y) for x in X.T
    ]
    assert effect.shares == pytest.approx(densities / np.sum(densities))


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_sets_hold_the_planted_effects_and_twins_share_one(loss, container):
    random = np.random.default_rng(1)
    X = random.normal(size=(300, 150))
    X[:, 21] = X[:, 20] + 0.02 * random.normal(size=300)
    model, y = simulated(loss, X[:, 3] - 0.8 * X[:, 20], random, alpha=0.03, solver="dc-newton")
    found = model.fit(container(X), y).evidence(container(X), y)
    assert [sorted(members) for members in found.sets] == [[3], [20, 21]]
    assert len(model.selected_) > 3  # the fit alone has false features
    assert found.features["set"].dropna().to_dict() == {3: 0, 20: 1, 21: 1}
    assert found.features["probability"].drop([3, 20, 21]).max() < 0.5 and found.effects.empty


@pytest.mark.parametrize("loss", LOSSES)
def test_noise_and_a_background_of_small_effects_give_hardly_a_set(loss):
    sets = 0
    for seed in range(8):
        random = np.random.default_rng(seed)
        X = random.standard_t(4, size=(300, 200))
        margins = X @ random.normal(0, 0.06 * (seed % 2), 200)
        model, y = simulated(loss, margins, random, alpha=0.08, solver="dc-newton")
        sets += len(model.fit(X, y).evidence(X, y).sets)
    assert sets <= 1


def test_a_narrow_table_keeps_its_evidence_when_every_column_matters():
    random = np.random.default_rng(0)
    X = random.normal(size=(500, 6))
    model, y = simulated("squared", X @ [1, -0.8, 0.6, 0.9, -0.5, 0.7], random)
    assert len(model.fit(X, y).evidence(X, y).sets) == 6


def test_repeated_rows_of_a_subject_are_no_new_evidence():
    random = np.random.default_rng(0)
    groups = np.arange(600) // 10
    X = random.normal(size=(60, 20))[groups] + 0.1 * random.normal(size=(600, 20))
    for noise in (0, 0.3):  # the target is the subject's own, or varies a little within
        y = random.normal(size=60)[groups] + noise * random.normal(size=600)
        model = SparseLinearRegression(alpha=0.01).fit(X, y)
        assert model.evidence(X, y, groups=groups).sets == []


def test_many_rows_of_few_subjects_earn_no_intervals():
    X, model, y, _ = narrow("squared")
    evidence = model.fit(X, y).evidence(X, y, groups=np.arange(400) % 8)
    assert evidence.effects.empty and "in effect 24" in evidence.notes[0]


def test_double_selection_covers_a_confounded_treatment_where_refitting_does_not():
    ours = refitted = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        X = random.normal(size=(150, 100))
        X[:, 0] = X[:, 1] + 0.4 * X[:, 0]
        y = 0.5 * X[:, 0] + 0.4 * X[:, 1] + random.normal(size=150)
        model = SparseLinearRegression("l1", 0.2, unpenalized=[0]).fit(X, y)
        (effect,) = model.evidence(X, y).effects.itertuples()
        low, high = sm.OLS(y, sm.add_constant(X[:, model.selected_])).fit().conf_int()[1]
        ours, refitted = ours + (effect.low < 0.5 < effect.high), refitted + (low < 0.5 < high)
    assert ours >= 36 and refitted < 20


def arms(random, rows=600):
    X = pd.DataFrame(
        {"arm": random.choice(["high", "low", "placebo"], rows), "age": random.normal(size=rows)}
    )
    return X, X["arm"].map({"high": 1.0, "low": 0.4, "placebo": 0.0}).to_numpy() + X[
        "age"
    ].to_numpy()


@pytest.mark.parametrize(("given", "baseline"), [(None, "placebo"), ({"arm": "LOW"}, "low")])
@pytest.mark.parametrize("columns", [["arm"], ["arm", "age"]])
def test_a_forced_category_is_against_its_baseline(given, baseline, columns):
    X, margins = arms(random := np.random.default_rng(0))
    model, y = simulated("logistic", margins, random, unpenalized=columns, baseline=given)
    effects = model.fit(X, y).evidence(X, y).effects
    dummies = pd.get_dummies(X, prefix_sep="=", dtype=float).drop(columns=f"arm={baseline}")
    peer = sm.Logit(y, sm.add_constant(dummies[effects.index])).fit(disp=0)
    assert_agrees(effects, peer)
    assert effects["baseline"].dropna().tolist() == [baseline] * 2
    assert model.selected_ == effects.index.tolist()
    assert model.coef_[model.coef_ != 0] == pytest.approx(peer.params[1:], abs=0.05)


def test_the_baseline_of_two_categories_turns_the_feature_round(tmp_path):
    X, margins = arms(random := np.random.default_rng(0))
    X["arm"] = X["arm"].replace("low", "placebo")
    model, y = simulated("squared", margins, random, baseline={"arm": "placebo"})
    nclearn.save(model.fit(X, y), tmp_path / "model")
    effect = nclearn.load(tmp_path / "model").evidence(X, y).effects.loc["arm=high"]
    assert effect["baseline"] == "placebo" and effect["low"] < 0.8 < effect["high"]


def test_without_an_intercept_each_category_keeps_its_own_level():
    X, margins = arms(random := np.random.default_rng(0))
    model, y = simulated("squared", margins + 3, random, unpenalized=["arm"], fit_intercept=False)
    effects = model.fit(X, y).evidence(X, y).effects
    for found in model.coef_, effects["estimate"].to_numpy():
        assert found == pytest.approx([4, 3.4, 3, 1], abs=0.2)


def test_rows_without_a_category_are_not_the_baselines():
    X, margins = arms(random := np.random.default_rng(0))
    y = margins + 9 * (is_blank := np.arange(600) < 100) + random.normal(size=600)
    X["arm"] = X["arm"].mask(is_blank)
    effect = SparseLinearRegression().fit(X, y).evidence(X, y).effects.loc["arm=high"]
    assert effect["low"] < 1 < effect["high"]


def test_effects_are_for_the_class_that_is_named():
    X, _, _, random = narrow("squared")
    y = np.where(X[:, 0] + random.logistic(size=400) > 0, "a", random.choice(["b", "c"], 400))
    model, two = Logistic(alpha=0.02).fit(X, y), Logistic(alpha=0.02).fit(X, y == "a")
    with pytest.raises(InputError, match=r"for_class=.*a, b, c"):
        model.evidence(X, y)
    for_a = model.evidence(X, y, for_class="a").effects["estimate"]
    assert for_a.tolist() == pytest.approx(two.evidence(X, y == "a").effects["estimate"])
    assert (-for_a).tolist() == pytest.approx(
        two.evidence(X, y == "a", for_class=False).effects["estimate"]
    )


def test_an_estimate_that_does_not_exist_is_named_and_not_given():
    X, model, y, _ = narrow("logistic")
    X = np.c_[X, X[:, 0] + X[:, 1], y & (np.arange(400) < 30)]
    found = model.fit(X, y).evidence(X, y)
    assert found.effects.index.tolist() == [0, 1, 2, 3, 4] and "5, 6" in found.notes[1]


@pytest.mark.parametrize(
    ("settings", "arguments", "cause"),
    [
        ({"loss": "huber"}, {}, "does not cover"),
        ({}, {"strata": np.ones(400)}, "takes no strata"),
        ({}, {"for_class": 1}, "goes with classes"),
        ({}, {"groups": [1, 2]}, "a label for each"),
    ],
)
def test_what_is_not_covered_is_refused(settings, arguments, cause):
    X, model, y, _ = narrow("squared")
    with pytest.raises(InputError, match=cause):
        model.set_params(**settings).fit(X, y).evidence(X, y, **arguments)


@pytest.mark.parametrize(
    ("loss", "name"), [("cox", "entry"), ("poisson", "offset"), ("logistic", "sample_weight")]
)
def test_an_argument_of_the_fit_is_not_forgotten_in_silence(loss, name, tmp_path):
    X, model, y, random = narrow(loss)
    given = {name: random.uniform(0.1, 0.9, len(y))}
    nclearn.save(model.fit(X, y, **given), tmp_path / "m")
    with pytest.warns(nclearn.NclearnWarning, match=f"fitted with {name}="):
        nclearn.load(tmp_path / "m").evidence(X, y)


@pytest.mark.parametrize("loss", ["logistic", "cox"])
def test_an_offset_that_fit_would_refuse_is_refused(loss):
    X, model, y, _ = narrow(loss)
    with pytest.raises(InputError, match="offset goes with regression"):
        model.fit(X, y).evidence(X, y, offset=X[:, 0])


@pytest.mark.parametrize(("loss", "cause"), [("logistic", "none of the"), ("squared", "numbers")])
def test_targets_of_another_kind_are_refused(loss, cause):
    X, model, y, _ = narrow(loss)
    with pytest.raises(InputError, match=cause):
        model.fit(X, y).evidence(X, np.where(X[:, 0] > 1, "other", y.astype(str)))


def test_rounding_errors_of_an_exact_fit_are_not_significant():
    X, model, _, _ = narrow("squared")
    effects = model.fit(X, X[:, 0]).evidence(X, X[:, 0]).effects
    assert (effects["p_value"] < 0.05).tolist() == [True, False, False, False, False]


def test_a_numpy_integer_is_a_position():
    X, model, y, _ = narrow("squared")
    assert model.set_params(alpha=1e3, unpenalized=np.int64(3)).fit(X, y).selected_ == [3]


def test_a_table_beyond_the_size_is_refused():
    X = sparse.random_array((3000, 3000), density=0.001, format="csr", random_state=0)
    y = np.random.default_rng(0).normal(size=3000)
    with pytest.raises(InputError, match="3,000 × 3,000"):
        SparseLinearRegression(alpha=1.0).fit(X, y).evidence(X, y)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"unpenalized": ["dose"]}, "dose is not among.*arm, age"),
        ({"unpenalized": [True, False]}, "not a mask"),
        ({"penalty_weights": {"arm": 0}}, "unpenalized="),
        ({"baseline": {"arm": "sham"}}, "never is 'sham'"),
        ({"baseline": {"age": 1}}, "no categories"),
        ({"baseline": "placebo"}, "is a dict"),
    ],
)
def test_wrong_names_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        SparseLinearRegression(**settings).fit(*arms(np.random.default_rng(0)))
