import json

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file

from nclearn_papers import datasets, n2c
from nclearn_papers.experiment import Settings

QUICK = Settings(quick=True)


def by_method(table):
    return {row["method"]: row for row in table.rows}


def test_without_data_it_runs_on_stand_ins_and_says_where_the_real_sets_are(cli, tmp_path):
    done = cli("reproduce", "adca", "--quick")
    assert done.status == 0 and "stand-in" in done.out and "84.98" in done.out
    assert "libsvm/a9a" in done.out and "LIBSVM data page" in done.out
    assert (tmp_path / "nclearn-plots" / "adca-sparse-logistic.png").stat().st_size > 10_000
    again = cli("reproduce", "adca", "--quick")
    assert again.status == 2 and "--force" in again.err


def test_a_real_file_takes_the_stand_ins_place(cli, tmp_path):
    (tmp_path / "sets" / "libsvm").mkdir(parents=True)
    X = np.random.default_rng(0).integers(2, size=(400, 12))
    y = np.where(X[:, 3] != (np.arange(400) < 40), 1, -1)  # a tenth of the labels are wrong
    for name in ("a9a", "a9a.t"):
        dump_svmlight_file(X, y, f"sets/libsvm/{name}", zero_based=False)
    found = json.loads(cli("reproduce", "adca", "--quick", "--data", "sets", "--json").out)
    rows = found["experiments"][0]["rows"]
    assert {row["data"] for row in rows} == {"a9a"} and rows[0]["accuracy %"] == 90
    assert "libsvm/a9a" not in found["missing"] and "libsvm/w8a" in found["missing"]


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["lasso"], "'n2c'"), (["--data", "nowhere"], "not a folder")]
)
def test_mistakes_are_named(cli, arguments, cause):
    done = cli("reproduce", *arguments)
    assert done.status == 2 and cause in done.err


@pytest.mark.parametrize("paper", ["gist", "dc-newton"])
def test_every_solver_beats_guessing_on_the_simulated_documents(cli, paper):
    found = json.loads(cli("reproduce", paper, "--quick", "--json").out)
    assert all(row["accuracy %"] > 65 for row in found["experiments"][0]["rows"])


def test_the_nonconvex_group_lasso_recovers_the_truth_better():
    rows = by_method(n2c.sparse_group_lasso(QUICK))
    assert rows["lsp, tuned"]["ABS"] < 0.8 * rows["l1, tuned"]["ABS"]


def test_the_nonconvex_tree_is_sparser():
    rows = by_method(n2c.tree_lasso(QUICK))
    assert rows["lsp, tuned"]["nonzero %"] < rows["l1, tuned"]["nonzero %"]


def test_completion_finds_the_simulated_rank_and_beats_the_nuclear_norm():
    rows = by_method(n2c.completion(QUICK))
    assert rows["n2c-fw"]["rank"] == 2 < rows["l1, tuned"]["rank"]
    assert rows["n2c-fw"]["RMSE"] < rows["l1, tuned"]["RMSE"] < 1


def test_nonconvex_denoising_beats_the_convex_model():
    rows = by_method(n2c.tv_denoising(QUICK))
    assert rows["inexact-nmapg"]["RMSE"] < rows["l1"]["RMSE"]


def test_the_real_sets_are_found(data_dir):
    assert datasets.absent(data_dir) == {}
    assert [split.name for split in datasets.documents(Settings(data_dir))] == ["la2", "classic"]
