import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from nclearn import LowRankImputer, NclearnWarning
from oracles import low_rank

MATRIX, SEEN = low_rank(150, 20, 2, share=0.75)
SCALES = np.geomspace(1e-2, 1e4, 20)
TABLE = (MATRIX + 5) * SCALES
HOLED = np.where(SEEN, TABLE, np.nan)


def test_fills_old_and_new_rows_whatever_the_columns_scales():
    before = HOLED.copy()
    filled = LowRankImputer().fit(HOLED[:100]).transform(HOLED)
    assert np.abs((filled - TABLE) / SCALES).max() < 0.05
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
    assert pipeline.fit(frame[:100], target[:100]).score(frame[100:], target[100:]) > 0.99


@parametrize_with_checks([LowRankImputer(alpha=5.0)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
