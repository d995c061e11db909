"""Each guess from both sides: where it should act, and where it should not."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.utils.estimator_checks import parametrize_with_checks

import nclearn
from nclearn import InputError, NclearnWarning
from nclearn.tables import Schema, TableEncoder, column_kinds

pytestmark = pytest.mark.filterwarnings("ignore::nclearn.NclearnWarning")

random = np.random.default_rng(0)
ROWS = 900
ORDER = np.sort(random.integers(300, size=ROWS))
USER, ITEM = random.integers(100, 190, 300)[ORDER], random.integers(500, 560, ROWS)
DAYS = pd.Timestamp("2024-01-01") + pd.to_timedelta(ORDER, "D")
CONTENTS = {
    "user": USER,
    "item": ITEM,
    "rating": random.integers(1, 6, ROWS),
    "count": random.geometric(0.5, ROWS),
    "time": DAYS.strftime("%Y-%m-%d"),
    "title": [f"Thing number {item}" for item in ITEM],
    "order": 5000 + ORDER,
    "store": random.integers(1, 6, 300)[ORDER],
    "day": DAYS.strftime("%Y%m%d").astype(int),
    "price": ITEM % 7 + 0.99,
    "shelf": ITEM % 9 + 1100,
    "age": USER % 50 + 18,
}


def log(header):
    """From pairs of a name and its contents, such as `Menge:count`."""
    pairs = [column.split(":") for column in header.split(",")]
    roles = {name: {"day": "time"}.get(content, content) for name, content in pairs}
    return pd.DataFrame({name: CONTENTS[content] for name, content in pairs}), roles


@pytest.mark.parametrize(
    "header",
    [
        "order_id:order,customer_id:user,product_id:item,date:time",
        "customer_id:user,product_id:item,store_id:store,order_date:time",
        "user_id:user,item_id:item,category_id:shelf,timestamp:time",
        "user_id:user,item_id:item,day:day",
        "user:user,item:item,when:day",
        "user:user,item:item,sentiment:rating",
        "voter:user,candidate:item,grade:rating",
        "a:user,b:item,c:rating",
        "Product:title,SKU:item,Customer Age:age,Customer:user,Qty:count,Unit Price:price",
        "title:title,movieId:item,userId:user,rating:rating",
        "customer_id:user,product_id:item,price:price,order_id:order",
        "household_id:user,store_id:store,basket_id:order,product_id:item,quantity:count",
        "Bestellnr:order,Kundennummer:user,Artikel-Nr.:item,Bezeichnung:title,Menge:count",
        "id_pedido:order,id_cliente:user,Código del producto:item,Cantidad:count,Fecha:time",
        "注文番号:order,顧客ID:user,商品コード:item,数量:count",
    ],
)
def test_the_roles_in_a_log(header):
    table, contents = log(header)
    schema, roles = Schema.guess(table), ("user", "item", "rating", "count", "time", "title")
    assert (schema.layout, schema.question) == ("ratings", "")
    assert schema.roles == {name: c if c in roles else "unused" for name, c in contents.items()}


@pytest.mark.parametrize(
    ("header", "option"),
    [
        ("kto:user,co:item,sklep:store,paragon_id:order,product:item,kiedy:time", "columns="),
        ("user:user,item:item,order_id:order,store_id:store,xq:count", "columns="),
        ("age:age,height:shelf,score:rating", "layout="),
    ],
)
def test_in_doubt_there_is_a_question(header, option):
    assert option in Schema.guess(log(header)[0]).question


def test_a_column_is_not_ignored_without_a_word_and_the_guess_can_be_overruled():
    table, _ = log("user:user,item:item,store_id:store")
    assert "store_id" in Schema.guess(table).notes[0]
    assert Schema.guess(table, kinds={"store_id": "count"}).roles["store_id"] == "count"
    assert Schema.guess(table, columns=["item", 1, 3]).roles["item"] == "user"
    assert Schema.guess(table, layout="table").layout == "table"
    with pytest.raises(InputError, match="no column 'shop'"):
        Schema.guess(table, kinds={"shop": "id"})
    with pytest.raises(InputError, match="unknown kind"):
        Schema.guess(table, kinds={"user": "person"})


@pytest.mark.parametrize(
    ("name", "values", "role", "doubted"),
    [
        ("patient_id", np.arange(100) + 7, "left out", False),
        ("row", np.arange(100), "left out", False),
        ("rank", random.permutation(100) + 1, "feature", True),
        ("pid", random.permutation(500)[:100], "feature", True),
        ("week", np.arange(100), "feature", False),
        ("number", random.poisson(3, 100), "feature", False),
        ("index", random.normal(size=100), "feature", False),
        ("phone", random.integers(300, size=100), "feature", False),  # minutes
        ("income", random.integers(10**6, size=100), "feature", False),
        ("answer", random.choice([1, 2, 3, 4, 5, -99], 100), "feature", True),
        ("age", np.r_[random.integers(20, 95, 99), 99], "feature", False),
    ],
)
def test_a_column_of_numbers_is_left_out_only_if_it_is_plainly_an_id(name, values, role, doubted):
    schema = Schema.guess(pd.DataFrame({name: values, "y": 0.5}), layout="table")
    assert (schema.roles[name], bool(schema.notes)) == (role, doubted)
    assert all("kinds=" in note or "missing=" in note for note in schema.notes)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["$1,200", "$30", "-$5", "($7)", None], [1200, 30, -5, -7, np.nan]),
        (["1.200,50 €", "3,00 €", "n/a"], [1200.5, 3, np.nan]),
        (["12%", "7.5 %", "0"], [12, 7.5, 0]),
        (["<0.5", *map(str, range(1, 12))], [0.5, *range(1, 12)]),
    ],
)
def test_amounts_are_numbers(cells, numbers):
    found = TableEncoder(fill=False).fit_transform(pd.DataFrame({"x": cells}))
    assert found[:, 0] == pytest.approx(numbers, nan_ok=True)


@pytest.mark.parametrize(
    "cells", [["<=50K", ">50K"], ["<18", "18-65", ">65"], ["0", "1", ">1"], ["A$", "B$"], ["(1)"]]
)
def test_bands_and_codes_are_no_amounts(cells):
    assert column_kinds(pd.DataFrame({"x": cells * 10})) == {"x": "category"}


@pytest.mark.parametrize(
    ("cells", "cause"), [(["$5", "€6"], "mixes"), (["1.200 €", "3.400 €"], "decimal=")]
)
def test_unclear_amounts_are_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        TableEncoder().fit(pd.DataFrame({"x": cells}))


NAMES = st.sampled_from(
    ["id", "postcode", "zip", "", "Unnamed: 0", "row", "rank", "user", "item", "date", "patient_id"]
)


@settings(max_examples=12)
@given(st.lists(NAMES, min_size=5, max_size=5, unique=True), st.booleans(), st.integers(0, 9))
def test_the_names_of_a_frame_of_numbers_change_no_result(names, with_gaps, seed):
    draw = np.random.default_rng(seed)
    values = np.c_[np.arange(40), draw.permutation(40), draw.integers(4, size=40)]
    values = np.c_[values, np.arange(40) // 4, draw.normal(size=40)]
    y = values @ [0.1, 0, 1, 0, 2] + draw.normal(size=40)
    values[draw.random(values.shape) < 0.1 * with_gaps] = np.nan

    def results(columns):
        X = pd.DataFrame(values, columns=columns)
        imputer, model = nclearn.LowRankImputer().fit(X), nclearn.SparseLinearRegression().fit(X, y)
        return np.c_[TableEncoder().fit_transform(X), imputer.transform(X), model.predict(X)]

    plain = results(list("abcde"))
    assert np.array_equal(results(names), plain) and not np.isnan(plain).any()


def test_in_python_an_id_of_numbers_is_used_with_a_note_until_kinds_says_otherwise(tmp_path):
    X = pd.DataFrame({"pid_id": np.arange(60), "k": list("abc") * 20, "region": [10, 90, 20] * 20})
    y = random.normal(size=60)
    with pytest.warns(NclearnWarning, match="pid_id looks like an id.*kinds="):
        assert "pid_id" in nclearn.SparseLinearRegression().fit(X, y).feature_names_in_
    model = nclearn.SparseLinearRegression(kinds={"pid_id": "id", "region": "category"}).fit(X, y)
    assert list(model.feature_names_in_[3:]) == ["region=10", "region=20", "region=90"]
    nclearn.save(model, tmp_path / "m")
    assert nclearn.load(tmp_path / "m").schema_ == model.schema_
    assert "left out" in str(model.schema_) and model.cross_check(X, y)["folds"] == 5


def test_a_blank_lies_between_two_categories_and_does_not_depend_on_its_batch():
    X = pd.DataFrame({"sex": ["F", "M"] * 30, "therapy": ["None", "A", "B"] * 20})
    y = 10.0 * (X["sex"] == "M") + 4 * (X["therapy"] == "None")
    model = nclearn.SparseLinearRegression(alpha=0).fit(X, y)
    new = pd.DataFrame({"sex": [None, "X", "F", "F"], "therapy": ["A", "A", None, "None"]})
    assert model.predict(new) == pytest.approx([5, 5, 4, 4], abs=0.01)
    assert [model.predict(new[k : k + 1])[0] for k in range(4)] == pytest.approx(model.predict(new))


def test_long_ids_pass_through_the_imputer_unchanged():
    X = pd.DataFrame({"key": 10**17 + np.arange(30), "x": np.r_[np.nan, np.arange(29.0)]})
    filled = nclearn.LowRankImputer().set_output(transform="pandas").fit_transform(X)
    assert filled["key"].tolist() == X["key"].tolist()


def test_threads_leave_the_warning_filters_as_they_were():
    table = pd.DataFrame({"day": DAYS[:200].strftime("%d.%m.%Y")})
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert {kinds["day"] for kinds in pool.map(column_kinds, [table] * 100)} == {"date"}
    assert warnings.filters == before


@parametrize_with_checks([TableEncoder()])
def test_the_encoder_has_scikit_learns_manners(estimator, check):
    check(estimator)
