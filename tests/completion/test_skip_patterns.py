import warnings

import numpy as np
import pandas as pd
import pytest

from nclearn import LowRankImputer, NclearnWarning
from nclearn_completion._tables.skip_patterns import note_skip_patterns


def survey(seed=0, rows=200):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": random.integers(10, 70, rows),
            "smoker": random.choice(["yes", "no"], rows),
            "site": random.integers(1, 6, rows),
            "daily": random.normal(14, 4, rows).round(1),
        }
    )


@pytest.mark.parametrize(
    ("skipped", "words"),
    [
        ("smoker == 'no'", "smoker is no"),
        ("site in (2, 4)", "site is 2.* 4"),
        ("age < 21", "age is below 21"),
        ("age > 55", "age is above 55"),
    ],
)
def test_a_group_that_was_never_asked_is_named(skipped, words):
    table = survey()
    table.loc[table.eval(skipped) | (table.index % 17 == 3), "daily"] = np.nan
    with pytest.warns(NclearnWarning, match=f"daily is never known .* where {words}"):
        LowRankImputer().fit(table)


def test_the_command_says_so_once(cli):
    table = survey()
    table.assign(daily=table["daily"].where(table["smoker"] == "yes")).to_csv("a.csv", index=False)
    done = cli("complete", "a.csv", "-o", "b.csv")
    assert done.status == 0 and done.err.count("daily is never known") == 1


def test_gaps_at_random_get_no_note():
    random = np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for trial in range(200):
            rows = random.choice([20, 100, 1000])
            table = np.c_[random.normal(size=(rows, 4)), random.geometric(0.6, (rows, 4))]
            rising = 1 / (1 + np.exp(-2 * table[:, :1]))  # with a column that is always known
            chance = rising if trial % 2 else random.uniform(0.02, 0.9)
            table[:, 1:][random.random((rows, 7)) < chance] = np.nan
            note_skip_patterns([(name, column, None) for name, column in enumerate(table.T)])
