import numpy as np
import pandas as pd
import pytest

from nclearn import InputError, NclearnWarning, SparseLinearRegression
from nclearn.tables import TableEncoder, column_kinds, target_kind

pytestmark = pytest.mark.filterwarnings("ignore::nclearn.NclearnWarning")

random = np.random.default_rng(0)
DAYS = pd.date_range("2023-12-20", periods=60)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("n", np.arange(1, 61), "id"),
        ("n", random.permutation(60), "id"),
        ("patientID", random.integers(10**6, size=60), "id"),
        ("store_id", np.arange(60) % 4, "category"),
        ("year", np.arange(1960, 2020), "count"),
        ("paid", random.permutation(9999)[:60], "count"),
        ("change", np.arange(60) - 5, "number"),
        ("yes", np.arange(60) % 2 == 0, "category"),
        ("code", [f"P{n}" for n in range(60)], "id"),
        ("remark", [f"seen {n} times" for n in range(60)], "text"),
        ("when", DAYS, "date"),
        *[
            ("when", DAYS.strftime(form), "date")
            for form in ("%F", "%F %T", "%d.%m.%Y", "%m/%d/%y", "%d %b %Y")
        ],
    ],
)
def test_kinds(name, values, kind):
    assert column_kinds(pd.DataFrame({name: values})) == {name: kind}


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        *[(random.poisson(mean, 500), "classes") for mean in (0.4, 3)],  # as grades may look
        (random.poisson(6, 500), "count"),
        (random.negative_binomial(1, 0.05, 200), "count"),
        (random.integers(10, size=500), "classes"),
        (random.choice(3, 500, p=[0.7, 0.2, 0.1]), "classes"),
        (np.rint(random.normal(6, 0.9, 500)), "classes"),
        (random.integers(20, 90, 500), "number"),
        (random.exponential(size=500), "number"),
    ],
)
def test_targets(values, kind):
    assert target_kind(values) == kind


def test_features_are_those_of_pandas():
    frame = pd.DataFrame({"x": [1, np.nan, 3, 8], "k": list("abca"), "t": DAYS[[12, 13, 14, 12]]})
    features = TableEncoder().set_output(transform="pandas").fit_transform(frame)
    expected = pd.get_dummies(frame[["x", "k"]].fillna(4), prefix_sep="=", dtype=float)
    pd.testing.assert_frame_equal(features.drop(columns="t"), expected, check_column_type=False)
    assert features["t"].to_numpy() == pytest.approx(2024 + np.array([0, 1, 2, 0]) / 366, abs=0.002)


def test_an_unclear_order_of_day_and_month_is_said():
    with pytest.warns(NclearnWarning, match="month to come first in '01/02/2024'"):
        TableEncoder().fit(pd.DataFrame({"when": ["01/02/2024", "03/04/2024"]}))


def test_a_later_table_s_faults_are_named():
    encoder = TableEncoder().fit(pd.DataFrame([[1.5, 2.5], [3, 4]]))
    with pytest.raises(InputError, match="column 2 must hold numbers, but has 'x'"):
        encoder.transform(pd.DataFrame([[1, "x"]]))


def test_a_group_may_name_a_text_column():
    frame = pd.DataFrame({"k": list("abc") * 20, "x": random.normal(size=60)})
    model = SparseLinearRegression("l1", 0.05, groups={"g": ["k"]}).fit(frame, frame["k"] == "a")
    assert np.count_nonzero(model.coef_[:3]) == 3
