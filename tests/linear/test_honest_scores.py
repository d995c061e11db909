"""On data with nothing to learn, a score that has seen its own rows is too good."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

from nclearn import NclearnWarning, SparseLinearRegression, SparseLogisticRegression


def visits(seed=0, ids=lambda n: f"P{n}"):
    random, people = np.random.default_rng(seed), np.repeat(np.arange(40), 5)
    X = random.normal(size=(40, 30))[people] + random.normal(0, 0.05, (200, 30))
    table = pd.DataFrame(X).add_prefix("x").assign(who=[ids(n) for n in people])
    return table, random.permutation(40)[people] % 2


@pytest.mark.parametrize("ids", [lambda n: f"P{n}", lambda n: n + 1000])
def test_a_subjects_rows_stay_together(ids):
    X, y = visits(ids=ids)
    with pytest.warns(NclearnWarning, match="who looks like the subject"):
        checked = SparseLogisticRegression().fit(X, y).cross_check(X, y)
    assert checked["accuracy"] < 0.7


@pytest.mark.parametrize("model", [SparseLogisticRegression(), SparseLinearRegression()])
def test_copies_of_a_row_stay_together(model):
    random = np.random.default_rng(0)
    rows = random.permutation(np.repeat(np.arange(40), 4))
    X, y = random.normal(size=(40, 60))[rows], random.integers(2, size=40)[rows]
    with pytest.warns(NclearnWarning, match="120 rows are copies"):
        checked = model.fit(X, y).cross_check(X, y)
    error = "rmse" if "rmse" in checked else "log_loss"
    assert checked[error] > 0.8 * checked[f"baseline_{error}"]


def ordinary_tables():
    for load in (datasets.load_iris, datasets.load_wine, datasets.load_diabetes):
        yield load(return_X_y=True, as_frame=True)
    random = np.random.default_rng(0)
    answers = random.integers(2, size=(600, 5))  # many equal rows, by chance
    yield answers, (answers[:, 0] + random.random(600) > 0.8).astype(int)
    ages = pd.DataFrame({"age": random.integers(18, 80, 500), "x": random.normal(size=500)})
    yield ages, (ages["age"] > 50).astype(int)
    yield ages, 3.0 * ages["age"]
    towns = ages.assign(town=random.choice(list("abcdefghijkl"), 500))
    yield towns, (towns["town"] < "f").astype(int)


@pytest.mark.parametrize(("X", "y"), list(ordinary_tables()))
def test_ordinary_rows_are_not_tied_together(X, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        SparseLinearRegression("l1", cv=2).fit(X, y)
    assert not [w for w in caught if "cross-validation" in str(w.message)]


def test_the_tuning_is_repeated_in_each_fold_of_wide_data(monkeypatch):
    random = np.random.default_rng(0)
    X, y = random.normal(size=(60, 2000)), np.arange(60) % 2
    model, tuned_on = SparseLogisticRegression().fit(X, y), []
    tuner = SparseLogisticRegression._tuner
    monkeypatch.setattr(
        SparseLogisticRegression,
        "_tuner",
        lambda self, data, *rest: tuned_on.append(len(data.y)) or tuner(self, data, *rest),
    )
    checked = model.cross_check(X, y)
    assert tuned_on == [48] * 5 and not checked["flattered"] and checked["auc"] < 0.7


@pytest.mark.parametrize("model", [SparseLinearRegression, SparseLogisticRegression])
def test_a_model_that_memorises_scores_no_better_than_the_baseline(model):
    X, y = np.random.default_rng(0).normal(size=(60, 200)), np.arange(60) % 2
    fitted = model("l1", 0.005).fit(X, y)
    checked = fitted.cross_check(X, y)
    error = "rmse" if "rmse" in checked else "log_loss"
    assert fitted.score(X, y) > 0.9 and checked[error] > checked[f"baseline_{error}"]


def report(cli, table, *options):
    table.to_csv("t.csv", index=False)
    return json.loads(cli("fit", "t.csv", "--json", *options).out)


def test_a_shortcut_is_owned_up_to(cli):
    X = np.random.default_rng(0).normal(size=(6000, 20))
    pd.DataFrame(X).add_prefix("x").assign(y=X[:, 0] + X[::-1, 1]).to_csv("t.csv", index=False)
    assert "flatters" in cli("fit", "t.csv").out


def test_the_subject_can_be_named_and_overruled(cli):
    X, y = visits(ids=lambda n: n // 4 + 0.5)  # ten wards, which look like a measurement
    table = X.assign(outcome=y)
    assert report(cli, table)["cv_accuracy"] > 0.85
    named = report(cli, table, "--subject", "who")
    assert named["cv_accuracy"] < 0.7 and named["features"] == 30
    table = visits()[0].assign(outcome=y)
    assert (
        report(cli, table)["cv_accuracy"] < 0.7 < report(cli, table, "--keep", "who")["cv_accuracy"]
    )


def test_scores_are_weighted_like_the_fit_and_have_baselines(cli):
    random = np.random.default_rng(0)
    x, w = random.normal(size=200), np.arange(200) % 2
    table = pd.DataFrame(
        {"x": x, "w": w + 1e-9, "y": np.where(w, 2 * x, 50) + random.normal(0, 0.1, 200)}
    )
    found = report(cli, table, "--weights", "w", "--test", "t.csv")
    assert found["train_rmse"] == found["test_rmse"] == pytest.approx(0.1, rel=0.3)
    assert found["train_baseline_rmse"] == pytest.approx(table["y"][w > 0].std(ddof=0), rel=1e-3)


def test_thin_effects_and_giveaways_are_named(cli):
    random = np.random.default_rng(0)
    a = random.normal(size=2000)
    table = pd.DataFrame({"a": a, "rare": 0.0, "y": (a + random.logistic(size=2000) > 0) * 1})
    assert report(cli, table)["cautions"] == []
    table.loc[table.index[table["y"] == 0][:30], "rare"] = random.lognormal(0, 2, 30)
    found = report(cli, table)
    assert found["selected"] == ["a", "rare"] and "rare rests on 30 rows" in found["cautions"][0]
    table["refund"] = np.where(table["y"], "paid", random.choice(["none", "open"], 2000))
    assert "refund alone all but gives" in report(cli, table)["cautions"][0]


def test_predict_writes_the_probability_of_the_class_that_it_predicts(cli):
    x = np.linspace(-3, 3, 200)
    y = np.where(x + np.random.default_rng(0).logistic(size=200) > 0, "yes", "no")
    report(cli, pd.DataFrame({"x": x, "y": y}), "--model", "m")
    cli("predict", "m", "t.csv", "-o", "p.csv")
    ends = pd.read_csv("p.csv").iloc[[0, -1]]
    assert ends["prediction"].tolist() == ["no", "yes"] and ends["probability"].min() > 0.8


def test_the_baseline_of_the_folds_is_the_classes_shares():
    X, y = np.random.default_rng(0).normal(size=(100, 2)), np.arange(100) < 20
    checked = SparseLogisticRegression(alpha=0.1).fit(X, y).cross_check(X, y)
    assert checked["baseline_accuracy"] == pytest.approx(0.8)
    assert checked["baseline_log_loss"] == pytest.approx(-0.8 * np.log(0.8) - 0.2 * np.log(0.2))
