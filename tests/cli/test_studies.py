import json

import numpy as np
import pandas as pd
import pytest

from nclearn import InputError
from nclearn_tables.survival import censored_pair, event_value


@pytest.fixture
def trial(cli):
    """The drug halves the hazard, but its patients were followed for less long."""
    random = np.random.default_rng(0)
    drug, age = random.integers(0, 2, 400), random.integers(40, 80, 400)
    lives = random.exponential(1000 * 2.0**drug * np.exp((60 - age) / 30))
    followed = random.uniform(100, 3000 - 2000 * drug)
    table = pd.DataFrame(
        {
            "age": age,
            "arm": np.take(["control", "drug"], drug),
            "site": random.choice([*"abc"], 400),
            "time": np.minimum(lives, followed).round(),
            "status": 1 * (lives <= followed),
        }
    )
    table.to_csv("trial.csv", index=False)
    return table


def test_cox_from_fit_to_survival(cli, trial):
    options = "--event", "status", "--unpenalized", "arm", "--model", "m", "--plot", "p.png"
    done = cli("fit", "trial.csv", *options)
    assert "hazard ratio" in done.out and "unpenalized" in done.out and "censored" not in done.err
    report = json.loads(cli("fit", "trial.csv", *options[:4], "--test", "trial.csv", "--json").out)
    ratios = dict(zip(report["selected"], report["hazard_ratios"], strict=True))
    assert ratios["arm=drug"] == pytest.approx(0.5, abs=0.13)
    assert 0.58 < report["cv_concordance"] < report["test_concordance"] + 0.01

    trial.drop(columns="status").to_csv("new.csv", index=False)
    assert cli("predict", "m", "new.csv", "--at", 365, "--at", 730, "-o", "out.csv").status == 0
    found = pd.read_csv("out.csv")
    assert (found.survival_at_730 < found.survival_at_365).all()
    assert np.log(found.hazard_ratio).tolist() == pytest.approx(found.prediction.tolist())
    assert found.hazard_ratio.corr(found.survival_at_365) < -0.9
    assert "C 0.6" in cli("predict", "m", "trial.csv").err


@pytest.mark.parametrize("target", [[], ["--target", "time"]])
def test_a_censored_table_gets_a_note(cli, trial, target):
    assert "--target time --event status" in cli("fit", "trial.csv", *target).err


def test_so_does_one_whose_last_column_is_another_unless_that_is_asked_for(cli, trial):
    trial[["time", "status", "age"]].to_csv("t.csv", index=False)
    assert "--event status" in cli("fit", "t.csv").err
    assert "--event" not in cli("fit", "t.csv", "--target", "age").err


@pytest.mark.parametrize(
    ("names", "target"),
    [
        (["price", "status"], "price"),
        (["time", "sex"], "time"),
        (["days", "status"], "status"),
        (["age_years", "dead"], "dead"),
    ],
)
def test_an_ordinary_table_gets_none(names, target):
    assert not censored_pair(pd.DataFrame({names[0]: [3, 5, 9.0], names[1]: [0, 1, 1]}), target)


@pytest.mark.parametrize(
    ("name", "values", "event"),
    [
        ("status", [0.0, 1.0], "1"),
        ("status", [1, 2], "2"),
        ("died", ["No", "Yes"], "yes"),
        ("status", ["Alive", "Dead"], "dead"),
        ("status", [True, False], "true"),
        ("censored", [0, 1], None),
        ("status", [0, 1, 2], None),
        ("status", ["a", "b"], None),
    ],
)
def test_the_event_is_known_or_asked_for(name, values, event):
    column = pd.Series(values, name=name)
    if event:
        assert event_value(column) == event
    else:
        with pytest.raises(InputError, match=f"--event {name}=VALUE"):
            event_value(column)


def test_an_events_value_can_be_given(cli, trial):
    trial.assign(status=1 - trial.status).to_csv("other.csv", index=False)
    ours, other = (
        json.loads(cli("fit", file, "--event", event, "--json").out)["hazard_ratios"]
        for file, event in (("trial.csv", "status"), ("other.csv", "status=0"))
    )
    assert ours == other


def test_a_forced_column_is_kept_with_all_its_categories(cli, trial):
    options = "fit", "trial.csv", "--target", "age", "--alpha", 1000, "--json", "--unpenalized"
    selected = json.loads(cli(*options, "site").out)["selected"]
    assert len(selected) >= 2 and all(name.startswith("site=") for name in selected)
    assert "not among the features" in cli(*options, "age").err


def test_curves_are_told_by_column(cli):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"dose": random.uniform(0, 10, 300), "arm": random.choice([*"xy"], 300)})
    table["y"] = (table.arm == "y") - abs(table.dose - 5) + random.normal(0, 0.1, 300)
    table.to_csv("t.csv", index=False)
    done = cli("fit", "t.csv", "--curves", "--plot", "p.png", "--model", "m")
    assert "rises until" in done.out and "then falls" in done.out and "highest at y" in done.out
    assert "R² 0.9" in cli("predict", "m", "t.csv").err


def test_a_row_without_a_status_is_left_out_with_a_note(cli, trial):
    trial.assign(status=trial.status.mask(trial.index < 3)).to_csv("gaps.csv", index=False)
    done = cli("fit", "gaps.csv", "--event", "status")
    assert "3 rows" in done.err and done.out.startswith("397 rows")


def test_predict_writes_the_chosen_classes_probability_and_weighs_its_score(cli, trial):
    table = trial[["age", "time", "status"]].assign(weight=1 + 4 * trial.status)
    table.to_csv("t.csv", index=False)
    cli("fit", "t.csv", "--target", "status", "--weights", "weight", "--model", "m")
    report = json.loads(cli("predict", "m", "t.csv", "-o", "out.csv", "--json").out)
    found = pd.read_csv("out.csv")
    assert found.prediction.nunique() == 2 and (found.probability >= 0.5).all()
    right = found.prediction == table.status
    assert report["accuracy"] == pytest.approx(np.average(right, weights=table.weight))
