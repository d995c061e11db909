"""The printed error of the fills is the one that they have; and series use their order."""

import numpy as np
import pandas as pd
import pytest

import nclearn
from nclearn import LowRankImputer


def true_and_printed(truth, table, name):
    model = LowRankImputer().set_output(transform="pandas").fit(table)
    holes = table[name].isna()
    true = np.sqrt(np.mean((model.transform(table)[name] - truth[name])[holes] ** 2))
    return true, model.held_out_errors(table).loc[name, "error"], model


@pytest.mark.parametrize(("shape", "options"), [((60, 25), {}), ((30, 200), {"alpha": 1.0})])
def test_fills_of_noise_are_no_better_than_the_mean(shape, options):
    random = np.random.default_rng(0)
    table = np.where(random.random(shape) < 0.1, np.nan, random.normal(size=shape))
    errors = LowRankImputer(**options).fit(table).held_out_errors(table)
    assert errors["error"].mean() > 0.98 * errors["baseline"].mean()


def test_holes_that_depend_on_a_column():
    random = np.random.default_rng(0)
    size = random.normal(size=2000)
    truth = pd.DataFrame(
        {"size": size, "cost": size + np.exp(0.6 * size) * random.normal(size=2000)}
    )
    table = truth.assign(cost=truth["cost"].mask(size + random.logistic(0, 0.6, 2000) > 1.3))
    true, printed, _ = true_and_printed(truth, table, "cost")
    assert true > 1.5 * np.std(table["cost"] - size) and printed == pytest.approx(true, rel=0.25)


@pytest.mark.parametrize("together", [False, True])
def test_twin_columns_that_are_missing_together_or_never(together):
    random = np.random.default_rng(0)
    truth = pd.DataFrame(random.normal(size=(600, 3)), columns=["a", "b", "c"])
    truth["b"] = truth["a"] + 0.03 * truth["b"]
    table, turn = truth.copy(), np.arange(600) % 5
    table.loc[turn == 0, "a"] = table.loc[turn == (0 if together else 1), "b"] = np.nan
    true, printed, _ = true_and_printed(truth, table, "a")
    assert printed == pytest.approx(true, rel=0.4) and (true > 0.8) == together


def walks(seed=0, days=300):
    steps = np.random.default_rng(seed).normal(size=(days, 2))
    dates = pd.date_range("2024-01-01", periods=days)
    return pd.DataFrame(steps.cumsum(axis=0), columns=["a", "b"]).assign(day=dates)


def holed(truth, holes=None):
    holes = np.random.default_rng(1).random(len(truth)) < 0.2 if holes is None else holes
    return truth.assign(a=truth["a"].mask(holes))


SERIES = {
    "dates": walks(),
    "text, shuffled": walks().astype({"day": str}).sample(frac=1, random_state=0),
    "an index": walks().set_index("day"),
    "two towns": pd.concat(
        [walks(k).assign(town=t) for k, t in enumerate("xy")], ignore_index=True
    ),
}


@pytest.mark.parametrize("name", SERIES)
def test_a_series_is_filled_from_its_neighbours(name, tmp_path):
    true, printed, model = true_and_printed(SERIES[name], table := holed(SERIES[name]), "a")
    assert true < 1.1 and printed == pytest.approx(true, rel=0.3)  # a step has a deviation of 1
    nclearn.save(model, tmp_path / "model")
    assert nclearn.load(tmp_path / "model").fills(table).equals(model.fills(table))


def test_long_gaps_are_judged_as_long_gaps():
    truth = walks(days=1500)
    true, printed, _ = true_and_printed(truth, holed(truth, np.arange(1500) % 75 < 20), "a")
    assert true > 1.4 and printed == pytest.approx(true, rel=0.3)


@pytest.mark.parametrize("seed", range(5))
def test_dates_that_say_nothing_are_not_used(seed):
    table = holed(walks(seed).assign(day=lambda t: t["day"].sample(frac=1, random_state=0).array))
    assert LowRankImputer().fit(table).time_column_ is None


def test_a_row_without_neighbours_gets_the_other_columns_estimate():
    table = holed(walks())
    alone, timeless = table[table["a"].isna()][:1], LowRankImputer().fit(table[["a", "b"]])
    found = LowRankImputer().fit(table).fills(alone)["a"]
    assert found.tolist() == pytest.approx(timeless.fills(alone)["a"].tolist())


def test_a_mostly_empty_table_gets_the_cheap_model():
    random = np.random.default_rng(0)
    truth = random.normal(size=(2000, 2)) @ random.normal(size=(2, 100))
    table = np.where(random.random(truth.shape) < 0.8, np.nan, truth)
    model = LowRankImputer().fit(table)
    assert model.model_ == "low-rank" and np.std(model.transform(table) - truth) < 0.1
