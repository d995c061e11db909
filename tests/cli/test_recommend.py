import json

import numpy as np
import pandas as pd
import pytest

import nclearn
from oracles import tastes

X, STARS = tastes()
ROWS = pd.DataFrame({"user": [f"u{user}" for user in X[:, 0]], "item": X[:, 1]})
TIMES = 1_700_000_000 + np.arange(len(X))


@pytest.mark.parametrize(
    ("more", "header"),
    [
        ({}, True),
        ({}, False),
        ({"bought": 1}, True),
        ({"t": TIMES}, False),
        ({"day": "2024-03-01", "n": 1}, False),
        ({"event": "view", "timestamp": TIMES, "price": STARS}, True),
        ({"plays": STARS}, True),
    ],
)
def test_implicit_feedback_is_recognised_and_ranked(cli, more, header):
    ROWS.assign(**more).to_csv("rows.csv", index=False, header=header)
    said = cli("complete", "rows.csv", "--model", "m").out
    assert "implicit" in said and "nDCG@10" in said and " popular: " in said
    assert "RMSE" not in said
    found = json.loads(cli("recommend", "m", "--user", "u4", "-n", 3, "--json").out)
    assert [int(row["item"]) % 3 for row in found["recommendations"]] == [1, 1, 1]


def test_feedback_can_be_overridden_and_ratings_report_both(cli):
    rows = ROWS.assign(plays=STARS)
    rows[:1200].to_csv("rows.csv", index=False)
    rows[1200:].to_csv("test.csv", index=False)
    report = json.loads(
        cli("complete", "rows.csv", "--feedback", "ratings", "--test", "test.csv", "--json").out
    )
    assert report["feedback"] == "ratings" and report["test_rmse"] < 0.8
    assert report["test_ndcg"] > 1.5 * report["test_popular_ndcg"]


def test_lists_for_everyone_and_of_similar_items(cli):
    ROWS.assign(rating=STARS).to_csv("rows.csv", index=False)
    cli("complete", "rows.csv", "--model", "m", "--alpha", 20)
    cli("recommend", "m", "--all", "-n", 2, "-o", "lists.csv")
    lists = pd.read_csv("lists.csv")
    assert list(lists)[:4] == ["user", "rank", "item", "rating"] and len(lists) == 300
    assert lists.merge(ROWS).empty
    one = cli("recommend", "m", "--user", "u4", "-n", 2).out.splitlines()[1:]
    assert [int(line.split()[0]) for line in one] == lists["item"][lists["user"] == "u4"].tolist()
    alike = cli("recommend", "m", "--item", 7, "-n", 3).out.split()[1:]
    assert [int(item) % 3 for item in alike] == [1, 1, 1]
    assert "one of --user" in cli("recommend", "m").err
    assert "--force" in cli("recommend", "m", "-o", "lists.csv").err


def test_no_lists_fits_and_ranks_by_ratings_alone(cli):
    ROWS.assign(rating=STARS).to_csv("rows.csv", index=False)
    fit = "complete", "rows.csv", "--solver", "als", "--test", "rows.csv"
    said = cli(*fit, "--no-lists", "--model", "m").out
    assert "Test RMSE" in said and "nDCG" not in said
    cli(*fit, "--model", "full")
    listed = cli("recommend", "m", "--user", "u0")
    assert listed.out == cli("recommend", "full", "--user", "u0", "--by", "rating").out
    assert "by predicted rating" in listed.err
    assert "--item needs the model of lists" in cli("recommend", "m", "--item", "0").err

    ROWS.to_csv("clicks.csv", index=False)
    refused = cli("complete", "clicks.csv", "--no-lists")
    assert refused.status == 2 and "--no-lists fits only ratings" in refused.err


@pytest.mark.parametrize("typed", ["1,260", "1 260", "1, 260"])
def test_a_basket_has_no_thousands_mark(cli, typed):
    items = np.random.default_rng(0).choice([1, 260, 1260, 7, 8, 9], 200)
    pairs = np.c_[np.arange(200) // 4, items]
    nclearn.save(nclearn.MatrixCompletion(alpha=1).fit(pairs), "m")
    report = json.loads(cli("recommend", "m", "--basket", typed, "--json").out)
    assert report["basket"] == ["1", "260"]


def test_counts_that_are_fitted_as_ratings_get_a_note(cli):
    ROWS.assign(quantity=STARS).to_csv("rows.csv", index=False)
    fit = "complete", "rows.csv", "--alpha", 50, "--no-lists"
    assert "add --feedback implicit" in cli(*fit).err
    assert "--feedback" not in cli(*fit, "--feedback", "ratings").err
