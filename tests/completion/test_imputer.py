import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import nclearn
from nclearn import LowRankImputer, NclearnWarning
from nclearn_completion._tables.gaussians import GaussianMixture
from oracles import low_rank

MATRIX, SEEN = low_rank(150, 20, 2, share=0.75)
SCALES = np.geomspace(1e-2, 1e4, 20)
TABLE = (MATRIX + 5) * SCALES
HOLED = np.where(SEEN, TABLE, np.nan)


def test_fills_old_and_new_rows_whatever_the_columns_scales():
    before = HOLED.copy()
    filled = LowRankImputer().fit(HOLED[:100]).transform(HOLED)
    possible = TABLE.clip(np.nanmin(HOLED[:100], axis=0), np.nanmax(HOLED[:100], axis=0))
    assert np.abs((filled - possible) / SCALES)[~SEEN].max() < 0.05
    assert np.array_equal(filled[SEEN], TABLE[SEEN])
    assert np.array_equal(HOLED, before, equal_nan=True)


def test_an_empty_row_gets_means_and_an_empty_column_zeros():
    holed = HOLED.copy()
    holed[0], holed[:, 1] = np.nan, np.nan
    with pytest.warns(NclearnWarning, match="x1"):
        filled = LowRankImputer().fit_transform(holed)
    assert filled[0, 2:] == pytest.approx(np.nanmean(holed[:, 2:], axis=0))
    assert not filled[:, 1].any()


def test_in_a_pipeline_with_named_columns():
    frame, target = pd.DataFrame(HOLED).add_prefix("c"), MATRIX[:, 0]
    pipeline = make_pipeline(LowRankImputer().set_output(transform="pandas"), Ridge())
    best = np.where(SEEN, TABLE, TABLE.clip(np.nanmin(HOLED[:100], 0), np.nanmax(HOLED[:100], 0)))
    expected = Ridge().fit(best[:100], target[:100]).predict(best[100:])
    found = pipeline.fit(frame[:100], target[:100]).predict(frame[100:])
    assert found == pytest.approx(expected, abs=0.05)


def test_a_mixture_s_fills_are_its_conditional_means():
    random = np.random.default_rng(0)
    roots, means = random.normal(size=(2, 5, 7)), random.normal(size=(2, 5))
    covariances, shares = roots @ roots.transpose(0, 2, 1), np.array([0.3, 0.7])
    row = np.array([0.5, np.nan, -1, np.nan, np.nan])
    rows, responsibilities, covariance_sums = GaussianMixture(shares, means, covariances).e_step(
        row[None], np.ones((2, 1))
    )
    seen, likelihoods = ~np.isnan(row), []
    for k, (mean, S) in enumerate(zip(means, covariances, strict=True)):
        gain = S[np.ix_(~seen, seen)] @ np.linalg.inv(S[np.ix_(seen, seen)])
        assert rows[k, 0, ~seen] == pytest.approx(mean[~seen] + gain @ (row - mean)[seen])
        left = S[np.ix_(~seen, ~seen)] - gain @ S[np.ix_(seen, ~seen)]
        assert covariance_sums[k][np.ix_(~seen, ~seen)] == pytest.approx(left)
        likelihoods.append(multivariate_normal(mean[seen], S[np.ix_(seen, seen)]).pdf(row[seen]))
    softened = (shares * likelihoods) ** 0.7
    assert responsibilities[:, 0] == pytest.approx(softened / softened.sum())


def test_a_curve_is_followed_and_the_low_rank_model_is_still_there(tmp_path):
    x = np.random.default_rng(0).uniform(-2, 2, 400)
    holed = np.c_[x, np.where(np.arange(400) % 5, x**2, np.nan)]
    model, plain = LowRankImputer().fit(holed), LowRankImputer(solver="als").fit(holed)
    errors = [np.std(m.transform(holed)[::5, 1] - x[::5] ** 2) for m in (model, plain)]
    assert (model.model_, plain.model_) == ("gaussian", "low-rank") and errors[0] < 0.8 * errors[1]
    nclearn.save(model, tmp_path / "model")
    opened = nclearn.load(tmp_path / "model")
    assert np.array_equal(opened.transform(holed), model.transform(holed))
    assert (opened.rank_, opened.completion_.alpha_) == (model.rank_, model.completion_.alpha_)
    noisy = HOLED + np.random.default_rng(0).normal(0, 0.05, HOLED.shape) * SCALES
    assert LowRankImputer().fit(np.tile(noisy, (2, 1))).rank_ == 2


def test_a_mixed_frame():
    random = np.random.default_rng(0)
    kind = random.integers(3, size=200)
    truth = pd.DataFrame(
        {
            "patient_id": np.arange(200.0) * 7,
            "size": kind + random.normal(0, 0.1, 200),
            "kind": pd.Categorical(np.array(["a", "b", "None"])[kind]),
            "first": pd.array(kind == 0, "boolean"),
            "seen": pd.date_range("2024-01-01", periods=200),
        },
        index=range(500, 700),
    )
    holed = truth.mask(np.arange(200)[:, None] % 10 == np.arange(5))
    before, model = holed.copy(), LowRankImputer(kinds={"patient_id": "id"}).fit(holed)
    assert isinstance(model.transform(holed), np.ndarray)
    filled = model.set_output(transform="pandas").transform(holed)
    pd.testing.assert_frame_equal(filled[["kind", "first"]], truth[["kind", "first"]])
    pd.testing.assert_frame_equal(filled[["patient_id", "seen"]], holed[["patient_id", "seen"]])
    pd.testing.assert_frame_equal(holed, before)
    assert filled["size"].to_numpy() == pytest.approx(truth["size"], abs=0.4)
    errors = model.held_out_errors(holed)
    assert errors["holes"].tolist() == [20] * 3 and all(errors["error"] < errors["baseline"] / 3)
    assert errors.loc["size", "baseline"] == pytest.approx(truth["size"].std(), rel=0.2)


@parametrize_with_checks([LowRankImputer(alpha=5.0), LowRankImputer()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_set_output_is_noticed_so_that_columns_keep_their_types():
    table = pd.DataFrame({"x": [1.0, 2, np.nan, 4] * 5, "kind": pd.Categorical([*"abab"] * 5)})
    filled = LowRankImputer().set_output(transform="pandas").fit_transform(table)
    assert filled.dtypes.tolist() == table.dtypes.tolist()
