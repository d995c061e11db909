import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.metrics import r2_score, root_mean_squared_error

import nclearn
from oracles import sparse_truth

X, y, labels = sparse_truth()


@pytest.fixture
def patients(root):
    return pd.read_csv(root / "data" / "patients.csv")


def predictions(done):
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))["prediction"].to_numpy()


def test_a_table_from_fit_to_predict(cli, root, patients):
    files = root / "data" / "patients.csv", "--test", root / "data" / "patients-test.csv"
    report = json.loads(cli("fit", *files, "--model", "m", "--plot", "p.svg", "--json").out)
    assert set(report["selected"][:4]) == {"marker_2", "marker_7", "marker_11", "smoker=yes"}
    assert report["test_accuracy"] > 0.78 and "smoker=yes" in Path("p.svg").read_text("utf-8")

    shuffled = (
        patients.drop(columns="outcome").iloc[:, ::-1].rename(columns=str.upper).assign(extra=1)
    )
    shuffled.to_csv("new.csv", index=False)
    assert (
        np.mean(predictions(cli("predict", "m", "new.csv")) == patients["outcome"])
        == report["train_accuracy"]
    )
    shuffled.drop(columns="MARKER_3").to_csv("less.csv", index=False)
    assert "lacks the column(s) marker_3" in cli("predict", "m", "less.csv").err


def test_empty_cells_are_filled_and_named(cli, patients):
    patients.loc[:5, "marker_2"] = patients.loc[9, "outcome"] = np.nan
    patients.to_csv("t.csv", index=False)
    done = cli("fit", "t.csv", "--alpha", 0.02)
    assert "training mean in marker_2" in done.err and "399 rows" in done.out


def test_ids_and_free_text_are_left_out(cli, patients):
    patients.insert(0, "rownames", np.argsort(np.argsort(patients["outcome"])) + 1)
    patients.assign(name=[f"P {n}" for n in range(400)]).to_csv("t.csv", index=False)
    done = cli("fit", "t.csv", "--alpha", 0.02)
    assert (
        "ids are left out (see --keep or --kind): rownames" in done.err
        and "rownames" not in done.out
    )
    assert "free text are left out (see --keep or --kind): name" in done.err
    assert "rownames" in cli("fit", "t.csv", "--alpha", 0.02, "--keep", "rownames").out
    assert (
        "no column 'result'; its columns are rownames, marker_0"
        in cli("fit", "t.csv", "--target", "result").err
    )


@pytest.mark.parametrize("zero_based", [False, True])
def test_libsvm_regression_matches_python(cli, zero_based):
    dump_svmlight_file(X, y, "train", zero_based=zero_based)
    narrow = X * (np.arange(20) % 19 > 0)  # without the first and the last feature
    dump_svmlight_file(narrow, y, "test", zero_based=zero_based)
    report = json.loads(cli("fit", "train", "--alpha", 0.2, "--model", "m", "--json").out)
    assert report["selected"][:3] == [str(index + (not zero_based)) for index in range(3)]
    expected = nclearn.SparseLinearRegression(alpha=0.2).fit(X, y).predict(narrow)
    assert predictions(cli("predict", "m", "test")) == pytest.approx(expected)


def test_a_table_without_a_header(cli):
    np.savetxt("t.csv", np.c_[np.digitize(y, [3, 5]), X], delimiter=",")
    np.savetxt("new.csv", X, delimiter=",")
    assert "for 2" in cli("fit", "t.csv", "--target", 1, "--alpha", 0.02, "--model", "m").out
    assert np.array_equal(
        predictions(cli("predict", "m", "new.csv")), predictions(cli("predict", "m", "t.csv"))
    )


def test_a_model_from_python(cli):
    frame = pd.DataFrame(X).add_prefix("x")
    nclearn.save(model := nclearn.SparseLinearRegression(alpha=0.1).fit(frame, y), "m")
    frame.iloc[:, ::-1].to_csv("t.csv", index=False)
    assert predictions(cli("predict", "m", "t.csv")) == pytest.approx(model.predict(frame))


def test_unlabelled_rows(cli, patients):
    patients[:100].to_csv("a.csv", index=False)
    patients[100:].drop(columns="outcome").to_csv("b.csv", index=False)
    assert cli("fit", "a.csv", "--unlabeled", "b.csv", "--alpha", 0.1, "--model", "m").status == 0
    assert np.mean(nclearn.load("m").transduction_ == patients["outcome"][100:]) > 0.7


@pytest.mark.parametrize(
    "text",
    [
        "feature,group\nmarker_2,a\nMarker_3,a\nsmoker,b\nclinic,b\n",
        "group;column\na;marker_2\na;marker_3\nb;smoker\nb;clinic\n",
        '{"a": ["marker_2", "marker_3"], "b": [["smoker"], "clinic"]}',
        "NA\nNA\na\na\n" + "NA\n" * 16 + "b\nb\n",
    ],
)
def test_groups_enter_together(cli, root, text):
    Path("groups").write_text(text, "utf-8")
    done = cli(
        "fit", root / "data" / "patients.csv", "--groups", "groups", "--alpha", 0.01, "--json"
    )
    assert {"marker_3", "clinic=east", "clinic=west"} < set(json.loads(done.out)["selected"])


def test_a_group_with_an_unknown_feature_is_named(cli, root):
    Path("groups").write_text("marker_2,a\nheight,b\n", "utf-8")
    assert (
        "group 'b' holds 'height'"
        in cli("fit", root / "data" / "patients.csv", "--groups", "groups").err
    )


def test_slips_of_letter_case_change_nothing(cli, patients):
    patients.to_csv("clean.csv", index=False)
    patients.loc[0, ["clinic", "outcome"]] = patients.loc[0, ["clinic", "outcome"]].str.upper()
    patients.to_csv("typed.csv", index=False)
    clean, typed = (
        json.loads(cli("fit", name, "--test", name, "--alpha", 0.002, "--json").out)
        for name in ("clean.csv", "typed.csv")
    )
    assert clean | {"seconds": 0} == typed | {"seconds": 0}


def test_the_command_s_model_takes_the_raw_frame_in_python(cli):
    random = np.random.default_rng(0)
    days, picks = random.integers(900, size=80), random.integers(3, size=(3, 80))
    frame = pd.DataFrame(
        {
            "day": (pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D")).strftime("%d/%m/%Y"),
            "zip": np.array(["02139", "10001", "94110"])[picks[0]],
            "pain": np.array(["None", "mild", "strong"])[picks[1]],
            "member": np.where(picks[2], "true", "false"),
            "x": np.where(np.arange(80) % 9, X[:80, 0], np.nan),
            "y": days / 100 + (picks == 0).sum(axis=0) + 0.5,
        }
    )
    frame.to_csv("t.csv")
    assert cli("fit", "t.csv", "--alpha", 1e-4, "--model", "m").status == 0
    expected = predictions(cli("predict", "m", "t.csv"))
    assert expected == pytest.approx(frame["y"], abs=0.01)
    for raw in (
        pd.read_csv("t.csv"),
        frame.assign(day=pd.to_datetime(frame["day"], dayfirst=True)),
    ):
        assert nclearn.load("m").predict(raw) == pytest.approx(expected)
    in_python = nclearn.SparseLinearRegression(alpha=1e-4).fit(frame.drop(columns="y"), frame["y"])
    assert in_python.predict(frame) == pytest.approx(expected)


def test_classes_spelled_like_missing_values(cli):
    pd.DataFrame(X).add_prefix("x").assign(
        y=np.array(["None", "-", "NA"])[np.digitize(y, [3, 5])]
    ).to_csv("t.csv")
    assert json.loads(cli("fit", "t.csv", "--alpha", 0.1, "--json").out)["rows"] == len(y)
    fewer = cli("fit", "t.csv", "--alpha", 0.1, "--missing", "NA", "--json")
    assert json.loads(fewer.out)["rows"] == np.sum(y < 5)


@pytest.mark.parametrize(
    ("name", "target", "loss"),
    [
        ("iris", "Species", "logistic"),
        ("DoctorVisits", "visits", "poisson"),
        ("Hitters", "Salary", "squared"),
    ],
)
def test_published_tables_as_they_are(cli, data_dir, name, target, loss):
    report = json.loads(
        cli("fit", data_dir / "tables" / f"{name}.csv", "--target", target, "--json").out
    )
    assert report["loss"] == loss and report["selected"] and "rownames" not in report["selected"]


def test_counts_with_weights_and_an_offset(cli):
    random = np.random.default_rng(0)
    table = pd.DataFrame(X[:, :3] * [1, 1000, 1], columns=list("abc"))
    table["w"], table["log_years"] = random.integers(1, 4, len(X)), random.normal(size=len(X))
    table["n"] = random.poisson(np.exp(table["log_years"] + 0.3 * X[:, 0] + 0.6 * X[:, 1]))
    table.to_csv("t.csv", index=False)
    options = "--weights", "w", "--offset", "log_years", "--model", "m", "--plot", "p.svg"
    report = json.loads(cli("fit", "t.csv", *options, "--json").out)
    assert report["loss"] == "poisson" and report["selected"][:2] == ["b", "a"]
    assert report["train_rmse"] < report["cv_rmse"] < report["cv_baseline_rmse"] / 2
    assert report["frequencies"][:2] == [1, 1] and "standard error" in Path("p.svg").read_text(
        "utf-8"
    )
    model = nclearn.SparseLinearRegression(loss="poisson")
    model.fit(table[list("abc")], table["n"], table["w"], offset=table["log_years"])
    expected = model.predict(table[list("abc")], table["log_years"])
    assert predictions(cli("predict", "m", "t.csv")) == pytest.approx(expected)
    assert nclearn.load("m").predict(table) == pytest.approx(expected)
    table.drop(columns="log_years").to_csv("less.csv", index=False)
    assert "lacks the column(s) log_years" in cli("predict", "m", "less.csv").err
    assert "logarithm of an exposure" in cli("fit", "t.csv", "--offset", "b").err


def test_the_report_does_not_flatter_noise(cli):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(60, 200))).add_prefix("x")
    table.assign(y=np.arange(60) % 2).to_csv("t.csv", index=False)
    said = cli("fit", "t.csv", "--alpha", 0.02).out
    assert "Train accuracy 100.00%, AUC 1.000" in said and "no better than the baseline" in said
    assert "(intercept)" in said and "0 features" in cli("fit", "t.csv", "--rule", "1se").out


def test_the_scores_of_a_regression_are_scikit_learn_s(cli, root):
    train, test = root / "data" / "patients.csv", root / "data" / "patients-test.csv"
    done = cli(
        "fit",
        train,
        "--target",
        "marker_1",
        "--alpha",
        0.1,
        "--test",
        test,
        "--model",
        "m",
        "--json",
    )
    report, table = json.loads(done.out), nclearn.io.read_table(test).dropna(subset="marker_1")
    predicted = nclearn.load("m").predict(table)
    assert report["test_r2"] == pytest.approx(r2_score(table["marker_1"], predicted))
    assert report["test_rmse"] == pytest.approx(
        root_mean_squared_error(table["marker_1"], predicted)
    )


def test_the_baseline_accuracy_is_the_commonest_class_s_share(cli, root):
    report = json.loads(cli("fit", root / "data" / "patients.csv", "--alpha", 0.1, "--json").out)
    outcomes = nclearn.io.read_table(root / "data" / "patients.csv")["outcome"]
    assert report["train_baseline_accuracy"] == outcomes.value_counts(normalize=True).max()
