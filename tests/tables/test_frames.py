"""Frames of pandas, polars and Arrow give one and the same model."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
import xarray as xr
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline

import nclearn
from nclearn import InputError, LowRankImputer, NclearnWarning, SparseLinearRegression
from nclearn.tables import Schema, TableEncoder

RANDOM = np.random.default_rng(0)
X, ARM = RANDOM.normal(size=90), np.arange(90) % 3
Y = X + 3 * (ARM == 1) + 0.1 * RANDOM.normal(size=90)
COLUMNS = {
    "x": X.tolist(),
    "arm": [["a", "b", "c"][k] if row else None for row, k in enumerate(ARM)],
    "visits": [None, *RANDOM.integers(9, size=89).tolist()],
    "day": [d.date() for d in pd.date_range("2024-01-01", periods=90)],
    "stay": [None, *pd.to_timedelta(RANDOM.integers(99, size=89), unit="h").to_pytimedelta()],
}
LIBRARIES = pytest.mark.parametrize(
    ("frame", "series"), [(pl.DataFrame, pl.Series), (pa.table, pa.array)], ids=["polars", "arrow"]
)


@LIBRARIES
def test_a_raw_table_is_read_as_in_pandas(frame, series):
    ours, usual = frame(COLUMNS), pd.DataFrame(COLUMNS)
    assert Schema.guess(ours).kinds == Schema.guess(usual).kinds
    assert np.allclose(TableEncoder().fit_transform(ours), TableEncoder().fit_transform(usual))
    fills = [LowRankImputer().fit(table).fills(table) for table in (ours, usual)]
    pd.testing.assert_frame_equal(*fills, check_dtype=False)
    for model, y in [
        (SparseLinearRegression(alpha=0.01), Y),
        (nclearn.SparseLogisticRegression(alpha=0.01), np.where(Y > 1, "ill", "well")),
    ]:
        expected = model.fit(usual, y).predict(usual)
        found = model.fit(ours, series(y.tolist())).predict(ours)
        assert found.tolist() == pytest.approx(expected.tolist())


@LIBRARIES
def test_long_ids_stay_as_written(frame, series):
    users = [2**60 + row % 50 for row in range(200)]
    pairs = frame({"user": users, "item": [float(row // 7) for row in range(200)]})
    model = nclearn.MatrixCompletion(alpha=1.0, lists=False)
    model.fit(pairs, series(RANDOM.normal(size=200)))
    assert model.users_.tolist() == users[:50] and model.knows(pairs).all()
    assert (model.recommend(series(users[:3]), 2) == model.recommend(users[:3], 2)).all()
    encoder = TableEncoder(kinds={"user": "category"}).fit(frame({"user": [None, *users]}))
    assert encoder.columns_["user"] == [str(user) for user in users[:50]]


def test_polars_needs_no_pyarrow():
    code = """
import sys
sys.modules["pyarrow"] = None
import polars as pl
from nclearn_tables.frames import as_pandas, as_polars
table = pl.DataFrame({"id": [2**60 + 1, None], "text": ["a", None]})
assert as_polars(as_pandas(table)).equals(table)
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_the_imputer_gives_polars_its_types_back():
    table = pl.DataFrame(COLUMNS).drop("day")
    filled = LowRankImputer().set_output(transform="polars").fit_transform(table)
    assert filled[1:].equals(table[1:]) and not sum(filled.null_count().row(0))


def test_what_cannot_be_used_is_named():
    with pytest.raises(InputError, match="collect"):
        TableEncoder().fit(pl.LazyFrame(COLUMNS))
    with pytest.raises(InputError, match="tags"):
        TableEncoder().fit(pl.DataFrame({"tags": [[1], [2]]}))
    with pytest.raises(InputError, match="arm"):
        nclearn.RobustPCA().fit(pl.DataFrame(COLUMNS))
    with pytest.raises(InputError, match="stay"):
        nclearn.RobustSparseCoder(np.eye(2)).transform(pd.DataFrame(COLUMNS)[["x", "stay"]])


def test_durations_are_days_and_periods_are_dates():
    months = pd.period_range("2020-01", periods=30, freq="M")
    table = pd.DataFrame({"stay": pd.to_timedelta(np.arange(30) * 12, unit="h"), "month": months})
    expected = np.c_[np.arange(30) / 2, 2020 + np.arange(30) / 12]
    assert np.allclose(TableEncoder().fit_transform(table), expected, rtol=0, atol=0.01)
    table.loc[10, "stay"] = pd.NaT
    filled = LowRankImputer().set_output(transform="pandas").fit_transform(table)
    assert abs(filled["stay"][10] - pd.Timedelta(days=5)) < pd.Timedelta(days=1)


@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_an_integer_categorical_is_a_category(gap):
    table = pd.DataFrame({"x": np.r_[gap, X[1:]], "arm": pd.Categorical(ARM)})
    model = SparseLinearRegression(alpha=0.01).fit(table, Y)
    assert model.feature_names_in_.tolist() == ["x", "arm=0", "arm=1", "arm=2"]
    assert model.score(table, Y) > 0.95


def test_a_model_that_took_numbers_goes_on_taking_a_categorical_for_them():
    table = pd.DataFrame({"x": X, "arm": ARM})
    model = SparseLinearRegression(alpha=0.01).fit(table, Y)
    assert (model.predict(table.astype({"arm": "category"})) == model.predict(table)).all()


@pytest.mark.parametrize("chunked", [False, True])
def test_an_xarray_is_an_array(chunked):
    features = np.c_[X, ARM]
    labelled = xr.DataArray(features).chunk() if chunked else xr.DataArray(features)
    model = SparseLinearRegression(alpha=0.01)
    expected = model.fit(features, Y).predict(features)
    assert np.allclose(model.fit(labelled, xr.DataArray(Y)).predict(labelled), expected)


@pytest.mark.parametrize("series", [list, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("cv", [3, GroupKFold(3)])
def test_a_row_without_a_group_is_its_own(series, cv):
    labels = [None, None, *(f"g{row // 4}" for row in range(88))]
    numbers = [99, 100, *(row // 4 for row in range(88))]
    model = SparseLinearRegression(cv=cv)
    expected = model.fit(X[:, None], Y, groups=numbers).path_["loss"]
    with pytest.warns(NclearnWarning, match="2 rows have no label"):
        model.fit(X[:, None], Y, groups=series(labels))
    assert np.allclose(model.path_["loss"], expected)


@pytest.mark.parametrize("estimator", [LassoCV, SparseLinearRegression])
def test_groups_are_routed_as_for_lasso_cv(estimator):
    features, groups = X[:, None], np.arange(90) // 5
    with sklearn.config_context(enable_metadata_routing=True), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # KFold's, that it ignores groups
        for cv in (GroupKFold(2), KFold(2), 2):
            outer = {"cv": GroupKFold(2), "params": {"groups": groups}, "error_score": "raise"}
            cross_validate(estimator(cv=cv), features, Y, **outer)
        aliased = GroupKFold(2).set_split_request(groups="site")
        make_pipeline(estimator(cv=aliased)).fit(features, Y, site=groups)
